"""What a sheet of settings starts from: a plan's settings, or today's."""

from datetime import datetime
from typing import Any

from dnr_core.balanced import balanced
from dnr_core.model.feeder import Feeder
from dnr_core.model.periods import cut_day, span_times
from dnr_core.model.plan import ScheduledSettings, settings_today
from dnr_core.model.record import Record
from dnr_core.runs import RunInputs, Workspace
from dnr_core.scenarios.build import build_scenario

Times = list[tuple[datetime, datetime]]


class SheetStart(Record):
    """`plan` is the one to set the result beside, as `ids.RUN` names it."""

    inputs: RunInputs
    times: Times
    plan: dict[str, Any] | None
    from_plan: bool

    def feeder(self, workspace: Workspace) -> Feeder:
        """The one that the settings are for. Its balanced equivalent has one tap for each bank."""
        feeder = workspace.inputs.feeder(self.inputs.feeder_id)
        return balanced(feeder) if self.inputs.options.balanced else feeder

    def today(self, workspace: Workspace) -> list[ScheduledSettings]:
        settings = dict(settings_today(self.feeder(workspace)))
        return [ScheduledSettings(start=start, end=end, **settings) for start, end in self.times]

    def schedule(self, workspace: Workspace) -> list[ScheduledSettings]:
        if not (self.plan and self.from_plan):
            return self.today(workspace)
        periods = workspace.runs.plan(self.plan["id"], self.plan["cell"]).periods
        return [
            today.changed(
                open_switches=period.open_switches,
                taps=today.taps | period.taps,
                curves=today.curves | period.curves,
                set_points=period.set_points,
                capacitors=period.capacitors,
            )
            for today, period in zip(self.today(workspace), periods, strict=True)
        ]


def from_plan(workspace: Workspace, shown: dict[str, Any]) -> SheetStart:
    inputs = workspace.runs.inputs_of(shown["id"], shown["cell"])
    return SheetStart(
        inputs=inputs, times=_plan_times(workspace, shown), plan=_run(shown), from_plan=True
    )


def from_today(workspace: Workspace, inputs: RunInputs, shown: dict[str, Any] | None) -> SheetStart:
    """Within the shown plan's periods, unless that plan is out of date."""
    if shown and workspace.runs.matches(shown["id"], inputs, shown["cell"]):
        return SheetStart(
            inputs=inputs, times=_plan_times(workspace, shown), plan=_run(shown), from_plan=False
        )
    stored = workspace.inputs
    profile = stored.profile(inputs.profile_id, inputs.day) if inputs.profile_id else None
    scenario = build_scenario(stored.feeder(inputs.feeder_id), profile, inputs.options)
    times = [span_times(scenario, span) for span in cut_day(scenario, inputs.options)]
    return SheetStart(inputs=inputs, times=times, plan=None, from_plan=False)


def _run(shown: dict[str, Any]) -> dict[str, Any]:
    """Without the opened day, which does not change the settings."""
    return {"id": shown["id"], "cell": shown["cell"]}


def _plan_times(workspace: Workspace, shown: dict[str, Any]) -> Times:
    periods = workspace.runs.plan(shown["id"], shown["cell"]).periods
    return [(period.start, period.end) for period in periods]
