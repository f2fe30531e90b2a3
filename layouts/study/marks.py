"""What a study's charts share: a mark for each plan, which says what it is and opens it."""

from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go
from dash import html
from dash.development.base_component import Component

from dnr_core.figures import theme
from dnr_core.model.options import Prices
from dnr_core.studies import Row, Study
from dnr_core.wording import counted
from layouts.wording import amount, minutes, outcome, signed

LOSS, VIOLATIONS = "Loss (kWh)", "Out of limits (min)"


def currency(study: Study) -> str:
    """A study without prices is valued at the default ones."""
    return (study.cells[0].options.prices or Prices()).currency


def hover(row: Row) -> str:
    money = row.money_per_year
    lines = [
        f"<b>{theme.plain(row.title)}</b>",
        theme.plain(outcome(row)),
        f"{amount(row.loss_kwh or 0, 'kWh')} lost, {minutes(row.violation_minutes or 0)} "
        "out of limits",
        counted(row.operations or 0, "change") + " between periods",
        *([] if money is None else [f"Worth {signed(money, ',.0f')} a year"]),
    ]
    return "<br>".join(lines)


def clickable(rows: Sequence[Row]) -> dict[str, Any]:
    return {
        "customdata": [row.cell for row in rows],
        "hovertext": [hover(row) for row in rows],
        "hoverinfo": "text",
    }


def points(
    rows: Sequence[Row], x: Sequence[Any], y: Sequence[Any], color: str, symbol: str = "circle"
) -> go.Scatter:
    symbols = [symbol if row.holds else "x-thin" for row in rows]
    marker = {"color": color, "symbol": symbols, "size": 8, "line": {"color": color, "width": 1.5}}
    return go.Scatter(x=x, y=y, mode="markers", marker=marker, **clickable(rows))


def guide(
    x: Sequence[Any], y: Sequence[Any], color: str, dash: str = "solid", **more: Any
) -> go.Scatter:
    line = {"color": color, "width": 1.5, "dash": dash}
    return go.Scatter(x=x, y=y, mode="lines", line=line, hoverinfo="skip", **more)


def blank(x_title: str, y_title: str, **layout: Any) -> go.Figure:
    margin = {"l": 48, "r": 10, "t": 8, "b": 38}
    return theme.figure(
        x_title, y_title, showlegend=False, hovermode="closest", margin=margin, **layout
    )


def from_zero(largest: float) -> dict[str, Any]:
    """An axis for counts and durations, which stays sensible when all are zero."""
    top = max(largest, 1)
    return {"range": [-0.08 * top, 1.1 * top], **({"dtick": 1} if top <= 4 else {})}


def key(glyph: str, color: str, label: str) -> Component:
    return html.Span([html.Span(glyph, className="glyph", style={"color": color}), label])


BREAKS_KEY = key("✕", theme.INK, "Breaks the limits")
