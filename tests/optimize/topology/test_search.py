import math
from functools import cache, partial

import pytest

from dnr_core.optimize.topology import search_topologies
from dnr_core.progress import Deadline
from tests.optimize.topology.cases import (
    GridReferee,
    best_of_a_few_plans,
    brute_force_trees,
    random_problem,
)


@pytest.mark.parametrize("seed", range(30))
def test_no_bound_is_above_a_plan(seed):
    problem = random_problem(seed)
    solve = cache(partial(best_of_a_few_plans, problem))
    referee = GridReferee(solve)
    bound = search_topologies(problem, referee, Deadline())
    assert bound >= referee.cutoff
    for topology in brute_force_trees(problem.grid):
        loss = solve(topology).objective if solve(topology).feasible else math.inf
        assert referee.bounds.get(topology, bound) <= loss * (1 + 1e-9)
