"""The engine's process is limited, and never outlives its caller."""

import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from dnr_core.errors import InputError
from dnr_core.opendss.process import run_tasks
from dnr_core.progress import Deadline

TASK = """
import os, pathlib, time
from dnr_core.opendss.engine import report_fraction, serve

def task(engine, request):
    if request.get("crash"):
        engine._run = lambda *statement: os._exit(3)
        engine.load([("clear", "master.dss", 7)])
    pathlib.Path(request["mark"] + ".new").write_text(f"{os.getpid()} {os.getcwd()}")
    os.replace(request["mark"] + ".new", request["mark"])
    time.sleep(600)

serve(task)
"""


@pytest.fixture
def mark(tmp_path, monkeypatch):
    """Where a task that never ends writes its process id and its folder."""
    (tmp_path / "endless_task.py").write_text(TASK)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path / "mark"


def wait_until(condition):
    deadline = Deadline.after(60)
    while not condition():
        assert not deadline.passed
        time.sleep(0.05)


def is_gone(mark):
    pid, folder = mark.read_text().split(" ", 1)
    try:
        ended = psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        ended = True
    return ended and not Path(folder).exists()


def test_cancel_ends_the_process(mark):
    def cancel(_):
        if mark.exists():
            raise InterruptedError

    with pytest.raises(InterruptedError):
        run_tasks("endless_task", [{"mark": str(mark)}], 60, cancel)
    assert is_gone(mark)


def test_the_time_limit_and_a_crash_give_messages(mark):
    with pytest.raises(InputError, match="time limit"):
        run_tasks("endless_task", [{"mark": str(mark)}], 0)
    with pytest.raises(InputError, match=r"master.dss: line 7: OpenDSS crashed .*status 3"):
        run_tasks("endless_task", [{"mark": str(mark)}, {"crash": True}], 60)


def test_the_process_ends_when_its_caller_is_killed(mark):
    caller = f"""
import sys
sys.path[:0] = {sys.path!r}
from dnr_core.opendss.process import run_tasks
run_tasks("endless_task", [{{"mark": {str(mark)!r}}}], 600)
"""
    with subprocess.Popen([sys.executable, "-c", caller]) as process:
        try:
            wait_until(mark.exists)
        finally:
            process.kill()
    wait_until(lambda: is_gone(mark))
