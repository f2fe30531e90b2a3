"""Seeing one run through: from its first unfinished cell to its ending."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

from dnr_core.errors import InputError
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.progress import Progress
from dnr_core.runs.folder import CHECK, OUTCOME, RunFolder
from dnr_core.runs.records import Outcome, Request
from dnr_core.scenarios.build import build_days
from dnr_core.studies.execution import Batch, Execution
from dnr_core.studies.rows import Row, cell_row
from dnr_core.workers.jobs import Context, Job, JobCancelled, JobFailed
from dnr_core.workers.slots import Slots

if TYPE_CHECKING:
    from dnr_core.opendss.check import ThreePhaseCheck

_CHECK_LIMIT_S, _CHECK_GRACE_S = 4 * 3600, 2
_TOO_LATE = "Cancelled as the work ended; all of it is kept."


def unfinished_cells(request: Request, outcome: Outcome) -> list[int]:
    finished = {row.cell for row in outcome.rows if _is_final(row)}
    return [index for index in range(len(request.study.cells)) if index not in finished]


class Driver:
    """Only the holder of the run's claim may have one."""

    def __init__(self, folder: RunFolder, slots: Slots, closing: threading.Event) -> None:
        self._folder, self._slots, self._closing = folder, slots, closing
        self._request, self.outcome = folder.request(), folder.outcome()
        self.progress: Progress | None = None  # until it leaves the queue

    def run(self, prepare_views: Callable[[], object]) -> bool:
        """Whether the folder now tells how things stand. If not, `outcome` does."""
        try:
            if self._request.kind == "check":
                ended = self._check()
            else:
                ended = self._solve_cells(prepare_views)
        except JobCancelled:
            ended = self.outcome.changed(ending="cancelled")
        except (InputError, JobFailed) as error:
            ended = self.outcome.changed(ending="failed", message=str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("Run %s failed", self._folder.id)
            ended = self.outcome.changed(ending="failed", message=f"It failed with {error!r}.")
        if ended.ending == "done" and self._request.kind != "check" and self._cancelled():
            ended = ended.changed(
                ending="cancelled", message=f"{_TOO_LATE} {ended.message}".strip()
            )
        try:
            self._save(ended)
        except JobCancelled:  # interrupted: the next server takes it up
            pass
        except InputError as error:
            self.outcome = self.outcome.changed(ending="failed", message=str(error))
            return False
        return True

    def _should_stop(self) -> bool:
        return self._closing.is_set() or self._cancelled() or not self._folder.path.exists()

    def _cancelled(self) -> bool:
        return self._folder.cancel_marker.exists()

    def _show(self, progress: Progress) -> None:
        self.progress = progress

    def _save(self, outcome: Outcome) -> None:
        if self._closing.is_set():
            raise JobCancelled
        self._folder.save(OUTCOME, outcome)
        self.outcome = outcome

    def _solve_cells(self, prepare_views: Callable[[], object]) -> Outcome:
        folder, request = self._folder, self._request
        days_on = lru_cache(4)(
            lambda day: folder.days_of(request, request.cell(None).changed(day=day))
        )
        batch = Batch(
            study=request.study,
            feeder=folder.feeder(),
            days_of=lambda cell: days_on(cell.day),
            keep=self._keep,
            kept_plan=lru_cache(1)(self._plan_to_follow),
            token=folder.id,
        )
        execution = Execution(batch, self._slots, self._show, self._should_stop)
        execution.run(unfinished_cells(request, self.outcome))
        ended = _ended(request, self.outcome)
        if request.kind != "study" and ended.ending == "done" and not self._cancelled():
            loss_kwh, gap = ended.rows[0].loss_kwh, ended.rows[0].gap
            self._show(Progress(0.99, "Preparing the views", loss_kwh, gap))
            # The plan is safe. If this fails, it is tried again when the run is opened.
            with suppress(InputError, JobFailed):
                prepare_views()
        return ended

    def _keep(self, index: int, outcome: Plan | Exception) -> None:
        if isinstance(outcome, Plan) and not self._closing.is_set():
            self._folder.save_plan(index, outcome)
        rows = {row.cell: row for row in self.outcome.rows}
        rows[index] = cell_row(index, self._request.study.cells[index], outcome)
        self._save(Outcome(rows=tuple(rows[cell] for cell in sorted(rows))))

    def _plan_to_follow(self, index: int) -> Plan:
        row = next(row for row in self.outcome.rows if row.cell == index)
        if row.status == "failed":
            raise InputError(f"There is no plan for {row.label} to replay. {row.message}")
        return self._folder.plan(index)

    def _check(self) -> Outcome:
        work = self._folder.plan(0), *self._folder.days_of(self._request, self._request.cell(0))
        job = Job(_three_phase_check, work, _CHECK_LIMIT_S, _CHECK_GRACE_S)
        try:
            check = self._slots.run(job, self._should_stop, self._show)
        except (InputError, JobFailed):
            if self._should_stop():
                raise JobCancelled from None
            raise
        if self._should_stop():  # a part of the day is no check
            raise JobCancelled
        self._folder.save(CHECK, check)
        return self.outcome.changed(ending="done")


def _three_phase_check(
    work: tuple[Plan, Sequence[Profile], Sequence[Profile]], context: Context
) -> "ThreePhaseCheck":
    from dnr_core.opendss.check import three_phase_check

    plan, planning, test = work
    context.on_progress(Progress(0.0, "Loading the OpenDSS model"))
    days, test_days = build_days(plan.feeder, planning, plan.options, test)
    return three_phase_check(plan, days, context.on_progress, context.should_stop, test_days)


def _is_final(row: Row) -> bool:
    return row.status != "failed" and row.stopped != "cancelled"


def _ended(request: Request, outcome: Outcome) -> Outcome:
    total, rows = len(request.study.cells), outcome.rows
    failed = [row for row in rows if row.status == "failed"]
    if len(rows) < total or any(row.stopped == "cancelled" for row in rows):
        if total > 1:
            message = f"Cancelled with {sum(map(_is_final, rows))} of {total} cells finished."
        else:
            message = "Cancelled; the best plan so far is kept." if rows else ""
        return outcome.changed(ending="cancelled", message=message or "Cancelled before any plan.")
    if len(failed) == total:
        return outcome.changed(ending="failed", message=failed[0].message)
    message = f"{len(failed)} of {total} cells failed. {failed[0].message}" if failed else ""
    return outcome.changed(ending="done", message=message)
