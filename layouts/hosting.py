"""Hosting capacity: the map's colours, the table beside it, one bus's limit, and one request."""

from bisect import bisect
from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.questions.hosting import report
from dnr_core.questions.hosting.records import Hosting, Request
from dnr_core.runs import RunInputs, Workspace
from layouts import actions, fields, ids
from layouts.grid import grid, number_column, register_search, search_box, text_column
from layouts.headline import said
from layouts.network.overlay import Overlay, overlay
from layouts.widgets import button, card, chart, empty, field, link_button, note_list

SEEN, GRID, BUS_SHOWN, ASK = "hosting-seen", "hosting-grid", "hosting-bus", "hosting-ask"
FORM = {"under_plan": "hosting-under-plan", "bus": "request-bus", "kw": "request-kw"}
NOT_ASKED = "Press Find room to see how much more each bus can take."
# From little room to much, in an order of lightness that needs no colour vision.
COLORS = ("#a50f15", "#e6550d", "#e0b400", "#41ab5d", "#2171b5")
_STEPS_KW = (10, 25, 50, 100, 250, 500, 1000, 2000, 5000, 10_000)


def inputs() -> list[Component]:
    kept: Any = {"persistence": True, "persistence_type": "session"}
    tick = {"on": "Also under the plan on show"}
    bus = dcc.Input(id=FORM["bus"], type="text", placeholder="None", autoComplete="off", **kept)
    size = dcc.Input(id=FORM["kw"], type="text", autoComplete="off", **kept)
    what = "Name a bus and a size to learn whether it fits, or what would make it fit."
    return [
        dcc.Checklist(tick, [], id=FORM["under_plan"], className="ticks", **kept),
        html.Div(
            [field("Request at bus", bus, what), field("Size (kW)", size)], className="field-row"
        ),
    ]


def start(workspace: Workspace, given: RunInputs, form: dict[str, Any]) -> str:
    shown, (bus, kw) = form["plan"], ((form[name] or "").strip() for name in ("bus", "kw"))
    if form["under_plan"] and not shown:
        raise InputError("There is no plan on show. Optimize first, or open a saved plan.")
    if bool(bus) != bool(kw):
        raise InputError("A request needs both a bus and a size. Leave both empty for every bus.")
    size = {"kw": fields.read("number", kw, "Size (kW)")}
    asked = dict(Request.checked({"bus": bus} | size)) if bus else {}
    plan = (shown["id"], shown["cell"]) if form["under_plan"] else None
    return workspace.runs.start_question("hosting", given, plan, asked)


def panel() -> Component:
    shown = html.Div([html.P(id=BUS_SHOWN), button("Request…", ASK, small=True, hidden=True)])
    return html.Div([html.Div(id="hosting-table"), shown], id="hosting-panel")


def layout() -> Component:
    return html.Div(id="hosting-plots", className="stack")


def register(app: Dash, workspace: Workspace) -> None:
    def result_of(seen: dict[str, Any] | None) -> Hosting | None:
        return workspace.runs.answer(seen["id"]) if seen and seen["state"] == "done" else None

    @app.callback(
        Output("hosting-headline", "children"),
        Output(ids.overlay("hosting"), "data"),
        Output("hosting-table", "children"),
        Output("hosting-plots", "children"),
        Input(SEEN, "data"),
    )
    def show(seen: Any) -> tuple[Any, ...]:
        if not (result := result_of(seen)):
            return None, None, empty(NOT_ASKED), empty(NOT_ASKED)
        plots = [
            card("Room against distance", chart(report.distance_figure(result), height=380)),
            card("Notes", note_list(result.notes)) if result.notes else None,
        ]
        headline = said(report.hosting_verdict(result))
        return headline, colored(result), _table(result, seen["id"]), plots

    @app.callback(
        Output(BUS_SHOWN, "children"),
        Output(ASK, "hidden"),
        Input(ids.SELECTED, "data"),
        Input(SEEN, "data"),
    )
    def show_bus(selected: Any, seen: Any) -> tuple[str, bool]:
        bus = selected["id"] if selected and selected["kind"] == "bus" else None
        return bus_words(result_of(seen), bus), bus is None

    @app.callback(Input(GRID, "cellClicked", allow_optional=True), prevent_initial_call=True)
    def go_to_bus(cell: dict[str, Any] | None) -> None:
        if cell:
            actions.show_on_map("bus", cell["rowId"])

    app.clientside_callback(
        f"""(clicks, selected) => {{
            document.getElementById("{FORM["kw"]}").focus();
            return selected.id;
        }}""",
        Output(FORM["bus"], "value"),
        Input(ASK, "n_clicks"),
        State(ids.SELECTED, "data"),
        prevent_initial_call=True,
    )
    register_search(app, GRID)


def colored(result: Hosting) -> Overlay:
    """In up to five classes of round sizes, which span most of the buses."""
    sizes = sorted(each.kw for each in result.buses)
    at = (bisect(_STEPS_KW, sizes[len(sizes) * part // 5]) for part in range(1, 5))
    edges = sorted({_STEPS_KW[min(each, len(_STEPS_KW) - 1)] for each in at})
    colors = [COLORS[round(number * 4 / len(edges))] for number in range(len(edges) + 1)]
    labels = [f"under {edge:,}" for edge in edges] + [f"{edges[-1]:,} kW or more"]
    kind = report.KINDS[result.options.hosting_kind]
    topologies = {period.open_switches for period in result.schedule}
    return overlay(
        result.feeder,
        caption=f"Room for more {kind}, {'with the plan' if result.schedule else 'as it is'}",
        colors={each.bus: colors[bisect(edges, each.kw)] for each in result.buses},
        keys=list(zip(colors, labels, strict=True)),
        open_switches=topologies.pop() if len(topologies) == 1 else None,
        dark=[each.bus for each in result.buses if each.limit == "no-supply"],
    )


def bus_words(result: Hosting | None, bus: str | None) -> str:
    if not result:
        return f"Bus {bus} is selected." if bus else ""
    if not (found := next((each for each in result.buses if each.bus == bus), None)):
        return f"Bus {bus} was not asked about." if bus else "Click a bus to see what limits it."
    why = report.limit_words(found, bool(result.days))
    if found.limit == "no-supply":
        return f"Bus {bus} has no supply."
    return f"Bus {bus} takes {report.kw_words(found)}." + f" Beyond that, {why}." * bool(
        found.limit
    )


def _table(result: Hosting, run_id: str) -> list[Component]:
    pairs = zip(result.buses, result.baseline_buses or result.buses, strict=True)
    rows = [
        {"id": each.bus, "kw": int(each.kw), "today": int(today.kw)}
        | {"limit": report.LIMITS[each.limit], "place": f"{each.place or ''} {each.phase or ''}"}
        for each, today in pairs
    ]
    columns = [
        text_column("id", "Bus", 1.2, tooltipField="id"),
        number_column("kw", "With plan, kW" if result.schedule else "Room, kW", ",d", sort="asc"),
        *[number_column("today", "As it is, kW", ",d")] * bool(result.schedule),
        text_column("limit", "Limit", 1.2),
        text_column("place", "Where", 1.3, tooltipField="place"),
    ]
    files = [
        link_button(
            label, f"downloads/runs/{run_id}/exports/{kind}", f"hosting-{kind}-link", small=True
        )
        for label, kind in (("CSV", "table"), ("Report", "report"))
    ]
    return [
        html.Div([search_box(GRID, "Find a bus"), *files], className="hosting-tools"),
        grid(GRID, columns, rows, empty="", select="singleRow", rowHeight=26),
    ]
