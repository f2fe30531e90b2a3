"""A second opinion beside the verdict: the plan replayed on the user's model by its own tool."""

from typing import TYPE_CHECKING, Any

import plotly.graph_objects as go
from dash import Dash, Input, Output, State, ctx, dcc, html
from dash.development.base_component import Component

from dnr_core.figures import series, theme
from dnr_core.model.plan import Plan
from dnr_core.runs import Workspace
from dnr_core.verdict.tables import TOOLS, check_headings, check_tables, check_tolerance
from layouts import actions, ids
from layouts.follow import register_status_bar, status_bar
from layouts.widgets import button, callout, chart, note_list, table

if TYPE_CHECKING:
    from dnr_core.check import ThreePhaseCheck

RUN, SEEN = "check-run", "check-seen"
PURPOSE = (
    "Replay this plan on the model that you uploaded, in its own program, as a second opinion."
)


def layout() -> Component:
    fold = [
        html.Summary("Check", id="check-title"),
        html.Div(id="check-results", className="sheet stack"),
    ]
    return html.Div(
        [
            button("Check in OpenDSS", "check-start", small=True, title=PURPOSE, hidden=True),
            status_bar("check"),
            html.Details(fold, id="check-fold", hidden=True),
            dcc.Store(RUN),
        ],
        className="contents",
    )


def register(app: Dash, workspace: Workspace) -> None:
    register_status_bar(app, workspace, "check", RUN)

    @app.callback(
        Output(RUN, "data"),
        Output("check-start", "hidden"),
        Output("check-start", "children"),
        Output("check-title", "children"),
        Input(ids.RUN, "data"),
        Input("check-start", "n_clicks"),
    )
    def find_or_start(shown: actions.Data, _clicks: int) -> tuple[str | None, bool, str, str]:
        runs = workspace.runs
        feeder = runs.plan(shown["id"], shown["cell"]).feeder if shown else None
        if not (shown and feeder and (feeder.opendss or feeder.pandapower)):
            return None, True, "", ""
        asked = "check-start" in ctx.triggered_prop_ids.values()
        get = runs.start_check if asked else runs.find_check
        check_id = get(shown["id"], shown["cell"])
        tool = feeder.checking_tool
        return check_id, check_id is not None, f"Check in {tool}", f"{tool} check"

    @app.callback(
        Output("check-results", "children"),
        Output("check-fold", "hidden"),
        Input(SEEN, "data"),
        State(ids.RUN, "data"),
    )
    def show(seen: actions.Data, shown: actions.Data) -> tuple[list[Any], bool]:
        if not (seen and shown) or seen["state"] != "done":
            return [], True
        return describe(
            workspace.runs.plan(shown["id"], shown["cell"]), workspace.runs.check(seen["id"])
        ), False


def describe(plan: Plan, check: "ThreePhaseCheck") -> list[Any]:
    tool = plan.feeder.checking_tool
    findings = [callout(warning, "warn") for warning in check.warnings]
    findings = findings or [callout(f"{tool} and DNR Planner agree on this plan.", "good")]
    tables = [
        table([days, *check_headings(plan)], rows, numeric=range(1, 5))
        for days, rows in check_tables(plan, check)
    ]
    parts = [
        html.Div(findings, className="stack tight"),
        *tables,
        note_list((*check.notes, check_tolerance(plan, check))),
    ]
    if len(check.times) == 1:
        return parts
    voltage = _chart(check, tool, ("lowest_pu", "highest_pu"), "Lowest and highest voltage (pu)")
    voltage.add_trace(
        series.limit_lines((check.times[0], check.times[-1]), check.voltage_limits_pu)
    )
    plots = [
        chart(voltage, height=200),
        chart(_chart(check, tool, ("loss_kw",), "Loss (kW)"), height=200),
    ]
    return [*parts, html.Div(plots, className="columns")]


def _chart(check: "ThreePhaseCheck", tool: str, fields: tuple[str, ...], y_title: str) -> go.Figure:
    figure = theme.figure(f"Time on {check.times[0]:%Y-%m-%d}", y_title, hovermode="x unified")
    models = ((check.equivalent, TOOLS[0], theme.PLAN), (check.three_phase, tool, theme.SOLAR))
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
