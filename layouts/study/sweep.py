"""The study of periods: each measure against their number, and the two trade-offs."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from math import log1p
from operator import attrgetter
from statistics import fmean
from typing import Any, Literal

import plotly.graph_objects as go
from dash.development.base_component import Component

from dnr_core.figures import theme
from dnr_core.model.options import Options
from dnr_core.studies import Recommendation, Row, Study, best_trade_offs
from layouts.study import marks

# The paper's marks are hollow, so that plans with equal figures show through each other.
VERIFIED_SHAPE = ("circle", "●")
PAPER_SHAPES = (("square-open", "□"), ("diamond-open", "◇"), ("triangle-up-open", "△"))
VIOLATIONS = "Minutes (log scale)"
MINUTE_TICKS = (0, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)
DAILY = ("switch_operations", "tap_changes", "curve_changes", "operations")
LABEL_ROOM = 0.06  # of each axis: labels that are closer than this would run into each other
Scale = Callable[[float], float]


def _series_of(options: Options) -> int:
    """S for the paper's method, and 0 for the verified one, whose plan S does not change."""
    return options.samples if options.method == "paper" else 0


class SweepCharts:
    """Axes and colours come from the whole study, so that they hold still as cells finish."""

    def __init__(self, study: Study, rows: Sequence[Row], advice: Recommendation | None) -> None:
        self.study, self.rows, self.advice = study, rows, advice
        self.periods = sorted({cell.options.periods for cell in study.cells})
        self.sizes = sorted({_series_of(cell.options) for cell in study.cells})
        self.seed_count = len({cell.options.seed for cell in study.cells})

    def charts(self) -> list[dict[str, go.Figure]]:
        outcomes = {}
        if all(row.money_per_year is not None for row in self.rows):
            saved = f"Saved ({theme.plain(marks.currency(self.study))})"
            outcomes["Worth in a year"] = self.by_periods("money_per_year", saved)
        outcomes["Energy lost"] = self.by_periods("loss_kwh", marks.LOSS)
        outcomes["Out of voltage limits"] = self.by_periods("violation_minutes", VIOLATIONS)
        if self.rows[0].unseen_day_count:
            unseen = self.by_periods("unseen_violation_minutes", VIOLATIONS)
            outcomes["The same on unseen days"] = unseen
        self._mark_advice(next(iter(outcomes.values())))
        return [
            outcomes,
            {
                "Loss against violations": self.trade_off(
                    "violation_minutes", "Minutes out of limits (log scale)"
                ),
                "Loss against operations": self.trade_off(
                    "operations", "Changes a day between periods"
                ),
            },
            {
                "Switch changes": self.by_periods("switch_operations", "Operations a day"),
                "Tap changes": self.by_periods("tap_changes", "Steps a day"),
                "Curve changes": self.by_periods("curve_changes", "Changes a day"),
                "Solve time": self.by_periods("seconds", "Time (s)"),
            },
        ]

    def keys(self) -> list[Component]:
        keys = [
            marks.key(
                self._shape(size)[1],
                self._color(size),
                f"Paper's, S = {size}" if size else "Verified",
            )
            for size in self.sizes
        ]
        keys += [
            marks.BREAKS_KEY,
            marks.key("█", theme.faded(theme.PLAN, 0.15), "Recommended"),
            marks.key("╌ ★", theme.BASELINE, "As it is"),
            marks.key("◯", theme.INK, "Best trade-off, with its number of periods"),
        ]
        spread = marks.key("│", theme.INK, "Range over seeds; lines join the means")
        return [*keys, spread] if self.seed_count > 1 else keys

    def by_periods(self, measure: str, y_title: str) -> go.Figure:
        scale, ends = _scale(measure), [-0.5, len(self.periods) - 0.5]
        places = {"tickvals": list(range(len(self.periods))), "ticktext": self.periods}
        figure = marks.blank("Periods a day", y_title)
        figure.update_xaxes(range=ends, zeroline=False, showgrid=False, **places)
        # Seeds deal the homes differently, so there may be several baselines.
        as_it_is = {_as_it_is(row, measure) for row in self.rows}
        levels = [scale(value) for value in as_it_is if value is not None]
        figure.add_traces([marks.guide(ends, [y, y], theme.BASELINE, "dash") for y in levels])
        for size, rows in self._series():
            color, values = self._color(size), [_value(row, measure) for row in rows]
            x, y = [*map(self._place, rows)], [*map(scale, values)]
            figure.add_trace(_mean_line(x, values, color, scale, strong=not size))
            figure.add_trace(marks.points(rows, x, y, color, self._shape(size)[0]))
            levels += y
        return figure.update_yaxes(_axis(measure, max(levels)))

    def trade_off(
        self, against: Literal["violation_minutes", "operations"], title: str
    ) -> go.Figure:
        figure, scale = marks.blank(title, marks.LOSS), _scale(against)

        def places(rows: Sequence[Row]) -> tuple[list[float], list[float]]:
            x = [scale(_value(row, against)) for row in rows]
            return x, [_value(row, "loss_kwh") for row in rows]

        cells = best_trade_offs(self.rows, against)
        best = sorted((row for row in self.rows if row.cell in cells), key=attrgetter(against))
        ring = {"symbol": "circle-open", "size": 18, "color": theme.INK}
        front = marks.guide(*places(best), theme.INK, "dot")
        figure.add_trace(front.update(mode="lines+markers", marker=ring, line_width=1))
        figure.add_scatter(
            x=[scale(_as_it_is(row, against) or 0) for row in self.rows],
            y=[row.baseline_loss_kwh for row in self.rows],
            mode="markers",
            marker={"symbol": "star", "size": 13, "color": theme.BASELINE},
            hovertext="As it is",
            hoverinfo="text",
        )
        for size, rows in self._series():
            look = self._color(size), self._shape(size)[0]
            figure.add_trace(marks.points(rows, *places(rows), *look))
        _label(figure, best, *places(best))
        return figure.update_xaxes(_axis(against, max(max(trace.x) for trace in figure.data)))

    def _mark_advice(self, figure: go.Figure) -> None:
        named = self.advice.labels if self.advice else {}
        for row in self.rows:
            if row.cell in named:
                figure.add_vrect(
                    self._place(row) - 0.4,
                    self._place(row) + 0.4,
                    fillcolor=theme.faded(theme.PLAN, 0.1),
                    opacity=1,
                    line_width=0,
                    layer="below",
                    exclude_empty_subplots=False,
                )

    def _series(self) -> list[tuple[int, list[Row]]]:
        """The verified one comes last, to lie on top."""
        by_size = defaultdict(list)
        for row in self.rows:
            by_size[_series_of(self.study.cells[row.cell].options)].append(row)
        return sorted(by_size.items(), key=lambda each: -each[0])

    def _place(self, row: Row) -> int:
        """By the count that was asked for: a short day may have given fewer."""
        return self.periods.index(self.study.cells[row.cell].options.periods)

    def _color(self, size: int) -> str:
        return theme.series_color(self.sizes.index(size))

    def _shape(self, size: int) -> tuple[str, str]:
        return PAPER_SHAPES[self.sizes.index(size) % len(PAPER_SHAPES)] if size else VERIFIED_SHAPE


def _value(row: Row, measure: str) -> float:
    return float(getattr(row, measure)) / (row.day_count if measure in DAILY else 1)


def _as_it_is(row: Row, measure: str) -> float | None:
    if measure == "money_per_year":
        return 0.0
    days = "unseen_" if measure.startswith("unseen_") else ""
    return getattr(row, f"{days}baseline_{measure.removeprefix(days)}", None)


def _label(figure: go.Figure, rows: Sequence[Row], x: list[float], y: list[float]) -> None:
    """Points that lie together share one label."""
    spans = [
        (max(every) - min(every)) or 1.0
        for every in ([at for trace in figure.data for at in trace[axis]] for axis in "xy")
    ]
    groups: dict[tuple[float, float], set[int]] = {}
    for row, point in zip(rows, zip(x, y, strict=True), strict=True):
        near = (
            other
            for other in groups
            if all(
                abs(a - b) < LABEL_ROOM * span
                for a, b, span in zip(point, other, spans, strict=True)
            )
        )
        groups.setdefault(next(near, point), set()).add(row.periods)
    for (at_x, at_y), counts in groups.items():
        figure.add_annotation(
            x=at_x,
            y=at_y,
            text=", ".join(map(str, sorted(counts))),
            showarrow=False,
            xanchor="left",
            xshift=8,
            yshift=11,
            font={"color": theme.INK},
        )


def _scale(measure: str) -> Scale:
    """On a linear axis, the baseline's hours of violations would hide the plans' few minutes."""
    return log1p if measure.endswith("violation_minutes") else float


def _axis(measure: str, largest: float) -> dict[str, Any]:
    if measure in ("loss_kwh", "money_per_year"):
        return {}
    ticks = {"tickvals": [*map(log1p, MINUTE_TICKS)], "ticktext": MINUTE_TICKS}
    return marks.from_zero(largest) | (ticks if _scale(measure) is log1p else {})


def _mean_line(
    x: Sequence[float], y: Sequence[float], color: str, scale: Scale, strong: bool
) -> go.Scatter:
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
    line = marks.guide(list(by_place), means, color, error_y=spread)
    return line.update(line_width=2.5 if strong else 1)
