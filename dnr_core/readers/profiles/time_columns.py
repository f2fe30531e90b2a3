"""Which columns of a table give each row's time."""

from typing import NamedTuple

import numpy as np

from dnr_core.readers.profiles import cells
from dnr_core.readers.profiles.names import is_only_about_time, says
from dnr_core.readers.profiles.stamps import (
    UNREADABLE,
    Stamp,
    StampColumn,
    StampReader,
    read_number_stamp,
    read_stamp,
)
from dnr_core.readers.profiles.store import DAY_S, HOUR_S, NO_OFFSET
from dnr_core.readers.profiles.table import Columns, NotATable, ProfileTable

_PROBED_CELLS = 40
_NO_TIME_OF_DAY = "duration|length|^(utc )?offset$|^(time )?zone$"
INTERVALS_IN_A_DAY = (24, 48, 96, 144, 288)
_END_WORDS = "end|ending|ended|to|until|he|ende|bis"


class TimePart(NamedTuple):
    column: int
    clock_unit_s: int = 0  # for a column with no dates: the seconds in a bare number's unit


class TimeColumns(NamedTuple):
    """A row's time is the sum of its `parts`; the first gives the date."""

    parts: list[TimePart]
    every: set[int]  # also those not used, such as an end beside a start
    marks_end: bool
    is_utc: bool


def find_time_columns(table: ProfileTable) -> TimeColumns:
    full, dates, clocks = stamp_columns(table)
    clock_sums = [[clock] for clock in clocks]
    hours, minutes = ([c for c in clocks if c.clock_unit_s == unit_s] for unit_s in (HOUR_S, 60))
    if hours and minutes:
        clock_sums.insert(0, [hours[0], minutes[0]])
    ways = [[part] for part in full] + [[day, *clock] for day in dates for clock in clock_sums]
    ways = ways or [[day] for day in dates] or clock_sums
    if not ways:
        raise NotATable("no column holds times, such as 2018-06-14 13:15", table.file)

    def heading(way: list[TimePart]) -> str:
        return " ".join(table.headings[part.column] for part in way)

    # A column such as "Date of revision" tells few rows apart.
    variety = [
        len({tuple(row[part.column] for part in way) for row in table.sample}) for way in ways
    ]
    ways = [way for way, count in zip(ways, variety, strict=True) if count > max(variety) / 2]
    parts = min(ways, key=lambda way: (_is_utc(heading(way)), says(heading(way), _END_WORDS)))
    # A spreadsheet may split some stamps in two, and put the clock under no heading.
    beside = parts[0].column + 1
    is_free = parts[0] in full and table.headings[beside : beside + 1] == [""]
    if is_free and (TimePart(beside, DAY_S) in clocks or not table.cells(beside)):
        parts = [*parts, TimePart(beside, DAY_S)]
    every = {part.column for part in full + dates + clocks + parts}
    marks_end = any(_marks_end(table.headings[part.column]) for part in parts[1:] or parts)
    return TimeColumns(parts, every, marks_end, _is_utc(heading(parts)))


def read_times(time: TimeColumns, columns: Columns, reader: StampReader) -> StampColumn:
    first, *clocks = time.parts
    day, second, offset = reader.read(columns[first.column], first.clock_unit_s)
    for part in clocks:
        clock = reader.read(columns[part.column], part.clock_unit_s)
        is_apart = clock.date != UNREADABLE
        if not is_apart.all():  # the stamp may be whole in the first column
            day = np.where(is_apart | cells.contain(columns[first.column], ":"), day, UNREADABLE)
        second, offset = second + clock.second, np.where(is_apart, clock.offset_minutes, offset)
    if time.is_utc:
        offset = np.where(offset == NO_OFFSET, 0, offset)
    return StampColumn(day, second, offset)


def stamp_columns(table: ProfileTable) -> tuple[list[TimePart], list[TimePart], list[TimePart]]:
    """Those with date and time, with a date alone, and with a clock time alone."""
    full, dates, clocks = [], [], []
    for column, heading in enumerate(table.headings):
        texts = table.cells(column)
        texts = texts[:: len(texts) // _PROBED_CELLS + 1] + texts[1:4]
        numbers_are_times = is_only_about_time(heading)
        unit_s = _clock_unit_s(heading, table.cells(column)) if numbers_are_times else DAY_S
        stamps = [stamp for text in texts if (stamp := _read(text, unit_s, numbers_are_times))]
        if len(stamps) <= len(texts) / 2 or says(heading, _NO_TIME_OF_DAY):
            continue
        if not any(stamp.date for stamp in stamps):
            clocks.append(TimePart(column, unit_s))
        elif any(stamp.second for stamp in stamps):
            full.append(TimePart(column))
        else:
            dates.append(TimePart(column))
    return full, dates, clocks


def _is_utc(heading: str) -> bool:
    return says(heading, r"(utc|gmt)(?! \d)")  # "Time (GMT-05:00)" names the local zone


def _clock_unit_s(heading: str, texts: list[str]) -> int:
    if says(heading, "period|interval") and all(map(str.isdecimal, texts)):
        numbers = {int(text) for text in texts}  # a day that repeats an hour has a few more
        counts = [count for count in INTERVALS_IN_A_DAY if len(numbers) in range(count, count + 5)]
        return DAY_S // counts[0] if counts else DAY_S
    if says(heading, "hours?|hr|he|stunde"):
        return HOUR_S
    return 60 if says(heading, "minutes?|min") else DAY_S


def _read(text: str, unit_s: int, numbers_are_times: bool) -> Stamp | None:
    if not text.replace(",", ".").lstrip("-").replace(".", "", 1).isdecimal():
        return read_stamp(text)
    return (read_number_stamp(text, unit_s) or read_stamp(text)) if numbers_are_times else None


def _marks_end(heading: str) -> bool:
    return says(heading, _END_WORDS) and not says(heading, "from|start|begin|von")
