import pytest

from dnr_core.replay.day import replay, replay_baseline
from tests.reference import CASES, reference_day, schedule_of


@pytest.mark.parametrize("case", CASES)
def test_replays_give_the_figures_of_a_separate_implementation(shared, case):
    scenario, expected = reference_day(shared, case)
    clean = expected["clean_plan"]
    for found, figures in [
        (replay_baseline(scenario), expected["baseline"]),
        (replay(scenario, schedule_of(expected["periods"])), expected["replay"]),
        (replay(scenario, schedule_of(clean["periods"])), clean["replay"]),
    ]:
        assert found.summary.loss_kwh == pytest.approx(figures["loss_kwh"], abs=0.006)
        assert found.summary.violation_minutes == figures["violation_minutes"]
        assert found.summary.v_min_pu == pytest.approx(figures["v_min_pu"], abs=6e-6)
        assert found.summary.v_max_pu == pytest.approx(figures["v_max_pu"], abs=6e-6)
