"""One pass through a file: every reading goes to the store, and the rest to a catalog.

Nothing here decides what a column holds. That is done afterwards, with its readings as evidence.
"""

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from pathlib import PurePosixPath
from typing import IO

import numpy as np
import pyarrow as pa

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.readers.profiles import cells, names
from dnr_core.readers.profiles.cells import NOT_TOTALS, Columns, NotATable, ProfileTable
from dnr_core.readers.profiles.choices import Choices
from dnr_core.readers.profiles.containers import Found
from dnr_core.readers.profiles.layout import find_layout, read_times
from dnr_core.readers.profiles.numbers import NumberReader, is_number, typed_unit
from dnr_core.readers.profiles.reshape import with_row_for_each_time
from dnr_core.readers.profiles.stamps import UNREADABLE, StampColumn, StampReader, settle_dates
from dnr_core.readers.profiles.store import MAX_DAY_VALUES, Catalog, Extent, RowWriter, row_type
from dnr_core.readers.profiles.streams import Head, Streams
from dnr_core.wording import counted, listed

_BAD_QUALITY = r"bad|invalid|missing|no data|comm\w* fail\w*"
_BLOCK_NAME = (
    r"^(channel|ch|register|meter|home|house|customer|tag|service|premises?|site)"
    r"( id| no| number| point)? \w*\d+"
)


def scan(
    files: Iterable[tuple[Found, bool]],
    out: IO[bytes],
    choices: Choices,
    on_rows: Callable[[int], None],
) -> list[Catalog]:
    """A catalog for each kind of table. Each file comes with whether it is given as the solar.

    Tables with the same headings are read as one; among others in one file, the user chooses.
    """
    answer = choices.answers.get("table", "").strip()
    wanted = {answer, *map(str.strip, answer.split("+"))} if answer else set()
    scanners: dict[tuple[object, ...], _Scanner] = {}
    table_names: list[str] = []
    for found, is_solar in files:
        passed_over: list[NotATable] = []
        kinds: dict[tuple[object, ...], _Scanner] = {}
        first_name = len(table_names)
        for table in found:
            try:
                if isinstance(table, NotATable):
                    raise table
                is_whole_file = table.name == table.file != choices.file
                if not wanted or is_whole_file or wanted & _spellings(table):
                    table = with_row_for_each_time(table)
                    kind = (is_solar, *map(names.words, table.headings))
                    if kind not in scanners:
                        scanners[kind] = _Scanner(table, RowWriter(out), choices, is_solar)
                    kinds[kind] = scanners[kind]
                    if len(kinds) == 1 or "+" in answer:
                        kinds[kind].read(table, on_rows)
                table_names.append(table.name)
            except NotATable as why:
                passed_over.append(why)
        if (len(kinds) > 1 and "+" not in answer) or (table_names[first_name:] and not kinds):
            cause = "it holds tables of different kinds" if kinds else f"it has no {answer!r}"
            cause += " (join two by + if one is the load and one the solar)" if kinds else ""
            raise choices.question(cause, "table", table_names[first_name:])
        if not kinds:
            raise passed_over[0] if passed_over else InputError("it holds no table", choices.file)
        if passed_over:
            parts = listed(why.file.removeprefix(f"{choices.file}: ") for why in passed_over)
            first = next(iter(kinds.values()))
            first.notes.append(f"Passed over, as holding no readings by time: {parts}.")
    return [scanner.catalog() for scanner in scanners.values()]


def _spellings(table: ProfileTable) -> set[str]:
    return {table.name, PurePosixPath(table.name).name}


class _Scanner:
    def __init__(
        self, table: ProfileTable, writer: RowWriter, choices: Choices, is_solar: bool
    ) -> None:
        self.notes = list(table.notes)
        self._first_table, self._is_solar = table, is_solar
        self._layout = layout = find_layout(table, choices)
        self._writer, self._choices = writer, choices
        self._stamps, self._streams = StampReader(), Streams(table.file)
        self._numbers = NumberReader(table.separator, choices, self.notes)
        self._units = [
            names.unit_of(table.headings[column]) or typed_unit(table.cells(column))
            for column in layout.values
        ]
        self._untimed_count, self._has_clock, self._last_home = 0, False, ""
        self._dates_of_file: dict[str, set[int]] = defaultdict(set)

    def read(self, table: ProfileTable, on_rows: Callable[[int], None]) -> None:
        layout = self._layout
        wanted = [part.column for part in layout.time.parts] + layout.values + layout.labels
        wanted += [] if layout.home is None else [layout.home]
        wanted += sorted(set(layout.qualities.values()))
        above = [" ".join(filter(None, row)) for row in table.above[:-1]]
        headings = tuple(self._first_table.headings[column] for column in layout.values)
        first = functools.reduce(_after_line, above, Head("", "", headings))
        heads = [first._replace(unit=_unit_in_title(above))]
        for block in table.read(wanted):
            columns = dict(zip(wanted, block.columns, strict=True))
            lines = block.first_line + np.arange(len(block.columns[0]))
            stamps = read_times(layout.time, columns, self._stamps)
            timed = stamps.date != UNREADABLE
            head = np.full(len(timed), len(heads) - 1)
            for row in self._rows_of_words(columns, ~timed, lines, table):
                if new := self._head_in(columns, row, heads[-1], table):
                    heads.append(new)
                    head[row:] += 1
            if timed.any():
                columns = {column: cells.kept(array, timed) for column, array in columns.items()}
                stamps = StampColumn(*(part[timed] for part in stamps))
                streams = self._streams_of(columns, heads, head[timed], lines[timed], table)
                self._store(columns, stamps, streams, lines[timed], table)
            on_rows(len(timed))

    def catalog(self) -> Catalog:
        self._writer.flush()
        layout, table, notes, streams = self._layout, self._first_table, self.notes, self._streams
        keys = {
            key: code for key, code in self._stamps.dates.items() if code in self._writer.extents
        }
        if not keys:
            raise InputError("it has headings but no readings", table.file)
        if len(keys) > 1 and not self._has_clock:
            cause = "it needs a reading at least every hour, and has only one a day"
            raise InputError(f"{cause}; {NOT_TOTALS}", table.file)
        heading = table.headings[layout.time.parts[0].column]
        dates = settle_dates(list(keys), heading, self._choices, notes)
        extents: dict[date, list[Extent]] = defaultdict(list)
        for key, day in dates.items():
            extents[day] += self._writer.extents[keys[key]]
        if self._untimed_count:
            rows = counted(self._untimed_count, "row")
            notes.append(f"Skipped {rows} with numbers but no time, such as totals.")
        columns, sets = streams.columns(self._units, {keys[key]: day for key, day in dates.items()})
        homes, pairs = list(streams.homes), list(streams.streams)
        if _follow_each_other(list(self._dates_of_file.values())):
            homes, pairs = homes[:1], [(0, column_set) for _, column_set in pairs]
        return Catalog(
            file=table.file,
            columns=columns,
            unread=layout.unread,
            column_sets=sets,
            streams=pairs,
            homes=homes,
            has_home_column=layout.home is not None,
            standard=layout.standard,
            is_solar_file=self._is_solar,
            extents=dict(sorted(extents.items())),
            stamps_mark_end=layout.time.marks_end,
            notes=notes,
        )

    def _rows_of_words(
        self, columns: Columns, untimed: Bools, lines: Ints, table: ProfileTable
    ) -> Ints:
        """Blank rows, footers and totals may go; a reading with a garbled time may not."""
        rows = np.flatnonzero(untimed)
        if not len(rows):
            return rows
        parts = [part.column for part in self._layout.time.parts]
        has_numbers, has_text = np.zeros((2, len(rows)), dtype=bool)
        for column in parts[:1] + self._layout.values[:20]:
            texts, place = cells.distinct(cells.kept(columns[column], untimed))
            has_text |= np.array(list(map(bool, texts)))[place]
            has_numbers |= np.array(list(map(is_number, texts)))[place] & (column != parts[0])
        self._untimed_count += int(has_numbers.sum())
        for row in rows[has_numbers]:
            text = " ".join(columns[column][row].as_py() or "" for column in parts).strip()
            is_heading = text == table.headings[parts[0]]
            if re.search(r"\d|##", text) and not (is_heading or names.says(text, "totals?|sum")):
                where = f"line {lines[row]:,}, column {table.headings[parts[0]]!r}"
                raise InputError(f"{text!r:.60} is not a date and time", table.file, where)
        return rows[has_text & ~has_numbers]

    def _head_in(self, columns: Columns, row: int, last: Head, table: ProfileTable) -> Head | None:
        """The title or headings that this row gives to those below it, if it is either."""
        layout = self._layout
        time_column = layout.time.parts[0].column
        time, *texts = (
            " ".join((columns[column][row].as_py() or "").split())
            for column in (time_column, *layout.values)
        )
        is_heading = time == table.headings[time_column] or names.is_time_heading(time)
        is_detail = not any(texts[1:]) and names.says(time, "^(channel|register|units?|uom)$")
        if is_detail or not any(texts):
            new = _after_line(last, f"{time} {texts[0]}".strip())
            return None if new == last else new
        for above in table.above:
            if texts == [above[c] if c < len(above) else "" for c in layout.values]:
                first = tuple(self._first_table.headings[column] for column in layout.values)
                return last._replace(headings=first)
        if is_heading and any(names.role_of(text) or text in last.headings for text in texts):
            return last._replace(headings=tuple(texts))
        return None

    def _streams_of(
        self, columns: Columns, heads: Sequence[Head], head: Ints, lines: Ints, table: ProfileTable
    ) -> Ints:
        """Each row's stream and its set of columns, [2, row]."""
        layout = self._layout
        stem = re.sub(r"(\.[a-zA-Z]{2,7})+$", "", table.name) or "home"
        homes = [stem], np.zeros(len(head), dtype=int)
        if layout.home is not None:
            homes = cells.distinct(columns[layout.home])
            if layout.is_home_carried:
                homes = self._carried_down(*homes)
            elif "" in homes[0]:
                line = lines[np.argmax(homes[1] == homes[0].index(""))]
                place = f"line {line:,}, column {table.headings[layout.home]!r}"
                raise InputError("this row names no home", table.file, place)
        parts = [homes, *(cells.distinct(columns[column]) for column in layout.labels)]
        key = head.astype(np.int64)
        for texts, places in parts:
            _, firsts, key = np.unique(key * len(texts) + places, True, True)
        codes = []
        for row in firsts:
            home, *labels = (texts[places[row]] for texts, places in parts)
            codes.append(self._streams.code(home, heads[head[row]], tuple(labels)))
        return np.array(codes).T[:, key]

    def _carried_down(self, texts: list[str], place: Ints) -> tuple[list[str], Ints]:
        """Rows that name no home belong to the last one named, which may be in an earlier block."""
        is_named = np.array(list(map(bool, texts)))[place]
        last = np.maximum.accumulate(np.where(is_named, np.arange(len(place)), -1))
        texts, place = [*texts, self._last_home], np.where(last < 0, len(texts), place[last])
        self._last_home = texts[place[-1]]
        return texts, place

    def _store(
        self, columns: Columns, stamps: StampColumn, streams: Ints, lines: Ints, table: ProfileTable
    ) -> None:
        values = self._layout.values
        likely = (c for c in values if names.may_be_flow(table.headings[c]))
        self._numbers.settle_mark(columns[column] for column in likely)
        rows = np.zeros(len(lines), row_type(len(values)))
        rows["second"], rows["offset_minutes"] = stamps.second, stamps.offset_minutes
        rows["stream"] = streams[0]
        self._has_clock |= bool(stamps.second.any())
        for value, column in enumerate(values):
            place = f"column {table.headings[column]!r}"
            numbers = self._read_values(columns[column], value, streams[1], lines, place)
            if column in self._layout.qualities:
                self._drop_bad(numbers, columns[self._layout.qualities[column]], value, streams[1])
            self._streams.see(value, numbers, streams[1], stamps.date)
            rows["values"][:, value] = numbers
        self._writer.add(stamps.date, rows)
        if self._layout.home is None:
            self._dates_of_file[table.file].update(np.unique(stamps.date).tolist())
        if self._writer.most_rows_on_a_date * len(values) > MAX_DAY_VALUES:
            cause = f"one day has more than the limit of {MAX_DAY_VALUES:,} values"
            raise InputError(cause, table.file)

    def _drop_bad(self, numbers: Floats, quality: pa.Array, value: int, column_set: Ints) -> None:
        """In place. Beside a bad quality, a historian writes zero or its last good value."""
        texts, place = cells.distinct(quality)
        for index, text in enumerate(texts):
            if names.says(text, f"^({_BAD_QUALITY})"):
                numbers[place == index] = np.nan
                for each in np.unique(column_set[place == index]):
                    self._streams.seen[each][value].add_text(text)

    def _read_values(
        self, texts: pa.Array, value: int, column_set: Ints, lines: Ints, place: str
    ) -> Floats:
        """A cell that is no number matters only if its column comes to count."""
        numbers, odd_cells = self._numbers.read(texts, self._units[value])
        for text, cause, rows in odd_cells:
            for each, first in zip(*np.unique(column_set[rows], return_index=True), strict=True):
                seen = self._streams.seen[each][value]
                if cause:
                    seen.fault = seen.fault or (cause, f"line {lines[rows[first]]:,}, {place}")
                else:
                    seen.add_text(text)
        return numbers


def _after_line(head: Head, line: str) -> Head:
    """A line above a block may give its unit, its flow or, failing that, its meter or channel."""
    line = re.sub(r"^(\w+) (?=\1\b)", "", line)  # "Service,Service 2"
    head = head._replace(unit=_unit_in_title([line]) or head.unit)
    is_name = names.says(line, _BLOCK_NAME) and not names.role_of(head.title)
    is_title = len(line.split()) <= 6 and (names.role_of(line) or is_name)
    return head._replace(title=line) if is_title else head


def _unit_in_title(lines: Sequence[str]) -> str:
    """That of a line such as "All values in kWh" or "Unit,kW", if there is just one."""
    said = {names.unit_of(line) for line in lines if names.says(line, "units?|uom|einheit|in")}
    return units[0] if len(units := list(filter(None, said))) == 1 else ""


def _follow_each_other(dates_of_files: Sequence[set[int]]) -> bool:
    """Monthly downloads of one meter, rather than a file for each home."""
    count = len(dates_of_files)
    shared = sum(map(len, dates_of_files)) - len(set().union(*dates_of_files))
    return count > 1 and shared <= (count - 1 if min(map(len, dates_of_files)) > 2 else 0)
