"""Saying which lines are switches, for formats such as MATPOWER that do not."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.bundled import FEEDERS
from dnr_core.model import edits
from dnr_core.model.branches import Line
from dnr_core.runs import Workspace
from layouts import ids
from layouts.edit import history
from layouts.widgets import button, field

FOLD, TITLE, LINES, APPLY = (f"switches-{part}" for part in ("fold", "title", "lines", "apply"))
HELP = (
    "A plan may open or close only these lines. An open line that you leave out stays open, and "
    "a closed one stays closed. Undo, on the map, takes the change back."
)


def layout() -> Component:
    menu = dcc.Dropdown(id=LINES, multi=True, closeOnSelect=False, placeholder="None")
    body = [field("Lines that can be switched", menu, HELP), button("Apply", APPLY, small=True)]
    parts = [html.Summary(id=TITLE), html.Div(body, className="stack tight")]
    return html.Details(parts, id=FOLD, className="fold", hidden=True)


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output(FOLD, "hidden"),
        Output(TITLE, "children"),
        Output(LINES, "options"),
        Output(LINES, "value"),
        Input(ids.FEEDER, "data"),
        Input(TITLE, "n_clicks"),
    )
    def describe(feeder_id: str, opened: int | None) -> tuple[Any, ...]:
        if feeder_id in FEEDERS or (feeder := workspace.inputs.feeder(feeder_id)).opendss:
            return True, "", [], []
        movable = [line.id for line in feeder.switches if not line.locked]
        title = f"Switches: {len(movable):,} of {len(feeder.lines):,} lines"
        if not opened:  # a large feeder's list is sent only to one who looks
            return False, title, [], []
        options = [{"value": line.id, "label": _label(line)} for line in feeder.lines]
        return False, title, options, movable

    @app.callback(
        Input(APPLY, "n_clicks"),
        State(LINES, "value"),
        State(ids.FEEDER, "data"),
        State(history.TIMELINE, "data"),
        prevent_initial_call=True,
    )
    def apply(_: int, chosen: list[str] | None, feeder_id: str, timeline: list[str]) -> None:
        edited = edits.choose_switches(workspace.inputs.feeder(feeder_id), chosen or [])
        history.commit(workspace, edited, feeder_id, timeline)


def _label(line: Line) -> str:
    state = ("locked " if line.locked else "") + (line.switch or "closed")
    return f"{line.id}: {line.from_bus} to {line.to_bus}, {state}"
