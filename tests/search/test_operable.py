"""A plan can be carried out: devices move only as they may, and what is printed was verified."""

import re

import pytest

from dnr_core import InputError, Options, Prices
from dnr_core.controls.settings import device_settings
from dnr_core.model.as_asked import as_asked
from dnr_core.model.plan import Settings, settings_today
from dnr_core.replay.playing import Schedule, play
from dnr_core.search.planner import plan_days
from tests.feeders import random_feeder, random_scenario
from tests.unbalanced import unbalanced_feeder

FIELDS = {"switches": "switch", "regulators": "tap set_point", "capacitors": "capacitor"}
FIELDS |= {"inverters": "curve"}


def planned(feeder, seed=0, steps=6, **asked):
    options = Options(**{"periods": 2} | asked)
    return plan_days([random_scenario(as_asked(feeder, options), seed, steps)], options)


def words(plan, settings, kind):
    every = device_settings(plan.feeder, settings)
    return [each.words for each in every if each.control.name in FIELDS[kind].split()]


@pytest.mark.parametrize("seed", range(4))
def test_a_fixed_device_never_moves_and_a_set_once_one_has_one_value(seed):
    kinds = list(FIELDS)
    fixed, *once = kinds[seed:] + kinds[:seed]
    feeder = unbalanced_feeder(seed, ("remote", "local")[seed % 2], capacitor=True, pvs=2)
    more = {"plan_capacitors": seed != 1, "plan_set_points": seed == 1}
    more |= {"prices": Prices() if seed == 2 else None}
    plan = planned(feeder, seed, hold=[fixed], set_once=once[:2], **more)
    first, second = plan.periods
    today = words(plan, settings_today(plan.feeder), fixed)
    assert words(plan, first, fixed) == words(plan, second, fixed) == today
    assert all(words(plan, first, kind) == words(plan, second, kind) for kind in once[:2])
    assert plan.replay.violation_minutes <= plan.baseline.violation_minutes


def test_with_one_period_set_once_and_remote_give_the_same_plan():
    feeder = unbalanced_feeder(1, pvs=2)
    once, remote = (planned(feeder, periods=1, set_once=kinds) for kinds in (list(FIELDS), []))
    assert once.periods == remote.periods


def test_a_set_once_tap_is_chosen_together_with_the_periods_own():
    feeder = unbalanced_feeder(2)
    plan = planned(feeder, set_once=["reg1"], hold_curves=True, hold_switches=True)
    day = random_scenario(plan.feeder, 0, 6)
    halves = [day.at([0, 1, 2]), day.at([3, 4, 5])]

    def least_kwh(half, tap):
        each = (
            Settings(open_switches=["ac"], taps={"reg1": tap, "reg2": other})
            for other in range(-2, 8)
        )
        played = (play(Schedule.all_day(day.feeder, one), [half]).summary for one in each)
        return min((one.loss_kwh for one in played if one.within_limits), default=1e9)

    best_kwh = min(sum(least_kwh(half, tap) for half in halves) for tap in range(-2, 8))
    assert plan.replay.within_limits and plan.replay.loss_kwh == pytest.approx(best_kwh, rel=1e-4)
    assert plan.periods[0].taps["reg1"] == plan.periods[1].taps["reg1"]


@pytest.mark.parametrize("method", ["verified", "paper"])
def test_both_methods_set_switches_and_taps_once_on_a_balanced_feeder(method):
    feeder = random_feeder(7, ties=1, switched_share=1.0, solar=2.0)
    free, plan = (
        planned(feeder, method=method, periods=3, set_once=kinds)
        for kinds in ([], ["switches", "regulators"])
    )
    assert free.replay.daily_moves.tap_steps > 0
    assert plan.replay.daily_moves.tap_steps == plan.replay.daily_moves.switch_operations == 0
    for period, unbound in zip(plan.periods, free.periods, strict=True):
        assert period.bound_kw <= unbound.objective_kw * 1.0001


def test_the_papers_method_says_that_it_cannot_set_curves_once():
    with pytest.raises(InputError, match="designs curves for each period"):
        planned(random_feeder(1, "curves"), method="paper", set_once=["inverters"])


@pytest.mark.parametrize(("method", "prices"), [("verified", None), ("paper", Prices())])
def test_with_a_line_out_the_tie_closes_whatever_it_costs(method, prices):
    feeder = unbalanced_feeder(0, voltage_limits_pu=(0.9, 1.1))
    plan = planned(feeder, out_of_service=["ab"], method=method, prices=prices)
    assert plan.baseline.unserved_kwh > 0 == plan.replay.unserved_kwh
    assert plan.replay.loss_kwh > plan.baseline.loss_kwh
    assert all("ac" not in period.open_switches for period in plan.periods)
    assert any("restoration takes 1 switch operation" in note for note in plan.notes)


@pytest.mark.parametrize("objective", ["loss", "energy"])
def test_no_load_is_left_dark_to_save_anything(objective):
    feeder = unbalanced_feeder(0)
    lines = [each.changed(switch="closed") if each.id == "ce" else each for each in feeder.lines]
    assert planned(feeder.changed(lines=lines), objective=objective).replay.unserved_kwh == 0


def test_a_kept_mesh_stays_closed_while_the_taps_are_planned():
    feeder = unbalanced_feeder(0)
    lines = [each.changed(switch="closed") if each.switch else each for each in feeder.lines]
    plan = planned(feeder.changed(lines=lines), keep_meshes=True)
    assert all(not each.open_switches and any(each.taps.values()) for each in plan.periods)


def test_a_fuse_binds_the_choice_of_switches_and_a_service_rating_does_not():
    feeder = unbalanced_feeder(1, pvs=0)
    free = planned(feeder, periods=1)
    assert "ac" not in free.periods[0].open_switches
    fuse = {"id": "f", "kind": "fuse", "branch": "ac", "phase_a": 5}
    fused = planned(feeder.changed(protection=[fuse]), periods=1)
    assert fused.periods[0].open_switches == ("ac",) and fused.replay.within_limits
    lines = [x.changed(rating_a=1, service=True) if x.id == "ce" else x for x in feeder.lines]
    served = planned(feeder.changed(lines=lines), periods=1)
    assert served.replay.service_overload_minutes and served.periods == free.periods


@pytest.mark.parametrize("curves", ["watt-var", "volt-var"])
def test_curves_have_no_more_digits_than_are_printed_and_ask_no_more_than_allowed(curves):
    plan = planned(unbalanced_feeder(3, pvs=2), 3, periods=1, curves=curves, max_vars=0.2)
    ordered = [(der, plan.periods[0].curves[der.id]) for der in plan.feeder.ders]
    assert any(not curve.idle for _, curve in ordered)
    for der, curve in ordered:
        for name, value in curve.model_dump(exclude={"mode"}).items():
            assert value == round(value, 4 if re.match(r"v\d", name) else 3)
        volt_var = curve.mode == "volt-var"
        asked = max(curve.q1, -curve.q4) if volt_var else curve.depth * der.kvar / der.kva
        assert asked <= 0.2 + 1e-9


def test_volt_watt_stays_on_under_a_planned_curve():
    feeder = unbalanced_feeder(0)
    mode = {"kind": "power-factor", "volt_watt": [(0.9, 1.0), (1.1, 0.2)]}
    ders = [each.changed(mode=mode) for each in feeder.ders]
    plan = planned(feeder.changed(ders=ders), periods=1, fixed_curve="ieee-1547-b")
    assert plan.replay.curtailed_kwh > 0.5 * plan.baseline.curtailed_kwh > 0
    assert any(note.startswith("Volt-watt stays on") for note in plan.notes)


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"optimizer": "full"}, "optimizer and solver had no effect"),
        ({"plan_capacitors": True}, "No capacitor was planned"),
        ({"plan_set_points": True}, "No set point was planned"),
        ({"curves": "volt-var"}, "choice of curve had no effect"),
        ({"depth": 0.5}, "depth had no effect"),
    ],
)
def test_an_option_with_no_effect_is_noted(asked, said):
    feeder = unbalanced_feeder(0, pvs=0)
    assert any(said in note for note in planned(feeder, periods=1, steps=1, **asked).notes)
    assert not any(said in note for note in planned(feeder, periods=1, steps=1).notes)


def test_a_plan_names_its_solver_and_an_unknown_one_is_refused():
    feeder, asked = random_feeder(0), {"periods": 1, "steps": 1, "method": "paper"}
    assert "branch and bound" in planned(feeder, **asked).solver
    assert planned(feeder, optimizer="full", **asked).solver.endswith("Pyomo, with HiGHS")
    with pytest.raises(InputError, match="nosuch"):
        planned(unbalanced_feeder(0), optimizer="full", solver="nosuch")


def test_a_control_that_would_keep_the_limits_is_found_by_trying_it():
    feeder = unbalanced_feeder(0, "local", capacitor=True, pvs=0, voltage_limits_pu=(0.99, 1.05))
    plan = planned(feeder, periods=1, hold_switches=True, try_remedies=True)
    assert plan.replay.violation_minutes > 0 and len(plan.remedies) == 2
    for remedy in plan.remedies:
        again = planned(feeder, periods=1, hold_switches=True, **{remedy.option: True})
        assert again.replay.violation_minutes == remedy.minutes
    assert min(each.minutes for each in plan.remedies) < plan.replay.violation_minutes


def test_where_opening_a_mesh_breaks_a_limit_keeping_it_is_tried():
    feeder = unbalanced_feeder(0, pvs=0)
    lines = [each.changed(switch="closed") if each.switch else each for each in feeder.lines]
    asked = {"periods": 1, "steps": 1, "hold_taps": True}
    lowest_pu = planned(feeder := feeder.changed(lines=lines), **asked).baseline.v_min_pu
    plan = planned(feeder, voltage_limits_pu=(lowest_pu, 1.1), try_remedies=True, **asked)
    assert "keeping the meshes closed" in plan.periods[0].message
    assert [(each.option, each.minutes) for each in plan.remedies] == [("keep_meshes", 0)]
