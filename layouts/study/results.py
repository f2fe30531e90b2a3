"""What each kind of study shows: its charts, their key, and one sentence on what they say."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go
from dash.development.base_component import Component
from plotly.subplots import make_subplots

from dnr_core.runs import Run
from dnr_core.studies import Row, Study
from dnr_core.wording import counted
from layouts import theme
from layouts.study import marks
from layouts.study.sweep import SweepCharts
from layouts.wording import amount, minutes, sentence

MOST_CHARTS = 8


@dataclass(frozen=True)
class Results:
    charts: dict[str, go.Figure]
    keys: list[Component]
    finding: str


def about(run: Run) -> str:
    profile = run.profile_name or "nominal load for one hour, so kWh read as kW"
    method = f"{run.options.method} method" if run.options else ""
    return (
        f"{sentence(method)}, on {profile}. "
        "Every figure is from the AC replay of every step. Click a point to open its plan."
    )


def of(study: Study, finished: Sequence[Row]) -> Results:
    rows = [row for row in finished if row.status != "failed"]
    failed = [row for row in finished if row.status == "failed"]
    failure = f" {counted(len(failed), 'cell')} failed: {failed[0].message}" if failed else ""
    if not rows:
        return Results({}, [], failure)
    if study.kind in ("days", "holdout"):
        return Results(_day_charts(rows), _day_keys(rows), _day_finding(rows) + failure)
    if study.kind == "sweep":
        sweep = SweepCharts(study, rows)
        return Results(sweep.charts(), sweep.keys(), _least_loss(rows) + failure)
    if study.kind == "limits":
        return Results(_limit_charts(rows), _PLAN_KEYS, _tightest(rows) + failure)
    keys = [marks.key("■", theme.PLAN, "Within limits"), marks.key("▨", theme.LIMIT, "Breaks them")]
    return Results(
        {"Loss and violations": _controls_chart(rows)}, keys, _least_loss(rows) + failure
    )


_PLAN_KEYS = [
    marks.key("●", theme.PLAN, "Plan"),
    marks.key(marks.CROSS, theme.PLAN, "Infeasible: the closest plan is shown"),
    marks.key("╌", theme.BASELINE, "As it is"),
]


def _loss_words(row: Row) -> str:
    saved_kwh = row.saved_kwh or 0.0
    change = f"{amount(abs(saved_kwh), 'kWh')} {'less' if saved_kwh >= 0 else 'more'}"
    return f"{amount(row.loss_kwh or 0, 'kWh')}, {change} than the feeder as it is"


def _least_loss(rows: Sequence[Row]) -> str:
    if clean := [row for row in rows if marks.is_clean(row)]:
        # Seeds may deal other loads, so each plan is ranked against its own baseline.
        best = max(clean, key=lambda row: (round(row.saved_kwh or 0, 6), -(row.operations or 0)))
        return f"Best within limits: “{best.label}” loses {_loss_words(best)}."
    best = min(rows, key=lambda row: (row.violation_minutes or 0) + (row.overload_minutes or 0))
    overload = f" and {minutes(best.overload_minutes)} overloaded" if best.overload_minutes else ""
    return (
        f"No plan here keeps the limits at every step. The closest is “{best.label}”, "
        f"{minutes(best.violation_minutes or 0)} out of limits{overload}."
    )


def _width_pu(row: Row) -> float:
    return (row.v_high_pu or 0) - (row.v_low_pu or 0)


def _tightest(rows: Sequence[Row]) -> str:
    if not (clean := [row for row in rows if marks.is_clean(row)]):
        return _least_loss(rows)
    best = min(clean, key=_width_pu)
    return f"The tightest band that is kept at every step is {best.label}, at {_loss_words(best)}."


def _controls_chart(rows: Sequence[Row]) -> go.Figure:
    figure = make_subplots(1, 2, shared_yaxes=True, figure=marks.blank(marks.LOSS, ""))
    labels = [theme.plain(row.label) for row in rows]
    look = {
        "color": [theme.PLAN if marks.is_clean(row) else theme.LIMIT for row in rows],
        "pattern": {"shape": ["" if marks.is_clean(row) else "/" for row in rows], "solidity": 0.6},
    }
    for column, (name, spec) in enumerate((("loss_kwh", ",.1f"), ("violation_minutes", ",.0f")), 1):
        values = [getattr(row, name) for row in rows]
        bars = go.Bar(x=values, y=labels, orientation="h", marker=look, **marks.clickable(rows))
        bars.update(text=[format(value, spec) for value in values], textposition="outside")
        figure.add_trace(bars, 1, column)
        figure.update_xaxes(range=[0, 1.15 * max(*values, 1)], row=1, col=column)
    figure.layout.xaxis2.update(title=figure.layout.xaxis.title, gridcolor=theme.GRID)
    figure.layout.xaxis2.title.text = marks.VIOLATIONS
    return figure.update_yaxes(autorange="reversed", showgrid=False, ticksuffix=" ")


def _against_baseline(rows: Sequence[Row], x: list[Any], x_title: str, name: str) -> go.Figure:
    figure = marks.blank(x_title, marks.LOSS if name == "loss_kwh" else marks.VIOLATIONS)
    planned, as_it_is = (
        [getattr(row, each) for row in rows] for each in (name, f"baseline_{name}")
    )
    baseline = marks.guide(x, as_it_is, theme.BASELINE, "dash").update(
        mode="lines+markers", marker_size=4
    )
    figure.add_traces([baseline, marks.guide(x, planned, theme.PLAN)])
    figure.add_trace(marks.points(rows, x, planned, theme.PLAN))
    if name != "loss_kwh":
        figure.update_yaxes(marks.from_zero(max(planned + as_it_is)))
    return figure


def _limit_charts(rows: Sequence[Row]) -> dict[str, go.Figure]:
    rows = sorted(rows, key=_width_pu, reverse=True)
    bands = [f"{row.v_low_pu:g}–<br>{row.v_high_pu:g}" for row in rows]
    title = "Voltage limits (pu), ever tighter"
    return {
        "Energy lost": _against_baseline(rows, bands, title, "loss_kwh"),
        "Voltage violations": _against_baseline(rows, bands, title, "violation_minutes"),
    }


def _day_charts(rows: Sequence[Row]) -> dict[str, go.Figure]:
    days = [row.day for row in rows]
    savings = marks.blank("Day", "Loss saved (kWh)", bargap=0.4)
    savings.add_bar(x=days, y=[row.saved_kwh for row in rows], **marks.clickable(rows))
    charts = {
        "Saved against the feeder as it is": savings,
        "Voltage violations": _against_baseline(rows, days, "Day", "violation_minutes"),
    }
    for figure in charts.values():
        figure.update_xaxes(tickformat="%d %b", tickvals=days if len(days) <= 10 else None)
        if day := _planned_day(rows):
            figure.add_vline(day.isoformat(), line={"color": theme.SOLAR, "width": 2}, opacity=1)
    return charts


def _planned_day(rows: Sequence[Row]) -> Any:
    """The one day that was optimized, where the others replay its plan."""
    planned = [row.day for row in rows if not row.replayed]
    return planned[0] if planned and len(planned) < len(rows) else None


def _day_keys(rows: Sequence[Row]) -> list[Component]:
    if not _planned_day(rows):
        return _PLAN_KEYS
    breaks = marks.key(marks.CROSS, theme.PLAN, "Breaks the limits")
    return [
        _PLAN_KEYS[0],
        breaks,
        _PLAN_KEYS[2],
        marks.key("┃", theme.SOLAR, "The day planned for"),
    ]


def _day_finding(rows: Sequence[Row]) -> str:
    if day := _planned_day(rows):
        rows, subject = [row for row in rows if row.replayed], f"The plan for {day} keeps"
    else:
        subject = "The plans keep"
    saved_kwh = sum(row.saved_kwh or 0 for row in rows)
    after = sum(row.violation_minutes or 0 for row in rows)
    before = sum(row.baseline_violation_minutes or 0 for row in rows)
    return (
        f"{subject} the limits on {sum(map(marks.is_clean, rows))} of "
        f"{counted(len(rows), 'other day' if day else 'day')}. In all: {minutes(after)} out of "
        f"limits against {minutes(before)} as it is, and {amount(abs(saved_kwh), 'kWh')} "
        f"{'less' if saved_kwh >= 0 else 'more'} lost."
    )
