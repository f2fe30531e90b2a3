"""A Plotly figure of `figures`, worked out to the pixel, so that a report needs no script.

It draws lines, steps, fills, markers, bars, error bars, shapes and labels, on one pair of axes.
"""

import base64
import html
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from dnr_core.model.arrays import Floats

LEFT, RIGHT, TOP, BOTTOM = 66, 18, 22, 40
STAIRS_UP_TO_STEPS = 300
BAR_WIDTH, LINE_HEIGHT = 0.7, 14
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
    mark: str = ""  # the shape of one marker


class ChartAxis:
    """From values to pixels. Times are in milliseconds."""

    def __init__(self, spec: Spec, values: Floats, ends_px: tuple[int, int]) -> None:
        self.title, self.ends_px = _text(spec.get("title", {}).get("text", "")), ends_px
        self.dated = spec.get("type") == "date"
        values = np.r_[values[np.isfinite(values)], [0] * (spec.get("rangemode") == "tozero")]
        low, high = _numbers(spec.get("range", values if len(values) else [0]), extremes=True)
        # Numbers need more room side by side, as on the x axis, than above one another.
        most = max(2, min(7, (ends_px[1] - ends_px[0]) // 60)) if ends_px[0] < ends_px[1] else 7
        ticks = round_ticks(min(low, high), max(low, high), spec.get("dtick", 0), most)
        if "range" not in spec and not self.dated:
            low, high = ticks[0][0], ticks[-1][0]
        if "tickvals" in spec:
            texts = spec.get("ticktext") or [f"{at:g}" for at in spec["tickvals"]]
            ticks = list(zip(_numbers(spec["tickvals"]), map(_text, texts), strict=True))
        elif self.dated:
            ticks = _time_ticks(low, high)
        self._ends = (low, high) if "range" not in spec else tuple(_numbers(spec["range"]))
        slack = 1e-9 * abs(high - low)
        self.ticks = [
            (self.px(at), text) for at, text in ticks if low - slack <= at <= high + slack
        ]

    def px(self, value: Any) -> Any:
        (low, high), (start, end) = self._ends, self.ends_px
        share = np.clip((value - low) / ((high - low) or 1), 0, 1)
        return np.round(start + share * (end - start), 1)


class Chart:
    """What the template writes down as SVG."""

    def __init__(self, title: str, figure: go.Figure, width: int = 900, height: int = 230) -> None:
        spec = figure.to_plotly_json()
        _number_categories(spec)
        layout, traces = spec["layout"], [(each, *_points(each)) for each in spec["data"]]
        top = max(TOP, layout["margin"]["t"] - 4)
        self.title, self.width, self.height = title, width, height + top - TOP
        bars = [each for each, _, _ in traces if each["type"] == "bar"]
        grouped = layout.get("barmode", "group") == "group"
        self._bars = {
            id(bar): (at, len(bars)) if grouped else (0, 1) for at, bar in enumerate(bars)
        }
        xs = [x for _, x, _ in traces]
        ys = [y for each, _, level in traces for y in (level, *_error_ends(each, level))]
        for each, x, y in traces:  # a bar needs its foot and its width in sight
            if each["type"] == "bar":
                along, value = (ys, xs) if each.get("orientation") == "h" else (xs, ys)
                middle = y if along is ys else x
                along += [middle - 0.5, middle + 0.5]
                value.append(np.zeros(1))
        left = max([LEFT, *(18 + 6 * len(_text(t)) for t in layout["yaxis"].get("ticktext", ()))])
        self.frame = left, top, right, bottom = left, top, width - RIGHT, self.height - BOTTOM
        self.x = ChartAxis(layout["xaxis"], np.concatenate([[], *xs]), (left, right))
        self.y = ChartAxis(layout["yaxis"], np.concatenate([[], *ys]), (bottom, top))
        self.strokes = [self._shape(each) for each in layout.get("shapes", ())]
        self.labels = [line for each in layout.get("annotations", ()) for line in self._label(each)]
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
        if not isinstance(color, str):  # one for each point
            color = color[0] if len(color) else "none"
        if trace["type"] == "bar":
            yield Stroke(self._bar_path(trace, x, y), color, 0, fill=color, name=name)
            return
        across, down = self.x.px(x), self.y.px(y)
        points = _pairs(across, down)
        if line.get("shape") == "hv" and len(x) <= STAIRS_UP_TO_STEPS:
            points = _pairs(np.repeat(across, 2)[1:], np.repeat(down, 2)[:-1])
        if (fill := trace.get("fill")) and len(x):
            zero = _pairs(across[[0, -1]], self.y.px(np.zeros(2)))
            back = {"tozeroy": zero, "tonexty": self._below}.get(fill, [])[::-1]
            yield Stroke(
                _path(points + back) + "Z", color, 0, fill=trace.get("fillcolor", color), name=name
            )
        if "lines" in mode:
            dash, told = DASHES.get(line.get("dash", ""), "none"), "" if fill else name
            yield Stroke(_path(points), color, line.get("width", 1.5), dash, name=told)
        if ends := [_pairs(across, self.y.px(end)) for end in _error_ends(trace, y)]:
            yield Stroke("".join(map(_path, zip(*ends, strict=True))), color, 1.25)
        if "markers" in mode:
            yield from _markers(points, marker, color, "" if "lines" in mode else name)
        if "text" in mode:
            labels = zip(across, down - 11, map(_text, trace["text"]), strict=True)
            self.labels += [label for label in labels if not math.isnan(label[0] + label[1])]
        self._below = points

    def _bar_path(self, trace: Spec, x: Floats, y: Floats) -> str:
        """Grouped bars of several traces stand side by side."""
        (at, count), lying = self._bars[id(trace)], trace.get("orientation") == "h"
        middle, value = (y, x) if lying else (x, y)
        near, far = (middle + BAR_WIDTH * ((at + side) / count - 0.5) for side in (0, 1))
        corners = [(near, 0 * value), (near, value), (far, value), (far, 0 * value)]
        edges = [
            _pairs(self.x.px(b if lying else a), self.y.px(a if lying else b)) for a, b in corners
        ]
        return "".join(_path(bar) + "Z" for bar in zip(*edges, strict=True) if all(bar))

    def _shape(self, shape: Spec) -> Stroke:
        """A line or a rectangle."""
        (x0, x1), (y0, y1) = (self._place(shape, axis, "01") for axis in "xy")
        path = f"M{x0},{y0}" + (f"H{x1}V{y1}H{x0}Z" if shape["type"] == "rect" else f" {x1},{y1}")
        line, fill = shape.get("line", {}), shape.get("fillcolor", "none")
        dash = DASHES.get(line.get("dash", ""), "none")
        return Stroke(path, line.get("color", "none"), line.get("width", 1), dash, fill)

    def _label(self, note: Spec) -> Iterator[tuple[float, float, str]]:
        """Its lines, the last of them just above its place."""
        (x,), (y,) = (self._place(note, axis, [""]) for axis in "xy")
        for above, text in enumerate(reversed(note["text"].split("<br>"))):
            yield x, y - 7 - LINE_HEIGHT * above, _text(text)

    def _place(self, spec: Spec, axis: str, ends: Sequence[str]) -> Floats:
        """In pixels, from the axis's own values or from shares of the plot."""
        values, scale = _numbers([spec[axis + end] for end in ends]), getattr(self, axis)
        if spec.get(f"{axis}ref", axis) == axis:
            return scale.px(values)
        return np.round(np.interp(values, (0, 1), scale.ends_px), 1)


def _markers(points: list[str], marker: Spec, color: str, name: str) -> Iterator[Stroke]:
    """Each is a disc, a ring or a cross. Their look may be given point by point."""
    given = marker.get("color", color), marker.get("size", 6), marker.get("symbol", "circle")
    looks = zip(*(each if np.ndim(each) else [each] * len(points) for each in given), strict=True)
    groups = defaultdict[Any, list[str]](list)
    for point, look in zip(points, looks, strict=True):
        groups[look] += [f"M{point}"] * bool(point)
    for (ink, size, symbol), starts in groups.items():
        r, crossed = size / 2, symbol.startswith(("x", "cross"))
        mark = f"m{-r},0a{r},{r} 0 1,0 {size},0a{r},{r} 0 1,0 {-size},0"
        if crossed:
            mark = f"m{-r},{-r}l{size},{size}m0,{-size}l{-size},{size}"
        fill, width = ("none", 1.5) if crossed or "open" in symbol else (ink, 0)
        yield Stroke("".join(each + mark for each in starts), ink, width, "none", fill, name, mark)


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


def _number_categories(spec: Spec) -> None:
    """An axis of type "category" becomes one of numbers, with the names as its ticks."""
    for axis in "xy":
        if (layout := spec["layout"][f"{axis}axis"]).get("type") == "category":
            names = list(dict.fromkeys(name for each in spec["data"] for name in each[axis]))
            for each in spec["data"]:
                each[axis] = [*map(names.index, each[axis])]
            layout |= {"tickvals": range(len(names)), "ticktext": [*map(str, names)]}
            ends = [-0.5, len(names) - 0.5]
            layout["range"] = ends[::-1] if layout.get("autorange") == "reversed" else ends


def _numbers(values: Any, extremes: bool = False) -> Floats:
    """A gap, which is None, becomes NaN."""
    if isinstance(values, dict):  # as Plotly packs an array
        values = np.frombuffer(base64.b64decode(values["bdata"]), values["dtype"])
    if any(isinstance(each, str | date) for each in values):
        times = np.array(values, dtype="datetime64[ms]")
        values = np.where(np.isnat(times), np.nan, times.astype(float))
    found = np.array(values, dtype=float)
    return np.array([found.min(), found.max()]) if extremes else found


def _points(trace: Spec) -> tuple[Floats, Floats]:
    y = _numbers(trace["y"])
    if "x0" in trace:
        return _numbers([trace["x0"]]) + trace["dx"] * np.arange(len(y)), y
    return _numbers(trace.get("x", range(len(y)))), y


def _error_ends(trace: Spec, y: Floats) -> list[Floats]:
    bars = trace.get("error_y")
    return (
        [y - _numbers(bars.get("arrayminus", bars["array"])), y + _numbers(bars["array"])]
        if bars
        else []
    )


def _pairs(across: Floats, down: Floats) -> list[str]:
    pairs = zip(across.tolist(), down.tolist(), strict=True)
    return ["" if math.isnan(x + y) else f"{x:g},{y:g}" for x, y in pairs]


def _path(points: Sequence[str]) -> str:
    return "".join("M" + " ".join(run) for drawn, run in groupby(points, bool) if drawn)


def _text(markup: str) -> str:
    """Without Plotly's markup. The template escapes it again."""
    return html.unescape(re.sub(r"<[^>]*>", "", markup.replace("<br>", " ")))
