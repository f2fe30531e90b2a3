"""The options form as it is drawn: its rows, its folds and their titles."""

from collections.abc import Mapping
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from dnr_core.model.as_asked import DEVICE_KINDS
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import CASE_OPTIONS, Prices
from layouts.inputs.boxes import (
    DEVICE_MENUS,
    FIELDS,
    FOLDS,
    KINDS,
    MAIN,
    PAIRS,
    STARTING_OPTIONS,
    TICKS,
    to_form,
)
from layouts.widgets import field, hint, only_for
from layouts.wording import sentence

PRICES_NOTE = html.P("These start as round guesses. Put in your own.", className="muted small")


def box(name: str) -> str:
    """The id of a field's control."""
    return f"option-{name}"


def layout() -> list[Component]:
    values = to_form(STARTING_OPTIONS)

    def row(names: str) -> Component:
        boxes = [_control(name, values[name]) for name in names.split()]
        return html.Div(boxes, className="field-row", **_asked_by(names))

    def fold(name: str, rows: tuple[str, ...]) -> Component:
        heading = html.Summary(fold_title(name, values), id=f"{name}-title")
        note = PRICES_NOTE if name == "prices" else None
        parts = [heading, html.Div([note, *map(row, rows)], className="stack")]
        return html.Details(parts, className=f"fold {name}", **_asked_by(rows[0]))

    return [*map(row, MAIN), *(fold(name, rows[1:]) for name, rows in FOLDS.items())]


def _asked_by(row: str) -> dict[str, Any]:
    """Every question needs what shapes the feeder and its load. "room" is that objective."""
    name = row.split()[0]
    if name in CASE_OPTIONS or any(name in halves for halves in PAIRS.values()):
        return {}
    if name.startswith("hosting_"):
        return only_for("hosting room")
    return only_for("plan study" + " outages" * (name in ("hold", "keep_meshes")))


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
        if key != "transformer_taps" or devices(feeder)  # few files give their range
    ]


def fold_title(name: str, typed: Mapping[str, Any]) -> Any:
    """Opening a run can change options that are folded out of sight, so the title names them."""
    if name == "prices":
        return _prices_title(typed)
    (title, *rows), starting = FOLDS[name], to_form(STARTING_OPTIONS)
    changed = [
        FIELDS[each].label
        for each in " ".join(rows).split()
        if (typed[each] or None) != (starting[each] or None)
    ]
    return (
        [f"{title} ({len(changed)} changed)", html.Span(", ".join(changed))] if changed else title
    )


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
