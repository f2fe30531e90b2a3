"""Each objective, beside a replay of every setting."""

from itertools import product

import pytest

from dnr_core import Options
from dnr_core.model.load_models import with_cvr_factors
from dnr_core.model.plan import Settings
from dnr_core.replay.capacity import Capacities
from dnr_core.replay.playing import Schedule, play
from dnr_core.search.planner import plan_days
from tests.feeders import random_feeder, random_scenario
from tests.unbalanced import unbalanced_feeder

TAPS = range(-2, 8)


def clean_schedules(scenario, trees=("ac",)):
    for tree, one, other in product(trees, TAPS, TAPS):
        settings = Settings(open_switches=(tree,), taps={"reg1": one, "reg2": other})
        schedule = Schedule.all_day(scenario.feeder, settings)
        if (summary := play(schedule, [scenario]).summary).within_limits:
            yield schedule, summary


@pytest.mark.parametrize("solar", [1, 6])  # with the second, the feeder exports
def test_the_least_energy_matches_enumeration(solar):
    feeder = with_cvr_factors(unbalanced_feeder(1, voltage_limits_pu=(0.95, 1.1)), (0.9, 2.0))
    pv = feeder.ders[0].changed(bus="a", across=()).scaled(solar / 2)
    scenario = random_scenario(feeder.changed(ders=[pv]), steps=6)
    energy, loss = (
        plan_days([scenario], Options(periods=1, hold_curves=True, objective=objective))
        for objective in ("energy", "loss")
    )
    least_kwh = min(each.source_kwh for _, each in clean_schedules(scenario, ("ab", "bc", "ac")))
    assert (least_kwh < 0) == (solar == 6)
    assert energy.replay.within_limits
    assert energy.replay.source_kwh == pytest.approx(least_kwh, abs=0.05)
    assert energy.replay.source_kwh <= loss.replay.source_kwh
    assert energy.replay.source_kwh < energy.baseline.source_kwh - 10
    assert any("CVR factor of 0.90" in note for note in energy.notes)


def test_with_constant_power_loads_the_least_energy_is_the_least_loss_and_says_why():
    scenario = random_scenario(unbalanced_feeder(2), 2, steps=6)
    energy, loss = (
        plan_days([scenario], Options(periods=2, objective=each)) for each in ("energy", "loss")
    )
    assert energy.replay.loss_kwh == pytest.approx(loss.replay.loss_kwh, rel=0.005)
    assert any("constant power" in note for note in energy.notes)


def test_a_bound_on_the_loss_proves_nothing_about_another_objective():
    scenario = random_scenario(random_feeder(0))
    assert plan_days([scenario], Options(periods=1)).periods[0].bound_kw > 0
    for objective in ("energy", "hosting"):
        plan = plan_days([scenario], Options(periods=1, objective=objective))
        assert (plan.status, plan.periods[0].bound_kw) == ("feasible", 0)


@pytest.mark.parametrize("kind", ["pv", "load"])
def test_the_most_capacity_comes_near_enumeration_and_keeps_todays_limits(kind):
    scenario, buses = random_scenario(unbalanced_feeder(0, pvs=0), steps=6), ("c",)
    asked = {"hosting_buses": buses, "hosting_kind": kind, "hosting_criteria": ("voltage",)}
    plan = plan_days(
        [scenario], Options(periods=1, hold_switches=True, objective="hosting", **asked)
    )

    def capacity_kw(schedule):
        return Capacities(schedule, [scenario], kind, ("voltage",), buses, effort=0).at("c").kw

    most_kw = max(capacity_kw(schedule) for schedule, _ in clean_schedules(scenario))
    found_kw = capacity_kw(Schedule.of(scenario.feeder, plan.periods))
    assert plan.replay.within_limits and found_kw >= 0.97 * most_kw
    points = {point.role: point for point in plan.hosting}
    assert points["chosen"].median_kw == pytest.approx(found_kw, rel=0.01)
    assert points["chosen"].loss_kwh == plan.replay.loss_kwh >= points["least-loss"].loss_kwh
    assert points["today"].source_kwh == pytest.approx(plan.baseline.source_kwh)
    assert kind == "load" or found_kw > 1.5 * points["least-loss"].median_kw
