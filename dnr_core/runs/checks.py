"""Which saved check is about which plan, and what it found."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from dnr_core.errors import InputError
from dnr_core.model.plan import Plan
from dnr_core.runs.folder import ID_LENGTH, RunFolder
from dnr_core.runs.recent import Recent
from dnr_core.studies.rows import Row

_Mark = tuple[float | None, float | None]


class CheckFinding(NamedTuple):
    word: Literal["agrees", "disagrees"]
    engine: str


class Checks:
    """A check is a run of its own, with a copy of its plan. Rows find the candidates cheaply."""

    def __init__(self, runs_dir: Path) -> None:
        self._dir = runs_dir
        self._marks: dict[str, _Mark | None] = {}  # by run; None for one that is no check
        self._by_mark: dict[_Mark | None, list[str]] = {}
        self._digests: Recent[str] = Recent(10_000)
        self._findings: Recent[CheckFinding] = Recent(10_000)

    def refresh(self) -> None:
        """Learn of the runs that have come and gone, by any server."""
        known, marks = self._marks, {}
        for path in self._dir.glob("[!.]*"):
            with suppress(InputError):
                marks[path.name] = known[path.name] if path.name in known else _mark_of(path)
        by_mark: dict[_Mark | None, list[str]] = {}
        for run_id, mark in marks.items():
            by_mark.setdefault(mark, []).append(run_id)
        self._marks, self._by_mark = marks, by_mark

    def folder_for(self, plan: Plan) -> RunFolder:
        """Its id comes from the plan, so that two who ask at once start one check."""
        return RunFolder(self._dir / _digest(plan)[:ID_LENGTH])

    def of(self, run: RunFolder, row: Row) -> RunFolder | None:
        """The check of this cell's plan; a finished one if there are several."""
        found = []
        for check_id in self._by_mark.get(_mark(row), ()):
            check = RunFolder(self._dir / check_id)
            with suppress(InputError):
                if self._plan_digest(check, row, 0) == self._plan_digest(run, row, row.cell):
                    found.append((check.outcome().ending != "done", check_id))
        return RunFolder(self._dir / min(found)[1]) if found else None

    def finding(self, run: RunFolder, row: Row) -> CheckFinding | None:
        with suppress(InputError):
            if (check := self.of(run, row)) and check.outcome().ending == "done":
                return self._findings.get(check.id, lambda: _finding(check))
        return None

    def _plan_digest(self, run: RunFolder, row: Row, cell: int) -> str:
        return self._digests.get((run.id, cell, _mark(row)), lambda: _digest(run.plan(cell)))


def _finding(folder: RunFolder) -> CheckFinding:
    check = folder.answer("check")
    return CheckFinding("agrees" if check.agrees else "disagrees", check.engine)


def _mark(row: Row) -> _Mark:
    return row.seconds, row.loss_kwh


def _mark_of(path: Path) -> _Mark | None:
    folder = RunFolder(path)
    rows = folder.outcome().rows if folder.request().kind == "check" else ()
    return _mark(rows[0]) if rows else None


def _digest(plan: Plan) -> str:
    return hashlib.sha256(plan.model_dump_json().encode()).hexdigest()
