"""The benchmarks' own arithmetic and wording. Nothing is timed here."""

import json

import pytest

from benchmarks.__main__ import main
from benchmarks.bench import Figures, Run
from benchmarks.scaling import subdivided
from dnr_core.balanced.shrink import shrink
from dnr_core.replay.day import snapshot_flow
from tests.feeders import random_feeder


def test_a_case_without_its_data_is_skipped_with_the_reason(tmp_path, capsys):
    assert main(["reference", "--shared", str(tmp_path)]) == 0
    assert "Skipped: the outside data has no reference/ieee37" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("objective_kw", "bound_kw", "timed_out", "result"),
    [
        (100, 99.95, True, "optimal"),
        (100, 99, False, "not proven"),
        (100, 99, True, "time limit in 1 of 1 periods"),
        (None, 99, True, "time limit in 1 of 1 periods; no plan within limits in 1 of 1"),
    ],
)
def test_a_peer_at_its_time_limit_is_reported_as_such(objective_kw, bound_kw, timed_out, result):
    period = {"objective_kw": objective_kw, "bound_kw": bound_kw, "timed_out": timed_out}
    assert Run(1, 1, 0, json.dumps({"periods": [period]})).result == result


def test_a_days_gap_weighs_each_period_by_its_length():
    times = [f"2021-06-14T{hour:02}:00:00" for hour in (0, 3, 4)]
    periods = [
        {"start": start, "end": end, "objective_kw": 100, "bound_kw": bound_kw}
        for start, end, bound_kw in zip(times, times[1:], (100, 60), strict=False)
    ]
    assert Run(1, 1, 0, json.dumps({"periods": periods})).day_gap == pytest.approx(0.1)


def test_minutes_out_of_limits_count_before_loss():
    assert Figures(minutes=0, loss_kwh=600) < Figures(minutes=1, loss_kwh=500)


def test_a_subdivided_feeder_is_the_same_problem_and_does_not_shrink_back():
    feeder = random_feeder(0)
    larger = subdivided(feeder, 10)
    assert len(shrink(larger).lines) == 10 * len(feeder.lines)
    assert snapshot_flow(larger).loss_kw == pytest.approx(snapshot_flow(feeder).loss_kw, rel=1e-4)
