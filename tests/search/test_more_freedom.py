"""A wider set of controls, or periods cut finer, never gives a worse plan."""

from itertools import product

import numpy as np
import pytest

from dnr_core import Options, Prices
from dnr_core.model.curve import STANDARD_VOLT_VAR
from dnr_core.search.assembly import Memory
from dnr_core.search.planner import plan_days
from dnr_core.search.verified.method import VerifiedMethod
from tests.feeders import random_scenario
from tests.unbalanced import unbalanced_feeder

CONTROLS = [
    {"hold_curves": True, "hold_switches": True},
    {},
    {"plan_capacitors": True},
    {"plan_capacitors": True, "plan_set_points": True},
]


def with_random_pv(seed, control):
    """Two PVs, each on any phase of any bus with a load."""
    feeder, rng = unbalanced_feeder(seed, control, capacitor=True), np.random.default_rng(seed)
    sites = [feeder.loads[at] for at in rng.choice(len(feeder.loads), 2, replace=False)]
    ders = [
        feeder.ders[0].changed(id=f"pv{load.id}", bus=load.bus, across=load.across).scaled(size)
        for load, size in zip(sites, rng.uniform(0.5, 1.8, 2), strict=True)
    ]
    return random_scenario(feeder.changed(ders=ders), seed, steps=8)


def figures(plan):
    """Minutes out of limits, and the kWh that the loss and the day's operations are worth."""
    replay, cost_kwh = plan.replay, plan.replay.loss_kwh
    if prices := plan.options.prices:
        for moves, share in ((replay.daily_moves, 1), (replay.setup_moves, 1 / 365)):
            money = moves.switch_operations * prices.switch_operation
            money += moves.tap_steps * prices.tap_step
            cost_kwh += share * money / prices.energy_per_kwh
    return replay.violation_minutes, cost_kwh


def assert_no_worse(wider, narrower):
    (minutes, cost_kwh), (most_minutes, most_kwh) = figures(wider), figures(narrower)
    assert minutes <= most_minutes
    assert minutes < most_minutes or cost_kwh <= 1.005 * most_kwh


@pytest.mark.parametrize(("seed", "control"), [(0, "local"), (1, "remote"), (2, "local")])
def test_more_controls_and_finer_periods_are_never_worse(seed, control):
    days, memory = [with_random_pv(seed, control)], Memory()
    plans = {
        (width, periods): plan_days(
            days, Options(periods=periods, **CONTROLS[width]), memory=memory
        )
        for width, periods in product(range(len(CONTROLS)), (1, 2))
    }
    for (narrow, narrower), (wide, wider) in product(plans.items(), repeat=2):
        if narrow[0] <= wide[0] and narrow[1] <= wide[1]:
            assert_no_worse(wider, narrower)


def test_with_prices_finer_periods_are_never_worse():
    days = [with_random_pv(3, "remote")]
    one, two, four = (plan_days(days, Options(periods=n, prices=Prices())) for n in (1, 2, 4))
    assert_no_worse(two, one)
    assert_no_worse(four, two)


def test_either_mode_is_no_worse_than_each_and_designed_curves_than_the_standard():
    days, memory = [with_random_pv(4, "remote")], Memory()
    modes = [{"curves": mode} for mode in ("either", "watt-var", "volt-var")]
    either, watt_var, volt_var, standard = (
        plan_days(days, Options(periods=1, hold_switches=True, **mode), memory=memory)
        for mode in (*modes, {"fixed_curve": STANDARD_VOLT_VAR})
    )
    assert_no_worse(either, watt_var)
    assert_no_worse(either, volt_var)
    assert figures(volt_var)[0] <= figures(standard)[0]


def spoiling(monkeypatch, spoiled):
    """The search ends on the highest taps in these periods, and believes that all is well."""
    solve = VerifiedMethod.solve

    def solve_badly(self, task, known, *more):
        answer = solve(self, task, known, *more)
        highest = answer.choice._replace(positions=tuple(task.levers.high.tolist()))
        return answer.with_choice(highest) if spoiled(known.window) else answer

    monkeypatch.setattr(VerifiedMethod, "solve", solve_badly)
    monkeypatch.setattr(VerifiedMethod, "steps_back", lambda *given: iter(()))


@pytest.fixture
def clean_today():
    feeder = unbalanced_feeder(0, pvs=0, voltage_limits_pu=(0.965, 1.04))
    return random_scenario(feeder, steps=8)


def test_only_the_period_that_fails_falls_back_on_today(monkeypatch, clean_today):
    options = Options(periods=2, hold_switches=True)
    sound = plan_days([clean_today], options)
    spoiling(monkeypatch, lambda window: window.start is None)
    plan = plan_days([clean_today], options)
    assert plan.baseline.within_limits and plan.replay.within_limits
    assert set(plan.periods[0].taps.values()) == {0}
    assert plan.periods[1].taps == sound.periods[1].taps != plan.periods[0].taps


def test_a_plan_is_no_worse_than_a_start_that_its_options_allow(monkeypatch, clean_today):
    options = Options(periods=2, hold_switches=True)
    coarser = plan_days([clean_today], options.changed(periods=1))
    held = plan_days([clean_today], options.changed(hold_taps=True), starts=[coarser.periods])
    assert not any(tap for period in held.periods for tap in period.taps.values())
    spoiling(monkeypatch, lambda window: True)
    plan = plan_days([clean_today], options, starts=[coarser.periods])
    assert plan.replay.loss_kwh == pytest.approx(coarser.replay.loss_kwh, rel=1e-4)
    assert coarser.replay.loss_kwh < 0.99 * coarser.baseline.loss_kwh


def test_curves_are_as_steep_as_the_standards_only_where_that_keeps_a_limit():
    feeder = unbalanced_feeder(0, voltage_limits_pu=(0.9, 1.1))
    weak = {"r_matrix_ohm": [[4.0]], "x_matrix_ohm": [[6.0]]}
    *lines, lateral = feeder.lines
    lines.append({"id": "ce", "from": "c", "to": "e", "from_nodes": lateral.from_nodes, **weak})
    feeder = feeder.changed(lines=lines, ders=[feeder.ders[0].changed(kvar=300)])
    options = Options(periods=1, hold_switches=True, hold_taps=True, curves="volt-var")
    standard = options.changed(fixed_curve=STANDARD_VOLT_VAR)
    easy, easy_standard = (plan_days([random_scenario(feeder)], x) for x in (options, standard))
    assert easy.periods[0].loop_gain < 0.9 < 1 < easy_standard.periods[0].loop_gain
    reached = easy_standard.replay
    narrow = feeder.changed(voltage_limits_pu=(reached.v_min_pu - 1e-3, reached.v_max_pu + 1e-3))
    hard = plan_days([random_scenario(narrow)], options)
    assert hard.replay.within_limits and hard.periods[0].loop_gain > 1
    assert any("as steep as" in note for note in hard.notes)
