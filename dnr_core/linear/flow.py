"""The paper's linearized distribution flow on one tree, for given settings and with no solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from dnr_core.linear.grid import Grid, Loading, onto_buses
from dnr_core.model.arrays import Complexes, Floats, Ints
from dnr_core.topology.exchanges import Loops
from dnr_core.topology.graph import EdgeKind, OrderedTree, Topology

MAX_SWEEPS = 60
TOLERANCE_PU = 1e-10


class Ramp(NamedTuple):
    """A `Curve` without its checks."""

    p1: float
    p2: float
    depth: float


class IndexedSettings(NamedTuple):
    """A period's settings by index rather than by id: light, hashable, and quick to evaluate."""

    topology: Topology
    taps: tuple[int, ...]  # [remote regulator]
    shapes: tuple[Ramp, ...]  # [der]


def absorbed(grid: Grid, shapes: Sequence[Ramp], der_share: Floats) -> Floats:
    """Per unit, [der, step]: q = q_max depth clip((p / p_max - p1) / (p2 - p1), 0, 1)."""
    p1, p2, depth = np.array(shapes).reshape(-1, 3).T[:, :, None]
    return grid.der_q_max[:, None] * depth * np.clip((der_share - p1) / (p2 - p1), 0, 1)


class Tree(OrderedTree[Grid]):
    """A zone is the part between a source or an ideal edge, its head, and the next ideal edges.

    A source's edge, -1, picks the entry that is appended to each of the grid's arrays.
    """

    @cached_property
    def impedance(self) -> Complexes:
        return np.append(self.grid.impedance, 0)[self.edge]

    @cached_property
    def rating(self) -> Floats:
        return np.append(self.grid.rating, np.inf)[self.edge]

    @cached_property
    def heads(self) -> Ints:
        """The node at the head of each zone; upstream zones come first."""
        return np.flatnonzero(np.append(self.grid.kind, EdgeKind.RATIO)[self.edge] != EdgeKind.LINE)

    @cached_property
    def zone(self) -> Ints:
        zone = np.zeros(len(self.bus), dtype=int)
        for number, head in enumerate(self.heads):
            zone[head : self.end[head]] = number
        return zone

    def descend(self, drop: Floats, head_voltage: Callable[[int, Floats], Floats]) -> Floats:
        """Voltages [node, column], from each line's drop and the rule at each zone's head.

        `head_voltage(zone, primary)` is given the voltage just upstream, or ones at a source.
        """
        fallen = self.path_sums(drop)
        level = np.empty((len(self.heads), drop.shape[1]))
        ones = np.ones(drop.shape[1])
        for zone, head in enumerate(self.heads.tolist()):
            parent = self.parent[head]
            primary = level[self.zone[parent]] - fallen[parent] if parent >= 0 else ones
            level[zone] = head_voltage(zone, primary) + fallen[head]
        return level[self.zone] - fallen

    def drop(self, flow: Complexes) -> Floats:
        """The voltage drop on the edge into each node, r P + x Q, per unit."""
        return self.impedance.real[:, None] * flow.real + self.impedance.imag[:, None] * flow.imag

    def loops(self, flow: Complexes) -> Loops:
        """`flow` is P + jQ into each node, [node, step]; the loss is the mean over the steps."""
        columns = np.c_[flow.real, flow.imag] / np.sqrt(flow.shape[1])
        return Loops.of(self, self.grid.impedance.real, columns)

    def gains(self, remote_taps: Sequence[int] | Floats) -> Floats:
        """`fixed_gains`, with the remote regulators at these taps."""
        gains = self.fixed_gains.copy()
        gains[self.zone[self.remote_nodes]] = 1 + self.grid.remote_step * np.asarray(remote_taps)
        return gains

    def at_der_nodes(self, values: Floats) -> Floats:
        """[der, column] added up into [node, column]."""
        return self._der_incidence @ values

    @cached_property
    def _der_incidence(self) -> csr_array:
        return onto_buses(self.grid, self.der_nodes, np.ones(len(self.der_nodes)))

    @cached_property
    def remote_nodes(self) -> Ints:
        return self.node_of_bus[self.grid.edge_to[self.grid.remote_edges]]

    @cached_property
    def local_nodes(self) -> Ints:
        return self.node_of_bus[self.grid.edge_to[self.grid.local_edges]]

    @cached_property
    def local_of_zone(self) -> dict[int, int]:
        """The local regulator at the head of each zone that has one; upstream zones first."""
        return dict(sorted((int(self.zone[node]), k) for k, node in enumerate(self.local_nodes)))

    @cached_property
    def v_min(self) -> Floats:
        return self.grid.v_min[self.bus, None]

    @cached_property
    def v_max(self) -> Floats:
        return self.grid.v_max[self.bus, None]

    @cached_property
    def rated_nodes(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.rating))

    @cached_property
    def der_nodes(self) -> Ints:
        return self.node_of_bus[self.grid.der_bus]

    @cached_property
    def fixed_gains(self) -> Floats:
        """[zone]: a source's voltage, a fixed ratio in the direction fed, or 1 at a regulator."""
        grid, gains = self.grid, np.ones(len(self.heads))
        gains[self.zone[self.node_of_bus[grid.source_bus]]] = grid.source_v
        for zone, head in enumerate(self.heads):
            edge = self.edge[head]
            if edge >= 0 and grid.kind[edge] == EdgeKind.RATIO:
                forward = grid.edge_to[edge] == self.bus[head]
                gains[zone] = grid.ratio[edge] if forward else 1 / grid.ratio[edge]
        return gains


def radial_tree(grid: Grid, topology: Topology) -> Tree:
    """For a topology that is known to be valid."""
    tree = Tree.of(grid, topology)
    if tree is None:
        raise ValueError(f"opening edges {sorted(topology)} leaves no radial feeder")
    return tree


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
