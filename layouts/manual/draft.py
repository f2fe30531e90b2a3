"""What a sheet of settings starts from: a plan's settings, or today's."""

from typing import Any

from dnr_core.model.periods import cut_day, span_times
from dnr_core.model.plan import ScheduledSettings, settings_today
from dnr_core.model.record import Record
from dnr_core.readers.dealing import build_scenario
from dnr_core.runs import RunInputs, Workspace


class Draft(Record):
    """`plan` is the one to set the result beside, as `ids.RUN` names it."""

    inputs: RunInputs
    plan: dict[str, Any] | None
    from_plan: bool

    def schedule(self, workspace: Workspace) -> list[ScheduledSettings]:
        feeder = workspace.inputs.feeder(self.inputs.feeder_id)
        today = dict(settings_today(feeder))
        if self.plan is None:
            return [
                ScheduledSettings(start=start, end=end, **today)
                for start, end in self._period_times(workspace)
            ]
        periods = workspace.runs.plan(self.plan["id"], self.plan["cell"]).periods
        return [
            ScheduledSettings(
                start=period.start,
                end=period.end,
                open_switches=(period.open_switches if self.from_plan else today["open_switches"]),
                taps=today["taps"] | (period.taps if self.from_plan else {}),
                curves=today["curves"] | (period.curves if self.from_plan else {}),
            )
            for period in periods
        ]

    def _period_times(self, workspace: Workspace) -> list[tuple[Any, Any]]:
        inputs, stored = self.inputs, workspace.inputs
        profile = stored.profile(inputs.profile_id, inputs.day) if inputs.profile_id else None
        scenario = build_scenario(stored.feeder(inputs.feeder_id), profile, inputs.options)
        return [span_times(scenario, span) for span in cut_day(scenario, inputs.options)]


def from_plan(workspace: Workspace, shown: dict[str, Any]) -> Draft:
    inputs = workspace.runs.inputs_of(shown["id"], shown["cell"])
    return Draft(inputs=inputs, plan=shown, from_plan=True)


def from_today(workspace: Workspace, inputs: RunInputs, shown: dict[str, Any] | None) -> Draft:
    """Within the shown plan's periods, unless that plan is out of date."""
    current = shown is not None and workspace.runs.matches(shown["id"], inputs, shown["cell"])
    return Draft(inputs=inputs, plan=shown if current else None, from_plan=False)
