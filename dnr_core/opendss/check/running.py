"""Running the check: our own replay of each day, and two processes of OpenDSS side by side."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.periods import clock_s
from dnr_core.model.plan import Plan
from dnr_core.model.scenario import Scenario
from dnr_core.opendss.check.findings import ComparedSteps, Disagreements
from dnr_core.opendss.check.records import CheckTally, StepRow, ThreePhaseCheck
from dnr_core.opendss.process import run_tasks
from dnr_core.progress import OnProgress, Progress, ShouldStop

if TYPE_CHECKING:
    from dnr_core.replay.day import Replay

TIME_LIMIT_S = 3600.0  # for each batch
# Days go to the engine in batches of about this many loads times steps, which bounds the memory.
BATCH_VALUES = 4_000_000


class CheckCancelled(InputError):
    """A part of the days is no check, so a cancelled one has no result."""


def three_phase_check(
    plan: Plan,
    days: Scenario | Sequence[Scenario],
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
    test_days: Sequence[Scenario] = (),
) -> ThreePhaseCheck:
    """Replay the plan and the feeder as it is in both tools, with the same load and solar.

    OpenDSS runs the exported scripts themselves, and for the feeder as it is, the model's own
    controls. Nothing that our flow has computed is handed to it.
    """
    days = [days] if isinstance(days, Scenario) else days
    if plan.feeder.opendss is None:
        raise InputError("the check needs a feeder that was imported from OpenDSS")
    run = _Run(plan, len(days) + len(test_days), on_progress, should_stop)
    findings = Disagreements(plan, run.request.commands.warnings, days[0].step_count == 1)
    planning = findings.compare(run.record(days), "planning day")
    unseen = findings.compare(run.record(test_days), "unseen day") if test_days else None
    run.report(0.0, "Comparing the two")
    return ThreePhaseCheck(
        **dict(planning),
        voltage_limits_pu=plan.feeder.voltage_limits_pu,
        unseen=unseen,
        warnings=tuple(findings.warnings),
        notes=tuple(findings.notes),
    )


class _Run:
    def __init__(
        self, plan: Plan, day_count: int, on_progress: OnProgress | None, stop: ShouldStop | None
    ) -> None:
        from dnr_core.opendss.check.request import CheckRequest

        self.plan, self.on_progress, self.should_stop = plan, on_progress, stop
        self.day_count, self.days_done = day_count, 0
        self.reported: Progress | None = None
        self.report(0.0, "Writing the scripts")
        self.request = CheckRequest(plan)

    def report(self, more_days: float, message: str) -> None:
        if self.should_stop and self.should_stop():
            raise CheckCancelled("the check was cancelled")
        progress = Progress(round((self.days_done + more_days) / self.day_count, 2), message)
        if self.on_progress and progress != self.reported:
            self.on_progress(progress)
        self.reported = progress

    def record(self, days: Sequence[Scenario]) -> ComparedSteps:
        from dnr_core.replay.day import replay_plan_day

        steps = ComparedSteps()
        for batch in _batches(days):
            periods = []
            for day in batch:
                self.report(0.0, "Replaying the plan")
                ours = replay_plan_day(self.plan, day)
                steps.times.append(day.times)
                steps.minutes.append(day.step_minutes)
                steps.gauges = steps.gauges or self.request.gauges(ours.limited)
                periods.append(ours.period_of_step)
                _add(steps.ours, ours)
                del ours  # a large feeder's replay is hundreds of MB
                _add(steps.our_baseline, replay_plan_day(self.plan, day, baseline=True))
            arrays = self.request.arrays(batch)
            arrays["hour"] = np.concatenate([clock_s(day) for day in batch]) / 3600
            arrays["period_of_step"] = np.concatenate(periods)
            self._in_opendss(steps, arrays, len(batch))
            self.days_done += len(batch)
        return steps

    def _in_opendss(self, steps: ComparedSteps, arrays: dict[str, Any], days: int) -> None:
        def report(fraction: float) -> None:
            self.report(days * fraction, "Running the scripts in OpenDSS")

        requests = [self.request.for_engine(steps.gauges, planned) for planned in (True, False)]
        answers = run_tasks(f"{__package__}.task", requests, TIME_LIMIT_S, report, arrays)
        for theirs, answer in zip((steps.theirs, steps.their_baseline), answers, strict=True):
            theirs.parts.append(np.array(answer["rows"], dtype=float))
            theirs.buses.update(answer["buses"])
            theirs.lines.update(answer["lines"])


def _batches(days: Sequence[Scenario]) -> Iterator[list[Scenario]]:
    batch: list[Scenario] = []
    for day in days:
        batch.append(day)
        if sum(each.load_kw.size + each.der_kw.size for each in batch) >= BATCH_VALUES:
            yield batch
            batch = []
    if batch:
        yield batch


def _add(ours: CheckTally, replay: "Replay") -> None:
    limited = replay.limited[replay.gauges.element]
    voltage_pu: Floats = replay.gauge_pu[limited] if limited.any() else replay.gauge_pu
    rows = np.zeros((len(StepRow), len(replay.loss_kw)))
    rows[StepRow.LOSS_KW] = replay.loss_kw
    rows[StepRow.LOWEST_PU], rows[StepRow.HIGHEST_PU] = (
        voltage_pu.min(axis=0),
        voltage_pu.max(axis=0),
    )
    rows[StepRow.OUTSIDE], rows[StepRow.OVERLOADED] = replay.out_of_limits, replay.overloaded
    ours.parts.append(rows)
    ours.buses.update(replay.summary.buses_out_of_limits)
    ours.lines.update(replay.summary.overloaded_lines)
