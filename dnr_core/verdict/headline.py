"""The verdict on a plan: the same for the page, the saved runs, the report and the command."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from dnr_core.model.plan import Margin, Plan
from dnr_core.verdict import narrative
from dnr_core.verdict.advice import SAME_VOLTAGE_PU, advice, rounded
from dnr_core.verdict.money import Totals, Year, all_evidence, leading_evidence, year_of
from dnr_core.verdict.narrative import unrated_branches as unrated_branches
from dnr_core.wording import counted, listed

if TYPE_CHECKING:
    from dnr_core.opendss.check import ThreePhaseCheck

Tone = Literal["good", "warn", "bad"]
WITHIN_LIMITS = "Within limits"
# The net figure is told once the loads' answer to the voltage is this large beside the loss saved.
TELLING_SOURCE_SHARE = 0.25


@dataclass(frozen=True)
class Verdict:
    """Show `title`, `sentence`, `warnings` and `scope` together; `details` may be folded away."""

    title: str
    tone: Tone
    sentence: str
    leave: bool  # the advice is to change nothing
    warnings: tuple[str, ...]  # what is wrong, worst first
    scope: tuple[str, ...]  # which model and days it is about, and what it does not cover
    details: tuple[str, ...]
    evidence: Totals  # the figures that lead: the unseen days', if there are any
    year: Year | None

    @property
    def sentences(self) -> tuple[str, ...]:
        return self.sentence, *self.warnings, *self.scope


def verdict(plan: Plan, check: "ThreePhaseCheck | None" = None) -> Verdict:
    """The AC replay decides, not the solver; and a check in OpenDSS that disagrees overrules it."""
    evidence = leading_evidence(plan)
    year = year_of(plan, evidence)
    sentence, leave = advice(plan, evidence, year)
    title, tone = _badge(plan, evidence)
    warnings, details = list(_warnings(plan, evidence)), list(_details(plan, year))
    if check and not check.agrees:
        title, tone = "OpenDSS disagrees", "bad" if tone == "bad" or check.finds_worse else "warn"
        warnings[:0] = check.warnings
        if not leave:
            details.insert(0, f"Before the check, the advice was this. {sentence}")
            sentence = "Do not apply this plan until its difference from OpenDSS is explained."
    return Verdict(
        title=title,
        tone=tone,
        sentence=sentence,
        leave=leave,
        warnings=tuple(warnings),
        scope=tuple(_scope(plan, evidence, check)),
        details=tuple(details),
        evidence=evidence,
        year=year,
    )


def _loop_gain(plan: Plan) -> float | None:
    return max((p.loop_gain for p in plan.periods if p.loop_gain is not None), default=None)


def _badge(plan: Plan, evidence: Totals) -> tuple[str, Tone]:
    failed = plan.status == "infeasible" and narrative.is_optimized(plan)
    if not plan.replay.within_limits:
        return ("Limits not met", "bad") if failed else ("Breaks limits in AC", "warn")
    if not evidence.replay.within_limits:
        return "Breaks limits on unseen days", "warn"
    if (_loop_gain(plan) or 0) >= 1:
        return "Curves may hunt", "warn"
    return WITHIN_LIMITS, "warn" if failed else "good"


def _warnings(plan: Plan, evidence: Totals) -> Iterator[str]:
    failed = [period for period in plan.periods if period.status == "infeasible"]
    broken = narrative.breaches(plan, plan.replay)
    if broken and evidence.unseen:
        yield f"On the planning days, {broken}."
    if failed and failed[0].message:
        span = "" if len(plan.periods) == 1 else f"{narrative.period_span(plan, failed[0])}: "
        more = f" ({len(failed)} periods fall short.)" if len(failed) > 1 else ""
        yield f"{span}{failed[0].message[0].upper()}{failed[0].message[1:]}{more}"
    elif broken and plan.options.method == "paper" and narrative.is_optimized(plan):
        yield (
            "The paper's method keeps the limits only on its samples, in a balanced linear model. "
            "The verified method checks every step."
        )
    if places := dict.fromkeys(place for period in plan.periods for place in period.incurable):
        yield f"No setting was found that brings these within limits: {listed(places)}."
    if (gain := _loop_gain(plan) or 0) >= 1:
        yield (
            f"The volt-var curves are so steep that the inverters may hunt: their loop gain is "
            f"{gain:.2f}, and only below 1 are they sure to settle."
        )
    if warned := sum(bool(step.warning) for step in plan.switching):
        yield f"The switching order has a warning at {counted(warned, 'step')}."
    if plan.stopped:
        why = "was cancelled" if plan.stopped == "cancelled" else "reached its time limit"
        yield f"The search {why}, and this is the best plan that it had found."


def _scope(plan: Plan, evidence: Totals, check: "ThreePhaseCheck | None") -> Iterator[str]:
    how = "on all three phases" if plan.model == "three-phase" else "on a balanced model"
    planned = narrative.days_words(plan.planning_days)
    if narrative.is_nominal(plan):
        yield f"Checked in AC {how}, at nominal load only."
    elif evidence.unseen:
        span = " to ".join(dict.fromkeys(str(evidence.days[at]) for at in (0, -1)))
        days = counted(len(plan.planning_days), "day")
        yield f"Checked in AC {how}. It was planned on {days}, and never saw {span}."
    else:
        other = "day" if len(evidence.days) == 1 else "days"
        yield f"Checked in AC {how} at every step of {planned}, and tried on no other {other}."
    if plan.model == "balanced":
        yield "Unbalance is not modelled."
    if check and check.agrees:
        yield "OpenDSS agrees."
    unrated, branches = unrated_branches(plan)
    if unrated == branches > 0:
        yield "No line has a rating, so overloads are not checked."
    elif unrated:
        noun = "lines and transformers" if plan.feeder.transformers else "lines"
        yield f"{unrated:,} of {branches:,} {noun} {'has' if unrated == 1 else 'have'} no rating."
    yield from _source_words(plan, evidence)


def _source_words(plan: Plan, evidence: Totals) -> Iterator[str]:
    net_kwh, saved_kwh = evidence.source_saved_kwh, evidence.loss_saved_kwh
    if net_kwh is None or abs(net_kwh - saved_kwh) <= TELLING_SOURCE_SHARE * abs(saved_kwh):
        return
    if round(net_kwh, 1):
        unit = "kW" if narrative.is_nominal(plan) else "kWh a day"
        yield (
            f"In all the source supplies {abs(net_kwh):,.1f} {unit} "
            f"{'less' if net_kwh > 0 else 'more'}, as what the loads draw follows the voltage."
        )


def _details(plan: Plan, year: Year | None) -> Iterator[str]:
    for each in all_evidence(plan):
        yield _figure_words(plan, each)
    yield from _money_words(plan, year)
    if (margin := plan.margin) and (margin.low_pu or margin.high_pu):
        who = "chosen from the planning days" if margin.chosen else "as you asked"
        cost = ""
        if margin.cost_kwh is not None:
            cost = f" That adds {margin.cost_kwh:,.1f} kWh of loss on the planning days."
        yield (
            f"It aims {margin.low_pu:.4g} pu above the low limit and {margin.high_pu:.4g} pu below "
            f"the high one, {who}.{_shortfall(plan, margin)}{cost}"
        )
    elif margin and margin.chosen:
        yield "The planning days called for no margin inside the voltage limits."
    if (gain := _loop_gain(plan)) is not None and gain < 1:
        yield f"The volt-var curves are sure to settle: their loop gain is {gain:.2f}, below 1."
    yield _proof(plan)


def _shortfall(plan: Plan, margin: Margin) -> str:
    low_pu, high_pu = plan.feeder.voltage_limits_pu
    lowest_pu, highest_pu = plan.replay.v_min_pu, plan.replay.v_max_pu
    short_pu = max(low_pu + margin.low_pu - lowest_pu, highest_pu - high_pu + margin.high_pu)
    if short_pu <= SAME_VOLTAGE_PU:
        return ""
    span = f"{lowest_pu:.4f} to {highest_pu:.4f} pu"
    return f" It falls short of that aim, as its voltages run from {span}."


def _figure_words(plan: Plan, evidence: Totals) -> str:
    unit, held = narrative.energy_unit(plan), "every limit holds"
    ours, theirs = evidence.replay, evidence.baseline
    days = counted(len(evidence.days), "unseen day" if evidence.unseen else "planning day")
    return (
        f"{'At nominal load' if narrative.is_nominal(plan) else f'On {days}'} the plan loses "
        f"{ours.loss_kwh:,.1f} {unit} and {narrative.breaches(plan, ours) or held}. As it is, the "
        f"feeder loses {theirs.loss_kwh:,.1f} {unit} and "
        f"{narrative.breaches(plan, theirs) or held}."
    )


def _money_words(plan: Plan, year: Year | None) -> Iterator[str]:
    if not (year and (money := year.money) and (prices := plan.options.prices)):
        return
    gains = {
        "loss": money.loss_saved,
        "scheduled operations": -money.scheduled_moves,
        "moves of local regulators and capacitors": -money.local_moves,
        "setting up": -money.setup,
    }
    parts = [
        f"{narrative.money(plan, rounded(gain))} {'saved' if gain > 0 else 'spent'} on {name}"
        for name, gain in gains.items()
        if gain
    ]
    if parts:
        yield f"The year is 365 times the mean day: {', '.join(parts)}."
    yield f"Assumed prices: {narrative.price_words(plan, prices)}."


def _proof(plan: Plan) -> str:
    if not narrative.is_optimized(plan):
        return "These settings were replayed, not optimized."
    if plan.model == "three-phase":
        return (
            "This is the best plan that was found. In three phases no bound on the loss is known."
        )
    gap = max(period.gap for period in plan.periods)
    if gap >= 1 or plan.status == "infeasible":
        return "No bound on its loss is known for some period."
    percent = max(math.ceil(1e4 * gap - 1e-9), 1) / 100
    model = "the linear model" + ("" if narrative.is_nominal(plan) else " on the samples")
    return f"In {model}, the gap to the proven bound is at most {percent:g} %."
