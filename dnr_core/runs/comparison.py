"""Two plans side by side: the inputs and settings that differ, and their figures."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import time
from itertools import groupby
from typing import Any

from dnr_core.model.curve import Curve, VoltVarCurve
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Period, Plan
from dnr_core.model.profile import Profile
from dnr_core.studies.rows import money_per_year
from dnr_core.verdict.headline import verdict
from dnr_core.verdict.narrative import days_words

_ABSENT = "-"
_MOST_LISTED = 12  # of one kind of change to the feeder; more are summed up in one line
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
_FIGURES = (
    ("loss_kwh", "Energy lost, kWh", ",.2f"),
    ("served_kwh", "Energy served, kWh", ",.0f"),
    ("source_kwh", "Energy supplied by the source, kWh", ",.0f"),
    ("violation_minutes", "Minutes out of voltage limits", ",.6g"),
    ("overload_minutes", "Minutes with an overload", ",.6g"),
    ("v_min_pu", "Lowest voltage, pu", ".4f"),
    ("v_max_pu", "Highest voltage, pu", ".4f"),
    ("switch_operations", "Switch operations", ",d"),
    ("tap_changes", "Remote tap changes", ",d"),
    ("curve_changes", "Curve changes", ",d"),
    ("local_tap_changes", "Local tap changes", ",d"),
    ("local_capacitor_operations", "Local capacitor operations", ",d"),
)
_UNSEEN_FIGURES = ("loss_kwh", "violation_minutes", "overload_minutes")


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


def compare(first: Side, second: Side) -> Comparison:
    inputs = (
        *_differing(_input_texts(first), _input_texts(second)),
        *_element_changes(first.feeder, second.feeder),
    )
    return Comparison(
        inputs=inputs,
        settings=tuple(_setting_changes(first.plan, second.plan)),
        figures=tuple(_figure_differences(first.plan, second.plan)),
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
    for name, value in options.items():
        words = name.replace("_pu", ", pu").replace("_kwh", ", kWh").replace("limit_s", "limit, s")
        texts[words[0].upper() + words[1:].replace("_", " ")] = _text(value)
    return texts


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
                changes[key].append(Difference(subject, "", _text(one[key]), _text(other[key])))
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
    opened = set(period.open_switches)
    return {
        **{
            f"Switch {line.id}": "open" if line.id in opened else "closed"
            for line in plan.feeder.switches
        },
        **{f"Tap of {name}": str(tap) for name, tap in period.taps.items()},
        **{f"Set point of {name}, pu": f"{pu:.4f}" for name, pu in period.set_points.items()},
        **{f"Steps on at {name}": str(steps) for name, steps in period.capacitors.items()},
        **{f"Curve of {name}": _text(curve) for name, curve in period.curves.items()},
    }


def _figure_differences(first: Plan, second: Plan) -> Iterator[Difference]:
    yield Difference("Verdict", "", verdict(first).title, verdict(second).title)
    yield Difference("Model", "", first.model, second.model)
    for (subject, form, one), (_, _, other) in zip(_figures(first), _figures(second), strict=True):
        if one is None and other is None:
            continue
        texts = [_ABSENT if figure is None else format(figure, form) for figure in (one, other)]
        change = "" if one is None or other is None else format(other - one, f"+{form}")
        if change and not change.strip("+-0."):
            change = "0"
        yield Difference(subject, "", texts[0], texts[1], change)


def _figures(plan: Plan) -> Iterator[tuple[str, str, float | None]]:
    """The same subjects for every plan, each with its format and its value if it has one."""
    many = len(plan.days) > 1 or plan.unseen
    yield "Planning days", ",d", len(plan.planning_days) if many else None
    for name, title, form in _FIGURES:
        yield title, form, getattr(plan.replay, name)
    yield "Energy lost as it is, kWh", ",.2f", plan.baseline.loss_kwh
    unseen = plan.unseen
    yield "Unseen days", ",d", len(unseen.days) if unseen else None
    for name, title, form in _FIGURES:
        if name in _UNSEEN_FIGURES:
            figure = getattr(unseen.replay, name) if unseen else None
            yield f"Unseen days: {title[0].lower()}{title[1:]}", form, figure
    yield "Money gained in a year", ",.0f", money_per_year(plan) if plan.options.prices else None
    yield "Solve time, s", ".1f", plan.seconds


def _text(value: Any) -> str:
    match value:
        case None:
            return _ABSENT
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.8g}"
        case time():
            return f"{value:%H:%M}"
        case Curve() | VoltVarCurve():
            return value.describe()
        case tuple():
            return ", ".join(map(_text, value))
    return str(value)
