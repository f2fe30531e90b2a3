"""A flag for each field of `Options`, with that field's description and default as its help."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from typing import Any, TypeVar, get_args

from dnr_core.errors import InputError
from dnr_core.model.options import Options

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
    "voltage_limits_pu": (
        "--voltage-limits",
        {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH")},
    ),
    "voltage_margin_pu": ("--voltage-margin", {"type": float, "metavar": "PU"}),
    "peak_load_share": ("--peak-load-share", _SHARE),
    "solar_share": ("--solar-share", _SHARE),
    "depth": ("--depth", _SHARE),
    "fixed_curve": ("--fixed-curve", {"type": float, "nargs": 3, "metavar": ("P1", "P2", "DEPTH")}),
    "share_curves": ("--share-curves", {}),
    "hold_switches": ("--hold-switches", _SWITCH),
    "hold_taps": ("--hold-taps", _SWITCH),
    "switch_cost_kwh": ("--switch-cost", _KWH),
    "tap_cost_kwh": ("--tap-cost", _KWH),
    "max_switch_operations": ("--max-switch-operations", _COUNT),
    "max_tap_changes": ("--max-tap-changes", _COUNT),
    "time_limit_s": ("--time-limit", {"type": float, "metavar": "SECONDS"}),
    "optimizer": ("--optimizer", {}),
    "solver": ("--solver", {"metavar": "NAME"}),
}


def add_option_flags(parser: ArgumentParser, without: Collection[str] = ()) -> None:
    group = parser.add_argument_group("the optimization")
    for name, (flag, settings) in FLAGS.items():
        if name in without:
            continue
        field = Options.model_fields[name]
        words = [each for each in get_args(field.annotation) if isinstance(each, str)]
        default = "" if field.default is None or field.default is False else f" ({field.default})"
        meaning = f"{field.description}{default}".replace("%", "%%")
        group.add_argument(
            flag, dest=name, help=meaning, **({"choices": words} if words else settings)
        )


def read_options(args: Namespace, **overrides: Any) -> Options:
    values = {name: getattr(args, name, None) for name in FLAGS} | overrides
    given = {name: value for name, value in values.items() if value is not None}
    if {"periods", "boundaries"} <= given.keys():
        raise InputError("give either --periods or --boundaries, not both")
    if "fixed_curve" in given:
        given["fixed_curve"] = dict(zip(("p1", "p2", "depth"), given["fixed_curve"], strict=True))
    with told_by_flag():
        return Options.checked(given)


@contextmanager
def told_by_flag() -> Iterator[None]:
    """Name a faulty option as the user typed it."""
    try:
        yield
    except InputError as error:
        name, _, within = error.place.partition(", ")
        if error.file or name not in FLAGS:
            raise
        raise InputError(error.cause, place=f"{FLAGS[name][0]} {within}".strip()) from None
