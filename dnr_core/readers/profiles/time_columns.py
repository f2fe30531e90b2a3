"""Which columns of a table give each row's time."""

from typing import NamedTuple

from dnr_core.readers.profiles.names import is_time_heading, says
from dnr_core.readers.profiles.stamps import Stamp, read_number_stamp, read_stamp
from dnr_core.readers.profiles.store import DAY_S, HOUR_S
from dnr_core.readers.profiles.table import NotATable, Table

_PROBED_CELLS = 40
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


def find_time_columns(table: Table) -> TimeColumns:
    full: list[TimePart] = []
    dates: list[TimePart] = []
    clocks: list[TimePart] = []
    for column, heading in enumerate(table.headings):
        texts = table.cells(column)
        texts = texts[:: len(texts) // _PROBED_CELLS + 1] + texts[1:4]
        unit_s = _clock_unit_s(heading)
        stamps = [stamp for text in texts if (stamp := _read(text, heading, unit_s))]
        if len(stamps) <= len(texts) / 2 or says(heading, "duration|length|offset|zone|tz"):
            continue
        if not any(stamp.date for stamp in stamps):
            clocks.append(TimePart(column, unit_s))
        else:
            (full if any(stamp.second for stamp in stamps) else dates).append(TimePart(column))

    def worded(parts: list[TimePart], pattern: str) -> bool:
        return any(says(table.headings[part.column], pattern) for part in parts)

    clock_sums = [[clock] for clock in clocks]
    if len(counts := [clock for clock in clocks if clock.clock_unit_s < DAY_S]) == 2:
        clock_sums.insert(0, counts if counts[0].clock_unit_s != counts[1].clock_unit_s else [])
    ways = [[part] for part in full] + [
        [day, *sum_] for day in dates for sum_ in clock_sums if sum_
    ]
    ways = ways or [[day] for day in dates] or [sum_ for sum_ in clock_sums if sum_]
    if not ways:
        raise NotATable("no column holds times, such as 2018-06-14 13:15", table.file)
    # A column such as "Date of revision" tells few rows apart.
    variety = [len({tuple(row[p.column] for p in way) for row in table.sample}) for way in ways]
    ways = [way for way, count in zip(ways, variety, strict=True) if count > max(variety) / 2]
    parts = min(ways, key=lambda way: (worded(way, "utc|gmt"), worded(way, _END_WORDS)))
    if not (full or dates) and any(says(heading, "^(day|month)$") for heading in table.headings):
        raise NotATable("join its year, month and day into one column of dates", table.file)
    every = {part.column for part in full + dates + clocks}
    # "Time (GMT-05:00)" names the local zone.
    is_utc = worded(parts, r"(utc|gmt)(?! \d)")
    return TimeColumns(parts, every, worded(parts, _END_WORDS), is_utc)


def _clock_unit_s(heading: str) -> int:
    if says(heading, "hours?|hr|he"):
        return HOUR_S
    return 60 if says(heading, "minutes?|min") else DAY_S


def _read(text: str, heading: str, unit_s: int) -> Stamp | None:
    if not text.replace(",", ".").lstrip("-").replace(".", "", 1).isdecimal():
        return read_stamp(text)
    # A bare number is a time only under a heading that says so.
    if is_time_heading(heading) and not says(heading, "load|pv|solar|use|usage|value|energy"):
        return read_number_stamp(text, unit_s) or read_stamp(text)
    return None
