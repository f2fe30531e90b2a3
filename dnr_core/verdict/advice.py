"""The one sentence of advice: what to change, what that fixes, and what it saves or costs."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dnr_core.controls.kinds import CONTROLS, CURVE, SWITCH
from dnr_core.controls.settings import changes_between
from dnr_core.model.plan import Plan, settings_today
from dnr_core.model.results import ReplaySummary
from dnr_core.verdict import narrative
from dnr_core.verdict.findings import Totals
from dnr_core.verdict.limits import Breaches
from dnr_core.verdict.money import Year, money_words
from dnr_core.wording import counted, joined, minutes, number, sentence

LEAVE = "Leave the feeder as it is"
MOST_NAMED = 2
# Smaller differences are within the rounding of the flow.
SAME_LOSS_SHARE = 5e-4
SAME_VOLTAGE_PU = 1e-3


class Advice(NamedTuple):
    sentence: str
    leave: bool


class _Effect(NamedTuple):
    """On one kind of limit. `trend` is -1 if the plan is better, and 1 if it is worse."""

    trend: int
    words: str


def advice(plan: Plan, evidence: Totals, year: Year | None) -> Advice:
    """A plan is worth applying if it does better on a limit, or as well and gains something."""
    changes = list(_changes(plan))
    if not changes and plan.stopped:
        state = Breaches.of(evidence.baseline).words(evidence.nominal) or "it keeps every limit"
        stopped = "the search was stopped before it found a change that helps"
        return Advice(f"{LEAVE} for now: {state}, and {stopped}.", leave=True)
    if not changes:
        return Advice(f"{LEAVE}: {_state_today(plan, evidence)}.", leave=True)
    effects = list(_effects(plan, evidence))
    gain, worth = _worth(plan, evidence, year)
    trends = {effect.trend for effect in effects}
    leave = -1 not in trends and (1 in trends or gain <= 0)
    held = "has no violation to fix" if leave else "keeps every limit"
    days = f"on {evidence.counted_days} " if evidence.unseen else ""
    outcome = joined([*([effect.words for effect in effects] or [held]), worth], ", and ")
    if leave:
        found = "the best plan found" + " before the search was stopped" * bool(plan.stopped)
        subject = found if narrative.is_optimized(plan) else "this plan"
        return Advice(f"{LEAVE}: {days}{subject} {outcome}.", leave=True)
    periods = plan.periods  # the return to the first one counts
    times = sum(
        bool(changes_between(plan.feeder, periods[at - 1], each)) for at, each in enumerate(periods)
    )
    schedule = f", with new settings {'twice' if times == 2 else f'{times} times'} a day" * (
        times > 0
    )
    return Advice(f"{sentence(joined(changes))}{schedule}: {days}that {outcome}.", leave=False)


def rounded(amount: float) -> str:
    """To two figures: an extrapolated year is not known any better."""
    amount = abs(amount)
    digits = 1 - math.floor(math.log10(amount)) if amount else 0
    return f"{round(amount, min(digits, 2)):,.{2 if 0 < amount < 9.95 else 0}f}".removesuffix(".00")


def _changes(plan: Plan) -> Iterator[str]:
    """Whatever differs from today in some period."""
    today = settings_today(plan.feeder)
    changed = [[each for each, _ in changes_between(plan.feeder, today, p)] for p in plan.periods]
    for control in CONTROLS:
        found = [each for period in changed for each in period if each.control is control]
        names = list(dict.fromkeys(each.device.id for each in found))
        all_day = len(found) == len(names) * len(changed)
        if control is SWITCH and all_day and len(names) <= MOST_NAMED:
            states = sorted({(each.value, each.device.id) for each in found})
            yield from (f"{state.removesuffix('d')} {name}" for state, name in states)
        elif control is SWITCH:
            yield f"operate {counted(len(names), 'switch')}"
        elif names and control is CURVE:
            modes = sorted(
                {each.value.mode for each in found if each.value and not each.value.idle}
            )
            mode = " or ".join(modes) or "unity power factor"
            yield f"put {counted(len(names), 'inverter')} on {mode}"
        elif names:
            setting = control.label.lower()
            what = f"the {setting} of " * (setting != control.noun)
            yield f"change {what}{_named(names, control.exported_as)}"


def _named(names: Sequence[str], noun: str) -> str:
    return f"{noun} {names[0]}" if len(names) == 1 else counted(len(names), noun)


def _state_today(plan: Plan, evidence: Totals) -> str:
    found = Breaches.of(evidence.baseline).words(evidence.nominal)
    days = f"on {evidence.counted_days} " if evidence.unseen else ""
    state = f"{days}{found or 'it keeps every limit'}"
    if not narrative.is_optimized(plan):
        return f"these are its settings of today, and {state}"
    if found:
        return f"{state}, but no change was found that helps"
    return (
        f"{state}, and no change was found that {'pays' if plan.options.prices else 'loses less'}"
    )


def _effects(plan: Plan, evidence: Totals) -> Iterator[_Effect]:
    """For each kind of limit that is broken with the plan or without it."""
    low_pu, high_pu = plan.feeder.voltage_limits_pu
    ours, theirs = evidence.replay, evidence.baseline

    def beyond_pu(summary: ReplaySummary) -> float:
        return max(0.0, low_pu - summary.v_min_pu, summary.v_max_pu - high_pu)

    kinds = (
        ("out of voltage limits", "violation_minutes", "buses_out_of_limits", "bus"),
        ("overloaded", "overload_minutes", "overloaded_lines", "line"),
        ("over the limit on unbalance", "unbalance_minutes", "", ""),
    )
    for state, time_field, place_field, noun in kinds:
        now, before = getattr(ours, time_field), getattr(theirs, time_field)
        if not (now or before):
            continue
        places = [len(getattr(summary, place_field, ())) for summary in (ours, theirs)]
        worst_pu = beyond_pu(ours) - beyond_pu(theirs) if noun == "bus" else 0.0
        if not math.isclose(now, before) and not (evidence.nominal and noun):
            span = f"{number(before)} to {minutes(now)}"
            yield _moved(now - before, f"the time {state} from {span}")
        elif places[0] != places[1]:
            span = f"{places[1]:,} to {counted(places[0], noun)}"
            yield _moved(places[0] - places[1], f"what is {state} from {span}")
        elif abs(worst_pu) > SAME_VOLTAGE_PU:
            span = f"{beyond_pu(theirs):.3f} to {beyond_pu(ours):.3f} pu"
            yield _moved(worst_pu, f"the worst voltage's distance from its limit from {span}")
        else:
            extent = counted(places[0], noun) if evidence.nominal and noun else None
            yield _Effect(0, f"leaves {extent or minutes(now)} {state}")


def _moved(change: float, words: str) -> _Effect:
    return _Effect(-1, f"cuts {words}") if change < 0 else _Effect(1, f"raises {words}")


def _worth(plan: Plan, evidence: Totals, year: Year | None) -> tuple[float, str]:
    """The gain, in money where there are prices and else in loss, and the same in words."""
    guessed = " (extrapolated from one day)" if len(evidence.days) == 1 else ""
    if year and year.money:
        net = year.money.net
        amount = money_words(rounded(net), plan.options.prices)
        return net, f"{'saves' if net > 0 else 'costs'} about {amount} a year{guessed}"
    saved_kwh, before_kwh = (
        evidence.saved("loss_kwh"),
        evidence.baseline.loss_kwh / evidence.day_count,
    )
    if abs(saved_kwh) <= SAME_LOSS_SHARE * before_kwh:
        return 0.0, "leaves the loss the same"
    share = f" by {100 * abs(saved_kwh) / before_kwh:.1f} %" if before_kwh else ""
    if year:
        amount = f"about {rounded(year.loss_saved_kwh)} kWh a year{guessed}"
    else:
        amount = f"{abs(saved_kwh):,.1f} {evidence.unit}"
    return saved_kwh, f"{'lowers' if saved_kwh > 0 else 'raises'} the loss{share}, or {amount}"
