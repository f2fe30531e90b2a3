"""The Network view: the feeder as a map, coloured at the moment that the slider points to."""

from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate
from dash_cytoscape import Cytoscape

from dnr_core.model.feeder import Feeder
from dnr_core.runs import Workspace
from dnr_core.verdict import Breaches
from layouts import history, ids, phase_and_unit
from layouts.actions import Data
from layouts.elements import matches
from layouts.network import legend, overlay, panel, problems, timeline
from layouts.network.drawing import draw
from layouts.network.frames import VOLTAGE_COLORS, blank_frame, frame
from layouts.network.scene import SCENE, SIDE, SIDES, STEP, Scenes
from layouts.phase_and_unit import PhaseAndUnit
from layouts.widgets import aria, button

GRAPH, SEARCH, LAID_OUT = "feeder-graph", "graph-search", "graph-laid-out"
TAKE_OUT = "take-out"
WIRES, SENT, SYMBOLS, FRAME = "graph-wires", "graph-sent", "graph-symbols", "graph-frame"


def layout() -> list[Component]:
    graph = Cytoscape(
        id=GRAPH,
        className="graph",
        style={},
        elements=[],  # assets/graph.js fills these two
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
    stores = [
        dcc.Store(id)
        for id in (SCENE, LAID_OUT, WIRES, SENT, SYMBOLS, FRAME, ids.SELECTED, ids.GO_TO)
    ]
    take_out = button("", TAKE_OUT, small=True, disabled=True)
    over = [
        html.Div([*history.buttons("graph"), take_out], id="graph-actions"),
        html.Div(zoom, className="zoom"),
    ]
    drawing = [
        _toolbar(),
        html.Div([html.Canvas(id="graph-outline"), graph, *over], className="graph-frame"),
        html.Div(id="legend", className="legend keys"),
        timeline.layout(),
        dcc.Store(STEP, data=0),
    ]
    return [html.Section(drawing, className="card drawing"), panel.layout(), *stores]


def _toolbar() -> Component:
    sides = dcc.RadioItems(SIDES, "plan", id=SIDE, className="choices compact")
    return html.Div(
        [
            html.H2(id="graph-caption"),
            html.Div(sides, id="sides", hidden=True),
            phase_and_unit.phase_picker("graph"),
            phase_and_unit.base_picker("graph"),
            dcc.Dropdown(id=SEARCH, placeholder="Find by name"),
        ],
        className="toolbar",
    )


def register(app: Dash, workspace: Workspace) -> None:
    scenes = Scenes(workspace)
    timeline.register(app)
    panel.register(app, workspace, scenes)
    phase_and_unit.register(app, "graph")
    _register_search(app, scenes)
    _register_painting(app)
    _register_taking_out(app)

    @app.callback(
        Output(SCENE, "data"),
        *(Input(store, "data") for store in (ids.FEEDER, ids.RUN, ids.INPUTS)),
        State(SCENE, "data"),
    )
    def choose_scene(feeder_id: str, run: Data, inputs: Data, before: Data) -> Any:
        """While a box of the form is half typed, the map stays as it is."""
        key = scenes.key(feeder_id, run, inputs)
        same = before and (before["feeder"], before["run"]) == (key["feeder"], key["run"])
        return no_update if key == before or (same and not inputs) else key

    @app.callback(
        Output(WIRES, "data"),
        Output(SENT, "data"),
        Output(SYMBOLS, "data"),
        Input(SCENE, "data"),
        State(SENT, "data"),
    )
    def draw_feeder(key: dict[str, Any], sent: Data) -> tuple[Any, ...]:
        """It waits for no power flow, so the map is there while a large one is solved."""
        feeder = scenes.feeder(key)
        name = _drawing_name(key["feeder"], feeder)
        if sent and sent["feeder"] == name:
            raise PreventUpdate
        drawing = draw(feeder)
        now = {"feeder": name, "wires": drawing.wires["digest"]}
        same = sent and sent["wires"] == now["wires"]
        wires = no_update if same else {**drawing.wires, "colors": VOLTAGE_COLORS}
        return wires, now, {**now, "list": drawing.symbols, "blank": blank_frame(feeder)}

    @app.callback(
        Output(LAID_OUT, "data"),
        Output("sides", "hidden"),
        Output(SIDE, "value"),
        Output("graph-phase-group", "hidden"),
        Output(problems.TAB, "value"),
        *timeline.DAY_OUTPUTS,
        Input(SCENE, "data"),
        State(LAID_OUT, "data"),
        State(SIDE, "value"),
        State(problems.TAB, "value"),
    )
    def lay_out(key: dict[str, Any], before: Any, side: str, tab: str) -> tuple[Any, ...]:
        """Another day of the same plan keeps the side and the table that were chosen."""
        scene, run = scenes[key], key["run"] and [key["run"]["id"], key["run"]["cell"]]
        if run != before:
            broken = scene.planned and Breaches.of(scene.both[0].summary)
            side, tab = "plan", "violations" if broken else "overview"
        balanced = scene.feeder.model == "balanced"
        return run, not scene.planned, side, balanced, tab, *timeline.lay_out_day(scene, side)

    @app.callback(
        Output("legend", "children"),
        Output("breaches", "children"),
        Input(SCENE, "data"),
        Input(SIDE, "value"),
        Input(ids.OVERLAY, "data"),
        *phase_and_unit.INPUTS,
    )
    def show_keys(key: dict[str, Any], side: str, over: Data, *chosen: Any) -> tuple[Any, ...]:
        scene = scenes[key]
        if over and overlay.fits(over, scene.feeder):
            return legend.of_overlay(scene.feeder, over), None
        seen, replay = PhaseAndUnit.on(scene.feeder, *chosen), scene.has_day and scene.replay(side)
        return legend.of_scene(scene, seen), timeline.breach_marks(
            replay, seen.phase
        ) if replay else None

    @app.callback(
        Output(FRAME, "data"),
        Output("graph-caption", "children"),
        Output("overview-now", "children"),
        Output("details-now", "children"),
        Input(SCENE, "data"),
        Input(STEP, "data"),
        Input(SIDE, "value"),
        Input(ids.SELECTED, "data"),
        Input(ids.OVERLAY, "data"),
        *phase_and_unit.INPUTS,
    )
    def show_moment(
        key: dict[str, Any], step: int | None, side: str, selection: Data, over: Data, *chosen: Any
    ) -> tuple[Any, ...]:
        scene = scenes[key]
        moment, seen = scene.moment(step, side), PhaseAndUnit.on(scene.feeder, *chosen)
        now = panel.element_now(scene, moment, selection, seen)
        if [*ctx.triggered_prop_ids.values()] == [ids.SELECTED]:
            return no_update, no_update, no_update, now
        caption = panel.caption(scene, moment)
        if over and overlay.fits(over, scene.feeder):
            shown, caption = overlay.as_frame(scene.feeder, over), over["caption"]
        elif moment:
            shown = frame(moment, seen.phase, scene.full_flow_kva)
        else:
            shown = blank_frame(scene.feeder)
        return (
            {**shown, "feeder": _drawing_name(key["feeder"], scene.feeder)},
            caption,
            panel.overview_now(scene, moment, seen),
            now,
        )


def _drawing_name(feeder_id: str, feeder: Feeder) -> str:
    """A plan of the balanced equivalent, or of transformer taps, has its own drawing."""
    return f"{feeder_id} {feeder.model} {len(feeder.regulators)}"


def _register_search(app: Dash, scenes: Scenes) -> None:
    @app.callback(
        Output(SEARCH, "options"),
        Input(SEARCH, "search_value"),
        Input(SCENE, "data"),
        prevent_initial_call=True,
    )
    def offer(text: str | None, key: dict[str, Any]) -> Any:
        return matches(scenes[key].feeder, text or "")

    for source in ((SEARCH, "value"), (ids.GO_TO, "data")):
        go_to = ClientsideFunction("graph", "goTo")
        app.clientside_callback(go_to, Output(*source), Input(*source), prevent_initial_call=True)


def _register_taking_out(app: Dash) -> None:
    """The button for the selected branch writes its name into the form, or strikes it out."""
    app.clientside_callback(
        ClientsideFunction("graph", "takeOut"),
        Output("option-out_of_service", "value", allow_duplicate=True),
        Input(TAKE_OUT, "n_clicks"),
        State(ids.SELECTED, "data"),
        State("option-out_of_service", "value"),
        prevent_initial_call=True,
    )
    app.clientside_callback(
        ClientsideFunction("graph", "offerTakeOut"),
        Output(TAKE_OUT, "children"),
        Output(TAKE_OUT, "disabled"),
        Input(ids.SELECTED, "data"),
        Input("option-out_of_service", "value"),
    )


def _register_painting(app: Dash) -> None:
    app.clientside_callback(
        ClientsideFunction("graph", "paint"),
        Input(WIRES, "data"),
        Input(SYMBOLS, "data"),
        Input(FRAME, "data"),
        Input(ids.SELECTED, "data"),
    )
    app.clientside_callback(
        ClientsideFunction("graph", "zoom"),
        [Input(f"zoom-{name}", "n_clicks") for name in ("in", "out", "fit")],
        prevent_initial_call=True,
    )
