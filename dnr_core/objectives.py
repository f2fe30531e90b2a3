"""What a plan minimizes. The search knows only that a cost is in kW, and adds up over the steps."""

from collections.abc import Callable
from typing import Protocol

from dnr_core.model.arrays import Floats
from dnr_core.model.feeder import Feeder
from dnr_core.model.load_models import cvr_factors, load_model_note
from dnr_core.powerflow.flow import Flow

LEAST_VOLTAGE_RANGE_PU = 0.1


class Totals(Protocol):
    """Of a replay, or of a part of one."""

    loss_kwh: float
    source_kwh: float
    unserved_kwh: float


class Objective(Protocol):
    is_loss: bool  # so the linear model's optimum and its bound are about it

    def cost_kw(self, flow: Flow) -> Floats:
        """[step] what is minimized."""

    def total_kwh(self, totals: Totals) -> float:
        """The same, added up over a replay."""

    def fixed_kw(self, feeder: Feeder, as_it_is: Callable[[], Flow]) -> Floats | float:
        """[step] a part of the cost that no setting can save.

        The search weighs gains as shares of the rest, which must therefore stay above zero.
        """

    def notes(self, feeder: Feeder) -> list[str]:
        """What a reader of the plan must know about it."""


class LeastLoss:
    is_loss = True

    def cost_kw(self, flow: Flow) -> Floats:
        return flow.loss_kw

    def total_kwh(self, totals: Totals) -> float:
        return totals.loss_kwh

    def fixed_kw(self, feeder: Feeder, as_it_is: Callable[[], Flow]) -> Floats | float:
        return 0.0

    def notes(self, feeder: Feeder) -> list[str]:
        return []


class LeastEnergy:
    """What the sources supply. They make up for curtailed PV, and dark load counts as supplied."""

    is_loss = False

    def cost_kw(self, flow: Flow) -> Floats:
        return flow.source_kw + flow.unserved_kw

    def total_kwh(self, totals: Totals) -> float:
        return totals.source_kwh + totals.unserved_kwh

    def fixed_kw(self, feeder: Feeder, as_it_is: Callable[[], Flow]) -> Floats | float:
        """All but the loss, the curtailed PV, and what the whole range of voltage is worth."""
        today, (low_pu, high_pu) = as_it_is(), feeder.voltage_limits_pu
        share = abs(cvr_factors(feeder)[0]) * max(high_pu - low_pu, LEAST_VOLTAGE_RANGE_PU)
        at_stake_kw = today.loss_kw + today.curtailed_kw + share * abs(today.served_kw)
        return self.cost_kw(today) - at_stake_kw

    def notes(self, feeder: Feeder) -> list[str]:
        return [load_model_note(feeder)]


class MostCapacity(LeastLoss):
    """No sum over the steps: `search/hosting.py` makes it limits, and within those least loss."""

    is_loss = False


OBJECTIVES: dict[str, Objective] = {
    "loss": LeastLoss(),
    "energy": LeastEnergy(),
    "hosting": MostCapacity(),
}
