"""Handing the shown plan on: its files, and the three-phase check."""

from typing import Any
from urllib.parse import urlencode

from dash import Dash, Input, Output, dcc, html
from dash.development.base_component import Component

from dnr_core import exports
from dnr_core.model.plan import Plan
from dnr_core.runs import Workspace
from layouts import actions, ids
from layouts.export import check
from layouts.grid import deferred, register_deferred
from layouts.widgets import aria, button, card, empty
from layouts.wording import when

WHOLE_DAY = "all"
PURPOSES = {
    "report": "One file to read and pass on: inputs, assumptions, plots and settings.",
    "workbook": "For the control room, with a sheet for each table.",
    "settings": "Every switch, tap and curve in each period.",
    "switching": "Each operation in turn; a close comes before its open.",
    "epri": "One settings file for each DER and period.",
    "opendss": "Run it after your own master file.",
    "plan": "With its feeder and day, for scripts or for this page.",
}
NEEDS = {"epri": "Needs a feeder with PVs."}


def layout() -> Component:
    return deferred("export")


def _body() -> list[Component]:
    period = dcc.Dropdown(id="export-period", value=WHOLE_DAY, clearable=False, searchable=False)
    choice = [
        html.Label("Curves and scripts for", htmlFor="export-period"),
        html.Div(period, className="picker"),
    ]
    files = card(
        "Download the plan",
        html.Div(id="export-files"),
        html.Div(choice, id="export-choice", className="row toolbar", hidden=True),
        actions=button("Open a plan file…", "export-reopen", "quiet", small=True),
    )
    return [files, *check.layout()]


def register(app: Dash, workspace: Workspace) -> None:
    register_deferred(app, "export", _body)
    check.register(app, workspace)

    @app.callback(
        Output("export-files", "children"),
        Output("export-period", "options"),
        Output("export-period", "value"),
        Output("export-choice", "hidden"),
        Input(ids.RUN, "data"),
        Input("export-period", "value"),
    )
    def offer(shown: actions.Data, period: Any) -> tuple[Component, list[Any], Any, bool]:
        if shown is None:
            return (
                empty("There is no plan yet. Make one, or open one from Saved runs."),
                [],
                WHOLE_DAY,
                True,
            )
        plan = workspace.runs.plan(shown["id"], shown["cell"])
        numbers = range(len(plan.periods))
        period = period if period in numbers else WHOLE_DAY
        options: list[Any] = [{"label": "Every period", "value": WHOLE_DAY}]
        options += [
            {"label": when(plan, plan.periods[number]), "value": number} for number in numbers
        ]
        by_period = len(numbers) > 1 and set(exports.kinds_for(plan)) & set(exports.BY_PERIOD)
        return _files(plan, shown, period), options, period, not by_period

    @app.callback(Input("export-reopen", "n_clicks"), prevent_initial_call=True)
    def reopen(_clicks: int) -> None:
        actions.show_view("runs")


def _files(plan: Plan, shown: dict[str, Any], period: Any) -> Component:
    possible, entries = exports.kinds_for(plan), []
    for kind, title in exports.KINDS.items():
        query = {"cell": shown["cell"] or 0}
        if kind in exports.BY_PERIOD and period != WHOLE_DAY:
            query["period"] = period
        text = [html.Strong(title), html.Span((PURPOSES if kind in possible else NEEDS).get(kind))]
        href = f"downloads/runs/{shown['id']}/exports/{kind}?{urlencode(query)}"
        target = {"href": href, "download": ""} if kind in possible else aria(disabled="true")
        entries.append(html.A(text, id=f"export-{kind}", className="export-file", **target))
    return html.Div(entries, className="export-files")
