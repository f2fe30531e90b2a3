import threading
from types import SimpleNamespace

from dnr_core.workers.slots import Slots
from tests.workers.waiting import wait_until


def ask_in_background(slots, single, granted, name):
    """Returns once the request is in the queue."""
    queued = threading.Event()

    def ask():
        if slots.take(single, lambda: queued.set()):
            granted.append(name)

    threading.Thread(target=ask, daemon=True).start()
    queued.wait()


def test_a_single_job_need_not_wait_for_a_study_that_fills_the_workers():
    slots, granted = Slots(SimpleNamespace(capacity=2)), []
    for name in ("cell 1", "cell 2", "cell 3"):
        ask_in_background(slots, False, granted, name)
    wait_until(lambda: len(granted) == 2)
    ask_in_background(slots, True, granted, "solve")
    wait_until(lambda: len(granted) == 3)
    assert granted[2] == "solve"
    slots.release()
    slots.release()
    wait_until(lambda: "cell 3" in granted)


def test_turns_go_in_order_of_asking():
    slots, granted = Slots(SimpleNamespace(capacity=1)), []
    assert slots.take(False, lambda: False)
    for name in "abc":
        ask_in_background(slots, False, granted, name)
    for count in (1, 2, 3):
        slots.release()
        wait_until(lambda count=count: len(granted) == count)
    assert granted == list("abc")


def test_one_who_gives_up_leaves_the_queue():
    slots, answers = Slots(SimpleNamespace(capacity=1)), iter([False, True])
    assert slots.take(False, lambda: False)
    assert not slots.take(False, lambda: next(answers))
    slots.release()
    assert slots.take(False, lambda: False)
