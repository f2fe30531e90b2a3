"""Branch exchange: closing an open switch makes one loop, and opening another on it ends it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.progress import Deadline
from dnr_core.topology.graph import EdgeKind, OrderedTree, Topology

LEAST_GAIN = 1e-9  # of the loss; less is rounding noise, on which a descent could cycle


@dataclass(frozen=True, eq=False)
class Loops:
    """A tree under fixed injections, in per unit. Its rows are the edges that lie on some loop."""

    locked_open: Topology
    edges: Ints  # [row]
    resistance: Floats  # [row]
    operable: Bools  # [row]
    regulators: Ints  # rows
    ties: Ints  # [loop] the row that is open
    incidence: NDArray[np.int8]  # [loop, row]: 1 or -1 where the loop runs with or against the edge
    flow: Floats  # [row, column]; the squares of a row, times its resistance, add up to its loss
    buses_fed: Ints  # [row], signed as the flow is
    unsettled: Bools  # [loop]: it may hold an exchange that lowers the loss

    @classmethod
    def of(cls, tree: OrderedTree[Any], resistance: Floats, flow: Floats) -> "Loops":
        """`resistance` is [edge]. `flow` is [node, column], into each node."""
        grid, nodes = tree.grid, np.arange(len(tree.bus))
        ties = np.array(sorted(edge for edge in tree.topology if grid.operable[edge]), dtype=int)
        starts, ends = (tree.node_of_bus[bus[ties], None] for bus in (grid.edge_from, grid.edge_to))
        above_start, above_end = ((nodes <= at) & (at < tree.end) for at in (starts, ends))
        on_loop = above_start.view(np.int8) - above_end.view(np.int8)
        rows = np.flatnonzero(on_loop.any(axis=0) & (tree.edge >= 0))
        edges = np.r_[tree.edge[rows], ties]
        return cls(
            locked_open=tree.topology.difference(ties.tolist()),
            edges=edges,
            resistance=resistance[edges],
            operable=grid.operable[edges],
            regulators=np.flatnonzero(np.isin(grid.kind[edges], (EdgeKind.REMOTE, EdgeKind.LOCAL))),
            ties=len(rows) + np.arange(len(ties)),
            incidence=np.c_[on_loop.take(rows, axis=1), np.eye(len(ties), dtype=np.int8)],
            flow=np.r_[flow[rows], np.zeros((len(ties), flow.shape[1]))],
            buses_fed=np.r_[tree.end[rows] - rows, np.zeros(len(ties), dtype=int)],
            unsettled=np.ones(len(ties), dtype=bool),
        )

    @cached_property
    def topology(self) -> Topology:
        return self.locked_open.union(self.edges[self.ties].tolist())

    @cached_property
    def loss(self) -> float:
        """On the rows; what the other edges lose is the same in every tree."""
        return float(self.resistance @ np.einsum("rc,rc->r", self.flow, self.flow))

    def moves(self, among: Bools | None = None) -> tuple[Ints, Ints, Floats]:
        """Each valid exchange on these loops: the loop to close, the row to open, and the change.

        Opening a row with flow f sends -f round the loop, which changes the loss by
        R |f|² - 2 f · Σ r F, with R the loop's resistance and F its flows in the direction of f
        (Civanlar, Grainger, Yin and Lee, 1988). No regulator may end up fed from its `to` side.
        """
        chosen = np.arange(len(self.ties)) if among is None else np.flatnonzero(among)
        incidence = self.incidence[chosen]
        loops, rows = np.divmod(np.flatnonzero(incidence != 0), len(self.edges))
        sign, resistance, flow = incidence[loops, rows], self.resistance[rows], self.flow[rows]
        starts = np.searchsorted(loops, np.arange(len(chosen)))
        drop = np.add.reduceat((sign * resistance)[:, None] * flow, starts)
        pull = np.add.reduceat(resistance, starts)[loops, None] * flow
        change = np.einsum("mc,mc->m", flow, pull - 2 * sign[:, None] * drop[loops])
        moved = sign * self.buses_fed[rows]
        valid = self.operable[rows] & (moved != 0)
        if len(self.regulators):
            turned = incidence[:, self.regulators][loops] * moved[:, None]
            valid &= (self.buses_fed[self.regulators] > turned).all(axis=1)
        return chosen[loops[valid]], rows[valid], change[valid]

    def neighbours(self, most: int | None = None) -> list[tuple[float, Topology]]:
        """The `most` best trees that one exchange leads to, each with its change in loss."""
        loops, rows, change = self.moves()
        best = np.argsort(change, kind="stable")[:most]
        pairs = np.c_[self.edges[self.ties[loops[best]]], self.edges[rows[best]]].tolist()
        trees = (self.topology ^ set(pair) for pair in pairs)
        return list(zip(change[best].tolist(), trees, strict=True))

    def touching(self, loop: int) -> Bools:
        """The loops that share a row with this one, itself included."""
        return np.logical_or.reduce(self.incidence[:, np.flatnonzero(self.incidence[loop])], axis=1)

    def exchanged(self, loop: int, row: int) -> "Loops":
        after = self._copy()
        after._exchange(loop, row)
        return after

    def descended(self, deadline: Deadline) -> "Loops":
        """After the best exchanges, until none lowers the loss.

        Loops that do not touch do not affect each other, so one round makes many exchanges, and
        looks again only where something changed.
        """
        after, least_gain = self._copy(), LEAST_GAIN * self.loss + 1e-18
        while after.unsettled.any() and not deadline.passed:
            loops, rows, change = after.moves(after.unsettled)
            gaining = np.flatnonzero(change < -least_gain)
            gaining = gaining[np.argsort(change[gaining], kind="stable")]
            after.unsettled[:] = False
            for loop, row in zip(loops[gaining].tolist(), rows[gaining].tolist(), strict=True):
                if not after.unsettled[loop]:
                    after._exchange(loop, row)
        return after

    def _copy(self) -> "Loops":
        changing = ("ties", "incidence", "flow", "buses_fed", "unsettled")
        return replace(self, **{name: getattr(self, name).copy() for name in changing})

    def _exchange(self, loop: int, row: int) -> None:
        """In place, so only on a copy that nobody has read yet."""
        incidence, around = self.incidence, self.incidence[loop] * self.incidence[loop, row]
        rows, crossing = np.flatnonzero(around), np.flatnonzero(incidence[:, row])
        self.unsettled[self.touching(loop)] = True
        incidence[crossing] -= incidence[crossing, row, None] * around
        incidence[loop], self.ties[loop] = around, row
        self.flow[rows] -= around[rows, None] * self.flow[row]
        self.buses_fed[rows] -= around[rows] * self.buses_fed[row]
