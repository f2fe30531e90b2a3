"""The views, in the order of their tabs."""

from types import ModuleType
from typing import NamedTuple

from layouts import by_hand, curves, day, edit, export, network, runs, study, switching, voltage


class View(NamedTuple):
    title: str
    module: ModuleType  # has `layout()` and `register(app, workspace)`
    manual_page: str


VIEWS = {
    "network": View("Network", network, "results.md"),
    "day": View("Day", day, "results.md"),
    "curves": View("Curves", curves, "results.md"),
    "voltage": View("Voltage & taps", voltage, "results.md"),
    "switching": View("Switching", switching, "results.md"),
    "edit": View("Edit", edit, "what-if.md"),
    "manual": View("By hand", by_hand, "what-if.md"),
    "study": View("Study", study, "studies.md"),
    "runs": View("Saved runs", runs, "what-if.md"),
    "export": View("Export", export, "exports.md"),
}
