"""The sweep over periods and samples: the paper's three trade-offs, and their best points."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from math import log1p
from operator import attrgetter
from statistics import fmean
from typing import Any, Literal

import plotly.graph_objects as go
from dash.development.base_component import Component

from dnr_core.studies import Row, Study, best_trade_offs
from layouts import theme
from layouts.study import marks

SHAPES = {"circle": "●", "square": "■", "diamond": "◆", "triangle-up": "▲", "triangle-down": "▼"}
VIOLATIONS = "Out of limits (min, log scale)"
MINUTE_TICKS = (0, 1, 3, 10, 30, 100, 300, 1000)
SERIES_SPAN = 0.36  # of the room between two period counts, so that equal points stay apart
Scale = Callable[[float], float]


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
            "Voltage violations": self.by_periods("violation_minutes", VIOLATIONS),
            "Solve time": self.by_periods("seconds", "Time (s)"),
            "Switch changes": self.by_periods("switch_operations", "Operations a day"),
            "Tap changes": self.by_periods("tap_changes", "Steps a day"),
            "Curve changes": self.by_periods("curve_changes", "Changes a day"),
            "Loss against violations": self.trade_off("violation_minutes", VIOLATIONS),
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

    def by_periods(self, measure: str, y_title: str) -> go.Figure:
        scale, ends = _scale(measure), [-0.5, len(self.periods) - 0.5]
        places = {"tickvals": list(range(len(self.periods))), "ticktext": self.periods}
        figure = marks.blank("Periods a day", y_title)
        figure.update_xaxes(range=ends, zeroline=False, showgrid=False, **places)
        # Seeds deal the homes differently, so there may be several baselines.
        as_it_is = {getattr(row, f"baseline_{measure}", None) for row in self.rows}
        levels = [scale(value) for value in as_it_is if value is not None]
        figure.add_traces([marks.guide(ends, [y, y], theme.BASELINE, "dash") for y in levels])
        for index, rows in self._series():
            color, values = theme.series_color(index), [getattr(row, measure) for row in rows]
            x, y = [self._place(row, index) for row in rows], [*map(scale, values)]
            figure.add_trace(_mean_line(x, values, color, scale))
            figure.add_trace(marks.points(rows, x, y, color, _shape(index)))
            levels += y
        return figure.update_yaxes(_axis(measure, max(levels)))

    def trade_off(
        self, against: Literal["violation_minutes", "operations"], title: str
    ) -> go.Figure:
        figure, scale = marks.blank(title, marks.LOSS), _scale(against)

        def places(rows: Sequence[Row]) -> tuple[list[float], list[float | None]]:
            return [scale(getattr(row, against)) for row in rows], [row.loss_kwh for row in rows]

        cells = best_trade_offs(self.rows, against)
        best = sorted((row for row in self.rows if row.cell in cells), key=attrgetter(against))
        ring = {"symbol": "circle-open", "size": 18, "color": theme.INK}
        front = marks.guide(*places(best), theme.INK, "dot")
        figure.add_trace(front.update(mode="lines+markers", marker=ring, line_width=1))
        figure.add_scatter(
            x=[scale(getattr(row, f"baseline_{against}", 0)) for row in self.rows],
            y=[row.baseline_loss_kwh for row in self.rows],
            mode="markers",
            marker={"symbol": "star", "size": 13, "color": theme.BASELINE},
            hovertext="As it is",
            hoverinfo="text",
        )
        for index, rows in self._series():
            figure.add_trace(
                marks.points(rows, *places(rows), theme.series_color(index), _shape(index))
            )
        return figure.update_xaxes(_axis(against, max(max(trace.x) for trace in figure.data)))

    def _series(self) -> list[tuple[int, list[Row]]]:
        series = [[row for row in self.rows if row.samples == size] for size in self.samples]
        return [(index, rows) for index, rows in enumerate(series) if rows]

    def _place(self, row: Row, series: int) -> float:
        asked = self.study.cells[row.cell].options.periods  # a short day may have given fewer
        aside = (series + 0.5) / len(self.samples) - 0.5
        return self.periods.index(asked) + SERIES_SPAN * aside


def _shape(series: int) -> str:
    return list(SHAPES)[series % len(SHAPES)]


def _scale(measure: str) -> Scale:
    """On a linear axis, the baseline's hours of violations would hide the plans' few minutes."""
    return log1p if measure == "violation_minutes" else float


def _axis(measure: str, largest: float) -> dict[str, Any]:
    if measure == "loss_kwh":
        return {}
    ticks = {"tickvals": [*map(log1p, MINUTE_TICKS)], "ticktext": MINUTE_TICKS}
    return marks.from_zero(largest) | (ticks if measure == "violation_minutes" else {})


def _mean_line(x: Sequence[float], y: Sequence[float], color: str, scale: Scale) -> go.Scatter:
    by_place: defaultdict[float, list[float]] = defaultdict(list)
    for place, value in sorted(zip(x, y, strict=True)):
        by_place[place].append(value)
    seeds = by_place.values()
    spread = {
        "array": [scale(max(values)) - scale(fmean(values)) for values in seeds],
        "arrayminus": [scale(fmean(values)) - scale(min(values)) for values in seeds],
        "color": color,
        "thickness": 1.5,
        "width": 0,
    }
    means = [scale(fmean(values)) for values in seeds]
    return marks.guide(list(by_place), means, color, error_y=spread)
