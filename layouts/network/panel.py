"""The panel beside the map: the overview with what was read, a table, and the selected element."""

from datetime import date
from typing import Any

import numpy as np
from dash import Dash, Input, Output, html
from dash.development.base_component import Component

from dnr_core.controls.kinds import CAPACITOR
from dnr_core.errors import InputError
from dnr_core.figures.readings import judged
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import Period
from dnr_core.model.profile import Profile
from dnr_core.runs import Workspace
from dnr_core.scenarios.build import build_scenario
from dnr_core.wording import counted
from layouts import ids, phase_and_unit
from layouts.actions import Data
from layouts.day.dictionary import Dictionary
from layouts.elements import banks, plain_transformers
from layouts.network import details, problems
from layouts.network.scene import SCENE, SIDE, Moment, Scene, Scenes
from layouts.phase_and_unit import PhaseAndUnit
from layouts.widgets import (
    aria,
    button,
    callout,
    chart,
    color_keys,
    facts,
    names,
    note_list,
    only_for,
)
from layouts.wording import amount, clock, sentence, span, tap

NO_SOLUTION = "At nominal load the power flow has no solution. Check the units, or scale the load."
SHOWN_FOR = "plan simulate study"  # The other questions have a panel of their own.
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
            # Plotly takes a second to load. An empty chart gets that done before the first click.
            return True, None, chart() if scene.has_day else None, None
        day = None
        if scene.result and scene.has_day:
            figure = details.through_the_day(
                selected, scene.result, side, PhaseAndUnit.on(scene.feeder, *chosen)
            )
            keys = color_keys((trace.line.color, trace.name) for trace in figure.data)
            day = [keys, chart(figure, height=150)]
        return False, selected.title, day, facts(details.own_facts(selected))

    @app.callback(
        Output("reading", "children"), Input(ids.FEEDER, "data"), Input(ids.PROFILE, "data")
    )
    def show_reading(feeder_id: str, profile: Data) -> list[Component | None]:
        return what_was_read(workspace, workspace.inputs.feeder(feeder_id), profile)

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


def caption(scene: Scene, moment: Moment | None) -> str:
    if not scene.result:
        return "As it is, at nominal load"
    if not scene.has_day or not moment:
        return "At nominal load"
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
    if not scene.result:
        return []
    settings, states = moment.schedule[moment.period], moment.switch_states
    title, fault = "As it is", None
    rows: list[tuple[str, Any]] = [("Open", names(list(states["open"])))]
    if isinstance(settings, Period):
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
        facts([*_extremes(moment, seen), *_devices(moment)]),
        fault,
        html.Hr(),
    ]


def _extremes(moment: Moment, seen: PhaseAndUnit) -> list[tuple[str, str]]:
    replay, whole_day = moment.replay, moment.step is None
    steps = slice(None) if moment.step is None else slice(moment.step, moment.step + 1)
    loss = replay.summary.loss_kwh if whole_day else replay.loss_kw[steps][0]
    rows = [("Loss", amount(loss, "kWh" if whole_day else "kW"))]
    if len(gauges := np.flatnonzero(judged(replay, seen.phase))):
        voltage_pu = replay.gauge_pu[gauges, steps]
        for name, at in (("Lowest", voltage_pu.argmin()), ("Highest", voltage_pu.argmax())):
            row, step = np.unravel_index(at, voltage_pu.shape)
            bus = moment.feeder.buses[replay.gauges.element[gauges[row]]]
            place = f"{bus.id} {replay.gauges.name[gauges[row]]}".strip()
            time = f", {clock(replay.scenario.times[step])}" if whole_day else ""
            rows.append((name, f"{seen.voltage(voltage_pu[row, step])} at {place}{time}"))
    return rows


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


def what_was_read(workspace: Workspace, feeder: Feeder, profile: Data) -> list[Component | None]:
    """The figures of both come before the notes, which may be long."""
    day, day_notes = _profile_reading(workspace, feeder, profile)
    parts: list[Component | None] = [*_feeder_reading(feeder), *day]
    for subject, notes in (("profile", day_notes), ("feeder", feeder.notes)):
        parts += [html.H3(f"Notes on the {subject}"), note_list(notes)] if notes else []
    return parts


def _feeder_reading(feeder: Feeder) -> list[Component]:
    ties = sum(line.switch == "open" for line in feeder.switches)
    transformers = len(plain_transformers(feeder))
    pv_kw = sum(der.kw for der in feeder.ders)
    rows = [
        ("Model", "Balanced" if feeder.model == "balanced" else "Three phases"),
        ("Buses", f"{len(feeder.buses):,}"),
        ("Switches", f"{len(feeder.switches):,}, with {ties:,} open" if feeder.switches else "0"),
        *([("Transformers", f"{transformers:,}")] if transformers else []),
        ("Regulators", f"{len(feeder.regulators):,}"),
        *([("Capacitors", f"{len(feeder.capacitors):,}")] if feeder.capacitors else []),
        ("PV", f"{len(feeder.ders):,}, of {pv_kw:,.0f} kW in all" if feeder.ders else "0"),
        ("Nominal load", amount(feeder.load_kw, "kW")),
    ]
    return [html.H3(feeder.name or "Feeder"), facts(rows)]


def _profile_reading(
    workspace: Workspace, feeder: Feeder, chosen: Data
) -> tuple[list[Component], list[str]]:
    if not chosen:
        note = "The plan will have one step, at nominal load and with no solar."
        return [html.H3("No profile"), html.P(note, className="muted")], []
    day = date.fromisoformat(chosen["day"]) if chosen["day"] else None
    try:
        source = workspace.inputs.profile_days(chosen["id"])
        profile = workspace.inputs.profile(chosen["id"], day)
        fit = _how_it_fits(feeder, profile)
    except InputError as error:
        return [callout(str(error), "bad")], []
    notes = list(dict.fromkeys([*source.notes, *profile.notes, *fit]))
    rows = _profile_facts(profile, len(source.days))
    return [html.H3(profile.name), facts(rows)], notes


def _how_it_fits(feeder: Feeder, profile: Profile) -> list[str]:
    """Homes fit any feeder, and the details of dealing them depend on the options."""
    if profile.kind != "home":
        return list(build_scenario(feeder, profile, Options()).notes)
    notes = ["Homes give only the shape of the day. Its size comes from the feeder's nominal load."]
    if profile.solar_kw and not feeder.ders:
        notes.append("The feeder has no PV, so this solar is not used. Add PV under Edit.")
    return notes


def _profile_facts(profile: Profile, day_count: int) -> list[tuple[str, str]]:
    minutes = float(np.median(profile.step_minutes))
    step = f"{minutes:g} min" if minutes >= 1 else f"{60 * minutes:.3g} s"
    columns = len({*profile.load_kw, *profile.solar_kw})
    if profile.kind == "home":
        layout = ("Homes", f"{columns:,}, {len(profile.solar_kw):,} with solar")
    elif profile.kind == "feeder":
        layout = ("Layout", "The whole feeder's total")
    else:
        layout = ("By element", counted(columns, "column"))
    totals = [
        ("Used, as read", amount(profile.load_kwh, "kWh")),
        ("Solar, as read", amount(profile.solar_kwh, "kWh")),
    ]
    return [
        ("Day", f"{profile.day}" + (f", of {day_count:,} days" if day_count > 1 else "")),
        ("Steps", f"{len(profile.times):,} of {step}"),
        layout,
        *([("Unit", "Per unit of nominal")] if profile.per_unit else totals),
    ]
