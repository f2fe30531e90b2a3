"""Seeing one run through: from its first unfinished cell to its ending."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial

from dnr_core.errors import InputError
from dnr_core.model.plan import Plan
from dnr_core.progress import Progress
from dnr_core.questions import Case, Work, question
from dnr_core.runs.folder import OUTCOME, RunFolder
from dnr_core.runs.records import PLANNING_KINDS, Headline, Outcome, Request
from dnr_core.studies.execution import spread_cells
from dnr_core.studies.rows import Row, cell_row
from dnr_core.workers.jobs import JobCancelled, JobFailed
from dnr_core.workers.slots import Slots

_TOO_LATE = "Cancelled as the work ended; all of it is kept."


def unfinished_cells(request: Request, outcome: Outcome) -> list[int]:
    finished = {row.cell for row in outcome.rows if _is_final(row)}
    return [index for index in range(len(request.study.cells)) if index not in finished]


class Driver:
    """Only the holder of the run's claim may have one."""

    def __init__(self, folder: RunFolder, slots: Slots, closing: threading.Event) -> None:
        self._folder, self._closing = folder, closing
        self._work = Work(slots, self._show, self._should_stop)
        self._request = folder.request()
        self.outcome = folder.sound_outcome(self._request)
        self.progress: Progress | None = None  # until it leaves the queue

    def run(self, prepare_views: Callable[[], object]) -> bool:
        """Whether the folder now tells how things stand. If not, `outcome` does."""
        planning = self._request.kind in PLANNING_KINDS
        try:
            ended = self._solve_cells(prepare_views) if planning else self._answer()
        except JobCancelled:
            ended = self.outcome.changed(ending="cancelled")
        except (InputError, JobFailed) as error:
            ended = self.outcome.changed(ending="failed", message=str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("Run %s failed", self._folder.id)
            ended = self.outcome.changed(ending="failed", message=f"It failed with {error!r}.")
        if ended.ending == "done" and planning and self._cancelled():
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
        periods_of = lru_cache(1)(lambda cell: folder.plan(cell).periods)
        kept = self._keep, lambda: self.outcome.rows, periods_of
        read_day = partial(folder.stored_day, request)
        cells = spread_cells(request.study, self._case(), self._work, read_day, *kept)
        cells.run(unfinished_cells(request, self.outcome))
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

    def _answer(self) -> Outcome:
        request, asked = self._request, question(self._request.kind)
        answer = asked.answer(self._case(), self._work)
        self._folder.save_answer(request.kind, answer)
        if not asked.verdict:
            return self.outcome.changed(ending="done")
        told = asked.verdict(answer)
        headline = Headline(title=told.title, tone=told.tone, sentence=told.sentence)
        return self.outcome.changed(ending="done", headline=headline)

    def _case(self) -> Case:
        folder, request = self._folder, self._request
        days = folder.days_of(request, request.cell(None))
        schedule, plan = request.cell(0).schedule, None
        if request.kind == "check":
            plan = folder.plan(0)
        return Case(
            folder.feeder(shapes=False),
            request.options,
            *days,
            schedule,
            request.asked,
            plan,
            folder.id,
        )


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
