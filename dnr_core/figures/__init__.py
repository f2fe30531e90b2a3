"""The page's main figures, as Plotly figures that a notebook can show too."""

from dnr_core.figures.curves import curve_figure
from dnr_core.figures.day import capacitor_figure, load_figure, loss_figure, tap_figure
from dnr_core.figures.distance import distance_figure
from dnr_core.figures.voltage import voltage_figure

__all__ = [
    "capacitor_figure",
    "curve_figure",
    "distance_figure",
    "load_figure",
    "loss_figure",
    "tap_figure",
    "voltage_figure",
]
