"""What a plan minimizes. The search knows only that a cost is in kW, and adds up over the steps."""

from typing import Protocol

from dnr_core.model.arrays import Floats
from dnr_core.model.options import Options
from dnr_core.model.results import ReplaySummary
from dnr_core.powerflow.flow import Flow


class Objective(Protocol):
    def cost_kw(self, flow: Flow) -> Floats:
        """[step] what is minimized."""

    def total_kwh(self, summary: ReplaySummary) -> float:
        """The same, added up over a replay."""


class LeastLoss:
    def cost_kw(self, flow: Flow) -> Floats:
        return flow.loss_kw

    def total_kwh(self, summary: ReplaySummary) -> float:
        return summary.loss_kwh


def objective_of(options: Options) -> Objective:
    """The one that the options name."""
    return LeastLoss()
