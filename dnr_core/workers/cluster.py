"""Workers on a Dask cluster.

Dask runs tasks in threads, where solvers can deadlock and nothing can be killed. So each task
hands its job to a worker process beside the Dask worker, and relays progress and Cancel.
"""

import pickle
import pkgutil
import secrets
import threading
import time
from contextlib import suppress
from dataclasses import astuple
from typing import Any

from dnr_core.errors import InputError
from dnr_core.progress import OnProgress, Progress, ShouldStop
from dnr_core.version import VERSION
from dnr_core.workers.jobs import POLL_S, Job, JobCancelled, JobFailed, T, WorkerLost
from dnr_core.workers.local import LocalWorkers

try:
    import distributed
except ImportError:
    raise InputError(
        'a scheduler needs Dask; install the "cluster" extra: pip install ".[cluster]"'
    ) from None

_CONNECT_S = 10
_RELAY_S = 0.5
_PROGRESS_TOPIC = "dnr-progress"
_WAITING = Progress(0.0, "Waiting for a worker on the cluster")


class DaskWorkers:
    def __init__(self, scheduler: str, connect_s: float = _CONNECT_S) -> None:
        self._address, self._connect_s = scheduler, connect_s
        self._connecting, self._closed = threading.Lock(), False
        self._progress: dict[str, Progress] = {}
        self._capacity, self._counted_at_s = 1, -float("inf")
        self._same_version: set[str] = set()
        self._client = self._connect()

    @property
    def capacity(self) -> int:
        """Workers come and go, so they are counted again now and then."""
        if time.monotonic() - self._counted_at_s > 2 and self._client.status == "running":
            self._counted_at_s = time.monotonic()
            with suppress(OSError, RuntimeError):
                self._capacity = max(1, sum(self._client.nthreads().values()))
        return self._capacity

    def run(self, job: Job[T], on_progress: OnProgress, should_stop: ShouldStop) -> T:
        with self._connecting:
            if self._closed:
                raise JobCancelled
            if self._client.status != "running":  # the scheduler may be back
                self._disconnect()
                self._client = self._connect()
            self._refuse_other_versions()
        key = f"dnr-{secrets.token_hex(8)}"
        self._progress[key] = _WAITING
        try:
            # As bytes, so that the scheduler needs no copy of this package's data types.
            future = self._client.submit(_relay, key, pickle.dumps(job), VERSION, key=key)
            self._wait(future, job.grace_s, on_progress, should_stop)
            return future.result()
        except (InputError, JobFailed):
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise WorkerLost(f"The cluster at {self._address} lost the work ({cause}).") from None
        finally:
            del self._progress[key]

    def close(self) -> None:
        self._closed = True
        with suppress(Exception):
            for key in list(self._progress):
                distributed.Event(key, self._client).set()
        self._disconnect()

    def _connect(self) -> "distributed.Client":
        try:
            client = distributed.Client(
                self._address, timeout=self._connect_s, set_as_default=False
            )
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers there ({error})", self._address) from None
        client.subscribe_topic(_PROGRESS_TOPIC, self._note_progress)
        return client

    def _refuse_other_versions(self) -> None:
        """Each worker is asked once, in a way that needs nothing of this package on its side."""
        with suppress(OSError, RuntimeError):  # a lost cluster is told by the job itself
            if new := sorted(self._client.nthreads().keys() - self._same_version):
                found = self._client.run(
                    pkgutil.resolve_name, "dnr_core.version:VERSION", workers=new, on_error="return"
                )
                for address, version in found.items():
                    if not isinstance(version, OSError):  # it has just left
                        _check_version(address, version, VERSION)
                        self._same_version.add(address)

    def _disconnect(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=self._connect_s)

    def _wait(
        self, future: Any, grace_s: float, on_progress: OnProgress, should_stop: ShouldStop
    ) -> None:
        shown, give_up_at_s = None, None
        while not future.done():
            if (progress := self._progress[future.key]) is not shown:
                on_progress(shown := progress)
            if give_up_at_s is None and should_stop():
                distributed.Event(future.key, future.client).set()
                give_up_at_s = time.monotonic() + (0 if shown is _WAITING else grace_s + 5)
            if give_up_at_s is not None and time.monotonic() >= give_up_at_s:
                future.cancel()
                raise JobCancelled
            with suppress(TimeoutError):
                future.exception(timeout=POLL_S)

    def _note_progress(self, event: tuple[float, dict[str, Any]]) -> None:
        message = event[1]
        if message["key"] in self._progress:
            self._progress[message["key"]] = Progress(*message["progress"])


def _check_version(address: str, theirs: object, ours: str) -> None:
    if theirs != ours:
        has = f"DNR Planner {theirs}" if isinstance(theirs, str) else "no DNR Planner"
        raise InputError(
            f"the Dask worker at {address} has {has}, and this is {ours}; "
            "install the same version on every machine, and restart the workers"
        )


def _relay(key: str, job: bytes, version: str) -> Any:
    worker = distributed.get_worker()
    _check_version(worker.address, VERSION, version)  # it may have joined a moment ago
    local = worker.extensions.setdefault("dnr-workers", LocalWorkers(worker.state.nthreads))
    stop, asked_at_s = distributed.Event(key), 0.0

    def report(progress: Progress) -> None:
        plain = [
            part if part is None or isinstance(part, str) else float(part)
            for part in astuple(progress)
        ]
        worker.log_event(_PROGRESS_TOPIC, {"key": key, "progress": plain})

    def should_stop() -> bool:
        nonlocal asked_at_s
        if time.monotonic() - asked_at_s < _RELAY_S:
            return False
        asked_at_s = time.monotonic()
        if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
            raise JobCancelled  # its client is gone, so nobody waits for even the best so far
        return stop.is_set()

    report(Progress(0.0, "Starting"))
    return local.run(pickle.loads(job), report, should_stop)
