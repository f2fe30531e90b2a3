"""Driving a workspace, and striking its workers at a known moment."""

import io
import threading

import psutil

from dnr_core.workers.process import WorkerProcess
from tests.studies.case import FEEDER
from tests.workers.waiting import wait_until


def ended(workspace, run_id):
    def at_rest():
        run = workspace.runs.get(run_id)
        return not (run.active or run.finishing) and run

    return wait_until(at_rest)


def settled(workspace, upload_id):
    return wait_until(lambda: (up := workspace.inputs.upload(upload_id)).state != "reading" and up)


def uploaded(workspace, kind, name, content):
    """A profile is read beside the small feeder, as the page reads it beside the chosen one."""
    feeder_id = workspace.inputs.add_feeder(FEEDER) if kind == "profile" else None
    files = [(name, io.BytesIO(content))]
    return settled(workspace, workspace.inputs.add_upload(kind, files, feeder_id))


class Freezer:
    """Freezes the worker just as it is handed one of these jobs, counted from 1."""

    def __init__(self, monkeypatch, *numbers):
        self._frozen, self._count, lock = [], 0, threading.Lock()
        real_run = WorkerProcess.run

        def run(worker, *arguments):
            with lock:
                self._count += 1
                if self._count in numbers:
                    process = psutil.Process(worker._process.pid)
                    process.suspend()
                    self._frozen.append(process)
            return real_run(worker, *arguments)

        monkeypatch.setattr(WorkerProcess, "run", run)

    def next_frozen(self):
        return wait_until(lambda: self._frozen).pop(0)
