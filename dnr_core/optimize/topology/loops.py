"""Branch exchange: closing an open switch makes one loop, and opening another on it ends it."""

from dataclasses import dataclass, replace

import numpy as np

from dnr_core.model.arrays import Bools, Complexes, Floats, Ints
from dnr_core.network.grid import EdgeKind, Grid
from dnr_core.network.tree import Topology, Tree


@dataclass(frozen=True, eq=False)
class Loops:
    """A tree under fixed injections. Its rows are the edges that lie on some loop."""

    grid: Grid
    locked_open: Topology
    edges: Ints  # [row]
    resistance: Floats  # [row]
    operable: Bools  # [row]
    regulators: Ints  # rows
    ties: Ints  # [loop] the row that is open
    incidence: Floats  # [loop, row]: 1 or -1 where the loop runs with or against the edge
    flow: Floats  # [row, column]; the squares of a row, times its resistance, add up to its loss
    buses_fed: Floats  # [row], signed as the flow is

    @classmethod
    def of(cls, tree: Tree, flow: Floats) -> "Loops":
        """`flow` is [node, column], into each node."""
        grid, nodes = tree.grid, np.arange(len(tree.bus))
        ties = np.array(sorted(edge for edge in tree.topology if grid.operable[edge]), dtype=int)
        starts, ends = (tree.node_of_bus[bus[ties], None] for bus in (grid.edge_from, grid.edge_to))
        above_start, above_end = ((nodes <= at) & (at < tree.end) for at in (starts, ends))
        rows = np.flatnonzero((above_start != above_end).any(axis=0) & (tree.edge >= 0))
        edges = np.r_[tree.edge[rows], ties]
        incidence = above_start[:, rows].astype(float) - above_end[:, rows]
        return cls(
            grid=grid,
            locked_open=tree.topology.difference(ties.tolist()),
            edges=edges,
            resistance=grid.impedance.real[edges],
            operable=grid.operable[edges],
            regulators=np.flatnonzero(np.isin(grid.kind[edges], (EdgeKind.REMOTE, EdgeKind.LOCAL))),
            ties=len(rows) + np.arange(len(ties)),
            incidence=np.c_[incidence, np.eye(len(ties))],
            flow=np.r_[flow[rows], np.zeros((len(ties), flow.shape[1]))],
            buses_fed=np.r_[tree.end[rows] - rows, np.zeros(len(ties))],
        )

    @property
    def topology(self) -> Topology:
        return self.locked_open.union(self.edges[self.ties].tolist())

    @property
    def loss(self) -> float:
        """On the rows; what the other edges lose is the same in every tree."""
        return float(self.resistance @ np.einsum("rc,rc->r", self.flow, self.flow))

    def topology_after(self, loop: int, row: int) -> Topology:
        return self.topology - {int(self.edges[self.ties[loop]])} | {int(self.edges[row])}

    def moves(self) -> tuple[Ints, Ints, Floats]:
        """Each valid exchange: the loop to close, the row to open, and the change in loss."""
        loops, rows = np.nonzero((self.incidence != 0) & (self.operable & (self.buses_fed != 0)))
        sign = self.incidence[loops, rows]
        if len(self.regulators):
            turned = (
                self.incidence[:, self.regulators][loops] * (sign * self.buses_fed[rows])[:, None]
            )
            valid = (self.buses_fed[self.regulators] > turned).all(axis=1)
            loops, rows, sign = loops[valid], rows[valid], sign[valid]
        drop = self.incidence @ (self.resistance[:, None] * self.flow)
        loop_resistance = np.abs(self.incidence) @ self.resistance
        moved = self.flow[rows]
        pull = loop_resistance[loops, None] * moved - 2 * sign[:, None] * drop[loops]
        return loops, rows, np.einsum("mc,mc->m", moved, pull)

    def exchanged(self, loop: int, row: int) -> "Loops":
        around = self.incidence[loop] * self.incidence[loop, row]
        incidence, ties = self.incidence.copy(), self.ties.copy()
        crossing = np.flatnonzero(incidence[:, row])
        incidence[crossing] -= incidence[crossing, row, None] * around
        incidence[loop], ties[loop] = around, row
        return replace(
            self,
            ties=ties,
            incidence=incidence,
            flow=self.flow - around[:, None] * self.flow[row],
            buses_fed=self.buses_fed - around * self.buses_fed[row],
        )


def exchanges(tree: Tree, flow: Complexes) -> list[tuple[float, Topology]]:
    """Every valid single exchange with its change in mean loss at fixed injections, best first.

    `flow` is the power into each node, [node, step].
    """
    loops = Loops.of(tree, np.c_[flow.real, flow.imag] / np.sqrt(flow.shape[1]))
    closed, opened, change = loops.moves()
    return [
        (float(change[move]), loops.topology_after(closed[move], opened[move]))
        for move in np.argsort(change, kind="stable")
    ]
