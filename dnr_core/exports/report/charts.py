"""Line charts, worked out to the pixel; the template only writes them down as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnr_core.model.arrays import Floats

LEFT, RIGHT, TOP, BOTTOM = 66, 18, 20, 40
MOST_POINTS = 3000

Tick = tuple[float, str]


@dataclass(frozen=True)
class Series:
    """`style` is a class of the style sheet. With `floor`, the area down to it is filled."""

    name: str
    style: str
    x: Floats
    y: Floats
    floor: Floats | None = None


@dataclass(frozen=True)
class Chart:
    """`bands` are labelled stretches of the x axis: the periods."""

    title: str
    x_title: str
    y_title: str
    series: Sequence[Series]
    x_ticks: Sequence[Tick]
    y_ticks: Sequence[Tick]
    bands: Sequence[tuple[float, float, str]] = ()
    width: int = 900
    height: int = 230

    @property
    def frame(self) -> tuple[int, int, int, int]:
        return LEFT, TOP, self.width - RIGHT, self.height - BOTTOM

    @property
    def legend(self) -> list[Series]:
        return list({each.name: each for each in self.series if each.name}.values())

    def x_px(self, x: Floats | float) -> Floats:
        ends = [end for each in self.series for end in (each.x.min(), each.x.max())]
        return _scaled(x, min(ends), max(ends), LEFT, self.width - RIGHT)

    def y_px(self, y: Floats | float) -> Floats:
        return _scaled(y, self.y_ticks[0][0], self.y_ticks[-1][0], self.height - BOTTOM, TOP)

    def path(self, series: Series) -> str:
        outline = self._points(series.x, series.y)
        if series.floor is None:
            return "M" + " ".join(outline)
        return "M" + " ".join(outline + self._points(series.x, series.floor)[::-1]) + "Z"

    def _points(self, x: Floats, y: Floats) -> list[str]:
        kept = _telling_points(y)
        pairs = zip(self.x_px(x[kept]).tolist(), self.y_px(y[kept]).tolist(), strict=True)
        return [f"{across:g},{down:g}" for across, down in pairs]


def round_ticks(low: float, high: float, least_step: float = 0.0, most: int = 5) -> list[Tick]:
    """Round values that take in the range, with up to `most` steps inside it."""
    rough = max((high - low) / most, least_step) or 1.0
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * (1 - 1e-9))
    first = math.floor(low / step + 1e-9)
    last = max(math.ceil(high / step - 1e-9), first + 1)
    digits = max(0, -math.floor(math.log10(step) + 1e-9))
    return [(count * step, f"{count * step:,.{digits}f}") for count in range(first, last + 1)]


def ticks_around(series: Sequence[Series], least_step: float = 0.0) -> list[Tick]:
    values = np.concatenate([y for each in series for y in (each.y, each.floor) if y is not None])
    return round_ticks(float(values.min()), float(values.max()), least_step, most=7)


def _scaled(value: Floats | float, low: float, high: float, start: float, end: float) -> Floats:
    return np.round(start + (np.asarray(value) - low) / ((high - low) or 1) * (end - start), 1)


def _telling_points(y: Floats) -> list[int]:
    """Thin a long series, but keep each stretch's extremes: they are what breaks a limit."""
    if len(y) <= MOST_POINTS:
        return list(range(len(y)))
    stretches = np.array_split(np.arange(len(y)), MOST_POINTS // 2)
    extremes = (int(part[pick(y[part])]) for part in stretches for pick in (np.argmin, np.argmax))
    return sorted({0, len(y) - 1, *extremes})
