"""Running the full model, and checking what its solver claims."""

import math
from dataclasses import replace

import numpy as np

from dnr_core.linear.flow import IndexedSettings
from dnr_core.linear.grid import Loading
from dnr_core.linear.problem import Problem, Solution
from dnr_core.linear.pyomo import tangents
from dnr_core.linear.pyomo.incumbent import Incumbent
from dnr_core.linear.pyomo.model import build_model
from dnr_core.linear.pyomo.quadratic import quadratic_solver
from dnr_core.model.plan import OPTIMAL_GAP
from dnr_core.progress import Deadline

MARGINS_PU = (1e-6, 3e-5, 1e-3)
BUILD_SHARE = 0.5  # of the time left: handing a model over takes about as long as building it
USUAL_LOSS_PU, LEAST_LOSS_SCALE_PU = 1e-2, 1e-7


def solve_full(
    problem: Problem,
    deadline: Deadline,
    solver: str = "highs",
    gap: float = OPTIMAL_GAP,
    start: IndexedSettings | None = None,
) -> Solution:
    """The best plan found by the deadline, and a proven bound. `start` is any allowed plan."""
    unit = flow_unit(problem)
    search = Incumbent(rebased(problem, unit), deadline, gap)
    bound = _Runner(search, solver, start).checked_bound()
    best = search.best
    return replace(best, objective=unit * best.objective, bound=unit * min(bound, best.objective))


class _Runner:
    """Builds the model and hands it to one solver."""

    def __init__(self, search: Incumbent, solver: str, start: IndexedSettings | None) -> None:
        self.search = search
        self.solve = tangents.solve_by_tangents if solver == "highs" else quadratic_solver(solver)
        plans = [plan for plan in (start, search.problem.today) if plan]
        states = [search.offer(plan, search.problem.loading) for plan in plans]
        self.first_loss = min(
            (state.loss for state in states if state and state.settled), default=USUAL_LOSS_PU
        )

    def checked_bound(self) -> float:
        """Solvers have been seen to call this model infeasible, or a poor plan optimal.

        So "optimal" is tried against the plan's neighbours, and "infeasible", or a bound that a
        plan in hand refutes, is put to a second run without presolve.
        """
        search = self.search
        bound = self.run()
        search.offer_neighbours()
        if bound == math.inf or search.refutes(bound):
            bound = self.run(presolve=False)
        if not search.is_closed_by(bound) and search.best.objective < self.first_loss / 3:
            bound = max(bound, self.run())  # at the scale that the loss turned out to have
        # A solution on the very edge of a limit, or of a local regulator's region, may fall on the
        # wrong side when it is evaluated. A narrowed model gives a plan that holds, but no bound.
        for margin in MARGINS_PU:
            if search.is_closed_by(bound) or search.is_closed_by(self.run(margin=margin)):
                break
        return 0.0 if search.refutes(bound) else bound

    def run(self, presolve: bool = True, margin: float = 0.0) -> float:
        """Offers the plans found to the search, and returns the solver's bound."""
        search, problem = self.search, self.search.problem
        if search.deadline.passed:
            return 0.0
        # In this unit the objective's squares are about 1 each, well above a solver's tolerance.
        loss = max(min(self.first_loss, search.best.objective), LEAST_LOSS_SCALE_PU)
        loss_unit = loss / (2 * max(1, problem.grid.edge_count) * problem.loading.step_count)
        try:
            model = build_model(problem, loss_unit, search.deadline.share(BUILD_SHARE), margin)
            return max(0.0, self.solve(model, search, presolve) * loss_unit)
        except TimeoutError:
            search.deadline = Deadline(at_s=0)  # a second try would have even less time
            return 0.0


def flow_unit(problem: Problem) -> float:
    """Another power base, so that a quiet night's flows are as far above tolerances as a peak's.

    It is the power of two nearest the most that the buses exchange, which needs no rounding.
    """
    loading = problem.loading
    exchanged = np.abs(loading.impedance + loading.current + loading.power).sum(axis=0).max()
    exchanged += problem.absorption_range[1].sum(axis=0).max()
    return float(2 ** np.round(np.log2(exchanged))) if exchanged else 1.0


def rebased(problem: Problem, unit: float) -> Problem:
    """The same problem, with powers and losses counted in `unit`."""
    grid, elastic = problem.grid, problem.elastic_loads
    return replace(
        problem,
        grid=replace(
            grid,
            base_kva=grid.base_kva * unit,
            impedance=grid.impedance * unit,
            local_compensator=grid.local_compensator * unit,
            rating=grid.rating / unit,
            shunt=grid.shunt / unit,
            der_p_max=grid.der_p_max / unit,
            der_q_max=grid.der_q_max / unit,
        ),
        loading=_counted_in(problem.loading, unit),
        elastic_loads=None if elastic is None else _counted_in(elastic, unit),
    )


def _counted_in(loading: Loading, unit: float) -> Loading:
    return replace(
        loading,
        impedance=loading.impedance / unit,
        current=loading.current / unit,
        power=loading.power / unit,
    )
