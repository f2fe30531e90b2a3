"""The address bar says which run, day and view are on show, for a reload, a link and Back.

assets/shell.js reads and writes the address itself.
"""

from datetime import date
from typing import Any
from urllib.parse import parse_qs

from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, set_props
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.runs import RunInputs, Workspace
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
            dcc.Store(ids.STUDY, storage_type="session"),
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
        State(ids.VIEW, "data"),
        running=[(Output("opening", "hidden"), False, True)],
    )
    def follow_link(link: str | None, opened: str | None, view: str) -> tuple[Data, str | None]:
        try:
            if not (wanted := _named_by(link or "")):
                return None, None
            # On a reload, or for another day, the sidebar keeps what was typed.
            plan_link = actions.run_link(wanted["id"], wanted["cell"])
            return _follow(workspace, wanted, view, is_new=plan_link != opened), plan_link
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


def _follow(workspace: Workspace, wanted: dict[str, Any], view: str, is_new: bool) -> Data:
    """The plan to show, if the link leads to one that is finished."""
    run, cell = workspace.runs.get(wanted["id"]), wanted["cell"]
    if run.kind == "study" and cell is None:
        if is_new:
            _take_inputs(workspace.runs.inputs_of(run.id))
            set_props(ids.STUDY, {"data": run.id})
            if view == "network":  # the link names no view
                actions.show_view("study")
        return None
    waiting = (run.active or run.finishing) and cell is None
    if waiting:
        actions.watch_run(run.id)
    else:
        actions.shown_result(workspace, wanted)  # A damaged run fails before anything changes.
    if is_new:
        _take_inputs(workspace.runs.inputs_of(run.id, cell))
    return None if waiting else wanted


def _take_inputs(inputs: RunInputs) -> None:
    data = inputs.model_dump(mode="json")
    profile = {"id": inputs.profile_id, "day": data["day"]} if inputs.profile_id else None
    actions.load_feeder(inputs.feeder_id)
    set_props(ids.PROFILE, {"data": profile})
    days = {name: data[name] for name in ("days", "test_days", "only")}
    set_props(ids.DAYS, {"data": {"profile": inputs.profile_id, **days}})
    set_props(ids.OPTIONS_TO_SHOW, {"data": data["options"]})
