"""The Voltage & taps view: the AC replay of the plan beside that of the feeder as it is."""

import numpy as np
from dash import Dash, html
from dash.development.base_component import Component

from dnr_core.model.results import ReplaySummary
from dnr_core.runs import Result, Workspace
from dnr_core.wording import counted, listed
from layouts import plan_view
from layouts.voltage import figures
from layouts.widgets import callout, card, chart, table
from layouts.wording import tap

KEY = "voltage"


def layout() -> Component:
    return plan_view.layout(KEY)


def register(app: Dash, workspace: Workspace) -> None:
    plan_view.register(app, workspace, KEY, draw)


def draw(result: Result) -> list[Component]:
    replays = result.replay, result.baseline
    has_day = result.replay.scenario.step_count > 1
    voltage = card(
        "Voltage",
        chart(figures.envelope_figure(*replays), id="envelope-chart", height=250),
        note="From the lowest bus to the highest, in AC." if has_day else "At each bus, in AC.",
    )
    loss = card(
        "Loss",
        chart(figures.loss_figure(*replays), id="loss-chart", height=250),
        note="In all lines and transformers, in AC.",
    )
    taps = _tap_charts(result) if has_day else _tap_table(result)
    return [*_faults(result.plan.replay), html.Div([voltage, loss, *taps], className="columns")]


def _faults(summary: ReplaySummary) -> list[Component]:
    faults = {
        "Buses out of limits under this plan": summary.buses_out_of_limits,
        "Lines overloaded under this plan": summary.overloaded_lines,
    }
    return [callout(f"{what}: {listed(ids, 20)}.", "warn") for what, ids in faults.items() if ids]


def _tap_charts(result: Result) -> list[Component]:
    cards = []
    for index, regulator in enumerate(result.plan.feeder.regulators):
        if regulator.control == "remote":
            note = "Remote: set by the plan for each period. One step is 0.625 %."
        else:
            planned, before = (
                int(np.abs(np.diff(each.taps[index], prepend=regulator.tap)).sum())
                for each in (result.replay, result.baseline)
            )
            moves = counted(planned, "step")
            note = f"Local: follows its own voltage, and moves {moves} ({before} as it is)."
        figure = figures.tap_figure(result.replay, result.baseline, index)
        cards.append(card(f"Tap of {regulator.id}", chart(figure, height=165), note=note))
    return cards


def _tap_table(result: Result) -> list[Component]:
    replays = result.replay, result.baseline
    rows = [
        [regulator.id, regulator.control, *(tap(int(each.taps[index, 0])) for each in replays)]
        for index, regulator in enumerate(result.plan.feeder.regulators)
    ]
    header = ["Regulator", "Control", "Plan", "As it is"]
    return [card("Taps", table(header, rows, numeric=(2, 3)))] if rows else []
