"""The verdict on a plan: the same for the page, the saved runs, the report and the command."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from dnr_core.model.plan import Margin, Plan
from dnr_core.verdict import narrative
from dnr_core.verdict.advice import SAME_VOLTAGE_PU, advice, rounded
from dnr_core.verdict.findings import Findings, Totals, all_evidence, unrated_branches
from dnr_core.verdict.limits import Breaches, Tone, badge
from dnr_core.verdict.money import Year, money_words, price_words, year_of
from dnr_core.wording import counted, listed, sentence

if TYPE_CHECKING:
    from dnr_core.opendss.check import ThreePhaseCheck

# The net figure is told once the loads' answer to the voltage is this large beside the loss saved.
TELLING_SOURCE_SHARE = 0.25


@dataclass(frozen=True)
class Verdict:
    """Show `title`, `sentence`, `warnings` and `scope` together; `details` may be folded away."""

    title: str
    tone: Tone
    sentence: str
    warnings: tuple[str, ...]  # what is wrong, worst first
    scope: tuple[str, ...]  # which model and days it is about, and what it does not cover
    details: tuple[str, ...]
    leave: bool  # the advice is to change nothing
    evidence: Totals  # the figures that lead: the unseen days', if there are any
    year: Year | None

    @property
    def sentences(self) -> tuple[str, ...]:
        return self.sentence, *self.warnings, *self.scope


def verdict(result: Plan | Findings, check: "ThreePhaseCheck | None" = None) -> Verdict:
    """The AC replay decides, not the solver; and a check in OpenDSS that disagrees overrules it."""
    if isinstance(result, Findings):
        return _without_plan(result)
    plan, evidence = result, all_evidence(result)[0]
    year = year_of(plan, evidence)
    told, leave = advice(plan, evidence, year)
    title, tone = badge(
        Breaches.of(plan.replay),
        Breaches.of(evidence.replay),
        search_failed=plan.status == "infeasible" and narrative.is_optimized(plan),
        loop_gain=_loop_gain(plan) or 0,
        disputed=bool(check and not check.agrees),
    )
    warnings, details = list(_warnings(plan, evidence)), list(_details(plan, year))
    if check and not check.agrees:
        warnings[:0] = check.warnings
        if not leave:
            details.insert(0, f"Before the check, the advice was this. {told}")
            told = "Do not apply this plan until its difference from OpenDSS is explained."
    scope = (_days_words(plan, evidence), *_scope(evidence, check), *_source_words(evidence))
    return Verdict(title, tone, told, tuple(warnings), scope, tuple(details), leave, evidence, year)


def _without_plan(found: Findings) -> Verdict:
    evidence = Totals(found.feeder, found.replay, found.replay, found.days)
    broken = Breaches.of(found.replay)
    state = f"As it is, {broken.words(evidence.nominal) or 'the feeder keeps every limit'}."
    warnings = (*[state] * bool(found.answer and broken), *found.warnings)
    scope = (f"{_checked(evidence)}.", *_scope(evidence), *found.scope)
    return Verdict(*badge(broken), found.answer or state, warnings, scope, (), True, evidence, None)


def _loop_gain(plan: Plan) -> float | None:
    return max((p.loop_gain for p in plan.periods if p.loop_gain is not None), default=None)


def _warnings(plan: Plan, evidence: Totals) -> Iterator[str]:
    failed = [period for period in plan.periods if period.status == "infeasible"]
    broken = Breaches.of(plan.replay).words(evidence.nominal)
    if broken and evidence.unseen:
        yield f"On the planning days, {broken}."
    if failed and failed[0].message:
        span = "" if len(plan.periods) == 1 else f"{narrative.period_span(plan, failed[0])}: "
        more = f" ({len(failed)} periods fall short.)" if len(failed) > 1 else ""
        yield f"{span}{sentence(failed[0].message)}{more}"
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


def _checked(evidence: Totals) -> str:
    how = "on all three phases" if evidence.feeder.model == "three-phase" else "on a balanced model"
    if evidence.nominal:
        return f"Checked in AC {how}, at nominal load only"
    steps = f" at every step of {narrative.days_words(evidence.days)}"
    return f"Checked in AC {how}{steps * (not evidence.unseen)}"


def _days_words(plan: Plan, evidence: Totals) -> str:
    if evidence.unseen:
        span = " to ".join(dict.fromkeys(str(evidence.days[at]) for at in (0, -1)))
        days = counted(len(plan.planning_days), "day")
        return f"{_checked(evidence)}. It was planned on {days}, and never saw {span}."
    other = ", and tried on no other day" + "s" * (evidence.day_count > 1)
    return f"{_checked(evidence)}{other * (not evidence.nominal)}."


def _scope(evidence: Totals, check: "ThreePhaseCheck | None" = None) -> Iterator[str]:
    if evidence.feeder.model == "balanced":
        yield "Unbalance is not modelled."
    if check and check.agrees:
        yield "OpenDSS agrees."
    unrated, branches = unrated_branches(evidence.feeder)
    if unrated == branches > 0:
        yield "No line has a rating, so overloads are not checked."
    elif unrated:
        noun = "lines and transformers" if evidence.feeder.transformers else "lines"
        yield f"{unrated:,} of {branches:,} {noun} {'has' if unrated == 1 else 'have'} no rating."


def _source_words(evidence: Totals) -> Iterator[str]:
    net_kwh, saved_kwh = evidence.saved("source_kwh"), evidence.saved("loss_kwh")
    if abs(net_kwh - saved_kwh) <= TELLING_SOURCE_SHARE * abs(saved_kwh):
        return
    if round(net_kwh, 1):
        unit = "kW" if evidence.nominal else "kWh a day"
        yield (
            f"In all the source supplies {abs(net_kwh):,.1f} {unit} "
            f"{'less' if net_kwh > 0 else 'more'}, as what the loads draw follows the voltage."
        )


def _details(plan: Plan, year: Year | None) -> Iterator[str]:
    for each in all_evidence(plan):
        yield _figure_words(each)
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


def _figure_words(evidence: Totals) -> str:
    ours, theirs = (
        f"loses {each.loss_kwh:,.1f} {evidence.unit} and "
        + (Breaches.of(each).words(evidence.nominal) or "every limit holds")
        for each in (evidence.replay, evidence.baseline)
    )
    days = "At nominal load" if evidence.nominal else f"On {evidence.counted_days}"
    return f"{days} the plan {ours}. As it is, the feeder {theirs}."


def _money_words(plan: Plan, year: Year | None) -> Iterator[str]:
    if not (year and (money := year.money) and (prices := plan.options.prices)):
        return
    parts = [
        f"{money_words(rounded(gain), prices)} {'saved' if gain > 0 else 'spent'} on {name}"
        for name, gain in money.lines.items()
        if gain
    ]
    if parts:
        yield f"The year is 365 times the mean day: {', '.join(parts)}."
    yield f"Assumed prices: {price_words(prices)}."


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
