"""The sets over which the search branches: a range of one tap, or of one group's curves.

Each box drives some `inputs` of a response with values [step, input]. The relaxation mixes a box's
points with weights that add up to 1, so it works on the convex hull of what the box can do.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dnr_core.linear.flow import Ramp
from dnr_core.linear.problem import Problem
from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.curve import MIN_RAMP, P1_MAX, P2_MAX

DECIMALS = 7
SLIVER = 1e-9


@dataclass(frozen=True, eq=False)
class TapBox:
    inputs: Ints
    low: int
    high: int

    def values(self, tap: int) -> Floats:
        return np.array([[float(tap)]])

    def starting_points(self, inherited: Sequence[int]) -> list[int]:
        return sorted({self.low, self.high})

    def cheapest(self, price: Floats) -> tuple[int, float]:
        total = float(price.sum())
        tap = self.low if total > 0 else self.high
        return tap, tap * total

    def blend(self, taps: Sequence[int], weights: Floats) -> int:
        return round(float(weights @ taps))

    def split_at(self, tap: float) -> list["TapBox"]:
        """Either side of a fractional tap; a whole one gets a box to itself."""
        below, above = math.ceil(tap) - 1, math.floor(tap) + 1
        ranges = [(below + 1, above - 1), (self.low, below), (above, self.high)]
        return [replace(self, low=low, high=high) for low, high in ranges if low <= high]


@dataclass(frozen=True, eq=False)
class CurveBox:
    """Curves whose p1, p2 and depth lie between those of `most` and `least` absorption."""

    inputs: Ints
    share: Floats  # [step, DER of the group]: output over rating
    q_max: Floats
    order: Ints  # sorts `share`, flattened
    least: Ramp
    most: Ramp

    def values(self, shape: Ramp) -> Floats:
        """What each DER absorbs under this curve, [step, DER], per unit."""
        ramp = (self.share - shape.p1) / (shape.p2 - shape.p1)
        return shape.depth * self.q_max * np.minimum(np.maximum(ramp, 0), 1)

    def starting_points(self, inherited: Sequence[Ramp]) -> list[Ramp]:
        return list(dict.fromkeys(map(self.nearest, inherited))) or [self.least]

    def nearest(self, shape: Ramp) -> Ramp:
        p1 = min(max(shape.p1, self.most.p1), self.least.p1)
        p2 = min(max(shape.p2, self.most.p2, p1 + MIN_RAMP), self.least.p2)
        return Ramp(p1, p2, min(max(shape.depth, self.least.depth), self.most.depth))

    def cheapest(self, price: Floats) -> tuple[Ramp, float]:
        """The curve with the least total of price times absorption, exactly.

        Between the lines p1 = output and p2 = output, absorption is linear in the curve's slope and
        intercept, so a corner of those cells is best. With H(x) the sum of price (output - x)⁺, a
        corner costs (H(p1) - H(p2)) / (p2 - p1), which Dinkelbach's iteration minimizes.
        """
        if self._corners is None:
            return self.least, 0.0
        outputs, p1, p2, first_above, last_p1 = self._corners
        weight = (price * self.q_max).ravel()[self.order]
        tails = np.zeros((2, len(weight) + 1))
        np.cumsum([weight[::-1], (weight * outputs)[::-1]], axis=1, out=tails[:, -2::-1])
        h1 = tails[1, first_above[0]] - p1 * tails[0, first_above[0]]
        h2 = tails[1, first_above[1]] - p2 * tails[0, first_above[1]]
        best = (len(p1) - 1, len(p2) - 1)
        cost = (h1[-1] - h2[-1]) / (p2[-1] - p1[-1])
        noise = 1e-13 * np.abs(weight).sum()
        while True:
            left = h1 + cost * p1
            j = int((np.minimum.accumulate(left)[last_p1] - h2 - cost * p2).argmin())
            i = int(left[: last_p1[j] + 1].argmin())
            lower = (h1[i] - h2[j]) / (p2[j] - p1[i])
            if lower >= cost - noise:
                break
            best, cost = (i, j), lower
        depth = self.most.depth if cost < 0 else self.least.depth
        if depth == 0:
            return self.least, 0.0
        return Ramp(float(p1[best[0]]), float(p2[best[1]]), depth), float(depth * cost)

    @cached_property
    def _corners(self) -> tuple[Floats, Floats, Floats, list[Any], Ints] | None:
        least, most = self.least, self.most
        outputs = self.share.ravel()[self.order]
        if outputs[-1] <= most.p1 or most.depth == 0:
            return None
        p1 = np.r_[most.p1, least.p1, outputs[(outputs > most.p1) & (outputs < least.p1)]]
        p2 = np.r_[most.p2, least.p2, outputs[(outputs > most.p2) & (outputs < least.p2)]]
        p1, p2 = (
            np.unique(np.clip(np.r_[p1, p2 - MIN_RAMP], most.p1, least.p1)),
            np.unique(np.clip(np.r_[p2, p1 + MIN_RAMP], most.p2, least.p2)),
        )
        last_p1 = np.searchsorted(p1, p2 - MIN_RAMP + SLIVER) - 1
        return outputs, p1, p2, [np.searchsorted(outputs, p) for p in (p1, p2)], last_p1

    def blend(self, shapes: Sequence[Ramp], weights: Floats) -> Ramp:
        """The curve with the mix's mean slope and intercept: the mix itself, within one cell."""
        p1, p2, depth = np.array(shapes).T
        total_depth = float(weights @ depth)
        if total_depth < 1e-6:
            return Ramp(P1_MAX, P2_MAX, self.least.depth)
        slopes = weights * depth / (p2 - p1)
        start = float(slopes @ p1 / slopes.sum())
        blended = (start, start + total_depth / float(slopes.sum()), total_depth)
        return self.nearest(Ramp(*(round(value, DECIMALS) for value in blended)))

    def split(self, shapes: Sequence[Ramp], harm: Floats) -> tuple[float, list["CurveBox"]]:
        """Part the mixed curves at the output where their disagreement does the most `harm`."""
        p1, p2, _ = np.array([shape for shape in shapes if shape.depth > 0] or [self.least]).T
        in_p1 = (self.share > p1.min() + SLIVER) & (self.share < p1.max() - SLIVER)
        in_p2 = (self.share > p2.min() + SLIVER) & (self.share < p2.max() - SLIVER)
        harm = harm * (in_p1 | in_p2)
        worst = int(harm.argmax())
        if harm.flat[worst] <= 0:
            return 0.0, []
        output, least, most = float(self.share.flat[worst]), self.least, self.most
        if in_p1.flat[worst]:
            lower = least._replace(p1=output)
            upper = most._replace(p1=output, p2=max(most.p2, output + MIN_RAMP))
        else:
            lower = least._replace(p1=min(least.p1, output - MIN_RAMP), p2=output)
            upper = most._replace(p2=output)
        return float(harm.sum()), [replace(self, least=lower), replace(self, most=upper)]


Box = TapBox | CurveBox


def whole_boxes(problem: Problem) -> tuple[Box, ...]:
    """A box for each group of DERs, then for each remote regulator. Inputs go in the same order."""
    boxes: list[Box] = []
    for group in np.unique(problem.der_group):
        ders = np.flatnonzero(problem.der_group == group)
        share = np.ascontiguousarray(problem.loading.der_share[ders].T)
        q_max, order = problem.grid.der_q_max[ders], np.argsort(share, axis=None)
        boxes.append(CurveBox(ders, share, q_max, order, *problem.extreme_shapes))
    return with_tap_range(tuple(boxes), *problem.tap_range)


def with_tap_range(
    boxes: tuple[Box, ...], low: Sequence[int] | Ints, high: Sequence[int] | Ints
) -> tuple[Box, ...]:
    curves = [box for box in boxes if isinstance(box, CurveBox)]
    der_count = sum(len(box.inputs) for box in curves)
    taps = [TapBox(np.array([der_count + k]), int(low[k]), int(high[k])) for k in range(len(low))]
    return (*curves, *taps)


def tap_range(boxes: Sequence[Box]) -> tuple[Ints, Ints]:
    ranges = [(box.low, box.high) for box in boxes if isinstance(box, TapBox)]
    low, high = np.array(ranges, dtype=int).reshape(-1, 2).T
    return low, high


def per_der(boxes: Sequence[Box], points: Sequence[Any]) -> tuple[Ramp, ...]:
    """Each DER's curve, given a point for each box."""
    pairs = zip(boxes, points, strict=True)
    shapes = {der: point for box, point in pairs if isinstance(box, CurveBox) for der in box.inputs}
    return tuple(shapes[der] for der in range(len(shapes)))


def extreme_shapes(boxes: Sequence[Box]) -> tuple[tuple[Ramp, ...], tuple[Ramp, ...]]:
    """Each DER's least and most absorbing curve."""
    curves = [box for box in boxes if isinstance(box, CurveBox)]
    return per_der(curves, [b.least for b in curves]), per_der(curves, [b.most for b in curves])
