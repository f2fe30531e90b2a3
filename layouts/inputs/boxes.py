"""The boxes of the options form, and the way between what is typed in them and `Options`."""

import re
from collections.abc import Callable, Mapping, Sized
from dataclasses import replace
from typing import Any

from dnr_core.controls.kinds import CAPACITOR, CURVE, SET_POINT, SWITCH, TAP
from dnr_core.errors import InputError
from dnr_core.model.as_asked import VOLTAGE_STANDARDS
from dnr_core.model.branches import Line, Transformer
from dnr_core.model.curve import NAMED_VOLT_VAR, name_of
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import OPTIONS, Option, Options, Prices
from layouts import fields
from layouts.widgets import without_flags
from layouts.wording import sentence


def _tapped(feeder: Feeder) -> list[Line | Transformer]:
    units: list[Line | Transformer] = [*feeder.lines, *feeder.transformers]
    return [each for each in units if each.tap_changer]


STARTING_OPTIONS = Options(
    prices=Prices(), max_vars=0.44, try_remedies=True, hold=("breakers", "fuses")
)
# For each tick of "The plan may change": its label, its devices, its option, and that option's
# value while it is ticked.
TICKS: dict[str, tuple[str, Callable[[Feeder], Sized], str, bool]] = {
    "switches": ("Switches", SWITCH.devices, "hold_switches", False),
    "taps": ("Taps", TAP.devices, "hold_taps", False),
    "curves": ("Curves", CURVE.devices, "hold_curves", False),
    "set_points": ("Set points", SET_POINT.devices, "plan_set_points", True),
    "capacitors": ("Capacitors", CAPACITOR.devices, "plan_capacitors", True),
    "transformer_taps": ("Transformer taps", _tapped, "plan_transformer_taps", True),
}
TICKS_HELP = (
    "What is not ticked stays as it is today. Taps are those of remote regulators. A local "
    "regulator follows its own voltage, and the plan can move its set point. Curves tell the PV "
    "inverters how much reactive power to give. Each number is how many this feeder has."
)
BOUND_WORDS = {"ge": "at least", "gt": "above", "le": "at most", "multiple_of": "a multiple of"}
# The options that are two numbers, each with a box of its own.
PAIRS = {
    "voltage_limits_pu": {"voltage_low_pu": "Min voltage", "voltage_high_pu": "Max voltage"},
    "service_voltage_limits_pu": {
        "service_low_pu": "Min at services",
        "service_high_pu": "Max at services",
    },
    "cvr_factor": {"cvr_kw": "CVR factor, kW", "cvr_kvar": "CVR factor, kvar"},
}
LIMIT_BOXES = (*PAIRS["voltage_limits_pu"], *PAIRS["service_voltage_limits_pu"])
CURVE_NAMES = {"ieee-1547-b": "IEEE 1547, category B", "ieee-1547-a": "IEEE 1547, category A"}
CURVE_NAMES |= {"california-rule-21": "California Rule 21", "australia-a": "Australia A"}
NAMED_HELP = "Give every inverter this volt-var curve all day, in place of a designed one."

# Each text is a row of the form, with the names of its boxes.
MAIN = (
    *("periods samples boundaries", "objective", "hosting_kind hosting_buses", "hosting_criteria"),
    *("method", "may_change", "curves", "voltage_low_pu voltage_high_pu"),
)
# Each fold has its title, and then its rows.
FOLDS: dict[str, tuple[str, ...]] = {
    "limits": (
        *("More limits", "voltage_standard", "service_low_pu service_high_pu"),
        "unbalance_limit_percent",
    ),
    "load": (
        *("Load and solar", "solar_share peak_load_share", "load_growth growth_years"),
        "cvr_kw cvr_kvar",
    ),
    "devices": (
        *("Devices and curves", "out_of_service", "hold", "set_once", "keep_meshes", "max_vars"),
        *("named_curve", "fixed_curve", "depth", "share_curves"),
    ),
    "prices": (
        *("Prices", "energy_per_kwh peak_per_kw_month", "switch_operation tap_step"),
        *("capacitor_operation currency", "prices"),
    ),
    "advanced": (
        *("Advanced", "balanced", "seed dealing_seed", "voltage_margin_pu time_limit_s"),
        *(
            "try_remedies",
            "best_boundaries",
            "boundary_grid_minutes",
            "switch_cost_kwh tap_cost_kwh",
        ),
        *("max_switch_operations max_tap_changes", "sample_times", "optimizer solver"),
    ),
}
_BOXES = OPTIONS | {
    "may_change": Option("may_change", "The plan may change", TICKS_HELP, (), ""),
    "named_curve": Option(
        *("named_curve", "A prescribed volt-var curve", NAMED_HELP, None, ""),
        placeholder="None: design the curves",
        choices={name: CURVE_NAMES.get(name, name.title()) for name in NAMED_VOLT_VAR},
    ),
    **{
        name: replace(OPTIONS[option], name=name, label=label, unit="PU", placeholder="The model's")
        for option, halves in PAIRS.items()
        for name, label in halves.items()
    },
}
_ROWS = (*MAIN, *(row for rows in FOLDS.values() for row in rows[1:]))
_PLACED = {*" ".join(_ROWS).split(), *PAIRS, *(name for *_, name, _ in TICKS.values())}
# A newly declared option goes to the end of the form until it is given a better place.
_OTHERS = tuple(name for name in OPTIONS if name not in {*_PLACED, "auto_margin"})
FOLDS["advanced"] += _OTHERS
FIELDS = {name: _BOXES[name] for row in (*_ROWS, *_OTHERS) for name in row.split()}
DEVICE_MENUS = ("hold", "set_once")
KINDS = {name: each.kind for name, each in FIELDS.items()}
KINDS |= dict.fromkeys(("may_change", "hosting_criteria", *DEVICE_MENUS), "ticks")


def limits_unless_typed(feeder: Feeder, standard: str | None) -> dict[str, float]:
    """What each empty box of a voltage limit stands for."""
    own = feeder.voltage_limits_pu, feeder.service_voltage_limits_pu or feeder.voltage_limits_pu
    primary, service = VOLTAGE_STANDARDS.get(standard or "", own)
    return dict(zip(LIMIT_BOXES, (*primary, *service), strict=True))


def to_form(options: Options) -> dict[str, Any]:
    """What each box shows."""
    named = options.fixed_curve and name_of(options.fixed_curve)
    values = {
        **dict(options),
        **dict(options.prices or Prices()),
        "prices": options.prices is not None,
        "may_change": [
            key for key, (*_, name, on) in TICKS.items() if getattr(options, name) == on
        ],
        "named_curve": named,
        "fixed_curve": None if named else options.fixed_curve,
    }
    for option, halves in PAIRS.items():
        values |= zip(halves, values[option] or (None, None), strict=True)
    if options.auto_margin and not options.voltage_margin_pu:
        values["voltage_margin_pu"] = None
    return {name: fields.written(kind, values[name]) for name, kind in KINDS.items()}


def from_form(typed: Mapping[str, Any], feeder: Feeder, question: str = "hosting") -> Options:
    """An empty box means the default, and a voltage limit that is left empty stays as it is."""
    read = {name: fields.read(KINDS[name], typed[name], FIELDS[name].label) for name in FIELDS}
    asks_for_room = "hosting" in (question, read["objective"])
    values = {
        name: value
        for name, value in read.items()
        if value is not None and (asks_for_room or not name.startswith("hosting_"))
    }
    unless_typed = limits_unless_typed(feeder, read["voltage_standard"])
    for option, halves in PAIRS.items():
        if any(name in values for name in halves):
            values[option] = [values.pop(name, unless_typed.get(name)) for name in halves]
            if None in values[option]:
                raise InputError("give both, or neither", place=OPTIONS[option].label)
    if named := values.pop("named_curve", None):
        if "fixed_curve" in values:
            raise InputError("Choose a prescribed curve or type a fixed one, not both.")
        values["fixed_curve"] = NAMED_VOLT_VAR[named]
    ticked = values.pop("may_change")
    values |= {name: (key in ticked) == on for key, (*_, name, on) in TICKS.items()}
    prices = {name: values.pop(name) for name in Prices.model_fields if name in values}
    try:
        if values.pop("prices"):
            values["prices"] = Prices.checked(prices)
        return Options.checked(values)
    except InputError as error:
        raise _in_words_of_the_form(error) from None


def _in_words_of_the_form(error: InputError) -> InputError:
    spec = OPTIONS.get(re.split(r"\W", error.place or "")[0])
    if spec is None or error.cause.startswith(spec.label.lower()):
        return InputError(sentence(without_flags(error.cause)))
    if spec.name == "hosting_criteria":
        return InputError("tick at least one", place=spec.label)
    scale = 100 if spec.kind == "percent" else 1
    bounds = [
        f"{words} {scale * getattr(rule, name):,.10g}"
        for rule in (Options.model_fields | Prices.model_fields)[spec.name].metadata
        for name, words in BOUND_WORDS.items()
        if hasattr(rule, name)
    ]
    cause = "it must be " + " and ".join(bounds) if bounds else error.cause
    return InputError(cause, place=spec.label)
