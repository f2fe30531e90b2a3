"""One schedule for many days."""

from dataclasses import replace

import numpy as np
import pytest

from dnr_core import Options
from dnr_core.replay.day import replay
from dnr_core.search import season
from dnr_core.search.margin import WorstDays
from dnr_core.search.planner import plan_days
from tests.feeders import random_feeder
from tests.unbalanced import random_days, unbalanced_feeder


@pytest.mark.parametrize("curves", ["watt-var", "volt-var"])
def test_the_test_days_change_no_setting(curves):
    feeder, options = unbalanced_feeder(1, pvs=2), Options(periods=2, curves=curves)
    days, test_days = random_days(feeder, 8), random_days(feeder, 3, first=8)
    heavier = [replace(day, load_kw=1.6 * day.load_kw, der_kw=0 * day.der_kw) for day in test_days]
    plan, other = (plan_days(days, options, each) for each in (test_days, heavier))
    assert (plan.periods, plan.margin, plan.replay) == (other.periods, other.margin, other.replay)
    assert other.unseen.replay.loss_kwh > 1.2 * plan.unseen.replay.loss_kwh


@pytest.mark.parametrize("control", ["remote", "local"])
def test_limits_hold_on_the_days_that_the_search_left_out(monkeypatch, control):
    monkeypatch.setattr(season, "WORKING_VALUES", 0)
    days = random_days(unbalanced_feeder(1, control, pvs=2), 30)
    plan = plan_days(days, Options(periods=2, voltage_margin_pu=0))
    assert plan.baseline.violation_minutes > 0 and plan.margin is None
    again = [
        replay(day, plan.periods, entry.replay.start_state).summary
        for day, entry in zip(days, plan.days, strict=True)
    ]
    assert plan.status == "feasible" and all(each.within_limits for each in again)
    assert sum(each.loss_kwh for each in again) == pytest.approx(plan.replay.loss_kwh)
    assert plan.periods[-1].start.date() == plan.days[0].day


def test_a_chosen_margin_is_kept_is_priced_and_helps_on_new_days():
    feeder = random_feeder(1, "curves", limits=(0.96, 1.016))
    days, test_days = random_days(feeder, 12), random_days(feeder, 60, first=12)
    chosen = plan_days(days, Options(periods=1), test_days)
    bare = plan_days(days, Options(periods=1, voltage_margin_pu=0), test_days)
    assert chosen.margin.chosen and chosen.margin.high_pu > 0
    assert chosen.margin.cost_kwh == pytest.approx(chosen.replay.loss_kwh - bare.replay.loss_kwh)
    assert chosen.replay.v_max_pu < bare.replay.v_max_pu - 0.5 * chosen.margin.high_pu
    assert chosen.unseen.replay.violation_minutes < bare.unseen.replay.violation_minutes


def test_the_margin_is_passed_about_as_often_as_intended():
    days = 0.002 * np.random.default_rng(0).exponential(size=(56, 4000, 2)) * (-1, 1)
    worst = WorstDays(28)
    for day in days[:28]:
        worst.add(day)
    beyond = np.abs(days[28:]).max(axis=0) - np.abs(days[:28]).max(axis=0)
    assert (beyond > worst.margins()).mean() == pytest.approx(1 / 7, abs=0.02)


@pytest.mark.parametrize("method", ["verified", "paper"])
def test_the_move_back_to_the_first_period_counts(method):
    days = random_days(random_feeder(7, ties=1, switched_share=1.0, solar=2.0), 2, steps=6)
    options = Options(method=method, periods=3, samples=2, voltage_margin_pu=0)
    plan = plan_days(days, options)
    taps = [each.taps["reg0"] for each in plan.periods]
    a_day = sum(abs(a - b) for a, b in zip(taps, taps[1:] + taps[:1], strict=True))
    assert (plan.replay.daily_moves.tap_steps, plan.replay.tap_changes) == (a_day, 2 * a_day)
    assert a_day > 1 and {each.date() for each in plan.periods[0].samples} == set(
        plan.planning_days
    )
    capped = plan_days(days, options.changed(max_tap_changes=1))
    assert capped.replay.daily_moves.tap_steps == 0
