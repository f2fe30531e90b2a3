"""The Network view: the feeder as a map, coloured at the moment that the slider points to."""

from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate
from dash_cytoscape import Cytoscape

from dnr_core.figures.readings import voltage_scale
from dnr_core.model.feeder import Feeder
from dnr_core.runs import Workspace
from layouts import history, ids, phase_and_unit
from layouts.actions import Data
from layouts.elements import matches, plain_transformers
from layouts.network import panel, problems, timeline
from layouts.network.drawing import draw
from layouts.network.scene import (
    SCENE,
    SIDE,
    SIDES,
    STEP,
    VOLTAGE_COLORS,
    Scene,
    Scenes,
    blank_frame,
    frame,
)
from layouts.phase_and_unit import PhaseAndUnit
from layouts.widgets import aria, button

GRAPH, SEARCH = "feeder-graph", "graph-search"
WIRES, SENT, SYMBOLS, FRAME = "graph-wires", "graph-sent", "graph-symbols", "graph-frame"


def layout() -> Component:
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
    stores = [dcc.Store(id) for id in (SCENE, WIRES, SENT, SYMBOLS, FRAME, ids.SELECTED)]
    over = [
        html.Div(history.buttons("graph"), id="graph-actions"),
        html.Div(zoom, className="zoom"),
    ]
    drawing = [
        _toolbar(),
        html.Div([html.Canvas(id="graph-outline"), graph, *over], className="graph-frame"),
        html.Div(id="legend", className="legend keys"),
        timeline.layout(),
        dcc.Store(STEP, data=0),
    ]
    return html.Div(
        [html.Section(drawing, className="card drawing"), panel.layout(), *stores],
        className="network",
    )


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

    @app.callback(
        Output(WIRES, "data"),
        Output(SENT, "data"),
        Output(SYMBOLS, "data"),
        Input(ids.FEEDER, "data"),
        Input(ids.RUN, "data"),
        State(SENT, "data"),
    )
    def draw_feeder(feeder_id: str, run: Data, sent: Data) -> tuple[Any, ...]:
        """It waits for no power flow, so the map is there even while the first one compiles."""
        feeder = scenes.feeder(scenes.key(feeder_id, run))
        name = _drawing_name(feeder_id, feeder)
        if sent and sent["feeder"] == name:
            raise PreventUpdate
        drawing = draw(feeder)
        now = {"feeder": name, "wires": drawing.wires["digest"]}
        same = sent and sent["wires"] == now["wires"]
        wires = no_update if same else {**drawing.wires, "colors": VOLTAGE_COLORS}
        return wires, now, {**now, "list": drawing.symbols, "blank": blank_frame(feeder)}

    @app.callback(
        Output(SCENE, "data"),
        Output("sides", "hidden"),
        Output(SIDE, "value"),
        Output("graph-phase-group", "hidden"),
        Output(problems.TAB, "value"),
        *timeline.DAY_OUTPUTS,
        Input(ids.FEEDER, "data"),
        Input(ids.RUN, "data"),
    )
    def set_scene(feeder_id: str, run: Data) -> tuple[Any, ...]:
        scene = scenes[key := scenes.key(feeder_id, run)]
        broken = scene.result and not scene.result.replay.summary.within_limits
        tab = "violations" if broken else "overview"
        balanced = scene.feeder.model == "balanced"
        return key, not scene.result, "plan", balanced, tab, *timeline.lay_out_day(scene)

    @app.callback(
        Output("legend", "children"),
        Output("breaches", "children"),
        Input(SCENE, "data"),
        Input(SIDE, "value"),
        *phase_and_unit.INPUTS,
    )
    def show_keys(key: dict[str, Any], side: str, *chosen: Any) -> tuple[Any, ...]:
        scene = scenes[key]
        seen, replay = PhaseAndUnit.on(scene.feeder, *chosen), scene.has_day and scene.replay(side)
        return legend(scene, seen), timeline.breach_marks(replay, seen.phase) if replay else None

    @app.callback(
        Output(FRAME, "data"),
        Output("graph-caption", "children"),
        Output("overview-now", "children"),
        Output("details-now", "children"),
        Input(SCENE, "data"),
        Input(STEP, "data"),
        Input(SIDE, "value"),
        Input(ids.SELECTED, "data"),
        *phase_and_unit.INPUTS,
    )
    def show_moment(
        key: dict[str, Any], step: int | None, side: str, selection: Data, *chosen: Any
    ) -> tuple[Any, ...]:
        scene = scenes[key]
        moment, seen = scene.moment(step, side), PhaseAndUnit.on(scene.feeder, *chosen)
        now = panel.element_now(scene, moment, selection, seen)
        if [*ctx.triggered_prop_ids.values()] == [ids.SELECTED]:
            return no_update, no_update, no_update, now
        if moment:
            shown = frame(moment, seen.phase, scene.full_flow_kva)
        else:
            shown = blank_frame(scene.feeder)
        return (
            {**shown, "feeder": _drawing_name(key["feeder"], scene.feeder)},
            panel.caption(scene, moment),
            panel.overview_now(scene, moment, seen),
            now,
        )


def _drawing_name(feeder_id: str, feeder: Feeder) -> str:
    """A plan of the balanced equivalent has other branches than its feeder, and its own drawing."""
    return f"{feeder_id} {feeder.model}"


def _register_search(app: Dash, scenes: Scenes) -> None:
    @app.callback(
        Output(SEARCH, "options"),
        Input(SEARCH, "search_value"),
        Input(SCENE, "data"),
        prevent_initial_call=True,
    )
    def offer(text: str | None, key: dict[str, Any]) -> Any:
        return matches(scenes[key].feeder, text or "")

    app.clientside_callback(
        ClientsideFunction("graph", "goTo"),
        Output(SEARCH, "value"),
        Input(SEARCH, "value"),
        prevent_initial_call=True,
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


def legend(scene: Scene, seen: PhaseAndUnit) -> list[Component]:
    feeder, replay = scene.feeder, scene.replay()
    scale, unit, _ = voltage_scale(seen.base_v)
    low, high = (scale * limit_pu for limit_pu in feeder.voltage_limits_pu)
    below, *within, above = (html.I(style={"background": color}) for color in VOLTAGE_COLORS)
    symbols = (
        ("source", "Source", True),
        ("regulator", "Regulator", feeder.regulators),
        ("transformer", "Transformer", plain_transformers(feeder)),
        ("der", "PV", feeder.ders),
        ("capacitor", "Capacitor", feeder.capacitors),
    )
    laterals = feeder.model != "balanced" and any(len(bus.phases) < 3 for bus in feeder.buses)
    back = "Moved back to today's state as this period began"
    marks = (
        ("closed", "Closed", None, feeder.switches),
        ("open", "Open", None, feeder.switches),
        ("moved", "Moved", "Not as it is today", feeder.switches and scene.result),
        ("returned", "Moved back", back, feeder.switches and scene.has_day),
        ("lateral", "1 or 2 phases", "Come closer to see which", laterals),
        ("overloaded", "Overloaded", None, replay and replay.lead_loading[:, 0].any()),
    )
    keys = [_symbol(name, label) for name, label, shown in symbols if shown]
    keys += [_mark(name, label, title) for name, label, title, shown in marks if shown]
    keys += [
        html.Span([f"{low:g}", html.Span(within, className="ramp"), f"{high:g} {unit}"]),
        html.Span([html.Span([below, above], className="outside"), "Out of limits"]),
        _mark("flow", f"0–{scene.full_flow_kva:,.0f} kVA", "A line's width shows its flow"),
    ]
    return keys


def _symbol(name: str, label: str) -> Component:
    title = "Faint while it is switched off" if name == "capacitor" else None
    return html.Span([html.Img(src=f"assets/symbols/{name}.svg", alt=""), label], title=title)


def _mark(name: str, label: str, title: str | None = None) -> Component:
    return html.Span([html.I(className=f"mark {name}"), label], title=title)
