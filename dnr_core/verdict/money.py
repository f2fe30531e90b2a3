"""What a plan is worth beside the feeder as it is: in a day, in a year, and in money."""

from dataclasses import dataclass
from datetime import date, timedelta

from dnr_core.model.options import Prices
from dnr_core.model.plan import Plan
from dnr_core.model.results import Moves, ReplaySummary

DAYS_A_YEAR = 365
# The day on which the clocks go forward is still a whole day.
SHORTEST_DAY = timedelta(hours=23)


@dataclass(frozen=True)
class Totals:
    """The plan and the feeder as it is, each added up over the same days."""

    replay: ReplaySummary
    baseline: ReplaySummary
    days: tuple[date, ...]
    unseen: bool

    @property
    def loss_saved_kwh(self) -> float:
        """In the mean day."""
        return (self.baseline.loss_kwh - self.replay.loss_kwh) / len(self.days)

    @property
    def source_saved_kwh(self) -> float | None:
        """In the mean day. It differs from the loss saved where loads follow the voltage."""
        if self.replay.source_kwh is None or self.baseline.source_kwh is None:
            return None
        return (self.baseline.source_kwh - self.replay.source_kwh) / len(self.days)


@dataclass(frozen=True)
class Money:
    """Of the first year, in the currency of the prices. A negative cost is a saving."""

    loss_saved: float
    scheduled_moves: float
    local_moves: float
    setup: float

    @property
    def net(self) -> float:
        return self.loss_saved - self.scheduled_moves - self.local_moves - self.setup


@dataclass(frozen=True)
class Year:
    """365 times the mean day. `money` is None for a plan that was given no prices."""

    loss_saved_kwh: float
    source_saved_kwh: float | None
    money: Money | None


def all_evidence(plan: Plan) -> list[Totals]:
    """The unseen days first, where there are some, since they are the fairer test."""
    planning = Totals(plan.replay, plan.baseline, plan.planning_days, unseen=False)
    if not (plan.unseen and plan.unseen.days):
        return [planning]
    days = tuple(each.day for each in plan.unseen.days)
    return [Totals(plan.unseen.replay, plan.unseen.baseline, days, unseen=True), planning]


def planning_evidence(plan: Plan) -> Totals:
    return all_evidence(plan)[-1]


def leading_evidence(plan: Plan) -> Totals:
    return all_evidence(plan)[0]


def year_of(plan: Plan, evidence: Totals) -> Year | None:
    """None at nominal load and for a part of a day, since neither stands for a year."""
    if plan.profile_name is None:
        return None
    if len(evidence.days) == 1 and plan.periods[-1].end - plan.periods[0].start < SHORTEST_DAY:
        return None
    source_kwh, prices = evidence.source_saved_kwh, plan.options.prices
    return Year(
        loss_saved_kwh=DAYS_A_YEAR * evidence.loss_saved_kwh,
        source_saved_kwh=None if source_kwh is None else DAYS_A_YEAR * source_kwh,
        money=_money(plan, evidence, prices) if prices else None,
    )


def _money(plan: Plan, evidence: Totals, prices: Prices) -> Money:
    """net = 365 (loss saved x price - daily moves - extra local moves, all a day) - set-up."""
    ours, theirs = evidence.replay, evidence.baseline
    extra_local = Moves(
        tap_steps=ours.local_tap_changes - theirs.local_tap_changes,
        capacitor_operations=ours.local_capacitor_operations - theirs.local_capacitor_operations,
    )
    return Money(
        loss_saved=DAYS_A_YEAR * evidence.loss_saved_kwh * prices.energy_per_kwh,
        scheduled_moves=DAYS_A_YEAR * _cost(plan.replay.daily_moves, prices),
        local_moves=DAYS_A_YEAR * _cost(extra_local, prices) / len(evidence.days),
        setup=_cost(plan.replay.setup_moves, prices),
    )


def _cost(moves: Moves | None, prices: Prices) -> float:
    """New curves and set points are sent, not operated, so they wear nothing."""
    moves = moves or Moves()
    return (
        moves.switch_operations * prices.switch_operation
        + moves.tap_steps * prices.tap_step
        + moves.capacitor_operations * prices.capacitor_operation
    )
