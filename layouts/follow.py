"""Following work on the server: a timer that polls, and a run's progress, Cancel and ending."""

import time
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.runs import Run, Workspace
from layouts.widgets import aria, button, without_flags


def timer(id: str) -> Component:
    """It waits for each answer: Dash drops one once the same callback has fired anew."""
    return dcc.Interval(id, interval=400, max_intervals=0)


def paused_while_asking(timer_id: str) -> list[tuple[Output, Any, Any]]:
    """For the `running` of the callback that the timer fires."""
    return [(Output(timer_id, "disabled"), True, False)]


def keep_asking(timer_id: str, again: bool) -> None:
    set_props(timer_id, {"max_intervals": -1 if again else 0})


LEAST_PAUSE_S, PAUSE_FOR_A_CELL_S = 2.0, 0.2  # more cells take longer to draw


def status_bar(key: str) -> Component:
    """The store `<key>-seen` changes whenever the run's state or its finished cells do."""
    return html.Div(
        [
            html.Progress(id=f"{key}-progress", max="1", hidden=True, **aria(label="Progress")),
            button("Cancel", f"{key}-stop", small=True, hidden=True),
            html.Span(id=f"{key}-message", role="status"),
            button("Resume", f"{key}-resume", small=True, hidden=True),
            timer(f"{key}-timer"),
            dcc.Store(id=f"{key}-seen"),
        ],
        id=f"{key}-status",
        className="follow",
        **{"data-state": "idle"},  # type: ignore[arg-type]
    )


def register_status_bar(app: Dash, workspace: Workspace, key: str, run_store: str) -> None:
    # Apart from the polling, in which a click that falls together with a tick would be lost.
    @app.callback(
        Input(f"{key}-stop", "n_clicks"), State(run_store, "data"), prevent_initial_call=True
    )
    def cancel(clicks: int | None, run_id: str | None) -> None:
        if clicks and run_id:
            workspace.runs.cancel(run_id)

    @app.callback(
        output={
            "state": Output(f"{key}-status", "data-state"),
            "message": Output(f"{key}-message", "children"),
            "fraction": Output(f"{key}-progress", "value"),
            "no_progress": Output(f"{key}-progress", "hidden"),
            "no_stop": Output(f"{key}-stop", "hidden"),
            "no_resume": Output(f"{key}-resume", "hidden"),
            "seen": Output(f"{key}-seen", "data"),
        },
        inputs={
            "run_id": Input(run_store, "data"),
            "_ticks": Input(f"{key}-timer", "n_intervals"),
            "_clicks": Input(f"{key}-resume", "n_clicks"),
            "seen": State(f"{key}-seen", "data"),
        },
        running=paused_while_asking(f"{key}-timer"),
    )
    def follow(run_id: str | None, _ticks: int, _clicks: Any, seen: Any) -> dict[str, Any]:
        if run_id and f"{key}-resume" in ctx.triggered_prop_ids.values():
            workspace.runs.resume(run_id)
        run = find_run(workspace, run_id)
        active = run is not None and run.active
        keep_asking(f"{key}-timer", active or bool(run and run.finishing))
        return {
            "state": run.state if run else "idle",
            "message": _sentence(run) if run else "",
            "fraction": str(run.progress.fraction) if run else "0",
            "no_progress": not active,
            "no_stop": not active,
            "no_resume": not run or run.finishing or run.state not in ("cancelled", "failed"),
            "seen": _news(run, seen),
        }


def _news(run: Run | None, seen: dict[str, Any] | None) -> Any:
    """Dash drops a drawing that news overtakes, so cells that come quickly are told in batches."""
    now = run and {"id": run.id, "state": run.state, "cells": len(run.rows), "at_s": time.time()}
    if not (run and now and seen) or (seen["id"], seen["state"]) != (run.id, run.state):
        return no_update if now == seen else now
    pause_s = LEAST_PAUSE_S + PAUSE_FOR_A_CELL_S * seen["cells"] if run.active else 0
    is_due = time.time() - seen.get("at_s", 0) >= pause_s
    return now if is_due and seen["cells"] != len(run.rows) else no_update


def find_run(workspace: Workspace, run_id: str | None) -> Run | None:
    """None for a run that was deleted since the browser noted its id."""
    try:
        return workspace.runs.get(run_id) if run_id else None
    except InputError:
        return None


def _sentence(run: Run) -> str:
    if run.state == "queued":
        return "Waiting for a free worker…"
    if run.state == "running":
        return run.progress.message
    if run.state == "cancelled":
        return "Cancelled. What had finished is kept."
    return without_flags(run.message)
