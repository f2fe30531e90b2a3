"""Saved runs: open, name, link, download, upload, delete and compare them."""

from collections.abc import Sequence
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core.errors import InputError
from dnr_core.runs import Run, Workspace
from dnr_core.wording import counted
from layouts import actions, ids, polling, uploads
from layouts.follow import find_run
from layouts.grid import deferred, register_deferred, register_search, search_box
from layouts.runs import comparison, listing
from layouts.runs.listing import GRID, NAME
from layouts.widgets import card, notify

CHANGED, TIMER = "runs-changed", "runs-timer"
Rows = list[dict[str, Any]] | None


def layout() -> Component:
    return deferred("runs")


def _body() -> list[Component]:
    saved = card(
        "Saved runs",
        uploads.upload_status("run"),
        listing.layout(),
        html.Div(id="runs-tools", className="row toolbar"),
        dcc.ConfirmDialog(id="runs-confirm"),
        dcc.Store(CHANGED),
        polling.timer(TIMER),
        note="Each is kept with its inputs, and opens as it was, here or on another machine.",
        actions=[
            search_box(GRID, "Find a run"),
            uploads.upload_button("run", "Open a run or plan file"),
        ],
    )
    compared = html.Div(id="runs-comparison", className="stack")
    return [saved, dcc.Loading(compared, type="dot", delay_show=400)]


def register(app: Dash, workspace: Workspace) -> None:
    register_deferred(app, "runs", _body)
    register_search(app, GRID)
    uploads.register_upload(
        app, workspace, "run", lambda upload: _open(workspace.runs.get(upload.result_id or ""))
    )
    comparison.register_scrolling(app, "runs-comparison")
    _register_list(app, workspace)
    _register_actions(app, workspace)


def _register_list(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output(GRID, "rowData"),
        Input(ids.is_open("runs"), "data"),
        Input(ids.JOB, "data"),
        Input(CHANGED, "data"),
        Input(TIMER, "n_intervals"),
        State(GRID, "rowData"),
        running=polling.paused_while_asking(TIMER),
    )
    def fill(is_open: bool, _job: Any, _changed: Any, _ticks: int, before: Rows) -> Any:
        if not is_open:
            polling.keep_asking(TIMER, False)
            return no_update
        runs = workspace.runs.list()
        polling.keep_asking(TIMER, any(run.active or run.finishing for run in runs))
        rows = [listing.row(run) for run in runs if run.kind != "check"]
        return no_update if rows == before else rows

    @app.callback(Output("runs-tools", "children"), Input(GRID, "selectedRows"))
    def offer(selected: Rows) -> list[Component]:
        return listing.tools(_chosen(workspace, selected))


def _register_actions(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("runs-comparison", "children"),
        Input({"type": "runs-action", "name": ALL}, "n_clicks"),
        Input(NAME, "n_submit", allow_optional=True),
        State(NAME, "value", allow_optional=True),
        State(GRID, "selectedRows"),
        prevent_initial_call=True,
    )
    def act(_clicks: Any, _submits: Any, name: str | None, selected: Rows) -> Any:
        if not ctx.triggered[0]["value"]:
            raise PreventUpdate
        action = "Rename" if ctx.triggered_id == NAME else ctx.triggered_id["name"]
        if not (chosen := _chosen(workspace, selected)):
            raise InputError("That run has been deleted in the meantime.")
        if action == "Compare":
            sides = (comparison.Chosen(run.name, run.id) for run in _comparable(chosen))
            return comparison.describe(workspace, *sides)
        if action == "Open":
            _open(chosen[0])
        elif action == "Rename":
            workspace.runs.rename(chosen[0].id, name or "")
            set_props(CHANGED, {"data": [chosen[0].id, name]})
        else:
            what = f"“{chosen[0].name}”" if len(chosen) == 1 else counted(len(chosen), "run")
            set_props("runs-confirm", {"message": f"Delete {what} for good?", "displayed": True})
        return no_update

    @app.callback(
        Input("runs-confirm", "submit_n_clicks"),
        State(GRID, "selectedRows"),
        State(ids.RUN, "data"),
        State(ids.STUDY, "data"),
        prevent_initial_call=True,
    )
    def delete(clicks: int, selected: Rows, shown: actions.Data, study_id: str | None) -> None:
        chosen = _chosen(workspace, selected)
        for run in chosen:
            workspace.runs.delete(run.id)
            if shown and shown["id"] == run.id:
                actions.close_run()
            if study_id == run.id:
                set_props(ids.STUDY, {"data": None})
        set_props(CHANGED, {"data": clicks})
        set_props(GRID, {"selectedRows": []})
        set_props("runs-comparison", {"children": []})
        notify(f"Deleted {counted(len(chosen), 'run')}.")


def _chosen(workspace: Workspace, selected: Rows) -> list[Run]:
    return [run for row in selected or [] if (run := find_run(workspace, row["id"]))]


def _open(run: Run) -> None:
    if run.kind == "study":
        actions.open_run(run.id, view="study")
    elif run.active or run.finishing:
        actions.watch_run(run.id)
    elif run.has_plan:
        actions.open_run(run.id)
    else:
        raise InputError(f"“{run.name}” has no plan to show. {run.message}")


def _comparable(chosen: Sequence[Run]) -> list[Run]:
    """The earlier one first."""
    for run in chosen:
        if run.kind == "study":
            raise InputError(
                f"“{run.name}” is a study. Open it to compare its plans, or choose two plans here."
            )
        if not run.has_plan:
            raise InputError(f"“{run.name}” has no plan to compare. {run.message}")
    if len(chosen) != 2:
        raise InputError("Choose two runs to compare.")
    return sorted(chosen, key=lambda run: run.created.timestamp() if run.created else 0)
