"""The verdict on a result: the same for the page, the saved runs, the report and the command."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from dnr_core.model.connectivity import Connectivity
from dnr_core.model.load_models import NO_SAVING_BELOW, cvr_factors, load_model_note
from dnr_core.model.plan import Margin, Plan
from dnr_core.verdict import narrative
from dnr_core.verdict.advice import SAME_VOLTAGE_PU, advice, binding_limit, state_today
from dnr_core.verdict.findings import (
    Findings,
    Totals,
    all_evidence,
    calendar,
    unrated_branches,
)
from dnr_core.verdict.limits import Breaches, Tone, badge
from dnr_core.verdict.money import DAYS_A_YEAR, Money, money_of, price_words
from dnr_core.verdict.orders import switching_steps
from dnr_core.wording import counted, listed, number, sentence

if TYPE_CHECKING:
    from dnr_core.check import ThreePhaseCheck


@dataclass(frozen=True)
class Verdict:
    """`title` and `sentence` are the headline. Show `sentences` too; `details` may fold."""

    title: str
    tone: Tone
    sentence: str
    warnings: tuple[str, ...] = ()  # what is wrong, worst first
    scope: tuple[str, ...] = ()  # which model and days it is about, and what it does not cover
    details: tuple[str, ...] = ()
    reasons: tuple[str, ...] = ()  # what to change, and what else that does
    leave: bool = True  # the advice is to change nothing
    money: Money | None = None

    @property
    def sentences(self) -> tuple[str, ...]:
        return self.sentence, *self.reasons, *self.warnings, *self.scope

    def __str__(self) -> str:
        return " ".join((f"{self.title}.", *self.sentences))


def verdict(result: Plan | Findings, check: "ThreePhaseCheck | None" = None) -> Verdict:
    """The AC replay decides, not the solver; and a check that disagrees overrules it."""
    if isinstance(result, Findings):
        return _without_plan(result)
    plan, evidence = result, all_evidence(result)[0]
    tool = plan.feeder.checking_tool
    disputed, money = bool(check and not check.agrees), None
    if evidence.operations:
        told, reasons, leave = advice(plan, evidence, money := money_of(plan))
    else:
        told, reasons, leave = _state(evidence), tuple(_worst_words(evidence, plan)), True
    title, tone = badge(
        Breaches.of(plan.replay),
        Breaches.of(evidence.replay),
        search_failed=narrative.search_failed(plan),
        loop_gain=_loop_gain(plan) or 0,
        disputed_by=tool * disputed,
    )
    details = list(_details(plan, money))
    if disputed and not leave:
        details.insert(0, " ".join(("Before the check, the advice was this.", told, *reasons)))
        told, reasons = f"Do not apply this plan until its difference from {tool} is explained.", ()
    warnings = *(check.warnings if check and disputed else ()), *_warnings(plan, evidence)
    scope = _days_words(plan, evidence), *_scope(evidence, check), *_load_model(plan, evidence)
    return Verdict(title, tone, told, warnings, scope, tuple(details), reasons, leave, money)


def _without_plan(found: Findings) -> Verdict:
    evidence = Totals(found.feeder, found.replay, found.replay, found.days)
    broken = Breaches.of(found.replay)
    state = [f"As it is, {broken.words(evidence.nominal)}."] if found.answer and broken else []
    return Verdict(
        *badge(broken),
        sentence=found.answer or _state(evidence),
        warnings=(*state, *_apart(evidence), *found.warnings),
        scope=(f"{_checked(evidence)}.", *_scope(evidence), *found.scope),
        reasons=() if found.answer else tuple(_worst_words(evidence)),
    )


def _state(evidence: Totals) -> str:
    return f"As it is, {state_today(evidence)[0] or 'the feeder keeps every limit'}."


def _worst_words(evidence: Totals, plan: Plan | None = None) -> Iterator[str]:
    """Where the feeder as it is does worst, and its peak."""
    summary = evidence.replay
    yield from state_today(evidence)[1]
    when = "on {0:%Y-%m-%d} at {0:%H:%M}" if evidence.day_count > 1 else "at {0:%H:%M}"
    if plan and evidence.day_count > 1 and not summary.within_limits:
        days = [each.replay.within_limits for each, _ in calendar(plan)]
        yield f"That falls on {days.count(False)} of {len(days)} days."
    for worst in summary.violations[:1]:
        moment = "" if evidence.nominal else f", {when.format(worst.time)}"
        yield f"At the worst{moment}, {worst.describe()}."
    if summary.peak_time and summary.peak_kw and summary.peak_kw > 0 and not evidence.nominal:
        yield f"The peak is {number(summary.peak_kw)} kW, {when.format(summary.peak_time)}."


def _loop_gain(plan: Plan) -> float | None:
    return max((p.loop_gain for p in plan.periods if p.loop_gain is not None), default=None)


def _apart(evidence: Totals) -> Iterator[str]:
    """What is wrong beside the limits that a plan answers for."""
    summary = evidence.replay
    if summary.unserved_kwh:
        where = f", at {listed(summary.unserved_buses)}" if summary.unserved_buses else ""
        yield f"{number(summary.unserved_kwh)} {evidence.unit} of load has no supply{where}."
    if names := summary.overloaded_services:
        shares = [each.share for each in summary.most_loaded if each.service]
        most = f", up to {100 * max(shares):.0f} % of its rating" if shares else ""
        yield f"Service equipment that no setting can relieve is overloaded{most}: {listed(names)}."
    for each in [each for each in summary.violations if each.protection][:1]:
        yield f"Protection would trip: {each.describe()}."


def _warnings(plan: Plan, evidence: Totals) -> Iterator[str]:
    yield from _apart(evidence)
    broken = Breaches.of(plan.replay)
    if broken and evidence.unseen:
        yield f"On the planning days, {broken.words()}."
    if not binding_limit(plan) and evidence.operations:  # else the headline has told it
        yield from _failure_words(plan)
    opened = plan.feeder.open_today
    if narrative.search_failed(plan) and Connectivity(plan.feeder).closed_loop(opened):
        yield "The feeder is meshed today, and a plan makes it radial unless you keep its meshes."
    by_paper = plan.options.method == "paper" and narrative.is_optimized(plan)
    if broken.settable and by_paper and not narrative.search_failed(plan):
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
    if warned := sum(bool(step.warning) for step in switching_steps(plan)):
        yield f"The switching order has a warning at {counted(warned, 'step')}."
    if plan.stopped:
        why = "was cancelled" if plan.stopped == "cancelled" else "reached its time limit"
        yield f"The search {why}, and this is the best plan that it had found."


def _failure_words(plan: Plan) -> Iterator[str]:
    """Why the first period that falls short does, and what might help."""
    failed = [period for period in plan.periods if period.status == "infeasible"]
    if failed and failed[0].message:
        span = "" if len(plan.periods) == 1 else f"{narrative.period_span(plan, failed[0])}: "
        more = f" ({len(failed)} periods fall short.)" if len(failed) > 1 else ""
        yield f"{span}{sentence(failed[0].message)}{more}"


def _checked(evidence: Totals) -> str:
    how = "on all three phases" if evidence.feeder.model == "three-phase" else "on a balanced model"
    tolerance = f"{evidence.replay.tolerance_pu:f}".rstrip("0") or "0"
    checked = f"Checked in AC {how}, to {tolerance} pu"
    if evidence.nominal:
        return f"{checked}, at nominal load only"
    return checked + f", at every step of {narrative.days_words(evidence.days)}" * (
        not evidence.unseen
    )


def _days_words(plan: Plan, evidence: Totals) -> str:
    if evidence.unseen:
        span = " to ".join(dict.fromkeys(str(evidence.days[at]) for at in (0, -1)))
        days = counted(len(plan.planning_days), "day")
        return f"{_checked(evidence)}. It was planned on {days}, and never saw {span}."
    other = ", and tried on no other day" + "s" * (evidence.day_count > 1)
    return f"{_checked(evidence)}{other * bool(evidence.days and evidence.operations)}."


def _scope(evidence: Totals, check: "ThreePhaseCheck | None" = None) -> Iterator[str]:
    if evidence.feeder.model == "balanced":
        yield "Unbalance is not modelled."
    if check and check.agrees:
        yield f"{evidence.feeder.checking_tool} agrees."
    unrated, branches = unrated_branches(evidence.feeder)
    if unrated == branches > 0:
        yield "No line has a rating, so overloads are not checked."
    elif unrated:
        noun = "lines and transformers" if evidence.feeder.transformers else "lines"
        yield f"{unrated:,} of {branches:,} {noun} {'has' if unrated == 1 else 'have'} no rating."


def _load_model(plan: Plan, evidence: Totals) -> Iterator[str]:
    """A change in the energy bought rests on it. A plan for the least energy says so in full."""
    factor = cvr_factors(plan.feeder)[0]
    if plan.options.objective == "energy":
        yield load_model_note(plan.feeder)
    elif evidence.operations and abs(factor) >= NO_SAVING_BELOW:
        assumed = "an assumed" if plan.feeder.assumed_cvr else "a"
        yield f"The loads follow the voltage, with {assumed} CVR factor of {factor:.2f}."


def _details(plan: Plan, money: Money | None) -> Iterator[str]:
    every = all_evidence(plan)
    if not every[0].operations:
        return
    if binding_limit(plan):
        yield from _failure_words(plan)
    yield from map(_figure_words, every)
    if money:
        yield (
            f"A year is {DAYS_A_YEAR} times the mean of {every[0].counted_days}, with no allowance "
            f"for other seasons. Assumed prices: {price_words(money.prices)}."
        )
    if (margin := plan.margin) and (margin.low_pu or margin.high_pu):
        who = "chosen from the planning days" if margin.chosen else "as you asked"
        cost, what = "", "from the source" if plan.options.objective == "energy" else "of loss"
        if margin.cost_kwh is not None:
            cost = f" That adds {margin.cost_kwh:,.1f} kWh {what} on the planning days."
        yield (
            f"It aims {margin.low_pu:.4g} pu above the low limit and {margin.high_pu:.4g} pu below "
            f"the high one, {who}.{_shortfall(plan, margin)}{cost}"
        )
    elif margin and margin.chosen:
        yield "The planning days called for no margin inside the voltage limits."
    if (gain := _loop_gain(plan)) is not None and gain < 1:
        yield f"The volt-var curves are sure to settle: their loop gain is {gain:.2f}, below 1."
    yield narrative.maker_words(plan)
    yield _proof(plan)


def _shortfall(plan: Plan, margin: Margin) -> str:
    low_pu, high_pu = plan.feeder.voltage_limits_pu
    lowest_pu, highest_pu = plan.replay.v_min_pu, plan.replay.v_max_pu
    short_pu = max(low_pu + margin.low_pu - lowest_pu, highest_pu - high_pu + margin.high_pu)
    if short_pu <= SAME_VOLTAGE_PU or plan.feeder.service_voltage_limits_pu:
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


def _proof(plan: Plan) -> str:
    if not narrative.is_optimized(plan):
        return "These settings were replayed, not optimized."
    if plan.model == "three-phase" or plan.options.objective != "loss":
        return "This is the best plan that was found; no bound on the best possible one is known."
    gap = max(period.gap for period in plan.periods)
    if gap >= 1 or plan.status == "infeasible":
        return "No bound on its loss is known for some period."
    percent = max(math.ceil(1e4 * gap - 1e-9), 1) / 100
    model = "the linear model" + ("" if narrative.is_nominal(plan) else " on the samples")
    return f"In {model}, the gap to the proven bound is at most {percent:g} %."
