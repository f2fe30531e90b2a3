"""Worker processes on this machine, started when needed and kept warm."""

import os
import threading
from typing import Any

import psutil

from dnr_core.progress import OnProgress, ShouldStop
from dnr_core.workers.jobs import Context, Job, JobCancelled, JobFailed, T
from dnr_core.workers.process import WorkerProcess

_BYTES_PER_WORKER = 10**9
_MOST_WORKERS = 16


class LocalWorkers:
    def __init__(self, capacity: int | None = None) -> None:
        self.capacity = capacity or _what_this_machine_bears()
        self._lock = threading.Lock()
        self._idle: list[WorkerProcess] = []
        self._busy: set[WorkerProcess] = set()
        self._closed = False

    def run(self, job: Job[T], on_progress: OnProgress, should_stop: ShouldStop) -> T:
        process = self._take()
        try:
            kind, value = process.run(job, on_progress, should_stop)
        except BaseException:
            process.kill()
            raise
        finally:
            self._give_back(process)
        if kind == "error":
            raise value
        return value

    def close(self) -> None:
        with self._lock:
            self._closed = True
            processes = [*self._idle, *self._busy]
        for process in processes:
            process.kill()

    def _take(self) -> WorkerProcess:
        """The one that finished last, since it remembers most."""
        with self._lock:
            if self._closed:
                raise JobCancelled
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().kill()
            try:
                process = self._idle.pop() if self._idle else WorkerProcess()
            except OSError as error:
                raise JobFailed(f"No worker process could be started ({error}).") from None
            self._busy.add(process)
            return process

    def _give_back(self, process: WorkerProcess) -> None:
        with self._lock:
            self._busy.remove(process)
            if process.alive:
                self._idle.append(process)
            if len(self._idle) > self.capacity:
                self._idle.pop(0).kill()


class ThisProcess:
    """No worker at all: for a single job, where starting a process would only cost time."""

    capacity = 1

    def __init__(self) -> None:
        self._memory: dict[str, Any] = {}

    def run(self, job: Job[T], on_progress: OnProgress, should_stop: ShouldStop) -> T:
        return job.function(job.argument, Context(on_progress, should_stop, self._memory))

    def close(self) -> None:
        self._memory.clear()


def _what_this_machine_bears() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    by_memory = psutil.virtual_memory().total // _BYTES_PER_WORKER
    return max(1, min(cores or 1, by_memory, _MOST_WORKERS))
