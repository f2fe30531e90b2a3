"""The address bar says which run is on show, so that a reload or a link finds it again."""

from urllib.parse import parse_qs

from dash import Dash, Input, Output, dcc, html, set_props
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.runs import RunInputs, Workspace
from layouts import actions, ids
from layouts.actions import Data
from layouts.widgets import notify


def layout() -> Component:
    return html.Div(
        [
            dcc.Location(ids.URL, refresh=False),
            dcc.Store(ids.RUN),
            dcc.Store(ids.RUN_OPENED, storage_type="session"),
            dcc.Store(ids.STUDY, storage_type="session"),
        ],
        hidden=True,
    )


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output(ids.RUN, "data"),
        Output(ids.RUN_OPENED, "data"),
        Input(ids.URL, "search"),
        Input(ids.RUN_OPENED, "data"),
        running=[(Output("opening", "hidden"), False, True)],
    )
    def follow_link(search: str | None, opened: str | None) -> tuple[Data, str | None]:
        try:
            return _follow(workspace, search or "", is_new=search != opened), search
        except InputError as error:
            notify(str(error), "bad")
            actions.close_run()
            return None, None


def _follow(workspace: Workspace, search: str, is_new: bool) -> Data:
    """The plan to show. On a reload the link is not new, and the sidebar keeps what was typed."""
    query = {name: values[0] for name, values in parse_qs(search.removeprefix("?")).items()}
    if "run" not in query:
        return None
    if not query.get("cell", "0").isdecimal():
        raise InputError("This link does not name a plan: its cell must be a number.")
    cell = int(query["cell"]) if "cell" in query else None
    run = workspace.runs.get(query["run"])
    if run.kind == "study" and cell is None:
        if is_new:
            _take_inputs(workspace.runs.inputs_of(run.id))
            set_props(ids.STUDY, {"data": run.id})
            actions.show_view("study")
        return None
    waiting = run.active and cell is None
    if waiting:
        actions.watch_run(run.id)
    else:
        workspace.runs.result(run.id, cell)  # A damaged run fails here, before anything changes.
    if is_new:
        _take_inputs(workspace.runs.inputs_of(run.id, cell))
    return None if waiting else {"id": run.id, "cell": cell}


def _take_inputs(inputs: RunInputs) -> None:
    data = inputs.model_dump(mode="json")
    profile = {"id": inputs.profile_id, "day": data["day"]} if inputs.profile_id else None
    actions.load_feeder(inputs.feeder_id)
    set_props(ids.PROFILE, {"data": profile})
    set_props(ids.OPTIONS_TO_SHOW, {"data": data["options"]})
