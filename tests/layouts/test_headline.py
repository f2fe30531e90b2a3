import pytest

from dnr_core.api import solve
from dnr_core.model.options import Options
from layouts.headline import tiles, verdict
from tests.feeders import random_feeder


@pytest.fixture(scope="module")
def plan():
    return solve(random_feeder(0), None, Options(method="paper"))


def text(component):
    if isinstance(component, list):
        return "".join(map(text, component))
    return component if isinstance(component, str) else text(component.children)


def test_a_plan_that_is_worse_says_so(plan):
    before = plan.baseline.changed(loss_kwh=100, violation_minutes=0)
    after = before.changed(loss_kwh=109, violation_minutes=16, buses_out_of_limits=("a", "b"))
    lost, out, *_ = tiles(after, before, nominal=False)
    assert text(lost) == "Energy lost109.0 kWhAs it is 100.0 · +9.0 %"
    assert "change bad" in str(lost)
    assert text(out) == "Out of voltage limits16 min, 2 busesAs it is 0 min · worse"


def test_a_plan_at_nominal_load_reads_in_kw(plan):
    shown = text(tiles(plan.replay, plan.baseline, nominal=True))
    assert f"{plan.replay.loss_kwh:.2f} kW" in shown
    assert "kWh" not in shown and " min" not in shown


@pytest.mark.parametrize("fault", ["violation_minutes", "overload_minutes"])
def test_the_ac_replay_overrules_the_solver(plan, fault):
    assert plan.status == "optimal"
    assert verdict(plan)[:2] == ("Within limits", "good")
    broken = plan.changed(replay=plan.replay.changed(**{fault: 1}))
    assert verdict(broken)[:2] == ("Breaks limits in AC", "warn")


@pytest.mark.parametrize(("bound_kw", "words"), [(98.996, "at most 1.01 %"), (0, "No bound")])
def test_the_gap_is_never_understated(plan, bound_kw, words):
    period = plan.periods[0].changed(objective_kw=100, bound_kw=bound_kw, status="feasible")
    assert words in verdict(plan.changed(periods=(period,)))[2]


def test_an_infeasible_period_gives_its_own_sentence(plan):
    period = plan.periods[0].changed(status="infeasible", message="bus 7 is low.")
    failed = plan.changed(periods=(period,), replay=plan.replay.changed(violation_minutes=60))
    assert verdict(failed) == ("Limits not met", "bad", "Bus 7 is low.")
