"""A file's readings on disk, sorted by date, and the catalog of what they are.

A day is read without the others. The catalog is made when a table is read through, and completed
when its columns are mapped.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import IO, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import Field

from dnr_core.model.arrays import Ints
from dnr_core.model.profile import Kind
from dnr_core.model.record import Record
from dnr_core.readers.profiles.names import UNITS, Role

HOUR_S = 3600
DAY_S = 24 * HOUR_S
NO_OFFSET = 9999  # in place of the minutes from UTC, for a stamp that gives none
MAX_DAY_VALUES = 40_000_000
_PENDING_BYTES = 32 * 2**20

Rows = NDArray[np.void]
Extent = tuple[int, int, int]  # a compressed run of rows: its place, its bytes, its rows
Store = Path | dict[int, bytes]  # a file of runs, or each run by its place in that file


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


def row_type(value_count: int) -> np.dtype[np.void]:
    fields = [("stream", "<i4"), ("second", "<i4"), ("offset_minutes", "<i2")]
    return np.dtype([*fields, ("values", "<f8", (value_count,))])


def row_count(extents: Sequence[Extent]) -> int:
    return sum(count for _, _, count in extents)


class RowWriter:
    """Rows of one date keep the order that they had in the file."""

    def __init__(self, out: IO[bytes]) -> None:
        self.extents: dict[int, list[Extent]] = defaultdict(list)
        self._out = out
        self._pending: list[tuple[Ints, Rows]] = []

    def add(self, dates: Ints, rows: Rows) -> None:
        self._pending.append((dates, rows))
        if sum(rows.nbytes for _, rows in self._pending) > _PENDING_BYTES:
            self.flush()

    @property
    def most_rows_on_a_date(self) -> int:
        return max(map(row_count, self.extents.values()), default=0)

    def flush(self) -> None:
        if not self._pending:
            return
        dates, rows = (np.concatenate(parts) for parts in zip(*self._pending, strict=True))
        self._pending = []
        order = np.argsort(dates, kind="stable")
        for run in np.split(order, np.flatnonzero(np.diff(dates[order])) + 1):
            packed = pa.compress(rows.take(run).tobytes(), "zstd", asbytes=True)
            self.extents[int(dates[run[0]])].append((self._out.tell(), len(packed), len(run)))
            self._out.write(packed)


def packed_runs(store: Store, extents: Sequence[Extent]) -> dict[int, bytes]:
    """These runs as they are stored: a store of its own, which needs no file."""
    if not isinstance(store, Path):
        return {place: store[place] for place, _, _ in extents}
    runs = {}
    with store.open("rb") as stored:
        for place, size, _ in extents:
            stored.seek(place)
            runs[place] = stored.read(size)
    return runs


def read_rows(store: Store, extents: Sequence[Extent], value_count: int) -> Rows:
    dtype, runs = row_type(value_count), packed_runs(store, extents)
    content = bytearray()
    for place, _, count in sorted(extents):
        content += pa.decompress(runs[place], count * dtype.itemsize, "zstd", asbytes=True)
    return np.frombuffer(content, dtype)


class Survey(Record):
    """The days that can be read."""

    days: tuple[date, ...]
    peak_load_day: date
    peak_export_day: date | None
    notes: tuple[str, ...]


class Catalog(Record):
    """A stored row belongs to a stream: one home, and one set of columns for its values."""

    format: Literal[3] = 3
    file: str
    columns: tuple[Column, ...]
    unread: dict[str, str]  # the other headings, and what each is for
    column_sets: tuple[tuple[int, ...], ...]
    streams: tuple[tuple[int, int], ...]  # indexes of `homes` and of `column_sets`
    homes: tuple[str, ...]
    has_home_column: bool
    standard: str = ""  # a key of `names.STANDARDS`
    is_solar_file: bool = False
    extents: dict[date, list[Extent]]
    stamps_mark_end: bool
    time_zone: str | None = None
    kind: Kind = "home"
    is_size_checked: bool = False
    may_be_matched: bool = False
    meter_loads: dict[str, str] = Field(default_factory=dict)  # by a meter map
    outputs: frozenset[str] = frozenset()  # the meters that are named after DERs
    notes: tuple[str, ...]

    @property
    def width(self) -> int:
        return len(self.column_sets[0])

    @property
    def counted(self) -> list[int]:
        return [index for index, column in enumerate(self.columns) if column.role != "ignore"]

    @property
    def has_column_for_each_element(self) -> bool:
        """Else a profile by element has rows for each, and is read as homes are."""
        return self.kind == "element" and any(column.home for column in self.columns)

    @property
    def is_dataport(self) -> bool:
        return self.standard == "Pecan Street"


class Settled(Record):
    """The table of load, and perhaps another of solar, with all questions answered."""

    catalogs: tuple[Catalog, ...]
    survey: Survey
    solar_days: tuple[date, ...]
