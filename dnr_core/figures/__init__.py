"""The page's main figures, as Plotly figures that a notebook can show too."""

from collections.abc import Callable

import numpy as np
import plotly.graph_objects as go

from dnr_core.errors import InputError
from dnr_core.figures import theme
from dnr_core.figures.curves import curve_figure
from dnr_core.figures.day import (
    capacitor_figure,
    load_figure,
    loss_figure,
    source_figure,
    tap_figure,
    voltage_figure,
)
from dnr_core.figures.distance import distance_figure
from dnr_core.figures.schedule import schedule_figure
from dnr_core.model.plan import Plan
from dnr_core.replay.day import Replay

__all__ = [
    "FIGURES",
    "capacitor_figure",
    "curve_figure",
    "distance_figure",
    "load_figure",
    "loss_figure",
    "schedule_figure",
    "source_figure",
    "tap_figure",
    "voltage_figure",
]


def _busiest_inverter(plan: Plan, replay: Replay, _baseline: Replay) -> go.Figure:
    if not plan.feeder.ders:
        raise InputError("this feeder has no PV, so there is no curve to draw")
    der = plan.feeder.ders[int(np.abs(replay.der_kvar).sum(axis=1).argmax())]
    figure = curve_figure(replay, plan.periods, der.id)
    return figure.update_layout(title={"text": theme.plain(der.id), "y": 0.98}, margin_t=80)


# Each takes a plan, its replay of one day, and that day's replay of the feeder as it is.
FIGURES: dict[str, Callable[[Plan, Replay, Replay], go.Figure]] = {
    "voltage": lambda _, replay, baseline: voltage_figure(replay, baseline),
    "distance": lambda plan, replay, _: distance_figure(replay, plan.periods),
    "loss": lambda _, replay, baseline: loss_figure(replay, baseline),
    "source": lambda _, replay, baseline: source_figure(replay, baseline),
    "taps": lambda _, replay, baseline: tap_figure(replay, baseline),
    "capacitors": lambda _, replay, baseline: capacitor_figure(replay, baseline),
    "curves": _busiest_inverter,
    "schedule": lambda plan, replay, _: schedule_figure(plan, replay.scenario),
    "load": lambda _, replay, __: load_figure(replay.scenario),
}
