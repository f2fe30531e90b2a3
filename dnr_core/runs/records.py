"""What is stored about a run, and how a run is shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

from pydantic import AwareDatetime, Field

from dnr_core.errors import InputError
from dnr_core.model.options import Options
from dnr_core.model.record import Record
from dnr_core.progress import Progress
from dnr_core.questions import QUESTIONS
from dnr_core.studies.rows import Row
from dnr_core.studies.study import Cell, Study
from dnr_core.version import VERSION

RUN_FORMAT = 3
MAX_NAME_LENGTH = 200
# These runs hold a plan for each cell. Any other holds the answer to one of `QUESTIONS`.
PLANNING_KINDS = ("solve", "study", "manual", "simulate")
Ending = Literal["done", "failed", "cancelled"]


class DayRanges(Record):
    """Many days as they were asked for, to show them again in the same words."""

    days: str | None = None
    test_days: str | None = None
    only: Literal["all", "weekdays", "weekends"] = "all"


class Request(Record):
    """`run.json`: what was asked for. It never changes."""

    format: Literal[1, 2, 3] = 3
    version: str = VERSION
    kind: str = Field(pattern=f"^({'|'.join(PLANNING_KINDS + QUESTIONS)})$")
    created: AwareDatetime = Field(default_factory=lambda: datetime.now().astimezone())
    feeder_name: str
    profile_name: str | None = None
    day: date | None = Field(None, description="The day that is planned, or the first of many")
    days: tuple[date, ...] = Field((), description="All the planning days, if there are several")
    test_days: tuple[date, ...] = ()
    ranges: DayRanges | None = None
    options: Options
    study: Study = Field(description="Anything but a study has one cell")
    asked: dict[str, Any] = Field(default_factory=dict, description="The question's own extras")
    feeder_id: str | None = Field(None, description="Where it came from; used if still the same")
    profile_id: str | None = Field(None, description="Likewise")

    @property
    def planning_days(self) -> tuple[date, ...]:
        return self.days or ((self.day,) if self.day else ())

    @property
    def has_range(self) -> bool:
        return bool(self.days or self.test_days)

    @property
    def stored_days(self) -> tuple[date, ...]:
        of_cells = (cell.day for cell in self.study.cells if cell.day)
        return tuple(sorted({*self.planning_days, *self.test_days, *of_cells}))

    def cell(self, index: int | None) -> Cell:
        """With no index, the run's own options and days."""
        if index is None:
            return Cell(options=self.options)
        if not (isinstance(index, int) and 0 <= index < len(self.study.cells)):
            raise InputError("The run has no such cell.")
        return self.study.cells[index]


class Headline(Record):
    """The verdict on a question's answer, kept so that a list of runs need not open the answer."""

    title: str
    tone: str
    sentence: str


class Outcome(Record):
    """`outcome.json`: how far the run got. With no `ending`, it is under way or was interrupted."""

    ending: Ending | None = None
    message: str = ""
    rows: tuple[Row, ...] = ()
    headline: Headline | None = None


class Label(Record):
    """`label.json`: apart from the rest, so that any server can rename at any time."""

    name: str = Field(max_length=MAX_NAME_LENGTH)


@dataclass(frozen=True)
class Run:
    """A run at one moment. A damaged one has only the first four fields.

    `cancelled` is true from the press of Cancel. The run counts as ended a moment later, and if it
    is still `finishing` then, its best plan so far is being replayed and will yet be added.
    `checks` has the outcome of each cell's finished check, and `checked_by` its tool.
    """

    id: str
    name: str
    state: Literal["queued", "running", "damaged"] | Ending
    message: str
    progress: Progress = field(default_factory=lambda: Progress(0.0, ""))
    kind: str | None = None
    created: datetime | None = None
    version: str = ""
    feeder_name: str = ""
    profile_name: str | None = None
    day: date | None = None
    options: Options | None = None
    study: Study | None = None
    rows: tuple[Row, ...] = ()
    headline: Headline | None = None
    days: tuple[date, ...] = ()
    test_days: tuple[date, ...] = ()
    cancelled: bool = False
    finishing: bool = False
    checks: Mapping[int, Literal["agrees", "disagrees"]] = field(default_factory=dict)
    checked_by: str = "OpenDSS"

    @property
    def active(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def has_plan(self) -> bool:
        return any(row.status != "failed" for row in self.rows)
