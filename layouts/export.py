"""Handing the shown plan on as files."""

from typing import Any
from urllib.parse import urlencode

from dash import Dash, Input, Output, dcc, html
from dash.development.base_component import Component

from dnr_core import exports
from dnr_core.model.plan import Plan
from dnr_core.pandapower.settings import file_notes
from dnr_core.runs import Workspace
from dnr_core.runs.runs import STUDY_REPORT
from layouts import actions, ids
from layouts.grid import deferred, register_deferred
from layouts.widgets import aria, button, card, empty, opens
from layouts.wording import when

WHOLE_DAY = "all"
# Each kind under what it is for, with what it holds.
GROUPS = {
    "To read and sign": {
        "report": "The verdict, its assumptions, plots and settings, with a block for signing off.",
        "violations": "Each place and phase that breaks a limit, with its worst value and time.",
        "calendar": "Loss and violations on each day, beside the feeder as it is.",
    },
    "For the control room": {
        "workbook": "The verdict, settings and switching order, each on its own sheet.",
        "settings": "Every switch, tap, set point, capacitor and curve in each period.",
        "switching": "Each operation in turn; a close comes before its open.",
    },
    "For other programs": {
        "epri": "One settings file for each inverter and period.",
        "opendss": "Run it after your own master file.",
        "pandapower": "Your own net, with nothing else changed.",
        "plan": "With its feeder and days, for scripts or for this page.",
    },
}
STUDY_FILES = {
    f"exports/{STUDY_REPORT}": ("Report (HTML)", "The answer, its plots, table and assumptions."),
    "table": ("Table (CSV)", "The figures of each plan."),
}
NEEDS = {
    "violations": "There is none to list, with the plan or without it.",
    "calendar": "Needs a plan of several days.",
    "epri": "Needs a plan that gives inverters a curve.",
}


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
        actions=button("Open a plan file…", "export-reopen", "quiet", True, **opens("runs")),
    )
    return [html.Div(id="export-study", className="contents"), files]


def register(app: Dash, workspace: Workspace) -> None:
    register_deferred(app, "export", _body)

    @app.callback(
        Output("export-study", "children"), Input("study-seen", "data"), Input(ids.QUESTION, "data")
    )
    def offer_study(seen: actions.Data, question: str) -> Component | None:
        if question != "study" or not (seen and seen["cells"]):
            return None
        links = [
            html.A(
                [html.Strong(name), html.Span(words)],
                href=f"downloads/runs/{seen['id']}/{path}",
                download="",
                className="export-file",
            )
            for path, (name, words) in STUDY_FILES.items()
        ]
        return card("Download the study", html.Div(links, className="export-files"))

    @app.callback(
        Output("export-files", "children"),
        Output("export-period", "options"),
        Output("export-period", "value"),
        Output("export-choice", "hidden"),
        Input(ids.RUN, "data"),
        Input("export-period", "value"),
    )
    def offer(shown: actions.Data, period: Any) -> tuple[Any, list[Any], Any, bool]:
        if shown is None:
            return (
                empty("No plan is open. Make one, or open one from a study or Saved runs."),
                [],
                WHOLE_DAY,
                True,
            )
        plan = workspace.runs.plan(shown["id"], shown["cell"])
        # A value names its plan, so that the choice does not carry over to another.
        numbers = {f"{shown['id']} {shown['cell']} {at}": at for at in range(len(plan.periods))}
        period = period if period in numbers else WHOLE_DAY
        options: list[Any] = [{"label": "Every period", "value": WHOLE_DAY}]
        options += [
            {"label": when(plan, plan.periods[at]), "value": value} for value, at in numbers.items()
        ]
        by_period = len(numbers) > 1 and set(exports.kinds_for(plan)) & set(exports.BY_PERIOD)
        return _files(plan, shown, numbers.get(period)), options, period, not by_period


def _files(plan: Plan, shown: dict[str, Any], period: int | None) -> list[Component]:
    possible = exports.kinds_for(plan)

    def entry(kind: str, purpose: str) -> Component:
        query = {"cell": shown["cell"] or 0, "day": shown["day"] or ""}
        if kind in exports.BY_PERIOD and period is not None:
            query["period"] = period
        href = f"downloads/runs/{shown['id']}/exports/{kind}?{urlencode(query)}"
        target = {"href": href, "download": ""} if kind in possible else aria(disabled="true")
        words = purpose if kind in possible else NEEDS.get(kind, "Not for this plan.")
        if kind == "pandapower":
            periods = range(len(plan.periods)) if period is None else [period]
            words = " ".join([words, *file_notes(plan, periods)])
        text = [html.Strong(exports.KINDS[kind]), html.Span(words)]
        return html.A(text, id=f"export-{kind}", className="export-file", **target)

    groups = {
        title: [
            entry(kind, purpose)
            for kind, purpose in kinds.items()
            if kind != "pandapower" or kind in possible
        ]
        for title, kinds in GROUPS.items()
    }
    return [
        html.Div(
            [html.H3(title), html.Div(files, className="export-files")], className="export-group"
        )
        for title, files in groups.items()
    ]
