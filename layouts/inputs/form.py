"""The options form, made from the options' declarations, and the way to `Options` and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from dnr_core.controls.kinds import CAPACITOR, CURVE, SET_POINT, SWITCH, TAP, Control
from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import OPTIONS, Option, Options, Prices
from layouts import fields
from layouts.widgets import field, hint

STARTING_OPTIONS = Options(prices=Prices())
# For each tick of "The plan may change": its label, its control, its option, and that option's
# value while it is ticked.
TICKS: dict[str, tuple[str, Control[Any, Any], str, bool]] = {
    "switches": ("Switches", SWITCH, "hold_switches", False),
    "taps": ("Taps", TAP, "hold_taps", False),
    "curves": ("Curves", CURVE, "hold_curves", False),
    "set_points": ("Set points", SET_POINT, "plan_set_points", True),
    "capacitors": ("Capacitors", CAPACITOR, "plan_capacitors", True),
}
TICKS_HELP = (
    "What is not ticked stays as it is today. Taps are those of remote regulators. A local "
    "regulator follows its own voltage, and the plan can move its set point. Curves tell the PV "
    "inverters how much reactive power to give. Each number is how many this feeder has."
)
LIMITS = {"voltage_low_pu": "Min voltage", "voltage_high_pu": "Max voltage"}
BOUND_WORDS = {"ge": "at least", "gt": "above", "le": "at most", "multiple_of": "a multiple of"}

# Each text is a row of the form, with the names of its boxes.
MAIN = ("periods samples", "boundaries solar_share", " ".join(LIMITS), "may_change", "curves")
PRICES = ("energy_per_kwh switch_operation", "tap_step capacitor_operation", "currency", "prices")
ADVANCED = {
    "Method": ("method", "voltage_margin_pu peak_load_share"),
    "Phases": ("balanced", "unbalance_limit_percent"),
    "Period boundaries": ("best_boundaries", "boundary_grid_minutes"),
    "Switches and taps": ("switch_cost_kwh tap_cost_kwh", "max_switch_operations max_tap_changes"),
    "Curves": ("share_curves", "depth", "fixed_curve"),
    "Samples and solver": ("seed time_limit_s", "sample_times", "optimizer solver"),
}
_FOLDED = [name for rows in ADVANCED.values() for row in rows for name in row.split()]
_BOXES = OPTIONS | {
    "may_change": Option("may_change", "The plan may change", TICKS_HELP, (), ""),
    **{
        name: replace(OPTIONS["voltage_limits_pu"], name=name, label=label, unit="PU")
        for name, label in LIMITS.items()
    },
}
FIELDS = {name: _BOXES[name] for name in " ".join([*MAIN, *PRICES, *_FOLDED]).split()}
KINDS = {name: each.kind for name, each in FIELDS.items()} | {"may_change": "ticks"}


def box(name: str) -> str:
    """The id of a field's control."""
    return f"option-{name}"


def layout() -> list[Component]:
    values = to_form(STARTING_OPTIONS)

    def rows(group: tuple[str, ...]) -> list[Component]:
        return [
            html.Div([_control(name, values[name]) for name in row.split()], className="field-row")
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


def _control(name: str, value: Any) -> Component:
    spec, id = FIELDS[name], box(name)
    control: Component = dcc.Input(value, id=id, placeholder=spec.placeholder, autoComplete="off")
    if KINDS[name] == "flag":
        tick = dcc.Checklist({"on": spec.label}, value, id=id)
        return html.Div([tick, hint(spec.help)], className="flag")
    if KINDS[name] == "ticks":
        control = dcc.Checklist([], value, id=id, className="ticks")
    elif spec.choices:
        control = dcc.Dropdown(dict(spec.choices), value, id=id, clearable=False, searchable=False)
    return field(spec.label, control, spec.help)


def control_choices(feeder: Feeder) -> list[dict[str, Any]]:
    """The ticks of "The plan may change", each with how many the feeder has."""
    return [
        {"value": key, "label": f"{label} ({len(control.devices(feeder)):,})"}
        for key, (label, control, _, _) in TICKS.items()
    ]


def prices_title(typed: Mapping[str, Any]) -> list[Any]:
    """The assumptions stay in sight while their boxes are folded away."""
    if not typed["prices"]:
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
    changed = sum(bool(typed[name]) and typed[name] != starting[name] for name in _FOLDED)
    return f"Advanced ({changed} changed)" if changed else "Advanced"


def to_form(options: Options) -> dict[str, Any]:
    values = {
        **dict(options),
        **dict(zip(LIMITS, options.voltage_limits_pu or (None, None), strict=True)),
        **dict(options.prices or Prices()),
        "prices": options.prices is not None,
        "may_change": [
            key for key, (*_, name, on) in TICKS.items() if getattr(options, name) == on
        ],
    }
    if options.auto_margin and not options.voltage_margin_pu:
        values["voltage_margin_pu"] = None
    return {name: fields.written(kind, values[name]) for name, kind in KINDS.items()}


def from_form(typed: Mapping[str, Any], own_limits_pu: tuple[float, float]) -> Options:
    """An empty box means the default; an empty voltage limit means the feeder's own."""
    read = {name: fields.read(KINDS[name], typed[name], FIELDS[name].label) for name in FIELDS}
    values = {name: value for name, value in read.items() if value is not None}
    if any(name in values for name in LIMITS):
        values["voltage_limits_pu"] = list(map(values.pop, LIMITS, own_limits_pu))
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
    spec = FIELDS.get(error.place or "")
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
