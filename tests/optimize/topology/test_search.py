import math
from functools import cache, partial

import pytest

from dnr_core.optimize.topology import search, search_topologies
from dnr_core.progress import Deadline
from tests.optimize.topology.cases import (
    GridReferee,
    best_of_a_few_plans,
    brute_force_trees,
    random_problem,
)


@pytest.fixture(params=["listing", "branching"])
def route(request, monkeypatch):
    if request.param == "branching":
        monkeypatch.setattr(search, "MAX_LISTED", 1)


@pytest.mark.parametrize("seed", range(40))
def test_no_bound_is_above_a_plan(seed, route):
    problem = random_problem(seed)
    solve = cache(partial(best_of_a_few_plans, problem))
    referee = GridReferee(solve)
    bound = search_topologies(problem, referee, Deadline())
    assert bound >= referee.cutoff
    for topology in brute_force_trees(problem.grid):
        loss = solve(topology).objective if solve(topology).feasible else math.inf
        assert referee.bounds.get(topology, bound) <= loss * (1 + 1e-9)
