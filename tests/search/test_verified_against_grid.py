"""Whenever a grid search by AC replay finds a clean plan, `verified` finds one that is no worse."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from dnr_core.errors import InputError
from dnr_core.model.options import Options
from dnr_core.model.plan import Settings
from dnr_core.replay.day import replay_settings
from tests.feeders import random_feeder, random_scenario, varied_feeder
from tests.linear.enumeration import (
    CORNERS,
    curve_choices,
    curve_grid,
    radial_topologies,
    tap_choices,
)
from tests.search.planning import plan_day


def clean_loss_kwh(summary):
    return math.inf if summary.violation_minutes or summary.overload_minutes else summary.loss_kwh


def grid_search_kwh(scenario, curves, taps):
    feeder, best_kwh = scenario.feeder, math.inf
    for opened, tap, curve in itertools.product(
        radial_topologies(feeder), tap_choices(feeder, taps), curve_choices(feeder, curves)
    ):
        try:
            played = replay_settings(
                scenario, Settings(open_switches=opened, taps=tap, curves=curve)
            )
        except InputError:  # the voltage collapses
            continue
        best_kwh = min(best_kwh, clean_loss_kwh(played.summary))
    return best_kwh


def by_the_minute(scenario):
    """The same steps a minute apart, so that few of them are samples."""
    minutes = np.arange(scenario.step_count)
    times = scenario.times[0] + minutes * np.timedelta64(60, "s")
    return replace(scenario, times=times, step_minutes=np.ones(len(minutes)))


@pytest.mark.parametrize("kind", ["plain", "saturating", "compensation", "ratings", "curves"])
@pytest.mark.parametrize("seed", [0, 2])
def test_verified_is_no_worse_than_a_grid_search(kind, seed):
    feeder = random_feeder(seed, kind, buses=7, ties=1, ders=1)
    scenario = by_the_minute(random_scenario(feeder, seed, 8))
    grid_kwh = grid_search_kwh(scenario, curve_grid([0.0, 0.5, 1.0], CORNERS[::3]), range(-6, 9))
    assert grid_kwh < math.inf, "this case would prove nothing"
    plan = plan_day(scenario, Options(periods=1, samples=1))
    assert clean_loss_kwh(plan.replay) <= 1.001 * grid_kwh


def test_a_tap_that_puts_a_bus_exactly_on_its_limit_is_used():
    scenario = random_scenario(varied_feeder(94), 94, 10)
    plan = plan_day(scenario, Options(periods=1, samples=1))
    assert plan.periods[0].taps == {"reg0": 8}
    assert plan.replay.v_max_pu == pytest.approx(1.05)
    assert clean_loss_kwh(plan.replay) <= 1.001 * grid_search_kwh(scenario, [], range(6, 10))
