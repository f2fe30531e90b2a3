import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from dnr_core.errors import ChoiceNeeded
from dnr_core.workers.jobs import Job, JobCancelled, JobFailed, WorkerLost
from dnr_core.workers.local import LocalWorkers
from tests.workers import jobs
from tests.workers.waiting import is_gone, wait_until


@pytest.fixture
def workers():
    with closing(LocalWorkers(2)) as workers:
        yield workers


def run(workers, function, on_progress=lambda _: None, should_stop=lambda: False, **limits):
    return workers.run(Job(function, None, **{"limit_s": 120, **limits}), on_progress, should_stop)


def test_a_worker_stays_warm_through_errors_and_uses_one_thread(workers):
    pid, visits, threads = run(workers, jobs.count_visits)
    assert (visits, threads) == (1, "1")
    with pytest.raises(ChoiceNeeded) as question:
        run(workers, jobs.ask)
    assert (question.value.option, question.value.choices) == ("unit", ("kW", "kWh"))
    with pytest.raises(JobFailed, match="ZeroDivisionError"):
        run(workers, jobs.divide_by_zero)
    assert run(workers, jobs.count_visits) == (pid, 2, "1")


def test_stopping_keeps_the_best_so_far_and_spares_the_next_job(workers):
    for _ in range(2):
        seen = []
        result = run(workers, jobs.improve_until_stopped, seen.append, seen.__len__, grace_s=60)
        assert result == "best so far"
        assert (seen[0].loss_kwh, seen[0].gap) == (7.0, 0.25)


def test_a_job_that_will_not_stop_is_killed_with_its_subprocess(workers):
    seen = []
    with pytest.raises(JobCancelled):
        run(workers, jobs.ignore_stop_with_a_subprocess, seen.append, seen.__len__, grace_s=0.2)
    wait_until(lambda: all(is_gone(int(pid)) for pid in seen[0].message.split()))


@pytest.mark.parametrize(
    ("fault", "idle_limit_s", "words"), [("kill", 120, "was killed"), ("suspend", 1, "hung")]
)
def test_a_killed_or_frozen_worker_fails_its_job_and_the_next_works(
    workers, fault, idle_limit_s, words
):
    worker = psutil.Process(run(workers, jobs.count_visits)[0])
    if fault == "suspend":  # before the job is sent, so that only the freeze can end it
        worker.suspend()
    with pytest.raises(WorkerLost, match=words):
        run(workers, jobs.improve_until_stopped, lambda _: worker.kill(), idle_limit_s=idle_limit_s)
    assert run(workers, jobs.count_visits)[1] == 1


def test_a_busy_worker_is_ended_at_its_limit(workers):
    with pytest.raises(WorkerLost, match="no answer in 1 s"):
        run(workers, jobs.stay_busy, limit_s=1)


def test_a_worker_that_died_while_idle_is_replaced(workers):
    pid = run(workers, jobs.count_visits)[0]
    psutil.Process(pid).kill()
    wait_until(lambda: is_gone(pid) and psutil.Process(pid).num_threads() <= 1)
    assert run(workers, jobs.count_visits)[0] != pid


def test_nothing_outlives_a_parent_that_is_killed_outright():
    script = (
        "from dnr_core.workers.local import *; from tests.workers.jobs import *\n"
        "LocalWorkers(1).run(Job(ignore_stop_with_a_subprocess, None, 300),"
        " lambda progress: print(progress.message, flush=True), lambda: False)"
    )
    root = Path(__file__).parents[2]
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, cwd=root
    ) as parent:
        pids = [int(pid) for pid in parent.stdout.readline().split()]
        parent.kill()
    assert len(pids) == 2
    wait_until(lambda: all(map(is_gone, pids)))
