"""What a plan is worth beside the feeder as it is: in a year, and in money."""

from dataclasses import dataclass
from datetime import timedelta

from dnr_core.controls.settings import cost_of
from dnr_core.model.options import Prices
from dnr_core.model.plan import Plan
from dnr_core.verdict.findings import Totals, all_evidence, operations

DAYS_A_YEAR = 365
# The day on which the clocks go forward is still a whole day.
SHORTEST_DAY = timedelta(hours=23)


@dataclass(frozen=True)
class Money:
    """What is gained in the first year, in the currency of the prices. A cost is negative."""

    lines: dict[str, float]

    @property
    def net(self) -> float:
        return sum(self.lines.values())


@dataclass(frozen=True)
class Year:
    """365 times the mean day. `money` is None for a plan that was given no prices."""

    loss_saved_kwh: float
    money: Money | None


def leading_evidence(plan: Plan) -> Totals:
    return all_evidence(plan)[0]


def year_of(plan: Plan, evidence: Totals) -> Year | None:
    """None at nominal load and for a part of a day, since neither stands for a year."""
    part_day = plan.periods[-1].end - plan.periods[0].start < SHORTEST_DAY
    if evidence.nominal or (evidence.day_count == 1 and part_day):
        return None
    prices, saved_kwh = plan.options.prices, DAYS_A_YEAR * evidence.saved("loss_kwh")
    return Year(saved_kwh, _money(plan, evidence, prices) if prices else None)


def money_of(plan: Plan) -> Money | None:
    """None without prices, or where the plan's days stand for no year."""
    year = year_of(plan, leading_evidence(plan))
    return year.money if year else None


def money_words(amount: str, prices: Prices | None) -> str:
    """A symbol goes before the amount, and a code after it: $120, 120 EUR."""
    currency = (prices or Prices()).currency.strip()
    return f"{amount} {currency}" if currency.isalpha() else currency + amount


def price_words(prices: Prices) -> str:
    each = {
        "a kWh of loss": prices.energy_per_kwh,
        "a switch operation": prices.switch_operation,
        "a tap step": prices.tap_step,
        "a capacitor operation": prices.capacitor_operation,
    }
    return ", ".join(f"{money_words(_price(x), prices)} for {what}" for what, x in each.items())


def _price(price: float) -> str:
    return f"{price:,.2f}".removesuffix(".00") if round(price, 2) == price else f"{price:g}"


def _money(plan: Plan, evidence: Totals, prices: Prices) -> Money:
    """net = 365 (loss saved x price - daily moves - extra local moves, all a day) - set-up."""
    once, daily = operations(plan)
    local = evidence.saved("local_tap_changes") * prices.tap_step
    local += evidence.saved("local_capacitor_operations") * prices.capacitor_operation
    lines = {
        "loss": DAYS_A_YEAR * evidence.saved("loss_kwh") * prices.energy_per_kwh,
        "scheduled operations": -DAYS_A_YEAR * cost_of(daily, prices),
        "moves of local regulators and capacitors": DAYS_A_YEAR * local,
        "setting up": -cost_of(once, prices),
    }
    return Money(lines)
