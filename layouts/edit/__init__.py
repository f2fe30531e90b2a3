"""What-if edits of the working feeder, on the graph and in tables."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.model import edits
from dnr_core.runs import Workspace
from layouts import fields, history, ids
from layouts.edit import forms, tables
from layouts.edit.changes import required
from layouts.grid import deferred, register_deferred
from layouts.widgets import button, card, empty, field, link_button


def layout() -> Component:
    return html.Div([history.store(), deferred("edit")])


def register(app: Dash, workspace: Workspace) -> None:
    register_deferred(app, "edit", _body)
    history.register(app)
    tables.register(app, workspace)
    forms.register(app, workspace)

    @app.callback(
        Output("edit-list", "children"),
        Output("edit-downloads", "children"),
        Output("edit-load", "children"),
        Input(ids.FEEDER, "data"),
    )
    def describe(feeder_id: str) -> tuple[Component, list[Component], str]:
        feeder = workspace.inputs.feeder(feeder_id)
        made = [html.Li(sentence) for sentence in edits.edits_made(feeder)]
        return (
            html.Ol(made) if made else empty("No edits yet. Your own file is never changed."),
            [
                link_button(title, f"downloads/feeders/{feeder_id}/{kind}", small=True)
                for kind, title in (("json", "Download feeder"), ("xlsx", "As a workbook"))
            ],
            f"The nominal load is now {feeder.load_kw:,.0f} kW.",
        )

    @app.callback(
        Input("edit-scale", "n_clicks"),
        State("edit-scale-percent", "value"),
        State(ids.FEEDER, "data"),
        State(history.TIMELINE, "data"),
        prevent_initial_call=True,
    )
    def scale(clicks: int | None, percent: Any, feeder_id: str, timeline: list[str]) -> None:
        if clicks:
            factor = required(fields.read("percent", percent), "the load's new size, in per cent")
            edited = edits.scale_load(workspace.inputs.feeder(feeder_id), factor)
            history.commit(workspace, edited, feeder_id, timeline)


def _body() -> list[Component]:
    scaling = field(
        "Scale every load to (%)",
        dcc.Input("110", id="edit-scale-percent", autoComplete="off"),
        "Of its present size: 110 adds a tenth, at nominal load and all through the day.",
    )
    changes = card(
        "Your edits",
        html.Div(id="edit-list"),
        html.Div(id="edit-downloads", className="row"),
        actions=history.buttons("table"),
    )
    side = [
        html.Div(id=forms.TABLE_PANEL),
        changes,
        card(
            "Load growth",
            html.Div([scaling, button("Scale", "edit-scale")], className="row"),
            html.P(id="edit-load", className="muted small"),
        ),
    ]
    return [html.Div([tables.layout(), html.Div(side, className="stack")], className="with-side")]
