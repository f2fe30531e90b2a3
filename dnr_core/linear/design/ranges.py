"""Interval arithmetic on one tree: what any feasible plan within given ranges must satisfy."""

from dataclasses import dataclass

import numpy as np

from dnr_core.linear.flow import Tree, mean_loss, regulated_voltage
from dnr_core.linear.grid import Loading
from dnr_core.linear.problem import FEASIBILITY_TOLERANCE_PU as TOLERANCE
from dnr_core.model.arrays import Bools, Complexes, Floats, Ints

ROUNDS = 3
ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Ranges:
    """A positive `shortfall` proves that no such plan exists, and hints at how far off one is."""

    shortfall: float
    loss_bound: float
    tap_low: Ints
    tap_high: Ints
    v_low: Floats  # [node, step]
    v_high: Floats
    regions: Bools  # [top, regulating, bottom; local regulator; step]: those that are possible

    @property
    def regions_known(self) -> bool:
        return bool((self.regions.sum(axis=0) == 1).all())


def bound_tree(
    tree: Tree, loading: Loading, taps: tuple[Ints, Ints], absorption: tuple[Floats, Floats]
) -> Ranges:
    """Start from the voltage limits, and narrow flows, taps and voltages in turn."""
    sweep = _Sweep(tree, loading, taps, absorption)
    for _ in range(ROUNDS if sweep.slope.any() or len(taps[0]) else 1):
        if (shortfall := sweep.narrow()) > 0:
            break
    return Ranges(
        shortfall=shortfall,
        loss_bound=mean_loss(tree, sweep.least_p**2 + sweep.least_q**2),
        tap_low=sweep.tap_low,
        tap_high=sweep.tap_high,
        v_low=sweep.v_low,
        v_high=sweep.v_high,
        regions=sweep.regions,
    )


class _Sweep:
    """Flows are held as a centre and a radius, P in the real part and Q in the imaginary."""

    def __init__(
        self,
        tree: Tree,
        loading: Loading,
        taps: tuple[Ints, Ints],
        absorption: tuple[Floats, Floats],
    ) -> None:
        self.tree, self.steps = tree, loading.step_count
        least, most = map(tree.at_der_nodes, absorption)
        self.constant = loading.linear_constant[tree.bus] + 0.5j * (least + most)
        self.spread = 0.5j * (most - least)
        self.slope = loading.linear_slope[tree.bus]
        self.tap_low, self.tap_high = taps[0].copy(), taps[1].copy()
        self.v_low = np.repeat(tree.v_min - TOLERANCE, self.steps, axis=1)
        self.v_high = np.repeat(tree.v_max + TOLERANCE, self.steps, axis=1)
        self.regions = np.ones((3, len(tree.local_nodes), self.steps), dtype=bool)
        self.remote_of_zone = {int(tree.zone[n]): k for k, n in enumerate(tree.remote_nodes)}

    def narrow(self) -> float:
        """Flows from the voltages' ranges, then voltages from the flows. Returns the shortfall."""
        tree = self.tree
        middle, half = (self.v_high + self.v_low) / 2, (self.v_high - self.v_low) / 2
        self.centre = tree.subtree_sums(self.constant + self.slope * middle)
        self.radius = tree.subtree_sums(self.spread + _magnitudes(self.slope) * half)
        self.least_p = np.maximum(np.abs(self.centre.real) - self.radius.real, 0)
        self.least_q = np.maximum(np.abs(self.centre.imag) - self.radius.imag, 0)
        drop = tree.drop(self.centre)
        doubt = (_magnitudes(tree.impedance).conj()[:, None] * self.radius).real
        # The low voltages and the high ones go down the tree side by side.
        drops = np.hstack([drop + doubt, drop - doubt])
        self.fallen = tree.path_sums(drops) if self.remote_of_zone else drops
        self.tap_shortfall = 0.0
        voltages = tree.descend(drops, self._head_voltages)
        self.v_low = np.maximum(self.v_low, voltages[:, : self.steps] - ROUNDING)
        self.v_high = np.minimum(self.v_high, voltages[:, self.steps :] + ROUNDING)
        rated = tree.rated_nodes
        overload = np.maximum(self.least_p[rated], self.least_q[rated]) / tree.rating[rated, None]
        crossed = (self.v_low - self.v_high).max()
        return max(self.tap_shortfall, crossed, overload.max(initial=0) - 1 - TOLERANCE)

    def _head_voltages(self, zone: int, primary: Floats) -> Floats:
        tree, parent = self.tree, self.tree.parent[self.tree.heads[zone]]
        low, high = primary[: self.steps], primary[self.steps :]
        if parent >= 0:
            low, high = np.maximum(low, self.v_low[parent]), np.minimum(high, self.v_high[parent])
        if zone in self.remote_of_zone:
            return self._remote(zone, self.remote_of_zone[zone], low, high)
        if zone in tree.local_of_zone:
            return self._local(tree.heads[zone], tree.local_of_zone[zone], low, high)
        return tree.fixed_gains[zone] * np.concatenate([low, high])

    def _remote(self, zone: int, k: int, low: Floats, high: Floats) -> Floats:
        """Keep only the taps at which every bus of the zone can be within its limits."""
        tree, nodes, step = self.tree, self.tree.zone == zone, self.tree.grid.remote_step[k]
        fallen = self.fallen[nodes] - self.fallen[tree.heads[zone]]
        at_least = (self.v_low[nodes] + fallen[:, self.steps :]).max(axis=0)
        at_most = (self.v_high[nodes] + fallen[:, : self.steps]).min(axis=0)
        lowest = max(((at_least / high).max() - 1) / step, self.tap_low[k])
        highest = min(((at_most / low).min() - 1) / step, self.tap_high[k])
        if np.ceil(lowest - 1e-9) <= np.floor(highest + 1e-9):
            self.tap_low[k], self.tap_high[k] = np.ceil(lowest - 1e-9), np.floor(highest + 1e-9)
        else:
            tap = min(max(round((lowest + highest) / 2), self.tap_low[k]), self.tap_high[k])
            missed = step * max(lowest - tap, tap - highest)
            self.tap_shortfall = max(self.tap_shortfall, missed)
            self.tap_low[k] = self.tap_high[k] = tap
        return np.concatenate(
            [
                np.maximum(low * (1 + step * self.tap_low[k]), at_least),
                np.minimum(high * (1 + step * self.tap_high[k]), at_most),
            ]
        )

    def _local(self, node: int, k: int, low: Floats, high: Floats) -> Floats:
        """The hull of the secondary's voltage over the regions that the primary's range allows."""
        grid = self.tree.grid
        target = regulated_voltage(grid, k, self.centre[node])
        doubt = (_magnitudes(grid.local_compensator[k]).conj() * self.radius[node]).real
        target_low, target_high, band = target - doubt, target + doubt, grid.local_half_band[k]
        bottom, top = grid.local_gain_range[:, k]
        lows = np.array([top * low, target_low, np.maximum(bottom * low, target_low + band)])
        highs = np.array([np.minimum(top * high, target_high - band), target_high, bottom * high])
        possible = (lows <= self.v_high[node]) & (highs >= self.v_low[node]) & (lows <= highs)
        possible[1] &= (top * high >= target_low - band) & (bottom * low <= target_high + band)
        self.regions[:, k] = possible
        # Where no region is possible, the crossed range reports it.
        stuck = ~possible.any(axis=0)
        lowest = np.where(possible, lows, np.inf).min(axis=0)
        highest = np.where(possible, highs, -np.inf).max(axis=0)
        return np.concatenate(
            [
                np.where(stuck, self.v_high[node] + band, lowest),
                np.where(stuck, self.v_high[node], highest),
            ]
        )


def _magnitudes(values: Complexes) -> Complexes:
    return np.abs(values.real) + 1j * np.abs(values.imag)
