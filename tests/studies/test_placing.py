from itertools import combinations, pairwise

import numpy as np
import pytest

from dnr_core import Options, replay_periods, solve
from dnr_core.scenarios.build import build_scenario
from dnr_core.studies.placing import cheapest_cuts, placed
from tests.studies.case import FEEDER, small_day


@pytest.mark.parametrize("seed", range(10))
def test_the_cuts_are_the_cheapest_of_all(seed):
    costs, count = np.random.default_rng(seed).random((3, 7)), 1 + seed % 4

    def cost(edges):
        return sum(costs[:, first:after].sum(axis=1).min() for first, after in pairwise(edges))

    every = [(0, *cuts, 7) for cuts in combinations(range(1, 7), count - 1)]
    assert cost(cheapest_cuts(costs, count)) == pytest.approx(min(map(cost, every)))


def test_a_plans_own_settings_are_placed_no_worse_than_it_placed_them():
    day, options = small_day(), Options(periods=3, voltage_limits_pu=(0.85, 1.15))
    plan = solve(FEEDER, day, options)
    again = placed([build_scenario(FEEDER, day, options)], plan.periods, options)
    assert len(again) == 3 and all(each.start.hour % 2 == 0 for each in again)
    assert replay_periods(FEEDER, day, again, options).loss_kwh <= 1.001 * plan.replay.loss_kwh
