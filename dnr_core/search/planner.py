"""A whole plan: cut the day into periods, solve them for all the days, replay, and report."""

import time
from collections.abc import Sequence

from dnr_core.balanced.trees import Opened
from dnr_core.controls.kinds import CAPACITOR, SET_POINT
from dnr_core.controls.levers import Levers
from dnr_core.model.options import Options
from dnr_core.model.periods import cut_day, windows_of
from dnr_core.model.plan import HostingPoint, Plan, Remedy, ScheduledSettings
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Deadline, OnProgress, Progress, ShouldStop
from dnr_core.replay.playing import circuit_of
from dnr_core.restoration import Restorer
from dnr_core.search.assembly import Memory, Outcome, assemble
from dnr_core.search.day.boundaries import best_windows
from dnr_core.search.day.progress import SearchProgress
from dnr_core.search.day.report import report_period
from dnr_core.search.fallback import best_of
from dnr_core.search.hosting import HostingSearch, hosting_buses
from dnr_core.search.method import Method
from dnr_core.search.notes import plan_notes
from dnr_core.search.paper import PaperMethod
from dnr_core.search.remedies import remedies
from dnr_core.search.schedules import Scheduler
from dnr_core.search.verified.method import VerifiedMethod

RESTORING_SHARE = 0.4  # of the time, at most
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
    are the periods of other plans: this one is no worse than any that its options allow, and
    starts from those, rather than from simpler plans of its own.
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
    scheduler = Scheduler(days, method, progress, memory)
    notes = _restore(scheduler, options, deadline)
    hosting: tuple[HostingPoint, ...] = ()
    if options.objective == "hosting":
        buses, sampled = hosting_buses(circuit.feeder, options)
        notes, progress.part = [*notes, *sampled], (0.0, 0.4)
        first = _best_outcome(
            scheduler, options.changed(objective="loss"), deadline.share(0.5), starts
        )
        progress.part = (0.0, 0.4)
        outcome, hosting = HostingSearch(scheduler, options, buses, first).run(deadline)
    else:
        outcome = _best_outcome(scheduler, options, deadline, starts)
    tried: tuple[Remedy, ...] = ()
    if options.try_remedies and method.in_ac and outcome.replayed.minute_out.any():
        progress.part, progress.role = (0.95, 1.0), ", to see what would keep the limits"
        tried = tuple(remedies(scheduler, outcome, deadline))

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
            *notes,
            *plan_notes(outcome, options),
            *method.notes(task),
            *task.objective.notes(days[0].feeder),
        ),
        hosting=hosting,
        remedies=tried,
        solver=method.solver(task),
    )


def _restore(scheduler: Scheduler, options: Options, deadline: Deadline) -> list[str]:
    """After an outage the switches are chosen first, and held all day. Returns what to note."""
    if not options.out_of_service or options.hold_switches:
        return []
    first, restoring = scheduler.days[0], deadline.share(RESTORING_SHARE)
    windows = tuple(windows_of(first, cut_day(first, options)))

    def rescue(opened: Opened) -> bool:
        scheduler.restored = opened
        season = scheduler.season(options.changed(auto_margin=False))
        return not season.plan(windows, restoring.share(0.5)).replayed.minute_out.any()

    scheduler.progress.tell(0.0, "Restoring supply")
    levers = Levers(scheduler.circuit, options)
    helps = levers.designs_curves or levers.of(CAPACITOR) or levers.of(SET_POINT)
    restorer = Restorer(scheduler.circuit, scheduler.days, options, for_plan=True)
    restoration = restorer.restore(restoring, rescue=rescue if helps else None)
    scheduler.restored = restoration.open_switches
    return [restoration.note]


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
    _, end = scheduler.progress.part
    scheduler.progress.part = (0.0, end / 2)
    outcomes = [scheduler.plan(options, windows, deadline.share(0.25), starts)]
    searching = deadline.share(0.75)
    placed = best_windows(scheduler.season(options).first, first, searching)
    cut_short, scheduler.progress.part = searching.passed, (end / 2, end)
    if placed and tuple(placed) != windows:
        outcomes.append(scheduler.plan(options, tuple(placed), deadline, starts))
    best = best_of(outcomes, scheduler.method.in_ac)
    return best.unfinished() if cut_short else best
