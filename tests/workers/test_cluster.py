"""Against a real Dask scheduler and two worker processes, all on loopback."""

import json
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from dnr_core import hosting_capacity
from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.runs import RunInputs, Workspace
from dnr_core.studies import sweep
from dnr_core.workers.jobs import Job, WorkerLost
from tests.runs.driving import ended
from tests.studies.case import FEEDER, PAPER, figures, small_day
from tests.workers import jobs
from tests.workers.waiting import is_gone, wait_until, workers_of

distributed = pytest.importorskip("distributed")

from dnr_core.workers.cluster import DaskWorkers  # noqa: E402


@pytest.fixture
def cluster(tmp_path):
    file, processes = tmp_path / "scheduler.json", []

    def start(role, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *flags]
        command += ["--host", "127.0.0.1", "--scheduler-file", file, "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=Path(__file__).parents[2]))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=address, scheduler=processes[0], workers=processes[1:])
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_works_as_local_workers_do_even_when_one_is_killed(cluster, tmp_path):
    with closing(DaskWorkers(cluster.address)) as workers:
        assert workers.capacity == 2
        seen = []
        job = Job(jobs.improve_until_stopped, None, limit_s=120, grace_s=60)
        assert workers.run(job, seen.append, lambda: seen[-1].loss_kwh == 7) == "best so far"
        with pytest.raises(ChoiceNeeded):
            workers.run(Job(jobs.ask, None, 120), seen.append, lambda: False)

    # A frozen solver holds its cell for as long as it takes to kill the Dask worker under it.
    victim = next(worker for worker in cluster.workers if workers_of(worker.pid))
    (solver,) = workers_of(victim.pid)
    solver.suspend()

    def strike(progress):
        if progress.message.startswith("2 of") and victim.poll() is None:
            victim.kill()
            victim.wait()
            solver.kill()

    arguments = FEEDER, small_day(), [1, 2], [1, 2], (), PAPER
    try:
        rows = sweep(*arguments, scheduler=cluster.address, on_progress=strike)
    finally:
        if not is_gone(solver.pid):
            solver.kill()
    assert victim.poll() is not None
    before = workers_of()
    assert figures(rows) == figures(sweep(*arguments))
    assert workers_of() == before

    there, here = (
        hosting_capacity(FEEDER, small_day(), scheduler=each) for each in (cluster.address, None)
    )
    assert there.buses == here.buses != ()

    with Workspace(tmp_path / "data", cluster.address) as workspace:
        stores = workspace.inputs
        ids = {"feeder_id": stores.add_feeder(FEEDER), "profile_id": stores.add_day(small_day())}
        run = ended(workspace, workspace.runs.start_solve(RunInputs(**ids, options=PAPER)))
        assert workspace.runs.result(run.id).replay.summary.loss_kwh == rows[2].loss_kwh

    with closing(DaskWorkers(cluster.address)) as workers, pytest.raises(WorkerLost, match="lost"):
        workers.run(job, lambda _: cluster.scheduler.kill(), lambda: False)


def test_another_version_is_refused_and_a_killed_clients_job_ends(cluster):
    script = (
        "import sys; from dnr_core.workers.cluster import *; from tests.workers.jobs import *\n"
        "DaskWorkers(sys.argv[1]).run(Job(ignore_stop_with_a_subprocess, None, 300, 300),"
        " lambda told: told.fraction and print(told.message, flush=True), lambda: False)"
    )
    command, root = [sys.executable, "-c", script, cluster.address], Path(__file__).parents[2]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=root) as client:
        pids = [int(pid) for pid in client.stdout.readline().split()]
        client.kill()
    assert len(pids) == 2
    wait_until(lambda: all(map(is_gone, pids)))

    with distributed.Client(cluster.address, set_as_default=False) as client:
        old = min(client.nthreads())
        client.run(jobs.claim_version, "0.1.0", workers=[old])
    with pytest.raises(InputError, match=f"worker at {old} has DNR Planner 0.1.0, and this is"):
        sweep(FEEDER, small_day(), [1], [1], scheduler=cluster.address)


def test_an_absent_scheduler_gets_a_message():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{address}: no Dask scheduler"):
            DaskWorkers(address, connect_s=0.3)
