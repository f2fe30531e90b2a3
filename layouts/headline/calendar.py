"""The days of a plan that has many: a calendar of loss and violations, and the day on show."""

from datetime import date
from itertools import groupby
from typing import Any

from dash import Dash, Input, Output, dcc, html
from dash.development.base_component import Component

from dnr_core.figures import theme
from dnr_core.figures.year import load_duration_figure
from dnr_core.model.plan import Plan
from dnr_core.model.results import DayFigures, DayResult
from dnr_core.runs import Result, Workspace
from dnr_core.verdict import Breaches
from dnr_core.verdict.findings import all_evidence, calendar, is_simulation, worst_day
from dnr_core.verdict.tables import equipment_tables
from layouts import actions, ids
from layouts.actions import Data
from layouts.widgets import aria, badge, button, card, chart, table
from layouts.wording import amount, sentence

SIDE = "calendar-side"
WEEKDAYS = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")
LIGHTEST, DARKEST = 0.06, 0.5  # opacities of the shade for loss, on which black stays legible
NOTE = "Click a day to open it in every view."


def day_bar() -> Component:
    return html.Div(id="day-bar", className="day-bar")


def layout() -> Component:
    sides = {"replay": "Plan", "baseline": "As it is"}
    choice = dcc.RadioItems(sides, "replay", id=SIDE, className="choices")
    body = card("Calendar", html.Div(id="calendar-days"), note=NOTE, actions=choice)
    return html.Div(
        [body, html.Div(id="calendar-totals")], id="calendar", className="stack", hidden=True
    )


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("day-bar", "children"),
        Output("calendar-days", "children"),
        Output("calendar-totals", "children"),
        Output(SIDE, "style"),
        Output("calendar", "hidden"),
        Input(ids.RUN, "data"),
        Input(SIDE, "value"),
    )
    def show(run: Data, side: str) -> tuple[Any, ...]:
        result = actions.shown_result(workspace, run)
        if not (result and result.day) or len(result.days) < 2:
            return None, None, None, None, True
        plan, day = result.plan, result.day
        choice = {"display": "none"} if is_simulation(plan) else None
        return bar(result, day), months(plan, side, day), totals(plan), choice, False


def totals(plan: Plan) -> Component:
    """Over all the days: the load-duration curve, the most loaded equipment, and what moves."""
    evidence = all_evidence(plan)[0]
    note = f"Over {evidence.counted_days}."
    cards = [
        card(title, table(rows[0], rows[1:], numeric=range(1, 4)), note=note)
        for title, rows in equipment_tables(evidence).items()
    ]
    if evidence.replay.load_duration_kw:
        cards.insert(0, card("Load duration", chart(load_duration_figure(evidence)), note=note))
    return html.Div(cards, className="columns")


def bar(result: Result, opened: date) -> list[Any]:
    """Which day the views show, and how it went."""
    days = result.days
    at, worst = days.index(opened), worst_day(result.plan)

    def step(label: str, title: str, to: int) -> Component:
        target = _opens(days[to]) if 0 <= to < len(days) else {"disabled": True}
        return button(
            label, f"day-{title.split()[0].lower()}", small=True, **target, **aria(label=title)
        )

    entry, kind = next(each for each in calendar(result.plan) if each[0].day == opened)
    told = ["the worst day"] * (opened == worst) + [f"{kind} day"] * bool(result.plan.unseen)
    return [
        html.Span("The views show", className="muted"),
        step("‹", "Previous day", at - 1),
        html.Strong(_long(opened), id="opened-day"),
        step("›", "Next day", at + 1),
        *(badge(sentence(each)) for each in told),
        html.Span(_figures(entry.replay), className="muted"),
        button(
            "Open the worst day",
            "day-worst",
            "quiet",
            True,
            hidden=opened == worst,
            **_opens(worst),
        ),
        button("Calendar", "day-calendar", "quiet", True, **_data(view="day")),
    ]


def months(plan: Plan, side: str, opened: date | None) -> list[Component]:
    """`side` is "replay" or "baseline". Both share one scale, so that they can be compared."""
    days = [each for each, _ in calendar(plan)]
    unseen = {each.day for each in plan.unseen.days} if plan.unseen else set()
    planned = not is_simulation(plan)
    losses = [figures.loss_kwh for each in days for figures in (each.replay, each.baseline)]
    least_kwh, most_kwh = min(losses), max(losses)

    def cell(each: DayResult) -> Component:
        figures: DayFigures = getattr(each, side)
        share = (figures.loss_kwh - least_kwh) / ((most_kwh - least_kwh) or 1)
        broken = Breaches.of(figures)
        mark = f"{max(broken.minutes, 1):.0f}" if broken.minutes else "!"
        told = f"{_long(each.day)}{', unseen' * (each.day in unseen)}\n"
        told += (
            f"Plan: {_figures(each.replay)}\n" * planned + f"As it is: {_figures(each.baseline)}"
        )
        return html.Button(
            [str(each.day.day), *([html.B(mark)] if broken else [])],
            title=told,
            className="unseen-day" if each.day in unseen else None,
            style={
                "background": theme.faded(theme.PLAN, LIGHTEST + share * (DARKEST - LIGHTEST)),
                "gridArea": f"{_week_of_month(each.day) + 2} / {each.day.weekday() + 1}",
            },
            **aria(label=told, pressed=str(each.day == opened).lower()),
            **_opens(each.day),
        )

    grids = [
        html.Figure([html.H3(month), html.Div([*map(html.Span, WEEKDAYS), *map(cell, group)])])
        for month, group in groupby(days, lambda each: f"{each.day:%B %Y}")
    ]
    keys = _keys(least_kwh, most_kwh, bool(unseen))
    return [html.Div(grids, className="months"), keys]


def _keys(least_kwh: float, most_kwh: float, has_unseen: bool) -> Component:
    ends = ", ".join(theme.faded(theme.PLAN, opacity) for opacity in (LIGHTEST, DARKEST))
    scale = html.I(
        className="swatch scale", style={"background": f"linear-gradient(90deg, {ends})"}
    )
    keys: list[list[Any]] = [
        [scale, f"Loss, from {least_kwh:,.0f} to {most_kwh:,.0f} kWh"],
        [html.B("15"), "Minutes that a limit is broken; ! is load without supply"],
    ]
    if has_unseen:
        keys.append([html.I(className="swatch unseen-day"), "Unseen: held back for the test"])
    return html.Div([html.Span(key) for key in keys], className="keys")


def _week_of_month(day: date) -> int:
    return (day.day - 1 + day.replace(day=1).weekday()) // 7


def _long(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def _figures(day: DayFigures) -> str:
    return f"{amount(day.loss_kwh, 'kWh')} lost, {Breaches.of(day).brief()}"


def _opens(day: date | None) -> dict[str, Any]:
    return _data(day=str(day))


def _data(**attributes: str) -> dict[str, Any]:
    """assets/shell.js acts on these, which spares Dash a callback with hundreds of inputs."""
    return {f"data-open-{name}": value for name, value in attributes.items()}
