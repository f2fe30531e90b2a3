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
from dnr_core.model.curve import Curve
from dnr_core.model.options import Options
from layouts.inputs.fields import ADVANCED, FIELDS, MAIN, Field, Row
from layouts.widgets import field, hint
from layouts.wording import clock

LIMIT_NAMES = ("voltage_low_pu", "voltage_high_pu")
BOUND_WORDS = {"ge": "at least", "gt": "above", "le": "at most", "multiple_of": "a multiple of"}


def layout() -> list[Component]:
    values = to_form(Options())

    def rows(group: tuple[Row, ...]) -> list[Component]:
        return [
            html.Div([_control(each, values[each.name]) for each in row], className="field-row")
            for row in group
        ]

    advanced = [part for name, group in ADVANCED.items() for part in (html.H3(name), *rows(group))]
    return [
        *rows(MAIN),
        html.Details(
            [html.Summary("Advanced", id="advanced-title"), html.Div(advanced, className="stack")],
            className="advanced",
        ),
    ]


def _control(spec: Field, value: Any) -> Component:
    if spec.kind == "flag":
        box = dcc.Checklist({"on": spec.label}, value, id=spec.id)
        return html.Div([box, hint(spec.help)], className="flag")
    if spec.kind == "choice":
        choices = dict(spec.choices)
        menu = dcc.Dropdown(choices, value, id=spec.id, clearable=False, searchable=False)
        return field(spec.label, menu, spec.help)
    text = dcc.Input(value, id=spec.id, placeholder=spec.placeholder, autoComplete="off")
    return field(spec.label, text, spec.help)


def advanced_title(typed: Mapping[str, Any]) -> str:
    """Opening a run can change options that are folded out of sight."""
    defaults = to_form(Options())
    hidden = [each.name for rows in ADVANCED.values() for row in rows for each in row]
    changed = sum(bool(typed[name]) and typed[name] != defaults[name] for name in hidden)
    return f"Advanced ({changed} changed)" if changed else "Advanced"


def to_form(options: Options) -> dict[str, Any]:
    limits = zip(LIMIT_NAMES, options.voltage_limits_pu or (None, None), strict=True)
    values = {**dict(options), **dict(limits)}
    return {
        each.name: "" if values[each.name] is None else _WRITERS[each.kind](values[each.name])
        for each in FIELDS
    }


def from_form(typed: Mapping[str, Any], own_limits_pu: tuple[float, float]) -> Options:
    """An empty box means the default; an empty voltage limit means the feeder's own."""
    values = {each.name: _read(each, typed[each.name]) for each in FIELDS}
    limits = [values.pop(name) for name in LIMIT_NAMES]
    if limits != [None, None]:
        values["voltage_limits_pu"] = [
            own if limit is None else limit
            for limit, own in zip(limits, own_limits_pu, strict=True)
        ]
    try:
        return Options.checked({name: value for name, value in values.items() if value is not None})
    except InputError as error:
        raise _in_words_of_the_form(error) from None


def _read(spec: Field, value: Any) -> Any:
    if spec.kind == "flag":
        return bool(value)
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
        for rule in Options.model_fields[spec.name].metadata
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


def _share(text: str) -> float:
    return float(_decimal(text.removesuffix("%").strip()) / 100)


def _parts(text: str, separators: str = r"[,;\s]+") -> list[str]:
    return [part.strip() for part in re.split(separators, text) if part.strip()]


def _times(text: str) -> list[time]:
    parts = _parts(text)
    if not all(re.fullmatch(r"\d\d?(:\d\d){0,2}", part) for part in parts):
        raise ValueError(text)
    return [time(*map(int, part.split(":"))) for part in parts]  # type: ignore[arg-type]


def _curve(text: str) -> Curve:
    p1, p2, depth = map(_share, _parts(text.replace("%", " ")))
    return Curve(p1=p1, p2=p2, depth=depth)


def _number_text(value: float, scale: int = 1) -> str:
    return f"{(Decimal(repr(value)) * scale).normalize():f}"


_READERS: Mapping[str, tuple[Callable[[str], Any], str]] = {
    "whole": (int, "a whole number"),
    "number": (lambda text: float(_decimal(text)), "a number such as 1.025 or 1200"),
    "percent": (_share, "a percentage"),
    "times": (_times, "clock times such as 08:00, 16:30"),
    "moments": (
        lambda text: [datetime.fromisoformat(part) for part in _parts(text, "[,;]")],
        "dates with times such as 2018-06-14 12:05",
    ),
    "curve": (_curve, "a start from 40 to 80, an end 10 or more above it, and a depth, all to 100"),
    "text": (str, "a name"),
    "choice": (str, "a choice"),
}
_WRITERS: Mapping[str, Callable[[Any], Any]] = {
    "whole": str,
    "number": _number_text,
    "percent": lambda share: _number_text(share, 100),
    "times": lambda times: ", ".join(clock(datetime.combine(datetime.min, at)) for at in times),
    "moments": lambda moments: ", ".join(map(str, moments)),
    "curve": lambda curve: ", ".join(_number_text(share, 100) for _, share in curve),
    "text": str,
    "choice": str,
    "flag": lambda on: ["on"] if on else [],
}
