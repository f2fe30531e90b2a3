"""The options form, made from the options' declarations, and the way to `Options` and back."""

import re
from collections.abc import Callable, Mapping, Sized
from dataclasses import replace
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from dnr_core.controls.kinds import CAPACITOR, CURVE, SET_POINT, SWITCH, TAP, Control
from dnr_core.errors import InputError
from dnr_core.model.as_asked import DEVICE_KINDS, VOLTAGE_STANDARDS
from dnr_core.model.branches import Line, Transformer
from dnr_core.model.curve import NAMED_VOLT_VAR, name_of
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import OPTIONS, Option, Options, Prices
from layouts import fields
from layouts.wording import sentence, without_flags
from layouts.widgets import field, hint, only_for


def _tapped(feeder: Feeder) -> list[Line | Transformer]:
    units: list[Line | Transformer] = [*feeder.lines, *feeder.transformers]
    return [each for each in units if each.tap_changer]


STARTING_OPTIONS = Options(prices=Prices(), max_vars=0.44, hold=("breakers", "fuses"))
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
    "service_voltage_limits_pu": {"service_low_pu": "Min at services", "service_high_pu": "Max at services"},
    "cvr_factor": {"cvr_kw": "CVR factor, kW", "cvr_kvar": "CVR factor, kvar"},
}
LIMIT_BOXES = (*PAIRS["voltage_limits_pu"], *PAIRS["service_voltage_limits_pu"])
PRICES_NOTE = html.P("These start as round guesses. Put in your own.", className="muted small")
CURVE_NAMES = {"ieee-1547-b": "IEEE 1547, category B", "ieee-1547-a": "IEEE 1547, category A"}
CURVE_NAMES |= {"california-rule-21": "California Rule 21", "australia-a": "Australia A"}
NAMED_HELP = "Give every inverter this volt-var curve all day, in place of a designed one."

PLANNING = "plan study"
EVERY_QUESTION = "plan simulate study hosting outages"
# Each row of the form has the names of its boxes, and the questions that it is shown for.
Rows = Mapping[str, str]
MAIN: Rows = {
    "periods samples boundaries": PLANNING,
    "objective": PLANNING,
    **dict.fromkeys(("hosting_kind hosting_buses", "hosting_criteria"), "hosting room"),
    **dict.fromkeys(("method", "may_change", "curves"), PLANNING),
    "voltage_low_pu voltage_high_pu": EVERY_QUESTION,
}
FOLDS: dict[str, tuple[str, Rows]] = {
    "limits": (
        "More limits",
        dict.fromkeys(
            ("voltage_standard", "service_low_pu service_high_pu", "unbalance_limit_percent"),
            EVERY_QUESTION,
        ),
    ),
    "load": (
        "Load and solar",
        dict.fromkeys(
            ("solar_share peak_load_share", "load_growth growth_years", "cvr_kw cvr_kvar"),
            EVERY_QUESTION,
        ),
    ),
    "devices": (
        "Devices and curves",
        {
            "out_of_service": EVERY_QUESTION,
            "hold": f"{PLANNING} outages",
            **dict.fromkeys(("set_once", "keep_meshes", "max_vars", "named_curve"), PLANNING),
            **dict.fromkeys(("fixed_curve", "depth", "share_curves"), PLANNING),
        },
    ),
    "prices": (
        "Prices",
        dict.fromkeys(
            (
                *("energy_per_kwh peak_per_kw_month", "switch_operation tap_step"),
                *("capacitor_operation currency", "prices"),
            ),
            PLANNING,
        ),
    ),
    "advanced": (
        "Advanced",
        {
            **dict.fromkeys(("balanced", "seed dealing_seed"), EVERY_QUESTION),
            **dict.fromkeys(
                (
                    *("voltage_margin_pu time_limit_s", "best_boundaries", "boundary_grid_minutes"),
                    *("switch_cost_kwh tap_cost_kwh", "max_switch_operations max_tap_changes"),
                    *("sample_times", "optimizer solver"),
                ),
                PLANNING,
            ),
        },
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
_ROWS = (*MAIN, *(row for _, rows in FOLDS.values() for row in rows))
FIELDS = {name: _BOXES[name] for row in _ROWS for name in row.split()}
DEVICE_MENUS = ("hold", "set_once")
KINDS = {name: each.kind for name, each in FIELDS.items()}
KINDS |= dict.fromkeys(("may_change", "hosting_criteria", *DEVICE_MENUS), "ticks")


def box(name: str) -> str:
    """The id of a field's control."""
    return f"option-{name}"


def layout() -> list[Component]:
    values = to_form(STARTING_OPTIONS)

    def rows(group: Rows) -> list[Component]:
        return [
            html.Div(
                [_control(name, values[name]) for name in row.split()],
                className="field-row",
                **only_for(questions),
            )
            for row, questions in group.items()
        ]

    def fold(name: str, group: Rows) -> Component:
        heading = html.Summary(fold_title(name, values), id=f"{name}-title")
        body = html.Div([PRICES_NOTE if name == "prices" else None, *rows(group)], className="stack")
        shown_for = only_for(" ".join(dict.fromkeys(" ".join(group.values()).split())))
        return html.Details([heading, body], className=f"fold {name}", **shown_for)

    return [*rows(MAIN), *(fold(name, group) for name, (_, group) in FOLDS.items())]


def _control(name: str, value: Any) -> Component:
    spec, id = FIELDS[name], box(name)
    menu: Any = {"id": id, "searchable": False, "placeholder": spec.placeholder}
    control: Component = dcc.Input(value, id=id, placeholder=spec.placeholder, autoComplete="off")
    if KINDS[name] == "flag":
        tick = dcc.Checklist({"on": spec.label}, value, id=id)
        return html.Div([tick, hint(spec.help)], className="flag")
    if name in DEVICE_MENUS:
        control = dcc.Dropdown(device_choices(value), value, multi=True, **menu)
    elif KINDS[name] == "ticks":
        ticks = {each: sentence(each.replace("-", " ")) for each in spec.default}
        control = dcc.Checklist(ticks, value, id=id, className="ticks")
    elif spec.choices:
        control = dcc.Dropdown(dict(spec.choices), value, clearable=spec.default is None, **menu)
    return field(spec.label, control, spec.help)


def device_choices(chosen: list[str]) -> dict[str, str]:
    """The kinds of device, and any single ones that a saved run names."""
    return {name: name for name in chosen} | {kind: f"All {kind}" for kind in DEVICE_KINDS}


def control_choices(feeder: Feeder) -> list[dict[str, Any]]:
    """The ticks of "The plan may change", each with how many the feeder has."""
    return [
        {"value": key, "label": f"{label} ({len(devices(feeder)):,})"}
        for key, (label, devices, _, _) in TICKS.items()
    ]


def limits_unless_typed(feeder: Feeder, standard: str | None) -> dict[str, float]:
    """What each empty box of a voltage limit stands for."""
    own = feeder.voltage_limits_pu, feeder.service_voltage_limits_pu or feeder.voltage_limits_pu
    primary, service = VOLTAGE_STANDARDS.get(standard or "", own)
    return dict(zip(LIMIT_BOXES, (*primary, *service), strict=True))


def fold_title(name: str, typed: Mapping[str, Any]) -> Any:
    """Opening a run can change options that are folded out of sight, so the title names them."""
    if name == "prices":
        return _prices_title(typed)
    (title, rows), starting = FOLDS[name], to_form(STARTING_OPTIONS)
    changed = [
        FIELDS[each].label
        for each in " ".join(rows).split()
        if (typed[each] or None) != (starting[each] or None)
    ]
    return [f"{title} ({len(changed)} changed)", html.Span(", ".join(changed))] if changed else title


def _prices_title(typed: Mapping[str, Any]) -> list[Any]:
    """The assumptions stay in sight while their boxes are folded away."""
    if not typed["prices"]:
        return ["Prices", html.Span("None: operations are free")]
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
    peak = ", {peak_per_kw_month} a kW of peak a month" * (told["peak_per_kw_month"] != "0")
    return [title, html.Span((words + peak).format(**told))]


def to_form(options: Options) -> dict[str, Any]:
    """What each box shows."""
    named = options.fixed_curve and name_of(options.fixed_curve)
    values = {
        **dict(options),
        **dict(options.prices or Prices()),
        "prices": options.prices is not None,
        "may_change": [key for key, (*_, name, on) in TICKS.items() if getattr(options, name) == on],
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
    if spec is None:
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
