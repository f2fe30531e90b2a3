"""The views, in the order of their tabs. Each has `layout()` and `register(app, workspace)`."""

from types import ModuleType

from layouts import curves, day, network, switching, voltage

VIEWS: dict[str, tuple[str, ModuleType]] = {
    "network": ("Network", network),
    "day": ("Day", day),
    "curves": ("Curves", curves),
    "voltage": ("Voltage & taps", voltage),
    "switching": ("Switching", switching),
}
