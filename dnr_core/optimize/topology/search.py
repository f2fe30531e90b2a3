"""Which topologies must be looked at, and a lower bound on the loss of all the rest."""

import math

import numpy as np

from dnr_core.network.tree import build_tree
from dnr_core.optimize.problem import Problem
from dnr_core.optimize.topology.costs import build_costs, principal_basis
from dnr_core.optimize.topology.enumeration import all_choices, count_topologies
from dnr_core.optimize.topology.intervals import draw_range, draw_terms, voltage_limits
from dnr_core.optimize.topology.loops import exchanges
from dnr_core.optimize.topology.referee import Referee
from dnr_core.optimize.topology.skeleton import build_skeleton
from dnr_core.progress import Deadline

MAX_ENUMERATED = 150_000


def search_topologies(problem: Problem, referee: Referee, deadline: Deadline) -> float:
    """Return a lower bound on the loss of every feasible plan whose topology was not visited."""
    skeleton = build_skeleton(problem.grid)
    draw = draw_range(*draw_terms(problem), voltage_limits(problem)[:, :, None])
    costs = build_costs(skeleton, draw)
    if count_topologies(skeleton) > MAX_ENUMERATED:
        change, topology = -1.0, problem.grid.open_today
        while (
            change < -1e-12 and not deadline.passed and (tree := build_tree(problem.grid, topology))
        ):
            referee.visit(topology, costs.dead_end_loss)
            load = problem.loading.linear_constant + problem.loading.linear_slope
            change, topology = exchanges(tree, tree.subtree_sums(load[tree.bus]))[0]
        return costs.dead_end_loss
    choices = all_choices(skeleton)
    bounds = costs.along(principal_basis(costs, 4)).bounds(choices)
    for rank, tree_number in enumerate(np.argsort(bounds, kind="stable")):
        bound = float(bounds[tree_number])
        if bound >= referee.cutoff or (rank and deadline.passed):
            return bound
        referee.report(bound)
        referee.visit(skeleton.topology(choices[tree_number]), bound)
    return math.inf
