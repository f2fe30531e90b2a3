"""Ruling trees out in batches, on their limits or on their loss."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dnr_core.linear.problem import Problem
from dnr_core.linear.trees.batch import IntervalFlow
from dnr_core.linear.trees.core import Core
from dnr_core.linear.trees.skeleton import Skeleton
from dnr_core.model.arrays import Floats, Ints
from dnr_core.progress import Deadline

BATCH_VALUES = 60_000  # trees times nodes times samples
MAX_CRITICAL = 6
SWEEPS = 3  # where loads depend on voltage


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
