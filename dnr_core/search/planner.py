"""A whole plan: cut the day into periods, solve them for all the days, replay, and report."""

import time
from collections.abc import Sequence
from dataclasses import replace

from dnr_core.controls.levers import Levers
from dnr_core.linear import LinearModel
from dnr_core.model.options import Options
from dnr_core.model.periods import cut_day, windows_of
from dnr_core.model.plan import Plan
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Deadline, OnProgress, Progress, ShouldStop
from dnr_core.replay.playing import circuit_of
from dnr_core.search.assembly import Memory, PlayedSchedule, assemble
from dnr_core.search.day.boundaries import best_windows
from dnr_core.search.day.progress import SearchProgress
from dnr_core.search.day.report import report_period
from dnr_core.search.method import VIOLATION_KWH, Method
from dnr_core.search.paper import PaperMethod
from dnr_core.search.season import Outcome, Season
from dnr_core.search.task import SearchTask
from dnr_core.search.verified.method import VerifiedMethod

REPLAYS_IN_RESERVE = 1.5  # the final replay and the report, in replays of the feeder as it is


def plan_days(
    days: Sequence[Scenario],
    options: Options,
    test_days: Sequence[Scenario] = (),
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
    memory: Memory | None = None,
) -> Plan:
    """One schedule, by clock time, for all the days. The search never sees `test_days`.

    At the time limit, or once `should_stop` says so, the best plan so far is returned.
    """
    started_s = time.monotonic()
    memory, tell = memory or Memory(), on_progress or (lambda progress: None)
    tell(Progress(0.0, message := "Replaying the feeder as it is"))
    circuit = memory.baseline.schedule.circuit if memory.baseline else circuit_of(days[0].feeder)
    baseline = memory.as_it_is(days, lambda share: tell(Progress(0.05 * share, message)))
    replays = REPLAYS_IN_RESERVE + 2 * len(test_days) / len(days)
    reserve_s = replays * baseline.seconds + min(0.02 * options.time_limit_s, 1.0)
    deadline = Deadline(started_s + options.time_limit_s - reserve_s, should_stop)

    tell(Progress(0.05, "Drafting a first plan"))
    three_phase = circuit.nodes.three_phase
    method: Method = PaperMethod() if options.method == "paper" else VerifiedMethod(three_phase)
    linear = LinearModel(days, Levers(circuit, options))
    progress = SearchProgress(tell, baseline.minute_kwh, len(days))
    season = Season(days, linear, method, progress, memory)
    answers, replayed, margin = _no_worse_than_today(season, _best_outcome(season, deadline))

    task = season.first.task
    periods = [report_period(task, method, answer, replayed, n) for n, answer in enumerate(answers)]
    finished = all(answer.finished for answer in answers)
    if len(test_days):
        tell(Progress(0.96, "Replaying the test days"))
    # The switching order is checked for a little longer than the search may run.
    checking = Deadline(started_s + options.time_limit_s + max(0.5, 0.03 * options.time_limit_s))
    return assemble(
        *(replayed, periods, test_days, options, memory, started_s),
        checking=Deadline.after(1.0) if deadline.cancelled else checking,
        margin=margin,
        stopped=None if finished else "cancelled" if deadline.cancelled else "time limit",
        notes=(*days[0].notes, *_notes(task, method, days[0], len(periods))),
    )


def _best_outcome(season: Season, deadline: Deadline) -> Outcome:
    options, first = season.options, season.days[0]
    windows = windows_of(first, cut_day(first, options))
    outcomes = [season.plan(windows, deadline.share(0.25 if options.best_boundaries else 1))]
    if options.best_boundaries:
        searching = deadline.share(0.75)
        placed = best_windows(season.first, first, searching)
        cut_short = searching.passed
        if placed and placed != windows:
            outcomes.append(season.plan(placed, deadline))
        for outcome in outcomes * cut_short:
            outcome.answers[:] = [replace(answer, finished=False) for answer in outcome.answers]

    def weight_kwh(outcome: Outcome) -> float:
        violation = sum(answer.score.rank[0] for answer in outcome.answers)
        return VIOLATION_KWH * violation + _cost_kwh(season.first.task, outcome.replayed)

    return min(outcomes, key=weight_kwh) if len(outcomes) > 1 else outcomes[0]


def _cost_kwh(task: SearchTask, replayed: PlayedSchedule) -> float:
    """Of the mean day: the objective's cost, and every operation that has a cost."""
    costs, summary = task.costs, replayed.played.summary
    setup, between, back = replayed.schedule.moves()
    local_kwh = costs.local_tap * summary.local_tap_changes
    local_kwh += costs.capacitor * summary.local_capacitor_operations
    return (task.objective.total_kwh(summary) + local_kwh) / len(replayed.days) + sum(
        share * costs.switch * moves.switch_operations
        + share * costs.tap * moves.tap_steps
        + share * costs.capacitor * moves.capacitor_operations
        for moves, share in ((setup, costs.setup_share), (between, 1), (back, costs.repeats))
    )


def _no_worse_than_today(season: Season, outcome: Outcome) -> Outcome:
    """A verified plan never does worse than the feeder left alone, if that is allowed."""
    task, levers = season.first.task, season.linear.levers
    allowed = levers.today.open_switches == season.linear.trees.first_tree and all(
        curve is None or curve.idle for curve in levers.least.curves
    )
    unchanged = all(answer.choice == levers.today for answer in outcome.answers)
    if not season.method.in_ac or not allowed or unchanged:
        return outcome

    def rank(replayed: PlayedSchedule) -> tuple[float, ...]:
        summary, tallies = replayed.played.summary, replayed.played.periods
        return (
            summary.violation_minutes + summary.overload_minutes + summary.unbalance_minutes,
            sum(tally.minutes_out.sum() for tally in tallies),
            any(tally.violations(task.limits, most=1) for tally in tallies),
            _cost_kwh(task, replayed),
        )

    today, planned = rank(season.baseline), rank(outcome.replayed)
    # Where both are inside the user's margin, the plan was searched for being nearer to it.
    if planned <= today or (today[:3] == planned[:3] == (0, 0, True)):
        return outcome
    answers = [a.with_choice(levers.today) for a in outcome.answers]
    margin = outcome.margin if outcome.margin and not outcome.margin.chosen else None
    return Outcome(answers, season.play(answers), margin)


def _notes(task: SearchTask, method: Method, first: Scenario, filled: int) -> list[str]:
    options, levers, notes = task.options, task.levers, []
    feeder = levers.feeder
    asked = options.periods if options.boundaries is None else len(options.boundaries) + 1
    if filled < asked and first.step_count > 1:
        notes.append(f"The profile's steps fill only {filled} of the {asked} periods asked for.")
    if options.best_boundaries:
        notes.append(
            f"Boundaries were sought on a grid of {options.boundary_grid_minutes} minutes, "
            "and compared with the equal split."
        )
    if levers.shares_by_zone and levers.designs_curves:
        notes.append(
            f"The {len(feeder.ders)} DERs share {len(levers.groups)} curves: "
            "those with no group of their own are grouped by the regulator that feeds them today."
        )
    if any(load.min_share < 1 for load in feeder.loads):
        notes.append(method.elastic_note)
    if feeder.unbalance_limit_percent and feeder.model == "balanced":
        notes.append("The limit on unbalance is not checked, since this model has no phases.")
    return notes
