import itertools
import math
from functools import cache, partial

import numpy as np
import pytest

from dnr_core.bundled import FEEDERS
from dnr_core.linear.flow import evaluate, radial_tree
from dnr_core.linear.grid import build_grid, build_loading
from dnr_core.linear.problem import Problem
from dnr_core.linear.trees import screen, search
from dnr_core.linear.trees.search import search_topologies
from dnr_core.model.feeder import Feeder
from dnr_core.model.scenario import nominal_scenario
from dnr_core.progress import Deadline
from dnr_core.readers.feeders import read_feeder
from dnr_core.topology.enumeration import all_topologies
from tests.feeders import random_feeder
from tests.linear.trees.cases import (
    GridReferee,
    best_of_a_few_plans,
    brute_force_trees,
    random_problem,
)


@pytest.fixture(params=["listing", "listing as if many", "branching"])
def route(request, monkeypatch):
    if request.param == "branching":
        monkeypatch.setattr(search, "MAX_LISTED", 1)
    if request.param == "listing as if many":
        for name in ("LOCAL_SEARCH_FROM", "PATIENCE", "FIRST_SCREENED", "COMPONENTS"):
            monkeypatch.setattr(search, name, 2)
        monkeypatch.setattr(screen, "BATCH_VALUES", 100)


@cache
def solved_case(seed):
    problem = random_problem(seed, ties=1 + seed % 3)
    trees = brute_force_trees(problem.grid)
    return problem, {topology: best_of_a_few_plans(problem, topology) for topology in trees}


def assert_bounds_hold(outcomes, solver, bound):
    losses = {key: each.objective for key, each in outcomes.items() if each.feasible}
    visits = list(solver.visits)
    for claimed, visit_count in [*solver.reports, (bound, len(visits))]:
        unvisited = [losses[key] for key in losses.keys() - visits[:visit_count]]
        assert claimed <= min(unvisited, default=math.inf) * (1 + 1e-9)
    for key, claimed in solver.bounds.items():
        assert claimed <= losses.get(key, math.inf) * (1 + 1e-9)


def nominal_problem(feeder):
    grid = build_grid(feeder)
    loading = build_loading(grid, nominal_scenario(feeder))
    return Problem(
        grid, loading, np.arange(len(feeder.ders)), fixed_taps=(0,) * len(grid.remote_edges)
    )


def searched(problem, gap=1e-3):
    solver = GridReferee(partial(best_of_a_few_plans, problem), gap)
    return solver, search_topologies(problem, solver, Deadline())


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_brute_force(seed, route):
    problem, outcomes = solved_case(seed)
    solver = GridReferee(outcomes.get)
    bound = search_topologies(problem, solver, Deadline())
    assert solver.visits
    assert bound >= solver.cutoff
    assert_bounds_hold(outcomes, solver, bound)


@pytest.mark.parametrize("seed", [2, 5, 8, 14])
def test_the_bound_holds_whenever_it_is_cancelled(seed, route):
    problem, outcomes = solved_case(seed)
    for looks in (0, 1, 2, 3, 5, 10, 20, 40, 60, 80, 100, 150):
        counter, solver = itertools.count(), GridReferee(outcomes.get)
        deadline = Deadline(should_stop=lambda counter=counter, n=looks: next(counter) >= n)
        bound = search_topologies(problem, solver, deadline)
        assert solver.visits
        assert_bounds_hold(outcomes, solver, bound)


def test_finds_the_published_optimum_of_the_33_bus_feeder_in_few_visits(route):
    feeder = read_feeder(FEEDERS["baran-wu-33"][1])
    problem = nominal_problem(feeder.model_copy(update={"voltage_limits_pu": (0.9, 1.1)}))
    assert len(all_topologies(problem.grid, 10**5)) == 50_751
    solver, bound = searched(problem)
    best = min(solver.visits, key=lambda key: solver.visits[key].objective)
    assert {feeder.lines[edge].id for edge in best} == {"7", "9", "14", "32", "37"}
    assert bound >= solver.cutoff
    assert len(solver.visits) <= 5


@pytest.mark.parametrize("seed", range(3))
def test_both_routes_agree_as_the_low_limit_closes_in(seed, monkeypatch):
    features = {"buses": 22, "ties": 5, "switched_share": 1, "remote": 0, "ders": 0}
    document = random_feeder(seed, **features, zip_loads=False).model_dump(by_alias=True)
    low, losses = 0.9, []
    while not losses or math.isfinite(losses[-1]):
        problem = nominal_problem(Feeder(**(document | {"voltage_limits_pu": (low, 1.1)})))
        listed, _ = searched(problem, gap=0)
        with monkeypatch.context() as patch:
            patch.setattr(search, "MAX_LISTED", 1)
            branched, _ = searched(problem, gap=0)
        assert branched.best == pytest.approx(listed.best)
        losses.append(listed.best)
        best = min(listed.visits, key=lambda key: listed.visits[key].rank)
        low = lowest_voltage(problem, best) + 1e-4
    assert losses == sorted(set(losses))


def test_a_search_repeats_itself_exactly():
    features = {"buses": 40, "ties": 9, "switched_share": 1, "remote": 0, "ders": 0}
    problem = nominal_problem(random_feeder(0, **features, zip_loads=False, capacitors=0))
    assert all_topologies(problem.grid, search.MAX_LISTED) is None
    (first, first_bound), (second, second_bound) = searched(problem), searched(problem)
    assert (first.reports, list(first.visits)) == (second.reports, list(second.visits))
    assert first_bound == second_bound >= first.cutoff


def lowest_voltage(problem, topology):
    tree = radial_tree(problem.grid, topology)
    return evaluate(tree, problem.loading, (), problem.absorption_range[0]).voltage.min()
