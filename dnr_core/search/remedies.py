"""Where a plan breaks a limit, trying each control that it was not allowed."""

from collections.abc import Iterator
from dataclasses import replace

from dnr_core.controls.levers import Levers
from dnr_core.controls.transformer_taps import with_planned_taps
from dnr_core.model.as_asked import as_asked
from dnr_core.model.days import Days
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import Remedy
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Deadline
from dnr_core.search.assembly import Memory, Outcome
from dnr_core.search.day.report import opens_meshes
from dnr_core.search.schedules import EXTRA_CONTROLS, Scheduler


def remedies(scheduler: Scheduler, outcome: Outcome, deadline: Deadline) -> Iterator[Remedy]:
    """One search for each, from the plan's own settings. One that time cuts short is left out."""
    options = outcome.task.options.changed(auto_margin=False)
    windows = tuple(answer.window for answer in outcome.answers)
    for name, wider in _wider(scheduler, options):
        if deadline.passed:
            return
        own, feeder = scheduler, scheduler.circuit.feeder
        if name == "plan_transformer_taps":
            own = _on_feeder(scheduler, with_planned_taps(feeder))
        elif name == "keep_meshes":
            own = _on_feeder(scheduler, as_asked(feeder, Options(keep_meshes=True)))
        found = own.plan_from(wider, windows, outcome.replayed.schedule, deadline.share(0.6))
        minutes = float(found.replayed.minute_out.sum())
        if found.finished or not minutes:
            yield Remedy(option=name, minutes=minutes)


def _wider(scheduler: Scheduler, options: Options) -> Iterator[tuple[str, Options]]:
    circuit = scheduler.circuit
    if opens_meshes(circuit, options):
        yield "keep_meshes", options.changed(keep_meshes=True)
    for name, kind in EXTRA_CONTROLS.items():
        wider = options.changed(**{name: True})
        if not getattr(options, name) and Levers(circuit, wider).of(kind):
            yield name, wider
    if options.curves == "watt-var" and Levers(circuit, options).designs_curves:
        yield "curves", options.changed(curves="volt-var", depth=None)
    tapped = with_planned_taps(circuit.feeder).regulators != circuit.feeder.regulators
    if tapped and not options.hold_taps:
        yield "plan_transformer_taps", options.changed(plan_transformer_taps=True)


def _on_feeder(scheduler: Scheduler, feeder: Feeder) -> Scheduler:
    def day(index: int) -> Scenario:
        return replace(scheduler.days[index], feeder=feeder)

    dates = [each.times[0].item().date() for each in scheduler.days]
    other = Scheduler(
        Days(dates, day, kept_bytes=0), scheduler.method, scheduler.progress, Memory()
    )
    other.restored = scheduler.restored
    return other
