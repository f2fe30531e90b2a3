"""A study's plots, for the page, the report and notebooks. Each mark knows its cell."""

from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go

from dnr_core.figures import theme
from dnr_core.model.options import Prices
from dnr_core.studies.alternatives import (
    Alternative,
    Measure,
    alternatives,
    best_trade_offs,
    series_of,
)
from dnr_core.studies.conclusions import planned_day, sample_sizes
from dnr_core.studies.recommendation import Gain, recommend
from dnr_core.studies.rows import Row
from dnr_core.studies.study import Study
from dnr_core.verdict import row_badge
from dnr_core.wording import amount, counted, sentence

Shelf = dict[str, go.Figure]  # the plots that stand side by side, by their titles
_MINUTES = "Minutes out of limits"
_BROKEN = "x-thin"
_LABEL_ROOM = 0.05  # of each axis: labels that are closer than this would run into each other


def study_charts(study: Study, finished: Sequence[Row]) -> tuple[list[Shelf], list[Shelf]]:
    """The plots to lead with, and those for under the details. None is all zeros."""
    rows = [row for row in finished if row.status != "failed"]
    if not rows:
        return [], []
    if study.kind == "controls":
        return [_by_case(study, rows)], []
    if study.kind in ("limits", "days", "holdout"):
        return [_against_baseline(study, rows)], []
    if study.kind == "samples":
        return list(filter(None, [_by_samples(study, rows)])), []
    charts = _PeriodCharts(study, finished)
    if not charts.offered:
        return [], []
    lead = [charts.by_count(), charts.trade_off(), _by_samples(study, rows)]
    return list(filter(None, lead)), charts.details()


class _PeriodCharts:
    """Axes and colours come from the whole study, so that they hold still as cells finish."""

    def __init__(self, study: Study, rows: Sequence[Row]) -> None:
        self.offered, self._advice = alternatives(study, rows), recommend(study, rows)
        cells = [index for index, cell in enumerate(study.cells) if not cell.tries]
        self._counts = sorted({study.cells[index].options.periods for index in cells})
        self._series = list(dict.fromkeys(series_of(study, index) for index in cells))
        self._rows = [row for each in self.offered for row in each.rows]
        self._gain = Gain.of(study.cells[0].options, self._rows)
        dealt = (row for row in rows if study.cells[row.cell].tries == "dealing")
        self._dealt = [row for row in dealt if row.status != "failed"]

    def by_count(self) -> Shelf:
        unit = f"{_currency(self._gain)} a year" if self._gain.priced else "kWh a day"
        what = "Gain" if self._gain.priced else _saving_title(self._rows[0])
        gains = self._lines(self._gain, f"{what} ({unit})").update_yaxes(rangemode="tozero")
        shelf = {f"{what} against the feeder as it is": gains}
        return shelf | self._unless_zero(
            "Time out of limits", lambda row: row.minutes_out, _MINUTES
        )

    def details(self) -> list[Shelf]:
        def daily(name: str) -> Measure:
            return lambda row: (getattr(row, name) or 0) / row.day_count

        found = [
            *self._unless_zero(
                "On unseen days", lambda row: row.unseen_minutes_out, _MINUTES
            ).items(),
            *self._unless_zero("Overloads", lambda row: row.overload_minutes, "Minutes").items(),
            *self._unless_zero("Switch operations", daily("switch_operations"), "A day").items(),
            *self._unless_zero("Tap steps", daily("tap_changes"), "A day").items(),
            *self._unless_zero("Curve changes", daily("curve_changes"), "A day").items(),
            *self._unless_zero("Solve time", lambda row: row.seconds, "Seconds").items(),
        ]
        return [dict(found[at : at + 2]) for at in range(0, len(found), 2)]

    def trade_off(self) -> Shelf:
        row = self._rows[0]
        name = "Energy bought" if row.objective == "energy" else "Loss"
        by_room = all(each.voltage_room_pu is not None for each in self._rows)
        x_title = "Room to the nearest voltage limit (pu); below 0 it is broken"
        figure = _blank(x_title if by_room else _MINUTES, f"{name} (kWh a day)")

        def across(row: Row) -> float | None:
            return row.voltage_room_pu if by_room else row.minutes_out

        def place(each: Alternative) -> tuple[float, float]:
            return each.mean(across), each.mean(lambda row: (row.cost_kwh or 0) / row.day_count)

        first = self.offered[0]
        today = first.mean(
            lambda r: r.baseline_voltage_room_pu if by_room else r.baseline_minutes_out
        )
        today_kwh = first.mean(lambda r: ((r.cost_kwh or 0) + (r.saved_kwh or 0)) / r.day_count)
        star = {"symbol": "star", "size": 14, "color": theme.BASELINE}
        figure.add_scatter(x=[today], y=[today_kwh], mode="markers", marker=star, name="As it is")
        best = best_trade_offs(self.offered, lambda row: row.minutes_out)
        ring = {"symbol": "circle-open", "size": 19, "color": theme.INK}
        x, y = zip(*map(place, best), strict=True)
        figure.add_scatter(
            x=x, y=y, mode="markers", marker=ring, name="Best trade-off", hoverinfo="skip"
        )
        for series, members in self._by_series():
            x, y = zip(*map(place, members), strict=True)
            figure.add_trace(self._marks(series, members, x, y))
        if by_room:
            figure.update_xaxes(zerolinecolor=theme.LIMIT)
        _label(figure, [(each.periods, *place(each)) for each in self.offered])
        return {f"{name} against voltage, with each plan's number of periods": _keyed(figure)}

    def _unless_zero(self, title: str, measure: Measure, y_title: str) -> Shelf:
        if not any(map(measure, self._rows)):
            return {}
        return {title: self._lines(measure, y_title).update_yaxes(rangemode="tozero")}

    def _lines(self, measure: Measure, y_title: str) -> go.Figure:
        figure, count = _blank("Periods a day", y_title), len(self._counts)
        ticks = {"tickvals": list(range(count)), "ticktext": list(map(str, self._counts))}
        figure.update_xaxes(range=[-0.5, count - 0.5], zeroline=False, showgrid=False, **ticks)
        for series, members in self._by_series():
            aside = 0.08 * (self._series.index(series) - (len(self._series) - 1) / 2)
            x = [self._counts.index(each.options.periods) + aside for each in members]
            y = [each.mean(measure) for each in members]
            lows, highs = zip(*(self._range(each, measure) for each in members), strict=True)
            figure.add_trace(_line(x, y, self._color(series), lows, highs))
            figure.add_trace(self._marks(series, members, x, y))
        for each in filter(self._is_chosen, self.offered):
            at = self._counts.index(each.options.periods)
            look = {"fillcolor": theme.faded(theme.PLAN, 0.1), "opacity": 1, "line_width": 0}
            figure.add_vrect(at - 0.4, at + 0.4, layer="below", **look)
            label = "Recommended" if each.holds else "Closest"
            figure.add_annotation(
                x=at, y=0, yref="paper", yanchor="bottom", text=label, showarrow=False
            )
        return _keyed(figure)

    def _range(self, each: Alternative, measure: Measure) -> tuple[float, float]:
        """Over seeds and dealings; or with one of each, the saving's over the days."""
        values, row = each.each(measure), each.first
        values += [measure(other) or 0.0 for other in self._dealt if self._is_chosen(each)]
        if measure is self._gain and len(values) == 1 and row.least_saved_kwh is not None:
            worth = self._gain.worth_of_kwh
            mean_kwh = (row.saved_kwh or 0.0) / row.day_count
            days_kwh = row.least_saved_kwh, row.most_saved_kwh or 0.0
            values += [values[0] + worth * (kwh - mean_kwh) for kwh in days_kwh]
        return min(values), max(values)

    def _is_chosen(self, each: Alternative) -> bool:
        return self._advice is not None and each.first.cell in self._advice.labels

    def _by_series(self) -> list[tuple[str, list[Alternative]]]:
        members = ([each for each in self.offered if each.series == name] for name in self._series)
        return [(each[0].series, each) for each in members if each]

    def _color(self, series: str) -> str:
        return theme.series_color(self._series.index(series))

    def _marks(
        self, series: str, members: Sequence[Alternative], x: Sequence[Any], y: Sequence[Any]
    ) -> go.Scatter:
        marks = _points([each.first for each in members], x, y, self._color(series))
        symbols = ["circle" if each.holds else _BROKEN for each in members]
        return marks.update(marker_symbol=symbols, meta=sentence(series))


def _by_samples(study: Study, rows: Sequence[Row]) -> Shelf:
    sizes = sample_sizes(study, rows)
    measures: dict[str, tuple[str, Measure]] = {
        "Time out of limits against S": (_MINUTES, lambda row: row.minutes_out),
        "Loss against S": ("Loss (kWh a day)", lambda row: (row.loss_kwh or 0) / row.day_count),
        "Solve time against S": ("Seconds", lambda row: row.seconds),
    }
    shelf, x = {}, [each.size for each in sizes]
    for title, (y_title, measure) in measures.items():
        values = [[measure(row) or 0.0 for row in each.rows] for each in sizes]
        if any(map(any, values)):
            y = [each.mean(measure) for each in sizes]
            figure = _blank("Samples S, the paper's method", y_title).update_xaxes(tickvals=x)
            figure.add_trace(_line(x, y, theme.PLAN, [*map(min, values)], [*map(max, values)]))
            marks = _points([each.rows[0] for each in sizes], x, y, theme.PLAN)
            figure.add_trace(marks.update(marker_symbol="circle"))
            shelf[title] = figure.update_yaxes(rangemode="normal" if "Loss" in title else "tozero")
    return shelf


def _by_case(study: Study, rows: Sequence[Row]) -> Shelf:
    gain = Gain.of(study.cells[0].options, rows)
    measures: dict[str, Measure] = {
        f"{_saving_title(rows[0])} (kWh)": lambda row: row.saved_kwh,
        _MINUTES: lambda row: row.minutes_out,
        "Minutes out of limits on unseen days": lambda row: row.unseen_minutes_out,
        f"Gain ({_currency(gain)} a year)": lambda row: gain(row) if gain.priced else None,
    }
    shelf, places = {}, list(range(len(rows)))
    for title, measure in measures.items():
        values = [measure(row) or 0.0 for row in rows]
        if not any(values):
            continue
        figure = shelf[title] = _blank(title, "")
        for holds, name, color in (
            (True, "Within limits", theme.PLAN),
            (False, "Breaks limits", theme.LIMIT),
        ):
            if at := [place for place in places if rows[place].holds == holds]:
                bars = {"x": [values[n] for n in at], "y": at, **_clickable([rows[n] for n in at])}
                figure.add_bar(orientation="h", marker_color=color, name=name, width=0.7, **bars)
        names = [theme.plain(row.title) for row in rows]
        figure.update_yaxes(tickvals=places, ticktext=names, range=[len(rows) - 0.5, -0.5])
        figure.update_yaxes(showgrid=False, zeroline=False)
    return shelf


def _against_baseline(study: Study, rows: Sequence[Row]) -> Shelf:
    if study.kind == "limits":
        rows = sorted(rows, key=lambda row: (row.v_low_pu or 0) - (row.v_high_pu or 0))
        x_title, x = "Voltage limits (pu), ever tighter", list(range(len(rows)))
        names = [f"{row.v_low_pu:g}–{row.v_high_pu:g}" for row in rows]
    else:
        x_title, x = "Day", [row.day.toordinal() if row.day else 0 for row in rows]
        names = [f"{row.day:%d %b}" for row in rows]
    every = -(-len(rows) // 8)
    measures: dict[str, tuple[Measure, Measure]] = {
        f"{_saving_title(rows[0])} (kWh)": (lambda row: row.saved_kwh, lambda row: 0.0),
        _MINUTES: (lambda row: row.minutes_out, lambda row: row.baseline_minutes_out),
    }
    shelf = {}
    for title, both in measures.items():
        planned, today = ([measure(row) or 0.0 for row in rows] for measure in both)
        if not any(planned + today):
            continue
        figure = _blank(x_title, title)
        figure.update_xaxes(tickvals=x[::every], ticktext=names[::every], zeroline=False)
        as_it_is = _line(x, today, theme.BASELINE).update(name="As it is", showlegend=True)
        figure.add_traces([as_it_is.update(line_dash="dash"), _line(x, planned, theme.PLAN)])
        figure.add_trace(_points(rows, x, planned, theme.PLAN).update(meta="Plan"))
        if leader := planned_day(rows):
            at = rows.index(leader)
            figure.add_annotation(
                x=x[at], y=planned[at], text="Planned for", showarrow=False, yshift=14
            )
        shelf[title] = _keyed(figure)
    return shelf


def _saving_title(row: Row) -> str:
    return "Energy saved" if row.objective == "energy" else "Loss saved"


def _currency(gain: Gain) -> str:
    return theme.plain((gain.options.prices or Prices()).currency)


def _blank(x_title: str, y_title: str) -> go.Figure:
    margin = {"l": 52, "r": 12, "t": 28, "b": 40}
    return theme.figure(x_title, y_title, hovermode="closest", margin=margin, showlegend=True)


def _clickable(rows: Sequence[Row]) -> dict[str, Any]:
    def hover(row: Row) -> str:
        daily = (row.operations or 0) / row.day_count
        lines = (
            f"<b>{theme.plain(row.title)}</b>",
            f"{row_badge(row).title}: {row.breaches.brief()}"
            if row.breaches
            else row_badge(row).title,
            f"{amount(row.loss_kwh or 0, 'kWh')} lost, {counted(daily, 'operation')} a day",
        )
        return "<br>".join(lines)

    cells = [row.cell for row in rows]
    return {"customdata": cells, "hovertext": [*map(hover, rows)], "hoverinfo": "text"}


def _points(rows: Sequence[Row], x: Sequence[Any], y: Sequence[Any], color: str) -> go.Scatter:
    symbols = ["circle" if row.holds else _BROKEN for row in rows]
    marker = {"color": color, "symbol": symbols, "size": 10, "line": {"color": color, "width": 2}}
    return go.Scatter(x=x, y=y, mode="markers", marker=marker, showlegend=False, **_clickable(rows))


def _line(
    x: Sequence[float],
    y: Sequence[float],
    color: str,
    lows: Sequence[float] = (),
    highs: Sequence[float] = (),
) -> go.Scatter:
    look = {"color": color, "width": 1.5}
    line = go.Scatter(x=x, y=y, mode="lines", line=look, hoverinfo="skip", showlegend=False)
    if list(lows) != list(highs):
        above = [high - mean for high, mean in zip(highs, y, strict=True)]
        below = [mean - low for low, mean in zip(lows, y, strict=True)]
        line.error_y = {"array": above, "arrayminus": below, "color": color, "width": 3}
    return line


def _keyed(figure: go.Figure) -> go.Figure:
    """A legend shows a trace's first symbol, which may be a cross; so each entry is its own."""
    marked = [trace for trace in figure.data if trace.meta]
    keys = [(trace.meta, "circle", trace.marker.color) for trace in marked]
    if any(_BROKEN in trace.marker.symbol for trace in marked):
        keys.append(("Breaks the limits", _BROKEN, theme.INK))
    for name, symbol, color in keys:
        look = {"symbol": symbol, "color": color, "size": 9, "line": {"color": color, "width": 2}}
        figure.add_scatter(x=[None], y=[None], mode="markers", marker=look, name=name)
    return figure.update_layout(legend={"itemclick": False, "itemdoubleclick": False})


def _label(figure: go.Figure, points: Sequence[tuple[int, float, float]]) -> None:
    """Points that lie together share one label."""
    spans = [
        (max(every) - min(every)) or 1.0
        for every in ([at for trace in figure.data for at in trace[axis]] for axis in "xy")
    ]
    groups: dict[tuple[float, float], set[int]] = {}
    for count, x, y in points:
        near = (
            (other_x, other_y)
            for other_x, other_y in groups
            if max(abs(x - other_x) / spans[0], abs(y - other_y) / spans[1]) < _LABEL_ROOM
        )
        groups.setdefault(next(near, (x, y)), set()).add(count)
    for (x, y), counts in groups.items():
        text, font = ", ".join(map(str, sorted(counts))), {"color": theme.INK}
        figure.add_annotation(
            x=x, y=y, text=text, showarrow=False, xanchor="left", xshift=11, font=font
        )
