"""Operation caps and best boundaries against brute force; ties; the switching order."""

import itertools
from datetime import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core import Options
from dnr_core.linear.grid import build_grid
from dnr_core.model.connectivity import check_radial
from dnr_core.model.plan import Settings, settings_today
from dnr_core.replay.day import replay_settings
from dnr_core.search.assembly import Memory
from dnr_core.search.day.operations import Axis, cheapest_chain
from dnr_core.topology.enumeration import all_topologies
from tests.feeders import random_feeder, random_scenario
from tests.replay.test_replay import ring
from tests.search.planning import plan_day

CAPS = st.none() | st.integers(0, 4)


@given(st.integers(0, 10_000), CAPS, CAPS, st.sampled_from([0, 0.1]), st.booleans())
def test_the_cheapest_chain_equals_brute_force(seed, tree_cap, tap_cap, cost_each, repeats):
    costs = np.random.default_rng(seed).random((3, 3, 3))
    distance = np.abs(np.arange(3)[:, None] - np.arange(3))

    def total(chain):
        moved = np.abs(np.diff([*chain, *chain[:repeats]], axis=0)).sum(axis=0) * [2, 1]
        over = any(
            cap is not None and used > cap
            for used, cap in zip(moved, (tree_cap, tap_cap), strict=True)
        )
        return (
            np.inf
            if over
            else sum(costs[p][at] for p, at in enumerate(chain)) + cost_each * moved.sum()
        )

    trees = Axis(2 * distance, 2 * cost_each * distance, tree_cap)
    found = cheapest_chain(costs, trees, Axis(distance, cost_each * distance, tap_cap), repeats)
    chains = itertools.product(itertools.product(range(3), repeat=2), repeat=3)
    assert total(found) == pytest.approx(min(map(total, chains)))


@pytest.fixture(scope="module")
def swinging():
    """A day whose best tree and tap both change, with every clean choice priced in each period."""
    feeder = random_feeder(7, ties=1, switched_share=1.0, solar=2.0, limits=(0.96, 1.04))
    scenario = random_scenario(feeder, 7, steps=6)
    (regulator,) = feeder.regulators
    choices = [[], [], []]
    for topology, tap in itertools.product(all_topologies(build_grid(feeder), 99), range(-8, 9)):
        opened = [feeder.lines[edge].id for edge in topology]
        played = replay_settings(scenario, Settings(open_switches=opened, taps={regulator.id: tap}))
        for period, steps in enumerate(np.arange(6).reshape(3, 2)):
            if not played.out_of_limits[steps].any():
                choices[period].append((topology, tap, 4 * played.loss_kw[steps].sum()))
    return scenario, choices


@pytest.mark.parametrize(
    "limits",
    [
        {"max_switch_operations": 0},
        {"max_tap_changes": 1},
        {"max_switch_operations": 2, "max_tap_changes": 0},
        {"switch_cost_kwh": 1.0, "tap_cost_kwh": 2.0},
    ],
)
def test_caps_and_costs_match_brute_force(swinging, limits):
    scenario, choices = swinging
    options = Options(periods=3, depth=0, **limits)

    def total_kwh(loss_kwh, switch_operations, tap_changes):
        used = [
            (switch_operations, options.max_switch_operations),
            (tap_changes, options.max_tap_changes),
        ]
        if any(cap is not None and count > cap for count, cap in used):
            return np.inf
        return (
            loss_kwh
            + options.switch_cost_kwh * switch_operations
            + options.tap_cost_kwh * tap_changes
        )

    def of_summary(summary):
        return total_kwh(summary.loss_kwh, summary.switch_operations, summary.tap_changes)

    best_kwh = min(
        total_kwh(
            a[2] + b[2] + c[2],
            len(a[0] ^ b[0]) + len(b[0] ^ c[0]),
            abs(a[1] - b[1]) + abs(b[1] - c[1]),
        )
        for a, b, c in itertools.product(*choices)
    )
    plan = plan_day(scenario, options)
    assert plan.replay.violation_minutes == 0
    assert of_summary(plan.replay) == pytest.approx(best_kwh, rel=1e-6)
    assert of_summary(plan_day(scenario, Options(periods=3, depth=0)).replay) > best_kwh * 1.0001


@pytest.mark.parametrize("method", ["verified", "paper"])
def test_best_boundaries_match_brute_force(swinging, method):
    scenario, memory = random_scenario(swinging[0].feeder, seed=1, steps=6), Memory()
    options = Options(method=method, periods=3, best_boundaries=True, boundary_grid_minutes=240)
    plans = [
        plan_day(scenario, Options(method=method, boundaries=[time(a), time(b)]), memory=memory)
        for a, b in itertools.combinations(range(4, 24, 4), 2)
    ]
    losses_kwh = [plan.replay.loss_kwh for plan in plans if plan.status != "infeasible"]
    found = plan_day(scenario, options)
    assert found.replay.loss_kwh == pytest.approx(min(losses_kwh), rel=1e-4)
    assert (
        found.replay.loss_kwh
        < plan_day(scenario, Options(method=method, periods=3)).replay.loss_kwh
    )


def test_settings_that_gain_nothing_stay_as_they_were():
    # Constant-power loads make every tap equal in the linear model; bus c draws nothing.
    regulator = {"id": "reg", "from": "s", "to": "a", "control": "remote", "tap": 5}
    feeder = ring(kw=500, ders=[], regulators=[regulator])
    plan = plan_day(random_scenario(feeder, steps=8), Options(method="paper", periods=4))
    assert {(period.open_switches, period.taps["reg"]) for period in plan.periods} == {(("ac",), 5)}


@pytest.mark.parametrize("seed", range(4))
def test_the_switching_order_leads_to_each_topology_and_drops_no_one(seed):
    feeder = random_feeder(seed, "sources", buses=12, switched_share=1.0, solar=2.5)
    plan = plan_day(random_scenario(feeder, seed), Options(method="paper", periods=4))
    opened = set(settings_today(feeder).open_switches)
    assert plan.switching
    for period in plan.periods:
        steps = [step for step in plan.switching if step.time == period.start]
        for close, open_ in zip(steps[::2], steps[1::2], strict=True):
            assert (close.action, open_.action) == ("close", "open")
            opened.remove(close.switch)
            opened.add(open_.switch)
            check_radial(feeder, opened)
        assert opened == set(period.open_switches)


def test_a_loop_that_overloads_its_tie_is_flagged():
    # Closing the tie between sources 4 % apart drives about 1,000 kVA through it.
    line = {"r_ohm": 1, "x_ohm": 0, "rating_kva": 600}
    feeder = ring(
        kw=100,
        sources=[{"bus": "s", "voltage_pu": 0.98}, {"bus": "c", "voltage_pu": 1.02}],
        lines=[
            line | {"id": "ab", "from": "a", "to": "b", "switch": "closed", "r_ohm": 3},
            line | {"id": "bc", "from": "b", "to": "c", "switch": "open"},
        ],
    )
    close, open_ = plan_day(random_scenario(feeder), Options(periods=1, hold_taps=True)).switching
    assert (close.switch, open_.switch, open_.warning) == ("bc", "ab", "")
    assert "branch bc carries" in close.warning
