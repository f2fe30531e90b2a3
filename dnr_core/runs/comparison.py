"""Two plans side by side: the inputs and settings that differ, and their figures."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import time
from itertools import groupby, starmap
from typing import TYPE_CHECKING, Any

from dnr_core.controls.kinds import Control
from dnr_core.controls.settings import device_settings
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Period, Plan
from dnr_core.model.profile import Profile
from dnr_core.verdict import money, verdict
from dnr_core.verdict.findings import all_evidence
from dnr_core.verdict.narrative import days_words, option_fact, value_words
from dnr_core.verdict.tables import Quantity, quantities

if TYPE_CHECKING:
    from dnr_core.check import ThreePhaseCheck

_ABSENT = "-"
_MOST_LISTED = 12  # of one kind of change to the feeder; more are summed up in one line
# Figures that a plan lists only if it has some.
_ZERO_IF_ABSENT = (" a day", " to set up", "without supply", "Curtailed", "service equipment")
_ELEMENTS = {
    "sources": "Source",
    "buses": "Bus",
    "lines": "Line",
    "transformers": "Transformer",
    "regulators": "Regulator",
    "loads": "Load",
    "ders": "DER",
    "capacitors": "Capacitor",
    "shunts": "Shunt",
}


@dataclass(frozen=True)
class Difference:
    subject: str
    when: str
    first: str
    second: str
    change: str = ""  # the second less the first, where both are numbers


@dataclass(frozen=True)
class Comparison:
    """`inputs` and `settings` list only what differs; `figures` lists every one."""

    inputs: tuple[Difference, ...]
    settings: tuple[Difference, ...]
    figures: tuple[Difference, ...]


@dataclass(frozen=True)
class Side:
    """`feeder` is as it was given, before the options changed it."""

    plan: Plan
    feeder: Feeder
    profile: Profile | None
    check: "ThreePhaseCheck | None" = None


def compare(first: Side, second: Side) -> Comparison:
    inputs = (
        *_differing(_input_texts(first), _input_texts(second)),
        *_element_changes(first.feeder, second.feeder),
    )
    return Comparison(
        inputs=inputs,
        settings=tuple(_setting_changes(first.plan, second.plan)),
        figures=(
            Difference("Verdict", "", *(verdict(s.plan, s.check).title for s in (first, second))),
            *_figure_differences(first.plan, second.plan),
        ),
    )


def _differing(first: dict[str, str], second: dict[str, str]) -> Iterator[Difference]:
    for subject in first | second:
        one, other = first.get(subject, _ABSENT), second.get(subject, _ABSENT)
        if one != other:
            yield Difference(subject, "", one, other)


def _input_texts(side: Side) -> dict[str, str]:
    texts = {"Feeder": side.feeder.name, "Profile": "nominal load"}
    plan = side.plan
    if side.profile and (len(plan.days) > 1 or plan.unseen):
        texts["Profile"], texts["Days"] = side.profile.name, days_words(plan.planning_days)
        if plan.unseen:
            texts["Test days"] = days_words([each.day for each in plan.unseen.days])
    elif profile := side.profile:
        texts["Profile"], texts["Day"] = profile.name, str(profile.day)
        texts["Profile's load, kWh"] = f"{profile.load_kwh:,.3f}"
        texts["Profile's solar, kWh"] = f"{profile.solar_kwh:,.3f}"
    options = {**dict(plan.options), "voltage_limits_pu": plan.feeder.voltage_limits_pu}
    options |= {f"price of {name}": price for name, price in options.pop("prices") or ()}
    return texts | dict(starmap(option_fact, options.items()))


def _element_changes(first: Feeder, second: Feeder) -> Iterator[Difference]:
    for field, title in _ELEMENTS.items():
        ones, others = _by_id(first, field), _by_id(second, field)
        changes = defaultdict(list)
        for name in ones | others:
            one, other = ones.get(name), others.get(name)
            if one is None or other is None:
                texts = ("present" if each else _ABSENT for each in (one, other))
                changes["presence"].append(Difference(f"{title} {name}", "", *texts))
                continue
            for key in (key for key in one if one[key] != other[key]):
                subject = f"{title} {name}: {key}"
                changes[key].append(
                    Difference(subject, "", value_words(one[key]), value_words(other[key]))
                )
        for key, found in changes.items():
            if len(found) <= _MOST_LISTED:
                yield from found
            else:
                subject = f"{len(found):,} {field} differ in {key}, such as {found[0].subject}"
                yield Difference(subject, "", found[0].first, found[0].second)


def _by_id(feeder: Feeder, field: str) -> dict[str, dict[str, Any]]:
    elements = (element.model_dump() for element in getattr(feeder, field))
    return {element.get("id") or element["bus"]: element for element in elements}


def _setting_changes(first: Plan, second: Plan) -> Iterator[Difference]:
    """By clock time, so that plans with other periods or for other days can be compared."""
    later_starts = {period.start.time() for plan in (first, second) for period in plan.periods[1:]}
    starts = sorted({time(0), *later_starts})
    clock = [*(f"{start:%H:%M}" for start in starts), "24:00"]
    by_span = [
        {each.subject: each for each in _differing(_set_at(first, at), _set_at(second, at))}
        for at in starts
    ]
    for subject in dict.fromkeys(subject for span in by_span for subject in span):
        number = 0
        for found, alike in groupby(span.get(subject) for span in by_span):
            begin, number = number, number + len(list(alike))
            if found:
                when = f"{clock[begin]}-{clock[number]}"
                yield Difference(subject, when, found.first, found.second)


def _set_at(plan: Plan, moment: time) -> dict[str, str]:
    begun = (period for period in plan.periods[:0:-1] if period.start.time() <= moment)
    period: Period = next(begun, plan.periods[0])
    told = device_settings(plan.feeder, period)
    return {_subject(each.control, each.device.id): each.words for each in told}


def _subject(control: Control[Any, Any], name: str) -> str:
    return (
        f"{control.label} {name}" if control.name == control.noun else f"{control.label} of {name}"
    )


def _figure_differences(first: Plan, second: Plan) -> Iterator[Difference]:
    yield Difference("Model", "", first.model, second.model)
    yield Difference("Objective", "", first.options.objective, second.options.objective)
    ones, others = _figures(first), _figures(second)
    for subject in ones | others:
        one, other, change = ones.get(subject), others.get(subject), ""
        if any(name in subject for name in _ZERO_IF_ABSENT) and not subject.startswith("Unseen"):
            one, other = one or Quantity(0), other or Quantity(0)
        if one and other:
            change = format(other.value - one.value, f"+{one.form}")
            change = change if change.strip("+-0.") else "0"
        yield Difference(subject, "", str(one or _ABSENT), str(other or _ABSENT), change)
    yield from _money_differences(first, second)


def _money_differences(first: Plan, second: Plan) -> Iterator[Difference]:
    """What each would cost in a year, at the same prices. Their baselines play no part."""
    if not (prices := first.options.prices or second.options.prices):
        return
    one, other = (all_evidence(plan)[0] for plan in (first, second))
    whose = "A's" if first.options.prices else "B's"
    subject = f"Cost of a year at {whose} prices, about"
    comparable = all(money.stands_for_a_year(plan) for plan in (first, second))
    if (
        not comparable
        or one.days != other.days
        or None in (one.replay.source_kwh, other.replay.source_kwh)
    ):
        yield Difference(subject, "", _ABSENT, _ABSENT, "needs the same whole days")
        return
    ones, others = (money.yearly_costs(each, prices) for each in (one, other))
    names = [f"Of that, {name[0].lower()}{name[1:]}" for name, _ in money.LINE_NAMES]
    names[money.MoneyLines._fields.index("loads")] += ", less generation"
    lines = [(subject, sum(ones), sum(others)), *zip(names, ones, others, strict=True)]
    for name, old, new in lines:
        same = name == subject and abs(new - old) <= money.noise_of(one, prices)
        change = money.money_words(new - old, prices, signed=True)
        costs = [money.money_words(cost, prices, figures=3) for cost in (old, new)]
        if old or new:
            yield Difference(name, "", costs[0], costs[1], "no difference" if same else change)


def _figures(plan: Plan) -> dict[str, Quantity]:
    *unseen, planning = all_evidence(plan)
    found = (
        {"Planning days": Quantity(planning.day_count)} if unseen or planning.day_count > 1 else {}
    )
    found |= quantities(planning)
    found[f"Loss as it is, {planning.unit}"] = Quantity(plan.baseline.loss_kwh, ",.2f")
    for each in unseen:
        found["Unseen days"] = Quantity(each.day_count)
        totals = quantities(replace(each, operations=None)).items()
        found |= {f"Unseen days: {name[0].lower()}{name[1:]}": figure for name, figure in totals}
    return found | {"Solve time, s": Quantity(plan.seconds, ".1f")}
