"""Spreading a question's parts, on stand-in workers that are threads of this process."""

import threading
from types import SimpleNamespace

import pytest

from dnr_core.errors import InputError
from dnr_core.questions import Work
from dnr_core.workers.jobs import JobCancelled, WorkerLost
from dnr_core.workers.local import ThisProcess
from dnr_core.workers.slots import Slots
from dnr_core.workers.work import Spread


def two_workers(**more):
    return Work(Slots(SimpleNamespace(capacity=2, run=ThisProcess().run)), **more)


def test_parts_run_side_by_side_and_come_back_in_order():
    both, seen = threading.Barrier(2, timeout=120), []

    def times(factor, part, context):
        both.wait()
        return factor * part

    assert two_workers(on_progress=seen.append).map(times, 3, range(4), "buses") == [0, 3, 6, 9]
    assert (seen[-1].fraction, seen[-1].message) == (1, "4 of 4 buses finished")


def test_a_lost_part_is_tried_again_and_a_refusal_ends_the_rest():
    tried = []

    def part(_, number, context):
        tried.append(number)
        if tried == [0]:
            raise WorkerLost
        if number == 1:
            raise InputError("no such bus")

    with pytest.raises(InputError, match="no such bus"):
        Work.here().map(part, None, range(5))
    assert tried == [0, 0, 1]


def test_after_cancel_a_part_of_the_answer_is_no_answer():
    done = []
    work = two_workers(should_stop=lambda: bool(done))
    with pytest.raises(JobCancelled):
        work.run(lambda *_: done.append(1), None)


def test_a_job_waits_for_those_that_it_builds_on():
    kept = []

    def job(index):
        return SimpleNamespace(function=lambda before, _: before, argument=set(dict(kept)))

    Spread(two_workers(), job, lambda *each: kept.append(each), 3, "", {0: [1, 2]}).run(range(3))
    assert kept[-1] == (0, {1, 2})
