"""The verdict on a plan, with its main figures, each beside the feeder as it is."""

from typing import Any

from dash import Dash, Input, Output, html
from dash.development.base_component import Component

from dnr_core.runs import Workspace
from dnr_core.verdict.headline import Verdict, verdict
from dnr_core.verdict.tiles import Tile, tiles
from layouts import actions, ids
from layouts.actions import Data
from layouts.headline import calendar, check
from layouts.widgets import badge, note_list

MOST_WARNINGS_IN_SIGHT = 2
BEFORE_ANY_RUN = "Press Optimize to learn what to change on this feeder, and what that is worth."


def layout() -> Component:
    out_of_date: list[Any] = [
        html.Strong("Out of date. "),
        "The inputs have changed since this plan was made. Press Optimize to plan for them.",
    ]
    details = html.Details(
        [html.Summary("Details"), html.Div(id="verdict-details", className="sheet")],
        id="verdict-fold",
        hidden=True,
    )
    words = html.Div(_before_any_run(), id="verdict", className="verdict")
    headline = [
        html.Div([words, html.Div([details, check.layout()], className="asides")], className="top"),
        html.Div(id="tiles", className="tiles"),
    ]
    return html.Div(
        [
            html.Span("Opening…", id="opening", className="badge", hidden=True),
            html.P(out_of_date, id="out-of-date", className="callout warn", hidden=True),
            html.Div(headline, id="headline"),
            calendar.day_bar(),
        ],
        className="summary",
    )


def register(app: Dash, workspace: Workspace) -> None:
    check.register(app, workspace)
    calendar.register(app, workspace)

    @app.callback(
        Output("verdict", "children"),
        Output("tiles", "children"),
        Output("verdict-details", "children"),
        Output("verdict-fold", "hidden"),
        Input(ids.RUN, "data"),
        Input(check.SEEN, "data"),
    )
    def show(run: Data, _check: Data) -> tuple[Any, ...]:
        if not (run and (result := actions.shown_result(workspace, run))):
            return _before_any_run(), None, None, True
        found = verdict(result.plan, workspace.runs.finished_check(run["id"], run["cell"]))
        folded = (*found.warnings[MOST_WARNINGS_IN_SIGHT:], *found.details)
        return said(found), list(map(tile, tiles(found.evidence))), note_list(folded), False

    @app.callback(
        Output("out-of-date", "hidden"), Input(ids.RUN, "data"), Input(ids.INPUTS, "data")
    )
    def is_up_to_date(run: Data, data: Data) -> bool:
        if not run or not data:
            return not run
        return workspace.runs.matches(run["id"], actions.run_inputs(data), run["cell"])


def said(found: Verdict) -> list[Component]:
    warnings = list(found.warnings[:MOST_WARNINGS_IN_SIGHT])
    if more := len(found.warnings) - len(warnings):
        warnings.append(f"Details has {more} more.")
    return [
        html.P([badge(found.title, found.tone), " ", html.Span(found.sentence, id="advice")]),
        *([html.P(" ".join(warnings), className="warnings small")] if warnings else []),
        html.P(" ".join(found.scope), className="muted small"),
    ]


def tile(shown: Tile) -> Component:
    value = [part for figure, unit in shown.value for part in (figure, html.Small(f" {unit} "))]
    marker = [" · ", html.Span(shown.change, className=f"change {shown.tone}")]
    against: list[Any] = [shown.against or "\xa0", *marker * bool(shown.change)]
    parts = html.P(value or "–", className="value"), html.P(against, className="against")
    return html.Div([html.H3(shown.title), *parts], className="tile" if value else "tile blank")


def _before_any_run() -> list[Component]:
    return [html.P([badge("No plan yet"), " ", BEFORE_ANY_RUN])]
