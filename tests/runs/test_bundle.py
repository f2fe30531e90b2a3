import gzip
import io
import json
import zipfile

import pytest

from dnr_core.exports import export
from dnr_core.runs import Workspace
from dnr_core.studies import sweep_study
from tests.runs.driving import ended, uploaded
from tests.studies.case import FEEDER, PAPER


@pytest.fixture(scope="module")
def run(workspace, inputs):
    return ended(workspace, workspace.runs.start_study(inputs, sweep_study(PAPER, [1, 2], [1])))


def downloaded(workspace, run_id, **replaced):
    whole, content = io.BytesIO(), io.BytesIO()
    workspace.runs.download(run_id, whole)
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(content, "w") as target:
        for name, data in (
            {name: source.read(name) for name in source.namelist()} | replaced
        ).items():
            if data is not None:
                target.writestr(name, data)
    return content.getvalue()


def test_a_downloaded_run_opens_on_another_machine(workspace, run, tmp_path):
    with Workspace(tmp_path) as elsewhere:
        run_id = uploaded(elsewhere, "run", "a.dnrrun", downloaded(workspace, run.id)).result_id
        copy = elsewhere.runs.get(run_id)
        assert (copy.name, copy.created, copy.rows) == (run.name, run.created, run.rows)
        assert elsewhere.runs.result(run_id, 1).replay.summary.loss_kwh == run.rows[1].loss_kwh
        reopened = elsewhere.runs.inputs_of(run_id)
        assert elsewhere.inputs.feeder(reopened.feeder_id) == FEEDER
        assert elsewhere.runs.matches(run_id, reopened)


def test_an_exported_plan_opens_as_a_run(workspace, run):
    result = workspace.runs.result(run.id, 1)
    file = export("plan", result.plan, result.profile)
    opened = workspace.runs.result(uploaded(workspace, "run", file.name, file.content).result_id)
    assert (opened.plan, opened.replay.summary) == (result.plan, result.replay.summary)


def test_opening_a_file_starts_no_work_and_keeps_no_stranger(workspace, run):
    content = downloaded(workspace, run.id, **{"outcome.json": "{}", "cancel": "", "x.py": ""})
    run_id = uploaded(workspace, "run", "a.dnrrun", content).result_id
    assert workspace.runs.get(run_id).state == "cancelled"
    assert all(
        path.suffix in (".json", ".gz", ".day")
        for path in (workspace.data_dir / "runs" / run_id).iterdir()
    )


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("run.json", None, "not a saved run"),
        ("run.json", '{"format": 7}', "upgrade"),
        ("plan-1.json.gz", None, "plan-1.json.gz: it is missing"),
        ("feeder.json.gz", gzip.compress(b"{}", mtime=0), "sources: this field is missing"),
        (
            "outcome.json",
            json.dumps(
                {"rows": [dict(cell=-1, label="", periods=1, samples=1, seed=0, status="failed")]}  # noqa: C408
            ),
            "rows do not match",
        ),
    ],
    ids=["no request", "later", "no plan", "bad feeder", "bad rows"],
)
def test_a_damaged_file_is_refused_whole(workspace, run, name, data, words):
    count = len(workspace.runs.list())
    upload = uploaded(workspace, "run", "a.dnrrun", downloaded(workspace, run.id, **{name: data}))
    assert upload.message.startswith("a.dnrrun")
    assert words in upload.message
    assert len(workspace.runs.list()) == count


def test_figures_that_do_not_replay_are_pointed_out(workspace, run):
    plan = workspace.runs.plan(run.id)
    flattering = plan.changed(replay=plan.replay.changed(loss_kwh=plan.replay.loss_kwh * 0.99))
    forged = {"plan-0.json.gz": gzip.compress(flattering.model_dump_json().encode())}
    upload = uploaded(workspace, "run", "a.dnrrun", downloaded(workspace, run.id, **forged))
    assert (
        f"{plan.replay.loss_kwh:,.2f} kWh" in workspace.runs.result(upload.result_id).plan.notes[0]
    )
