"""Three ways to the same optimum: the fast optimizer, the full model, and enumeration."""

import math

import pytest

from dnr_core.linear.branch_and_bound import FastSearch
from dnr_core.linear.pyomo.solve import solve_full
from dnr_core.progress import Deadline
from tests.feeders import KINDS, random_feeder, random_scenario, varied_feeder
from tests.linear.cases import check_verdict, in_kw, problem_of, with_own_ranges
from tests.linear.enumeration import CORNERS, curve_grid, enumerate_best


def agreed_loss_kw(scenario, depth=1.0, solver="highs"):
    """Each verdict is proven, and no bound is above the best plan that any of the three found."""
    problem = problem_of(scenario, depth=depth)
    outcomes = [FastSearch(problem, Deadline()).run(), solve_full(problem, Deadline(), solver)]
    curves = curve_grid([0.0, 1.0] if depth is None else [depth], CORNERS)
    enumerated_kw = enumerate_best(scenario, curves).loss_kw
    best_kw = min(enumerated_kw, *(in_kw(problem, outcome)[0] for outcome in outcomes))
    for outcome in outcomes:
        check_verdict(scenario, problem, outcome, best_kw)
    if not scenario.feeder.ders:  # with no curves, the enumeration misses nothing
        assert best_kw == pytest.approx(enumerated_kw, rel=1e-6)
    return best_kw


@pytest.mark.parametrize(("seed", "depth"), [(0, 1.0), (1, None)])
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_feeder(kind, seed, depth):
    agreed_loss_kw(random_scenario(random_feeder(seed, kind), seed, 3), depth)


@pytest.mark.parametrize("seed", range(12))
def test_mixed_features_with_no_curves_to_design(seed):
    agreed_loss_kw(random_scenario(varied_feeder(seed, ders=0, island=False), seed, 3))


@pytest.mark.parametrize("seed", range(12))
def test_regulators_with_their_own_ranges_and_steps(seed):
    feeder = random_feeder(seed, buses=6, remote=2, local=1, ders=seed % 2, compensation=seed > 5)
    agreed_loss_kw(random_scenario(with_own_ranges(feeder, seed), seed, 2))


@pytest.mark.parametrize("seed", range(12, 20))
def test_mixed_features_on_scip(seed):
    pytest.importorskip("pyscipopt")
    agreed_loss_kw(random_scenario(varied_feeder(seed), seed, 3), solver="scip")


def test_a_curve_between_the_corners_can_be_the_best():
    scenario = random_scenario(random_feeder(29, "tight"), 29, 4)
    corners_kw = enumerate_best(scenario, curve_grid([1.0], CORNERS)).loss_kw
    assert agreed_loss_kw(scenario) < 0.99 * corners_kw


def test_ratings_can_cost_loss_or_leave_no_plan():
    def loss_kw(seed, rated):
        feeder = random_feeder(seed, "ratings", ders=0, remote=0, zip_loads=False)
        lines = [line if rated else line.changed(rating_kva=None) for line in feeder.lines]
        return agreed_loss_kw(random_scenario(feeder.changed(lines=lines), seed, 3))

    costs = [loss_kw(seed, True) / loss_kw(seed, False) for seed in (1, 3)]
    assert 1.01 < costs[0] < costs[1] == math.inf


def test_the_case_in_which_a_restart_of_highs_cut_off_the_optimum():
    assert agreed_loss_kw(random_scenario(varied_feeder(135), 135, 4), depth=None) < math.inf
