"""Spreading a study's cells over the workers."""

import secrets
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.progress import OnProgress, Progress, ShouldStop
from dnr_core.studies.solving import cell_job
from dnr_core.studies.study import Cell, Study
from dnr_core.workers.jobs import JobCancelled, JobFailed, WorkerLost
from dnr_core.workers.slots import Slots


@dataclass(frozen=True)
class Batch:
    """A study with its inputs, and the place where its plans go."""

    study: Study
    feeder: Feeder
    days_of: Callable[[Cell], tuple[Sequence[Profile], Sequence[Profile]]]  # planning, test
    keep: Callable[[int, Plan | Exception], None]  # called for one cell at a time
    kept_plan: Callable[[int], Plan]
    token: str = field(default_factory=lambda: secrets.token_hex(8))  # who may share a cache


class Execution:
    def __init__(
        self, batch: Batch, slots: Slots, on_progress: OnProgress, should_stop: ShouldStop
    ) -> None:
        self._batch, self._slots = batch, slots
        self._on_progress, self._cancelled = on_progress, should_stop
        self._single = len(batch.study.cells) == 1
        self._lock = threading.Lock()
        self._fractions: dict[int, float] = {}
        self._finished = 0
        self._error: BaseException | None = None

    def run(self, indices: Iterable[int]) -> None:
        """Run these cells. A cell's own failure is kept as its outcome; any other is raised."""
        cells, to_do = self._batch.study.cells, list(indices)
        self._finished = len(cells) - len(to_do)
        self._run_together(index for index in to_do if cells[index].follows is None)
        self._run_together(index for index in to_do if cells[index].follows is not None)
        if self._error:
            raise self._error

    def _should_stop(self) -> bool:
        return self._error is not None or self._cancelled()

    def _run_together(self, indices: Iterable[int]) -> None:
        threads = []
        for index in indices:
            if not self._slots.take(self._single, self._should_stop):
                break
            threads.append(threading.Thread(target=self._run_cell, args=(index,), daemon=True))
            threads[-1].start()
        for thread in threads:
            while thread.is_alive():  # an endless wait would not hear Ctrl-C on Windows
                thread.join(0.5)

    def _run_cell(self, index: int) -> None:
        try:
            self._report(index, Progress(0.0, "Starting"))
            outcome = self._outcome(index)
            with self._lock:
                self._batch.keep(index, outcome)
                self._finished += 1
                del self._fractions[index]
                if not self._single:
                    self._report_all()
        except JobCancelled:
            pass
        except BaseException as error:
            self._error = error
        finally:
            self._slots.release()

    def _outcome(self, index: int) -> Plan | Exception:
        try:
            try:
                return self._solve(index)
            except WorkerLost:
                # Nobody is watching one cell of a study, so it gets a second chance.
                if self._single or self._should_stop():
                    raise
                return self._solve(index)
        except JobCancelled:
            raise
        except (InputError, JobFailed) as error:
            return error

    def _solve(self, index: int) -> Plan:
        batch = self._batch
        cell = batch.study.cells[index]
        if cell.follows is not None:
            cell = cell.changed(schedule=batch.kept_plan(cell.follows).periods)
        job = cell_job(batch.token, batch.feeder, *batch.days_of(cell), cell)
        return self._slots.workers.run(job, partial(self._report, index), self._should_stop)

    def _report(self, index: int, progress: Progress) -> None:
        with self._lock:
            self._fractions[index] = progress.fraction
            if self._single:
                self._on_progress(progress)
            else:
                self._report_all()

    def _report_all(self) -> None:
        total = len(self._batch.study.cells)
        fraction = (self._finished + sum(self._fractions.values())) / total
        self._on_progress(Progress(fraction, f"{self._finished} of {total} cells finished"))
