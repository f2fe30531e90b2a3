"""Two plans side by side: the inputs and settings that differ, and their figures."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import time
from itertools import groupby
from typing import Any

from dnr_core.model.curve import Curve
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Period, Plan
from dnr_core.model.profile import Profile

_ABSENT = "-"
_MOST_LISTED = 12  # of one kind of change to the feeder; more are summed up in one line
_ELEMENTS = {
    "sources": "Source",
    "buses": "Bus",
    "lines": "Line",
    "regulators": "Regulator",
    "loads": "Load",
    "ders": "DER",
    "capacitors": "Capacitor",
}
_FIGURES = (
    ("loss_kwh", "Energy lost, kWh", ",.2f"),
    ("served_kwh", "Energy served, kWh", ",.0f"),
    ("violation_minutes", "Minutes out of voltage limits", ",.6g"),
    ("overload_minutes", "Minutes with an overload", ",.6g"),
    ("v_min_pu", "Lowest voltage, pu", ".4f"),
    ("v_max_pu", "Highest voltage, pu", ".4f"),
    ("switch_operations", "Switch operations", ",d"),
    ("tap_changes", "Remote tap changes", ",d"),
    ("curve_changes", "Curve changes", ",d"),
    ("local_tap_changes", "Local tap changes", ",d"),
)


@dataclass(frozen=True)
class Difference:
    subject: str
    when: str
    first: str
    second: str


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
    figures = zip(
        _figure_texts(first.plan).items(), _figure_texts(second.plan).values(), strict=True
    )
    return Comparison(
        inputs=inputs,
        settings=tuple(_setting_changes(first.plan, second.plan)),
        figures=tuple(Difference(subject, "", one, other) for (subject, one), other in figures),
    )


def _differing(first: dict[str, str], second: dict[str, str]) -> Iterator[Difference]:
    for subject in first | second:
        one, other = first.get(subject, _ABSENT), second.get(subject, _ABSENT)
        if one != other:
            yield Difference(subject, "", one, other)


def _input_texts(side: Side) -> dict[str, str]:
    texts = {"Feeder": side.feeder.name, "Profile": "nominal load"}
    if profile := side.profile:
        texts["Profile"], texts["Day"] = profile.name, str(profile.day)
        texts["Profile's load, kWh"] = f"{profile.load_kwh:,.3f}"
        texts["Profile's solar, kWh"] = f"{profile.solar_kwh:,.3f}"
    options = {**dict(side.plan.options), "voltage_limits_pu": side.plan.feeder.voltage_limits_pu}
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
        **{f"Curve of {name}": _text(curve) for name, curve in period.curves.items()},
    }


def _figure_texts(plan: Plan) -> dict[str, str]:
    texts = {title: format(getattr(plan.replay, name), form) for name, title, form in _FIGURES}
    texts["Energy lost as it is, kWh"] = f"{plan.baseline.loss_kwh:,.2f}"
    status: str = plan.status
    if not any(period.samples for period in plan.periods):  # given settings: nothing was sought
        status = "breaks the limits" if status == "infeasible" else "within the limits"
    return {"Status": status, **texts, "Solve time, s": f"{plan.seconds:.1f}"}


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
        case Curve(depth=0):
            return "unity power factor"
        case Curve():
            return f"p1 {value.p1:.3f}, p2 {value.p2:.3f}, depth {value.depth:.3f}"
        case tuple():
            return ", ".join(map(_text, value))
    return str(value)
