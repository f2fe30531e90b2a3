"""The advice: one short sentence, and below it what to change and what else that does."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dnr_core.controls.kinds import CONTROLS, CURVE, SWITCH, Control
from dnr_core.controls.settings import changes_between
from dnr_core.controls.transformer_taps import regulator_id
from dnr_core.model.plan import Plan, settings_today
from dnr_core.model.results import ReplaySummary, Violation
from dnr_core.verdict import narrative
from dnr_core.verdict.findings import Totals
from dnr_core.verdict.limits import Breaches
from dnr_core.verdict.money import DAYS_A_YEAR, SAME_LOSS_SHARE, Money
from dnr_core.wording import counted, joined, minutes, number, sentence

APPLY, LEAVE = "Apply this plan", "Leave the feeder as it is"
MOST_NAMED, MOST_WORDS = 2, 22
SAME_VOLTAGE_PU = 1e-3
SAME_UNSERVED_SHARE, SAME_CAPACITY_SHARE = 1e-6, 0.01
REMEDIES = {
    "plan_capacitors": "planning the capacitors too",
    "plan_set_points": "planning the set points too",
    "plan_transformer_taps": "planning the transformer taps too",
    "keep_meshes": "keeping the meshes closed",
    "curves": "volt-var curves",
}
# For each kind of limit: what is counted, then the summary's minutes and places.
_LIMITS = (
    ("out of limits", "violation_minutes", "buses_out_of_limits", "bus"),
    ("overloaded", "overload_minutes", "overloaded_lines", "line"),
    ("of unbalance", "unbalance_minutes", "", ""),
)


class Advice(NamedTuple):
    """`sentence` has about 20 words at most, and `reasons` the rest."""

    sentence: str
    reasons: tuple[str, ...]
    leave: bool


class _Effect(NamedTuple):
    """On one kind of limit. `trend` is -1 if the plan is better, and 1 if it is worse."""

    trend: int
    words: str


def advice(plan: Plan, evidence: Totals, money: Money | None) -> Advice:
    """Where the search could not keep the limits, what binds comes first."""
    found = _apply_or_leave(plan, evidence, money)
    if not (worst := binding_limit(plan)):
        return found
    binding = f"{_what_binds(worst, evidence)} {_remedy(plan)}".rstrip()
    closest = found.sentence.replace(APPLY, "It is still worth applying", 1)
    return Advice(binding, (closest, *found.reasons), found.leave)


def binding_limit(plan: Plan) -> Violation | None:
    """The worst violation that a search could not remove, but for those of service equipment."""
    left = (each for each in plan.replay.violations if not each.service)
    return next(left, None) if narrative.search_failed(plan) else None


def _apply_or_leave(plan: Plan, evidence: Totals, money: Money | None) -> Advice:
    """A plan is worth applying if it does better on a limit, or as well and gains something.

    It never is if it leaves more load without supply.
    """
    if not (changes := list(_changes(plan))):
        return _nothing_to_change(plan, evidence)
    supply = list(_supply_effects(evidence))
    effects = [*supply, *_limit_effects(evidence)]
    gain, worth = _worth(plan, evidence, money)
    trends, drops_load = {each.trend for each in effects}, any(each.trend > 0 for each in supply)
    leave = drops_load or (-1 not in trends and (1 in trends or gain <= 0))
    lead = next((each for each in effects if each.trend == (1 if leave else -1)), None)
    subject = (
        "it" if not leave else "the plan found" if narrative.is_optimized(plan) else "this plan"
    )
    opening, basis = (
        f"{LEAVE if leave else APPLY}: {subject}",
        _basis(evidence, None if plan.hosting_kw else money),
    )
    told = f"{opening} {f'{lead.words}, and ' if lead else ''}{worth}{basis}."
    action = joined(changes) + _how_often(plan)
    reasons = [f"The plan would {action}." if leave else f"{sentence(action)}."]
    if lead and len(told.replace(" %", "").split()) > MOST_WORDS:
        told = f"{opening} {lead.words}{_basis(evidence, None)}."
        reasons.insert(0, f"It {worth}{basis}.")
    if others := [each.words for each in effects if each is not lead]:
        reasons.append(f"It {joined(others)}.")
    if (
        money
        or plan.hosting_kw
        or (plan.options.objective == "energy" and evidence.saved("loss_kwh") < 0)
    ):
        reasons.append(f"It {_loss_words(evidence)}, and {_bought_words(evidence)}.")
    if money and plan.hosting_kw:
        reasons.append(f"In all it {money.words}{_basis(evidence, money)}.")
    return Advice(told, tuple(reasons), leave)


def state_today(evidence: Totals) -> tuple[str, tuple[str, ...]]:
    """The gravest thing that is wrong with the feeder as it is, and a sentence on any others."""
    gravest, *others = Breaches.of(evidence.baseline).clauses(evidence.nominal) or [""]
    return gravest, (f"Also, {joined(others)}.",) * bool(others)


def _nothing_to_change(plan: Plan, evidence: Totals) -> Advice:
    broken = not evidence.baseline.within_limits
    gravest, others = state_today(evidence)
    state = (gravest or "it keeps every limit") + f" on {evidence.counted_days}" * evidence.unseen
    if plan.stopped:
        why = "The search was stopped before it found a change that helps."
        return Advice(f"{LEAVE} for now: {state}.", (*others, why), leave=True)
    aim = "buys less energy" if plan.options.objective == "energy" else "loses less"
    aim = "makes more room" if plan.hosting_kw else "pays" if plan.options.prices else aim
    aim = "helps" if broken else aim
    return Advice(f"{LEAVE}: {state}.", (*others, f"No change was found that {aim}."), leave=True)


def _what_binds(worst: Violation, evidence: Totals) -> str:
    place = f"{worst.place} ({worst.phase})" if worst.phase else worst.place
    held = {
        "low": f"bus {place} above {worst.limit:.4g} pu",
        "high": f"bus {place} below {worst.limit:.4g} pu",
        "overload": f"{worst.protection} from tripping"
        if worst.protection
        else f"{place} within its rating",
        "unbalance": f"bus {place} below {100 * worst.limit:.3g} % unbalance",
    }[worst.kind]
    return (
        f"No setting found keeps {held}" + f" at {worst.time:%H:%M}" * (not evidence.nominal) + "."
    )


def _remedy(plan: Plan) -> str:
    """Only a control that the search tried is named."""
    if not plan.remedies:
        return ""
    best, now = min(plan.remedies, key=lambda each: each.minutes), Breaches.of(plan.replay).settable
    what = sentence(REMEDIES.get(best.option, best.option.replace("_", " ")))
    if not best.minutes:
        return f"{what} would."
    if best.minutes < now:
        return f"{what} would leave {number(best.minutes)} of {number(now)} minutes."
    return "No further control that was tried helps."


def _changes(plan: Plan) -> Iterator[str]:
    """Whatever differs from today in some period."""
    today = settings_today(plan.feeder)
    changed = [[each for each, _ in changes_between(plan.feeder, today, p)] for p in plan.periods]
    for control in CONTROLS:
        found = [each for period in changed for each in period if each.control is control]
        if not (names := list(dict.fromkeys(each.device.id for each in found))):
            continue
        all_day = len(found) == len(names) * len(changed)
        if control is SWITCH and all_day and len(names) <= MOST_NAMED:
            states = sorted({(each.value, each.device.id) for each in found})
            yield from (f"{state.removesuffix('d')} {name}" for state, name in states)
        elif control is SWITCH:
            yield f"operate {counted(len(names), 'switch')}"
        elif control is CURVE:
            modes = {each.value.mode for each in found if each.value and not each.value.idle}
            mode = " or ".join(sorted(modes)) or "unity power factor"
            yield f"put {counted(len(names), 'inverter')} on {mode}"
        else:
            yield from _setting_changes(control, names)
    if held := _held_banks(plan) - {each.device.id for period in changed for each in period}:
        yield f"turn off the control of {_named(sorted(held), 'capacitor')}"


def _setting_changes(control: Control[Any, Any], names: list[str]) -> Iterator[str]:
    """A transformer whose taps are planned stands in the feeder as a regulator named for it."""
    suffix = regulator_id("")
    if transformers := [name.removesuffix(suffix) for name in names if name.endswith(suffix)]:
        yield f"change the taps of {_named(transformers, 'transformer')}"
    if others := [name for name in names if not name.endswith(suffix)]:
        setting = control.label.lower().removeprefix(control.exported_as)
        yield f"change {f'the {setting} of ' * bool(setting)}{_named(others, control.exported_as)}"


def _held_banks(plan: Plan) -> set[str]:
    """Holding a bank in today's state takes no operation, but its control must be told."""
    controlled = {bank.id for bank in plan.feeder.capacitors if bank.control}
    return {name for period in plan.periods for name in period.capacitors} & controlled


def _named(names: Sequence[str], noun: str) -> str:
    return f"{noun} {names[0]}" if len(names) == 1 else counted(len(names), noun)


def _how_often(plan: Plan) -> str:
    """Neighbouring periods may have the same settings. The return to the first one counts."""
    pairs = zip(plan.periods[-1:] + plan.periods[:-1], plan.periods, strict=True)
    times = sum(bool(changes_between(plan.feeder, *pair)) for pair in pairs)
    return f", with new settings {'twice' if times == 2 else f'{times} times'} a day" * (times > 0)


def _supply_effects(evidence: Totals) -> Iterator[_Effect]:
    now, before = evidence.replay.unserved_kwh, evidence.baseline.unserved_kwh
    if not math.isclose(now, before, rel_tol=SAME_UNSERVED_SHARE):
        size = f"{number(abs(now - before))} {evidence.unit}"
        more = now > before
        yield (
            _Effect(1, f"cuts off {size} of load")
            if more
            else _Effect(-1, f"restores {size} of load")
        )


def _limit_effects(evidence: Totals) -> Iterator[_Effect]:
    """For each kind of limit that is broken with the plan or without it."""
    both = evidence.replay, evidence.baseline
    for state, time_field, place_field, noun in _LIMITS:
        now, before = (getattr(each, time_field) for each in both)
        if not (now or before):
            continue
        places = [
            len(
                set(getattr(each, place_field, ()))
                - set(each.overloaded_services * (noun == "line"))
            )
            for each in both
        ]
        beyond = [_beyond_pu(each, evidence) * (noun == "bus") for each in both]
        if not math.isclose(now, before) and not evidence.nominal:
            cured = _Effect(-1, f"removes all {minutes(before)} {state}")
            span = f"minutes {state} from {number(before)} to {number(now)}"
            yield _moved(now - before, span) if now else cured
        elif places[0] != places[1]:
            span = f"{counted(2, noun)[2:]} {state} from {places[1]:,} to {places[0]:,}"
            yield _moved(places[0] - places[1], span)
        elif not (now and before):
            yield (
                _Effect(1, "unbalances the voltages")
                if now
                else _Effect(-1, "removes the unbalance")
            )
        elif abs(beyond[0] - beyond[1]) > SAME_VOLTAGE_PU:
            span = f"the worst violation from {beyond[1]:.3f} to {beyond[0]:.3f} pu"
            yield _moved(beyond[0] - beyond[1], span)
        elif not evidence.nominal:
            yield _Effect(0, f"leaves {counted(now, 'minute')} {state}")


def _beyond_pu(summary: ReplaySummary, evidence: Totals) -> float:
    low_pu, high_pu = evidence.feeder.voltage_limits_pu
    listed = [each.excess for each in summary.violations if each.kind in ("low", "high")]
    return max(listed or [0.0, low_pu - summary.v_min_pu, summary.v_max_pu - high_pu])


def _moved(change: float, words: str) -> _Effect:
    return _Effect(-1, f"cuts {words}") if change < 0 else _Effect(1, f"raises {words}")


def _worth(plan: Plan, evidence: Totals, money: Money | None) -> tuple[float, str]:
    """The gain, in money where there are prices and else in the objective, and the same in words.

    Nothing is called a gain while the energy bought rises, without saying that too.
    """
    if plan.hosting_kw:
        now, before = plan.hosting_kw
        if math.isclose(now, before, rel_tol=SAME_CAPACITY_SHARE):
            return 0.0, "leaves the hosting capacity the same"
        span = f"{narrative.capacity_words(plan)} from {before:,.0f} to {now:,.0f} kW"
        return now - before, f"{'raises' if now > before else 'cuts'} {span}"
    bought = _trend(evidence, "bought_kwh")
    if money:
        gain = money.total if abs(money.total) > money.noise else 0.0
        words = money.words
    elif plan.options.objective == "energy":
        return -bought, _bought_words(evidence)
    else:
        gain, words = -_trend(evidence, "loss_kwh"), _loss_words(evidence)
    return gain, f"{words} but {_bought_words(evidence)}" if gain > 0 and bought > 0 else words


def _trend(evidence: Totals, figure: str) -> int:
    """1 if the plan has more of it, -1 if less, and 0 within the rounding of the flow."""
    change = -evidence.saved(figure) * evidence.day_count
    return (
        0
        if abs(change) <= SAME_LOSS_SHARE * evidence.baseline.loss_kwh
        else 1
        if change > 0
        else -1
    )


def _loss_words(evidence: Totals) -> str:
    if not (trend := _trend(evidence, "loss_kwh")):
        return "leaves the loss the same"
    size = _size(evidence, "loss_kwh", evidence.baseline.loss_kwh)
    return f"{'raises' if trend > 0 else 'cuts'} the loss {size}"


def _bought_words(evidence: Totals) -> str:
    if not (trend := _trend(evidence, "bought_kwh")):
        return "buys as much energy"
    size = _size(evidence, "bought_kwh", evidence.baseline.source_kwh or 0.0)
    return f"buys {size} {'more' if trend > 0 else 'less'} energy"


def _size(evidence: Totals, figure: str, whole: float) -> str:
    """As a share, unless the whole is next to nothing, as on a feeder that exports."""
    change = abs(evidence.saved(figure))
    if whole > change * evidence.day_count / 10:
        percent = 100 * change * evidence.day_count / whole
        return f"{percent:.1f} %" if percent >= 0.095 else f"{percent:.1g} %"
    return f"{number(change)} {'kW' if evidence.nominal else 'kWh a day'}"


def _basis(evidence: Totals, money: Money | None) -> str:
    if money and abs(money.total) > money.noise and evidence.day_count != DAYS_A_YEAR:
        return f" (scaled from {evidence.counted_days.replace('planning ', '')})"
    return f" (on {evidence.counted_days})" if evidence.unseen else ""
