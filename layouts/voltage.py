"""The Voltage & taps view: the AC replay of the plan beside that of the feeder as it is."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core import figures
from dnr_core.figures.readings import envelope_pu, worst_step
from dnr_core.model.branches import Regulator
from dnr_core.replay.day import Replay
from dnr_core.runs import Result, Workspace
from dnr_core.verdict.findings import is_simulation
from dnr_core.wording import counted, listed
from layouts import actions, ids, phase_and_unit, plan_view
from layouts.actions import Data
from layouts.elements import banks
from layouts.network.scene import SIDES, STEP
from layouts.phase_and_unit import PhaseAndUnit
from layouts.widgets import callout, card, chart, table, without_plan
from layouts.wording import clock, tap

KEY = "voltage"
MOST_TAP_CHARTS = 4  # With more banks, one is shown at a time.
MOMENTS = {"worst": "Worst", "highest": "Highest", "lowest": "Lowest", "map": "As on the map"}


def layout() -> Component:
    pickers = html.Div(
        [phase_and_unit.phase_picker(KEY), phase_and_unit.base_picker(KEY)], className="row pickers"
    )
    return html.Div([pickers, plan_view.layout(KEY)], className="stack tight")


def register(app: Dash, workspace: Workspace) -> None:
    plan_view.register(app, workspace, KEY, draw, stores=(ids.PHASE, ids.BASE_120))
    phase_and_unit.register(app, KEY)

    @app.callback(
        Output("tap-content", "children"), Input("tap-bank", "value"), State(ids.RUN, "data")
    )
    def show_taps(bank_index: int, run: Data) -> list[Component]:
        if not (result := actions.shown_result(workspace, run)):
            raise PreventUpdate
        note, figure = taps_of(result, bank_index)
        return [html.P(note, className="muted small"), figure]

    @app.callback(
        Output("distance-content", "children"),
        Input("distance-side", "value"),
        Input("distance-moment", "value"),
        Input(ids.is_open(KEY), "data"),
        State(STEP, "data"),
        State(ids.RUN, "data"),
        *phase_and_unit.STATES,
    )
    def show_distance(
        side: str, moment: str, is_open: bool, map_step: int | None, run: Data, *chosen: Any
    ) -> list[Component]:
        if not is_open or not (result := actions.shown_result(workspace, run)):
            raise PreventUpdate
        return along_the_feeder(
            result, side, moment, map_step, PhaseAndUnit.on(result.plan.feeder, *chosen)
        )


def draw(result: Result, *chosen: Any) -> list[Component | None]:
    replays, feeder = (result.replay, result.baseline), result.plan.feeder
    has_day, seen = result.replay.scenario.step_count > 1, PhaseAndUnit.on(feeder, *chosen)
    phases = f"phase {seen.phase}" if seen.phase else "any phase"
    note = "From the lowest bus to the highest" if has_day else "At each bus"
    envelope = figures.voltage_figure(*replays, phase=seen.phase, base_v=seen.base_v)
    cards = [
        card(
            "Voltage",
            chart(_shown(result, envelope), id="envelope-chart", height=275),
            note=note + ("." if feeder.model == "balanced" else f", on {phases}."),
        ),
        _distance_card(has_day, not is_simulation(result.plan)),
        card(
            "Loss",
            chart(_shown(result, figures.loss_figure(*replays)), id="loss-chart", height=190),
            note="In all lines and transformers.",
        ),
        *(_through_the_day(result) if has_day else _tap_table(result)),
    ]
    return [_faults(result.replay), html.Div(cards, className=f"columns {feeder.model}")]


def _shown(result: Result, figure: go.Figure) -> go.Figure:
    """A simulation has no plan to set beside the feeder as it is."""
    return without_plan(figure) if is_simulation(result.plan) else figure


def _faults(replay: Replay) -> Component | None:
    summary = replay.summary
    faults = [
        f"{counted(len(places), noun)} {what} ({listed(places, 3)})"
        for places, noun, what in (
            (summary.buses_out_of_limits, "bus", "out of limits"),
            (summary.overloaded_lines, "branch", "overloaded"),
            (summary.unserved_buses, "bus", "with no supply"),
        )
        if places
    ]
    text = f"This day has {' and '.join(faults)}. Network lists them all, under Violations."
    return callout(text, "warn") if faults else None


def _distance_card(has_day: bool, planned: bool) -> Component:
    def choices(name: str, options: dict[str, str]) -> Component:
        return dcc.RadioItems(
            options,
            next(iter(options)),
            id=f"distance-{name}",
            className="choices compact",
            persistence=True,
            persistence_type="memory",
        )

    return card(
        "Voltage along the feeder",
        html.Div(id="distance-content", className="stack tight"),
        html.Div(choices("moment", MOMENTS), hidden=not has_day),
        actions=html.Div(choices("side", SIDES), hidden=not planned),
        className="distance",
    )


def along_the_feeder(
    result: Result, side: str, moment: str, map_step: int | None, seen: PhaseAndUnit
) -> list[Component]:
    replay = result.replay if side == "plan" else result.baseline
    lowest_pu, highest_pu = envelope_pu(replay, seen.phase)
    step, why = {
        "highest": (int(np.nan_to_num(highest_pu).argmax()), "when the voltage is highest"),
        "lowest": (int(lowest_pu.argmin()), "when the voltage is lowest"),
        "map": (map_step, "the time on the map"),
    }.get(moment, (None, ""))
    if step is None or step >= replay.scenario.step_count:
        step, why = worst_step(replay, seen.phase), "the worst moment"
    schedule = result.plan.periods if side == "plan" else ()
    figure = figures.distance_figure(replay, schedule, step, seen.phase, seen.base_v)
    has_day = replay.scenario.step_count > 1
    note = f"At {clock(replay.scenario.times[step])}, {why}." if has_day else "At nominal load."
    return [html.P(note, className="muted small"), chart(figure, id="distance-chart", height=245)]


def _through_the_day(result: Result) -> list[Component]:
    replays, feeder, cards = (result.replay, result.baseline), result.plan.feeder, []
    names = [listed(unit.id for unit in bank) for bank in banks(feeder)]
    if len(names) > MOST_TAP_CHARTS:
        options: Any = [{"value": at, "label": name} for at, name in enumerate(names)]
        menu = html.Div(
            dcc.Dropdown(options, 0, id="tap-bank", clearable=False), className="picker"
        )
        shown = html.Div(id="tap-content", className="stack tight")
        cards.append(card(f"Taps of {len(names)} regulators", shown, actions=menu))
    else:
        for at, name in enumerate(names):
            note, figure = taps_of(result, at)
            cards.append(card(f"Tap of {name}", figure, note=note))
    if feeder.capacitors:
        height = max(190, 80 + 26 * len(feeder.capacitors))
        states = chart(figures.capacitor_figure(*replays), id="capacitor-chart", height=height)
        cards.append(card("Capacitors", states, note="When each bank is on."))
    return cards


def taps_of(result: Result, bank_index: int) -> tuple[str, Component]:
    bank = banks(result.plan.feeder)[bank_index]
    figure = figures.tap_figure(result.replay, result.baseline, [unit.id for unit in bank])
    return _tap_note(result, bank), chart(_shown(result, figure), height=190)


def _tap_note(result: Result, bank: list[Regulator]) -> str:
    notes = []
    if any(each.control == "remote" for each in bank):
        size = f"{100 * bank[0].step_pu:.4g} %"
        notes.append(f"Remote: set by the plan for each period. One step is {size}.")
    if local := [each for each in bank if each.control == "local"]:
        planned, before = (
            sum(replay.summary.local_tap_steps.get(unit.id, 0) for unit in local)
            for replay in (result.replay, result.baseline)
        )
        moves = counted(planned, "step")
        notes.append(f"Local: follows its own voltage, and moves {moves} ({before:,} as it is).")
    return " ".join(notes) + " Dotted: as it is." * (len(bank) > 1)


def _tap_table(result: Result) -> list[Component]:
    replays = result.replay, result.baseline
    rows = [
        [regulator.id, regulator.control, *(tap(int(each.taps[index, 0])) for each in replays)]
        for index, regulator in enumerate(result.plan.feeder.regulators)
    ]
    header = ["Regulator", "Control", "Plan", "As it is"]
    return [card("Taps", table(header, rows, numeric=(2, 3)))] if rows else []
