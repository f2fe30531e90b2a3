"""What a year costs, line by line, and what a plan gains on the feeder as it is."""

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from dnr_core.controls.kinds import CONTROLS
from dnr_core.controls.settings import cost_of
from dnr_core.model.options import Prices
from dnr_core.model.plan import Plan
from dnr_core.verdict.findings import Totals, all_evidence

DAYS_A_YEAR, MONTHS_A_YEAR = 365, 12
# The day on which the clocks go forward is still a whole day.
SHORTEST_DAY = timedelta(hours=23)
# Smaller differences are within the rounding of the flow.
SAME_LOSS_SHARE = 5e-4
# A local regulator can rest on either of two taps, so its count of a day is known only to a few.
NOISE_TAP_STEPS = 3


class MoneyLines(NamedTuple):
    """Of the first year, in the currency of the prices. The first three are the energy bought."""

    loss: float
    loads: float
    curtailed: float
    peak: float
    operations: float


# For each of those lines: its name, and whose money it is.
LINE_NAMES = (
    ("Loss", "The utility's"),
    ("The loads' energy", "The customers'; the utility buys and sells it"),
    ("Curtailed PV", "The PV owners'"),
    ("Peak demand", "The utility's"),
    ("Device operations", "The utility's"),
)


@dataclass(frozen=True)
class Money:
    """What a plan gains in its first year; a cost is negative. Within `noise` it is no gain."""

    lines: MoneyLines
    noise: float
    prices: Prices
    for_energy: bool = False

    @property
    def total(self) -> float:
        """Of everyone's lines. The advice rests on it."""
        return sum(self.lines)

    @property
    def net(self) -> float:
        """Of the lines that the plan's objective weighs."""
        if self.for_energy:
            return self.total - self.lines.peak
        return self.lines.loss + self.lines.operations

    @property
    def words(self) -> str:
        """The total, such as "gains about $1,200 a year"."""
        if abs(self.total) <= self.noise:
            return "makes no difference in money"
        verb = "gains" if self.total > 0 else "costs"
        return f"{verb} about {money_words(abs(self.total), self.prices)} a year"

    def rows(self) -> list[tuple[str, str, str]]:
        """A heading, each line with whose money it is, and the total."""
        gains = [money_words(gain, self.prices, signed=True) for gain in (*self.lines, self.total)]
        if not self.prices.peak_per_kw_month:
            gains[MoneyLines._fields.index("peak")] = "no price given"
        if abs(self.total) <= self.noise:
            gains[-1] = "no difference"
        names = (*LINE_NAMES, ("In all", "Everyone's"))
        lines = [(*name, gain) for name, gain in zip(names, gains, strict=True)]
        return [("Money", "Whose it is", "Gained in a year, about"), *lines]


def stands_for_a_year(plan: Plan) -> bool:
    """The nominal load does not, nor does a part of a day."""
    evidence = all_evidence(plan)[0]
    whole_day = plan.periods[-1].end - plan.periods[0].start >= SHORTEST_DAY
    return not evidence.nominal and (whole_day or evidence.day_count > 1)


def money_of(plan: Plan, prices: Prices | None = None, planning: bool = False) -> Money | None:
    """At these prices or else its own, from its unseen days if it has some and unless `planning`.

    None without prices, or where its days stand for no year.
    """
    prices, evidence = prices or plan.options.prices, all_evidence(plan)[-1 if planning else 0]
    if not (prices and stands_for_a_year(plan)):
        return None
    today, planned = (yearly_costs(evidence, prices, baseline) for baseline in (True, False))
    gains = MoneyLines(*(old - new for old, new in zip(today, planned, strict=True)))
    return Money(gains, noise_of(evidence, prices), prices, plan.options.objective == "energy")


def yearly_costs(evidence: Totals, prices: Prices, baseline: bool = False) -> MoneyLines:
    """365 times the mean day, with the plan's setting up, and its peak in each of 12 months.

    The loads' energy is what the sources supply, less the loss and the curtailed output that they
    make up for. Load that has no supply is added back, so that leaving it dark saves nothing.
    """
    summary = evidence.baseline if baseline else evidence.replay
    days_a_year = DAYS_A_YEAR / evidence.day_count
    loads_kwh = summary.served_kwh
    if summary.source_kwh is not None:
        loads_kwh = summary.source_kwh - summary.loss_kwh - summary.curtailed_kwh
    energies_kwh = summary.loss_kwh, loads_kwh + summary.unserved_kwh, summary.curtailed_kwh
    loss, loads, curtailed = (days_a_year * kwh * prices.energy_per_kwh for kwh in energies_kwh)
    moves = days_a_year * (
        summary.local_tap_changes * prices.tap_step
        + summary.local_capacitor_operations * prices.capacitor_operation
    )
    if evidence.operations and not baseline:
        once, daily = evidence.operations
        moves += cost_of(once, prices) + DAYS_A_YEAR * cost_of(daily, prices)
    peak = MONTHS_A_YEAR * max(0.0, summary.peak_kw or 0.0) * prices.peak_per_kw_month
    return MoneyLines(loss, loads, curtailed, peak, moves)


def noise_of(evidence: Totals, prices: Prices) -> float:
    """How far two yearly costs can differ by the flow's rounding and a few local tap steps."""
    loss_kwh = SAME_LOSS_SHARE * evidence.baseline.loss_kwh / evidence.day_count
    local = any(each.control == "local" for each in evidence.feeder.regulators)
    tap_steps = NOISE_TAP_STEPS * local
    return DAYS_A_YEAR * (loss_kwh * prices.energy_per_kwh + tap_steps * prices.tap_step)


def rounded(value: float, figures: int = 2) -> str:
    """Its size, to two figures: a year that is scaled up is not known any better."""
    value = abs(value)
    digits = figures - 1 - math.floor(math.log10(value)) if value else 0
    return f"{round(value, min(digits, 2)):,.{2 if 0 < value < 9.95 else 0}f}".removesuffix(".00")


def money_words(value: float, prices: Prices | None, signed: bool = False, figures: int = 2) -> str:
    """Rounded, and with its currency: $120, +120 EUR."""
    size = rounded(value, figures)
    sign = "" if size == "0" else "−" if value < 0 else "+" * signed
    return sign + _with_currency(size, prices or Prices())


def price_words(prices: Prices) -> str:
    """Each price, as it was given."""
    each = {"a kWh": prices.energy_per_kwh}
    if prices.peak_per_kw_month:
        each["a kW of peak in a month"] = prices.peak_per_kw_month
    each |= {f"a {kind.operation}": kind.price(prices) for kind in CONTROLS if kind.price_field}
    return ", ".join(f"{_with_currency(_price(x), prices)} for {what}" for what, x in each.items())


def _with_currency(size: str, prices: Prices) -> str:
    """A symbol goes before the amount, and a code after it."""
    currency = prices.currency.strip()
    return (
        f"{size} {currency or 'of your currency'}"
        if currency.isalpha() or not currency
        else currency + size
    )


def _price(price: float) -> str:
    return f"{price:,.2f}".removesuffix(".00") if round(price, 2) == price else f"{price:g}"
