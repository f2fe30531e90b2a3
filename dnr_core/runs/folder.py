"""One saved run: a folder of JSON documents and packed days, each written atomically."""

import json
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.model.record import Record
from dnr_core.questions import question
from dnr_core.readers.packed_days import PackedDays, unpack_day
from dnr_core.readers.profiles.stored import profile_from_json
from dnr_core.runs.day_store import day_name, keep_days, keep_shared, read_days
from dnr_core.runs.disk import R, fault_of, new_folder, read_document, read_record, write_document
from dnr_core.runs.records import (
    MAX_NAME_LENGTH,
    PLANNING_KINDS,
    RUN_FORMAT,
    Label,
    Outcome,
    Request,
)
from dnr_core.studies.rows import cell_row
from dnr_core.studies.study import Cell, Study, days_of_cell

ID_LENGTH = 12
REQUEST, OUTCOME, LABEL = "run.json", "outcome.json", "label.json"
FEEDER, SHAPES = "feeder.json.gz", "shapes.json"
_DAMAGED = "This saved run is damaged: {}."


class DamagedRun(InputError):
    pass


def new_id() -> str:
    return secrets.token_hex(ID_LENGTH // 2)


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def id(self) -> str:
        return self.path.name

    @property
    def data_dir(self) -> Path:
        return self.path.parent.parent

    @property
    def cancel_marker(self) -> Path:
        return self.path / "cancel"

    def request(self) -> Request:
        with _reporting_damage():
            document = read_document(self.path / REQUEST)
        if isinstance(document, dict) and _is_later(document.get("format")):
            raise DamagedRun("This run was saved by a later DNR Planner; upgrade to open it.")
        with _reporting_damage():
            return Request.checked(document, REQUEST)

    def outcome(self) -> Outcome:
        return self._read(OUTCOME, Outcome)

    def sound_outcome(self, request: Request) -> Outcome:
        """The outcome, in which a cell whose plan is damaged has failed, so that Resume makes it
        again. Damage to what every cell needs is raised.
        """
        outcome = self.outcome()
        answer = [_answer_name(request.kind)] * is_answered(request, outcome)
        for name in (FEEDER, *answer, *day_files(request)):
            if fault := fault_of(self.path / name):
                if name.endswith(".day") and "garbled" in fault:
                    fault += ". A new run on the same day mends it"
                raise DamagedRun(_DAMAGED.format(f"{name}: {fault}"))
        rows, message = list(outcome.rows), ""
        for at, row in enumerate(rows):
            if row.status != "failed" and (fault := fault_of(self.path / _plan_name(row.cell))):
                message = _DAMAGED.format(f"{_plan_name(row.cell)}: {fault}")
                rows[at] = cell_row(row.cell, request.cell(row.cell), DamagedRun(message))
        if message and len(request.study.cells) == 1:
            raise DamagedRun(message)
        if not message:
            return outcome
        return outcome.changed(rows=rows, message=message, ending=outcome.ending and "failed")

    def name(self) -> str:
        try:
            return self._read(LABEL, Label).name
        except DamagedRun:
            return self.id

    def feeder(self, shapes: bool = True) -> Feeder:
        feeder = self._read(FEEDER, Feeder)
        if not (shapes and feeder.opendss and (self.path / SHAPES).exists()):
            return feeder
        with _reporting_damage():
            model = feeder.opendss.changed(shapes=read_document(self.path / SHAPES))
        return feeder.model_copy(update={"opendss": model})

    def save_feeder(self, feeder: Feeder, data_dir: Path) -> None:
        """Its model's own shapes can be large, so the runs that have the same share one file."""
        self.save(FEEDER, feeder.without_shapes())
        if feeder.opendss and feeder.opendss.shapes:
            keep_shared(json.dumps(feeder.opendss.shapes).encode(), self.path / SHAPES, data_dir)

    def plan(self, cell: int) -> Plan:
        return self._read(_plan_name(cell), Plan)

    def answer(self, kind: str) -> Any:
        """The result of the question that a run of this kind asks."""
        return self._read(_answer_name(kind), question(kind).result)

    def days_of(self, request: Request, cell: Cell) -> tuple[Sequence[Profile], Sequence[Profile]]:
        """The days that a cell plans on, and those that it is tested on."""
        planning = self.days(request, request.planning_days)
        test = self.days(request, request.test_days)
        return days_of_cell(cell, planning, test, partial(self.stored_day, request))

    def days(self, request: Request, days: tuple[date, ...]) -> PackedDays:
        if request.format == 1:
            return PackedDays.of(self.stored_day(request, day) for day in days)
        with _reporting_damage():
            return read_days(self.path, days)

    def stored_day(self, request: Request, day: date) -> Profile:
        name = _day_file(request, day)
        with _reporting_damage():
            if request.format == 1:
                profile = read_profile_document(self.path / name)
            else:
                profile = unpack_day(read_days(self.path, (day,)).packed[day], name)
            if profile.day != day:
                raise InputError("it holds another day", name)
        return profile

    def save(self, name: str, document: Record) -> None:
        write_document(self.path / name, document)

    def save_plan(self, cell: int, plan: Plan) -> None:
        self.save(_plan_name(cell), plan)

    def save_answer(self, kind: str, answer: Record) -> None:
        self.save(_answer_name(kind), answer)

    def rename(self, name: str) -> None:
        self.save(LABEL, Label(name=" ".join(name.split())[:MAX_NAME_LENGTH]))

    def create(
        self,
        request: Request,
        name: str,
        feeder: Feeder,
        days: PackedDays,
        plan: Plan | None = None,
        answer: Record | None = None,
    ) -> None:
        """Save a new run. One that brings its plan along is done, unless it is yet to check it."""
        with new_folder(self.path) as path:
            new, outcome = RunFolder(path), Outcome()
            new.rename(name)
            new.save(REQUEST, request)
            new.save_feeder(feeder, self.data_dir)
            keep_days(days, path, self.data_dir)
            if plan:
                new.save_plan(0, plan)
                rows = (cell_row(0, request.study.cells[0], plan),)
                done = answer or request.kind != "check"
                outcome = Outcome(ending="done" if done else None, rows=rows)
            if answer:
                new.save_answer(request.kind, answer)
            new.save(OUTCOME, outcome)

    def create_around(
        self,
        plan: Plan,
        planning: Sequence[Profile],
        test: Sequence[Profile],
        kind: str,
        name: str,
        answer: Record | None = None,
    ) -> None:
        """Save a plan that was made elsewhere, with those of its days that came with it."""
        planning, test = PackedDays.of(planning), PackedDays.of(test)
        request = Request(
            kind=kind,
            feeder_name=plan.feeder.name,
            profile_name=plan.profile_name,
            day=next(iter(planning.dates), None),
            days=planning.dates if len(planning) > 1 else (),
            test_days=test.dates,
            options=plan.options,
            study=Study(kind="single", cells=(Cell(options=plan.options),)),
        )
        self.create(request, name, plan.feeder, planning | test, plan, answer)

    def _read(self, name: str, kind: type[R]) -> R:
        with _reporting_damage():
            return read_record(self.path / name, kind)


def read_profile_document(path: Path) -> Profile:
    try:
        return profile_from_json(read_document(path))
    except InputError as error:
        raise InputError(error.cause, path.name, error.place) from None


def file_names(request: Request, outcome: Outcome) -> list[str]:
    """The documents that a run at this stage must have, besides those two."""
    names = [LABEL, FEEDER, *day_files(request)]
    names += [_plan_name(row.cell) for row in outcome.rows if row.status != "failed"]
    return [*names, _answer_name(request.kind)] if is_answered(request, outcome) else names


def is_answered(request: Request, outcome: Outcome) -> bool:
    return request.kind not in PLANNING_KINDS and outcome.ending == "done"


def day_files(request: Request) -> list[str]:
    return [_day_file(request, day) for day in request.stored_days]


def _answer_name(kind: str) -> str:
    return f"{kind}.json.gz"


def _plan_name(cell: int) -> str:
    return f"plan-{cell}.json.gz"


def _day_file(request: Request, day: date) -> str:
    return f"day-{day}.json.gz" if request.format == 1 else day_name(day)


def _is_later(version: Any) -> bool:
    return isinstance(version, int) and version > RUN_FORMAT


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise DamagedRun(_DAMAGED.format(error)) from None
