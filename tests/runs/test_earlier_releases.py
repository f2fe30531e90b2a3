"""All that a release stored opens whole, with the figures that it was saved with.

The zips beside this file were written by those releases, from synthetic feeders and days. Never
write them again. The expected figures are read from the stored JSON itself.
"""

import gzip
import io
import json
import shutil
import zipfile
from pathlib import Path

import pytest

from dnr_core import Plan, open_plan, read_feeder
from dnr_core.exports import kinds_for
from dnr_core.replay.day import snapshot_flow
from dnr_core.runs import Workspace
from tests.runs.driving import ended, uploaded

RELEASES = ("c7ac63d", "dbeaa78")
FIGURES = ("loss_kwh", "violation_minutes", "v_min_pu", "v_max_pu", "served_kwh")


@pytest.fixture(
    scope="module", params=[f"{whose} {each}" for each in RELEASES for whose in ("own", "shared")]
)
def stored(request, tmp_path_factory):
    whose, release = request.param.split()
    folder = tmp_path_factory.mktemp("release") / release
    if whose == "shared":
        shutil.copytree(request.getfixturevalue("shared") / "releases" / release, folder)
    else:
        shutil.unpack_archive(Path(__file__).with_name(f"release-{release}.zip"), folder)
    return folder


@pytest.fixture(scope="module")
def old(stored):
    with Workspace(stored / "data-dir", workers=1) as workspace:
        workspace.recover()
        yield workspace


@pytest.fixture(scope="module")
def saved_runs(stored, old):
    """As they were before any test added one."""
    runs = old.runs.list()
    assert len(runs) == len(list(stored.glob("data-dir/runs/*"))) >= 4
    return runs


def raw(path):
    return json.loads(
        gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_text()
    )


def assert_holds(now, saved):
    """Every value that was saved is still there; there may be more."""
    if isinstance(saved, dict):
        for key in saved.keys() - {"format"}:
            assert_holds(now[key], saved[key])
    elif isinstance(saved, list):
        for pair in zip(now, saved, strict=True):
            assert_holds(*pair)
    else:
        assert now == saved


def assert_replays_as_saved(summary, saved):
    assert [getattr(summary, name) for name in FIGURES if name in saved] == pytest.approx(
        [saved[name] for name in FIGURES if name in saved], rel=1e-4
    )


def saved_day(saved, day, which="replay"):
    """The figures of one day of a plan, which may be of many."""
    days = [*saved.get("days", ()), *(saved.get("unseen") or {}).get("days", ())]
    return next((each[which] for each in days if each["day"] == str(day)), saved[which])


def test_feeders(stored):
    paths = list(stored.glob("feeder-*"))
    assert {path.suffix for path in paths} == {".json", ".xlsx"}
    for path in paths:
        feeder = read_feeder(path)
        assert snapshot_flow(feeder).summary.loss_kwh > 0
        assert feeder.model == ("balanced" if stored.name == "c7ac63d" else "three-phase")
        if path.suffix == ".json":
            assert_holds(feeder.model_dump(mode="json"), raw(path))


def test_plan_files_and_their_exports(stored, tmp_path):
    paths = list(stored.glob("plan-*.json"))
    assert paths
    for path in paths:
        results, saved = open_plan(path), raw(path)
        saved = {key: saved[key] for key in saved.keys() - {"profile", "packed_days"}}
        assert_holds(results.plan.model_dump(mode="json"), saved)
        assert Plan.model_validate_json(path.read_text()) == results.plan
        day = results.plan.planning_days[-1]
        assert_replays_as_saved(results._played(day, False).summary, saved_day(saved, day))
        files = {kind: results.export(kind, tmp_path) for kind in kinds_for(results.plan)}
        assert open_plan(files["plan"]).plan == results.plan
        assert f"{saved['replay']['loss_kwh']:,.2f}" in files["report"].read_text(encoding="utf-8")


def test_every_run_and_cell(old, saved_runs):
    for run in saved_runs:
        folder = old.data_dir / "runs" / run.id
        assert (run.state, run.name) == ("done", raw(folder / "label.json")["name"])
        rows = [row.model_dump(mode="json") for row in run.rows]
        assert_holds(rows, raw(folder / "outcome.json")["rows"])
        for row in run.rows if run.kind != "check" else ():
            result, saved = (
                old.runs.result(run.id, row.cell),
                raw(folder / f"plan-{row.cell}.json.gz"),
            )
            assert_holds(result.plan.model_dump(mode="json"), saved)
            assert_replays_as_saved(result.replay.summary, saved_day(saved, result.day))
            assert_replays_as_saved(
                result.baseline.summary, saved_day(saved, result.day, "baseline")
            )
        assert old.runs.matches(run.id, old.runs.inputs_of(run.id))
        if run.kind == "study":
            report = old.runs.export(run.id, None, "study").content.decode()
            assert all(f"{row.loss_kwh:,.2f}" in report for row in run.rows)


def test_each_check_is_still_with_its_plan(old, saved_runs):
    checks = [run for run in saved_runs if run.kind == "check"]
    assert checks
    for check in checks:
        (run,) = (run for run in saved_runs if check.name.endswith(f" check of {run.name}"))
        saved = raw(old.data_dir / "runs" / check.id / "check.json.gz")
        assert old.runs.find_check(run.id) == old.runs.start_check(run.id) == check.id
        assert run.checks == {0: "disagrees" if saved["warnings"] else "agrees"}
        assert_holds(old.runs.finished_check(run.id).model_dump(mode="json"), saved)


def test_a_checked_run_exports_and_travels(old, saved_runs):
    run = next(run for run in saved_runs if run.checks and run.kind == "solve")
    files = {kind: old.runs.export(run.id, 0, kind) for kind in kinds_for(old.runs.plan(run.id))}
    assert run.id in files["report"].content.decode()
    if run.rows[0].periods > 1:  # one period's script comes without a zip
        with zipfile.ZipFile(io.BytesIO(files["opendss"].content)) as scripts:
            assert len(scripts.namelist()) == run.rows[0].periods
    old.runs.download(run.id, bundle := io.BytesIO())
    copy = uploaded(old, "run", "a.dnrrun", bundle.getvalue()).result_id
    assert old.runs.result(copy).plan == old.runs.plan(run.id)
    assert old.runs.get(copy).checks == run.checks


@pytest.mark.parametrize("stored", [f"own {each}" for each in RELEASES], indirect=True)
def test_old_inputs_can_be_planned_again(old, saved_runs):
    run = next(run for run in saved_runs if run.kind == "solve")
    again = ended(old, old.runs.start_solve(old.runs.inputs_of(run.id)))
    assert again.rows[0].baseline_loss_kwh == pytest.approx(run.rows[0].baseline_loss_kwh, rel=1e-4)
    assert again.rows[0].loss_kwh <= 1.001 * run.rows[0].loss_kwh


@pytest.mark.parametrize("stored", ["own dbeaa78"], indirect=True)
def test_a_plan_file_brings_a_disagreement_along_but_no_agreement(old, saved_runs, tmp_path):
    run = next(run for run in saved_runs if run.checks and run.kind == "solve")
    document = json.loads(old.runs.export(run.id, 0, "plan").content)
    with Workspace(tmp_path, workers=1) as elsewhere:
        for warnings, expected in (([], {}), (["The loss differs."], {0: "disagrees"})):
            document["check"]["warnings"] = warnings
            opened = uploaded(elsewhere, "run", "plan.json", json.dumps(document).encode())
            assert elsewhere.runs.get(opened.result_id).checks == expected
