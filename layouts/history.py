"""Undo and redo. Every version of a feeder has an id, so the history is a list of ids."""

import json
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, set_props
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core.model.edits import edits_made
from dnr_core.model.feeder import Feeder
from dnr_core.runs import Workspace
from layouts import ids
from layouts.widgets import button, notify

TIMELINE = "edit-timeline"
STEPS = {"Undo": -1, "Redo": 1}


def store() -> Component:
    return dcc.Store(id=TIMELINE, storage_type="session", data=[])


def buttons(place: str) -> list[Component]:
    return [
        button(name, {"type": "edit-step", "place": place, "name": name}, small=True, disabled=True)
        for name in STEPS
    ]


def commit(workspace: Workspace, edited: Feeder, feeder_id: str, timeline: list[str]) -> None:
    """Make `edited` the working feeder, one step after `feeder_id`."""
    before = workspace.inputs.feeder(feeder_id)
    if edited.model_copy(update={"notes": before.notes}) == before:
        return notify("That is how it is already, so nothing was changed.", "warn")
    past = timeline[: timeline.index(feeder_id)] if feeder_id in timeline else []
    edited_id = workspace.inputs.add_feeder(edited)
    set_props(TIMELINE, {"data": [*past, feeder_id, edited_id]})
    set_props(ids.FEEDER, {"data": edited_id})
    return notify(edits_made(edited)[-1] + ".", tone="good")


def register(app: Dash) -> None:
    every_button = {"type": "edit-step", "place": ALL, "name": ALL}

    app.clientside_callback(
        f"""(shown, feeder, timeline) => {{
            const [steps, at] = [{json.dumps(STEPS)}, timeline.indexOf(feeder)];
            return shown.map(button => at < 0 || !timeline[at + steps[button.name]]);
        }}""",
        Output(every_button, "disabled"),
        Input(every_button, "id"),
        Input(ids.FEEDER, "data"),
        Input(TIMELINE, "data"),
    )

    @app.callback(
        Input(every_button, "n_clicks"),
        State(ids.FEEDER, "data"),
        State(TIMELINE, "data"),
        prevent_initial_call=True,
    )
    def step(_clicks: Any, feeder_id: str, timeline: list[str]) -> None:
        if not ctx.triggered[0]["value"] or feeder_id not in timeline:
            raise PreventUpdate
        at = timeline.index(feeder_id) + STEPS[ctx.triggered_id["name"]]
        if 0 <= at < len(timeline):
            set_props(ids.FEEDER, {"data": timeline[at]})
