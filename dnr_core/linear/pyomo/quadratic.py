"""The full model on a solver that takes its quadratic objective as it is."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.results import TerminationCondition as Termination
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.environ import ConcreteModel, SolverFactory
from pyomo.opt import TerminationCondition as ClassicTermination

from dnr_core.errors import InputError
from dnr_core.linear.pyomo.incumbent import Incumbent, offer_solution, set_binaries
from dnr_core.linear.pyomo.model import ROWS_PER_LOOK
from dnr_core.progress import Deadline

Solve = Callable[[ConcreteModel, Incumbent, bool], float]
"""Offers its plan to the search, and returns a bound. The last argument allows presolve."""

# The solvers' own Python packages need no executable on the path.
INTERFACES = {"scip": "scip_direct", "gurobi": "gurobi_direct", "cplex": "cplex_direct"}
PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex"}
# Pyomo has no common names for these: the time limit, the relative gap, and presolve.
OPTION_NAMES = {
    "gurobi": ("TimeLimit", "MIPGap", "Presolve"),
    "cplex": ("timelimit", "mip_tolerances_mipgap", "preprocessing_presolve"),
}
LONGEST_S = 1e8


def quadratic_solver(name: str) -> Solve:
    """The solver that Pyomo knows by this name, or an `InputError` if it cannot be run here."""
    interface = INTERFACES.get(name, name)
    if interface.startswith("_") or interface not in SolverFactory:
        raise InputError(f"Pyomo has no solver named {name!r}; try highs, scip or gurobi")
    with LoggingIntercept():
        available = SolverFactory(interface).available(exception_flag=False)
    if not available:
        remedy = f"; `pip install {PACKAGES[name]}` adds it" if name in PACKAGES else ""
        raise InputError(f"the solver {name!r} is not installed{remedy}")
    return _solve_on_scip if interface == "scip_direct" else partial(_solve_on_any, interface)


def _solve_on_any(interface: str, model: ConcreteModel, search: Incumbent, presolve: bool) -> float:
    """Pyomo's common interface has no way to cancel, so only the time limit stops these."""
    solver, family = SolverFactory(interface), interface.split("_")[0]
    seconds = min(search.deadline.remaining_s, LONGEST_S)
    arguments: dict[str, Any] = {"load_solutions": False}
    if family in OPTION_NAMES:
        time_limit, gap, use_presolve = OPTION_NAMES[family]
        options = {time_limit: seconds, gap: search.gap / 2}
        arguments["options"] = options if presolve else options | {use_presolve: 0}
    else:
        arguments["timelimit"] = math.ceil(seconds)
    with LoggingIntercept():
        try:
            if solver.warm_start_capable() and set_binaries(model, search):
                arguments["warmstart"] = True
            results = solver.solve(model, **arguments)
        except Exception as error:  # each solver has its own, as for a licence or a quadratic
            raise InputError(f"the solver {family!r} could not take the model: {error}") from error
        if results.solver.termination_condition in (
            ClassicTermination.infeasible,
            ClassicTermination.infeasibleOrUnbounded,
        ):
            return math.inf
        if len(results.solution) and results.solution(0).variable:
            model.solutions.load_from(results)
            offer_solution(model, search)
    return _finite(results.problem.lower_bound)


def _solve_on_scip(model: ConcreteModel, search: Incumbent, presolve: bool) -> float:
    options = {
        "display/verblevel": 0,  # a long log would fill the pipe that Pyomo reads it from
        "nlp/disable": True,  # its NLP solver has crashed on this model
        "heuristics/completesol/maxunknownrate": 1.0,  # the warm start has only the binaries
    }
    results = _StoppableScip(search.deadline).solve(
        model,
        rel_gap=search.gap / 2,
        warmstart_discrete_vars=set_binaries(model, search),
        solver_options=options if presolve else options | {"presolving/maxrounds": 0},
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if results.termination_condition in (
        Termination.provenInfeasible,
        Termination.infeasibleOrUnbounded,
    ):
        return math.inf
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
        offer_solution(model, search)
    return _finite(results.objective_bound)


class _StoppableScip(ScipDirect):
    """Starts SCIP's clock once the model is handed over, and looks for a cancel at every LP."""

    def __init__(self, deadline: Deadline) -> None:
        super().__init__()
        self.deadline = deadline

    def _add_constraint(self, con: Any) -> None:
        if len(self._pyomo_con_to_solver_con_map) % ROWS_PER_LOOK == 0 and self.deadline.passed:
            raise TimeoutError
        super()._add_constraint(con)

    def _set_objective(self, obj: Any) -> None:
        """Pyomo's own translation takes time in the square of the number of terms."""
        from pyscipopt import quicksum

        scip, columns = self._solver_model, self._pyomo_var_to_solver_var_map
        squares = (weight * columns[flow] ** 2 for weight, flow, _ in obj.model().loss_terms)
        loss = scip.addVar(lb=0)
        scip.addCons(loss >= quicksum(squares))
        scip.setObjective(loss)
        self._objective = obj

    def _create_solver_model(self, model: ConcreteModel, config: Any) -> Any:
        from pyscipopt import SCIP_EVENTTYPE

        def stop_if_cancelled(scip: Any, _event: Any) -> None:
            if self.deadline.passed:
                scip.interruptSolve()

        created = super()._create_solver_model(model, config)
        config.time_limit = min(self.deadline.remaining_s, LONGEST_S)
        events = [SCIP_EVENTTYPE.PRESOLVEROUND, SCIP_EVENTTYPE.LPEVENT, SCIP_EVENTTYPE.NODESOLVED]
        created[0].attachEventHandlerCallback(stop_if_cancelled, events)
        return created


def _finite(bound: Any) -> float:
    return float(bound) if isinstance(bound, int | float) and math.isfinite(bound) else 0.0
