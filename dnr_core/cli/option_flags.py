"""A flag for each field of `Options`, with that field's description and default as its help."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from typing import Any, TypeVar, get_args

from pydantic.fields import FieldInfo

from dnr_core.errors import InputError
from dnr_core.model.curve import Curve, VoltVarCurve
from dnr_core.model.options import Options, Prices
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
    """The day's end may be written too, though it starts no period."""
    return list_of(_clock_time, "08:00,12:00")(re.sub(r",\s*24(:00)*\s*$", "", text))


_SWITCH = {"action": "store_true", "default": None}
_COUNT = {"type": int, "metavar": "N"}
_SHARE = {"type": float, "metavar": "SHARE"}
_PRICE: dict[str, Any] = {"type": float, "metavar": "PRICE"}
_KWH = {"type": float, "metavar": "KWH"}

FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "periods": ("--periods", _COUNT),
    "boundaries": (
        "--boundaries",
        {"type": _boundaries, "metavar": "HH:MM,..."},
    ),
    "best_boundaries": ("--best-boundaries", _SWITCH),
    "boundary_grid_minutes": ("--boundary-grid", {"type": int, "metavar": "MINUTES"}),
    "samples": ("--samples", {"type": int, "metavar": "S"}),
    "sample_times": (
        "--sample-times",
        {
            "type": list_of(datetime.fromisoformat, "2018-06-14T08:09,2018-06-14T12:30"),
            "metavar": "TIME,...",
        },
    ),
    "seed": ("--seed", _COUNT),
    "method": ("--method", {}),
    "balanced": ("--balanced", _SWITCH),
    "voltage_limits_pu": (
        "--voltage-limits",
        {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH")},
    ),
    "voltage_margin_pu": ("--voltage-margin", {"type": float, "metavar": "PU"}),
    "auto_margin": (
        "--no-auto-margin",
        {**_SWITCH, "action": "store_false", "help": "The same as --voltage-margin 0"},
    ),
    "unbalance_limit_percent": ("--unbalance-limit", {"type": float, "metavar": "PERCENT"}),
    "peak_load_share": ("--peak-load-share", _SHARE),
    "solar_share": ("--solar-share", _SHARE),
    "curves": ("--curves", {}),
    "depth": ("--depth", _SHARE),
    "fixed_curve": ("--fixed-curve", {"type": float, "nargs": 3, "metavar": ("P1", "P2", "DEPTH")}),
    "share_curves": ("--share-curves", {}),
    "hold_switches": ("--hold-switches", _SWITCH),
    "hold_taps": ("--hold-taps", _SWITCH),
    "hold_curves": ("--hold-curves", _SWITCH),
    "plan_set_points": ("--plan-set-points", _SWITCH),
    "plan_capacitors": ("--plan-capacitors", _SWITCH),
    "prices": ("--prices", _SWITCH),
    "switch_cost_kwh": ("--switch-cost", _KWH),
    "tap_cost_kwh": ("--tap-cost", _KWH),
    "max_switch_operations": ("--max-switch-operations", _COUNT),
    "max_tap_changes": ("--max-tap-changes", _COUNT),
    "time_limit_s": ("--time-limit", {"type": float, "metavar": "SECONDS"}),
    "optimizer": ("--optimizer", {}),
    "solver": ("--solver", {"metavar": "NAME"}),
}
# Each of these implies --prices.
PRICE_FLAGS = {
    "energy_per_kwh": "--energy-price",
    "switch_operation": "--switch-price",
    "tap_step": "--tap-price",
    "capacitor_operation": "--capacitor-price",
    "currency": "--currency",
}
VOLT_VAR_FLAG, _VOLT_VAR_FIELDS = "--fixed-volt-var", ("v1", "v2", "v3", "v4", "q1", "q4")


def add_option_flags(
    parser: ArgumentParser, without: Collection[str] = (), only: Collection[str] = FLAGS
) -> None:
    add = parser.add_argument_group("options of the model and the plan").add_argument
    for name in (name for name in only if name not in without):
        (flag, settings), field = FLAGS[name], Options.model_fields[name]
        words = [each for each in get_args(field.annotation) if isinstance(each, str)]
        add(
            flag, dest=name, **{"help": _help(field), **({"choices": words} if words else settings)}
        )
        if name == "fixed_curve":
            corners = tuple(corner.upper() for corner in _VOLT_VAR_FIELDS)
            meaning = "Give every DER this volt-var curve"
            add(VOLT_VAR_FLAG, type=float, nargs=len(corners), metavar=corners, help=meaning)
        for price, flag in PRICE_FLAGS.items() if name == "prices" else ():
            kind = {"metavar": "SIGN"} if price == "currency" else _PRICE
            add(flag, dest=price, help=_help(Prices.model_fields[price]), **kind)


def read_options(args: Namespace, **overrides: Any) -> Options:
    values = {name: getattr(args, name, None) for name in FLAGS} | overrides
    given = {name: value for name, value in values.items() if value is not None}
    if {"periods", "boundaries"} <= given.keys():
        raise InputError("give either --periods or --boundaries, not both")
    if "fixed_curve" in given and args.fixed_volt_var:
        raise InputError(f"give either --fixed-curve or {VOLT_VAR_FLAG}, not both")
    if "fixed_curve" in given:
        corners = zip(("p1", "p2", "depth"), given["fixed_curve"], strict=True)
        given["fixed_curve"] = _part(Curve, dict(corners), "--fixed-curve")
    if args.fixed_volt_var:
        corners = zip(_VOLT_VAR_FIELDS, args.fixed_volt_var, strict=True)
        given["fixed_curve"] = _part(VoltVarCurve, dict(corners), VOLT_VAR_FLAG)
    prices = {name: price for name in PRICE_FLAGS if (price := getattr(args, name)) is not None}
    with told_by_flag():
        if prices or "prices" in given:
            given["prices"] = Prices.checked(prices)
        return Options.checked(given)


@contextmanager
def told_by_flag() -> Iterator[None]:
    """Name a faulty option as the user typed it."""
    try:
        yield
    except InputError as error:
        name, _, within = error.place.partition(", ")
        flag = FLAGS[name][0] if name in FLAGS else PRICE_FLAGS.get(name)
        if error.file or not flag:
            raise
        raise InputError(error.cause, place=f"{flag} {within}".strip()) from None


def _help(field: FieldInfo) -> str:
    default = "" if field.default is False or field.default in (None, "") else f" ({field.default})"
    return f"{field.description}{default}".replace("%", "%%")


def _part(kind: type[Record], values: dict[str, float], flag: str) -> Record:
    try:
        return kind.checked(values)
    except InputError as error:
        raise InputError(error.cause, place=f"{flag} {error.place}".strip()) from None
