"""Two plans side by side: what differs in their inputs and settings, their figures and plots."""

from collections.abc import Sequence

import numpy as np
from dash import html
from dash.development.base_component import Component

from dnr_core.runs import Comparison, Difference, Run, Workspace
from dnr_core.simulation.replay import Replay
from dnr_core.wording import counted
from layouts.voltage.figures import envelope_figure, loss_figure
from layouts.widgets import badge, card, chart, table

MOST_DIFFERENCES = 200
PLOTS = {"Highest and lowest voltage": envelope_figure, "Loss": loss_figure}
Names = tuple[str, str]


def describe(workspace: Workspace, first: Run, second: Run) -> list[Component]:
    names = ("A", "B")
    comparison = workspace.runs.compare(first.id, second.id)
    one, other = workspace.runs.result(first.id), workspace.runs.result(second.id)
    if _share_axes(one.replay, other.replay):
        plots = [plot_cards(one.replay, other.replay, names)]
    else:
        plots = [
            plot_cards(result.replay, result.baseline, (name, f"{name}'s feeder as it is"))
            for name, result in zip(names, (one, other), strict=True)
        ]
    inputs = card("Inputs that differ", _differences(comparison.inputs, names, "inputs"))
    settings = card("Settings that differ", _differences(comparison.settings, names, "settings"))
    return [
        html.Div(
            [
                html.H2([badge(name), " ", run.name])
                for name, run in zip(names, (first, second), strict=True)
            ],
            className="stack tight",
        ),
        html.Div(
            [figures_card(comparison, names), html.Div([inputs, settings], className="stack")],
            className="columns",
        ),
        *plots,
    ]


def figures_card(comparison: Comparison, names: Names) -> Component:
    rows = [(each.subject, each.first, each.second) for each in comparison.figures]
    return card("Figures", table(["From the AC replay", *names], rows, numeric=(1, 2)))


def plot_cards(first: Replay, second: Replay, names: Names) -> Component:
    cards = [
        card(title, chart(draw(first, second, names), height=240)) for title, draw in PLOTS.items()
    ]
    return html.Div(cards, className="columns")


def _share_axes(first: Replay, second: Replay) -> bool:
    one, other = first.scenario, second.scenario
    same_limits = one.feeder.voltage_limits_pu == other.feeder.voltage_limits_pu
    return same_limits and np.array_equal(one.times, other.times)


def _differences(differences: Sequence[Difference], names: Names, what: str) -> Component:
    if not differences:
        return html.P(f"The two runs have the same {what}.", className="muted")
    timed = any(each.when for each in differences)
    rows = [
        [
            *([html.Span(each.when, className="nowrap")] * timed),
            each.subject,
            each.first,
            each.second,
        ]
        for each in differences[:MOST_DIFFERENCES]
    ]
    left_out = len(differences) - len(rows)
    more = (
        html.P(f"And {counted(left_out, 'more difference')}.", className="muted")
        if left_out
        else None
    )
    header = [*(["When"] * timed), "What", *names]
    return html.Div([table(header, rows), more], className="differences", tabIndex=0)
