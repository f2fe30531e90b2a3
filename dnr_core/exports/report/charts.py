"""A Plotly figure of `figures`, worked out to the pixel, so that a report needs no script.

It draws what those figures use: lines, steps, fills, markers, error bars, rules, bands and labels.
"""

import html
import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from dnr_core.model.arrays import Floats

LEFT, RIGHT, TOP, BOTTOM = 66, 18, 22, 40
STAIRS_UP_TO_STEPS = 300
HOUR_MS = 3_600_000
DASHES = {"dash": "6 4", "dot": "2 3"}

Tick = tuple[float, str]
Spec = dict[str, Any]


class Stroke(NamedTuple):
    """An SVG path, with its name in the legend if it has one."""

    path: str
    color: str
    width: float
    dash: str = "none"
    fill: str = "none"
    name: str = ""


class ChartAxis:
    """From values to pixels. Times are in milliseconds."""

    def __init__(self, spec: Spec, values: Floats, ends_px: tuple[int, int]) -> None:
        self.title, self._ends_px = _text(spec.get("title", {}).get("text", "")), ends_px
        self.dated = spec.get("type") == "date"
        values = np.r_[values[np.isfinite(values)], [0] * (spec.get("rangemode") == "tozero")]
        low, high = _numbers(spec.get("range", values if len(values) else [0]), extremes=True)
        ticks = round_ticks(min(low, high), max(low, high), spec.get("dtick", 0), most=7)
        if "range" not in spec and not self.dated:
            low, high = ticks[0][0], ticks[-1][0]
        if "tickvals" in spec:
            ticks = list(zip(_numbers(spec["tickvals"]), map(_text, spec["ticktext"]), strict=True))
        elif self.dated:
            ticks = _time_ticks(low, high)
        self._ends = (low, high) if "range" not in spec else tuple(_numbers(spec["range"]))
        slack = 1e-9 * abs(high - low)
        self.ticks = [
            (self.px(at), text) for at, text in ticks if low - slack <= at <= high + slack
        ]

    def px(self, value: Any) -> Any:
        (low, high), (start, end) = self._ends, self._ends_px
        share = np.clip((value - low) / ((high - low) or 1), 0, 1)
        return np.round(start + share * (end - start), 1)


class Chart:
    """What the template writes down as SVG."""

    def __init__(self, title: str, figure: go.Figure, width: int = 900, height: int = 230) -> None:
        self.title, self.width, self.height = title, width, height
        spec = figure.to_plotly_json()
        layout, traces = spec["layout"], [(each, *_points(each)) for each in spec["data"]]
        xs = [x for _, x, _ in traces]
        ys = [y for each, _, level in traces for y in (level, *_error_ends(each, level))]
        self.frame = left, top, right, bottom = LEFT, TOP, width - RIGHT, height - BOTTOM
        self.x = ChartAxis(layout["xaxis"], np.concatenate([[], *xs]), (left, right))
        self.y = ChartAxis(layout["yaxis"], np.concatenate([[], *ys]), (bottom, top))
        self.strokes = [self._shape(each) for each in layout.get("shapes", ())]
        self.labels = [self._label(each) for each in layout.get("annotations", ())]
        self._below: list[str] = []
        for trace in traces:
            self.strokes += self._strokes(*trace)

    @property
    def legend(self) -> list[Stroke]:
        return list({each.name: each for each in self.strokes if each.name}.values())

    def _strokes(self, trace: Spec, x: Floats, y: Floats) -> Iterator[Stroke]:
        line, marker, mode = trace.get("line", {}), trace.get("marker", {}), trace.get("mode", "")
        name = _text(trace.get("name", "")) if trace.get("showlegend", True) else ""
        color = line.get("color") or marker.get("color", "none")
        across, down = self.x.px(x), self.y.px(y)
        points = _pairs(across, down)
        if line.get("shape") == "hv" and len(x) <= STAIRS_UP_TO_STEPS:
            points = _pairs(np.repeat(across, 2)[1:], np.repeat(down, 2)[:-1])
        if fill := trace.get("fill"):
            zero = _pairs(across[[0, -1]], self.y.px(np.zeros(2)))
            back = {"tozeroy": zero, "tonexty": self._below}.get(fill, [])[::-1]
            yield Stroke(_path(points + back) + "Z", color, 0, fill=trace["fillcolor"], name=name)
        if "lines" in mode:
            dash, told = DASHES.get(line.get("dash", ""), "none"), "" if fill else name
            yield Stroke(_path(points), color, line.get("width", 1.5), dash, name=told)
        if ends := [_pairs(across, self.y.px(end)) for end in _error_ends(trace, y)]:
            yield Stroke("".join(map(_path, zip(*ends, strict=True))), color, 1.25)
        if "markers" in mode:  # a stroke of no length, with a round cap, is a dot
            dots = "".join(f"M{point}h0" for point in points if point)
            yield Stroke(dots, color, marker.get("size", 6), name="" if "lines" in mode else name)
        if "text" in mode:
            self.labels += zip(across, down - 10, map(_text, trace["text"]), strict=True)
        self._below = points

    def _shape(self, shape: Spec) -> Stroke:
        """A rule or a band from the top of the plot to its foot."""
        (start, end), line = self.x.px(_numbers([shape["x0"], shape["x1"]])), shape.get("line", {})
        path = f"M{start},{TOP}V{self.frame[3]}" + f"H{end}V{TOP}Z" * (shape["type"] == "rect")
        dash, fill = DASHES.get(line.get("dash", ""), "none"), shape.get("fillcolor", "none")
        return Stroke(path, line.get("color", "none"), line.get("width", 0), dash, fill)

    def _label(self, note: Spec) -> tuple[float, float, str]:
        """Above the plot."""
        return self.x.px(_numbers([note["x"]]))[0], TOP - 7, _text(note["text"])


def round_ticks(low: float, high: float, least_step: float = 0.0, most: int = 5) -> list[Tick]:
    """Round values that take in the range, with up to `most` steps inside it."""
    rough = max((high - low) / most, least_step) or 1.0
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * (1 - 1e-9))
    first = math.floor(low / step + 1e-9)
    last = max(math.ceil(high / step - 1e-9), first + 1)
    digits = max(0, -math.floor(math.log10(step) + 1e-9))
    return [(count * step, f"{count * step:,.{digits}f}") for count in range(first, last + 1)]


def _time_ticks(low_ms: float, high_ms: float) -> list[Tick]:
    """Every two hours of a day, or about eight dates of a longer time."""
    days = math.ceil((high_ms - low_ms) / HOUR_MS / 24 / 8) * (high_ms - low_ms > 48 * HOUR_MS)
    step = HOUR_MS * (24 * days or 2)
    moments = np.arange(math.ceil(low_ms / step), high_ms // step + 1) * step
    texts = moments.astype("datetime64[ms]").astype(str)
    return [
        (at, text[:10] if days else text[11:16]) for at, text in zip(moments, texts, strict=True)
    ]


def _numbers(values: Any, extremes: bool = False) -> Floats:
    """A gap, which is None, becomes NaN."""
    if any(isinstance(each, str) for each in values):
        times = np.array(values, dtype="datetime64[ms]")
        values = np.where(np.isnat(times), np.nan, times.astype(float))
    found = np.array(values, dtype=float)
    return np.array([found.min(), found.max()]) if extremes else found


def _points(trace: Spec) -> tuple[Floats, Floats]:
    y = _numbers(trace["y"])
    if "x0" in trace:
        return _numbers([trace["x0"]]) + trace["dx"] * np.arange(len(y)), y
    return _numbers(trace["x"]), y


def _error_ends(trace: Spec, y: Floats) -> list[Floats]:
    bars = trace.get("error_y")
    return [y - _numbers(bars["arrayminus"]), y + _numbers(bars["array"])] if bars else []


def _pairs(across: Floats, down: Floats) -> list[str]:
    pairs = zip(across.tolist(), down.tolist(), strict=True)
    return ["" if math.isnan(x + y) else f"{x:g},{y:g}" for x, y in pairs]


def _path(points: Sequence[str]) -> str:
    return "".join("M" + " ".join(run) for drawn, run in groupby(points, bool) if drawn)


def _text(markup: str) -> str:
    """Without Plotly's markup. The template escapes it again."""
    return html.unescape(re.sub(r"<[^>]*>", "", markup.replace("<br>", " ")))
