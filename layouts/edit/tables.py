"""The feeder's elements as tables. Choosing a row selects the element, as on the graph."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from dash import Dash, Input, Output, dcc, html, no_update, set_props
from dash.development.base_component import Component

from dnr_core.controls.kinds import CAPACITOR
from dnr_core.model.branches import Line, Transformer
from dnr_core.model.devices import Capacitor, Der, Load
from dnr_core.model.feeder import Feeder
from dnr_core.runs import Workspace
from layouts import ids
from layouts.grid import Column, grid, number_column, register_search, search_box, text_column
from layouts.network.drawing import phases_named
from layouts.widgets import card

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class ElementTable:
    kind: str
    columns: tuple[Column, ...]
    rows: Callable[[Feeder], Rows]


def _line_row(line: Line) -> dict[str, Any]:
    state = line.switch and line.switch + _worked(line)
    ends = {"from": line.from_bus, "to": line.to_bus}
    ohms = {"r_ohm": round(line.r_ohm, 9), "x_ohm": round(line.x_ohm, 9)}
    return {"id": line.id, **ends, **ohms, "state": state, **_rating(line)}


def _worked(device: Line | Capacitor) -> str:
    return "" if device.worked == "remote" else f", {device.worked.replace('-', ' ')}"


def _rating(branch: Line | Transformer) -> dict[str, Any]:
    if branch.rating_a:
        return {"rating": branch.rating_a, "unit": "A"}
    return {"rating": getattr(branch, "rating_kva", None), "unit": "kVA"}


def _transformer_rows(feeder: Feeder) -> Rows:
    return [
        {"id": each.id, "from": each.from_bus, "to": each.to_bus, "kva": each.kva, **_rating(each)}
        for each in feeder.transformers
    ]


def _device_rows(feeder: Feeder, devices: Sequence[Load | Der | Capacitor], *fields: str) -> Rows:
    nodes = {bus.id: bus.nodes for bus in feeder.buses}
    return [
        {
            "phases": phases_named({*chain(*each.across)} or nodes[each.bus]),
            **{name: getattr(each, name) for name in ("id", "bus", *fields)},
        }
        for each in devices
    ]


def _capacitor_rows(feeder: Feeder) -> Rows:
    rows = _device_rows(feeder, feeder.capacitors, "kvar")
    return [
        row
        | {
            "state": CAPACITOR.describe(bank, bank.steps_on) + _worked(bank),
            "control": f"by {bank.control.kind}" if bank.control else "none",
        }
        for row, bank in zip(rows, feeder.capacitors, strict=True)
    ]


def _bus_rows(feeder: Feeder) -> Rows:
    load_kw: Counter[str] = Counter()
    pv_kw: Counter[str] = Counter()
    for totals, elements in ((load_kw, feeder.loads), (pv_kw, feeder.ders)):
        for element in elements:
            totals.update({element.bus: element.kw})
    return [
        {"id": bus.id, "kv": bus.kv, "load": load_kw.get(bus.id), "pv": pv_kw.get(bus.id)}
        for bus in feeder.buses
    ]


_RATING = number_column("rating", "Rating", flex=1.3) | {
    "valueFormatter": {
        "function": "params.value ? d3.format(',.4~r')(params.value) + ' ' + params.data.unit : ''"
    }
}
_NAME = text_column("name", "Name", 1.5, tooltipField="name")
_ENDS = (
    _NAME,
    *(text_column(end, end.capitalize(), 1.5, tooltipField=end) for end in ("from", "to")),
)
_LINE_COLUMNS = (
    *_ENDS,
    text_column("state", "Switch", 1.3),
    number_column("r_ohm", "R (Ω)", ".3~r"),
    number_column("x_ohm", "X (Ω)", ".3~r"),
    _RATING,
)
_PLACE = (_NAME, text_column("bus", "Bus"), text_column("phases", "Phases", 0.6))
TABLES = {
    "Switches": ElementTable(
        "line", _LINE_COLUMNS, lambda feeder: [*map(_line_row, feeder.switches)]
    ),
    "Lines": ElementTable("line", _LINE_COLUMNS, lambda feeder: [*map(_line_row, feeder.lines)]),
    "Buses": ElementTable(
        "bus",
        (
            _NAME,
            number_column("kv", "Voltage (kV)"),
            number_column("load", "Load (kW)"),
            number_column("pv", "PV (kW)"),
        ),
        _bus_rows,
    ),
    "Loads": ElementTable(
        "load",
        (*_PLACE, number_column("kw", "Nominal (kW)"), number_column("kvar", "Nominal (kvar)")),
        lambda feeder: _device_rows(feeder, feeder.loads, "kw", "kvar"),
    ),
    "PVs": ElementTable(
        "der",
        (
            *_PLACE,
            text_column("kind", "Kind"),
            text_column("group", "Group"),
            number_column("kw", "Rating (kW)"),
            number_column("kvar", "Can absorb (kvar)"),
        ),
        lambda feeder: _device_rows(feeder, feeder.ders, "kind", "group", "kw", "kvar"),
    ),
    "Capacitors": ElementTable(
        "capacitor",
        (
            *_PLACE,
            number_column("kvar", "Size (kvar)"),
            text_column("state", "Today"),
            text_column("control", "Control"),
        ),
        _capacitor_rows,
    ),
    "Transformers": ElementTable(
        "transformer", (*_ENDS, number_column("kva", "Size (kVA)"), _RATING), _transformer_rows
    ),
    "Regulators": ElementTable(
        "regulator",
        (
            *_ENDS,
            text_column("control", "Control"),
            number_column("tap", "Tap today", "+d"),
            number_column("reference_pu", "Centre (pu)"),
            number_column("bandwidth_pu", "Band (pu)"),
        ),
        lambda feeder: [regulator.model_dump() for regulator in feeder.regulators],
    ),
}


def layout() -> Component:
    choice = dcc.RadioItems(list(TABLES), "Switches", id="edit-table", className="choices compact")
    return card(
        "Edit the feeder",
        html.Div([choice, search_box("edit-grid", "Find by name")], className="row spread"),
        grid("edit-grid", empty="The feeder has none.", select="singleRow"),
        note="Choose a row, or click on the map. PVs, capacitors and ties are added from a bus.",
    )


def register(app: Dash, workspace: Workspace) -> None:
    register_search(app, "edit-grid")

    @app.callback(
        Output("edit-grid", "columnDefs"),
        Output("edit-grid", "rowData"),
        Input("edit-table", "value"),
        Input(ids.FEEDER, "data"),
        Input(ids.is_open("edit"), "data"),
    )
    def fill(name: str, feeder_id: str, is_open: bool) -> tuple[Any, Any]:
        if not is_open:
            set_props("edit-grid", {"selectedRows": []})  # the graph may select another
            return no_update, no_update
        table, feeder = TABLES[name], workspace.inputs.feeder(feeder_id)
        columns = [c for c in table.columns if c["field"] != "phases" or feeder.model != "balanced"]
        return columns, [
            {**row, "id": f"{table.kind}:{row['id']}", "name": row["id"]}
            for row in table.rows(feeder)
        ]

    @app.callback(Input("edit-grid", "selectedRows"), prevent_initial_call=True)
    def select(rows: Rows | None) -> None:
        if rows:
            kind, _, name = rows[0]["id"].partition(":")
            # A load is not drawn, so the map marks its bus.
            stand_in = {"bus": rows[0]["bus"]} if kind == "load" else {}
            set_props(ids.SELECTED, {"data": {"kind": kind, "id": name, **stand_in}})
