"""Saved runs: open, name, link, download, upload, delete and compare them."""

from collections.abc import Sequence
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core.errors import InputError
from dnr_core.runs import Run, Workspace
from dnr_core.runs.records import PLANNING_KINDS
from dnr_core.verdict import row_badge
from dnr_core.verdict.narrative import days_words
from dnr_core.wording import counted
from layouts import actions, ids, uploads
from layouts.follow import find_run, keep_asking, paused_while_asking, timer
from layouts.grid import deferred, grid, register_deferred, register_search, search_box, text_column
from layouts.runs import comparison
from layouts.widgets import button, callout, card, link_button, notify, without_flags
from layouts.wording import amount, sentence

CHANGED, TIMER, TO_DELETE = "runs-changed", "runs-timer", "runs-to-delete"
Rows = list[dict[str, Any]] | None
GRID, NAME = "runs-grid", "runs-name"
KINDS = {"solve": "Plan", "study": "Study", "manual": "By hand", "simulate": "Simulation"}
KINDS |= {"hosting": "Room", "outages": "Outages"}
SEARCHED = ("name", "kind", "profile", "started", "day", "result", "loss")
MOST_NAMED = 12


def layout() -> Component:
    return deferred("runs")


def _body() -> list[Component]:
    saved = card(
        "Saved runs",
        uploads.upload_status("run"),
        _table(),
        html.Div(id="runs-tools", className="row toolbar"),
        dcc.ConfirmDialog(id="runs-confirm"),
        dcc.Store(CHANGED),
        dcc.Store(TO_DELETE),
        timer(TIMER),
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
        running=paused_while_asking(TIMER),
    )
    def fill(is_open: bool, _job: Any, _changed: Any, _ticks: int, before: Rows) -> Any:
        if not is_open:
            keep_asking(TIMER, False)
            return no_update
        runs = workspace.runs.list()
        keep_asking(TIMER, any(run.active or run.finishing for run in runs))
        rows = [row(run) for run in runs if run.kind != "check"]
        return no_update if rows == before else rows

    @app.callback(Output("runs-tools", "children"), Input(GRID, "selectedRows"))
    def offer(selected: Rows) -> list[Component]:
        return tools(_chosen(workspace, selected))


def _register_actions(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("runs-comparison", "children"),
        Input({"type": "runs-action", "name": ALL}, "n_clicks"),
        Input(NAME, "n_submit", allow_optional=True),
        State(NAME, "value", allow_optional=True),
        State(GRID, "selectedRows"),
        State(f"{GRID}-search", "value"),
        prevent_initial_call=True,
    )
    def act(_clicks: Any, _submits: Any, name: str | None, selected: Rows, search: Any) -> Any:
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
        elif action == "Resume":
            workspace.runs.resume(chosen[0].id)
            set_props(CHANGED, {"data": [chosen[0].id, ctx.triggered[0]["value"]]})
            _open(workspace.runs.get(chosen[0].id))
        elif action == "Rename":
            workspace.runs.rename(chosen[0].id, name or "")
            set_props(CHANGED, {"data": [chosen[0].id, name]})
        else:
            doomed, question = to_delete([row(run) for run in chosen], search or "")
            set_props(TO_DELETE, {"data": doomed})
            set_props("runs-confirm", {"message": question, "displayed": True})
        return no_update

    @app.callback(
        Input("runs-confirm", "submit_n_clicks"),
        State(TO_DELETE, "data"),
        State(ids.URL, "data"),
        State(ids.STUDY, "data"),
        prevent_initial_call=True,
    )
    def delete(clicks: int, selected: Rows, link: str | None, study_id: str | None) -> None:
        chosen = _chosen(workspace, selected)
        for run in chosen:
            workspace.runs.delete(run.id)
            if run.id in (link or ""):
                actions.close_run()
            if study_id == run.id:
                set_props(ids.STUDY, {"data": None})
        set_props(CHANGED, {"data": clicks})
        set_props(GRID, {"selectedRows": []})
        set_props("runs-comparison", {"children": []})
        notify(f"Deleted {counted(len(chosen), 'run')}.")


def to_delete(ticked: list[dict[str, Any]], search: str) -> tuple[list[dict[str, Any]], str]:
    """The ticked rows that the search leaves in sight, and the question that names them."""

    def in_sight(each: dict[str, Any]) -> bool:
        text = " ".join(each[column] for column in SEARCHED).casefold()
        return all(word in text for word in search.casefold().split())

    if not (doomed := list(filter(in_sight, ticked))):
        raise InputError("The search hides the ticked runs. Clear it to see what would be deleted.")
    lines = [f"Delete {counted(len(doomed), 'run')} for good?"]
    lines += [f"• {each['name']} ({each['started']})" for each in doomed[:MOST_NAMED]]
    if len(doomed) > MOST_NAMED:
        lines.append(f"• and the {len(doomed) - MOST_NAMED} other ticked runs in the list")
    if hidden := len(ticked) - len(doomed):
        lines.append(f"{counted(hidden, 'ticked run')} that the search hides will be kept.")
    return doomed, "\n".join(lines)


def _chosen(workspace: Workspace, selected: Rows) -> list[Run]:
    return [run for row in selected or [] if (run := find_run(workspace, row["id"]))]


def _open(run: Run) -> None:
    if run.kind == "study":
        actions.open_run(run.id, view="study")
    elif run.kind not in PLANNING_KINDS:
        actions.open_run(run.id)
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


def _table() -> Component:
    tones = {f"said {tone}": f"params.data.tone == '{tone}'" for tone in ("good", "warn", "bad")}
    columns = [
        text_column("name", "Name", 4.5, tooltipField="about", wrapText=True, autoHeight=True),
        text_column("kind", "Kind", 1.1),
        text_column("profile", "Profile", 2, tooltipField="profile"),
        text_column("started", "Started", 1.8),
        text_column("day", "Days", 1.5, tooltipField="days"),
        text_column("result", "Result", 2.5, tooltipField="result", cellClassRules=tones),
        text_column("loss", "Loss", 1.2, type="rightAligned", sortable=False),
    ]
    nothing = "No runs yet. Every plan and study is saved here by itself."
    return grid(GRID, columns, empty=nothing, select="multiRow")


def row(run: Run) -> dict[str, Any]:
    result, tone = _result(run)
    loss_kwh = run.rows[0].loss_kwh if run.kind != "study" and run.rows else None
    unit = "kWh" if run.profile_name else "kW"
    about = f"{run.name}. {run.feeder_name}, on {run.profile_name or 'nominal load'}"
    tested = f", tested on {days_words(run.test_days)}" if run.test_days else ""
    return {
        "id": run.id,
        "name": run.name,
        "kind": KINDS.get(run.kind or "", ""),
        "started": f"{run.created.astimezone():%Y-%m-%d %H:%M}" if run.created else "",
        "profile": run.profile_name or "",
        "about": about if run.kind else "",
        "day": _days(run),
        "days": days_words(run.days) + tested if run.days else "",
        "result": result,
        "tone": tone,
        "loss": "" if loss_kwh is None else amount(loss_kwh, unit),
    }


def _days(run: Run) -> str:
    if len(run.days) > 1 or run.test_days:
        return (
            f"{len(run.days)} + {len(run.test_days)} test"
            if run.test_days
            else f"{len(run.days)} days"
        )
    return str(run.day or ("nominal" if run.kind else ""))


def _result(run: Run) -> tuple[str, str]:
    """The run's badge and its tone, after its state unless that is done."""
    state = "Cancelled" if run.cancelled else sentence(run.state)
    disputed = "disagrees" in run.checks.values()
    if run.kind == "study" and run.study:
        words = f"{len(run.rows)} of {counted(len(run.study.cells), 'plan')}"
        words, tone = (
            f"{words}; {run.checked_by} disagrees" if disputed else words,
            "bad" * disputed,
        )
    elif run.headline:
        words, tone = run.headline.title, run.headline.tone
    elif run.has_plan:
        words, tone = row_badge(run.rows[0], disputed, run.checked_by)
        words += " (time limit)" * (run.rows[0].stopped == "time limit")
        words += f"; {run.checked_by} agrees" * bool(run.checks and not disputed)
    else:
        return state, "bad" * (run.state in ("failed", "damaged"))
    return words if run.state == "done" else f"{state}: {words}", tone


def tools(chosen: Sequence[Run]) -> list[Component]:
    if not chosen:
        hint = (
            "Choose a run to open, name, link to, download or delete it. Tick two to compare them."
        )
        return [html.P(hint, className="muted")]
    delete = _action("Delete", kind="danger")
    if len(chosen) > 1:
        compare = _action("Compare", kind="primary", disabled=len(chosen) != 2)
        return [compare, delete, html.Span(f"{len(chosen)} runs chosen", className="muted")]
    run = chosen[0]
    if run.state == "damaged":
        return [delete, callout(without_flags(run.message), "bad")]
    name = dcc.Input(id=NAME, type="text", value=run.name, maxLength=200)
    link = html.A("Link to it", href=actions.run_link(run.id), target="_blank", className="button")
    return [
        _action("Open", kind="primary"),
        *([_action("Resume")] if run.state in ("failed", "cancelled") else []),
        html.Label([html.Span("Name", className="unseen"), name], className="runs-name"),
        _action("Rename"),
        link,
        link_button("Download", f"downloads/runs/{run.id}"),
        delete,
        *([callout(without_flags(run.message), "bad")] if run.state == "failed" else []),
    ]


def _action(name: str, **props: Any) -> Component:
    return button(name, {"type": "runs-action", "name": name}, **props)
