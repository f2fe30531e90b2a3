"""What figures and the map read off a replay: one phase's voltages, and the worst moment."""

from collections.abc import Sequence

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Floats
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Settings, settings_today
from dnr_core.model.wiring import PHASE_NAMES
from dnr_core.replay.day import Places, Replay


def on_phase(replay: Replay, phase: str | None, places: Places | None = None) -> Bools:
    """Which of the gauges, or of other `places`, are on phase "A", "B" or "C".

    None, or a balanced feeder, gives them all.
    """
    if phase not in (None, *PHASE_NAMES):
        raise InputError(f"the phase must be A, B or C, not {phase!r}")
    phases = (replay.gauges if places is None else places).phase
    if phase is None or replay.scenario.feeder.model == "balanced":
        return np.ones(len(phases), dtype=bool)
    return phases == PHASE_NAMES.index(phase)


def judged(replay: Replay, phase: str | None = None) -> Bools:
    """[gauge]: those of that phase that the limits apply to, or all of it if they apply to none."""
    chosen = on_phase(replay, phase)
    limited = chosen & replay.limited[replay.gauges.element]
    return limited if limited.any() else chosen


def envelope_pu(replay: Replay, phase: str | None = None) -> tuple[Floats, Floats]:
    """[step]: the lowest and the highest judged voltage; NaN if the feeder has no such phase."""
    voltage_pu = replay.gauge_pu[judged(replay, phase)]
    if not len(voltage_pu):
        voltage_pu = np.full((1, replay.scenario.step_count), np.nan)
    return np.fmin.reduce(voltage_pu), np.fmax.reduce(voltage_pu)  # a dark bus has NaN


def limits_pu(feeder: Feeder) -> list[float]:
    """The primary's voltage limits, and those of the services where they differ."""
    return sorted({*feeder.voltage_limits_pu, *(feeder.service_voltage_limits_pu or ())})


def worst_step(replay: Replay, phase: str | None = None) -> int:
    """When a voltage is furthest past a limit, or nearest to one.

    With no voltage out of limits, it is the time of the highest overload, or of first unbalance.
    """
    if not replay.out_of_limits.any():
        if replay.overloaded.any() or replay.service_overloaded.any():
            return int(np.nan_to_num(replay.lead_loading).max(axis=0).argmax())
        if replay.unbalanced.any():
            return int(replay.unbalanced.argmax())
    shown = judged(replay, phase)
    low_pu, high_pu = replay.limits_pu[replay.gauges.element[shown]].T[:, :, None]
    beyond_pu = np.maximum(low_pu - replay.gauge_pu[shown], replay.gauge_pu[shown] - high_pu)
    return int(np.fmax.reduce(beyond_pu, initial=-np.inf).argmax())


def settings_at(replay: Replay, schedule: Sequence[Settings], step: int) -> Settings:
    """With no schedule, they are today's."""
    if not schedule:
        return settings_today(replay.scenario.feeder)
    return schedule[int(replay.period_of_step[step])]


def voltage_scale(base_v: float | None) -> tuple[float, str, str]:
    """What multiplies a voltage in pu, the unit that it then has, and the title of its axis."""
    if base_v:
        return base_v, "V", f"Voltage (V on a {base_v:g} V base)"
    return 1.0, "pu", "Voltage (pu)"
