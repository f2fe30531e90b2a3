"""The sweep over periods and samples: the paper's three trade-offs, and their best points."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Literal

import plotly.graph_objects as go
from dash.development.base_component import Component

from dnr_core.studies import Row, Study, best_trade_offs
from layouts import theme
from layouts.study import marks

SHAPES = {"circle": "●", "square": "■", "diamond": "◆", "triangle-up": "▲", "triangle-down": "▼"}
BASELINES = {"loss_kwh": "baseline_loss_kwh", "violation_minutes": "baseline_violation_minutes"}
SERIES_SPAN = 0.36  # of the room between two period counts, so that equal points stay apart


class SweepCharts:
    """Axes and colours come from the whole study, so that they hold still as cells finish."""

    def __init__(self, study: Study, rows: Sequence[Row]) -> None:
        self.study, self.rows = study, rows
        self.periods = sorted({cell.options.periods for cell in study.cells})
        self.samples = sorted({cell.options.samples for cell in study.cells})
        self.seed_count = len({cell.options.seed for cell in study.cells})

    def charts(self) -> dict[str, go.Figure]:
        return {
            "Energy lost": self.by_periods("loss_kwh", marks.LOSS),
            "Voltage violations": self.by_periods("violation_minutes", marks.VIOLATIONS),
            "Solve time": self.by_periods("seconds", "Time (s)"),
            "Switch changes": self.by_periods("switch_operations", "Operations a day"),
            "Tap changes": self.by_periods("tap_changes", "Steps a day"),
            "Curve changes": self.by_periods("curve_changes", "Changes a day"),
            "Loss against violations": self.trade_off("violation_minutes", marks.VIOLATIONS),
            "Loss against operations": self.trade_off(
                "operations", "Switch, tap and curve changes a day"
            ),
        }

    def keys(self) -> list[Component]:
        keys = [
            marks.key(SHAPES[_shape(index)], theme.series_color(index), f"S = {size}")
            for index, size in enumerate(self.samples)
        ]
        keys += [
            marks.key(marks.CROSS, theme.INK, "Infeasible: the closest plan is shown"),
            marks.key("╌ ★", theme.BASELINE, "As it is"),
            marks.key("◯", theme.INK, "Best trade-off"),
        ]
        spread = marks.key("│", theme.INK, "Range over seeds; lines join the means")
        return [*keys, spread] if self.seed_count > 1 else keys

    def by_periods(self, figure_name: str, y_title: str) -> go.Figure:
        places = {"tickvals": list(range(len(self.periods))), "ticktext": self.periods}
        figure = marks.blank("Periods a day", y_title)
        figure.update_xaxes(range=[-0.5, len(self.periods) - 0.5], zeroline=False, **places)
        shown = [getattr(row, figure_name) for row in self.rows]
        if figure_name in BASELINES:
            as_it_is = sorted({getattr(row, BASELINES[figure_name]) for row in self.rows})
            self._add_baseline(figure, as_it_is)
            shown += as_it_is
        if figure_name != "loss_kwh":
            figure.update_yaxes(marks.from_zero(max(shown)))
        for index, rows in self._series():
            color = theme.series_color(index)
            x = [self._place(row, index) for row in rows]
            y = [getattr(row, figure_name) for row in rows]
            figure.add_traces(
                [_mean_line(x, y, color), marks.points(rows, x, y, color, _shape(index))]
            )
        return figure

    def trade_off(
        self, against: Literal["violation_minutes", "operations"], title: str
    ) -> go.Figure:
        figure, cells = marks.blank(title, marks.LOSS), best_trade_offs(self.rows, against)
        best = sorted(
            (getattr(row, against), row.loss_kwh) for row in self.rows if row.cell in cells
        )
        front = marks.guide(*zip(*best, strict=True), theme.INK, "dot")
        ring = {"symbol": "circle-open", "size": 18, "color": theme.INK}
        figure.add_trace(front.update(name="best", mode="lines+markers", marker=ring, line_width=1))
        as_it_is = {
            (
                0 if against == "operations" else row.baseline_violation_minutes,
                row.baseline_loss_kwh,
            )
            for row in self.rows
        }
        x, y = zip(*as_it_is, strict=True)
        star = {"symbol": "star", "size": 13, "color": theme.BASELINE}
        figure.add_scatter(
            x=x, y=y, mode="markers", marker=star, hovertext="As it is", hoverinfo="text"
        )
        for index, rows in self._series():
            costs, losses = [getattr(row, against) for row in rows], [row.loss_kwh for row in rows]
            figure.add_trace(
                marks.points(rows, costs, losses, theme.series_color(index), _shape(index))
            )
        return figure.update_xaxes(marks.from_zero(max(max(trace.x) for trace in figure.data)))

    def _add_baseline(self, figure: go.Figure, values: list[float]) -> None:
        """Seeds deal the homes differently, so there may be several."""
        for value in values:
            ends = [-0.5, len(self.periods) - 0.5]
            figure.add_trace(marks.guide(ends, [value, value], theme.BASELINE, "dash"))

    def _series(self) -> list[tuple[int, list[Row]]]:
        series = [[row for row in self.rows if row.samples == size] for size in self.samples]
        return [(index, rows) for index, rows in enumerate(series) if rows]

    def _place(self, row: Row, series: int) -> float:
        asked = self.study.cells[row.cell].options.periods  # a short day may have given fewer
        aside = (series + 0.5) / len(self.samples) - 0.5
        return self.periods.index(asked) + SERIES_SPAN * aside


def _shape(series: int) -> str:
    return list(SHAPES)[series % len(SHAPES)]


def _mean_line(x: Sequence[float], y: Sequence[float], color: str) -> go.Scatter:
    by_place: defaultdict[float, list[float]] = defaultdict(list)
    for place, value in sorted(zip(x, y, strict=True)):
        by_place[place].append(value)
    seeds = by_place.values()
    spread = {
        "array": [max(values) - fmean(values) for values in seeds],
        "arrayminus": [fmean(values) - min(values) for values in seeds],
        "color": color,
        "thickness": 1.5,
        "width": 0,
    }
    return marks.guide(list(by_place), [fmean(values) for values in seeds], color, error_y=spread)
