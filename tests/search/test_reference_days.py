import pytest

from dnr_core import Options
from dnr_core.replay.day import replay
from tests.reference import BOUNDARIES, CASES, reference_day, sample_times
from tests.search.planning import plan_day


@pytest.mark.parametrize("case", CASES)
def test_the_paper_method_reaches_the_expected_optima(shared, case):
    scenario, expected = reference_day(shared, case)
    samples = sample_times(expected["periods"])
    plan = plan_day(scenario, Options(method="paper", boundaries=BOUNDARIES, sample_times=samples))
    for ours, theirs in zip(plan.periods, expected["periods"], strict=True):
        assert (ours.start.isoformat(), ours.end.isoformat()) == (theirs["start"], theirs["end"])
        assert ours.status == "optimal"
        assert ours.objective_kw == pytest.approx(theirs["objective_kw"], rel=1e-3)
        assert ours.bound_kw <= theirs["objective_kw"] + 1e-4


@pytest.mark.parametrize("case", CASES)
def test_the_verified_plan_is_clean_and_beats_a_grid_search(shared, case):
    scenario, expected = reference_day(shared, case)
    plan = plan_day(scenario, Options(boundaries=BOUNDARIES))
    assert replay(scenario, plan.periods).summary == plan.replay
    assert plan.replay.violation_minutes == 0
    assert plan.replay.loss_kwh <= expected["clean_plan"]["replay"]["loss_kwh"]


def test_excusing_todays_violations_never_hides_a_tree_that_is_better_in_every_way(shared):
    scenario, _ = reference_day(shared, "ieee37")
    plan = plan_day(scenario, Options(boundaries=BOUNDARIES, hold_taps=True, hold_curves=True))
    assert (round(plan.replay.loss_kwh, 1), plan.replay.violation_minutes) == (529.1, 272)
