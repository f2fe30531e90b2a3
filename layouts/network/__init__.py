"""The Network view: the feeder drawn, and coloured at the moment that the slider points to."""

from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, dcc, html
from dash.development.base_component import Component
from dash_cytoscape import Cytoscape

from dnr_core.runs import Workspace
from layouts import ids
from layouts.actions import Data
from layouts.network import frames, panel, search, timeline
from layouts.network.drawing import draw
from layouts.network.legend import legend
from layouts.network.scene import SCENE, Scene, run_of_feeder
from layouts.widgets import aria, button

GRAPH, SHEET, FRAME = "feeder-graph", "graph-sheet", "graph-frame"
SEARCH, SIDE = "graph-search", "graph-side"


def layout() -> Component:
    graph = Cytoscape(
        id=GRAPH,
        className="graph",
        style={},
        elements=[],  # assets/graph.js fills these two, from the sheet
        stylesheet=[],
        layout={"name": "preset", "fit": False},
        autoRefreshLayout=False,
        autoungrabify=True,
        autounselectify=True,
        boxSelectionEnabled=False,
    )
    zoom = [
        button(label, f"zoom-{name}", small=True, title=title, **aria(label=title))
        for name, label, title in (
            ("in", "+", "Zoom in"),
            ("out", "−", "Zoom out"),
            ("fit", "Fit", "Fit the whole feeder"),
        )
    ]
    stores = [dcc.Store(id) for id in (SCENE, SHEET, FRAME, ids.SELECTED)]
    drawing = [
        _toolbar(),
        html.Div([graph, html.Div(zoom, className="zoom")], className="graph-frame"),
        html.Div(id="legend", className="legend"),
        timeline.layout(),
    ]
    return html.Div(
        [html.Section(drawing, className="card drawing"), panel.layout(), *stores],
        className="network",
    )


def _toolbar() -> Component:
    sides = {"plan": "Plan", "baseline": "As it is"}
    return html.Div(
        [
            html.H2(id="graph-caption"),
            html.Div(dcc.RadioItems(sides, "plan", id=SIDE, inline=True), id="sides", hidden=True),
            html.Div(id=ids.GRAPH_ACTIONS),
            dcc.Dropdown(id=SEARCH, placeholder="Find a bus or switch"),
        ],
        className="toolbar",
    )


def register(app: Dash, workspace: Workspace) -> None:
    timeline.register(app, workspace)
    panel.register(app, workspace)
    _register_search(app, workspace)
    _register_painting(app)

    @app.callback(Output(SHEET, "data"), Input(ids.FEEDER, "data"))
    def draw_feeder(feeder_id: str) -> dict[str, Any]:
        drawing = draw(workspace.inputs.feeder(feeder_id))
        return {**vars(drawing), "feeder": feeder_id, "colors": frames.VOLTAGE_COLORS}

    @app.callback(
        Output(SCENE, "data"),
        Output("legend", "children"),
        Output("sides", "hidden"),
        Output(SIDE, "value"),
        Input(ids.FEEDER, "data"),
        Input(ids.RUN, "data"),
    )
    def set_scene(feeder_id: str, run: Data) -> tuple[Any, ...]:
        data: dict[str, Any] = {
            "feeder": feeder_id,
            "run": run_of_feeder(workspace, run, feeder_id),
        }
        scene = Scene.load(workspace, data)
        data["full_flow_kva"] = scene.full_flow_kva
        return data, legend(scene, data["full_flow_kva"]), not scene.result, "plan"

    @app.callback(
        Output(FRAME, "data"),
        Output("graph-caption", "children"),
        Output("overview-now", "children"),
        Output("details-now", "children"),
        Input(SCENE, "data"),
        Input(timeline.SLIDER, "value"),
        Input(SIDE, "value"),
        Input(ids.SELECTED, "data"),
    )
    def show_moment(data: dict[str, Any], step: int, side: str, selection: Data) -> tuple[Any, ...]:
        scene = Scene.load(workspace, data)
        moment = scene.moment(step, as_it_is=side == "baseline")
        blank = frames.blank_frame(scene.feeder) if not moment else {}
        frame = frames.frame(moment, data["full_flow_kva"]) if moment else blank
        return (
            {**frame, "feeder": data["feeder"]},
            panel.caption(scene, moment),
            panel.overview_now(scene, moment),
            panel.element_now(scene, moment, selection),
        )


def _register_search(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output(SEARCH, "options"), Input(SEARCH, "search_value"), Input(ids.FEEDER, "data")
    )
    def offer(text: str | None, feeder_id: str) -> Any:
        return search.matches(workspace.inputs.feeder(feeder_id), text or "")

    app.clientside_callback(
        ClientsideFunction("graph", "goTo"),
        Output(SEARCH, "value"),
        Input(SEARCH, "value"),
        prevent_initial_call=True,
    )


def _register_painting(app: Dash) -> None:
    app.clientside_callback(
        ClientsideFunction("graph", "paint"),
        Input(SHEET, "data"),
        Input(FRAME, "data"),
        Input(ids.SELECTED, "data"),
    )
    app.clientside_callback(
        ClientsideFunction("graph", "zoom"),
        [Input(f"zoom-{name}", "n_clicks") for name in ("in", "out", "fit")],
        prevent_initial_call=True,
    )
