"""Running the check: our own replay of each day, and the same days in the other program."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from dnr_core.check.disagreements import ComparedSteps, Disagreements
from dnr_core.check.records import ThreePhaseCheck
from dnr_core.check.tally import CheckTally, Gauge, StepRow, voltage_rows
from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Ints
from dnr_core.model.plan import Plan
from dnr_core.model.results import LIMIT_TOLERANCE
from dnr_core.model.scenario import Scenario, joined
from dnr_core.progress import OnProgress, Progress, ShouldStop

if TYPE_CHECKING:
    from dnr_core.replay.day import Replay

# Days go to the engine in batches of about this many loads times steps, which bounds the memory.
BATCH_VALUES = 4_000_000


class CheckCancelled(InputError):
    """A part of the days is no check, so a cancelled one has no result."""


class CheckingEngine(Protocol):
    """`warnings` name what could not be carried into its model."""

    warnings: list[str]

    def gauges(self, limited: Bools) -> list[Gauge]:
        """What it measures at the feeder's buses where the voltage limits apply."""

    def play(
        self, steps: Scenario, periods: Ints, gauges: list[Gauge], report: Callable[[float], None]
    ) -> list[dict[str, Any]]:
        """A `StepMeter`'s answer for the plan, and one for the feeder as it is."""


def three_phase_check(
    plan: Plan,
    days: Scenario | Sequence[Scenario],
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
    test_days: Sequence[Scenario] = (),
) -> ThreePhaseCheck:
    """Replay the plan and the feeder as it is in both programs, with the same load and solar.

    OpenDSS runs the user's model, protection and all, and then the exported scripts themselves.
    pandapower plays the user's net. Nothing that our flow has computed is handed to either.
    """
    days = [days] if isinstance(days, Scenario) else days
    engine = plan.feeder.checking_tool
    if not (plan.feeder.opendss or plan.feeder.pandapower):
        raise InputError("the check needs a feeder that was imported from OpenDSS or pandapower")
    run = _Run(plan, len(days) + len(test_days), on_progress, should_stop)
    found = Disagreements(plan, run.engine.warnings, days[0].step_count == 1)
    planning = found.compare(run.record(days), "planning day")
    unseen = found.compare(run.record(test_days), "unseen day") if test_days else None
    run.report(0.0, "Comparing the two")
    return ThreePhaseCheck(
        **dict(planning),
        engine=engine,
        voltage_limits_pu=plan.feeder.voltage_limits_pu,
        unseen=unseen,
        warnings=tuple(found.warnings),
        notes=tuple(found.notes),
    )


class _Run:
    def __init__(
        self, plan: Plan, day_count: int, on_progress: OnProgress | None, stop: ShouldStop | None
    ) -> None:
        from dnr_core.check.in_opendss import InOpenDss
        from dnr_core.check.in_pandapower import InPandapower

        self.plan = plan.model_copy(update={"tolerance_pu": LIMIT_TOLERANCE})
        self.on_progress, self.should_stop = on_progress, stop
        self.day_count, self.days_done = day_count, 0
        self.reported: Progress | None = None
        self.report(0.0, "Preparing the model")
        self.engine: CheckingEngine = (InOpenDss if plan.feeder.opendss else InPandapower)(plan)

    def report(self, more_days: float, message: str) -> None:
        if self.should_stop and self.should_stop():
            raise CheckCancelled("the check was cancelled")
        progress = Progress(round((self.days_done + more_days) / self.day_count, 2), message)
        if self.on_progress and progress != self.reported:
            self.on_progress(progress)
        self.reported = progress

    def record(self, days: Sequence[Scenario]) -> ComparedSteps:
        steps = ComparedSteps()
        for batch in _batches(days):
            self._record_batch(steps, batch)
            self.days_done += len(batch)
        return steps

    def _record_batch(self, steps: ComparedSteps, batch: list[Scenario]) -> None:
        from dnr_core.replay.day import replay_plan_day

        def report(fraction: float) -> None:
            message = f"Playing the plan in {self.plan.feeder.checking_tool}"
            self.report(len(batch) * fraction, message)

        periods = []
        for day in batch:
            self.report(0.0, "Replaying the plan")
            ours = replay_plan_day(self.plan, day)
            steps.times.append(day.times)
            steps.minutes.append(day.step_minutes)
            steps.load_kwh += float(np.abs(day.load_kw).sum(axis=0) @ day.step_minutes) / 60
            steps.gauges = steps.gauges or self.engine.gauges(ours.limited)
            periods.append(ours.period_of_step)
            _add(steps.ours, ours)
            del ours  # a large feeder's replay is hundreds of MB
            _add(steps.our_baseline, replay_plan_day(self.plan, day, baseline=True))
        if not steps.gauges:
            raise InputError("no bus of the model has voltage limits to check")
        answers = self.engine.play(joined(batch), np.concatenate(periods), steps.gauges, report)
        for theirs, answer in zip((steps.theirs, steps.their_baseline), answers, strict=True):
            theirs.add(**answer)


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
    limited = replay.limited[replay.gauges.element] | (not replay.limited.any())
    limits_pu = replay.limits_pu[replay.gauges.element[limited]].astype(replay.gauge_pu.dtype)
    rows = voltage_rows(replay.gauge_pu[limited], limits_pu)
    rows[StepRow.LOSS_KW], rows[StepRow.SOURCE_KW] = replay.loss_kw, replay.source_kw
    rows[StepRow.OUTSIDE], rows[StepRow.OVERLOADED] = replay.out_of_limits, replay.overloaded
    rows[StepRow.UNSERVED_KW] = replay.unserved_kw
    rows[StepRow.SERVICE_OVERLOADED] = replay.service_overloaded
    ours.add(rows, replay.summary.buses_out_of_limits, replay.summary.overloaded_lines)
