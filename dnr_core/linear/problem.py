"""One period's problem in the linear model, and what a solver returns for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnr_core.linear.grid import Grid
from dnr_core.linear.loading import Loading
from dnr_core.linear.settings import IndexedSettings, Ramp, absorbed
from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.curve import MIN_RAMP, P1_MAX, P1_MIN, P2_MAX, Curve

FEASIBILITY_TOLERANCE_PU = 1e-6


@dataclass(frozen=True, eq=False)
class Problem:
    """Least mean linear-model loss over the steps of `loading`, within the grid's limits.

    The switches that may move are `grid.operable`; the rest stay as in `grid.open_today`.
    """

    grid: Grid
    loading: Loading
    der_group: Ints  # [der], numbered from 0: one curve for each group
    depth: float | None = 1.0  # None: designed, from 0 to 1
    fixed_curve: Curve | None = None
    fixed_taps: tuple[int, ...] | None = None
    elastic_loads: Loading | None = None
    """By load, not by bus: the part that may be shed, in any share, separately for P and Q."""

    @property
    def tap_range(self) -> tuple[Ints, Ints]:
        if self.fixed_taps is not None:
            return np.array(self.fixed_taps, dtype=int), np.array(self.fixed_taps, dtype=int)
        lowest, highest = self.grid.remote_tap_range
        return lowest, highest

    @property
    def extreme_shapes(self) -> tuple[Ramp, Ramp]:
        """The allowed curves that absorb least and most, at every output."""
        if curve := self.fixed_curve:
            return (Ramp(curve.p1, curve.p2, curve.depth),) * 2
        least_depth, most_depth = (0.0, 1.0) if self.depth is None else (self.depth, self.depth)
        return Ramp(P1_MAX, P2_MAX, least_depth), Ramp(P1_MIN, P1_MIN + MIN_RAMP, most_depth)

    @cached_property
    def absorption_range(self) -> tuple[Floats, Floats]:
        """The least and the most reactive power that each DER can absorb, [der, step]."""
        least, most = (
            absorbed(self.grid, (shape,) * len(self.der_group), self.loading.der_share)
            for shape in self.extreme_shapes
        )
        return least, most


@dataclass(frozen=True)
class Solution:
    """Losses are per unit. `bound` is infinite when no plan within the limits exists."""

    controls: IndexedSettings | None
    objective: float
    bound: float
    violation: float = 0.0  # the furthest that `controls` go beyond a limit

    @property
    def feasible(self) -> bool:
        return self.controls is not None and self.violation <= FEASIBILITY_TOLERANCE_PU

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: within the limits first, then by loss."""
        return (0.0 if self.feasible else self.violation + FEASIBILITY_TOLERANCE_PU), self.objective
