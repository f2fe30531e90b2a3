"""Two plans side by side: what differs in their inputs and settings, their figures and plots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from dash import Dash, Input, State, html
from dash.development.base_component import Component

from dnr_core.figures import loss_figure, source_figure, voltage_figure
from dnr_core.replay.day import Replay
from dnr_core.runs import Comparison, Difference, Result, Workspace
from dnr_core.wording import counted
from layouts.widgets import badge, card, chart, table

MOST_DIFFERENCES = 200
PLOTS = {
    "Highest and lowest voltage": voltage_figure,
    "Loss": loss_figure,
    "From the source": source_figure,
}
Names = tuple[str, str]


class Chosen(NamedTuple):
    name: str
    run_id: str
    cell: int | None = None


def register_scrolling(app: Dash, place: str) -> None:
    """A comparison is drawn below the fold, where nothing would seem to have happened."""
    app.clientside_callback(
        """(children, id) => {
            const show = () => document.getElementById(id)?.scrollIntoView();
            if (children?.length) setTimeout(show, 200);
        }""",
        Input(place, "children"),
        State(place, "id"),
        prevent_initial_call=True,
    )


def describe(workspace: Workspace, first: Chosen, second: Chosen) -> list[Component]:
    """The plots are of the first plan's worst day, in both plans if both have it."""
    names, runs = ("A", "B"), workspace.runs
    comparison = runs.compare(first.run_id, second.run_id, first.cell, second.cell)
    one, other = runs.result(first.run_id, first.cell), runs.result(second.run_id, second.cell)
    if one.day in other.days:
        other = runs.result(second.run_id, second.cell, one.day)
    if _share_axes(one.replay, other.replay):
        plots = [plot_cards(one.replay, other.replay, names, _day_words(one))]
    else:
        plots = [
            plot_cards(
                result.replay, result.baseline, (name, f"{name} as it is"), _day_words(result)
            )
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
            [_figures_card(comparison, names), html.Div([inputs, settings], className="stack")],
            className="columns",
        ),
        *plots,
    ]


def _figures_card(comparison: Comparison, names: Names) -> Component:
    rows = [(each.subject, each.first, each.second, each.change) for each in comparison.figures]
    header = ["From the AC replay", *names, f"{names[1]} − {names[0]}"]
    return card("Figures", table(header, rows, numeric=(1, 2, 3)), className="compared")


def plot_cards(first: Replay, second: Replay, names: Names, note: str = "") -> Component:
    cards = [
        card(title, chart(draw(first, second, names=names), height=240), note=note)
        for title, draw in PLOTS.items()
    ]
    return html.Div(cards, className="columns")


def _day_words(result: Result) -> str:
    return f"On {result.day}." if result.day else ""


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
