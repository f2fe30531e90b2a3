"""A radial topology, ordered so that sums over subtrees and paths are cumulative sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from dnr_core.linear.grid import EdgeKind, Grid
from dnr_core.linear.loading import onto_buses
from dnr_core.model.arrays import Complexes, Floats, Ints

Topology = frozenset[int]
"""The edges that are open, locked ones included."""


@dataclass(frozen=True, eq=False)
class Tree:
    """Arrays are indexed by node: a bus's place in depth-first order from the sources.

    A node stands also for the edge that feeds it. Its subtree is the nodes `node:end[node]`.
    A zone is the part between a source or an ideal edge, its head, and the next ideal edges.
    """

    grid: Grid
    topology: Topology
    bus: Ints
    node_of_bus: Ints
    parent: Ints  # -1 at a source
    edge: Ints  # -1 at a source
    end: Ints
    impedance: Complexes
    rating: Floats
    heads: Ints  # the node at the head of each zone; upstream zones come first
    zone: Ints

    def subtree_sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each node, the sum of `values` [node, column] over it and all that it feeds."""
        running = np.empty((len(values) + 1, values.shape[1]), dtype=values.dtype)
        running[0] = 0
        np.cumsum(values, axis=0, out=running[1:])
        sums = running[self.end]
        sums -= running[:-1]
        return sums

    def path_sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each node, the sum of `values` [node, column] from its source down to it."""
        changes = self._enter_and_leave @ values
        return np.cumsum(changes, axis=0, out=changes)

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
    def _enter_and_leave(self) -> csr_array:
        nodes = np.arange(len(self.bus))
        left = nodes[self.end < len(nodes)]
        signs = np.r_[np.ones(len(nodes)), -np.ones(len(left))]
        places = (np.r_[nodes, self.end[left]], np.r_[nodes, left])
        return csr_array((signs, places), shape=(len(nodes), len(nodes)))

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


def build_tree(grid: Grid, topology: Topology) -> Tree | None:
    """None unless every bus is fed radially and no regulator is fed from its `to` side."""
    if grid.edge_count - len(topology) != grid.bus_count - len(grid.source_bus):
        return None
    neighbours = _neighbours(grid)
    seen = set(grid.source_bus.tolist())
    stack = [(bus, -1, -1) for bus in reversed(grid.source_bus.tolist())]
    visits: list[tuple[int, int, int]] = []
    while stack:
        visits.append(stack.pop())
        for beyond, edge in neighbours[visits[-1][0]]:
            if beyond not in seen and edge not in topology:
                seen.add(beyond)
                stack.append((beyond, len(visits) - 1, edge))
    if len(visits) != grid.bus_count:
        return None
    return _ordered_tree(grid, topology, *np.array(visits).T)


def _ordered_tree(grid: Grid, topology: Topology, bus: Ints, parent: Ints, edge: Ints) -> Tree:
    parents = parent.tolist()
    end = list(range(1, len(bus) + 1))
    for node in reversed(range(len(bus))):
        if parents[node] >= 0 and end[node] > end[parents[node]]:
            end[parents[node]] = end[node]
    # A source's edge, -1, picks the entry appended to each of the grid's arrays.
    heads = np.flatnonzero(np.append(grid.kind, EdgeKind.RATIO)[edge] != EdgeKind.LINE)
    zone = np.zeros(len(bus), dtype=int)
    for number, head in enumerate(heads):
        zone[head : end[head]] = number
    return Tree(
        grid=grid,
        topology=topology,
        bus=bus,
        node_of_bus=np.argsort(bus),
        parent=parent,
        edge=edge,
        end=np.array(end),
        impedance=np.append(grid.impedance, 0)[edge],
        rating=np.append(grid.rating, np.inf)[edge],
        heads=heads,
        zone=zone,
    )


@lru_cache(maxsize=8)
def _neighbours(grid: Grid) -> list[list[tuple[int, int]]]:
    """(bus beyond, edge) for each way out of each bus. Regulators lead one way only."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(grid.bus_count)]
    ends = zip(grid.edge_from.tolist(), grid.edge_to.tolist(), grid.kind.tolist(), strict=True)
    for edge, (start, finish, kind) in enumerate(ends):
        neighbours[start].append((finish, edge))
        if kind in (EdgeKind.LINE, EdgeKind.RATIO):
            neighbours[finish].append((start, edge))
    return neighbours


def radial_tree(grid: Grid, topology: Topology) -> Tree:
    """`build_tree`, for a topology that is known to be valid."""
    tree = build_tree(grid, topology)
    if tree is None:
        raise ValueError(f"opening edges {sorted(topology)} leaves no radial feeder")
    return tree
