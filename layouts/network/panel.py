"""The panel beside the map: the overview with what was read, a table, and the selected element."""

from typing import Any

import numpy as np
from dash import Dash, Input, Output, html
from dash.development.base_component import Component

from dnr_core.controls.kinds import CAPACITOR
from dnr_core.figures import voltage_figure
from dnr_core.figures.readings import judged
from dnr_core.model.plan import Period
from dnr_core.runs import Workspace
from dnr_core.verdict import Findings, verdict
from layouts import ids, phase_and_unit
from layouts.actions import Data
from layouts.day.dictionary import Dictionary
from layouts.elements import banks
from layouts.network import details, problems, reading
from layouts.network.frames import Moment
from layouts.network.scene import SCENE, SIDE, Scene, Scenes
from layouts.phase_and_unit import PhaseAndUnit
from layouts.widgets import (
    aria,
    badge,
    button,
    callout,
    chart,
    color_keys,
    facts,
    names,
    only_for,
    without_flags,
    without_plan,
)
from layouts.wording import amount, clock, sentence, span, tap

NO_SOLUTION = "At nominal load the power flow has no solution. Check the units, or scale the load."
SHOWN_FOR = "plan simulate study"  # The other questions have a panel of their own.
NEXT_STEPS = {
    "plan": "Press Optimize to find better settings.",
    "simulate": "Press Simulate for all the chosen days.",
}
MOST_DEVICES = 16  # of one kind, in the overview


def layout() -> Component:
    close = button("Close", "details-close", "quiet", small=True)
    element = [
        html.Header([html.H2(id="details-title"), close]),
        html.Div(id="details-now", className="stack tight"),
        html.Div(id="details-day", className="stack tight"),
        html.Div(id=ids.DETAILS_ACTIONS),
        html.Div(id="details-body", className="stack tight"),
    ]
    overview = [
        html.Div(id="overview-day", className="stack tight"),
        html.Div(id="overview-now", className="stack tight"),
        html.H2("What was read"),
        html.Div(id="reading", className="stack tight"),
    ]
    parts = [
        html.Div(element, id="details", className="stack tight", hidden=True),
        html.Div(overview, id="overview", className="stack tight"),
    ]
    return html.Aside(
        [*problems.layout(), html.Div(parts, className="panel-rest", tabIndex=0)],
        className="card side-panel",
        **aria(label="Details"),
        **only_for(SHOWN_FOR),
    )


def register(app: Dash, workspace: Workspace, scenes: Scenes) -> None:
    problems.register(app, scenes)

    @app.callback(
        Output("details", "hidden"),
        Output("details-title", "children"),
        Output("details-day", "children"),
        Output("details-body", "children"),
        Input(ids.SELECTED, "data"),
        Input(SCENE, "data"),
        Input(SIDE, "value"),
        *phase_and_unit.INPUTS,
    )
    def show_element(selection: Data, key: Any, side: str, *chosen: Any) -> tuple[Any, ...]:
        scene = scenes[key]
        if not (selected := details.find(scene.feeder, selection)):
            return True, None, None, None
        day = None
        if scene.has_day:
            figure = details.through_the_day(
                selected, scene, side, PhaseAndUnit.on(scene.feeder, *chosen)
            )
            keys = color_keys((trace.line.color, trace.name) for trace in figure.data)
            day = [keys, chart(figure, height=150)]
        return False, selected.title, day, facts(details.own_facts(selected))

    @app.callback(Output("overview-day", "children"), Input(SCENE, "data"), *phase_and_unit.INPUTS)
    def show_day(key: Any, *chosen: Any) -> list[Component]:
        scene = scenes[key]
        return voltage_day(scene, PhaseAndUnit.on(scene.feeder, *chosen)) if scene.has_day else []

    @app.callback(
        Output("today", "children"),
        Input(SCENE, "data"),
        Input(ids.RUN, "data"),
        Input(ids.QUESTION, "data"),
    )
    def show_today(key: Any, run: Data, question: str) -> list[Component | None]:
        return [] if run or key["run"] else today_in_words(scenes[key], question)

    @app.callback(
        Output("reading", "children"), Input(ids.FEEDER, "data"), Input(ids.PROFILE, "data")
    )
    def show_reading(feeder_id: str, profile: Data) -> list[Component | None]:
        return reading.what_was_read(workspace, workspace.inputs.feeder(feeder_id), profile)

    app.clientside_callback(
        "(tab, nothingSelected) => tab !== 'overview' || !nothingSelected",
        Output("overview", "hidden"),
        Input(problems.TAB, "value"),
        Input("details", "hidden"),
    )
    app.clientside_callback(
        "() => null",
        Output(ids.SELECTED, "data"),
        Input("details-close", "n_clicks"),
        prevent_initial_call=True,
    )


def today_in_words(scene: Scene, question: str) -> list[Component | None]:
    """Before any run, the verdict on the feeder as it is stands in for the headline."""
    problem = html.P(sentence(without_flags(scene.problem)), className="warnings small")
    if not scene.today:
        return [html.P([badge("No solution", "bad"), " ", NO_SOLUTION]), problem]
    days = (scene.today.scenario.times[0].item().date(),) if scene.has_day else ()
    found = verdict(Findings(scene.feeder, scene.today.summary, days))
    said = found.sentence if days else found.sentence.replace("As it is", "At nominal load", 1)
    words = html.Span(f"{said} {NEXT_STEPS.get(question, '')}", className="lead")
    return [
        html.P([badge(found.title, found.tone), " ", words]),
        problem if scene.problem else None,
        html.P(" ".join(found.scope), className="muted small"),
    ]


def voltage_day(scene: Scene, seen: PhaseAndUnit) -> list[Component]:
    """The highest and the lowest voltage through the day, against the limits."""
    figure = voltage_figure(*scene.both, phase=seen.phase, base_v=seen.base_v)
    figure = details.for_the_panel(figure if scene.planned else without_plan(figure))
    keys = color_keys(
        {trace.name: (trace.line.color, trace.name) for trace in figure.data}.values()
    )
    title = html.H3(f"Voltage, {scene.both[0].scenario.times[0].item():%Y-%m-%d}")
    return [html.Header([title, keys]), chart(figure, id="overview-chart", height=170)]


def caption(scene: Scene, moment: Moment | None) -> str:
    if not scene.has_day or not moment:
        return "At nominal load" if scene.planned else "As it is, at nominal load"
    if moment.step is None:
        return "All day"
    return f"At {clock(moment.replay.scenario.times[moment.step])}"


def element_now(
    scene: Scene, moment: Moment | None, selection: Data, seen: PhaseAndUnit
) -> list[Component]:
    selected = details.find(scene.feeder, selection)
    if not selected or not moment:
        return []
    return [html.H3(caption(scene, moment)), facts(details.facts_now(selected, moment, seen))]


def overview_now(scene: Scene, moment: Moment | None, seen: PhaseAndUnit) -> list[Component | None]:
    if not moment:
        return [callout(NO_SOLUTION, "warn")]
    settings, states = moment.schedule[moment.period], moment.switch_states
    title, fault = "As it is", None
    rows: list[tuple[str, Any]] = [("Open", names(list(states["open"])))]
    if out := moment.feeder.out_of_service:
        rows.append(("Out of service", names(list(out))))
    if scene.result and isinstance(settings, Period):
        title = "The plan"
        rows.append(("Moved", names(list(states["moved"]))))
        if scene.has_day and moment.step is not None:
            title = f"Period {moment.period + 1}, {span(settings)}"
            rows.insert(0, ("Settings", Dictionary.of(scene.result.plan).label(moment.period)))
        if settings.message and moment.step is not None:
            fault = callout(sentence(settings.message), "bad small")
    return [
        html.H2(title),
        facts(rows),
        html.H3(caption(scene, moment)),
        facts([*_extremes(moment, seen), *_findings(moment), *_devices(moment)]),
        fault,
        html.Hr(),
    ]


def _extremes(moment: Moment, seen: PhaseAndUnit) -> list[tuple[str, str]]:
    replay, whole_day = moment.replay, moment.step is None
    steps = slice(None) if moment.step is None else slice(moment.step, moment.step + 1)
    loss = replay.summary.loss_kwh if whole_day else replay.loss_kw[steps][0]
    rows = [("Loss", amount(loss, "kWh" if whole_day else "kW"))]
    gauges = np.flatnonzero(judged(replay, seen.phase))
    if np.isfinite(voltage_pu := replay.gauge_pu[gauges, steps]).any():
        for name, at in (
            ("Lowest", np.nanargmin(voltage_pu)),
            ("Highest", np.nanargmax(voltage_pu)),
        ):
            row, step = np.unravel_index(at, voltage_pu.shape)
            bus = moment.feeder.buses[replay.gauges.element[gauges[row]]]
            place = f"{bus.id} {replay.gauges.name[gauges[row]]}".strip()
            time = f", {clock(replay.scenario.times[step])}" if whole_day else ""
            rows.append((name, f"{seen.voltage(voltage_pu[row, step])} at {place}{time}"))
    return rows


def _findings(moment: Moment) -> list[tuple[str, Any]]:
    """What the voltages above do not tell."""
    replay, rows = moment.replay, []
    if moment.any_of(replay.unserved_kw > 0):
        whole_day = amount(replay.summary.unserved_kwh, "kWh")
        now = whole_day if moment.step is None else amount(replay.unserved_kw[moment.step], "kW")
        rows.append(("Load with no supply", now))
    if moment.any_of(replay.overloaded | replay.service_overloaded):
        rows.append(("Overloaded", f"up to {moment.highest(replay.lead_loading).max():.0%}"))
    if moment.any_of(replay.unbalanced):
        rows.append(("Unbalance", f"over {moment.feeder.unbalance_limit_percent:g} %"))
    return [(name, badge(text, "bad")) for name, text in rows]


def _devices(moment: Moment) -> list[tuple[str, str]]:
    if moment.step is None:
        return []
    replay, feeder = moment.replay, moment.feeder
    taps = {each.id: int(replay.taps[at, moment.step]) for at, each in enumerate(feeder.regulators)}
    regulators = [
        (f"Tap of {', '.join(units)}", ", ".join(tap(taps[unit]) for unit in units))
        for units in ([each.id for each in bank] for bank in banks(feeder))
    ]
    capacitors = [
        (f"Capacitor {bank.id}", CAPACITOR.describe(bank, steps_on))
        for bank, steps_on in zip(
            feeder.capacitors, replay.capacitor_steps[:, moment.step], strict=True
        )
    ]
    return regulators[:MOST_DEVICES] + capacitors[:MOST_DEVICES]
