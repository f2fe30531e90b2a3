"""A feeder of plain lines and ideal regulators as numbered buses and edges, and its trees."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from dnr_core.model.arrays import Bools, Ints
from dnr_core.model.branches import Line, Regulator
from dnr_core.model.feeder import Feeder

Topology = frozenset[int]
"""The edges that are open, locked ones included."""


class EdgeKind(IntEnum):
    LINE = 0
    REMOTE = 1
    LOCAL = 2
    RATIO = 3


@dataclass(frozen=True, eq=False)
class Graph:
    """Buses and edges in the feeder's order: lines first, then regulators.

    A line with an off-nominal ratio ends on a hidden bus, from which an ideal RATIO edge leads on.
    Hidden buses and edges come last. So an edge has either an impedance or a gain, never both.
    """

    feeder: Feeder
    bus_count: int
    source_bus: Ints
    edge_from: Ints
    edge_to: Ints
    kind: Ints
    operable: Bools  # a switch that the plan may move
    open_today: Topology

    @property
    def edge_count(self) -> int:
        return len(self.kind)


AnyGraph = TypeVar("AnyGraph", bound=Graph)


def build_graph(feeder: Feeder) -> Graph:
    """For a feeder with no transformers, such as `balanced.radial_equivalent` gives."""
    index, lines = {bus.id: number for number, bus in enumerate(feeder.buses)}, feeder.lines
    edges: list[Line | Regulator] = [*lines, *feeder.regulators]
    ends = [[index[bus] for bus in each.buses] for each in edges]
    kind = [EdgeKind.LINE] * len(lines) + [EdgeKind[r.control.upper()] for r in feeder.regulators]
    off_nominal = [edge for edge, line in enumerate(lines) if line.ratio != 1]
    for hidden, edge in enumerate(off_nominal, start=len(index)):
        ends.append([hidden, ends[edge][1]])
        kind.append(EdgeKind.RATIO)
        ends[edge][1] = hidden
    edge_from, edge_to = np.array(ends, dtype=int).reshape(-1, 2).T.copy()
    operable = [bool(line.switch) and not line.locked for line in lines]
    return Graph(
        feeder=feeder,
        bus_count=len(index) + len(off_nominal),
        source_bus=np.array([index[source.bus] for source in feeder.sources]),
        edge_from=edge_from,
        edge_to=edge_to,
        kind=np.array(kind, dtype=int),
        operable=np.array(operable + [False] * (len(kind) - len(lines)), dtype=bool),
        open_today=frozenset(edge for edge, line in enumerate(lines) if line.switch == "open"),
    )


@dataclass(frozen=True, eq=False)
class OrderedTree(Generic[AnyGraph]):
    """Arrays are indexed by node: a bus's place in depth-first order from the sources.

    A node stands also for the edge that feeds it. Its subtree is the nodes `node:end[node]`, so
    sums over subtrees and paths are cumulative sums.
    """

    grid: AnyGraph
    topology: Topology
    bus: Ints
    node_of_bus: Ints
    parent: Ints  # -1 at a source
    edge: Ints  # -1 at a source
    end: Ints

    @classmethod
    def of(cls, grid: AnyGraph, topology: Topology) -> Self | None:
        """None unless every bus is fed radially and no regulator is fed from its `to` side."""
        if grid.edge_count - len(topology) != grid.bus_count - len(grid.source_bus):
            return None
        neighbours, seen = _neighbours(grid), set(grid.source_bus.tolist())
        stack = [(bus, -1, -1) for bus in reversed(grid.source_bus.tolist())]
        visits: list[tuple[int, int, int]] = []
        while stack:
            visits.append(stack.pop())
            for beyond, through in neighbours[visits[-1][0]]:
                if beyond not in seen and through not in topology:
                    seen.add(beyond)
                    stack.append((beyond, len(visits) - 1, through))
        if len(visits) != grid.bus_count:
            return None
        end = list(range(1, len(visits) + 1))
        for node in reversed(range(len(visits))):
            if (above := visits[node][1]) >= 0 and end[node] > end[above]:
                end[above] = end[node]
        bus, parent, edge = np.array(visits).T
        return cls(grid, topology, bus, np.argsort(bus), parent, edge, np.array(end))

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

    @cached_property
    def _enter_and_leave(self) -> csr_array:
        nodes = np.arange(len(self.bus))
        left = nodes[self.end < len(nodes)]
        signs = np.r_[np.ones(len(nodes)), -np.ones(len(left))]
        places = (np.r_[nodes, self.end[left]], np.r_[nodes, left])
        return csr_array((signs, places), shape=(len(nodes), len(nodes)))


@lru_cache(maxsize=8)
def _neighbours(grid: Graph) -> list[list[tuple[int, int]]]:
    """(bus beyond, edge) for each way out of each bus. Regulators lead one way only."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(grid.bus_count)]
    ends = zip(grid.edge_from.tolist(), grid.edge_to.tolist(), grid.kind.tolist(), strict=True)
    for edge, (start, finish, kind) in enumerate(ends):
        neighbours[start].append((finish, edge))
        if kind in (EdgeKind.LINE, EdgeKind.RATIO):
            neighbours[finish].append((start, edge))
    return neighbours
