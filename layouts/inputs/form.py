"""The options form, and the way between what is typed in it and `Options`.

Numbers are typed as text: a browser's number box reports a typing error as an empty box.
"""

import re
from collections.abc import Callable, Mapping
from datetime import datetime, time
from decimal import Decimal
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.model.curve import AnyCurve, Curve, VoltVarCurve
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options, Prices
from layouts.inputs.fields import ADVANCED, FIELDS, MAIN, PRICES, Field, Row
from layouts.widgets import field, hint
from layouts.wording import clock

STARTING_OPTIONS = Options(prices=Prices())
# For each tick of "The plan may change": its option, and that option's value while it is ticked.
CONTROL_OPTIONS = {
    "switches": ("hold_switches", False),
    "taps": ("hold_taps", False),
    "curves": ("hold_curves", False),
    "set_points": ("plan_set_points", True),
    "capacitors": ("plan_capacitors", True),
}
LIMIT_NAMES = ("voltage_low_pu", "voltage_high_pu")
BOUND_WORDS = {"ge": "at least", "gt": "above", "le": "at most", "multiple_of": "a multiple of"}


def layout() -> list[Component]:
    values = to_form(STARTING_OPTIONS)

    def rows(group: tuple[Row, ...]) -> list[Component]:
        return [
            html.Div([_control(each, values[each.name]) for each in row], className="field-row")
            for row in group
        ]

    advanced = [part for name, group in ADVANCED.items() for part in (html.H3(name), *rows(group))]
    note = html.P(
        "The starting values are round guesses. Put in your own.", className="muted small"
    )
    return [
        *rows(MAIN),
        _fold("prices", prices_title(values), [note, *rows(PRICES)]),
        _fold("advanced", advanced_title(values), advanced),
    ]


def _fold(name: str, title: Any, parts: list[Any]) -> Component:
    heading = html.Summary(title, id=f"{name}-title")
    return html.Details([heading, html.Div(parts, className="stack")], className=f"fold {name}")


def _control(spec: Field, value: Any) -> Component:
    if spec.kind == "flag":
        box = dcc.Checklist({"on": spec.label}, value, id=spec.id)
        return html.Div([box, hint(spec.help)], className="flag")
    if spec.kind == "ticks":
        ticks = dcc.Checklist(dict(spec.choices), value, id=spec.id, className="ticks")
        return field(spec.label, ticks, spec.help)
    if spec.kind == "choice":
        choices = dict(spec.choices)
        menu = dcc.Dropdown(choices, value, id=spec.id, clearable=False, searchable=False)
        return field(spec.label, menu, spec.help)
    text = dcc.Input(value, id=spec.id, placeholder=spec.placeholder, autoComplete="off")
    return field(spec.label, text, spec.help)


def control_choices(feeder: Feeder) -> list[dict[str, Any]]:
    """The ticks of "The plan may change", each with how many the feeder has."""
    modes = [regulator.control for regulator in feeder.regulators]
    counts = {
        "switches": len(feeder.switches),
        "taps": modes.count("remote"),
        "curves": len(feeder.ders),
        "set_points": modes.count("local"),
        "capacitors": len(feeder.capacitors),
    }
    labels = next(each.choices for each in FIELDS if each.kind == "ticks")
    return [{"value": key, "label": f"{label} ({counts[key]:,})"} for key, label in labels.items()]


def prices_title(typed: Mapping[str, Any]) -> list[Any]:
    """The assumptions stay in sight while their boxes are folded away."""
    if not typed["priced"]:
        return ["Prices", html.Span("None: the plan seeks the least loss")]
    starting = to_form(STARTING_OPTIONS)
    told = {
        name: f"{str(typed[name] or '').strip() or starting[name]:.10}"
        for name in Prices.model_fields
    }
    words = (
        "{energy_per_kwh} a kWh, {switch_operation} a switch operation, {tap_step} a tap step, "
        "{capacitor_operation} a capacitor step"
    )
    title = "Assumed prices" + f", in {told['currency']}" * bool(told["currency"])
    return [title, html.Span(words.format(**told))]


def advanced_title(typed: Mapping[str, Any]) -> str:
    """Opening a run can change options that are folded out of sight."""
    starting = to_form(STARTING_OPTIONS)
    hidden = [each.name for rows in ADVANCED.values() for row in rows for each in row]
    changed = sum(bool(typed[name]) and typed[name] != starting[name] for name in hidden)
    return f"Advanced ({changed} changed)" if changed else "Advanced"


def to_form(options: Options) -> dict[str, Any]:
    values = {
        **dict(options),
        **dict(zip(LIMIT_NAMES, options.voltage_limits_pu or (None, None), strict=True)),
        **dict(options.prices or Prices()),
        "priced": options.prices is not None,
        "may_change": [
            key for key, (name, on) in CONTROL_OPTIONS.items() if getattr(options, name) == on
        ],
    }
    if options.auto_margin and not options.voltage_margin_pu:
        values["voltage_margin_pu"] = None
    return {
        each.name: "" if values[each.name] is None else _WRITERS[each.kind](values[each.name])
        for each in FIELDS
    }


def from_form(typed: Mapping[str, Any], own_limits_pu: tuple[float, float]) -> Options:
    """An empty box means the default; an empty voltage limit means the feeder's own."""
    read = {each.name: _read(each, typed[each.name]) for each in FIELDS}
    values = {name: value for name, value in read.items() if value is not None}
    if any(name in values for name in LIMIT_NAMES):
        values["voltage_limits_pu"] = list(map(values.pop, LIMIT_NAMES, own_limits_pu))
    ticked = values.pop("may_change")
    values |= {name: (key in ticked) == on for key, (name, on) in CONTROL_OPTIONS.items()}
    prices = {name: values.pop(name) for name in Prices.model_fields if name in values}
    try:
        if values.pop("priced"):
            values["prices"] = Prices.checked(prices)
        return Options.checked(values)
    except InputError as error:
        raise _in_words_of_the_form(error) from None


def _read(spec: Field, value: Any) -> Any:
    if spec.kind == "flag":
        return bool(value)
    if spec.kind == "ticks":
        return value or []
    text = "" if value is None else str(value).strip()
    if not text:
        return None
    reader, expected = _READERS[spec.kind]
    try:
        return reader(text)
    except ValueError:
        raise InputError(f"type {expected}, not “{text:.40}”", place=spec.label) from None


def _in_words_of_the_form(error: InputError) -> InputError:
    spec = next((each for each in FIELDS if each.name == error.place), None)
    if spec is None:
        return InputError(error.cause[0].upper() + error.cause[1:])
    scale = 100 if spec.kind == "percent" else 1
    bounds = [
        f"{words} {scale * getattr(rule, name):g}"
        for rule in (Options.model_fields | Prices.model_fields)[spec.name].metadata
        for name, words in BOUND_WORDS.items()
        if hasattr(rule, name)
    ]
    cause = "it must be " + " and ".join(bounds) if bounds else error.cause
    return InputError(cause, place=spec.label)


def _decimal(text: str) -> Decimal:
    """A decimal comma is taken, but for the likes of `1,200`, which read in two ways."""
    ambiguous = re.fullmatch(r"[1-9]\d{0,2},\d{3}", text)
    if ambiguous or not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)", text):
        raise ValueError(text)
    return Decimal(text.replace(",", "."))


def _number(text: str) -> float:
    return float(_decimal(text.removesuffix("pu").strip()))


def _share(text: str) -> float:
    return float(_decimal(text.removesuffix("%").strip()) / 100)


def _parts(text: str, separators: str = r"[,;\s]+") -> list[str]:
    return [part.strip() for part in re.split(separators, text) if part.strip()]


def _times(text: str) -> list[time]:
    parts = _parts(text)
    if not all(re.fullmatch(r"\d\d?(:\d\d){0,2}", part) for part in parts):
        raise ValueError(text)
    return [time(*map(int, part.split(":"))) for part in parts]  # type: ignore[arg-type]


def _curve(text: str) -> AnyCurve:
    parts = _parts(text.replace("%", " "))
    if len(parts) == 3:
        p1, p2, depth = map(_share, parts)
        return Curve(p1=p1, p2=p2, depth=depth)
    v1, v2, v3, v4 = (float(_decimal(part)) for part in parts[:4])
    injected, absorbed = map(_share, parts[4:])
    return VoltVarCurve(v1=v1, v2=v2, v3=v3, v4=v4, q1=injected, q4=0.0 - abs(absorbed))


def _curve_text(curve: AnyCurve) -> str:
    if isinstance(curve, Curve):
        return ", ".join(_number_text(share, 100) for share in (curve.p1, curve.p2, curve.depth))
    voltages = map(_number_text, (curve.v1, curve.v2, curve.v3, curve.v4))
    return ", ".join([*voltages, _number_text(curve.q1, 100), _number_text(abs(curve.q4), 100)])


def _number_text(value: float, scale: int = 1) -> str:
    return f"{(Decimal(repr(value)) * scale).normalize():f}"


_READERS: Mapping[str, tuple[Callable[[str], Any], str]] = {
    "whole": (int, "a whole number"),
    "number": (_number, "a number such as 1.025 or 1200"),
    "percent": (_share, "a percentage"),
    "times": (_times, "clock times such as 08:00, 16:30"),
    "moments": (
        lambda text: [datetime.fromisoformat(part) for part in _parts(text, "[,;]")],
        "dates with times such as 2018-06-14 12:05",
    ),
    "curve": (
        _curve,
        "a start from 40 to 80, an end 10 or more above it, and a depth, all to 100; or a volt-var "
        "curve within IEEE 1547's ranges, such as 0.92, 0.98, 1.02, 1.08, 44, 44",
    ),
    "text": (str, "a name"),
    "choice": (str, "a choice"),
}
_WRITERS: Mapping[str, Callable[[Any], Any]] = {
    "whole": str,
    "number": _number_text,
    "percent": lambda share: _number_text(share, 100),
    "times": lambda times: ", ".join(clock(datetime.combine(datetime.min, at)) for at in times),
    "moments": lambda moments: ", ".join(map(str, moments)),
    "curve": _curve_text,
    "text": str,
    "choice": str,
    "flag": lambda on: ["on"] if on else [],
    "ticks": list,
}
