"""The verdict on a plan, with its main figures, each beside the feeder as it is."""

from typing import Any

from dash import Dash, Input, Output, html
from dash.development.base_component import Component

from dnr_core.figures.trade_off import hosting_figures
from dnr_core.model.plan import Plan
from dnr_core.runs import Workspace
from dnr_core.verdict.findings import all_evidence
from dnr_core.verdict.headline import Verdict, verdict
from dnr_core.verdict.tiles import Tile, tiles
from layouts import actions, ids
from layouts.actions import Data
from layouts.headline import calendar, check
from layouts.widgets import badge, card, chart, note_list, table

MOST_WARNINGS_IN_SIGHT = 2


def layout() -> Component:
    out_of_date: list[Any] = [
        html.Strong("Out of date. "),
        "The inputs have changed since this was run.",
    ]
    details = html.Details(
        [html.Summary("Details"), html.Div(id="verdict-details", className="sheet stack")],
        id="verdict-fold",
        hidden=True,
    )
    words = html.Div(id="verdict", className="verdict")
    headline = [
        html.Div([words, html.Div([details, check.layout()], className="asides")], className="top"),
        html.Div(id="tiles", className="tiles"),
    ]
    return html.Div(
        [
            html.Span("Opening…", id="opening", className="badge", hidden=True),
            html.P(out_of_date, id="out-of-date", className="callout warn", hidden=True),
            html.Div(headline, id="headline", hidden=True),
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
        Output("headline", "hidden"),
        Input(ids.RUN, "data"),
        Input(check.SEEN, "data"),
    )
    def show(run: Data, _check: Data) -> tuple[Any, ...]:
        if not (run and (result := actions.shown_result(workspace, run))):
            return None, None, None, True, True
        found = verdict(result.plan, workspace.runs.finished_check(run["id"], run["cell"]))
        shown = list(map(tile, tiles(all_evidence(result.plan)[0])))
        return (
            said(found),
            shown,
            folded(found, result.plan),
            not (found.details or found.warnings),
            False,
        )

    @app.callback(
        Output("out-of-date", "hidden"), Input(ids.RUN, "data"), Input(ids.INPUTS, "data")
    )
    def is_up_to_date(run: Data, data: Data) -> bool:
        if not run or not data:
            return not run
        return actions.is_current(workspace, run["id"], run["cell"], actions.run_inputs(data))


def said(found: Verdict) -> list[Component]:
    """The headline, and below it the reasons, the first warnings and what it is about."""
    warnings = list(found.warnings[:MOST_WARNINGS_IN_SIGHT])
    if more := len(found.warnings) - len(warnings):
        warnings.append(f"Details has {more} more.")
    scope = html.Span(" ".join(found.scope), className="muted")
    return [
        html.P([badge(found.title, found.tone), " ", html.Span(found.sentence, id="advice")]),
        *([html.P(" ".join(warnings), className="warnings small")] if warnings else []),
        html.P([" ".join((*found.reasons, "")), scope], className="small"),
    ]


def folded(found: Verdict, plan: Plan) -> list[Component | None]:
    """What more hosting capacity costs, the money line by line, and the details."""
    heading, *lines = found.money.rows() if found.money else [()]
    money = table(heading, lines, numeric=(2,), id="money-lines") if lines else None
    plots = [card(title, chart(figure, height=200)) for title, figure in hosting_figures(plan)]
    costs = html.Div(plots, className="columns") if plots else None
    return [costs, money, note_list((*found.warnings[MOST_WARNINGS_IN_SIGHT:], *found.details))]


def tile(shown: Tile) -> Component:
    value = [part for figure, unit in shown.value for part in (figure, html.Small(f" {unit} "))]
    marker = [" · ", html.Span(shown.change, className=f"change {shown.tone}")]
    against: list[Any] = [shown.against or "\xa0", *marker * bool(shown.change)]
    parts = html.P(value or "–", className="value"), html.P(against, className="against")
    return html.Div([html.H3(shown.title), *parts], className="tile" if value else "tile blank")
