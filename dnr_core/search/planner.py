"""A whole plan: cut the day into periods, solve them for all the days, replay, and report."""

import time
from collections.abc import Sequence

from dnr_core.model.options import Options
from dnr_core.model.periods import cut_day, windows_of
from dnr_core.model.plan import Plan, ScheduledSettings
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Deadline, OnProgress, Progress, ShouldStop
from dnr_core.replay.playing import circuit_of
from dnr_core.search.assembly import Memory, Outcome, assemble
from dnr_core.search.day.boundaries import best_windows
from dnr_core.search.day.progress import SearchProgress
from dnr_core.search.day.report import report_period
from dnr_core.search.fallback import rank
from dnr_core.search.method import Method
from dnr_core.search.notes import plan_notes
from dnr_core.search.paper import PaperMethod
from dnr_core.search.schedules import Scheduler
from dnr_core.search.verified.method import VerifiedMethod

REPLAYS_IN_RESERVE = 1.5  # the final replay and the report, in replays of the feeder as it is


def plan_days(
    days: Sequence[Scenario],
    options: Options,
    test_days: Sequence[Scenario] = (),
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
    memory: Memory | None = None,
    starts: Sequence[Sequence[ScheduledSettings]] = (),
) -> Plan:
    """One schedule, by clock time, for all the days. The search never sees `test_days`.

    At the time limit, or once `should_stop` says so, the best plan so far is returned. `starts`
    are the periods of other plans: this one is no worse than any that its options allow.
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
    progress = SearchProgress(tell, baseline.minute_kwh, len(days))
    outcome = _best_outcome(Scheduler(days, method, progress, memory), options, deadline, starts)

    task, answers, replayed, margin = outcome
    periods = [report_period(task, method, answer, replayed, n) for n, answer in enumerate(answers)]
    if len(test_days):
        tell(Progress(0.96, "Replaying the test days"))
    # The switching order is checked for a little longer than the search may run.
    checking = Deadline(started_s + options.time_limit_s + max(0.5, 0.03 * options.time_limit_s))
    return assemble(
        *(replayed, periods, test_days, options, memory, started_s),
        checking=Deadline.after(1.0) if deadline.cancelled else checking,
        margin=margin,
        stopped=None if outcome.finished else "cancelled" if deadline.cancelled else "time limit",
        notes=(
            *days[0].notes,
            *plan_notes(outcome, options),
            *method.notes(task),
            *task.objective.notes(days[0].feeder),
        ),
        solver=method.solver(task),
    )


def _best_outcome(
    scheduler: Scheduler,
    options: Options,
    deadline: Deadline,
    starts: Sequence[Sequence[ScheduledSettings]],
) -> Outcome:
    """In the periods that were asked for; with best boundaries, in those if they do better."""
    first = scheduler.days[0]
    windows = tuple(windows_of(first, cut_day(first, options)))
    if not options.best_boundaries:
        return scheduler.plan(options, windows, deadline, starts)
    scheduler.progress.part = (0.0, 0.5)
    outcomes = [scheduler.plan(options, windows, deadline.share(0.25), starts)]
    searching = deadline.share(0.75)
    placed = best_windows(scheduler.season(options).first, first, searching)
    cut_short, scheduler.progress.part = searching.passed, (0.5, 1.0)
    if placed and tuple(placed) != windows:
        outcomes.append(scheduler.plan(options, tuple(placed), deadline, starts))

    def by_its_method(outcome: Outcome) -> tuple[float, ...]:
        minutes, cost_kwh = rank(outcome.task, outcome.replayed)
        violation = sum(answer.score.rank[0] for answer in outcome.answers)
        return minutes if scheduler.method.in_ac else violation, cost_kwh

    best = min(outcomes, key=by_its_method)
    return best.unfinished() if cut_short else best
