"""A run saved in format 1 must open in every later release. Never write that file again."""

import io
import zipfile
from pathlib import Path

import pytest

from tests.runs.driving import uploaded

SAVED = Path(__file__).with_name("format-1.dnrrun")


@pytest.fixture(params=["uploaded", "in the data directory"])
def run_id(request, workspace):
    if request.param == "uploaded":
        return uploaded(workspace, "run", SAVED.name, SAVED.read_bytes()).result_id
    with zipfile.ZipFile(SAVED) as bundle:
        bundle.extractall(workspace.data_dir / "runs" / "0123456789ab")
    return "0123456789ab"


def test_a_run_of_format_1_opens_whole(workspace, run_id):
    runs = workspace.runs
    run = runs.get(run_id)
    assert (run.state, run.name, run.options.seed) == ("done", "Synthetic: one plan on two days", 7)
    assert [row.replayed for row in run.rows] == [False, True]
    for row in run.rows:
        result = runs.result(run_id, row.cell)
        assert (len(result.plan.periods), result.profile.day) == (3, row.day)
        assert result.replay.summary.loss_kwh == pytest.approx(row.loss_kwh, rel=1e-5)
        assert result.baseline.summary.loss_kwh == pytest.approx(row.baseline_loss_kwh, rel=1e-5)
        assert runs.matches(run_id, runs.inputs_of(run_id, row.cell), row.cell)
    assert runs.compare(run_id, run_id, 0, 1).settings == ()
    runs.download(run_id, again := io.BytesIO())
    assert uploaded(workspace, "run", "again.dnrrun", again.getvalue()).state == "ready"
