"""The panel beside the graph: the selected element, or else the period and what was read."""

from typing import Any

from dash import Dash, Input, Output, html
from dash.development.base_component import Component

from dnr_core.model.plan import Period
from dnr_core.runs import Workspace
from layouts import ids
from layouts.actions import Data
from layouts.day.dictionary import Dictionary
from layouts.network import details, reading
from layouts.network.frames import Moment, moved_switches
from layouts.network.scene import SCENE, Scene
from layouts.widgets import aria, button, callout, chart, color_keys, facts, names
from layouts.wording import amount, clock, sentence, span, tap

NO_SOLUTION = "At nominal load the power flow has no solution. Check the units, or scale the load."


def layout() -> Component:
    close = button("Close", "details-close", "quiet", small=True)
    element = [
        html.Header([html.H2(id="details-title"), close]),
        html.Div(id=ids.DETAILS_ACTIONS),
        html.Div(id="details-now", className="stack tight"),
        html.Div(id="details-body", className="stack tight"),
    ]
    overview = [
        html.Div(id="overview-now", className="stack tight"),
        html.H2("What was read"),
        html.Div(id="reading", className="stack tight"),
    ]
    return html.Aside(
        [
            html.Div(element, id="details", className="stack", hidden=True),
            html.Div(overview, id="overview", className="stack tight"),
        ],
        className="card side-panel",
        tabIndex=0,
        **aria(label="Details"),
    )


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("details", "hidden"),
        Output("overview", "hidden"),
        Output("details-title", "children"),
        Output("details-body", "children"),
        Input(ids.SELECTED, "data"),
        Input(SCENE, "data"),
    )
    def show_element(selection: Data, data: dict[str, Any]) -> tuple[Any, ...]:
        scene = Scene.load(workspace, data)
        selected = details.find(scene.feeder, selection)
        if not selected:
            return True, False, None, None
        body = [facts(details.own_facts(selected))]
        if scene.result and scene.has_day:
            figure = details.through_the_day(selected, scene.result)
            keys = color_keys((trace.line.color, trace.name) for trace in figure.data)
            body = [keys, chart(figure, height=190), *body]
        return False, True, selected.title, body

    @app.callback(
        Output("reading", "children"), Input(ids.FEEDER, "data"), Input(ids.PROFILE, "data")
    )
    def show_reading(feeder_id: str, profile: Data) -> list[Component | None]:
        return reading.what_was_read(workspace, workspace.inputs.feeder(feeder_id), profile)

    app.clientside_callback(
        "() => null",
        Output(ids.SELECTED, "data"),
        Input("details-close", "n_clicks"),
        prevent_initial_call=True,
    )


def caption(scene: Scene, moment: Moment | None) -> str:
    if not scene.result:
        return "As it is, at nominal load"
    if not scene.has_day or not moment:
        return "At nominal load"
    return f"At {clock(moment.replay.scenario.times[moment.step])}"


def element_now(scene: Scene, moment: Moment | None, selection: Data) -> list[Component]:
    selected = details.find(scene.feeder, selection)
    if not selected or not moment:
        return []
    return [html.H3(caption(scene, moment)), facts(details.facts_now(selected, moment))]


def overview_now(scene: Scene, moment: Moment | None) -> list[Component | None]:
    if not moment:
        return [callout(NO_SOLUTION, "warn")]
    if not scene.result:
        return []
    settings, replay = moment.settings, moment.replay
    title, fault = "As it is", None
    rows: list[tuple[str, Any]] = [("Open", names(settings.open_switches))]
    if isinstance(settings, Period):
        index = int(replay.period_of_step[moment.step])
        title = f"Period {index + 1}, {span(settings)}" if scene.has_day else "The plan"
        if scene.has_day:
            rows.insert(0, ("Settings", Dictionary.of(scene.result.plan).label(index)))
        rows.append(("Moved", names(list(moved_switches(moment)))))
        fault = callout(sentence(settings.message), "bad small") if settings.message else None
    return [
        html.H2(title),
        facts(rows),
        html.H3(caption(scene, moment)),
        facts(_state(scene, moment)),
        fault,
        html.Hr(),
    ]


def _state(scene: Scene, moment: Moment) -> list[tuple[str, str]]:
    replay, step, feeder = moment.replay, moment.step, scene.feeder
    buses = (replay.limited if replay.limited.any() else ~replay.limited).nonzero()[0]
    voltage_pu = replay.voltage_pu[buses, step]
    low, high = (feeder.buses[buses[at]].id for at in (voltage_pu.argmin(), voltage_pu.argmax()))
    taps = zip(feeder.regulators, replay.taps[:, step].tolist(), strict=True)
    return [
        ("Loss", amount(replay.loss_kw[step], "kW")),
        ("Lowest", f"{voltage_pu.min():.4f} pu at {low}"),
        ("Highest", f"{voltage_pu.max():.4f} pu at {high}"),
        *((f"Tap of {regulator.id}", tap(position)) for regulator, position in taps),
    ]
