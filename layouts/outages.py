"""Outages: the ranked table, and on the map the section, its switching and what stays dark."""

from typing import Any

from dash import Dash, Input, Output, State, html, set_props
from dash.development.base_component import Component

from dnr_core.questions.outages import report
from dnr_core.questions.outages.records import Outage, Outages
from dnr_core.runs import RunInputs, Workspace
from dnr_core.topology.walks import feeding
from layouts import ids
from layouts.grid import grid, number_column, register_search, search_box, text_column
from layouts.headline import said
from layouts.network.overlay import Overlay, overlay
from layouts.widgets import card, empty, link_button, note_list

SEEN, GRID, TOLD = "outages-seen", "outages-grid", "outages-told"
NOT_ASKED = "Press Try outages to take each section out in turn."
OUT, RESTORED, SERVED = "#cb181d", "#2171b5", "#9fc7a8"
KEYS = ((OUT, "Out"), (RESTORED, "Fed another way"), (SERVED, "Fed as today"))


def start(workspace: Workspace, given: RunInputs, form: dict[str, Any]) -> str:
    return workspace.runs.start_question("outages", given)


def panel() -> Component:
    return html.Div([html.Div(id="outages-table"), html.Div(id=TOLD)], id="outages-panel")


def layout() -> Component:
    return html.Div(id="outages-notes", className="stack")


def register(app: Dash, workspace: Workspace) -> None:
    def result_of(seen: dict[str, Any] | None) -> Outages | None:
        return workspace.runs.answer(seen["id"]) if seen and seen["state"] == "done" else None

    @app.callback(
        Output("outages-headline", "children"),
        Output("outages-table", "children"),
        Output("outages-notes", "children"),
        Input(SEEN, "data"),
    )
    def show(seen: Any) -> tuple[Any, ...]:
        if not (result := result_of(seen)):
            return None, empty(NOT_ASKED), empty(NOT_ASKED)
        notes = card("Notes", note_list(result.notes)) if result.notes else empty("No notes.")
        return said(report.outages_verdict(result)), _table(result, seen["id"]), notes

    @app.callback(
        Output(ids.overlay("outages"), "data"),
        Output(TOLD, "children"),
        Input(GRID, "selectedRows", allow_optional=True),
        Input(SEEN, "data"),
    )
    def show_outage(rows: Any, seen: Any) -> tuple[Any, Any]:
        if not (result := result_of(seen)):
            return None, None
        names = rows["ids"] if isinstance(rows, dict) else [row["id"] for row in rows or ()]
        outage = next((each for each in result.outages if each.section in names), _first(result))
        words = " ".join(report.outage_words(outage))
        return painted(result, outage), html.P([html.B(f"Section {outage.section}. "), words])

    @app.callback(Input(ids.SELECTED, "data"), State(SEEN, "data"), prevent_initial_call=True)
    def follow_the_map(selected: Any, seen: Any) -> None:
        if selected and (result := result_of(seen)) and (name := section_at(result, selected)):
            shown = {"selectedRows": {"ids": [name]}, "scrollTo": {"rowId": name}}
            set_props(GRID, shown)

    register_search(app, GRID)


def section_at(result: Outages, selected: dict[str, str]) -> str | None:
    """The section of a bus or a branch on the map. A switch lies between two, and has none."""
    ends = {each.id: set(each.buses) for each in result.feeder.branches}
    buses = {selected["id"]} if selected["kind"] == "bus" else ends.get(selected["id"])
    return next((each.section for each in result.outages if buses and buses <= {*each.buses}), None)


def painted(result: Outages, outage: Outage) -> Overlay:
    feeder, own = result.feeder, set(outage.buses)
    dark = [
        bus for each in result.outages if each.section in outage.dark_sections for bus in each.buses
    ]
    as_today = feeding(feeder, feeder.open_today.union(outage.open_switches))
    colors = dict.fromkeys(feeding(feeder, outage.open_switches), RESTORED)
    colors |= dict.fromkeys([*as_today, *(source.bus for source in feeder.sources)], SERVED)
    for bus in dark:
        colors.pop(bus, None)
    return overlay(
        feeder,
        caption=f"Section {outage.section} is out",
        colors=colors | dict.fromkeys(own, OUT),
        keys=KEYS,
        open_switches=outage.open_switches,
        out=[each.id for each in feeder.branches if own.issuperset(each.buses)],
        dark=dark,
    )


def _first(result: Outages) -> Outage:
    """The worst that has something to restore."""
    return next((each for each in result.outages if each.to_close), result.outages[0])


def _table(result: Outages, run_id: str) -> list[Component]:
    rows = [
        {"id": each.section, "kw": each.unserved_kw, "operations": each.operations}
        | {"between": ", ".join(each.isolated_by), "stopped": each.stopped_by or ""}
        | {"answer": report.standing(each)}
        for each in result.outages
    ]
    columns = [
        text_column("id", "Section", 1.2, tooltipField="between"),
        number_column("kw", "Unserved, kW", ",.0f", flex=1.1),
        number_column("operations", "Operations", "d", flex=1.15),
        text_column("stopped", "Stopped by"),
        text_column("answer", "Answer", 1.1),
        text_column("between", "Between", hide=True),
    ]
    files = [
        link_button(
            label, f"downloads/runs/{run_id}/exports/{kind}", f"outages-{kind}-link", small=True
        )
        for label, kind in (("CSV", "table"), ("Report", "report"))
    ]
    options: dict[str, Any] = {"rowHeight": 26, "includeHiddenColumnsInQuickFilter": True}
    table = grid(GRID, columns, rows, empty="", select="singleRow", **options)
    table.selectedRows = {"ids": [_first(result).section]}
    tools = [search_box(GRID, "Find a section or a switch"), *files]
    return [html.Div(tools, className="outages-tools"), table]
