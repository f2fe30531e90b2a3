"""Studies: many plans at once, drawn as they finish."""

from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, html, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core.errors import InputError
from dnr_core.runs import Workspace
from dnr_core.runs.runs import STUDY_REPORT
from dnr_core.studies import StudyResult
from dnr_core.studies.charts import Shelf
from dnr_core.studies.table import columns, in_order
from dnr_core.verdict import row_badge
from dnr_core.wording import sentence
from layouts import actions, ids
from layouts.follow import find_run
from layouts.grid import deferred, grid, number_column, register_deferred, text_column
from layouts.runs import comparison
from layouts.study import form
from layouts.study.form import FORM, inputs, start
from layouts.widgets import badge, button, card, chart, empty, link_button, note_list

__all__ = ["FORM", "inputs", "layout", "register", "start"]

GRID, OPEN, COMPARE, COMPARISON = "study-grid", "study-open", "study-compare", "study-comparison"
NO_STUDY = (
    "A study makes many plans from the inputs on the left, and sets them side by side. "
    "Choose what it is to answer and press Run study. Earlier studies are under Saved runs."
)
OUTDATED = "Out of date. This study was run with other inputs than those now on the left."


def layout() -> Component:
    return deferred("study")


def _body() -> list[Component]:
    best = button("Open this plan", "study-open-best", "primary", small=True)
    tools = html.Div([best, html.Div(id="study-download", className="row")], className="row")
    answer = html.Section(
        [
            html.Header([html.H2(id="study-title"), tools]),
            html.P(OUTDATED, id="study-outdated", className="callout warn", hidden=True),
            html.P(id="study-finding", className="callout"),
            html.Div(id="study-reasons"),
            html.Div(id="study-charts", className="study-charts"),
            html.P(id="study-about", className="muted small"),
        ],
        className="card",
    )
    plans = card(
        "Every plan of the study",
        grid(GRID, empty="No cell has finished yet.", select="multiRow"),
        note="Choose one to open it, or tick two to compare them.",
        actions=[
            button("Open the chosen plan", OPEN, small=True, disabled=True),
            button("Compare the two", COMPARE, small=True, disabled=True),
        ],
    )
    more = html.Details(
        [html.Summary("Details"), html.Div(id="study-details", className="stack")],
        className="card fold",
    )
    parts = [answer, plans, html.Div(id=COMPARISON, className="stack"), more]
    return [
        html.Div(empty(NO_STUDY), id="study-empty"),
        html.Div(parts, id="study-results", className="stack", hidden=True),
    ]


def register(app: Dash, workspace: Workspace) -> None:
    register_deferred(app, "study", _body)
    form.register(app, workspace)
    _register_drawing(app, workspace)
    _register_opening(app, workspace)


def _register_drawing(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("study-outdated", "hidden"), Input(ids.STUDY, "data"), Input(ids.INPUTS, "data")
    )
    def is_current(run_id: str | None, data: actions.Data) -> bool:
        run = find_run(workspace, run_id)
        if not (run and run.study and data):
            return True
        return workspace.runs.matches(run.id, form.inputs_for(run.study, actions.run_inputs(data)))

    @app.callback(
        Output("study-results", "hidden"),
        Output("study-empty", "hidden"),
        Input("study-seen", "data"),
    )
    def show(seen: actions.Data) -> tuple[bool, bool]:
        return not (seen and seen["cells"]), bool(seen and seen["cells"])

    @app.callback(
        output={
            "title": Output("study-title", "children"),
            "download": Output("study-download", "children"),
            "no_best": Output("study-open-best", "hidden"),
            "finding": Output("study-finding", "children"),
            "reasons": Output("study-reasons", "children"),
            "charts": Output("study-charts", "children"),
            "about": Output("study-about", "children"),
            "details": Output("study-details", "children"),
            "columns": Output(GRID, "columnDefs"),
            "rows": Output(GRID, "rowData"),
        },
        inputs={"seen": Input("study-seen", "data")},
    )
    def draw(seen: actions.Data) -> dict[str, Any]:
        run = find_run(workspace, seen["id"] if seen else None)
        if not (run and run.study and run.rows):
            raise PreventUpdate
        result, total = workspace.runs.study(run.id), len(run.study.cells)
        answer, (lead, rest) = result.answer, result.shelves()
        badges = [badge(*answer.badge)] if answer.badge else []
        badges += [badge(f"{len(run.rows)} of {total} so far")] * (len(run.rows) < total)
        lesser = html.Div(_figures(rest), className="study-charts")
        return {
            "title": run.name,
            "download": [
                link_button(
                    "Report", f"downloads/runs/{run.id}/exports/{STUDY_REPORT}", small=True
                ),
                link_button("Download CSV", f"downloads/runs/{run.id}/table", small=True),
            ],
            "no_best": answer.cell is None,
            "finding": [*badges, answer.sentence],
            "reasons": note_list(answer.details),
            "charts": _figures(lead),
            "about": f"{result.scope} Click a point to open its plan.",
            "details": [note_list(result.assumptions), lesser],
            "columns": _columns(result),
            "rows": _rows(result),
        }


def _figures(shelves: list[Shelf]) -> list[Component]:
    """A chart keeps its id as cells finish, so that it is redrawn without blinking."""
    return [
        html.Figure(
            [html.H3(title), chart(figure, {"type": "study-chart", "title": title}, height=300)],
            style={"--in-row": len(shelf) if len(shelf) < 4 else 2},
            key=title,
        )
        for shelf in shelves
        for title, figure in shelf.items()
    ]


def _columns(result: StudyResult) -> list[dict[str, Any]]:
    figures = columns(result.study, result.rows)
    return [
        text_column("title", "Plan", 3, tooltipField="title", minWidth=170),
        text_column("verdict", "Result", 2, tooltipField="message", minWidth=120),
        *(
            number_column(each.name, each.title, each.spec.replace(".0f", ".1~f"))
            for each in figures
        ),
    ]


def _rows(result: StudyResult) -> list[dict[str, Any]]:
    names = [each.name for each in columns(result.study, result.rows)]
    return [
        {
            **{name: getattr(row, name) for name in ("cell", "status", *names)},
            "id": str(row.cell),
            "title": "★ " * (row.cell == result.answer.cell) + row.title,
            "verdict": row_badge(row).title + f" ({row.stopped})" * bool(row.stopped),
            "message": sentence(row.message) or row_badge(row).title,
        }
        for row in in_order(result.study, result.rows)
    ]


def _register_opening(app: Dash, workspace: Workspace) -> None:
    every_chart = {"type": "study-chart", "title": ALL}

    @app.callback(
        Output(every_chart, "clickData"),
        Input(every_chart, "clickData"),
        State(ids.STUDY, "data"),
        prevent_initial_call=True,
    )
    def open_point(clicks: list[Any], run_id: str) -> list[None]:
        click = next(filter(None, clicks), None)
        if not click or not isinstance(cell := click["points"][0].get("customdata"), int):
            raise PreventUpdate
        actions.open_run(run_id, cell)
        return [None] * len(clicks)  # or a second click on the same point would not count

    @app.callback(
        Input("study-open-best", "n_clicks"), State(ids.STUDY, "data"), prevent_initial_call=True
    )
    def open_best(clicks: int | None, run_id: str) -> None:
        if clicks:
            actions.open_run(run_id, workspace.runs.study(run_id).answer.cell)

    app.clientside_callback(
        "rows => [rows?.length !== 1, rows?.length !== 2]",
        Output(OPEN, "disabled"),
        Output(COMPARE, "disabled"),
        Input(GRID, "selectedRows"),
    )

    @app.callback(
        Output(COMPARISON, "children"),
        Input(OPEN, "n_clicks"),
        Input(COMPARE, "n_clicks"),
        Input(ids.STUDY, "data"),
        State(GRID, "selectedRows"),
        prevent_initial_call=True,
    )
    def act(_open: int, _compare: int, run_id: str, selected: list[dict[str, Any]] | None) -> Any:
        if ctx.triggered_id == ids.STUDY or not selected:
            return None
        if failed := [row for row in selected if row["status"] == "failed"]:
            raise InputError(f"“{failed[0]['title']}” has no plan: {failed[0]['message']}")
        if ctx.triggered_id == OPEN:
            actions.open_run(run_id, selected[0]["cell"])
            return no_update
        chosen = sorted(selected, key=lambda row: row["cell"])
        sides = (comparison.Chosen(row["title"], run_id, row["cell"]) for row in chosen)
        return comparison.describe(workspace, *sides)

    comparison.register_scrolling(app, COMPARISON)
