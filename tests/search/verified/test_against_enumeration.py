"""The search in three phases, beside a replay of every setting on a grid."""

import itertools
import math

import pytest

from dnr_core import Curve, Options
from dnr_core.model.curve import VoltVarCurve
from dnr_core.model.options import Prices
from dnr_core.model.plan import Settings
from dnr_core.replay.playing import Schedule, play
from dnr_core.search.planner import plan_days
from tests.feeders import random_scenario
from tests.unbalanced import unbalanced_feeder

TREES = [("ab",), ("bc",), ("ac",)]
WATT_VAR = [Curve(p1=0.8, p2=1, depth=0)] + [
    Curve(p1=p1, p2=p2, depth=depth) for p1, p2 in ((0.4, 0.7), (0.7, 1)) for depth in (0.4, 1)
]


def best_clean_kwh(scenario, choices):
    played = (play(Schedule.all_day(scenario.feeder, each), [scenario]).summary for each in choices)
    return min((each.loss_kwh for each in played if each.within_limits), default=math.inf)


def assert_no_worse(plan, grid_kwh):
    assert grid_kwh < math.inf, "this case would prove nothing"
    assert plan.model == "three-phase" and plan.status == "feasible"
    assert plan.replay.within_limits and plan.replay.loss_kwh <= 1.0001 * grid_kwh


@pytest.mark.parametrize("seed", range(4))
def test_trees_taps_of_each_unit_and_curves(seed):
    scenario = random_scenario(unbalanced_feeder(seed), seed, steps=6)
    pv = scenario.feeder.ders[0].id
    grid = (
        Settings(open_switches=tree, taps={"reg1": a, "reg2": b}, curves={pv: curve})
        for tree, a, b, curve in itertools.product(TREES, range(-2, 5), range(-2, 5), WATT_VAR)
    )
    assert_no_worse(plan_days([scenario], Options(periods=1)), best_clean_kwh(scenario, grid))


@pytest.mark.parametrize("seed", range(2))
def test_set_points_and_capacitors_match_enumeration(seed):
    feeder = unbalanced_feeder(seed, "local", capacitor=True, pvs=0)
    scenario = random_scenario(feeder, seed, steps=6)
    volts = [round(half / 240, 6) for half in range(236, 250)]
    grid = (
        Settings(
            open_switches=("ac",), set_points={"reg1": a, "reg2": b}, capacitors={"cap": steps}
        )
        for a, b, steps in itertools.product(volts, volts, range(3))
    )
    options = Options(periods=1, hold_switches=True, plan_set_points=True, plan_capacitors=True)
    plan, grid_kwh = plan_days([scenario], options), best_clean_kwh(scenario, grid)
    assert_no_worse(plan, grid_kwh)
    assert plan.replay.loss_kwh == pytest.approx(grid_kwh, rel=1e-4)
    assert plan.replay.loss_kwh < 0.97 * plan.baseline.loss_kwh


def test_volt_var_beats_a_grid_of_stable_curves_and_either_beats_both():
    scenario = random_scenario(unbalanced_feeder(1), 1, steps=6)
    pv = scenario.feeder.ders[0].id
    curves = [
        VoltVarCurve(v1=v - 0.1, v2=v, v3=v, v4=v + 0.1, q1=q, q4=-q)
        for v in (0.99, 1.01, 1.03, 1.05)
        for q in (0.2, 0.4)
    ]
    grid = (
        Settings(open_switches=("bc",), taps={"reg1": a, "reg2": b}, curves={pv: curve})
        for a, b, curve in itertools.product(range(-2, 5), range(-2, 5), curves)
    )
    plans = {
        mode: plan_days([scenario], Options(periods=1, curves=mode))
        for mode in ("watt-var", "volt-var", "either")
    }
    assert_no_worse(plans["volt-var"], best_clean_kwh(scenario, grid))
    assert plans["either"].replay.loss_kwh <= 1.001 * min(p.replay.loss_kwh for p in plans.values())


def test_prices_match_enumeration_with_the_set_up_and_the_daily_return():
    scenario = random_scenario(unbalanced_feeder(2, pvs=0), 2, steps=4)
    prices = Prices(switch_operation=0.1, tap_step=0.002)
    halves = [scenario.at(slice(0, 2)), scenario.at(slice(2, 4))]
    states = list(itertools.product(TREES, range(-2, 8), range(-2, 8)))
    settings = [Settings(open_switches=t, taps={"reg1": a, "reg2": b}) for t, a, b in states]
    kwh = [[best_clean_kwh(half, [each]) for each in settings] for half in halves]

    def moving(old, new):
        steps = abs(old[1] - new[1]) + abs(old[2] - new[2])
        return 2 * (old[0] != new[0]) * prices.switch_operation + steps * prices.tap_step

    def money(first, second):
        loss = kwh[0][states.index(first)] + kwh[1][states.index(second)]
        return 0.1 * loss + 2 * moving(first, second) + moving((("ac",), 0, 0), first) / 365

    clean = [[s for s, k in zip(states, each, strict=True) if k < math.inf] for each in kwh]
    plan = plan_days([scenario], Options(periods=2, prices=prices))
    chosen = [(each.open_switches, *each.taps.values()) for each in plan.periods]
    best = min(itertools.starmap(money, itertools.product(*clean)))
    assert money(*chosen) == pytest.approx(best, rel=1e-4)
    dear = plan_days(
        [scenario], Options(periods=2, prices=Prices(switch_operation=1e5, tap_step=1e5))
    )
    assert dear.baseline.within_limits and not any(dict(dear.replay.setup_moves).values())
