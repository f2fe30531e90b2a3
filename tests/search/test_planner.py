import re
from dataclasses import replace

import pytest

from dnr_core import Curve, InputError, Options, Plan, replay_periods, solve
from dnr_core.linear import branch_and_bound
from dnr_core.search.assembly import Memory
from dnr_core.search.day.report import FalseBound
from tests.feeders import random_feeder, random_scenario, varied_feeder
from tests.replay.test_replay import ring
from tests.search.planning import plan_day


def test_the_public_api_plans_at_nominal_load_and_replays_it():
    feeder = ring(kw=800)
    plan = solve(feeder)
    (period,) = plan.periods
    assert (period.status, period.taps, plan.profile_name) == ("optimal", {"reg": 8}, None)
    assert period.objective_kw == pytest.approx(0.02 * 0.8**2 * 1000)
    assert replay_periods(feeder, None, plan.periods) == plan.replay
    assert Plan.model_validate_json(plan.model_dump_json()) == plan


@pytest.mark.parametrize("method", ["paper", "verified"])
def test_a_period_with_no_plan_gets_the_closest_and_says_why(method):
    feeder = ring(kw=800, voltage_limits_pu=(0.996, 1.004))
    scenario = random_scenario(feeder)
    plan = plan_day(scenario, Options(method=method, periods=1))
    (period,) = plan.periods
    worst = scenario.times[scenario.load_kw[0].argmax()].item()
    assert (plan.status, period.infeasibility_proven) == ("infeasible", method == "paper")
    assert re.search(
        rf"at {worst:%H:%M} bus [bc] is at 0\.9\d+ pu, .* below the limit of 0\.996", period.message
    )
    assert "What might help: shorter periods" in period.message


@pytest.mark.parametrize("seed", range(8))
def test_a_verified_plan_keeps_its_promises(seed):
    scenario = random_scenario(varied_feeder(seed), seed, steps=12)
    plan = plan_day(scenario, Options(periods=2))
    clean = plan.replay.violation_minutes == plan.replay.overload_minutes == 0
    assert clean == (plan.status != "infeasible")
    assert all(0 <= period.bound_kw <= period.objective_kw for period in plan.periods)
    if plan.baseline.violation_minutes == plan.baseline.overload_minutes == 0:
        assert clean and plan.replay.loss_kwh <= plan.baseline.loss_kwh


def test_the_margin_is_kept_and_one_too_wide_is_refused():
    scenario = random_scenario(ring(kw=800))
    plan = plan_day(scenario, Options(voltage_margin_pu=0.02))
    assert 1.02 < plan.replay.v_max_pu <= 1.03
    with pytest.raises(InputError, match="voltage margin"):
        plan_day(scenario, Options(voltage_margin_pu=0.05))


def test_held_controls_stay_as_they_are():
    feeder, curve = random_feeder(1, switched_share=1.0), Curve(p1=0.5, p2=0.9, depth=0.3)
    options = Options(periods=2, hold_switches=True, hold_taps=True, fixed_curve=curve)
    plan = plan_day(random_scenario(feeder), options)
    assert plan.replay.setup_switch_operations == plan.replay.switch_operations == 0
    for period in plan.periods:
        assert list(period.taps.values()) == [feeder.regulators[0].tap]
        assert set(period.curves.values()) == {curve}


def test_many_ders_share_curves_and_a_note_says_so():
    feeder = random_feeder(2, "curves", buses=20, ders=14)
    plan = plan_day(random_scenario(feeder), Options(periods=1))
    assert len(set(plan.periods[0].curves.values())) == 1
    assert any("14 DERs share" in note for note in plan.notes)


def test_cancel_keeps_the_best_plan_so_far_and_claims_nothing():
    scenario, seen = random_scenario(random_feeder(1), steps=12), []
    options = Options(method="paper", periods=3)
    plan = plan_day(
        scenario, options, seen.append, lambda: any("period 2" in p.message for p in seen)
    )
    whole = plan_day(scenario, options)
    assert (plan.stopped, whole.stopped) == ("cancelled", None)
    assert plan.periods[0].objective_kw == whole.periods[0].objective_kw
    assert plan.periods[2].status != "optimal" and not plan.periods[2].infeasibility_proven
    assert any(progress.loss_kwh and progress.gap is not None for progress in seen)


def test_a_time_limit_too_short_for_anything_still_gives_a_plan():
    plan = plan_day(
        random_scenario(random_feeder(1)), Options(time_limit_s=1e-6, max_tap_changes=0)
    )
    assert (plan.stopped, plan.replay.tap_changes) == ("time limit", 0)


def test_cached_periods_give_the_same_plan():
    scenario, memory = random_scenario(random_feeder(4, "tight"), steps=8), Memory()
    for options in [
        Options(periods=2, method="paper"),
        Options(periods=4),
        Options(periods=2),
        Options(periods=2, depth=1),
    ]:
        shared, alone = plan_day(scenario, options, memory=memory), plan_day(scenario, options)
        assert shared.periods == alone.periods


def test_elastic_loads_go_to_the_full_model():
    load = {"id": "load", "bus": "b", "kw": 800, "kvar": 0, "min_share": 0.5}
    (period,) = solve(ring(loads=[load]), options=Options(method="paper")).periods
    assert period.status == "optimal"
    assert period.objective_kw == pytest.approx(0.02 * 0.4**2 * 1000, rel=1e-3)


def test_four_regulators_are_not_enumerated(monkeypatch):
    nodes, relax = [], branch_and_bound.relax
    monkeypatch.setattr(branch_and_bound, "relax", lambda *given: nodes.append(1) or relax(*given))
    feeder = random_feeder(3, buses=25, remote=4, ties=0, drop_pu=0.06)
    scenario = random_scenario(feeder, steps=8)
    plan = plan_day(scenario, Options(method="paper", periods=1))
    assert plan.status == "optimal"
    assert 0 < len(nodes) < 500  # of 33 ** 4 sets of taps


def test_a_bound_above_a_plan_within_the_limits_is_told_as_a_fault(monkeypatch):
    run = branch_and_bound.FastSearch.run
    monkeypatch.setattr(
        branch_and_bound.FastSearch, "run", lambda *given: replace(run(*given), bound=1.0)
    )
    with pytest.warns(FalseBound):
        (period,) = solve(ring(kw=800), options=Options(method="paper")).periods
    assert (period.status, period.bound_kw) == ("feasible", 0)
    assert "A fault in DNR Planner" in period.message


def test_an_overvoltage_at_night_is_not_blamed_on_solar():
    feeder = ring(kw=10, sources=[{"bus": "s", "voltage_pu": 1.07}])
    message = solve(feeder, options=Options(hold_taps=True)).periods[0].message
    assert "a lower source voltage" in message and "solar" not in message
