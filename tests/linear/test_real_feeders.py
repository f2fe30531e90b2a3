"""What the paper's model leaves out must never make it call a worse plan optimal."""

import math

import pytest

from dnr_core.balanced import balanced
from dnr_core.errors import InputError
from dnr_core.model.options import Options
from dnr_core.replay.day import snapshot_flow
from dnr_core.scenarios.build import build_scenario
from dnr_core.search.planner import plan_days
from tests.feeders import random_scenario, varied_feeder
from tests.linear.plain import feeder_of, line, planned
from tests.unbalanced import unbalanced_feeder

METHODS = pytest.mark.parametrize("method", ["verified", "paper"])


@METHODS
def test_a_dark_lateral_stays_dark_and_adds_nothing_to_the_loss(method):
    ring = line("sa"), line("ab", 3, switch="closed"), line("sb", switch="open")
    whole = feeder_of(*ring, line("bc", switch="open"), line("cd"), loads={"b": 500, "d": 900})
    plan, alone = (
        planned(each, method=method) for each in (whole, feeder_of(*ring, loads={"b": 500}))
    )
    assert plan.periods[0].open_switches == ("ab", "bc")
    assert plan.periods[0].objective_kw == pytest.approx(alone.periods[0].objective_kw)
    assert plan.replay.unserved_kwh == pytest.approx(900)


@METHODS
def test_a_line_out_of_service_is_no_tie(method):
    spare = line("sb", switch="open", in_service=False)
    feeder = feeder_of(line("sa"), line("ab", 3, switch="closed"), spare, loads={"b": 500})
    assert planned(feeder, method=method).periods[0].open_switches == ("sb",)


@METHODS
def test_a_tie_that_is_open_at_both_ends_is_closed_at_both(method):
    tie = line("st", 0.3, switch="open"), line("tu", 0.3), line("ub", 0.3, switch="open")
    feeder = feeder_of(line("sa"), line("ab", 3, switch="closed"), *tie, loads={"b": 500})
    assert planned(feeder, method=method).periods[0].open_switches == ("ab",)


@pytest.mark.parametrize(("spare_kw", "opened"), [(30, "ab"), (60, "sb")])
def test_amperes_carry_more_at_a_higher_voltage(spare_kw, opened):
    short = line("sb", 0.1, switch="open", rating_a=1000 / (math.sqrt(3) * 10))
    source = [{"bus": "s", "voltage_pu": 1.045}]
    lines = line("sa"), line("ab", switch="closed"), short
    period = planned(feeder_of(*lines, loads={"b": 1000 + spare_kw}, sources=source)).periods[0]
    assert period.open_switches == (opened,)
    assert period.bound_kw <= period.objective_kw and (period.status == "optimal" or spare_kw > 50)


@METHODS
def test_a_service_rating_costs_no_loss_but_a_fuse_does(method):
    def opened(fields, **lists):
        lines = line("sa"), line("ab", switch="closed"), line("sb", 0.1, switch="open", **fields)
        feeder = feeder_of(*lines, loads={"b": 500}, **lists)
        return planned(feeder, method=method).periods[0].open_switches

    assert opened({"rating_kva": 100, "service": True}) == ("ab",)
    fuse = {"id": "f", "kind": "fuse", "branch": "sb", "phase_a": 10}
    assert opened({}, protection=[fuse]) == ("sb",)


@pytest.mark.parametrize(("service_low", "status"), [(0.9, "optimal"), (0.97, "infeasible")])
def test_service_voltages_have_their_own_limits(service_low, status):
    buses = [{"id": "s", "kv": 10}, {"id": "a", "kv": 10}, {"id": "b", "kv": 0.4}]
    feeder = feeder_of(line("sa"), line("ab", 12), loads={"b": 500}, buses=buses)
    plan = planned(feeder, method="paper", service_voltage_limits_pu=(service_low, 1.05))
    assert plan.periods[0].status == status


@pytest.mark.parametrize("seed", range(4))
def test_fixed_regulators_and_inverters_stay_as_they_are(seed):
    feeder = varied_feeder(seed, remote=2, ders=2, local=0, grouped=False)
    held = (feeder.regulators[0].id, *(der.id for der in feeder.ders[: 1 + seed % 2]))
    options = Options(method="paper", periods=1, hold=held)
    scenario = random_scenario(build_scenario(feeder, None, options).feeder, seed)
    (period,) = plan_days([scenario], options).periods
    assert period.taps[held[0]] == feeder.regulators[0].tap
    assert all(period.curves[name].depth == 0 for name in held[1:] if name in period.curves)


@pytest.mark.parametrize("seed", range(3))
def test_the_balanced_equivalent_leaves_dark_what_is_dark(seed):
    feeder, compared = unbalanced_feeder(seed), 0
    for number, each in enumerate(feeder.lines):
        lines = [
            *feeder.lines[:number],
            each.changed(in_service=False),
            *feeder.lines[number + 1 :],
        ]
        cut = feeder.changed(lines=lines)
        real, seen = (snapshot_flow(one).summary.unserved_kwh for one in (cut, balanced(cut)))
        assert seen == pytest.approx(real)
        compared += real > 0
    assert compared


def test_an_unknown_solver_is_refused_even_where_none_would_run():
    with pytest.raises(InputError, match="no solver named 'nosuch'"):
        planned(unbalanced_feeder(0), optimizer="full", solver="nosuch")
