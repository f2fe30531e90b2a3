"""One worker process, as its parent sees it.

It is started as a plain subprocess: `multiprocessing` would import the caller's script again.
"""

import os
import pickle
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

import psutil

from dnr_core.progress import OnProgress, ShouldStop
from dnr_core.workers import ONE_THREAD
from dnr_core.workers.jobs import POLL_S, Job, JobCancelled, T, WorkerLost

STOP = b""
_LENGTH = struct.Struct("!Q")


class WorkerProcess:
    def __init__(self) -> None:
        environment = {
            **os.environ,
            **ONE_THREAD,
            "PYTHONPATH": os.pathsep.join(entry or os.curdir for entry in sys.path),
        }
        # In a group of its own, so that Ctrl-C reaches only the parent, which decides.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "dnr_core.workers.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        # Threads serve both pipes, so that a frozen worker can block nobody.
        self._to_send: SimpleQueue[bytes | None] = SimpleQueue()
        self._received: SimpleQueue[bytes | None] = SimpleQueue()
        threading.Thread(target=self._write, args=(self._process.stdin,), daemon=True).start()
        threading.Thread(target=self._read, args=(self._process.stdout,), daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, job: Job[T], on_progress: OnProgress, should_stop: ShouldStop) -> tuple[str, Any]:
        """The worker's answer: `"result"` or `"error"`, and its value. Kill it if this raises."""
        self._to_send.put(bytes([should_stop()]) + pickle.dumps(job))  # it may be cancelled already
        watch = _Watch(job, self._process.pid)
        while True:
            if watch.stopped_at_s is None and should_stop():
                watch.stopped_at_s = watch.elapsed_s
                self._to_send.put(STOP)
            watch.check()
            try:
                message = self._received.get(timeout=POLL_S)
            except Empty:
                if self.alive:
                    continue
                message = None
            if message is None:
                raise WorkerLost(
                    "The worker process ended before it finished: it was killed, crashed, "
                    "or ran out of memory."
                )
            kind, value = pickle.loads(message)
            if kind != "progress":
                return kind, value
            on_progress(value)

    def kill(self) -> None:
        if self.alive:
            kill_descendants(self._process.pid)
            self._process.kill()
        self._process.wait()
        self._to_send.put(None)

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            for message in iter(self._to_send.get, None):
                send_message(pipe, message)

    def _read(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            for message in messages(pipe):
                self._received.put(message)
        self._received.put(None)


class _Watch:
    """Tells when a job has overstayed. Time during which this machine slept is not counted."""

    def __init__(self, job: Job[Any], pid: int) -> None:
        self._job, self._pid = job, pid
        self._clock_s, self._measured_at_s, self._cpu_s = time.monotonic(), 0.0, -1.0
        self._busy_at_s = self.elapsed_s = 0.0
        self.stopped_at_s: float | None = None

    def check(self) -> None:
        before_s, self._clock_s = self._clock_s, time.monotonic()
        self.elapsed_s += min(self._clock_s - before_s, 2.0)
        job = self._job
        if self.stopped_at_s is not None and self.elapsed_s >= self.stopped_at_s + job.grace_s:
            raise JobCancelled
        if self.elapsed_s > job.limit_s:
            raise WorkerLost(f"The worker gave no answer in {job.limit_s:.0f} s and was ended.")
        if self._idle_s() > job.idle_limit_s:
            raise WorkerLost(f"The worker hung for {job.idle_limit_s:.0f} s and was ended.")

    def _idle_s(self) -> float:
        if self.elapsed_s - self._measured_at_s > self._job.idle_limit_s / 10:
            cpu_s, self._measured_at_s = _cpu_seconds(self._pid), self.elapsed_s
            if cpu_s != self._cpu_s:
                self._cpu_s, self._busy_at_s = cpu_s, self.elapsed_s
        return self._measured_at_s - self._busy_at_s


def send_message(pipe: IO[bytes], message: bytes) -> None:
    """Over a pipe that only a worker and its parent hold."""
    pipe.write(_LENGTH.pack(len(message)))
    pipe.write(message)
    pipe.flush()


def messages(pipe: IO[bytes]) -> Iterator[bytes]:
    """Each whole message, until the other side closes the pipe or dies."""
    while len(header := pipe.read(_LENGTH.size)) == _LENGTH.size:
        (length,) = _LENGTH.unpack(header)
        message = pipe.read(length)
        if len(message) < length:
            return
        yield message


def kill_descendants(pid: int) -> None:
    """Solvers and OpenDSS may run in processes of their own."""
    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()


def _cpu_seconds(pid: int) -> float:
    total_s = 0.0
    with suppress(psutil.Error):
        worker = psutil.Process(pid)
        for process in (worker, *worker.children(recursive=True)):
            times = process.cpu_times()
            total_s += times.user + times.system
    return total_s
