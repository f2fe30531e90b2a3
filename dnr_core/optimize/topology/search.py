"""Which topologies must be looked at, and a lower bound on the loss of all the rest."""

from dnr_core.optimize.problem import Problem
from dnr_core.optimize.topology.branching import branch_and_bound
from dnr_core.optimize.topology.costs import build_costs
from dnr_core.optimize.topology.enumeration import count_topologies
from dnr_core.optimize.topology.ranking import visit_best_first
from dnr_core.optimize.topology.referee import Referee
from dnr_core.optimize.topology.scout import Scout
from dnr_core.progress import Deadline

MAX_LISTED = 150_000


def search_topologies(problem: Problem, referee: Referee, deadline: Deadline) -> float:
    """Return a lower bound on the loss of every feasible plan whose topology was not visited.

    It is infinite if there is no such plan. One tree is visited even after the deadline.
    """
    scout = Scout(problem, referee, deadline)
    costs = build_costs(scout.skeleton, scout.screen.core)
    route = visit_best_first if count_topologies(scout.skeleton) <= MAX_LISTED else branch_and_bound
    return route(scout, costs)
