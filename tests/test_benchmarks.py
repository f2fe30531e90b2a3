"""The benchmarks' own arithmetic and wording. Nothing is timed here."""

import pytest

from benchmarks.__main__ import main
from benchmarks.bench import Run
from benchmarks.scaling import subdivided
from dnr_core.network.shrink import shrink
from dnr_core.simulation.replay import snapshot_flow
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
    assert Run(1, 1, {"periods": [period]}).result == result


def test_a_subdivided_feeder_is_the_same_problem_and_does_not_shrink_back():
    feeder = random_feeder(0)
    larger = subdivided(feeder, 10)
    assert len(shrink(larger).lines) == 10 * len(feeder.lines)
    assert snapshot_flow(larger).loss_kw == pytest.approx(snapshot_flow(feeder).loss_kw, rel=1e-4)
