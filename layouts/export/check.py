"""The three-phase check: the plan on the user's own unbalanced model, beside our figures."""

from typing import TYPE_CHECKING, Any

import plotly.graph_objects as go
from dash import Dash, Input, Output, ctx, dcc, html
from dash.development.base_component import Component

from dnr_core.runs import Workspace
from layouts import actions, ids, series, theme
from layouts.follow import register_status_bar, status_bar
from layouts.widgets import button, callout, card, chart, table

if TYPE_CHECKING:
    from dnr_core.opendss.check import DayFigures, ThreePhaseCheck

RUN = "check-run"
OURS, THEIRS = "Single-phase equivalent", "Three-phase model"
PURPOSE = (
    "Plans are made on a balanced single-phase equivalent. "
    "This replays the plan on your own unbalanced model, in OpenDSS."
)


def layout() -> list[Component]:
    tools = [
        button("Check in three phases", "check-start", "primary", disabled=True),
        status_bar("check"),
        html.Span(id="check-obstacle", className="muted"),
    ]
    results = html.Div(id="check-results", className="stack")
    toolbar = html.Div(tools, className="row toolbar")
    return [card("Three-phase check", toolbar, results, dcc.Store(RUN), note=PURPOSE)]


def register(app: Dash, workspace: Workspace) -> None:
    register_status_bar(app, workspace, "check", RUN)

    @app.callback(
        Output(RUN, "data"),
        Output("check-start", "disabled"),
        Output("check-start", "hidden"),
        Output("check-obstacle", "children"),
        Input(ids.RUN, "data"),
        Input("check-start", "n_clicks"),
    )
    def find_or_start(shown: actions.Data, _clicks: int) -> tuple[str | None, bool, bool, str]:
        runs = workspace.runs
        if shown is None or runs.plan(shown["id"], shown["cell"]).feeder.opendss is None:
            return None, True, False, "It needs a plan for a feeder that came from OpenDSS."
        get = runs.start_check if ctx.triggered_id == "check-start" else runs.find_check
        check_id = get(shown["id"], shown["cell"])
        return check_id, False, check_id is not None, ""

    @app.callback(Output("check-results", "children"), Input("check-seen", "data"))
    def show(seen: dict[str, Any] | None) -> list[Component]:
        if not seen or seen["state"] != "done":
            return []
        return _describe(workspace.runs.check(seen["id"]))


def _describe(check: "ThreePhaseCheck") -> list[Component]:
    verdicts = [callout(warning, "warn") for warning in check.warnings]
    verdicts = verdicts or [callout("The two models agree on this plan.", "good")]
    nominal = len(check.times) == 1
    sides = (
        check.equivalent,
        check.three_phase,
        check.baseline_equivalent,
        check.baseline_three_phase,
    )
    columns = [_figures(side, nominal) for side in sides]
    header = [
        "",
        *(f"{what}: {model}" for what in series.NAMES for model in ("equivalent", "three-phase")),
    ]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    parts = [
        html.Div(verdicts, className="stack tight"),
        table(header, rows, numeric=range(1, 5), id="check-table"),
    ]
    if nominal:
        return parts
    voltage = _chart(check, ("lowest_pu", "highest_pu"), "Lowest and highest voltage (pu)")
    voltage.add_trace(
        series.limit_lines((check.times[0], check.times[-1]), check.voltage_limits_pu)
    )
    plots = [
        chart(voltage, height=240),
        chart(_chart(check, ("loss_kw",), "Loss (kW)"), height=240),
    ]
    return [*parts, html.Div(plots, className="columns")]


def _figures(day: "DayFigures", nominal: bool) -> dict[str, str]:
    durations = {
        "Out of voltage limits (min)": f"{day.violation_minutes:,g}",
        "Overloaded (min)": f"{day.overload_minutes:,g}",
    }
    return {
        "Loss (kW)" if nominal else "Energy lost (kWh)": f"{day.loss_kwh:,.1f}",
        **({} if nominal else durations),
        "Voltage range (pu)": f"{day.v_min_pu:.4f}–{day.v_max_pu:.4f}",
        "Buses out of limits": f"{len(day.buses_out_of_limits):,}",
        "Lines overloaded": f"{len(day.overloaded_lines):,}",
    }


def _chart(check: "ThreePhaseCheck", fields: tuple[str, ...], y_title: str) -> go.Figure:
    figure = theme.figure("Time of day (h)", y_title, hovermode="x unified")
    models = ((check.equivalent, OURS, theme.PLAN), (check.three_phase, THEIRS, theme.SOLAR))
    for day, name, color in models:
        for field in fields:
            figure.add_scatter(
                x=check.times,
                y=getattr(day, field),
                name=name,
                legendgroup=name,
                showlegend=field == fields[0],
                mode="lines",
                line={"color": color, "width": 1.25, "shape": "hv"},
            )
    return figure.update_xaxes(tickformat="%H:%M", hoverformat="%H:%M")
