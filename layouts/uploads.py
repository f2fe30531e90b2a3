"""Sending files to the server, following their reading, and asking what they leave unclear.

The browser streams the files itself (assets/uploads.js), so that none passes through Dash.
"""

from collections.abc import Callable
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, set_props
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.runs import MAX_UPLOAD_BYTES, Upload, Workspace
from dnr_core.runs.uploads import OPEN_QUESTIONS
from layouts import ids
from layouts.follow import keep_asking, paused_while_asking, timer
from layouts.widgets import aria, button, without_flags


def upload_button(kind: str, label: str) -> Component:
    """Dash has no plain file input, so the script puts one into the empty slot."""
    slot = html.Span(className="file-slot", **_destination(kind))
    return html.Label([label, slot], id=f"upload-{kind}", className="button compact file-button")


def folder_button(kind: str, label: str) -> Component:
    return html.Button(label, type="button", className="link folder-button", **_destination(kind))


def _destination(kind: str) -> dict[str, Any]:
    return {"data-kind": kind, "data-limit": str(MAX_UPLOAD_BYTES)}


def upload_status(kind: str) -> Component:
    name = f"upload-{kind}"
    question = [
        dcc.RadioItems(id=f"{name}-answer", className="answers"),
        html.Div(dcc.Input("", id=f"{name}-typed"), id=f"{name}-other", hidden=True),
        button("Read it this way", f"{name}-confirm", "primary", small=True),
    ]
    status = html.Div(
        [
            html.P(id=f"{name}-text", role="status"),
            html.Progress(id=f"{name}-progress", max="1", **aria(label="Progress of the file")),
            html.Div(question, className="question"),
            button("Dismiss", f"{name}-dismiss", "quiet", small=True),
        ],
        id=f"{name}-status",
        className="upload idle",
    )
    store = dcc.Store(f"{name}-id", storage_type="session")
    return html.Div([status, store, timer(f"{name}-timer")], className="contents")


def register_upload(
    app: Dash,
    workspace: Workspace,
    kind: str,
    on_ready: Callable[[Upload], None],
    ask_about_columns: Callable[[Upload], None] | None = None,
) -> None:
    name = f"upload-{kind}"
    timer_id = f"{name}-timer"

    @app.callback(
        Input(f"{name}-id", "data"),
        Input(timer_id, "n_intervals"),
        running=paused_while_asking(timer_id),
    )
    def follow(upload_id: str | None, _ticks: int) -> None:
        keep_asking(timer_id, False)
        if not upload_id:
            return
        try:
            upload = workspace.inputs.upload(upload_id)
            if upload.state == "ready":
                on_ready(upload)
            elif ask_about_columns and upload.asks_about_columns:
                ask_about_columns(upload)
        except InputError as error:
            _finish(name, "failed", str(error))
        else:
            _show(name, upload)

    @app.callback(
        Input(f"{name}-confirm", "n_clicks"),
        State(f"{name}-answer", "value"),
        State(f"{name}-typed", "value"),
        State(f"{name}-id", "data"),
        prevent_initial_call=True,
    )
    def answer(_clicks: int, chosen: str | None, typed: str | None, upload_id: str) -> None:
        value = (typed or "").strip() or chosen
        if value is None:
            raise InputError("Choose one of the answers first.")
        workspace.inputs.answer(upload_id, workspace.inputs.upload(upload_id).option, value)
        follow_again(kind)

    if chosen := {"feeder": ids.FEEDER, "profile": ids.PROFILE}.get(kind):
        app.clientside_callback(
            """(_chosen, status, id) => {
                if (status.includes('failed'))
                    dash_clientside.set_props(id, {className: 'upload idle'});
            }""",
            Input(chosen, "data"),
            State(f"{name}-status", "className"),
            State(f"{name}-status", "id"),
            prevent_initial_call=True,
        )
    app.clientside_callback(
        "() => ['upload idle', null]",
        Output(f"{name}-status", "className"),
        Output(f"{name}-id", "data"),
        Input(f"{name}-dismiss", "n_clicks"),
        prevent_initial_call=True,
    )


def follow_again(kind: str) -> None:
    set_props(f"upload-{kind}-status", {"className": "upload reading"})
    keep_asking(f"upload-{kind}-timer", True)


def dismiss(kind: str) -> None:
    _finish(f"upload-{kind}", "idle", "")


def _show(name: str, upload: Upload) -> None:
    if upload.state == "reading":
        _say(name, "reading", f"{upload.name}: {upload.progress.message}")
        set_props(f"{name}-progress", {"value": str(upload.progress.fraction)})
        keep_asking(f"{name}-timer", True)
    elif upload.asks_about_columns:
        _say(name, "mapping", f"{upload.name}: say what its columns hold")
    elif upload.state == "question":
        _say(name, "asking", upload.message)
        set_props(f"{name}-answer", {"options": list(upload.choices), "value": None})
        other = OPEN_QUESTIONS.get(upload.option, "")
        set_props(f"{name}-typed", {"value": "", "placeholder": other})
        set_props(f"{name}-other", {"hidden": not other})
    elif upload.state == "failed":
        _finish(name, "failed", upload.message)
    else:
        _finish(name, "idle", "")


def _finish(name: str, state: str, text: str) -> None:
    _say(name, state, text)
    set_props(f"{name}-id", {"data": None})


def _say(name: str, state: str, text: str) -> None:
    set_props(f"{name}-status", {"className": f"upload {state}"})
    set_props(f"{name}-text", {"children": without_flags(text)})
