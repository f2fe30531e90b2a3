"""Settings that were given rather than optimized, replayed and reported as a plan."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dnr_core.model.arrays import Ints
from dnr_core.model.options import Options
from dnr_core.model.periods import span_times
from dnr_core.model.plan import Period, Plan, ScheduledSettings, settings_today
from dnr_core.model.scenario import Scenario
from dnr_core.network.grid import Grid, build_grid
from dnr_core.simulation.breach import find_breaches
from dnr_core.simulation.replay import Replay, replay, replay_baseline
from dnr_core.simulation.switching import switching_order

GIVEN_NOTE = (
    "These settings were given, not optimized for this day. Every figure is from the AC replay, "
    "and nothing is proven about other settings."
)


def schedule_with_only(scenario: Scenario, curve: Any) -> tuple[ScheduledSettings]:
    """Today's switches and taps all day, with this curve on every DER."""
    today = settings_today(scenario.feeder)
    start, end = span_times(scenario, range(scenario.step_count))
    settings = today.changed(curves=dict.fromkeys(today.curves, curve)) if curve else today
    return (ScheduledSettings(**dict(settings), start=start, end=end),)


Memory = dict


def plan_days(days: Any, options: Options, test: Any, tell: Any, stop: Any, memory: Any) -> Plan:
    from dnr_core.optimize.planner import plan_day

    return _on_all(plan_day(days[0], options, tell, stop, memory), days, test)


def plan_of_schedule(days: Any, schedule: Any, options: Options, test: Any = ()) -> Plan:
    return _on_all(_plan_of_schedule(days[0], schedule, options, {}), days, test)


def _on_all(plan: Plan, days: Any, test: Any) -> Plan:
    from dnr_core.model.results import DayResult
    from dnr_core.simulation.playing import Schedule, play

    def played(some: Any) -> dict[str, Any]:
        ours = play(Schedule.of(plan.feeder, plan.periods), some)
        theirs = play(Schedule.all_day(plan.feeder), some)
        calendar = [
            DayResult(day=day, replay=one, baseline=other)
            for day, one, other in zip(some.dates, ours.days, theirs.days, strict=True)
        ]
        return {"replay": ours.summary, "baseline": theirs.summary, "days": calendar}

    if len(days) + len(test) == 1:
        return plan
    return plan.changed(**played(days), unseen=played(test) if test else None)


def _plan_of_schedule(
    scenario: Scenario,
    schedule: Sequence[ScheduledSettings],
    options: Options,
    cache: dict[Any, Any],
) -> Plan:
    """Like `plan_day`, it leaves its replays in `cache`."""
    started_s = time.monotonic()
    result = replay(scenario, schedule)
    # A short day may have no step in one of the periods.
    used, period_of_step = np.unique(result.period_of_step, return_inverse=True)
    cache["replay"] = result = replace(result, period_of_step=period_of_step)
    grid = build_grid(scenario.feeder)
    periods = [_period(grid, result, index, schedule[given]) for index, given in enumerate(used)]
    broken = any(period.status == "infeasible" for period in periods)
    return Plan(
        status="infeasible" if broken else "feasible",
        periods=tuple(periods),
        replay=result.summary,
        baseline=(cache.get("baseline") or replay_baseline(scenario)).summary,
        switching=tuple(switching_order(scenario, periods)),
        seconds=time.monotonic() - started_s,
        notes=(GIVEN_NOTE, *scenario.notes),
        profile_name=scenario.profile_name,
        options=options,
        feeder=scenario.feeder,
    )


def _period(grid: Grid, result: Replay, number: int, settings: ScheduledSettings) -> Period:
    scenario, today = result.scenario, settings_today(result.scenario.feeder)
    steps = np.flatnonzero(result.period_of_step == number)
    span = range(steps[0], steps[-1] + 1)
    minutes = scenario.step_minutes[steps]
    loss_kw = float(np.average(result.loss_kw[steps], weights=minutes))
    start, end = span_times(scenario, span)
    message = _worst_breach(grid, result, steps)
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


def _worst_breach(grid: Grid, result: Replay, steps: Ints) -> str:
    rating_kva = grid.base_kva * grid.rating[: len(result.flow_kva), None]
    loading_share = result.flow_kva[:, steps] / rating_kva
    if not (breaches := find_breaches(grid, result.voltage_pu[:, steps], loading_share)):
        return ""
    scenario, worst = result.scenario, breaches[0]
    moment = scenario.times[steps[worst.column]].item()
    when = f"at {moment:%H:%M} " if scenario.step_count > 1 else ""
    return f"With these settings, {when}{worst.sentence}."
