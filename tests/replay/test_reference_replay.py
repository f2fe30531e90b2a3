from dataclasses import replace

import pytest

from dnr_core.replay.playing import Schedule, play
from tests.reference import CASES, reference_day, schedule_of


@pytest.mark.parametrize("case", CASES)
def test_replays_give_the_figures_of_a_separate_implementation(shared, case):
    scenario, expected = reference_day(shared, case)
    clean = expected["clean_plan"]
    feeder = scenario.feeder
    for schedule, figures in [
        (Schedule.all_day(feeder), expected["baseline"]),
        (Schedule.of(feeder, schedule_of(expected["periods"])), expected["replay"]),
        (Schedule.of(feeder, schedule_of(clean["periods"])), clean["replay"]),
    ]:
        found = play(replace(schedule, tolerance_pu=1e-6), [scenario])  # as they were counted
        assert found.summary.loss_kwh == pytest.approx(figures["loss_kwh"], abs=0.006)
        assert found.summary.violation_minutes == figures["violation_minutes"]
        assert found.summary.v_min_pu == pytest.approx(figures["v_min_pu"], abs=6e-6)
        assert found.summary.v_max_pu == pytest.approx(figures["v_max_pu"], abs=6e-6)
