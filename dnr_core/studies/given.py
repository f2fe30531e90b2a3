"""Settings that were given rather than optimized, replayed and reported as a plan."""

import time
from collections.abc import Sequence

import numpy as np

from dnr_core.model.curve import Curve
from dnr_core.model.options import Options
from dnr_core.model.periods import span_times
from dnr_core.model.plan import Period, Plan, ScheduledSettings, settings_today
from dnr_core.model.scenario import Scenario
from dnr_core.simulation.replay import VIOLATION_TOLERANCE, Replay, replay, replay_baseline

GIVEN_NOTE = (
    "These settings were given, not optimized for this day. Every figure is from the AC replay, "
    "and nothing is proven about other settings."
)


def schedule_with_only(scenario: Scenario, curve: Curve) -> tuple[ScheduledSettings]:
    """Today's switches and taps all day, with this curve on every DER."""
    today = settings_today(scenario.feeder)
    start, end = span_times(scenario, range(scenario.step_count))
    settings = today.changed(curves=dict.fromkeys(today.curves, curve))
    return (ScheduledSettings(**dict(settings), start=start, end=end),)


def plan_of_schedule(
    scenario: Scenario, schedule: Sequence[ScheduledSettings], options: Options, started_s: float
) -> Plan:
    result = replay(scenario, schedule)
    # A short day may have no step in one of the periods.
    used = np.unique(result.period_of_step)
    periods = [_period(result, number, schedule[number]) for number in used]
    broken = any(period.status == "infeasible" for period in periods)
    return Plan(
        status="infeasible" if broken else "feasible",
        periods=tuple(periods),
        replay=result.summary,
        baseline=replay_baseline(scenario).summary,
        seconds=time.monotonic() - started_s,
        notes=(GIVEN_NOTE, *scenario.notes),
        options=options,
        feeder=scenario.feeder,
    )


def _period(result: Replay, number: int, settings: ScheduledSettings) -> Period:
    scenario, today = result.scenario, settings_today(result.scenario.feeder)
    steps = np.flatnonzero(result.period_of_step == number)
    span = range(steps[0], steps[-1] + 1)
    minutes = scenario.step_minutes[steps]
    loss_kw = float(np.average(result.loss_kw[steps], weights=minutes))
    start, end = span_times(scenario, span)
    message = _worst_voltage(result, span) or _worst_overload(result, span)
    return Period(
        open_switches=tuple(sorted(settings.open_switches)),
        taps=today.taps | settings.taps,
        curves=today.curves | settings.curves,
        start=start,
        end=end,
        samples=(),
        status="infeasible" if message else "feasible",
        objective_kw=loss_kw,
        bound_kw=0.0,
        ac_loss_kw=loss_kw,
        violation_minutes=float(minutes @ result.out_of_limits[steps]),
        message=message,
    )


def _worst_voltage(result: Replay, span: range) -> str:
    if not result.out_of_limits[span.start : span.stop].any():
        return ""
    feeder = result.scenario.feeder
    low_pu, high_pu = feeder.voltage_limits_pu
    voltage_pu = result.voltage_pu[:, span.start : span.stop]
    excess_pu = np.maximum(low_pu - voltage_pu, voltage_pu - high_pu) * result.limited[:, None]
    bus, step = np.unravel_index(excess_pu.argmax(), excess_pu.shape)
    side = "below" if voltage_pu[bus, step] < low_pu else "above"
    return (
        f"With these settings bus {feeder.buses[bus].id} is at {voltage_pu[bus, step]:.4f} pu"
        f"{_when(result, span[step])}, {excess_pu[bus, step]:.4f} pu {side} its limit."
    )


def _worst_overload(result: Replay, span: range) -> str:
    lines = result.scenario.feeder.lines
    rating_kva = np.array([line.rating_kva or np.inf for line in lines])
    share = result.flow_kva[:, span.start : span.stop] / rating_kva[:, None]
    if share.max(initial=0) <= 1 + VIOLATION_TOLERANCE:
        return ""
    line, step = np.unravel_index(share.argmax(), share.shape)
    return (
        f"With these settings line {lines[line].id} carries {share[line, step]:.1%} of its rating"
        f"{_when(result, span[step])}."
    )


def _when(result: Replay, step: int) -> str:
    scenario = result.scenario
    return f" at {scenario.times[step].item():%H:%M}" if scenario.step_count > 1 else ""
