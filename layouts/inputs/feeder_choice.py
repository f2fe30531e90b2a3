"""Choosing, uploading and downloading the feeder, and saying which of its lines are switches."""

from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component

from dnr_core.bundled import FEEDERS
from dnr_core.model import edits
from dnr_core.model.branches import Line
from dnr_core.runs import Workspace
from layouts import actions, history, ids, uploads
from layouts.inputs import menus
from layouts.widgets import button, field

CHOICE, KNOWN, EDIT = "feeder-choice", "known-feeders", "last-edit"
DEMO = "ieee123"
HELP = (
    "The network to plan. Upload OpenDSS files (several, a zip or a folder), a MATPOWER case, "
    "pandapower JSON, a workbook or CSV tables made from the template, or DNR Planner's own JSON. "
    "Save gives the loaded feeder in that JSON."
)
FOLD, TITLE, LINES, APPLY = (f"switches-{part}" for part in ("fold", "title", "lines", "apply"))
SWITCH_HELP = (
    "A plan may open or close only these lines. An open line that you leave out stays open, and "
    "a closed one stays closed. Undo, on the map, takes the change back."
)


def layout() -> Component:
    menu = dcc.Dropdown(
        menus.menu_options(FEEDERS, []), DEMO, id=CHOICE, clearable=False, searchable=False
    )
    tools = [
        uploads.upload_button("feeder", "Upload feeder"),
        uploads.folder_button("feeder", "Folder"),
        html.A("Template", href="downloads/template", download=""),
        html.A("Save", id="feeder-download", download=""),
    ]
    return html.Div(
        [
            field("Feeder", menu, HELP),
            html.Div(tools, className="source-tools"),
            uploads.upload_status("feeder"),
            _switch_fold(),
            dcc.Store(ids.FEEDER, data=DEMO, storage_type="session"),
            dcc.Store(ids.FEEDER_LOADED, data=DEMO, storage_type="session"),
            dcc.Store(KNOWN, data=[], storage_type="session"),
            dcc.Store(EDIT, storage_type="session"),
        ],
        className="stack tight",
    )


def register(app: Dash, workspace: Workspace) -> None:
    _register_switches(app, workspace)
    uploads.register_upload(
        app, workspace, "feeder", lambda upload: actions.load_feeder(str(upload.result_id))
    )

    @app.callback(
        Output(ids.FEEDER, "data"),
        Output(ids.FEEDER_LOADED, "data"),
        Output(CHOICE, "value"),
        Output(CHOICE, "options"),
        Output(KNOWN, "data"),
        Output(EDIT, "data"),
        Output("feeder-download", "href"),
        Input(CHOICE, "value"),
        Input(ids.FEEDER, "data"),
        State(ids.FEEDER_LOADED, "data"),
        State(KNOWN, "data"),
        State(EDIT, "data"),
    )
    def keep_menu_and_feeder_alike(
        chosen: str, working: str, loaded: str, known: menus.Known, last_edit: str | None
    ) -> tuple[Any, ...]:
        feeder_id = chosen if ctx.triggered_id == CHOICE else working
        if not menus.is_available(feeder_id, workspace.inputs.feeder):
            known, feeder_id = [each for each in known if each[0] != feeder_id], DEMO
        edited = feeder_id == working != loaded
        if feeder_id not in FEEDERS and feeder_id not in dict(known):
            # A run of edits takes one place in the menu: that of its latest.
            known = [each for each in known if not (edited and each[0] == last_edit)]
            name = workspace.inputs.feeder(feeder_id).name or "Unnamed feeder"
            label = f"Edited: {name}" if edited else name
            known = menus.remembered(known, feeder_id, label, FEEDERS)
            last_edit = feeder_id if edited else None
        elif not edited:
            last_edit = None
        newly_loaded = no_update if feeder_id == working else feeder_id
        options = menus.menu_options(FEEDERS, known)
        link = f"downloads/feeders/{feeder_id}/json"
        # Even unchanged, the feeder is put out: else Dash drops the callbacks that wait for it.
        return feeder_id, newly_loaded, feeder_id, options, known, last_edit, link


def _switch_fold() -> Component:
    menu = dcc.Dropdown(id=LINES, multi=True, closeOnSelect=False, placeholder="None")
    body = [
        field("Lines that can be switched", menu, SWITCH_HELP),
        button("Apply", APPLY, small=True),
    ]
    parts = [html.Summary(id=TITLE), html.Div(body, className="stack tight")]
    return html.Details(parts, id=FOLD, className="fold", hidden=True)


def _register_switches(app: Dash, workspace: Workspace) -> None:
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
