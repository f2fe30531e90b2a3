"""One sweep of interval power flow on many trees, over every tap and every absorption at once."""

from functools import cached_property

import numpy as np

from dnr_core.linear.grid import EdgeKind
from dnr_core.linear.problem import Problem
from dnr_core.linear.trees.core import Core
from dnr_core.linear.trees.forest import Forest
from dnr_core.linear.trees.intervals import drop_range, least_square, overload, secondary_range
from dnr_core.linear.trees.skeleton import Skeleton
from dnr_core.model.arrays import Floats, Ints


class IntervalFlow:
    """Ranges are [tree, node, 2, column or step]. Zones and their heads are as in `Tree`."""

    def __init__(self, problem: Problem, skeleton: Skeleton, core: Core, choices: Ints) -> None:
        grid, edges = problem.grid, skeleton.feeding_edges(choices)
        self.problem, self.core, self.count, self.edge = problem, core, len(edges), edges.ravel()
        self.node = np.tile(np.arange(edges.shape[1]), len(edges))
        self.bus = skeleton.core_buses[self.node]
        self.impedance = np.append(grid.impedance, 0)[edges]
        self.rating = np.append(grid.rating, np.inf)[edges]
        self.whole = Forest.side_by_side(skeleton.parent_nodes(edges))
        is_head = np.append(grid.kind != EdgeKind.LINE, True)[self.edge]
        self.zones = Forest(np.where(is_head, -1, self.whole.parent))
        self.heads = np.flatnonzero(is_head)
        self.zone = (np.cumsum(is_head) - 1)[self.zones.roots]

    @cached_property
    def _levels(self) -> list[Ints]:
        """The zones that lie behind one ideal edge, then those behind two, and so on."""
        above = self.whole.parent[self.heads]
        depth = Forest(np.where(above < 0, -1, self.zone[above])).path_sums(above >= 0)
        return [np.flatnonzero(depth == each) for each in range(1, int(depth.max()) + 1)]

    def flow(self, voltage: Floats) -> Floats:
        """The sum of the draws below each node. `voltage` may also be one range for all trees."""
        draw = self.core.draw(voltage)
        draw = np.broadcast_to(draw, (self.count, *draw.shape[-3:]))
        return self.whole.subtree_sums(draw.reshape(len(self.bus), -1)).reshape(draw.shape)

    def loss(self, voltage: Floats, flow: Floats) -> Floats:
        """[tree]: the least Σ r (P² + Q²) within the ranges, summed over the steps."""
        in_core = (self.impedance.real * least_square(flow)).sum(axis=1)
        return in_core + self.core.dead_end_loss(voltage)

    def excess(self, voltage: Floats, flow: Floats) -> Floats:
        """[tree, node, too low or too high, step]. An overload counts as too low."""
        excess = self.core.limits - voltage[:, :, ::-1]
        excess[:, :, 1] *= -1
        if (rated := np.isfinite(self.rating)).any():
            excess[rated, 0] = np.maximum(
                excess[rated, 0], overload(flow[rated], self.rating[rated])
            )
        return excess

    def within_reach(self, voltage: Floats) -> Floats:
        return np.clip(voltage, self.core.reach[:, :1], self.core.reach[:, 1:])

    def voltage(self, flow: Floats) -> Floats:
        """Each zone's head's range, less the range of Σ (r P + x Q) from there, in pu."""
        flow = flow.reshape(len(self.bus), 2, -1)
        drop = self.zones.path_sums(drop_range(self.impedance.ravel(), flow))
        at_head = self.core.reach[self.node[self.heads]]  # right for the sources
        needed = self._needed(drop) if len(self.problem.grid.remote_edges) else at_head
        for zones in self._levels:
            heads = self.heads[zones]
            above = self.whole.parent[heads]
            reach = self.core.reach[self.node[above]]
            primary = at_head[self.zone[above]] - drop[above, ::-1]
            primary = np.clip(primary, reach[:, :1], reach[:, 1:])
            at_head[zones] = self._across(heads, primary, needed[zones], flow[heads])
        return (at_head[self.zone] - drop[:, ::-1]).reshape(self.count, -1, *drop.shape[1:])

    def _needed(self, drop: Floats) -> Floats:
        """The range in which each head's voltage must lie for its zone to keep the limits."""
        order = np.argsort(self.zone, kind="stable")
        starts = np.searchsorted(self.zone[order], np.arange(len(self.heads)))
        each = self.core.limits[self.node[order]] + drop[order]
        ends = np.maximum.reduceat(each[:, 0], starts), np.minimum.reduceat(each[:, 1], starts)
        return np.stack(ends, axis=1)

    def _across(self, heads: Ints, primary: Floats, needed: Floats, flow: Floats) -> Floats:
        grid, edge = self.problem.grid, self.edge[heads]
        forward = grid.edge_to[edge] == self.bus[heads]
        secondary = (
            primary * np.where(forward, grid.ratio[edge], 1 / grid.ratio[edge])[:, None, None]
        )
        if (local := grid.kind[edge] == EdgeKind.LOCAL).any():
            secondary[local] = secondary_range(grid, edge[local], primary[local], flow[local])
        if (remote := grid.kind[edge] == EdgeKind.REMOTE).any():
            gains = self._useful_gains(edge[remote], primary[remote], needed[remote])
            secondary[remote] = primary[remote] * gains[:, :, None]
        return secondary

    def _useful_gains(self, edges: Ints, primary: Floats, needed: Floats) -> Floats:
        """[head, 2]: of the taps that may suit every sample, or else the one that misses least."""
        number = np.searchsorted(self.problem.grid.remote_edges, edges)
        step = self.problem.grid.remote_step[number, None]
        taps = (needed / primary[:, ::-1] - 1) / step[:, :, None]
        low, high = taps[:, 0].max(axis=1), taps[:, 1].min(axis=1)
        useful = np.c_[np.ceil(low - 1e-9), np.floor(high + 1e-9)]
        useful = np.where(
            useful[:, :1] <= useful[:, 1:], useful, np.rint((low + high) / 2)[:, None]
        )
        lowest, highest = np.array(self.problem.tap_range, dtype=float)[:, number, None]
        return 1 + step * np.clip(useful, lowest, highest)
