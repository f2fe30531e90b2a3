"""The pieces on which the proof rests, each against many sampled plans."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core.linear.design.boxes import CurveBox
from dnr_core.linear.design.ranges import bound_tree
from dnr_core.linear.design.response import exact_response
from dnr_core.linear.flow import Ramp, absorbed, evaluate, radial_tree
from dnr_core.linear.grid import build_grid, build_loading
from dnr_core.linear.problem import Problem
from tests.feeders import random_feeder, random_scenario


def random_shape(rng):
    p1 = rng.uniform(0.4, 0.8)
    return Ramp(p1, rng.uniform(p1 + 0.1, 1), rng.choice([1.0, rng.random()]))


@given(st.integers(0, 10_000), st.integers(0, 4))
def test_no_curve_of_a_box_is_cheaper_than_its_cheapest(seed, splits):
    rng = np.random.default_rng(seed)
    share, price = rng.uniform(0.3, 1.05, (9, 2)), rng.normal(size=(9, 2))
    ends = Ramp(0.8, 1.0, rng.choice([0.0, 1.0])), Ramp(0.4, 0.5, 1.0)
    box = CurveBox(np.arange(2), share, np.array([1.0, 2.0]), np.argsort(share, axis=None), *ends)
    for _ in range(splits):
        halves = box.split([box.nearest(random_shape(rng)) for _ in range(3)], rng.random((9, 2)))[
            1
        ]
        if halves:
            inside = box.nearest(random_shape(rng))
            assert any(half.nearest(inside) == pytest.approx(inside) for half in halves)
            box = halves[rng.integers(2)]
    best, cost = box.cheapest(price)
    assert box.nearest(best) == pytest.approx(best)
    assert (price * box.values(best)).sum() == pytest.approx(cost)
    others = [box.nearest(random_shape(rng)) for _ in range(300)]
    assert min((price * box.values(shape)).sum() for shape in others) >= cost - 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_ranges_and_response_admit_every_feasible_plan(seed):
    rng = np.random.default_rng(seed)
    feeder = random_feeder(
        seed, remote=3, local=1, compensation=True, solar=0.8, limits=(0.94, 1.06)
    )
    grid = build_grid(feeder)
    problem = Problem(grid, build_loading(grid, random_scenario(feeder, seed)), np.arange(2), None)
    tree, loading = radial_tree(grid, grid.open_today), problem.loading
    ranges = bound_tree(tree, loading, (np.full(3, -3), np.full(3, 3)), problem.absorption_range)
    response = exact_response(tree, loading, ranges)
    feasible = 0
    for _ in range(100):
        taps = rng.integers(-3, 4, 3)
        absorbed_q = absorbed(grid, [random_shape(rng) for _ in range(2)], loading.der_share)
        state = evaluate(tree, loading, taps, absorbed_q)
        if state.violation == 0:
            feasible += 1
            assert ranges.shortfall <= 0 and ranges.loss_bound <= state.loss
            assert (ranges.tap_low <= taps).all() and (taps <= ranges.tap_high).all()
            assert (ranges.v_low <= state.voltage).all() and (state.voltage <= ranges.v_high).all()
            change = np.c_[absorbed_q.T, np.tile(taps, (4, 1))] - response.reference
            assert response.violation_at(change)[0] < 1e-9
            assert response.certain(response.loss_at(change)) <= state.loss * (1 + 1e-9)
            assert response.loss_at(change) == pytest.approx(state.loss, rel=0.01)
    assert feasible
