"""The full model on HiGHS, which takes no quadratic objective with integers.

Each square in the loss becomes a variable that lies above some tangents of its parabola. That
understates the loss, so every bound is valid; tangents at each solution then close the difference.
"""

import math

import highspy
import numpy as np
from highspy import HighsCallbackEvent, HighsModelStatus
from numpy.typing import ArrayLike
from pyomo.environ import ConcreteModel, Constraint, Var
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from dnr_core.linear.pyomo.incumbent import Incumbent, offer_solution, set_binaries
from dnr_core.linear.pyomo.model import ROWS_PER_LOOK
from dnr_core.model.arrays import Floats
from dnr_core.progress import Deadline

RELAXED_ROUNDS = 12
FIRST_GAP = 0.05
NEGLIGIBLE = 1e-5  # in the objective's unit, in which a typical square is 1
INFEASIBLE = (HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible)


def solve_by_tangents(model: ConcreteModel, search: Incumbent, presolve: bool) -> float:
    """Offers the plans found to `search`, and returns a bound on the model's objective."""
    return _OuterApproximation(model, search, presolve).solve()


class _OuterApproximation:
    def __init__(self, model: ConcreteModel, search: Incumbent, presolve: bool) -> None:
        self.model, self.search = model, search
        self.linear = linear = HighsModel(model, search.deadline)
        self.highs = highs = linear.highs
        terms = model.loss_terms
        self.weights = np.array([weight for weight, _, _ in terms])
        self.flows = np.array([linear.column(flow) for _, flow, _ in terms], dtype=int)
        self.switches = np.array(
            [-1 if closed is None else linear.column(closed) for _, _, closed in terms], dtype=int
        )
        self.squares = len(linear.variables) + np.arange(len(terms))
        highs.addVars(len(terms), np.zeros(len(terms)), np.full(len(terms), np.inf))
        highs.changeColsCost(len(terms), self.squares, np.ones(len(terms)))
        highs.setOptionValue("presolve", "choose" if presolve else "off")
        # With a warm start, HiGHS 1.16 has cut off the optimum on restarting at its root.
        highs.setOptionValue("mip_allow_restart", False)
        highs.setOptionValue("mip_feasibility_tolerance", 1e-7)
        for interrupt in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            interrupt.subscribe(self.stop_if_cancelled)
        highs.cbMipImprovingSolution.subscribe(self._take_incumbent)
        self.incumbents: list[Floats] = []
        self.least_loss = math.inf  # of the model's solutions, whether or not they hold outside it

    def solve(self) -> float:
        bound = self._refine_relaxation()
        self.linear.require_binaries()
        wanted_gap, gap = self.search.gap, FIRST_GAP
        while bound < math.inf and not self.search.deadline.passed:
            tightest = gap <= wanted_gap / 2
            bound = max(bound, self._branch(gap))
            loss = min(self.least_loss, self.search.best.objective / self.model.loss_unit)
            if bound >= (1 - wanted_gap) * loss - NEGLIGIBLE:
                break
            added = sum(self._add_tangents(solution) for solution in self.incumbents[-3:])
            if tightest and not added:
                break
            gap = max(wanted_gap / 2, min(gap, 1 - bound / loss) / 8)
        return bound

    def _refine_relaxation(self) -> float:
        """Tangents are cheap to find while the binaries are relaxed."""
        bound = 0.0
        for _ in range(RELAXED_ROUNDS):
            status = self._run()
            if status != HighsModelStatus.kOptimal:
                return math.inf if status in INFEASIBLE else bound
            previous, bound = bound, self.highs.getObjectiveValue()
            solution = np.array(self.highs.getSolution().col_value)
            if not self._add_tangents(solution) or 0 < bound < 1.002 * previous:
                break
        return bound

    def _branch(self, gap: float) -> float:
        highs, binaries = self.highs, self.linear.binaries
        self.incumbents.clear()
        highs.setOptionValue("mip_rel_gap", gap)
        if len(binaries) and set_binaries(self.model, self.search):
            values = [self.linear.variables[column].value for column in binaries]
            highs.setSolution(len(binaries), binaries, np.array(values, dtype=float))
        status = self._run()
        if status in INFEASIBLE:
            return math.inf
        solved = status in (HighsModelStatus.kOptimal, HighsModelStatus.kModelEmpty)
        if solved:
            self._take(np.array(highs.getSolution().col_value))
        if not len(binaries):
            return highs.getObjectiveValue() if solved else 0.0
        stopped = status in (HighsModelStatus.kTimeLimit, HighsModelStatus.kInterrupt)
        bound = highs.getInfo().mip_dual_bound
        return bound if (solved or stopped) and math.isfinite(bound) else 0.0

    def _run(self) -> HighsModelStatus:
        """HiGHS holds an LP's limit against all its runs together, and a MIP's against this one."""
        spent_s = 0.0 if self.linear.has_integers else self.highs.getRunTime()
        self.highs.setOptionValue("time_limit", spent_s + self.search.deadline.remaining_s)
        self.highs.run()
        return self.highs.getModelStatus()

    def stop_if_cancelled(self, event: HighsCallbackEvent) -> None:
        event.interrupt(self.search.deadline.passed)

    def _take_incumbent(self, event: HighsCallbackEvent) -> None:
        self._take(np.array(event.data_out.mip_solution))

    def _take(self, solution: Floats) -> None:
        if self.incumbents and np.array_equal(solution, self.incumbents[-1]):
            return
        self.incumbents.append(solution)
        self.least_loss = min(self.least_loss, float(self.weights @ solution[self.flows] ** 2))
        self.linear.load(solution)
        offer_solution(self.model, self.search)

    def _add_tangents(self, solution: Floats) -> int:
        """square >= w (2 a flow - a² y) at each understated flow a. On a fixed line y is 1."""
        closed = np.where(self.switches < 0, 1, solution[self.switches]).clip(min=0.05)
        points = solution[self.flows] / closed
        squares = self.weights * points**2
        slack = NEGLIGIBLE + self.search.gap / 20 * squares
        terms = np.flatnonzero(squares * closed > solution[self.squares] + slack)
        rows, switched = np.arange(len(terms)), self.switches[terms] >= 0
        entries = (
            np.r_[
                np.ones(len(terms)), -2 * (self.weights * points)[terms], squares[terms][switched]
            ],
            (
                np.r_[rows, rows, rows[switched]],
                np.r_[self.squares[terms], self.flows[terms], self.switches[terms][switched]],
            ),
        )
        matrix = csr_array(entries, shape=(len(terms), len(solution)))
        lower = np.where(switched, 0, -squares[terms])
        self.linear.add_rows(matrix, lower, np.full(len(terms), np.inf))
        return len(terms)


class HighsModel:
    """A Pyomo model's rows and bounds as matrices, with no objective and its binaries relaxed.

    Pyomo's own interface has no callbacks, so it can neither be cancelled nor report on the way.
    """

    def __init__(self, model: ConcreteModel, deadline: Deadline) -> None:
        self.variables = list(model.component_data_objects(Var))
        self._columns = {id(variable): place for place, variable in enumerate(self.variables)}
        self.binaries = np.flatnonzero([variable.is_binary() for variable in self.variables])
        self.has_integers = False
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.addVars(len(self.variables), *_limits(self.variables))
        self._add_constraints(list(model.component_data_objects(Constraint)), deadline)

    def column(self, variable: Var) -> int:
        return self._columns[id(variable)]

    def add_rows(self, matrix: csr_array, lower: ArrayLike, upper: ArrayLike) -> None:
        lower, upper = np.asarray(lower, dtype=np.float64), np.asarray(upper, dtype=np.float64)
        self.highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )

    def require_binaries(self) -> None:
        kinds = np.full(len(self.binaries), highspy.HighsVarType.kInteger)
        self.highs.changeColsIntegrality(len(self.binaries), self.binaries, kinds)
        self.has_integers = bool(len(self.binaries))

    def load(self, solution: Floats) -> None:
        """Put a solution's values into the Pyomo variables."""
        for variable, number in zip(self.variables, solution.tolist(), strict=False):
            variable.set_value(number, skip_validation=True)

    def _add_constraints(self, constraints: list[Constraint], deadline: Deadline) -> None:
        coefficients: list[float] = []
        columns: list[int] = []
        starts, constants = [0], []
        for number, constraint in enumerate(constraints):
            if number % ROWS_PER_LOOK == 0 and deadline.passed:
                raise TimeoutError
            row = generate_standard_repn(constraint.body, quadratic=False)
            coefficients += row.linear_coefs
            columns += map(self.column, row.linear_vars)
            starts.append(len(columns))
            constants.append(row.constant)
        shape = (len(constraints), len(self.variables))
        lower, upper = _limits(constraints) - np.array(constants)
        self.add_rows(csr_array((coefficients, columns, starts), shape, dtype=float), lower, upper)


def _limits(items: list[Var] | list[Constraint]) -> Floats:
    """[lower or upper, item]; Pyomo gives None for an absent one."""
    limits = np.array([[item.lb for item in items], [item.ub for item in items]], dtype=float)
    return np.where(np.isnan(limits), [[-np.inf], [np.inf]], limits)
