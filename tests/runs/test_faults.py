import errno
import json
import os

import pytest

from dnr_core.errors import InputError
from dnr_core.runs import Workspace
from dnr_core.studies import sweep_study
from dnr_core.workers.process import WorkerProcess
from tests.runs.driving import Freezer, ended
from tests.studies.case import PAPER, figures
from tests.workers.waiting import wait_until

STUDY = sweep_study(PAPER, [1, 2], [1, 2])


@pytest.fixture(scope="module")
def undisturbed(workspace, inputs):
    return figures(ended(workspace, workspace.runs.start_study(inputs, STUDY)).rows)


def test_a_killed_worker_fails_only_its_own_solve(workspace, inputs, monkeypatch):
    freezer = Freezer(monkeypatch, 1)
    doomed = workspace.runs.start_solve(inputs)
    worker = freezer.next_frozen()
    assert ended(workspace, workspace.runs.start_solve(inputs)).state == "done"
    worker.kill()
    run = ended(workspace, doomed)
    assert (run.state, run.has_plan) == ("failed", False)
    assert "was killed" in run.message
    workspace.runs.resume(doomed)
    assert ended(workspace, doomed).state == "done"


def test_a_study_loses_nothing_to_a_killed_worker(workspace, inputs, undisturbed, monkeypatch):
    freezer = Freezer(monkeypatch, 3)
    run_id = workspace.runs.start_study(inputs, STUDY)
    worker = freezer.next_frozen()
    finished = workspace.runs.get(run_id).rows
    assert len(finished) == 2
    worker.kill()
    run = ended(workspace, run_id)
    assert (run.state, run.rows[:2], figures(run.rows)) == ("done", finished, undisturbed)


def test_a_cell_that_kills_two_workers_fails_alone(workspace, inputs, undisturbed, monkeypatch):
    freezer = Freezer(monkeypatch, 2, 3)
    run_id = workspace.runs.start_study(inputs, STUDY)
    freezer.next_frozen().kill()
    freezer.next_frozen().kill()
    run = ended(workspace, run_id)
    assert [row.status == "failed" for row in run.rows] == [False, True, False, False]
    assert run.message.startswith("1 of 4 cells failed")
    workspace.runs.resume(run_id)
    assert figures(ended(workspace, run_id).rows) == undisturbed


def test_a_solve_overtakes_a_study_and_cancel_keeps_its_cells(
    workspace, inputs, undisturbed, monkeypatch
):
    runs, freezer = workspace.runs, Freezer(monkeypatch, 2)
    study = runs.start_study(inputs, STUDY)
    worker = freezer.next_frozen()
    waiting = runs.start_study(inputs, STUDY)
    assert ended(workspace, runs.start_solve(inputs)).state == "done"
    assert (runs.get(study).state, runs.get(waiting).state) == ("running", "queued")
    runs.delete(waiting)
    runs.cancel(study)
    worker.resume()
    cancelled = ended(workspace, study)
    assert (cancelled.state, figures(cancelled.rows)[0]) == ("cancelled", undisturbed[0])
    runs.resume(study)
    run = ended(workspace, study)
    assert (run.state, run.rows[0], figures(run.rows)) == ("done", cancelled.rows[0], undisturbed)


def test_cancel_keeps_the_best_plan_so_far(workspace, inputs, monkeypatch):
    real_run = WorkerProcess.run

    def cancel_as_it_is_handed_over(worker, *arguments):
        for run in workspace.runs.list():
            workspace.runs.cancel(run.id)
        return real_run(worker, *arguments)

    monkeypatch.setattr(WorkerProcess, "run", cancel_as_it_is_handed_over)
    run_id = workspace.runs.start_solve(inputs.changed(options=PAPER.changed(method="verified")))
    run = ended(workspace, run_id)
    assert (run.state, run.has_plan) == ("cancelled", True)
    assert workspace.runs.result(run_id).plan.stopped == "cancelled"


def test_cancel_does_not_wait_for_a_slow_worker_nor_lose_its_plan(workspace, inputs, monkeypatch):
    runs, freezer = workspace.runs, Freezer(monkeypatch, 1)
    run_id = runs.start_solve(inputs)
    worker = freezer.next_frozen()
    runs.cancel(run_id)
    assert runs.get(run_id).cancelled
    run = wait_until(lambda: (run := runs.get(run_id)).active is False and run)
    assert (run.state, run.finishing, run.has_plan) == ("cancelled", True, False)
    worker.resume()
    assert ended(workspace, run_id).has_plan


def test_two_servers_share_a_run_but_only_one_works_on_it(workspace, inputs, monkeypatch):
    freezer = Freezer(monkeypatch, 2)
    run_id = workspace.runs.start_study(inputs, STUDY)
    worker = freezer.next_frozen()
    with Workspace(workspace.data_dir) as other:
        other.recover()
        seen = other.runs.get(run_id)
        assert (seen.state, len(seen.rows), other.runs.queue.driver(run_id)) == ("running", 1, None)
        other.runs.rename(run_id, "ours")
        other.runs.cancel(run_id)
        worker.resume()
        assert ended(other, run_id).state == "cancelled"
    assert ended(workspace, run_id).name == "ours"


def test_a_full_disk_gives_a_message_and_harms_nothing(workspace, inputs, undisturbed, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    runs, freezer = workspace.runs, Freezer(monkeypatch, 3)
    run_id = runs.start_study(inputs, STUDY)
    worker, count = freezer.next_frozen(), len(runs.list())
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        worker.resume()
        run = ended(workspace, run_id)
        assert (run.state, len(run.rows)) == ("failed", 2)
        assert "disk is full" in run.message
        with pytest.raises(InputError, match="disk is full"):
            runs.start_solve(inputs)
        assert runs.result(run_id, 0).plan.replay.loss_kwh == run.rows[0].loss_kwh
    assert len(runs.list()) == count
    assert not list(workspace.data_dir.rglob(".scratch*"))
    runs.resume(run_id)
    assert figures(ended(workspace, run_id).rows) == undisturbed


@pytest.mark.parametrize("damage", [b"[]", b'{"format": 1', b"\x1f\x8b\x08\x00", None])
def test_any_damaged_document_gives_a_message(workspace, inputs, damage):
    run_id = ended(workspace, workspace.runs.start_solve(inputs)).id
    for path in sorted((workspace.data_dir / "runs" / run_id).iterdir()):
        whole = path.read_bytes()
        path.unlink() if damage is None else path.write_bytes(damage)
        with Workspace(workspace.data_dir) as restarted:
            listed = {run.id: run for run in restarted.runs.list()}
            assert (listed[run_id].state == "damaged") == (path.name != "label.json")
            assert listed[run_id].has_plan == (path.name == "label.json")
            if path.name != "label.json":
                with pytest.raises(InputError, match=f"damaged: {path.name}"):
                    restarted.runs.inputs_of(run_id)
                    restarted.runs.result(run_id)
        path.write_bytes(whole)
    workspace.runs.delete(run_id)


def test_a_damaged_cell_of_a_study_is_planned_again(workspace, inputs, undisturbed):
    run_id = ended(workspace, workspace.runs.start_study(inputs, STUDY)).id
    path = workspace.data_dir / "runs" / run_id / "plan-1.json.gz"
    path.write_bytes(path.read_bytes()[:-9])
    run = workspace.runs.get(run_id)
    assert (run.state, [row.holds for row in run.rows]) == ("failed", [True, False, True, True])
    assert "plan-1.json.gz" in run.message
    workspace.runs.resume(run_id)
    assert figures(ended(workspace, run_id).rows) == undisturbed


def test_a_new_run_mends_the_day_that_older_ones_share(workspace, inputs):
    runs = workspace.runs
    older = [ended(workspace, runs.start_solve(inputs)).id for _ in range(2)]
    (day,) = (workspace.data_dir / "runs" / older[0]).glob("*.day")
    day.write_bytes(day.read_bytes()[:100] + bytes(50))
    assert [runs.get(each).state for each in older] == ["damaged"] * 2
    assert f"{day.name}: it is cut short or garbled. A new run on" in runs.get(older[1]).message
    ended(workspace, runs.start_solve(inputs))
    assert [runs.get(each).state for each in older] == ["done"] * 2
    assert runs.profile(older[1]).day.isoformat() == day.stem


def test_a_plan_that_failed_on_a_full_disk_resumes(workspace, inputs, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    freezer = Freezer(monkeypatch, 1)
    run_id = workspace.runs.start_solve(inputs)
    with monkeypatch.context() as patch:
        worker = freezer.next_frozen()
        patch.setattr(os, "fsync", full)
        worker.resume()
        assert ended(workspace, run_id).state == "failed"
        with pytest.raises(InputError, match="disk is full"):
            workspace.runs.resume(run_id)
    workspace.runs.resume(run_id)
    assert ended(workspace, run_id).has_plan


def test_a_run_from_a_later_release_says_so(workspace, inputs):
    run_id = ended(workspace, workspace.runs.start_solve(inputs)).id
    path = workspace.data_dir / "runs" / run_id / "run.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), "format": 99, "new": 1}))
    assert "upgrade" in workspace.runs.get(run_id).message
    workspace.runs.delete(run_id)
