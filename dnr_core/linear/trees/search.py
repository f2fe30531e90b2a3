"""Which topologies must be looked at, and a lower bound on the loss of all the rest."""

from dnr_core.linear.problem import Problem
from dnr_core.linear.trees.branching import branch_and_bound
from dnr_core.linear.trees.costs import build_costs
from dnr_core.linear.trees.enumeration import count_topologies
from dnr_core.linear.trees.prefilter import Prefilter
from dnr_core.linear.trees.ranking import visit_best_first
from dnr_core.linear.trees.tree_solver import TreeSolver
from dnr_core.progress import Deadline

MAX_LISTED = 150_000


def search_topologies(problem: Problem, solver: TreeSolver, deadline: Deadline) -> float:
    """Return a lower bound on the loss of every feasible plan whose topology was not visited.

    It is infinite if there is no such plan. One tree is visited even after the deadline.
    """
    prefilter = Prefilter(problem, solver, deadline)
    costs = build_costs(prefilter.skeleton, prefilter.screen.core)
    route = (
        visit_best_first if count_topologies(prefilter.skeleton) <= MAX_LISTED else branch_and_bound
    )
    return route(prefilter, costs)
