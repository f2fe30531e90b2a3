"""What the graph is coloured by: the plan on show, or else the working feeder at nominal load."""

from dataclasses import dataclass
from functools import cached_property

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import settings_today
from dnr_core.runs import Result, Workspace
from dnr_core.simulation.replay import snapshot_flow
from layouts import actions
from layouts.actions import Data
from layouts.network.frames import Moment, moment_of

SCENE = "graph-scene"  # {"feeder": its id, "run": the run on show if it is that feeder's}


@dataclass(frozen=True)
class Scene:
    feeder: Feeder
    result: Result | None

    @classmethod
    def load(cls, workspace: Workspace, data: dict[str, Data]) -> "Scene":
        if result := actions.shown_result(workspace, data["run"]):
            return cls(result.plan.feeder, result)
        return cls(workspace.inputs.feeder(str(data["feeder"])), None)

    @property
    def has_day(self) -> bool:
        return self.result is not None and self.result.replay.scenario.step_count > 1

    def moment(self, step: int = 0, as_it_is: bool = False) -> Moment | None:
        """None where the power flow has no solution."""
        return moment_of(self.result, step, as_it_is) if self.result else self._at_nominal_load

    @property
    def full_flow_kva(self) -> float:
        """The flow of the widest line, the same all day and for the baseline."""
        moments = [self.moment(as_it_is=each) for each in (False, True)]
        return max(
            (float(each.replay.flow_kva.max(initial=0)) for each in moments if each), default=0
        )

    @cached_property
    def _at_nominal_load(self) -> Moment | None:
        today = settings_today(self.feeder)
        try:
            return Moment(snapshot_flow(self.feeder), 0, today, today)
        except InputError:
            return None


def run_of_feeder(workspace: Workspace, run: Data, feeder_id: str) -> Data:
    """The run, unless the feeder has since been edited or replaced."""
    if not run:
        return None
    planned_id = workspace.runs.inputs_of(run["id"], run["cell"]).feeder_id
    feeder = workspace.inputs.feeder
    return run if planned_id == feeder_id or feeder(planned_id) == feeder(feeder_id) else None
