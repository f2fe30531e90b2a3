"""The paper's linearized distribution flow, evaluated for given settings with no solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnr_core.linear.grid import Grid
from dnr_core.linear.loading import Loading
from dnr_core.linear.tree import Tree
from dnr_core.model.arrays import Complexes, Floats, Ints

MAX_SWEEPS = 60
TOLERANCE_PU = 1e-10


@dataclass(frozen=True, eq=False)
class LinearState:
    """Voltage at, and power into, each node of the tree: [node, step]."""

    tree: Tree
    voltage: Floats
    flow: Complexes
    settled: bool = True

    @property
    def loss(self) -> float:
        """Σ r (P² + Q²) over the edges, as a mean over the steps, per unit."""
        return mean_loss(self.tree, self.flow.real**2 + self.flow.imag**2)

    @property
    def voltage_excess(self) -> Floats:
        """How far beyond its limits each voltage is; negative inside them."""
        return np.maximum(self.tree.v_min - self.voltage, self.voltage - self.tree.v_max)

    @property
    def flow_excess(self) -> Floats:
        """max(|P|, |Q|) / rating - 1 on each rated line."""
        flow = self.flow[self.tree.rated_nodes]
        largest = np.maximum(np.abs(flow.real), np.abs(flow.imag))
        return largest / self.tree.rating[self.tree.rated_nodes, None] - 1

    @property
    def violation(self) -> float:
        worst = max(self.voltage_excess.max(initial=0), self.flow_excess.max(initial=0))
        return float(worst if self.settled else max(worst, 1.0))


def mean_loss(tree: Tree, squared_flow: Floats) -> float:
    return float((tree.impedance.real @ squared_flow).mean())


def evaluate(tree: Tree, loading: Loading, taps: Sequence[int], absorbed_q: Floats) -> LinearState:
    """The linear flow, per unit. `absorbed_q` is [der, step].

    An edge carries Σ (constant + slope v) over the buses below it, with no loss. Along a line
    v falls by r P + x Q, and across a regulator it is multiplied by the gain. The two sweeps
    repeat until the voltage-dependent loads settle.
    """
    constant = loading.linear_constant[tree.bus] + 1j * tree.at_der_nodes(absorbed_q)
    slope = loading.linear_slope[tree.bus]
    gains = tree.gains(taps)

    def head_voltage(zone: int, primary: Floats) -> Floats:
        local = tree.local_of_zone.get(zone)
        if local is None:
            return gains[zone] * primary
        target = regulated_voltage(tree.grid, local, flow[tree.heads[zone]])
        return local_secondary(tree.grid, local, primary, target)

    voltage: Floats = np.ones(constant.shape)
    for _ in range(MAX_SWEEPS):
        flow = tree.subtree_sums(constant + slope * voltage)
        previous, voltage = voltage, tree.descend(tree.drop(flow), head_voltage)
        if not slope.any() or np.abs(voltage - previous).max() < TOLERANCE_PU:
            return LinearState(tree, voltage, flow)
    return LinearState(tree, voltage, flow, settled=False)


def regulated_voltage(grid: Grid, local: int | Ints, flow: Complexes) -> Floats:
    """The secondary voltage in the middle of a local regulator's band: reference + R P + X Q."""
    return grid.local_reference[local] + (grid.local_compensator[local].conjugate() * flow).real


def local_secondary(grid: Grid, local: int | Ints, primary: Floats, target: Floats) -> Floats:
    """The voltage after a local regulator in pu, in one of three regions.

    It is `top gain * primary` if even that is below the band, `bottom gain * primary` if even that
    is above it, and else the band's middle, `target`.
    """
    lowest, highest = (gain[local] * primary for gain in grid.local_gain_range)
    half_band = grid.local_half_band[local]
    return np.where(
        highest < target - half_band, highest, np.where(lowest > target + half_band, lowest, target)
    )
