"""What the map is coloured by: the plan on show, or else the working feeder at nominal load."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import settings_today
from dnr_core.replay.day import Replay, snapshot_flow
from dnr_core.runs import Result, Workspace
from dnr_core.runs.recent import Recent
from layouts import actions
from layouts.actions import Data
from layouts.network.frames import Moment

SCENE = "graph-scene"  # {"feeder": its id, "run": the run on show if it is that feeder's}
SIDE = "graph-side"  # "plan" or "baseline"
STEP = "graph-step"  # None for the worst of the day
SIDES = {"plan": "Plan", "baseline": "As it is"}


@dataclass(frozen=True)
class Scene:
    feeder: Feeder
    result: Result | None

    @property
    def has_day(self) -> bool:
        return self.result is not None and self.result.replay.scenario.step_count > 1

    def replay(self, side: str = "plan") -> Replay | None:
        """None where the power flow has no solution."""
        if not self.result:
            return self._at_nominal_load
        return self.result.replay if side == "plan" else self.result.baseline

    def moment(self, step: int | None = 0, side: str = "plan") -> Moment | None:
        if not (replay := self.replay(side)):
            return None
        planned = self.result.plan.periods if self.result and side == "plan" else None
        if step is not None or not self.has_day:
            step = min(step or 0, replay.scenario.step_count - 1)
        return Moment(replay, planned or (settings_today(self.feeder),), step)

    @cached_property
    def full_flow_kva(self) -> float:
        """The flow of the widest branch, the same all day and for the baseline."""
        replays = (replay for side in SIDES if (replay := self.replay(side)))
        peaks = (np.bincount(each.leads.element, each.lead_kva.max(axis=1)) for each in replays)
        return max((float(each.max(initial=0)) for each in peaks), default=0)

    @cached_property
    def _at_nominal_load(self) -> Replay | None:
        try:
            return snapshot_flow(self.feeder)
        except InputError:
            return None


class Scenes:
    """The last few, so that the callbacks of one click share one power flow."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._recent: Recent[Scene] = Recent(3)

    def key(self, feeder_id: str, run: Data) -> dict[str, Any]:
        """The run is dropped if its feeder has since been edited or replaced."""
        if run:
            planned_id = self._workspace.runs.inputs_of(run["id"], run["cell"]).feeder_id
            feeder = self._workspace.inputs.feeder
            if planned_id != feeder_id and feeder(planned_id) != feeder(feeder_id):
                run = None
        return {"feeder": feeder_id, "run": run}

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
        scene = Scene(self._workspace.inputs.feeder(key["feeder"]), None)
        scene.replay()  # solved while the other callbacks wait, and so only once
        return scene
