"""The Curves view: each PV's watt-var curve in each period, and where it worked on it."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.model.curve import MIN_RAMP, P1_MIN, UNITY_POWER_FACTOR
from dnr_core.model.plan import Plan
from dnr_core.runs import Result, Workspace
from layouts import actions, ids, plan_view, theme
from layouts.actions import Data
from layouts.day.dictionary import Dictionary, periods_by_number
from layouts.widgets import card, chart, color_keys, empty, field
from layouts.wording import stretches, when

KEY = "curves"
SHOWN_AT_FIRST = 6
MOST_POINTS = 400  # for one PV in one curve set
REGION_COLOR = "#e9edf2"
DASHES = ("solid", "dash", "dot", "dashdot")
NOTE = (
    "Each line is the curve of one or more periods, inside the shaded region that IEEE 1547 "
    "allows. The dots are where the PV worked in the AC replay. A flat curve absorbs nothing."
)


def layout() -> Component:
    return plan_view.layout(KEY)


def register(app: Dash, workspace: Workspace) -> None:
    plan_view.register(app, workspace, KEY, draw)

    @app.callback(
        Output("curve-charts", "children"),
        Input("curve-ders", "value"),
        Input("curve-period", "value"),
        State(ids.RUN, "data"),
    )
    def show_charts(ders: list[int] | None, period: int | None, run: Data) -> list[Component]:
        result = actions.shown_result(workspace, run)
        return _charts(result, ders, period) if result else []


def draw(result: Result) -> Any:
    plan = result.plan
    if not plan.feeder.ders:
        return empty("This feeder has no PV, so there is no curve to set.")
    ders: Any = [{"value": at, "label": der.id} for at, der in enumerate(plan.feeder.ders)]
    periods: Any = [
        {"value": at, "label": when(plan, each)} for at, each in enumerate(plan.periods)
    ]
    unpicked = "All" if len(ders) <= SHOWN_AT_FIRST else f"The {SHOWN_AT_FIRST} that absorb most"
    pickers = [
        field("PV", dcc.Dropdown(ders, id="curve-ders", multi=True, placeholder=unpicked)),
        field("Period", dcc.Dropdown(periods, id="curve-period", placeholder="All")),
    ]
    tools = [html.Div(picker, className="picker") for picker in pickers]
    charts = html.Div(id="curve-charts", className="stack")
    return card("Watt-var curves", charts, note=NOTE, actions=tools)


def _charts(result: Result, ders: list[int] | None, period: int | None) -> list[Component]:
    plan = result.plan
    if not ders:
        absorbed = result.replay.der_kvar.sum(axis=1)
        ders = sorted(np.argsort(-absorbed, kind="stable")[:SHOWN_AT_FIRST].tolist())
    dictionary = Dictionary.of(plan)
    sets = {
        number: periods if period is None else [period]
        for number, periods in enumerate(periods_by_number(dictionary.curve_set))
        if period is None or period in periods
    }
    keys = [(theme.series_color(number), _name(plan, number, sets[number])) for number in sets]
    charts = [
        html.Div(
            [html.H3(plan.feeder.ders[der].id), chart(curve_figure(result, der, sets), height=195)]
        )
        for der in ders
    ]
    return [
        color_keys([*keys, (REGION_COLOR, "Allowed region")]),
        html.Div(charts, className="multiples"),
    ]


def _name(plan: Plan, number: int, periods: list[int]) -> str:
    return f"C{number + 1}: {', '.join(stretches(plan, periods))}"


def curve_figure(result: Result, der_index: int, sets: dict[int, list[int]]) -> go.Figure:
    """`sets` has the periods to show of each curve set."""
    plan, replay = result.plan, result.replay
    der = plan.feeder.ders[der_index]
    figure = theme.figure("Output (kW)", "Absorbed (kvar)", showlegend=False, margin_t=8)
    figure.add_scatter(
        x=[der.kw * share for share in (P1_MIN, P1_MIN + MIN_RAMP, 1, 1)],
        y=[0, der.kvar, der.kvar, 0],
        name="Allowed region",
        mode="none",
        fill="toself",
        fillcolor=REGION_COLOR,
        hoverinfo="skip",
    )
    for index, periods in sets.items():
        period, color = plan.periods[periods[0]], theme.series_color(index)
        curve = period.curves.get(der.id, UNITY_POWER_FACTOR)
        corners = np.array([0, curve.p1, curve.p2, 1])
        shared = {
            "name": _name(plan, index, periods),
            "hovertemplate": "%{x:,.1f} kW, %{y:,.1f} kvar",
        }
        figure.add_scatter(
            x=(der.kw * corners).tolist(),
            y=(der.kvar * curve.absorption(corners)).tolist(),
            mode="lines",
            line={"color": color, "width": 1.75, "dash": DASHES[index // len(theme.SERIES) % 4]},
            **shared,
        )
        steps = np.flatnonzero(np.isin(replay.period_of_step, periods))
        steps = steps[np.argsort(replay.scenario.der_kw[der_index, steps])]
        steps = steps[np.unique(np.linspace(0, len(steps) - 1, MOST_POINTS).round().astype(int))]
        figure.add_scatter(
            x=replay.scenario.der_kw[der_index, steps].round(2).tolist(),
            y=replay.der_kvar[der_index, steps].astype(float).round(2).tolist(),
            mode="markers",
            marker={"color": color, "size": 6, "opacity": 0.35},
            **shared,
        )
    return figure
