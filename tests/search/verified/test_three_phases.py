"""What a plan on a feeder with phases may claim, and what it must leave alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnr_core import InputError, Options
from dnr_core.controls.settings import completed
from dnr_core.model.curve import VoltVarCurve
from dnr_core.model.options import Prices
from dnr_core.model.plan import Settings
from dnr_core.replay.day import node_voltages_pu, replay, replay_settings, snapshot_flow
from dnr_core.search.given import plan_of_schedule, schedule_with_only
from dnr_core.search.planner import plan_days
from tests.feeders import random_scenario
from tests.unbalanced import unbalanced_feeder


@settings(max_examples=8)
@given(
    st.integers(0, 999),
    st.sampled_from(["remote", "local"]),
    st.sampled_from(["watt-var", "volt-var", "either"]),
    st.booleans(),
    st.sampled_from([None, Prices()]),
)
def test_a_plan_replays_as_it_says_and_is_no_worse_than_today(seed, control, curves, every, prices):
    scenario = random_scenario(unbalanced_feeder(seed, control, True, pvs=2), seed, steps=8)
    every &= curves != "either"  # that would first plan a dozen simpler schedules
    levers = {"plan_set_points": every, "plan_capacitors": every}
    plan = plan_days([scenario], Options(periods=2, curves=curves, prices=prices, **levers))
    assert replay(scenario, plan.periods).summary == plan.replay
    assert plan.status == ("feasible" if plan.replay.within_limits else "infeasible")
    assert plan.replay.violation_minutes <= plan.baseline.violation_minutes
    assert all(each.bound_kw == 0 for each in plan.periods)
    steep = any((each.loop_gain or 0) >= 0.9 for each in plan.periods)
    assert not steep or any("as steep as IEEE 1547's default" in note for note in plan.notes)
    if plan.baseline.within_limits and not prices:
        assert plan.replay.loss_kwh <= plan.baseline.loss_kwh * (1 + 1e-5)


def test_the_paper_method_is_judged_in_three_phases_and_proves_nothing():
    feeder = unbalanced_feeder(0, voltage_limits_pu=(0.985, 1.025))
    plan = plan_days([random_scenario(feeder)], Options(method="paper", periods=1))
    (period,) = plan.periods
    assert (plan.status, period.infeasibility_proven, period.bound_kw) == ("infeasible", False, 0)
    assert "(phase " in period.message and "the verified method" in period.message
    assert period.taps["reg1"] == period.taps["reg2"]
    easy = random_scenario(feeder.changed(voltage_limits_pu=(0.8, 1.2)))
    assert plan_days([easy], Options(method="paper", periods=1)).status == "feasible"


def test_a_banks_first_unit_alone_sets_the_whole_bank():
    feeder = unbalanced_feeder(0)
    for taps, expected in (
        ({"reg1": 3}, [3, 3]),
        ({"reg2": 3}, [0, 3]),
        ({"reg1": 3, "reg2": 0}, [3, 0]),
    ):
        assert (
            list(completed(feeder, Settings(open_switches=["ac"], taps=taps)).taps.values())
            == expected
        )
    with pytest.raises(InputError, match="taps run from -2 to 7"):
        completed(feeder, Settings(open_switches=["ac"], taps={"reg1": 8}))


def test_no_tree_leaves_a_conductor_dead():
    feeder = unbalanced_feeder(0)
    short = {
        "from_nodes": [1],
        "r_matrix_ohm": [[0.01]],
        "x_matrix_ohm": [[0.01]],
        "switch": "open",
    }
    lines = [
        *(each for each in feeder.lines if each.id != "ac"),
        {"id": "ac", "from": "a", "to": "c", **short},
    ]
    scenario = random_scenario(feeder.changed(lines=lines))
    assert plan_days([scenario], Options(periods=1)).periods[0].open_switches == ("ac",)
    with pytest.raises(InputError, match="no closed conductor feeds its node"):
        replay_settings(scenario, Settings(open_switches=["bc"]))


def test_unbalance_is_the_negative_sequence_and_its_limit_is_kept():
    feeder = unbalanced_feeder(3, pvs=0)
    voltage, turn = node_voltages_pu(feeder), np.exp(2j * np.pi / 3)
    a, b, c = (voltage[f"c.{node}"] for node in (1, 2, 3))
    share = abs(a + turn**2 * b + turn * c) / abs(a + turn * b + turn**2 * c)
    found = snapshot_flow(feeder.changed(unbalance_limit_percent=0.01)).violations()
    assert [v.worst for v in found if (v.kind, v.place) == ("unbalance", "c")] == [
        pytest.approx(share)
    ]
    limited = random_scenario(feeder.changed(unbalance_limit_percent=0.5))
    free = plan_days([random_scenario(feeder)], Options(periods=1))
    assert replay(limited, free.periods).summary.unbalance_minutes > 0
    assert plan_days([limited], Options(periods=1)).replay.within_limits


def test_a_rating_holds_in_amperes_on_each_conductor():
    feeder = unbalanced_feeder(0, pvs=0)
    load, voltage = feeder.loads[-1], node_voltages_pu(feeder)
    node = load.across[0][0]
    amperes = abs(complex(load.kw, load.kvar)) / (abs(voltage[f"e.{node}"]) * 4.157 / 3**0.5)
    lines = [
        each.changed(rating_a=amperes / 2) if each.id == "ce" else each for each in feeder.lines
    ]
    worst = snapshot_flow(feeder.changed(lines=lines)).violations()[0]
    assert (worst.kind, worst.place, worst.phase) == ("overload", "ce", "AB"[node - 1])
    assert worst.worst == pytest.approx(2, rel=1e-5)


def test_what_no_setting_cures_is_named_and_no_loss_is_spent_on_it():
    feeder = unbalanced_feeder(1, pvs=0)
    long = {"from_nodes": [3], "r_matrix_ohm": [[14]], "x_matrix_ohm": [[14]]}
    feeder = feeder.changed(
        buses=[*feeder.buses, {"id": "far", "kv": 4.157, "nodes": [3]}],
        lines=[*feeder.lines, {"id": "long", "from": "b", "to": "far", **long}],
        loads=[*feeder.loads, {"id": "farm", "bus": "far", "kw": 40, "kvar": 15, "constant": True}],
    )
    exempt = [bus.changed(check_voltage=bus.id != "far") for bus in feeder.buses]
    plan, ideal = (
        plan_days([random_scenario(each)], Options(periods=1))
        for each in (feeder, feeder.changed(buses=exempt))
    )
    assert plan.periods[0].incurable == plan.replay.buses_out_of_limits == ("far",)
    assert plan.replay.v_min_pu >= plan.baseline.v_min_pu - 0.002
    assert plan.replay.loss_kwh <= min(plan.baseline.loss_kwh, 1.01 * ideal.replay.loss_kwh)


def undamped_swing_kvar(scenario, period):
    """Each inverter answers the last voltage in full, as a fixed kvar in a flow of its own."""
    ders, kvar = scenario.feeder.ders, np.zeros(len(scenario.feeder.ders))
    for _ in range(40):
        modes = ({"kind": "kvar", "value": each, "keeps_watts": True} for each in kvar)
        fixed = [der.changed(mode=mode) for der, mode in zip(ders, modes, strict=True)]
        step = replace(scenario.at([0]), feeder=scenario.feeder.changed(ders=fixed))
        held = Settings(open_switches=period.open_switches, taps=period.taps)
        voltage = replay_settings(step, held).der_voltage_pu[:, 0]
        asked = [
            period.curves[d.id].injection(v) * d.nameplate_kva
            for d, v in zip(ders, voltage, strict=True)
        ]
        kvar, before = np.clip(asked, -140, 140), kvar
    return np.abs(kvar - before).max()


def test_designed_curves_settle_undamped_and_a_steep_one_is_flagged():
    scenario = random_scenario(unbalanced_feeder(4, pvs=3), 4)
    (designed,) = plan_days([scenario], Options(periods=1, curves="volt-var")).periods
    assert {curve.mode for curve in designed.curves.values()} == {"volt-var"}
    assert 0 < designed.loop_gain < 0.9 and undamped_swing_kvar(scenario, designed) < 0.05
    steep = VoltVarCurve(v1=1.0, v2=1.02, v3=1.02, v4=1.04, q1=0.44, q4=-0.44)
    (given,) = plan_of_schedule([scenario], schedule_with_only(scenario, steep), Options()).periods
    assert given.loop_gain > 1 and undamped_swing_kvar(scenario, given) > 20


def test_volt_var_keeps_to_what_the_inverter_can_give():
    feeder = unbalanced_feeder(0)
    (pv,) = feeder.ders
    scenario = random_scenario(
        feeder.changed(ders=[pv.changed(no_vars_below=0.05, full_vars_from=0.2, kva=310)])
    )
    scenario = replace(scenario, der_kw=np.array([[0, 30, 150, 300.0]]))
    flat_out = VoltVarCurve(v1=0.9, v2=0.92, v3=0.95, v4=0.97, q1=0, q4=-1)
    played = replay_settings(
        scenario, Settings(open_switches=["ac"], taps={"reg1": 7}, curves={pv.id: flat_out})
    )
    assert played.der_kvar[0] == pytest.approx([0, 70, 140, (310**2 - 300**2) ** 0.5], abs=0.01)


def test_a_cancelled_search_with_prices_still_gives_a_plan():
    scenario, seen = random_scenario(unbalanced_feeder(0), steps=8), []
    plan = plan_days(
        [scenario],
        Options(periods=4, prices=Prices(), max_tap_changes=2),
        on_progress=seen.append,
        should_stop=lambda: any("period 2" in each.message for each in seen),
    )
    assert plan.stopped == "cancelled" and plan.replay.daily_moves.tap_steps <= 2
