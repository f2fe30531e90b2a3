"""A whole day: cut it into periods, solve each, replay the result, and report."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from dnr_core.model.options import Options
from dnr_core.model.periods import cut_day
from dnr_core.model.plan import Plan, Status
from dnr_core.model.scenario import Scenario
from dnr_core.optimize.day.boundaries import best_spans
from dnr_core.optimize.day.operations import VIOLATION_WEIGHT, limit_operations, limits_operations
from dnr_core.optimize.day.report import replay_breaches, report_period, scheduled
from dnr_core.optimize.day.sequence import PeriodSolver
from dnr_core.optimize.day.ties import keep_curves
from dnr_core.optimize.improve import starting_controls
from dnr_core.optimize.period import PeriodResult
from dnr_core.optimize.setting import Setting
from dnr_core.progress import Deadline, OnProgress, Progress, ShouldStop
from dnr_core.simulation.replay import Replay, replay, replay_baseline
from dnr_core.simulation.switching import switching_order

REPLAYS_IN_RESERVE = 2.5  # the last trial, the final replay and the report, in baseline replays


def plan_day(
    scenario: Scenario,
    options: Options,
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
    cache: dict[Any, Any] | None = None,
) -> Plan:
    """At the time limit, or once `should_stop` says so, the best plan so far is returned.

    `cache` may be reused for the same scenario. It is left holding the AC replays of the feeder as
    it is and of this plan, as "baseline" and "replay".
    """
    started_s = time.monotonic()
    cache, tell = {} if cache is None else cache, on_progress or (lambda progress: None)
    setting = Setting(scenario, options)
    tell(Progress(0.0, "Replaying the feeder as it is"))
    if "baseline" not in cache:
        cache["baseline"] = replay_baseline(scenario)
        cache["replay_s"] = time.monotonic() - started_s
    reserve_s = REPLAYS_IN_RESERVE * cache["replay_s"] + min(0.02 * options.time_limit_s, 1.0)
    deadline = Deadline(started_s + options.time_limit_s - reserve_s, should_stop)

    tell(Progress(0.05, "Drafting a first plan"))
    results, played = _best_day(PeriodSolver(setting, cache["baseline"], cache, tell), deadline)
    cache["replay"] = played
    periods = tuple(report_period(setting, result, played) for result in results)
    finished = all(result.finished for result in results)
    return Plan(
        status=max((period.status for period in periods), key=get_args(Status).index),
        periods=periods,
        replay=played.summary,
        baseline=cache["baseline"].summary,
        switching=tuple(switching_order(scenario, periods)),
        stopped=None if finished else "cancelled" if deadline.cancelled else "time limit",
        seconds=time.monotonic() - started_s,
        notes=(*scenario.notes, *_notes(setting, len(periods))),
        profile_name=scenario.profile_name,
        options=options,
        feeder=scenario.feeder,
    )


def _best_day(solver: PeriodSolver, deadline: Deadline) -> tuple[list[PeriodResult], Replay]:
    setting, options, baseline = solver.setting, solver.setting.options, solver.baseline
    spans = cut_day(setting.scenario, options)
    days = [_solve_day(solver, spans, deadline.share(0.25 if options.best_boundaries else 1))]
    if options.best_boundaries:
        searching = deadline.share(0.75)
        placed = best_spans(solver, searching)
        cut_short = searching.passed
        if placed and placed != spans:
            days.append(_solve_day(solver, placed, deadline))
        if cut_short:
            days = [
                ([replace(each, finished=False) for each in results], played)
                for results, played in days
            ]
    results, played = min(days, key=lambda day: _day_cost(setting, *day))
    if _baseline_is_better(setting, baseline, played):
        today = starting_controls(setting.sampled_problem(spans[0]))
        results = [replace(each, verdict=replace(each.verdict, controls=today)) for each in results]
        played = replace(baseline, period_of_step=played.period_of_step)
    return results, played


def _solve_day(
    solver: PeriodSolver, spans: Sequence[range], deadline: Deadline
) -> tuple[list[PeriodResult], Replay]:
    setting = solver.setting
    coupled = limits_operations(setting.options) and len(spans) > 1
    results = solver.solve_all(spans, deadline.share(0.5 if coupled else 1))
    if coupled:
        results = limit_operations(setting, results, deadline, solver.on_progress)
    results = keep_curves(setting, results)
    solver.on_progress(Progress(0.92, "Replaying the plan in AC"))
    return results, replay(setting.scenario, [scheduled(setting, each) for each in results])


def _day_cost(setting: Setting, results: Sequence[PeriodResult], played: Replay) -> float:
    options, summary = setting.options, played.summary
    violation = sum(setting.hours(each.span) * each.verdict.violation for each in results)
    return (
        VIOLATION_WEIGHT * setting.grid.base_kva * violation
        + summary.loss_kwh
        + options.switch_cost_kwh * summary.switch_operations
        + options.tap_cost_kwh * summary.tap_changes
    )


def _baseline_is_better(setting: Setting, baseline: Replay, played: Replay) -> bool:
    """A verified plan never does worse than a clean feeder left alone, if that is allowed."""
    options, steps = setting.options, np.arange(setting.scenario.step_count)
    forced_depth = options.fixed_curve.depth if options.fixed_curve else options.depth
    if not setting.verified or (forced_depth and setting.scenario.feeder.ders):
        return False
    if replay_breaches(setting, baseline, steps):
        return False
    worse = played.summary.loss_kwh > baseline.summary.loss_kwh
    return worse or bool(replay_breaches(setting, played, steps))


def _notes(setting: Setting, period_count: int) -> list[str]:
    options, feeder, notes = setting.options, setting.scenario.feeder, []
    asked = options.periods if options.boundaries is None else len(options.boundaries) + 1
    if period_count < asked and setting.scenario.step_count > 1:
        notes.append(
            f"The profile's steps fill only {period_count} of the {asked} periods asked for."
        )
    if options.best_boundaries:
        notes.append(
            f"Boundaries were sought on a grid of {options.boundary_grid_minutes} minutes, "
            "and compared with the equal split."
        )
    if setting.shares_by_zone and not options.fixed_curve:
        notes.append(
            f"The {len(feeder.ders)} DERs share {len(set(setting.der_group))} curves: "
            "those with no group of their own are grouped by the regulator that feeds them today."
        )
    if any(load.min_share < 1 for load in feeder.loads):
        notes.append(
            "Elastic loads are served in full."
            if setting.verified
            else "Elastic loads are shed in the objective, but served in full in the AC replay."
        )
    return notes
