"""The feeder's elements as tables. Choosing a row selects the element, as on the graph."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dash import Dash, Input, Output, dcc, html, no_update, set_props
from dash.development.base_component import Component

from dnr_core.model.branches import Line
from dnr_core.model.feeder import Feeder
from dnr_core.runs import Workspace
from layouts import ids
from layouts.grid import Column, grid, number_column, register_search, search_box, text_column
from layouts.widgets import card

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Table:
    kind: str
    columns: tuple[Column, ...]
    rows: Callable[[Feeder], Rows]


def _line_row(line: Line) -> dict[str, Any]:
    state = f"locked {line.switch}" if line.locked and line.switch else line.switch
    return {**line.model_dump(include=_LINE_FIELDS), "state": state}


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


_LINE_FIELDS = {"id", "from_bus", "to_bus", "r_ohm", "x_ohm", "rating_kva"}
_NAME = text_column("name", "Name", 1.5)
_ENDS = (_NAME, text_column("from", "From"), text_column("to", "To"))
_LINE_COLUMNS = (
    *_ENDS,
    text_column("state", "Switch", 1.3),
    number_column("r_ohm", "R (Ω)", ".3~r"),
    number_column("x_ohm", "X (Ω)", ".3~r"),
    number_column("rating_kva", "Rating (kVA)", flex=1.3),
)
TABLES = {
    "Switches": Table("line", _LINE_COLUMNS, lambda feeder: [*map(_line_row, feeder.switches)]),
    "Lines": Table("line", _LINE_COLUMNS, lambda feeder: [*map(_line_row, feeder.lines)]),
    "Buses": Table(
        "bus",
        (
            _NAME,
            number_column("kv", "Voltage (kV)"),
            number_column("load", "Load (kW)"),
            number_column("pv", "PV (kW)"),
        ),
        _bus_rows,
    ),
    "PVs": Table(
        "der",
        (
            _NAME,
            text_column("bus", "Bus"),
            text_column("group", "Group"),
            number_column("kw", "Rating (kW)"),
            number_column("kvar", "Can absorb (kvar)"),
        ),
        lambda feeder: [der.model_dump() for der in feeder.ders],
    ),
    "Regulators": Table(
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
    choice = dcc.RadioItems(list(TABLES), "Switches", id="edit-table", className="choices")
    return card(
        "Edit the feeder",
        html.Div([choice, search_box("edit-grid", "Find by name")], className="row spread"),
        grid("edit-grid", empty="The feeder has none.", select="singleRow"),
        note="Choose a row, or click on the graph. PVs and ties are added from a bus.",
    )


def register(app: Dash, workspace: Workspace) -> None:
    register_search(app, "edit-grid")

    @app.callback(
        Output("edit-grid", "columnDefs"),
        Output("edit-grid", "rowData"),
        Input("edit-table", "value"),
        Input(ids.FEEDER, "data"),
        Input(ids.VIEW, "data"),
    )
    def fill(name: str, feeder_id: str, view: str) -> tuple[Any, Any]:
        if view != "edit":
            set_props("edit-grid", {"selectedRows": []})  # the graph may select another
            return no_update, no_update
        table = TABLES[name]
        return table.columns, [
            {**row, "id": f"{table.kind}:{row['id']}", "name": row["id"]}
            for row in table.rows(workspace.inputs.feeder(feeder_id))
        ]

    @app.callback(Input("edit-grid", "selectedRows"), prevent_initial_call=True)
    def select(rows: Rows | None) -> None:
        if rows:
            kind, _, name = rows[0]["id"].partition(":")
            set_props(ids.SELECTED, {"data": {"kind": kind, "id": name}})
