"""What is known about a problem so far. No plan gets in without being evaluated here."""

import math
from dataclasses import dataclass

from dnr_core.network.controls import Controls, absorbed
from dnr_core.network.linear import LinearState, evaluate
from dnr_core.network.loading import Loading
from dnr_core.network.tree import build_tree
from dnr_core.optimize.problem import FEASIBILITY_TOLERANCE_PU, Outcome, Problem
from dnr_core.progress import Deadline

LEAST_LOSS_PU = 1e-10
"""Losses that differ by less are equal."""


@dataclass(eq=False)
class Search:
    problem: Problem
    deadline: Deadline
    gap: float
    best: Outcome = Outcome(None, math.inf, 0.0)  # noqa: RUF009
    best_state: LinearState | None = None

    def offer(self, controls: Controls, loading: Loading) -> LinearState | None:
        """Keep these settings if they hold every limit at the least loss so far."""
        grid = self.problem.grid
        if (tree := build_tree(grid, controls.topology)) is None:
            return None
        absorbed_q = absorbed(grid, controls.shapes, loading.der_share)
        state = evaluate(tree, loading, controls.taps, absorbed_q)
        if state.violation <= FEASIBILITY_TOLERANCE_PU and state.loss < self.best.objective:
            self.best, self.best_state = Outcome(controls, state.loss, 0.0, state.violation), state
        return state

    def is_closed_by(self, bound: float) -> bool:
        return bound >= (1 - self.gap) * self.best.objective - LEAST_LOSS_PU

    def refutes(self, bound: float) -> bool:
        """A plan in hand is below this bound, by more than tolerances can explain."""
        return bound > (1 + 1e-4) * self.best.objective + LEAST_LOSS_PU
