"""The views, in the order of their tabs. Each has `layout()` and `register(app, workspace)`."""

from types import ModuleType

from layouts import curves, day, edit, export, manual, network, runs, study, switching, voltage

VIEWS: dict[str, tuple[str, ModuleType]] = {
    "network": ("Network", network),
    "day": ("Day", day),
    "curves": ("Curves", curves),
    "voltage": ("Voltage & taps", voltage),
    "switching": ("Switching", switching),
    "edit": ("Edit", edit),
    "manual": ("By hand", manual),
    "study": ("Study", study),
    "runs": ("Saved runs", runs),
    "export": ("Export", export),
}
