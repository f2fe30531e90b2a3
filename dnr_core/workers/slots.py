"""Taking turns at the workers."""

import threading

from dnr_core.progress import OnProgress, ShouldStop
from dnr_core.workers.jobs import POLL_S, Job, JobCancelled, T, Workers
from dnr_core.workers.local import LocalWorkers


def open_workers(scheduler: str | None, count: int | None = None) -> Workers:
    """A Dask cluster if its scheduler is named, else `count` processes on this machine."""
    if scheduler is None:
        return LocalWorkers(count)
    from dnr_core.workers.cluster import DaskWorkers

    return DaskWorkers(scheduler)


class Slots:
    """First come, first served. A run asks for one slot at a time, so studies take turns.

    Someone waits for a single job, so it goes first and may take one slot more than the capacity.
    """

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self._changed = threading.Condition()
        self._taken = 0
        self._waiting: dict[object, bool] = {}

    def run(
        self,
        job: Job[T],
        should_stop: ShouldStop = lambda: False,
        on_progress: OnProgress = lambda _: None,
    ) -> T:
        """Run a single job in its turn."""
        if not self.take(True, should_stop):
            raise JobCancelled
        try:
            return self.workers.run(job, on_progress, should_stop)
        finally:
            self.release()

    def take(self, single: bool, should_stop: ShouldStop) -> bool:
        """Wait for a slot. False if told to stop first."""
        ticket = object()
        with self._changed:
            self._waiting[ticket] = single
        try:
            while not should_stop():
                limit = self.workers.capacity + single
                with self._changed:
                    if self._taken < limit and ticket is self._next_ticket():
                        self._taken += 1
                        return True
                    self._changed.wait(POLL_S)
            return False
        finally:
            with self._changed:
                del self._waiting[ticket]
                self._changed.notify_all()

    def release(self) -> None:
        with self._changed:
            self._taken -= 1
            self._changed.notify_all()

    def _next_ticket(self) -> object:
        return max(self._waiting, key=self._waiting.__getitem__)
