"""A study is a list of cells, and each cell is one plan to make."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from dnr_core.model.curve import AnyCurve
from dnr_core.model.options import Options
from dnr_core.model.plan import ScheduledSettings
from dnr_core.model.profile import Profile
from dnr_core.model.record import Record

MAX_CELLS = 2000
StudyKind = Literal[
    "single", "schedule", "sweep", "samples", "controls", "limits", "days", "holdout"
]


class Cell(Record):
    """One optimization; or, if it is `replayed`, one replay of given settings."""

    label: str = ""
    options: Options
    day: date | None = Field(None, description="If not the study's own day")
    schedule: tuple[ScheduledSettings, ...] | None = Field(None, min_length=1)
    as_it_is: bool = Field(False, description="Today's settings")
    only_curve: AnyCurve | None = Field(None, description="Today's settings, but for this curve")
    follows: int | None = Field(None, ge=0, description="The settings of this cell's plan")
    after: tuple[int, ...] = Field((), description="It starts from these cells' plans")
    placed: bool = Field(False, description="Its boundaries come from those plans too")
    tries: str = Field(
        "",
        description="It tests the recommended boundaries and curve mode: under another "
        "`dealing`, or with this kind of device worked in the other way",
    )

    @property
    def replayed(self) -> bool:
        return self.as_it_is or (self.schedule, self.only_curve, self.follows) != (None, None, None)


class Study(Record):
    kind: StudyKind
    cells: tuple[Cell, ...] = Field(min_length=1, max_length=MAX_CELLS)

    @model_validator(mode="after")
    def _leaders_are_optimized(self) -> Self:
        for leader in {cell.follows for cell in self.cells if cell.follows is not None}:
            if leader >= len(self.cells) or self.cells[leader].replayed:
                raise ValueError("a cell can only follow one that is optimized")
        if any(not 0 <= n < index for index, cell in enumerate(self.cells) for n in cell.after):
            raise ValueError("a cell can only start from an earlier one")
        return self


def days_of_cell(
    cell: Cell,
    planning: Sequence[Profile],
    test: Sequence[Profile],
    read: Callable[[date], Profile],
) -> tuple[Sequence[Profile], Sequence[Profile]]:
    """A cell's planning days and test days: the study's, unless it has a day of its own."""
    return ([on_scale_of(planning[0], read(cell.day))], ()) if cell.day else (planning, test)


def on_scale_of(own: Profile, other: Profile) -> Profile:
    """Another day, dealt and scaled as a study's own day is; else all would have the same peak."""
    return own if other.day == own.day else replace(other, reference=own.reference or own)
