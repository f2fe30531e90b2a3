"""What the graph shows at one step, in one character for each bus and each line."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Settings, settings_today
from dnr_core.runs import Result
from dnr_core.simulation.replay import VIOLATION_TOLERANCE, Replay

# Blue for low and orange for high. The first and last are for buses outside the limits.
VOLTAGE_COLORS = (
    *("#08306b", "#2b7bba", "#6aaed6", "#b3d3e8", "#e4e6e8"),
    *("#fdd9a8", "#fdae61", "#ec7f1d", "#8c2d04"),
)
FLOW_LEVELS = 8
UNKNOWN = "-"


@dataclass(frozen=True)
class Moment:
    """One step of a replay, with the settings then in force and those just before."""

    replay: Replay
    step: int
    settings: Settings
    earlier: Settings


def moment_of(result: Result, step: int, as_it_is: bool) -> Moment:
    step = min(step, result.replay.scenario.step_count - 1)
    today = settings_today(result.plan.feeder)
    if as_it_is:
        return Moment(result.baseline, step, today, today)
    index = int(result.replay.period_of_step[step])
    periods = result.plan.periods
    return Moment(result.replay, step, periods[index], periods[index - 1] if index else today)


def moved_switches(moment: Moment) -> set[str]:
    """Those that are not as they are today."""
    today = settings_today(moment.replay.scenario.feeder).open_switches
    return set(moment.settings.open_switches).symmetric_difference(today)


def returned_switches(moment: Moment) -> set[str]:
    """Those that went back to today's state as the period began."""
    operated = set(moment.settings.open_switches) ^ set(moment.earlier.open_switches)
    return operated - moved_switches(moment)


def frame(moment: Moment, full_flow_kva: float) -> dict[str, Any]:
    replay, step = moment.replay, moment.step
    feeder = replay.scenario.feeder
    voltage = voltage_levels(replay.voltage_pu[:, step], feeder.voltage_limits_pu)
    within = voltage.clip(1, len(VOLTAGE_COLORS) - 2)
    share = np.sqrt(replay.flow_kva[:, step] / (full_flow_kva or 1))
    rating_kva = np.array([line.rating_kva or np.inf for line in feeder.lines])
    overloaded = replay.flow_kva[:, step] > rating_kva * (1 + VIOLATION_TOLERANCE)
    return {
        "voltage": _digits(np.where(replay.limited, voltage, within)),
        "flow": _digits(np.minimum(share * FLOW_LEVELS, FLOW_LEVELS - 1).astype(int)),
        "open": list(moment.settings.open_switches),
        "moved": sorted(moved_switches(moment)),
        "returned": sorted(returned_switches(moment)),
        "overloaded": [feeder.lines[index].id for index in np.flatnonzero(overloaded)],
    }


def blank_frame(feeder: Feeder) -> dict[str, Any]:
    """For a feeder whose power flow has no solution."""
    return {
        "voltage": UNKNOWN * len(feeder.buses),
        "flow": "1" * len(feeder.lines),
        "open": list(settings_today(feeder).open_switches),
    }


def voltage_levels(voltage_pu: Floats, limits_pu: tuple[float, float]) -> Ints:
    """Indexes into `VOLTAGE_COLORS`."""
    low, high = limits_pu[0] - VIOLATION_TOLERANCE, limits_pu[1] + VIOLATION_TOLERANCE
    return np.searchsorted(np.linspace(low, high, len(VOLTAGE_COLORS) - 1), voltage_pu)


def _digits(levels: Ints) -> str:
    return (levels + ord("0")).astype(np.uint8).tobytes().decode()
