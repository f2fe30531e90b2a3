"""Studies: many plans at once, drawn as they finish."""

from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, html, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core.errors import InputError
from dnr_core.runs import Run, Workspace
from layouts import actions, ids
from layouts.follow import find_run, register_status_bar, status_bar
from layouts.grid import deferred, register_deferred
from layouts.runs import comparison
from layouts.study import form, results, table
from layouts.widgets import badge, chart, empty, link_button

NO_STUDY = (
    "A study makes many plans from the inputs on the left, and sets them side by side. "
    "Choose a question above and press Run study. Earlier studies are under Saved runs."
)


OUTDATED = "Out of date. This study was run with other inputs than those now on the left."


def layout() -> Component:
    return deferred("study")


def _body() -> list[Component]:
    # The charts stay mounted, so that a new cell does not make them blink.
    slots = [
        html.Figure(
            [html.H3(id=_slot("title", slot)), chart(id=_slot("chart", slot), height=215)],
            id=_slot("frame", slot),
            hidden=True,
        )
        for slot in range(results.MOST_CHARTS)
    ]
    heading = html.Div(
        [html.H2(id="study-title"), html.P(id="study-about", className="muted small")]
    )
    charts = html.Section(
        [
            html.Header([heading, html.Div(id="study-download", className="row")]),
            html.P(OUTDATED, id="study-outdated", className="callout warn", hidden=True),
            html.P(id="study-finding", className="callout"),
            html.Div(id="study-keys", className="keys"),
            html.Div(slots, id="study-charts"),
        ],
        className="card",
    )
    return [
        form.layout(status_bar("study")),
        html.Div(empty(NO_STUDY), id="study-empty"),
        html.Div([charts, *table.layout()], id="study-results", className="stack", hidden=True),
    ]


def _slot(part: str, slot: Any) -> dict[str, Any]:
    return {"type": f"study-{part}", "slot": slot}


def register(app: Dash, workspace: Workspace) -> None:
    register_deferred(app, "study", _body)
    register_status_bar(app, workspace, "study", ids.STUDY)
    form.register(app, workspace)
    _register_drawing(app, workspace)
    _register_opening(app, workspace)


def _register_drawing(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("study-outdated", "hidden"), Input(ids.STUDY, "data"), Input(ids.INPUTS, "data")
    )
    def is_current(run_id: str | None, data: actions.Data) -> bool:
        """Opening a point puts that cell's options into the sidebar, which is no change."""
        run = find_run(workspace, run_id)
        if not (run and run.study and data):
            return True
        inputs = form.inputs_for(run.study, actions.run_inputs(data))
        alike = [
            index
            for index, cell in enumerate(run.study.cells)
            if cell.options == inputs.options and cell.day in (None, inputs.day)
        ]
        return any(workspace.runs.matches(run.id, inputs, cell) for cell in (None, *alike[:1]))

    @app.callback(
        output={
            "no_results": Output("study-results", "hidden"),
            "no_hint": Output("study-empty", "hidden"),
            "title": Output("study-title", "children"),
            "about": Output("study-about", "children"),
            "download": Output("study-download", "children"),
        },
        inputs={"seen": Input("study-seen", "data")},
    )
    def introduce(seen: dict[str, Any] | None) -> dict[str, Any]:
        run = _study(workspace, seen)
        return {
            "no_results": not (run and run.rows),
            "no_hint": run is not None,
            "title": run and run.name,
            "about": run and results.about(run),
            "download": run
            and link_button("Download CSV", f"downloads/runs/{run.id}/table", small=True),
        }

    @app.callback(
        output={
            "figures": Output(_slot("chart", ALL), "figure"),
            "titles": Output(_slot("title", ALL), "children"),
            "unused": Output(_slot("frame", ALL), "hidden"),
            "widths": Output(_slot("frame", ALL), "style"),
            "arrangement": Output("study-charts", "className"),
            "keys": Output("study-keys", "children"),
            "finding": Output("study-finding", "children"),
            "columns": Output(table.GRID, "columnDefs"),
            "rows": Output(table.GRID, "rowData"),
        },
        inputs={"seen": Input("study-seen", "data")},
    )
    def draw(seen: dict[str, Any] | None) -> dict[str, Any]:
        run = _study(workspace, seen)
        if not (run and run.study and run.rows):
            raise PreventUpdate
        shown = results.of(run.study, run.rows)
        spare = results.MOST_CHARTS - len(shown.charts)
        widths = [{"--in-row": len(shelf)} for shelf in shown.shelves for _ in shelf]
        return {
            "figures": [*shown.charts.values(), *[{}] * spare],
            "titles": [*shown.charts, *[""] * spare],
            "unused": [False] * len(shown.charts) + [True] * spare,
            "widths": [*widths, *[{}] * spare],
            "arrangement": f"study-charts {run.study.kind}",
            "keys": shown.keys,
            "finding": [_so_far(run), shown.finding],
            "columns": table.columns(run.study, run.rows),
            "rows": table.rows(run.study, run.rows),
        }


def _register_opening(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output(_slot("chart", ALL), "clickData"),
        Input(_slot("chart", ALL), "clickData"),
        State(ids.STUDY, "data"),
        prevent_initial_call=True,
    )
    def open_point(clicks: list[Any], run_id: str) -> list[None]:
        click = ctx.triggered[0]["value"]
        if not click or click["points"][0].get("customdata") is None:
            raise PreventUpdate
        actions.open_run(run_id, click["points"][0]["customdata"])
        return [None] * len(clicks)  # or a second click on the same point would not count

    app.clientside_callback(
        "rows => [rows?.length !== 1, rows?.length !== 2]",
        Output(table.OPEN, "disabled"),
        Output(table.COMPARE, "disabled"),
        Input(table.GRID, "selectedRows"),
    )

    @app.callback(
        Output(table.COMPARISON, "children"),
        Input(table.OPEN, "n_clicks"),
        Input(table.COMPARE, "n_clicks"),
        Input(ids.STUDY, "data"),
        State(table.GRID, "selectedRows"),
        prevent_initial_call=True,
    )
    def act(_open: int, _compare: int, run_id: str, selected: list[dict[str, Any]] | None) -> Any:
        if ctx.triggered_id == ids.STUDY or not selected:
            return None
        if failed := [row for row in selected if row["status"] == "failed"]:
            raise InputError(f"“{failed[0]['title']}” has no plan: {failed[0]['message']}")
        if ctx.triggered_id == table.OPEN:
            actions.open_run(run_id, selected[0]["cell"])
            return no_update
        chosen = sorted(selected, key=lambda row: row["cell"])
        sides = (comparison.Chosen(row["title"], run_id, row["cell"]) for row in chosen)
        return comparison.describe(workspace, *sides)

    comparison.register_scrolling(app, table.COMPARISON)


def _so_far(run: Run) -> Component | None:
    total = len(run.study.cells) if run.study else 0
    return badge(f"{len(run.rows)} of {total} so far") if len(run.rows) < total else None


def _study(workspace: Workspace, seen: dict[str, Any] | None) -> Run | None:
    run = find_run(workspace, seen["id"] if seen else None)
    return run if run and run.study else None
