"""What is known about a problem so far. No plan gets in without being evaluated here."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from dnr_core.linear.flow import LinearState, evaluate
from dnr_core.linear.loading import Loading
from dnr_core.linear.problem import FEASIBILITY_TOLERANCE_PU, Problem, Solution
from dnr_core.linear.settings import IndexedSettings, absorbed
from dnr_core.linear.tree import build_tree
from dnr_core.progress import Deadline

LEAST_LOSS_PU = 1e-10
"""Losses that differ by less are equal."""


@dataclass(eq=False)
class Incumbent:
    problem: Problem
    deadline: Deadline
    gap: float
    best: Solution = Solution(None, math.inf, 0.0)  # noqa: RUF009
    best_state: LinearState | None = None

    def offer(self, controls: IndexedSettings, loading: Loading) -> LinearState | None:
        """Keep these settings if they hold every limit at the least loss so far."""
        grid = self.problem.grid
        if (tree := build_tree(grid, controls.topology)) is None:
            return None
        absorbed_q = absorbed(grid, controls.shapes, loading.der_share)
        state = evaluate(tree, loading, controls.taps, absorbed_q)
        if state.violation <= FEASIBILITY_TOLERANCE_PU and state.loss < self.best.objective:
            self.best, self.best_state = Solution(controls, state.loss, 0.0, state.violation), state
        return state

    def offer_neighbours(self) -> None:
        """Try every plan that is one tap step or one exchange of switches from the best."""
        if (best := self.best.controls) is None:
            return
        for controls in _neighbours(self.problem, best):
            if self.deadline.passed:
                return
            self.offer(controls, self.problem.loading)

    def is_closed_by(self, bound: float) -> bool:
        return bound >= (1 - self.gap) * self.best.objective - LEAST_LOSS_PU

    def refutes(self, bound: float) -> bool:
        """A plan in hand is below this bound, by more than tolerances can explain."""
        return bound > (1 + 1e-4) * self.best.objective + LEAST_LOSS_PU


def _neighbours(problem: Problem, controls: IndexedSettings) -> Iterator[IndexedSettings]:
    lowest, highest = problem.tap_range
    for remote, step in product(range(len(controls.taps)), (-1, 1)):
        taps = list(controls.taps)
        taps[remote] += step
        if lowest[remote] <= taps[remote] <= highest[remote]:
            yield controls._replace(taps=tuple(taps))
    operable = set(np.flatnonzero(problem.grid.operable).tolist())
    for pair in product(operable & controls.topology, operable - controls.topology):
        yield controls._replace(topology=controls.topology ^ set(pair))
