"""Tables whose time is spread over columns: a date in parts, or a column for each interval."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from dnr_core.readers.profiles import cells, names
from dnr_core.readers.profiles.dates import UNDATED_DAY
from dnr_core.readers.profiles.numbers import as_whole
from dnr_core.readers.profiles.stamps import read_stamp
from dnr_core.readers.profiles.store import DAY_S, HOUR_S
from dnr_core.readers.profiles.table import SAMPLE_ROWS, Block, Table

_LEAST_INTERVALS = 23
_DATE_PARTS = ("year|yr|yyyy|jahr|jaar", "month|mo|mon|mm|monat|maand", "day|dy|dd|tag|dag")


def with_row_for_each_time(table: Table) -> Table:
    return _intervals_stacked(_date_joined(table))


def _date_joined(table: Table) -> Table:
    """The table with its year, month and day in one column "Date"; others unchanged."""
    plain = list(map(names.words, table.headings))
    year, month, day = (
        next((column for column, name in enumerate(plain) if re.fullmatch(part, name)), None)
        for part in _DATE_PARTS
    )
    if month is None or day is None:
        return table
    first = (cell for row in table.sample[:1] for cell in row if len(cell) > 7)
    if any((stamp := read_stamp(cell)) and stamp.date for cell in first):
        return table
    parts = [column for column in (year, month, day) if column is not None]
    kept = [column for column in range(len(plain)) if column not in parts]
    no_year = [str(UNDATED_DAY.year)] if year is None else []

    def read(columns: Sequence[int]) -> Iterator[Block]:
        wanted = [kept[column - 1] for column in columns if column]
        for block in table.read([*parts, *wanted]):
            spelled = [cells.distinct(each) for each in block.columns[: len(parts)]]
            texts = [pa.array(map(as_whole, found)).take(places) for found, places in spelled]
            joined = pc.binary_join_element_wise(*no_year, *texts, "-")
            joined = pc.replace_substring_regex(joined, r"^\d*--$", "")
            rest = iter(block.columns[len(parts) :])
            yield Block([next(rest) if column else joined for column in columns], block.first_line)

    sample = [
        [
            "-".join([*no_year, *(as_whole(row[column]) for column in parts)]),
            *(row[c] for c in kept),
        ]
        for row in table.sample
    ]
    notes = tuple(f"The file gives no year, so it is called {each}." for each in no_year)
    headings = ["Date", *(table.headings[column] for column in kept)]
    return replace(table, headings=headings, sample=sample, read=read, notes=table.notes + notes)


def _intervals_stacked(table: Table) -> Table:
    """The table with its interval columns stacked into "Time" and "Value"; others unchanged."""
    if len(table.headings) <= _LEAST_INTERVALS:
        return table
    clock_s = {
        column: second
        for column, heading in enumerate(table.headings)
        if (second := _clock_s(heading)) is not None
    }
    if len(clock_s) < _LEAST_INTERVALS:
        return table
    last = max(clock_s)
    clock_s[last] = clock_s[last] or DAY_S  # "0:30, 1:00, ... 23:30, 0:00"
    clocks = {column: f"{s // HOUR_S}:{s // 60 % 60:02}" for column, s in clock_s.items()}
    # A day's total would pass for a second reading.
    kept = [
        column
        for column, heading in enumerate(table.headings)
        if column not in clocks and not names.says(heading, "total|sum")
    ]

    def read(columns: Sequence[int]) -> Iterator[Block]:
        for block in table.read([*kept, *clocks]):
            is_total = pa.repeat(False, len(block.columns[0]))
            for each in block.columns[: len(kept)]:
                says_so = pc.match_substring_regex(
                    pc.fill_null(each, ""), r"(?i)^\W*(total|sum)s?\W*$"
                )
                is_total = pc.or_(is_total, says_so)
            for clock, readings in zip(clocks.values(), block.columns[len(kept) :], strict=True):
                stacked = [*block.columns[: len(kept)], pc.if_else(is_total, "", clock), readings]
                yield Block([stacked[column] for column in columns], block.first_line)

    sample = [
        [*(row[column] for column in kept), clock, row[interval]]
        for row in table.sample[: SAMPLE_ROWS // _LEAST_INTERVALS]
        for interval, clock in clocks.items()
    ]
    unit = names.unit_of(table.headings[last])
    headings = [table.headings[column] for column in kept]
    headings += ["Time", f"Value ({unit})" if unit else "Value"]
    return replace(table, headings=headings, sample=sample, read=read)


def _clock_s(heading: str) -> int | None:
    heading = names.split_bracketed_unit(heading)[0]
    if hour := re.fullmatch(r"(?:he|hr|hour|hour ending) (\d{1,2})", names.words(heading)):
        return int(hour[1]) * HOUR_S
    stamp = read_stamp(heading) if ":" in heading or heading.lower().endswith("m") else None
    return stamp.second if stamp and not stamp.date else None
