"""The Curves view: each PV's curve in each period, and where it worked on it."""

from typing import Any

import numpy as np
from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.controls.kinds import CURVE
from dnr_core.figures import curve_figure, theme
from dnr_core.figures.curves import DEFAULT_NAME, REGION_COLOR, REGION_NAME, CurveSpell, modes_used
from dnr_core.model.devices import Der
from dnr_core.model.plan import Plan
from dnr_core.runs import Result, Workspace
from dnr_core.verdict.default_curves import design_gain
from layouts import actions, ids, plan_view
from layouts.actions import Data
from layouts.day.dictionary import Dictionary, periods_by_number
from layouts.widgets import badge, callout, card, chart, color_keys, empty, field, table
from layouts.wording import stretches, when

KEY = "curves"
SHOWN_AT_FIRST = 6
NOTE = (
    "Each line is the curve of one or more periods, and the dots are where the PV worked on this "
    "day. A dot lies off its line where the inverter could not give all the vars."
)
STABILITY_NOTE = (
    "Each volt-var inverter moves the voltage that the others follow. The loop gain says how "
    "strongly: below 1 they are sure to settle together. The margin is what is left of that 1."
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
        return charts(result, ders, period) if result else []

    @app.callback(
        Output("design-gain", "children"), Input("design-gain", "id"), State(ids.RUN, "data")
    )
    def show_gain(_mounted: str, run: Data) -> Component | None:
        """Apart from the rest, as it takes one more replay."""
        result = actions.shown_result(workspace, run)
        if not (result and (gain := design_gain(result.plan, result.replay))):
            return None
        figures = table(gain.rows[0], gain.rows[1:], numeric=(1, 2, 3))
        return card("What the design gains", figures, note=gain.about)


def draw(result: Result) -> Any:
    plan = result.plan
    if not plan.feeder.ders:
        return empty("This feeder has no PV, so there is no curve to set.")
    ders: Any = [{"value": at, "label": der.id} for at, der in enumerate(plan.feeder.ders)]
    periods: Any = [
        {"value": at, "label": when(plan, each)} for at, each in enumerate(plan.periods)
    ]
    unpicked = "All" if len(ders) <= SHOWN_AT_FIRST else f"The {SHOWN_AT_FIRST} with most vars"
    pickers = [
        field("PV", dcc.Dropdown(ders, id="curve-ders", multi=True, placeholder=unpicked)),
        field("Period", dcc.Dropdown(periods, id="curve-period", placeholder="All")),
    ]
    tools = [html.Div(picker, className="picker") for picker in pickers]
    multiples = html.Div(id="curve-charts", className="stack")
    return [
        hunting_warning(plan),
        card("Inverter curves", multiples, note=NOTE, actions=tools),
        html.Div(id="design-gain", className="contents"),
        _stability_card(plan),
    ]


def hunting_warning(plan: Plan) -> Component | None:
    gains = [period.loop_gain or 0 for period in plan.periods]
    if not (steep := [at for at, gain in enumerate(gains) if gain >= 1]):
        return None
    return callout(
        f"The volt-var curves may hunt ({', '.join(stretches(plan, steep))}): their loop gain is "
        f"{max(gains):.2f}, and only below 1 are they sure to settle. Make the slopes gentler.",
        "bad",
    )


def _stability_card(plan: Plan) -> Component | None:
    rows = [
        [
            when(plan, period),
            badge("Settles", "good") if gain < 1 else badge("May hunt", "bad"),
            f"{gain:.2f}",
            f"{100 * (1 - gain):.0f} %" if gain < 1 else "none",
        ]
        for period in plan.periods
        if (gain := period.loop_gain) is not None
    ]
    gains = table(["Period", "Result", "Loop gain", "Margin"], rows, (2, 3), id="loop-gains")
    return card("Stability", gains, note=STABILITY_NOTE) if rows else None


def charts(result: Result, ders: list[int] | None, period: int | None) -> list[Component]:
    plan = result.plan
    if not ders:
        kvar = np.abs(result.replay.der_kvar).sum(axis=1)
        ders = sorted(np.argsort(-kvar, kind="stable")[:SHOWN_AT_FIRST].tolist())
    shown = []
    for number, periods in enumerate(periods_by_number(Dictionary.of(plan).curve_set)):
        if periods := [each for each in periods if period in (None, each)]:
            name = f"C{number + 1}: {', '.join(stretches(plan, periods))}"
            shown.append(CurveSpell(name, theme.series_color(number), periods))
    multiples, modes = [], set()
    for der in (plan.feeder.ders[at] for at in ders):
        curves = [plan.periods[each.periods[0]].curves.get(der.id) for each in shown]
        for mode in modes_used(der, curves):
            figure = curve_figure(result.replay, plan.periods, der.id, mode, shown)
            figure.update_layout(showlegend=False, margin_t=8)
            title = _title(der, keeps_own_mode=None in curves)
            multiples.append(html.Div([title, chart(figure, height=195)]))
            modes.add(mode)
    keys = [(each.color, each.name) for each in shown]
    keys += [(REGION_COLOR, REGION_NAME)] * ("watt-var" in modes)
    keys += [(theme.BASELINE, f"{DEFAULT_NAME} (dashed)")]
    return [color_keys(keys), html.Div(multiples, className="multiples")]


def _title(der: Der, keeps_own_mode: bool) -> Component:
    kept = html.Span(f" keeps {CURVE.describe(der, None)}", className="muted small")
    return html.H3([der.id, kept] if keeps_own_mode else der.id)
