"""What is known of a table once it has been read through, and once its columns are mapped."""

from datetime import date
from typing import Literal

from dnr_core.model.profile import Kind
from dnr_core.model.record import Record
from dnr_core.readers.profiles.names import UNITS, Role
from dnr_core.readers.profiles.store import Extent


class Column(Record):
    """A column of numbers, or those of its rows that have one label."""

    name: str
    heading: str
    label: str = ""
    stated_unit: str | None = None
    is_filled: bool = False
    first_day: date | None = None  # with a reading other than zero
    fault: tuple[str, str] | None = None  # the cause and place of its first unreadable cell
    texts: tuple[str, ...] = ()  # words in place of readings, such as "I/O Timeout"
    # The rest is filled in by the mapping.
    role: Role = "ignore"
    unit: str | None = None
    is_cumulative: bool = False
    home: str = ""  # where each home has columns of its own; by element, the id
    why: str = ""

    @property
    def is_energy(self) -> bool:
        return UNITS[self.unit or "kW"].is_energy

    @property
    def is_energy_stated(self) -> bool:
        return UNITS[self.stated_unit or "kW"].is_energy


class Survey(Record):
    """The days that can be read."""

    days: tuple[date, ...]
    peak_load_day: date
    peak_export_day: date | None
    notes: tuple[str, ...]


class Catalog(Record):
    """A stored row belongs to a stream: one home, and one set of columns for its values."""

    format: Literal[2] = 2
    file: str
    columns: tuple[Column, ...]
    unread: dict[str, str]  # the other headings, and what each is for
    column_sets: tuple[tuple[int, ...], ...]
    streams: tuple[tuple[int, int], ...]  # indexes of `homes` and of `column_sets`
    homes: tuple[str, ...]
    has_home_column: bool
    standard: str = ""  # a key of `standards.STANDARDS`
    is_solar_file: bool = False
    extents: dict[date, list[Extent]]
    stamps_mark_end: bool
    time_zone: str | None = None
    kind: Kind = "home"
    is_size_checked: bool = False
    notes: tuple[str, ...]

    @property
    def width(self) -> int:
        return len(self.column_sets[0])

    @property
    def counted(self) -> list[int]:
        return [index for index, column in enumerate(self.columns) if column.role != "ignore"]

    @property
    def is_dataport(self) -> bool:
        return self.standard == "Pecan Street"


class Settled(Record):
    """The table of load, and perhaps another of solar, with all questions answered."""

    catalogs: tuple[Catalog, ...]
    survey: Survey
    solar_days: tuple[date, ...]
