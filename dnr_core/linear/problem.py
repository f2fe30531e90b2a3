"""One period's problem in the linear model, trials of settings on it, and its solution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnr_core.linear.flow import IndexedSettings, Ramp, Tree, absorbed, evaluate, radial_tree
from dnr_core.linear.grid import Grid, Loading
from dnr_core.model.arrays import Complexes, Floats, Ints
from dnr_core.model.curve import MIN_RAMP, P1_MAX, P1_MIN, P2_MAX, Curve

STEP_PENALTY_PU = 0.01  # being out of limits at all counts like being this much further out
COLLAPSE_PU = 1.0  # the excess given to a flow that does not settle
FEASIBILITY_TOLERANCE_PU = 1e-6


@dataclass(frozen=True, eq=False)
class Rating:
    """Both figures are means over the samples, per unit. `violation` is 0 if the limits hold."""

    controls: IndexedSettings
    loss: float
    violation: float  # each sample's worst excess, plus the penalty if it has any

    @property
    def clean(self) -> bool:
        return self.violation == 0

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better. Violations that differ by numerical noise alone are told by loss."""
        return float(f"{self.violation:.3g}"), self.loss


@dataclass(frozen=True, eq=False)
class LinearTrial(Rating):
    """A verdict with the state behind it; arrays are [node, step] unless marked."""

    tree: Tree
    voltage: Floats
    flow: Complexes
    loading_share: Floats  # [rated node, step]: the larger of |P| and |Q|, over the rating
    step_excess: Floats  # [step]: the furthest beyond a limit, in pu or as a share of a rating

    @property
    def verdict(self) -> Rating:
        return Rating(self.controls, self.loss, self.violation)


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

    @property
    def today(self) -> IndexedSettings:
        """The feeder as it stands, with the allowed curves that absorb least."""
        taps = tuple(np.clip(self.grid.remote_taps_today, *self.tap_range).tolist())
        shapes = (self.extreme_shapes[0],) * len(self.der_group)
        return IndexedSettings(self.grid.open_today, taps, shapes)

    def trial(self, controls: IndexedSettings, tree: Tree | None = None) -> LinearTrial:
        """These settings on the samples, with no solver involved."""
        grid, loading = self.grid, self.loading
        tree = tree or radial_tree(grid, controls.topology)
        absorbed_q = absorbed(grid, controls.shapes, loading.der_share)
        state = evaluate(tree, loading, controls.taps, absorbed_q)
        overload = state.flow_excess
        excess = np.maximum(state.voltage_excess.max(axis=0), overload.max(axis=0, initial=0))
        excess += COLLAPSE_PU * (not state.settled)
        beyond = excess[excess > FEASIBILITY_TOLERANCE_PU]
        return LinearTrial(
            controls=controls,
            loss=state.loss,
            violation=float((beyond + STEP_PENALTY_PU).sum() / len(excess)),
            tree=tree,
            voltage=state.voltage,
            flow=state.flow,
            loading_share=overload + 1,
            step_excess=excess,
        )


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
