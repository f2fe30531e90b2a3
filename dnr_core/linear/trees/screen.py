"""Ruling trees out in batches, on their limits or on their loss."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from dnr_core.linear.problem import Problem, Solution
from dnr_core.linear.trees.core import (
    Core,
    build_core,
    drop_range,
    least_square,
    overload,
    secondary_range,
)
from dnr_core.model.arrays import Floats, Ints
from dnr_core.progress import Deadline
from dnr_core.topology.forest import Forest
from dnr_core.topology.graph import EdgeKind, Topology
from dnr_core.topology.skeleton import Skeleton, build_skeleton

BATCH_VALUES = 60_000  # trees times nodes times samples
MAX_CRITICAL = 6
SWEEPS = 3  # where loads depend on voltage


class IntervalFlow:
    """One sweep of interval power flow on many trees, over every tap and absorption at once.

    Ranges are [tree, node, 2, column or step]. Zones and their heads are as in `Tree`.
    """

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


class Verdicts(NamedTuple):
    """Each is [tree]."""

    bound: Floats  # on the loss of a feasible plan; infinite if there is none
    miss: Floats  # the worst miss of a limit plus the nodes' mean one; negative, the room left


class Screen:
    """It learns which samples rule trees out, and tries those first."""

    def __init__(self, problem: Problem, skeleton: Skeleton, core: Core) -> None:
        self.problem, self.skeleton, self.core = problem, skeleton, core
        self.critical: list[int] = []

    @property
    def batch_size(self) -> int:
        return _batch_size(self.core)

    def judge(self, choices: Ints, cutoff: float, deadline: Deadline) -> Verdicts:
        """A bound is refined only while it is below `cutoff`, and until the deadline."""
        verdicts = np.repeat([[0], [np.inf]], len(choices), axis=1)
        left, stages = np.arange(len(choices)), [self.core]
        if 0 < 2 * len(self.critical) <= self.core.step_count:
            stages.insert(0, self.core.at(np.array(self.critical)))
        for core in stages:
            for trees in batches(left, _batch_size(core), deadline):
                verdicts[:, trees] = self._sweep(core, choices[trees], cutoff)
            left = left[verdicts[0, left] < cutoff]
        if self.core.hopeless:
            verdicts[0] = np.inf
        return Verdicts(*verdicts)

    def study(self, choice: Ints) -> Floats:
        """Learn from a tree with no plan. Returns its excess [node, too low or too high]."""
        batch = IntervalFlow(self.problem, self.skeleton, self.core, choice[None])
        flow = batch.flow(self.core.reach)
        excess = batch.excess(batch.voltage(flow), flow)
        self._learn(excess)
        return excess[0].max(axis=2)

    def narrow_to(self, choices: Ints, deadline: Deadline) -> None:
        """Cut the voltage ranges down to what these trees reach. No other may be judged later."""
        core = self.core.envelope()
        low, high = core.reach[:, 1], core.reach[:, 0]
        for trees in batches(np.arange(len(choices)), _batch_size(core), deadline):
            batch = IntervalFlow(self.problem, self.skeleton, core, choices[trees])
            voltage = batch.within_reach(batch.voltage(batch.flow(core.reach)))
            low = np.minimum(low, voltage[:, :, 0].min(axis=0))
            high = np.maximum(high, voltage[:, :, 1].max(axis=0))
        if not deadline.passed:
            reach = self.core.reach
            narrower = np.clip(np.stack([low, high], axis=1), reach[:, :1], reach[:, 1:])
            self.core = replace(self.core, reach=narrower)

    def _sweep(self, core: Core, choices: Ints, cutoff: float) -> Floats:
        verdicts, left = np.zeros((2, len(choices))), np.arange(len(choices))
        batch, voltage = IntervalFlow(self.problem, self.skeleton, core, choices), core.reach
        for _ in range(SWEEPS if core.slope.any() else 1):
            if batch.count > len(left):
                batch = IntervalFlow(self.problem, self.skeleton, core, choices[left])
            flow = batch.flow(voltage)
            loss = batch.loss(voltage, flow) / self.core.step_count
            voltage = batch.voltage(flow)
            excess = batch.excess(voltage, flow)
            by_node = excess.reshape(*excess.shape[:2], -1).max(axis=2)
            worst = by_node.max(axis=1)
            bound = np.where(worst > 0, np.inf, loss)
            verdicts[:, left] = bound, worst + np.maximum(by_node, 0).mean(axis=1)
            if core is self.core:
                self._learn(excess[worst > 0])
            left, voltage = left[bound < cutoff], batch.within_reach(voltage[bound < cutoff])
            if not len(left):
                break
        return verdicts

    def _learn(self, excess: Floats) -> None:
        """From trees that failed. A shared tap makes the worst low and high samples fail as one."""
        if len(excess):
            for worst in excess.max(axis=1).argmax(axis=2).T:
                step = int(np.bincount(worst).argmax())
                if step not in self.critical and len(self.critical) < MAX_CRITICAL:
                    self.critical.append(step)


def batches(trees: Ints, size: int, deadline: Deadline) -> Iterator[Ints]:
    """The first is given even after the deadline."""
    for start in range(0, len(trees), size):
        if start and deadline.passed:
            return
        yield trees[start : start + size]


def _batch_size(core: Core) -> int:
    return max(1, 2 * BATCH_VALUES // core.slope.size)


class TreeSolver(Protocol):
    """What sets taps and curves on one tree. Losses are means over the samples, per unit."""

    @property
    def cutoff(self) -> float:
        """A topology whose bound reaches this needs no visit. Infinite until a plan is feasible."""

    def visit(self, topology: Topology, bound: float) -> Solution:
        """Solve this tree, whose feasible plans lose at least `bound`, and keep the result."""

    def report(self, bound: float) -> None:
        """Take note of a lower bound on every topology not yet visited."""


class Prefilter:
    """Stands between the searches and the solver, so that it sees only trees worth its time."""

    def __init__(self, problem: Problem, solver: TreeSolver, deadline: Deadline) -> None:
        self.problem, self.solver, self.deadline = problem, solver, deadline
        self.skeleton = build_skeleton(problem.grid)
        self.screen = Screen(problem, self.skeleton, build_core(problem, self.skeleton))
        self.visits: dict[Topology, Solution] = {}
        self.best: Topology | None = None  # among the feasible
        self.failures = 0  # trees that were worth a look but for the limits
        self._bounds: dict[Topology, float] = {}

    @property
    def loss_to_beat(self) -> float:
        """A better plan is worth a visit even where it is within the gap's tolerance."""
        return self.solver.cutoff if self.best is None else self.visits[self.best].objective

    def visit(self, topology: Topology, bound: float) -> Solution:
        if topology not in self.visits:
            outcome = self.visits[topology] = self.solver.visit(topology, bound)
            if outcome.feasible and (
                self.best is None or outcome.objective < self.visits[self.best].objective
            ):
                self.best = topology
        return self.visits[topology]

    def offer(self, topology: Topology) -> float:
        """Visit it unless the screen rules it out. Returns the bound that it leaves unvisited."""
        if topology not in self._bounds:
            bound = self._bounds[topology] = self.judge([topology], self.loss_to_beat).bound[0]
            if bound < self.loss_to_beat and not self.visit(topology, bound).feasible:
                self.screen.study(self.skeleton.choice(topology))
                bound = math.inf
            self.failures += math.isinf(bound)
        return math.inf if topology in self.visits else float(self._bounds[topology])

    def judge(self, topologies: list[Topology], cutoff: float) -> Verdicts:
        choices = np.array([self.skeleton.choice(each) for each in topologies])
        return self.screen.judge(choices, cutoff, self.deadline)
