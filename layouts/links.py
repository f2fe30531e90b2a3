"""The address bar says which run, day and view are on show, for a reload, a link and Back.

assets/shell.js reads and writes the address itself.
"""

from datetime import date
from typing import Any
from urllib.parse import parse_qs

from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, set_props
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.runs import Workspace
from layouts import actions, ids
from layouts.actions import Data
from layouts.widgets import notify

DEAD_LINK = "dead-link"


def layout() -> Component:
    return html.Div(
        [
            dcc.Store(ids.URL),
            dcc.Store(DEAD_LINK),
            dcc.Store(ids.VIEW),
            dcc.Store(ids.RUN),
            dcc.Store(ids.RUN_OPENED, storage_type="session"),
            dcc.Store(ids.PHASE, storage_type="session"),
            dcc.Store(ids.BASE_120, data=False, storage_type="session"),
        ],
        id="address",
        hidden=True,
    )


def register(app: Dash, workspace: Workspace) -> None:
    in_address = (ids.URL, ids.VIEW, ids.STUDY)
    app.clientside_callback(
        ClientsideFunction("shell", "readAddress"),
        [Output(store, "data") for store in in_address],
        Input("address", "id"),
    )
    app.clientside_callback(
        ClientsideFunction("shell", "writeAddress"), [Input(store, "data") for store in in_address]
    )
    app.clientside_callback(
        ClientsideFunction("shell", "forgetDeadLink"),
        Input(DEAD_LINK, "data"),
        prevent_initial_call=True,
    )

    @app.callback(
        Output(ids.RUN, "data"),
        Output(ids.RUN_OPENED, "data"),
        Input(ids.URL, "data"),
        Input(ids.RUN_OPENED, "data"),
        *(State(store, "data") for store in (ids.VIEW, ids.STUDY, ids.FEEDER)),
        running=[(Output("opening", "hidden"), False, True)],
    )
    def follow_link(link: str | None, opened: str | None, *held: Any) -> tuple[Data, str | None]:
        try:
            if not (wanted := _named_by(link or "")):
                return None, None
            # On a reload, or for another day, the sidebar keeps what was typed.
            plan_link = actions.run_link(wanted["id"], wanted["cell"])
            return _follow(workspace, wanted, plan_link != opened, *held), plan_link
        except InputError as error:
            notify(str(error), "bad")
            set_props(DEAD_LINK, {"data": {"link": link}})
            return None, None


def _named_by(link: str) -> Data:
    query = {name: values[0] for name, values in parse_qs(link.removeprefix("?")).items()}
    if "run" not in query:
        return None
    try:
        cell = int(query["cell"]) if "cell" in query else None
        day = date.fromisoformat(query["day"]).isoformat() if "day" in query else None
    except ValueError:
        raise InputError(
            "This link does not name a plan: its cell must be a number, and its day a date."
        ) from None
    return {"id": query["run"], "cell": cell, "day": day}


def _follow(
    workspace: Workspace, wanted: dict[str, Any], is_new: bool, view: str, *held: str | None
) -> Data:
    """The plan to show, if the link leads to one that is finished."""
    run, cell = workspace.runs.get(wanted["id"]), wanted["cell"]
    if run.state == "damaged":
        raise InputError(run.message)
    question = "plan" if run.kind in ("solve", "manual", "check") else str(run.kind)
    has_own_view = question not in ("plan", "simulate")
    waiting = not has_own_view and (run.active or run.finishing)
    shown = None if waiting or (has_own_view and cell is None) else wanted
    actions.shown_result(workspace, shown)  # A damaged plan fails before anything changes.
    if waiting:
        actions.watch_run(run.id)
    if is_new:
        inputs = workspace.runs.inputs_of(run.id)
        # Looking at a cell of the study on show leaves the sidebar as it is for the next study.
        if cell is None or held != (run.id, inputs.feeder_id):
            actions.take_inputs(inputs)
        set_props(ids.QUESTION, {"data": question})
        if has_own_view:
            set_props(ids.asked(question), {"data": run.id})
        if question == "study" and cell is None and view == "network":  # the link names no view
            actions.show_view("study")
    return shown
