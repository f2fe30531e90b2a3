"""The one sentence of advice: what to change, what that fixes, and what it saves or costs."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dnr_core.model.curve import same_curve
from dnr_core.model.plan import Plan, Settings, settings_today
from dnr_core.model.results import ReplaySummary
from dnr_core.verdict import narrative
from dnr_core.verdict.money import Totals, Year
from dnr_core.wording import counted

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
        state = narrative.breaches(plan, evidence.baseline) or "it keeps every limit"
        stopped = "the search was stopped before it found a change that helps"
        return Advice(f"{LEAVE} for now: {state}, and {stopped}.", leave=True)
    if not changes:
        return Advice(f"{LEAVE}: {_state_today(plan, evidence)}.", leave=True)
    effects = list(_effects(plan, evidence))
    gain, worth = _worth(plan, evidence, year)
    trends = {effect.trend for effect in effects}
    leave = -1 not in trends and (1 in trends or gain <= 0)
    held = "has no violation to fix" if leave else "keeps every limit"
    days = f"on {counted(len(evidence.days), 'unseen day')} " if evidence.unseen else ""
    outcome = _joined([*([effect.words for effect in effects] or [held]), worth], ", and ")
    if leave:
        found = "the best plan found" + " before the search was stopped" * bool(plan.stopped)
        subject = found if narrative.is_optimized(plan) else "this plan"
        return Advice(f"{LEAVE}: {days}{subject} {outcome}.", leave=True)
    times = _changes_a_day(plan)
    schedule = f", with new settings {'twice' if times == 2 else f'{times} times'} a day" * (
        times > 0
    )
    orders = _joined(changes)
    return Advice(f"{orders[0].upper()}{orders[1:]}{schedule}: {days}that {outcome}.", leave=False)


def rounded(amount: float) -> str:
    """To two figures: an extrapolated year is not known any better."""
    amount = abs(amount)
    digits = 1 - math.floor(math.log10(amount)) if amount else 0
    return f"{round(amount, min(digits, 2)):,.{2 if 0 < amount < 9.95 else 0}f}".removesuffix(".00")


def _changes_a_day(plan: Plan) -> int:
    """Neighbouring periods may have the same settings. The return to the first one counts."""
    settings = [_settings_of(period) for period in plan.periods]
    return sum(each != settings[at - 1] for at, each in enumerate(settings))


def _settings_of(period: Settings) -> tuple[object, ...]:
    curves = {der: None if curve.idle else curve for der, curve in period.curves.items()}
    return set(period.open_switches), period.taps, period.set_points, period.capacitors, curves


def _changes(plan: Plan) -> Iterator[str]:
    """Whatever differs from today in some period."""
    feeder, periods, today = plan.feeder, plan.periods, settings_today(plan.feeder)
    yield from _switch_changes(plan, set(today.open_switches))
    tapped = [
        name
        for name, tap in today.taps.items()
        if any(p.taps.get(name, tap) != tap for p in periods)
    ]
    if tapped:
        yield f"set the taps of {_named(tapped, 'regulator')}"
    moved = [
        each.id
        for each in feeder.regulators
        if any(p.set_points.get(each.id, each.reference_pu) != each.reference_pu for p in periods)
    ]
    if moved:
        yield f"change the set point of {_named(moved, 'regulator')}"
    held = [
        bank.id
        for bank in feeder.capacitors
        if any(
            bank.id in p.capacitors and (bank.control or p.capacitors[bank.id] != bank.steps_on)
            for p in periods
        )
    ]
    if held:
        off = all(period.capacitors.get(name) == 0 for period in periods for name in held)
        yield f"{'switch off' if off else 'switch'} {_named(held, 'capacitor')}"
    new = [
        (der, curve)
        for period in periods
        for der, curve in period.curves.items()
        if not same_curve(curve, today.curves.get(der))
    ]
    if new:
        inverters = counted(len(dict(new)), "inverter")
        modes = " or ".join(sorted({curve.mode for _, curve in new if not curve.idle}))
        yield f"put {inverters} on {modes or 'unity power factor'}"


def _switch_changes(plan: Plan, open_today: set[str]) -> Iterator[str]:
    states = {frozenset(period.open_switches) for period in plan.periods}
    moved = [
        line.id
        for line in plan.feeder.switches
        if any((line.id in state) != (line.id in open_today) for state in states)
    ]
    if len(states) == 1 and len(moved) <= MOST_NAMED:
        yield from (f"close {name}" for name in moved if name in open_today)
        yield from (f"open {name}" for name in moved if name not in open_today)
    elif moved:
        yield f"operate {counted(len(moved), 'switch')}"


def _named(names: Sequence[str], noun: str) -> str:
    return f"{noun} {names[0]}" if len(names) == 1 else counted(len(names), noun)


def _joined(parts: Sequence[str], last: str = " and ") -> str:
    return last.join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def _state_today(plan: Plan, evidence: Totals) -> str:
    found = narrative.breaches(plan, evidence.baseline)
    days = f"on {counted(len(evidence.days), 'unseen day')} " if evidence.unseen else ""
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
        if not math.isclose(now, before) and not (narrative.is_nominal(plan) and noun):
            span = f"{narrative.number(before)} to {narrative.minutes(now)}"
            yield _moved(now - before, f"the time {state} from {span}")
        elif places[0] != places[1]:
            span = f"{places[1]:,} to {counted(places[0], noun)}"
            yield _moved(places[0] - places[1], f"what is {state} from {span}")
        elif abs(worst_pu) > SAME_VOLTAGE_PU:
            span = f"{beyond_pu(theirs):.3f} to {beyond_pu(ours):.3f} pu"
            yield _moved(worst_pu, f"the worst voltage's distance from its limit from {span}")
        else:
            extent = counted(places[0], noun) if narrative.is_nominal(plan) and noun else None
            yield _Effect(0, f"leaves {extent or narrative.minutes(now)} {state}")


def _moved(change: float, words: str) -> _Effect:
    return _Effect(-1, f"cuts {words}") if change < 0 else _Effect(1, f"raises {words}")


def _worth(plan: Plan, evidence: Totals, year: Year | None) -> tuple[float, str]:
    """The gain, in money where there are prices and else in loss, and the same in words."""
    guessed = " (extrapolated from one day)" if len(evidence.days) == 1 else ""
    if year and year.money:
        net = year.money.net
        amount = narrative.money(plan, rounded(net))
        return net, f"{'saves' if net > 0 else 'costs'} about {amount} a year{guessed}"
    saved_kwh, before_kwh = evidence.loss_saved_kwh, evidence.baseline.loss_kwh / len(evidence.days)
    if abs(saved_kwh) <= SAME_LOSS_SHARE * before_kwh:
        return 0.0, "leaves the loss the same"
    share = f" by {100 * abs(saved_kwh) / before_kwh:.1f} %" if before_kwh else ""
    if year:
        amount = f"about {rounded(year.loss_saved_kwh)} kWh a year{guessed}"
    else:
        amount = f"{abs(saved_kwh):,.1f} {narrative.energy_unit(plan)}"
    return saved_kwh, f"{'lowers' if saved_kwh > 0 else 'raises'} the loss{share}, or {amount}"
