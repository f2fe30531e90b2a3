"""The flags that are made from the declared options, and the way from them to `Options`."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, time
from typing import Any, TypeVar

from dnr_core.errors import InputError
from dnr_core.model.curve import NAMED_VOLT_VAR, Curve, VoltVarCurve
from dnr_core.model.options import OPTIONS, Option, Options, Prices
from dnr_core.model.record import Record

Item = TypeVar("Item")


def list_of(parse: Callable[[str], Item], example: str) -> Callable[[str], list[Item]]:
    def parse_list(text: str) -> list[Item]:
        try:
            return [parse(part.strip()) for part in text.strip(", ").split(",")]
        except ValueError:
            raise ArgumentTypeError(f"{text!r} is not a list such as {example}") from None

    return parse_list


def _clock_time(text: str) -> time:
    if not re.fullmatch(r"\d{1,2}(:\d\d){0,2}", text):
        raise ValueError(text)
    hour, minute, second = (*map(int, text.split(":")), 0, 0)[:3]
    return time(hour, minute, second)


def _boundaries(text: str) -> list[time]:
    """The day's start and end may be written too, though neither cuts it."""
    times = list_of(_clock_time, "08:00,12:00")(re.sub(r",\s*24(:00)*\s*$", "", text))
    return times[times[0] == time() :]


def _names(text: str) -> list[str]:
    return [name for part in text.split(",") if (name := part.strip())]


# What argparse needs to read each kind of option.
_READING: dict[str, dict[str, Any]] = {
    "whole": {"type": int},
    "number": {"type": float},
    "percent": {"type": float},
    "times": {"type": _boundaries},
    "moments": {"type": list_of(datetime.fromisoformat, "2018-06-14T08:09,2018-06-14T12:30")},
    "limits": {"type": float, "nargs": 2},
    "pair": {"type": float, "nargs": 2},
    "names": {"type": _names},
    "curve": {"type": float, "nargs": 3},
}
VOLT_VAR_FLAG, NAMED_FLAG = "--fixed-volt-var", "--named-curve"
_VOLT_VAR_FIELDS = ("v1", "v2", "v3", "v4", "q1", "q4")


def add_option_flags(
    parser: ArgumentParser, without: Collection[str] = (), only: Collection[str] = OPTIONS
) -> None:
    add = parser.add_argument_group("options of the model and the plan").add_argument
    for option in (OPTIONS[name] for name in only if name not in without):
        add(option.flag, dest=option.name, help=_help(option), **_reading(option))
        if option.name == "fixed_curve":
            corners = tuple(corner.upper() for corner in _VOLT_VAR_FIELDS)
            meaning = "Give every DER this volt-var curve"
            add(VOLT_VAR_FLAG, type=float, nargs=len(corners), metavar=corners, help=meaning)
            meaning = "Give every DER a volt-var curve that a standard or a utility prescribes"
            add(NAMED_FLAG, choices=list(NAMED_VOLT_VAR), help=meaning)


def read_options(args: Namespace, **overrides: Any) -> Options:
    values = {name: getattr(args, name, None) for name in OPTIONS} | overrides
    given = {name: value for name, value in values.items() if value is not None}
    volt_var, named = (getattr(args, name, None) for name in ("fixed_volt_var", "named_curve"))
    if {"periods", "boundaries"} <= given.keys():
        raise InputError("give either --periods or --boundaries, not both")
    if sum(map(bool, (given.get("fixed_curve"), volt_var, named))) > 1:
        raise InputError(f"give only one of --fixed-curve, {VOLT_VAR_FLAG} and {NAMED_FLAG}")
    if "fixed_curve" in given:
        corners = zip(("p1", "p2", "depth"), given["fixed_curve"], strict=True)
        given["fixed_curve"] = _part(Curve, dict(corners), "--fixed-curve")
    if volt_var:
        corners = zip(_VOLT_VAR_FIELDS, volt_var, strict=True)
        given["fixed_curve"] = _part(VoltVarCurve, dict(corners), VOLT_VAR_FLAG)
    if named:
        given["fixed_curve"] = named
    prices = {name: given.pop(name) for name in Prices.model_fields if name in given}
    with told_by_flag():
        if prices or "prices" in given:  # any price implies --prices
            given["prices"] = Prices.checked(prices)
        return Options.checked(given)


@contextmanager
def told_by_flag(lists: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Name a faulty option as the user typed it: in its own flag, or in one of a study's lists."""
    flags = {name: option.flag for name, option in OPTIONS.items()}
    for name in (name for name, given in (lists or {}).items() if given):
        flags[{"seeds": "seed", "dealings": "dealing_seed"}.get(name, name)] = f"--{name}"
    try:
        yield
    except InputError as error:
        name, _, within = error.place.partition(", ")
        if error.file or name not in flags:
            raise
        raise InputError(error.cause, place=f"{flags[name]} {within}".strip()) from None


def _reading(option: Option) -> dict[str, Any]:
    if option.kind == "flag":
        return {"action": "store_false" if option.default else "store_true", "default": None}
    if option.choices:
        return {"choices": list(option.choices)}
    units = tuple(option.unit.split())
    return {"metavar": units if units[1:] else option.unit, **_READING.get(option.kind, {})}


def _help(option: Option) -> str:
    plain = option.kind == "flag" or option.default is None or option.kind == "names"
    sentence = option.help.partition(". ")[0].removesuffix(".")
    return (sentence if plain else f"{sentence} ({option.default})").replace("%", "%%")


def _part(kind: type[Record], values: dict[str, float], flag: str) -> Record:
    try:
        return kind.checked(values)
    except InputError as error:
        raise InputError(error.cause, place=f"{flag} {error.place}".strip()) from None
