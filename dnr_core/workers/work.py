"""Spreading the jobs of one run over the workers, under one progress bar and one Cancel."""

import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from dnr_core.errors import InputError
from dnr_core.progress import OnProgress, Progress, ShouldStop
from dnr_core.workers.jobs import POLL_S, Context, Job, JobCancelled, JobFailed, T, WorkerLost
from dnr_core.workers.local import ThisProcess
from dnr_core.workers.slots import Slots

_PART_LIMIT_S = 4 * 3600
PartFunction = Callable[[Any, Any, Context], T]


@dataclass(frozen=True)
class Work:
    """What a question is given to get its work done."""

    slots: Slots
    on_progress: OnProgress = lambda _: None
    should_stop: ShouldStop = lambda: False

    @classmethod
    def here(cls, on_progress: OnProgress | None = None) -> "Work":
        """In this process, one job at a time."""
        return cls(Slots(ThisProcess()), on_progress or (lambda _: None))

    @property
    def capacity(self) -> int:
        """How many jobs can usefully run at once."""
        return self.slots.workers.capacity

    def run(self, function: PartFunction[T], subject: Any, part: Any = None) -> T:
        """`function(subject, part, context)` on a worker."""
        return self.map(function, subject, [part])[0]

    def map(
        self, function: PartFunction[T], subject: Any, parts: Sequence[Any], noun: str = "parts"
    ) -> list[T]:
        """`run` for each part, side by side. One failure ends them all, and so does Cancel."""
        results: dict[int, T] = {}

        def keep(index: int, outcome: T | Exception) -> None:
            if self.should_stop():
                raise JobCancelled
            if isinstance(outcome, Exception):
                raise outcome
            results[index] = outcome

        def job(index: int) -> Job[T]:
            return Job(partial(function, subject), parts[index], _PART_LIMIT_S, grace_s=2)

        Spread(self, job, keep, len(parts), noun).run(range(len(parts)))
        if len(results) < len(parts):
            raise JobCancelled
        return [results[index] for index in range(len(parts))]


@dataclass
class Spread:
    """`total` numbered jobs. Each is made when its turn comes, after those that it waits for.

    `keep` gets each job's result, or its own failure, one at a time. What it raises ends them all.
    """

    work: Work
    job: Callable[[int], Job[Any]]
    keep: Callable[[int, Any], None]
    total: int
    noun: str
    waits_for: Mapping[int, Collection[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._changed = threading.Condition()
        self._fractions: dict[int, float] = {}  # of the jobs that are under way
        self._finished = 0
        self._error: BaseException | None = None

    def run(self, indices: Sequence[int]) -> None:
        """Run these of the jobs; the others count as finished."""
        to_do, slots = list(indices), self.work.slots
        self._finished = self.total - len(to_do)
        while to_do and not self._should_stop():
            if self._next(to_do) is None:
                self._wait()
            elif slots.take(self.total == 1, self._should_stop):
                index: Any = self._next(to_do)
                to_do.remove(index)
                with self._changed:
                    self._fractions[index] = 0.0
                threading.Thread(target=self._run_job, args=(index,), daemon=True).start()
        while self._fractions:
            self._wait()
        if self._error:
            raise self._error

    def _wait(self) -> None:
        with self._changed:  # an endless wait would not hear Ctrl-C on Windows
            self._changed.wait(POLL_S)

    def _next(self, to_do: Sequence[int]) -> int | None:
        with self._changed:
            unfinished = {*to_do, *self._fractions}
        return next((n for n in to_do if unfinished.isdisjoint(self.waits_for.get(n, ()))), None)

    def _should_stop(self) -> bool:
        return self._error is not None or self.work.should_stop()

    def _run_job(self, index: int) -> None:
        try:
            self._report(index, Progress(0.0, "Starting"))
            outcome = self._outcome(index)
            with self._changed:
                self.keep(index, outcome)
                self._finished += 1
                if self.total > 1:
                    self._report(index, Progress(0.0, ""))
        except JobCancelled:
            pass
        except BaseException as error:
            self._error = self._error or error
        finally:
            with self._changed:
                del self._fractions[index]
                self.work.slots.release()
                self._changed.notify_all()

    def _outcome(self, index: int) -> Any:
        def attempt() -> Any:
            report = partial(self._report, index)
            return self.work.slots.workers.run(self.job(index), report, self._should_stop)

        try:
            try:
                return attempt()
            except WorkerLost:
                # Nobody is watching one job of many, so it gets a second chance.
                if self.total == 1 or self._should_stop():
                    raise
                return attempt()
        except JobCancelled:
            raise
        except (InputError, JobFailed) as error:
            return error

    def _report(self, index: int, progress: Progress) -> None:
        with self._changed:
            self._fractions[index] = progress.fraction
            if self.total > 1:
                fraction = (self._finished + sum(self._fractions.values())) / self.total
                told = f"{self._finished} of {self.total} {self.noun} finished"
                progress = Progress(fraction, told)
            self.work.on_progress(progress)
