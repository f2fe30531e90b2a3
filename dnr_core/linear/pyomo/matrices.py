"""A linear Pyomo model, handed to HiGHS as matrices.

Pyomo's own interface has no callbacks, so it can neither be cancelled nor report plans on the way.
"""

import highspy
import numpy as np
from numpy.typing import ArrayLike
from pyomo.environ import ConcreteModel, Constraint, Var
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from dnr_core.model.arrays import Floats
from dnr_core.progress import Deadline

ROWS_PER_LOOK = 500  # at the deadline


class LinearModel:
    """The model's rows and bounds, with no objective and with its binaries relaxed."""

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
