"""What is stored about a run, and how a run is shown."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

from pydantic import AwareDatetime, Field

from dnr_core.model.options import Options
from dnr_core.model.record import Record
from dnr_core.progress import Progress
from dnr_core.studies.rows import Row
from dnr_core.studies.study import Study
from dnr_core.version import VERSION

RUN_FORMAT = 1
MAX_NAME_LENGTH = 200
RunKind = Literal["solve", "study", "manual", "check"]
Ending = Literal["done", "failed", "cancelled"]


class Request(Record):
    """`run.json`: what was asked for. It never changes."""

    format: Literal[1] = 1
    version: str = VERSION
    kind: RunKind
    created: AwareDatetime = Field(default_factory=lambda: datetime.now().astimezone())
    feeder_name: str
    profile_name: str | None = None
    day: date | None = None
    options: Options
    study: Study
    feeder_id: str | None = Field(None, description="Where it came from; used if still the same")
    profile_id: str | None = Field(None, description="Likewise")


class Outcome(Record):
    """`outcome.json`: how far the run got. With no `ending`, it is under way or was interrupted."""

    ending: Ending | None = None
    message: str = ""
    rows: tuple[Row, ...] = ()


class Label(Record):
    """`label.json`: apart from the rest, so that any server can rename at any time."""

    name: str = Field(max_length=MAX_NAME_LENGTH)


@dataclass(frozen=True)
class Run:
    """A run at one moment. A damaged one has only the first four fields."""

    id: str
    name: str
    state: Literal["queued", "running", "damaged"] | Ending
    message: str
    progress: Progress = field(default_factory=lambda: Progress(0.0, ""))
    kind: RunKind | None = None
    created: datetime | None = None
    version: str = ""
    feeder_name: str = ""
    profile_name: str | None = None
    day: date | None = None
    options: Options | None = None
    study: Study | None = None
    rows: tuple[Row, ...] = ()

    @property
    def active(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def has_plan(self) -> bool:
        return any(row.status != "failed" for row in self.rows)
