"""Choosing, uploading and downloading the feeder."""

from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component

from dnr_core.bundled import FEEDERS
from dnr_core.runs import Workspace
from layouts import actions, ids, uploads
from layouts.inputs import menus, switch_choice
from layouts.widgets import field

CHOICE, KNOWN, EDIT = "feeder-choice", "known-feeders", "last-edit"
DEMO = next(iter(FEEDERS))
HELP = (
    "The network to plan. Upload OpenDSS files (several, a zip or a folder), a MATPOWER case, "
    "pandapower JSON, a workbook or CSV tables made from the template, or DNR Planner's own JSON. "
    "Save gives the loaded feeder in that JSON."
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
            switch_choice.layout(),
            dcc.Store(ids.FEEDER, data=DEMO, storage_type="session"),
            dcc.Store(ids.FEEDER_LOADED, data=DEMO, storage_type="session"),
            dcc.Store(KNOWN, data=[], storage_type="session"),
            dcc.Store(EDIT, storage_type="session"),
        ],
        className="stack tight",
    )


def register(app: Dash, workspace: Workspace) -> None:
    switch_choice.register(app, workspace)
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
