"""What the map is coloured by: the plan on show, or else the working feeder as it is."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.as_asked import as_asked
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import CASE_OPTIONS, Options
from dnr_core.model.plan import settings_today
from dnr_core.replay.day import Replay, replay_baseline, snapshot_flow
from dnr_core.runs import Result, RunInputs, Workspace
from dnr_core.runs.recent import Recent
from dnr_core.scenarios.build import build_scenario
from dnr_core.verdict.findings import is_simulation
from layouts import actions
from layouts.actions import Data
from layouts.network.frames import Moment

SCENE = "graph-scene"  # what `Scenes.key` gives
SIDE = "graph-side"  # "plan" or "baseline"
STEP = "graph-step"  # None for the worst of the day
SIDES = {"plan": "Plan", "baseline": "As it is"}
# Buses times steps. A larger day would slow every edit, so it is played only when asked for.
MOST_VALUES_UNASKED = 300_000
# These two give a feeder other branches, and so another drawing.
_AS_IT_IS_OPTIONS = set(CASE_OPTIONS) - {"balanced", "plan_transformer_taps"}


@dataclass(frozen=True)
class Scene:
    """With no `result`, `today` is the feeder's own day or its nominal load, if that can be solved.

    `problem` then says why the chosen day or options are not what is shown.
    """

    feeder: Feeder
    result: Result | None
    today: Replay | None = None
    problem: str = ""

    @cached_property
    def planned(self) -> bool:
        """Whether there is a plan to set beside the feeder as it is."""
        return self.result is not None and not is_simulation(self.result.plan)

    @property
    def has_day(self) -> bool:
        return (replay := self.replay()) is not None and replay.scenario.step_count > 1

    def replay(self, side: str = "plan") -> Replay | None:
        """None where the power flow has no solution."""
        if not self.result:
            return self.today
        return self.result.replay if side == "plan" else self.result.baseline

    @property
    def both(self) -> tuple[Replay, Replay]:
        """Under the plan and as it is, for the figures; with no plan they are the same."""
        ours, theirs = (self.replay(side) for side in SIDES)
        assert ours and theirs
        return ours, theirs

    def moment(self, step: int | None = 0, side: str = "plan") -> Moment | None:
        if not (replay := self.replay(side)):
            return None
        planned = self.result and self.planned and side == "plan" and self.result.plan.periods
        if step is not None or not self.has_day:
            step = min(step or 0, replay.scenario.step_count - 1)
        today = (settings_today(self.feeder),) * (int(replay.period_of_step.max()) + 1)
        return Moment(replay, planned or today, step)

    @cached_property
    def full_flow_kva(self) -> float:
        """The flow of the widest branch, the same all day and for the baseline."""
        replays = (replay for side in SIDES if (replay := self.replay(side)))
        peaks = (np.bincount(each.leads.element, each.lead_kva.max(axis=1)) for each in replays)
        return max((float(each.max(initial=0)) for each in peaks), default=0)


def as_it_is(workspace: Workspace, inputs: RunInputs) -> Scene:
    """On the chosen day, or where that is too large or does not fit, at nominal load."""
    stored, problem = workspace.inputs, ""
    feeder = given = stored.feeder(inputs.feeder_id)
    try:
        feeder = as_asked(given, inputs.options)
        profile = stored.profile(inputs.profile_id, inputs.day) if inputs.profile_id else None
        if profile and len(profile.times) * len(feeder.buses) <= MOST_VALUES_UNASKED:
            day = replay_baseline(build_scenario(given, profile, inputs.options))
            return Scene(day.scenario.feeder, None, day)
    except InputError as error:
        problem = str(error)
    with suppress(InputError):
        return Scene(feeder, None, snapshot_flow(feeder), problem)
    return Scene(feeder, None, None, problem)


class Scenes:
    """The last few, so that the callbacks of one click share one power flow."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._recent: Recent[Scene] = Recent(3)

    def key(self, feeder_id: str, run: Data, data: Data) -> dict[str, Any]:
        """The run on show, unless its feeder has been edited or replaced, or a line taken out.

        Else it has those of the sidebar's inputs, `data`, that change the feeder as it is.
        """
        inputs = RunInputs.checked(data) if data else None
        if run:
            planned = self._workspace.runs.inputs_of(run["id"], run["cell"])
            feeder = self._workspace.inputs.feeder
            same = planned.feeder_id == feeder_id or feeder(planned.feeder_id) == feeder(feeder_id)
            if (
                same
                and (inputs or planned).options.out_of_service == planned.options.out_of_service
            ):
                return {"feeder": feeder_id, "run": run}
        today = RunInputs(feeder_id=feeder_id)
        if inputs:
            options = Options.checked(inputs.options.model_dump(include=_AS_IT_IS_OPTIONS))
            today = today.changed(profile_id=inputs.profile_id, day=inputs.day, options=options)
        return {"feeder": feeder_id, "run": None, "today": today.model_dump_json()}

    def feeder(self, key: dict[str, Any]) -> Feeder:
        """The scene's, with no wait for a replay."""
        if run := key["run"]:
            return self._workspace.runs.plan(run["id"], run["cell"]).feeder
        return self._workspace.inputs.feeder(key["feeder"])

    def __getitem__(self, key: dict[str, Any]) -> Scene:
        return self._recent.get(json.dumps(key, sort_keys=True), lambda: self._load(key))

    def _load(self, key: dict[str, Any]) -> Scene:
        if result := actions.shown_result(self._workspace, key["run"]):
            return Scene(result.plan.feeder, result)
        return as_it_is(self._workspace, RunInputs.model_validate_json(key["today"]))
