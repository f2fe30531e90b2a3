"""What each kind of study shows: its charts, their key, and one sentence on what they say."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go
from dash.development.base_component import Component
from plotly.subplots import make_subplots

from dnr_core.figures import theme
from dnr_core.runs import Run
from dnr_core.studies import Row, Study, recommend
from dnr_core.verdict.narrative import days_words
from dnr_core.wording import counted
from layouts.study import marks
from layouts.study.sweep import SweepCharts
from layouts.wording import amount, minutes

MOST_CHARTS = 10


@dataclass(frozen=True)
class StudyCharts:
    shelves: list[dict[str, go.Figure]]  # the charts that stand side by side, by their titles
    keys: list[Component]
    finding: str

    @property
    def charts(self) -> dict[str, go.Figure]:
        return {title: figure for shelf in self.shelves for title, figure in shelf.items()}


def about(run: Run) -> str:
    """Which model and which days the figures are about."""
    cells = run.study.cells if run.study else ()
    methods = {cell.options.method for cell in cells if not cell.replayed}
    method = f"The {methods.pop()} method" if len(methods) == 1 else "Both methods"
    profile = run.profile_name or "nominal load for one hour, so kWh read as kW"
    if not any(cell.day for cell in cells) and (days := run.days or (run.day and (run.day,))):
        profile += f", {days_words(days)}"
        profile += f", tested on {counted(len(run.test_days), 'unseen day')}" * bool(run.test_days)
    phases = any(row.model == "three-phase" for row in run.rows)
    return (
        f"{method.replace('paper', 'paper’s')}, on {profile}. Every figure is from the AC replay "
        f"of every step, {'on all three phases' if phases else 'on a balanced model'}. "
        "Click a point to open its plan."
    )


def of(study: Study, finished: Sequence[Row]) -> StudyCharts:
    rows = [row for row in finished if row.status != "failed"]
    failed = [row for row in finished if row.status == "failed"]
    failure = f" {counted(len(failed), 'cell')} failed: {failed[0].message}" if failed else ""
    if not rows:
        return StudyCharts([], [], failure)
    if study.kind in ("days", "holdout"):
        return StudyCharts([_day_charts(rows)], _day_keys(rows), _day_finding(rows) + failure)
    if study.kind == "sweep":
        sweep = SweepCharts(study, rows, advice := recommend(study, finished))
        finding = advice.sentence if advice else "There is no recommendation yet."
        return StudyCharts(sweep.charts(), sweep.keys(), finding + failure)
    if study.kind == "limits":
        return StudyCharts([_limit_charts(rows)], _PLAN_KEYS, _tightest(rows) + failure)
    keys = [marks.key("■", theme.PLAN, "Within limits"), marks.key("▨", theme.LIMIT, "Breaks them")]
    charts = {"Against the feeder as it is": _controls_chart(rows, marks.currency(study))}
    return StudyCharts([charts], keys, _best(rows) + _best_alone(study, rows) + failure)


_PLAN_KEYS = [
    marks.key("●", theme.PLAN, "Plan"),
    marks.BREAKS_KEY,
    marks.key("╌", theme.BASELINE, "As it is"),
]


def _loss_words(row: Row) -> str:
    saved_kwh = row.saved_kwh or 0.0
    change = f"{amount(abs(saved_kwh), 'kWh')} {'less' if saved_kwh >= 0 else 'more'}"
    return f"{amount(row.loss_kwh or 0, 'kWh')}, {change} than the feeder as it is"


def _worth(row: Row) -> tuple[float, float, int]:
    """Money where it is known, else loss; and of equals, the one with the fewest changes."""
    return round(row.money_per_year or 0), round(row.saved_kwh or 0, 6), -(row.operations or 0)


def _best(rows: Sequence[Row]) -> str:
    if clean := [row for row in rows if row.holds]:
        best = max(clean, key=_worth)
        money = round(best.money_per_year or 0)
        worth = f", and {'saves' if money > 0 else 'costs'} about {abs(money):,} a year" * bool(
            money
        )
        loses = _loss_words(best) if best.saved_kwh else amount(best.loss_kwh or 0, "kWh")
        return f"Best within limits: “{best.title}” loses {loses}{worth}."
    best = min(rows, key=lambda row: row.minutes_out)
    return (
        "No plan here keeps the limits at every step. "
        f"The closest is “{best.title}”, which breaks them for {minutes(best.minutes_out)}."
    )


def _best_alone(study: Study, rows: Sequence[Row]) -> str:
    """Where the feeder breaks its limits today: the controls that cure that by themselves."""
    alone = [row for row in rows if " alone" in row.label or study.cells[row.cell].only_curve]
    if not alone or rows[0].holds_as_it_is is not False:
        return ""
    if enough := [row.title.replace(" alone", "").lower() for row in alone if row.holds]:
        return f" Enough by itself to keep the limits: {'; '.join(enough)}."
    return " No control keeps the limits by itself." if len(rows) == len(study.cells) else ""


def _width_pu(row: Row) -> float:
    return (row.v_high_pu or 0) - (row.v_low_pu or 0)


def _tightest(rows: Sequence[Row]) -> str:
    if not (clean := [row for row in rows if row.holds]):
        return _best(rows)
    best = min(clean, key=_width_pu)
    return f"The tightest band that is kept at every step is {best.label}, at {_loss_words(best)}."


def _controls_chart(rows: Sequence[Row], currency: str) -> go.Figure:
    measures = {"Loss saved (kWh)": ("saved_kwh", ",.1f")}
    measures[marks.VIOLATIONS] = ("violation_minutes", ",.0f")
    if rows[0].unseen_day_count:
        measures["On unseen days (min)"] = ("unseen_violation_minutes", ",.0f")
    if all(row.money_per_year is not None for row in rows):
        measures[f"Saved in a year ({theme.plain(currency)})"] = ("money_per_year", ",.0f")
    figure = make_subplots(1, len(measures), shared_yaxes=True, figure=marks.blank("", ""))
    labels = [theme.plain(row.title) for row in rows]
    look = {
        "color": [theme.PLAN if row.holds else theme.LIMIT for row in rows],
        "pattern": {"shape": ["" if row.holds else "/" for row in rows], "solidity": 0.6},
    }
    for column, (title, (name, spec)) in enumerate(measures.items(), 1):
        values = [getattr(row, name) for row in rows]
        texts = [format(value, f"z{spec}").replace("-", "−") for value in values]
        bars = go.Bar(x=values, y=labels, orientation="h", marker=look, **marks.clickable(rows))
        figure.add_trace(bars.update(text=texts, textposition="outside"), 1, column)
        least, most = min(*values, 0), max(*values, 0)
        room = 0.3 * max(most - least, 1)  # for the figures at the ends of the bars
        axis: dict[str, Any] = {
            "range": [least - room * (least < 0), most + room],
            "gridcolor": theme.GRID,
        }
        axis |= {"title": {"text": title, "font": {"size": 12}}, "zerolinecolor": theme.BASELINE}
        figure.update_xaxes(axis, row=1, col=column)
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
    planned = marks.key("┃", theme.SOLAR, "The day planned for")
    return [*_PLAN_KEYS, planned] if _planned_day(rows) else _PLAN_KEYS


def _day_finding(rows: Sequence[Row]) -> str:
    if day := _planned_day(rows):
        rows, subject = [row for row in rows if row.replayed], f"The plan for {day} keeps"
    else:
        subject = "The plans keep"
    saved_kwh = sum(row.saved_kwh or 0 for row in rows)
    after = sum(row.violation_minutes or 0 for row in rows)
    before = sum(row.baseline_violation_minutes or 0 for row in rows)
    return (
        f"{subject} the limits on {sum(row.holds for row in rows)} of "
        f"{counted(len(rows), 'other day' if day else 'day')}. In all: {minutes(after)} out of "
        f"limits against {minutes(before)} as it is, and {amount(abs(saved_kwh), 'kWh')} "
        f"{'less' if saved_kwh >= 0 else 'more'} lost."
    )
