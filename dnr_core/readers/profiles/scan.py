"""One pass through a file: every reading goes to the store, and the rest to a catalog."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import date
from pathlib import PurePosixPath
from typing import IO

import numpy as np
import pyarrow as pa

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.readers.profiles import cells, names
from dnr_core.readers.profiles.catalog import Catalog, Quantity
from dnr_core.readers.profiles.choices import Choices
from dnr_core.readers.profiles.containers import Found
from dnr_core.readers.profiles.dates import settle_dates
from dnr_core.readers.profiles.day_rows import with_row_for_each_time
from dnr_core.readers.profiles.layout import Layout, ValueColumn, find_layout
from dnr_core.readers.profiles.names import UNITS, Role
from dnr_core.readers.profiles.numbers import BadCell, NumberReader, is_number
from dnr_core.readers.profiles.stamps import UNREADABLE, StampColumn, StampReader
from dnr_core.readers.profiles.store import MAX_DAY_VALUES, NO_OFFSET, Extent, RowWriter, row_type
from dnr_core.readers.profiles.table import NotATable, Table
from dnr_core.wording import counted, listed

_CHANNELS: tuple[Role, ...] = ("load", "solar", "grid", "import", "export")
_MISSING_CODES = (-999, -9999, -99999)

Columns = dict[int, pa.Array]


def scan(found: Found, out: IO[bytes], choices: Choices, on_rows: Callable[[int], None]) -> Catalog:
    """Tables with the same headings are read as one; among others, the user chooses."""
    wanted = choices.answers.get("table", "").strip()
    scanner: _Scanner | None = None
    table_names: list[str] = []
    passed_over: list[NotATable] = []
    is_mixed = False
    for table in found:
        if isinstance(table, NotATable):
            passed_over.append(table)
            continue
        table_names.append(table.name)
        if wanted and wanted not in (table.name, PurePosixPath(table.name).name):
            continue
        table = with_row_for_each_time(table)
        try:
            scanner = scanner or _Scanner(table, RowWriter(out), choices, on_rows)
        except NotATable as why:
            passed_over.append(why)
            table_names.pop()
            continue
        is_mixed |= _headings(table) != _headings(scanner.first_table)
        if not is_mixed:
            scanner.read(table)
    if is_mixed or (table_names and not scanner):
        cause = "it holds tables of different kinds" if is_mixed else f"it has no {wanted!r}"
        raise choices.question(cause, "table", table_names)
    if not scanner:
        raise passed_over[0] if passed_over else InputError("it holds no table", choices.file)
    if passed_over:
        parts = listed(why.file.removeprefix(f"{choices.file}: ") for why in passed_over)
        scanner.notes.append(f"Passed over, as holding no readings by time: {parts}.")
    return scanner.catalog()


def _headings(table: Table) -> list[str]:
    return [names.words(heading) for heading in table.headings]


class _Scanner:
    def __init__(
        self, table: Table, writer: RowWriter, choices: Choices, on_rows: Callable[[int], None]
    ) -> None:
        self.first_table = table
        self.notes: list[str] = []
        self._layout = find_layout(table, choices, self.notes)
        self._quantities = _quantities(self._layout, table.file)
        self._writer, self._choices, self._on_rows = writer, choices, on_rows
        self._stamps = StampReader()
        self._numbers = NumberReader(table.separator, choices, self.notes)
        self._homes: dict[str, int] = {}
        self._row_count = self._untimed_count = 0

    def read(self, table: Table) -> None:
        layout = self._layout
        wanted = [part.column for part in layout.time.parts] + [v.column for v in layout.values]
        wanted += [c for c in (layout.home, layout.channel, layout.units) if c is not None]
        for block in table.read(wanted):
            columns = dict(zip(wanted, block.columns, strict=True))
            lines = block.first_line + np.arange(len(block.columns[0]))
            try:
                stamps = self._read_stamps(columns)
                timed = stamps.date != UNREADABLE
                self._check_untimed(columns, ~timed)
                lines = lines[timed]
                if timed.any():
                    columns = {c: cells.kept(array, timed) for c, array in columns.items()}
                    self._store(columns, StampColumn(*(part[timed] for part in stamps)), table)
            except BadCell as bad:
                place = f"line {lines[bad.row]:,}, column {table.headings[bad.column]!r}"
                raise InputError(bad.cause, table.file, place) from None
            if self._writer.most_rows_on_a_date * len(self._quantities) > MAX_DAY_VALUES:
                cause = f"one day has more than the limit of {MAX_DAY_VALUES:,} values"
                raise InputError(cause, table.file)
            self._row_count += len(timed)
            self._on_rows(self._row_count)

    def catalog(self) -> Catalog:
        self._writer.flush()
        layout, notes = self._layout, self.notes
        keys = {
            key: code for key, code in self._stamps.dates.items() if code in self._writer.extents
        }
        if not keys:
            raise InputError("it has headings but no readings", self._choices.file)
        heading = self.first_table.headings[layout.time.parts[0].column]
        extents: dict[date, list[Extent]] = defaultdict(list)
        for key, day in settle_dates(list(keys), heading, self._choices, notes).items():
            extents[day] += self._writer.extents[keys[key]]
        if self._untimed_count:
            rows = counted(self._untimed_count, "row")
            notes.append(f"Skipped {rows} with numbers but no time, such as totals.")
        return Catalog(
            kind="element" if layout.kind == "element" else "home",
            is_dataport=layout.is_dataport,
            quantities=self._quantities,
            homes=tuple(self._homes),
            extents=dict(sorted(extents.items())),
            stamps_mark_end=layout.time.marks_end,
            notes=tuple(notes),
        )

    def _read_stamps(self, columns: Columns) -> StampColumn:
        first, *clocks = self._layout.time.parts
        day, second, offset = self._stamps.read(columns[first.column], first.clock_unit_s)
        for part in clocks:
            clock = self._stamps.read(columns[part.column], part.clock_unit_s)
            day = np.where(clock.date == UNREADABLE, UNREADABLE, day)
            second, offset = second + clock.second, clock.offset_minutes
        if self._layout.time.is_utc:
            offset = np.where(offset == NO_OFFSET, 0, offset)
        return StampColumn(day, second, offset)

    def _check_untimed(self, columns: Columns, untimed: Bools) -> None:
        """Blank rows, footers and totals may go; a reading with a garbled time may not."""
        if not untimed.any():
            return
        has_numbers = np.zeros(untimed.sum(), dtype=bool)
        for value in self._layout.values[:20]:
            texts, place = cells.distinct(cells.kept(columns[value.column], untimed))
            has_numbers |= np.array([is_number(text) for text in texts])[place]
        self._untimed_count += int(has_numbers.sum())
        parts = [part.column for part in self._layout.time.parts]
        for row in np.flatnonzero(untimed)[has_numbers]:
            text = " ".join(columns[column][row].as_py() or "" for column in parts).strip()
            is_heading = text == self.first_table.headings[parts[0]]
            if re.search(r"\d|##", text) and not (is_heading or names.says(text, "total|sum")):
                raise BadCell(row, parts[0], f"{text!r:.60} is not a date and time")

    def _store(self, columns: Columns, stamps: StampColumn, table: Table) -> None:
        layout = self._layout
        self._numbers.settle_mark([columns[value.column] for value in layout.values])
        values = np.column_stack([self._read_values(columns, value) for value in layout.values])
        rows = np.zeros(len(values), row_type(len(self._quantities)))
        rows["second"], rows["offset_minutes"] = stamps.second, stamps.offset_minutes
        if layout.kind == "wide":
            for value, readings in zip(layout.values, values.T, strict=True):
                rows["home"] = self._home_code(value.name)
                rows["values"] = _in_channels(readings, _CHANNELS.index(value.role))
                self._writer.add(stamps.date, rows.copy())
            return
        if layout.channel is not None:
            values = _in_channels(values[:, 0], _read_labels(columns, layout.channel, _channel))
        rows["values"] = values
        if layout.home is not None:
            rows["home"] = _read_labels(columns, layout.home, self._home_code)
        elif layout.kind == "home":
            rows["home"] = self._home_code(re.sub(r"(\.[a-zA-Z]{2,7})+$", "", table.name) or "home")
        self._writer.add(stamps.date, rows)

    def _read_values(self, columns: Columns, value: ValueColumn) -> Floats:
        def same_unit(text: str) -> int:
            if text and names.unit_of(text) != value.unit:
                raise ValueError(f"the unit changes from {value.unit} to {text!r:.20}")
            return 0

        if self._layout.units is not None and not names.unit_of(value.name):
            _read_labels(columns, self._layout.units, same_unit)
        numbers = self._numbers.read(columns[value.column], value.column, value.unit)
        if (value.role, value.unit) not in (("grid", "W"), ("grid", "Wh")):
            numbers[np.isin(numbers, _MISSING_CODES)] = np.nan
        return numbers * UNITS[value.unit].in_kilo

    def _home_code(self, name: str) -> int:
        if not name:
            raise ValueError("this row names no home")
        name = re.sub(r"^(\d+)[.,]0+$", r"\1", name)  # a spreadsheet's 101.0
        return self._homes.setdefault(name, len(self._homes))


def _read_labels(columns: Columns, column: int, code_of: Callable[[str], int]) -> Ints:
    texts, place = cells.distinct(columns[column])
    codes = np.zeros(len(texts), dtype=np.int32)
    for index, text in enumerate(texts):
        try:
            codes[index] = code_of(text)
        except ValueError as error:
            raise BadCell(int(np.argmax(place == index)), column, str(error)) from None
    return codes[place]


def _channel(label: str) -> int:
    role = names.role_of(label)
    if role is None or role not in _CHANNELS:
        raise ValueError(f"{label!r:.60} is not a kind of load, solar, import or export")
    return _CHANNELS.index(role)


def _in_channels(readings: Floats, channel: Ints | int) -> Floats:
    values = np.full((len(readings), len(_CHANNELS)), np.nan)
    values[np.arange(len(readings)), channel] = readings
    return values


def _quantities(layout: Layout, file: str) -> tuple[Quantity, ...]:
    is_energy = [UNITS[value.unit].is_energy for value in layout.values]
    if layout.kind != "wide" and layout.channel is None:
        return tuple(
            Quantity(name=value.name, role=value.role, is_energy=energy)
            for value, energy in zip(layout.values, is_energy, strict=True)
        )
    if len(set(is_energy)) > 1:
        raise InputError("some homes' columns hold power and others energy; use one", file)
    return tuple(Quantity(name=role, role=role, is_energy=is_energy[0]) for role in _CHANNELS)
