"""One saved run: a folder of JSON documents, each written atomically."""

import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.model.record import Record
from dnr_core.readers.profiles.stored import profile_from_json, profile_to_json
from dnr_core.runs.disk import R, new_folder, read_document, read_record, write_document
from dnr_core.runs.records import MAX_NAME_LENGTH, RUN_FORMAT, Label, Outcome, Request, RunKind
from dnr_core.studies.rows import cell_row
from dnr_core.studies.study import Cell, Study, on_scale_of

if TYPE_CHECKING:
    from dnr_core.opendss.check import ThreePhaseCheck

ID_LENGTH = 12
REQUEST, OUTCOME, LABEL = "run.json", "outcome.json", "label.json"
FEEDER, CHECK = "feeder.json.gz", "check.json.gz"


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

    def name(self) -> str:
        try:
            return self._read(LABEL, Label).name
        except DamagedRun:
            return self.id

    def feeder(self) -> Feeder:
        return self._read(FEEDER, Feeder)

    def plan(self, cell: int) -> Plan:
        return self._read(_plan_name(cell), Plan)

    def check(self) -> "ThreePhaseCheck":
        from dnr_core.opendss.check import ThreePhaseCheck

        return self._read(CHECK, ThreePhaseCheck)

    def profile(self, request: Request, day: date | None = None) -> Profile | None:
        """The run's own day, or another of its days on the scale of its own."""
        if request.day is None:
            return None
        own = self.stored_day(request.day)
        return own if day is None else on_scale_of(own, self.stored_day(day))

    def stored_day(self, day: date) -> Profile:
        name = _day_name(day)
        with _reporting_damage():
            return read_profile_document(self.path / name)

    def save(self, name: str, document: Record) -> None:
        write_document(self.path / name, document)

    def save_plan(self, cell: int, plan: Plan) -> None:
        self.save(_plan_name(cell), plan)

    def rename(self, name: str) -> None:
        self.save(LABEL, Label(name=" ".join(name.split())[:MAX_NAME_LENGTH]))

    def create(
        self,
        request: Request,
        name: str,
        feeder: Feeder,
        days: Iterable[Profile],
        plan: Plan | None = None,
    ) -> None:
        """Save a new run. One that brings its plan along is done, unless it is to check it."""
        with new_folder(self.path) as path:
            new, outcome = RunFolder(path), Outcome()
            new.rename(name)
            new.save(REQUEST, request)
            new.save(FEEDER, feeder)
            for profile in days:
                write_document(path / _day_name(profile.day), profile_to_json(profile))
            if plan:
                new.save_plan(0, plan)
                rows = (cell_row(0, request.study.cells[0], plan),)
                outcome = Outcome(ending=None if request.kind == "check" else "done", rows=rows)
            new.save(OUTCOME, outcome)

    def create_around(self, plan: Plan, profile: Profile | None, kind: RunKind, name: str) -> None:
        request = Request(
            kind=kind,
            feeder_name=plan.feeder.name,
            profile_name=plan.profile_name,
            day=profile.day if profile else None,
            options=plan.options,
            study=Study(kind="single", cells=(Cell(options=plan.options),)),
        )
        self.create(request, name, plan.feeder, [profile] if profile else [], plan)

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
    names = [LABEL, FEEDER, *map(_day_name, days_of(request))]
    names += [_plan_name(row.cell) for row in outcome.rows if row.status != "failed"]
    return [*names, CHECK] if request.kind == "check" and outcome.ending == "done" else names


def days_of(request: Request) -> list[date]:
    days = {request.day, *(cell.day for cell in request.study.cells)}
    return sorted(day for day in days if day)


def _plan_name(cell: int) -> str:
    return f"plan-{cell}.json.gz"


def _day_name(day: date) -> str:
    return f"day-{day}.json.gz"


def _is_later(version: Any) -> bool:
    return isinstance(version, int) and version > RUN_FORMAT


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise DamagedRun(f"This saved run is damaged: {error}.") from None
