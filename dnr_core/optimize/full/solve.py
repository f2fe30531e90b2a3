"""Running the full model, and checking what its solver claims."""

import math
from dataclasses import replace

import numpy as np

from dnr_core.model.plan import OPTIMAL_GAP
from dnr_core.network.controls import Controls
from dnr_core.optimize.full.search import Search
from dnr_core.optimize.problem import Outcome, Problem
from dnr_core.progress import Deadline

MARGINS_PU = (1e-6, 3e-5, 1e-3)
BUILD_SHARE = 0.5  # of the time left: handing a model over takes about as long as building it
LEAST_TYPICAL_LOSS_PU = 1e-7


def solve_full(
    problem: Problem,
    deadline: Deadline,
    solver: str = "highs",
    gap: float = OPTIMAL_GAP,
    start: Controls | None = None,
) -> Outcome:
    """The best plan found by the deadline, and a proven bound. `start` is any allowed plan.

    Solvers have been seen to call this model infeasible, or a poor plan optimal. So a verdict of
    infeasible, or one that a plan in hand refutes, counts only if a run without presolve agrees.
    """
    search = Search(problem, deadline, gap)
    runner = _Runner(search, solver, _typical_loss(search, start))
    bound = runner.run()
    if bound == math.inf or search.refutes(bound):
        bound = runner.run(presolve=False)
    if search.refutes(bound):
        bound = 0.0
    # A solution on the very edge of a limit, or of a local regulator's region, may fall on the
    # wrong side when it is evaluated. A narrowed model gives a plan that holds, but no bound.
    for margin in MARGINS_PU:
        if search.is_closed_by(bound) or search.is_closed_by(runner.run(margin=margin)):
            break
    if search.refutes(bound):
        bound = 0.0
    return replace(search.best, bound=min(bound, search.best.objective))


def _typical_loss(search: Search, start: Controls | None) -> float:
    """The loss of `start`, or else of today's settings. Both are offered as first plans."""
    problem, grid = search.problem, search.problem.grid
    today = Controls(
        topology=grid.open_today,
        taps=tuple(np.clip(grid.remote_taps_today, *problem.tap_range).tolist()),
        shapes=(problem.extreme_shapes[0],) * len(problem.der_group),
    )
    states = [search.offer(controls, problem.loading) for controls in (start, today) if controls]
    losses = [state.loss for state in states if state and state.settled]
    return max(min(losses, default=1e-2), LEAST_TYPICAL_LOSS_PU)


class _Runner:
    """Builds the model and hands it to one solver. Pyomo is imported only here, as it is slow."""

    def __init__(self, search: Search, solver: str, typical_loss: float) -> None:
        from dnr_core.optimize.full.quadratic import quadratic_solver
        from dnr_core.optimize.full.tangents import solve_by_tangents

        self.search = search
        self.solve = solve_by_tangents if solver == "highs" else quadratic_solver(solver)
        # The objective's squares are then about 1 each, well above the solvers' tolerances.
        square_count = 2 * max(1, search.problem.grid.edge_count)
        self.loss_unit = typical_loss / (square_count * search.problem.loading.step_count)

    def run(self, presolve: bool = True, margin: float = 0.0) -> float:
        """Offers the plans found to the search, and returns the solver's bound."""
        from dnr_core.optimize.full.model import build_model

        search = self.search
        try:
            deadline = search.deadline.share(BUILD_SHARE)
            model = build_model(search.problem, self.loss_unit, deadline, margin)
            return max(0.0, self.solve(model, search, presolve) * self.loss_unit)
        except TimeoutError:
            return 0.0
