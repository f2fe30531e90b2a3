"""Which columns of a table hold readings, and which say when, whose and what each row is."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnr_core.readers.profiles import cells, names
from dnr_core.readers.profiles.cells import Columns, NotATable, ProfileTable
from dnr_core.readers.profiles.choices import NAMING_OPTIONS, Choices
from dnr_core.readers.profiles.names import (
    STANDARDS,
    is_only_about_time,
    says,
    standard_of,
    standard_roles,
)
from dnr_core.readers.profiles.numbers import as_whole, is_number, read_number
from dnr_core.readers.profiles.stamps import (
    UNREADABLE,
    Stamp,
    StampColumn,
    StampReader,
    read_number_stamp,
    read_stamp,
)
from dnr_core.readers.profiles.store import DAY_S, HOUR_S, NO_OFFSET
from dnr_core.wording import listed

_PROBED_CELLS = 20
_LABEL_WORDS = (
    r"type|channel|register|category|direction|flow|tag\w*|kind|name|description|obis\w*|suffix|"
    r"variable|ch|point|parameter|measure\w*|circuit|series|id|units?|uom|einheit"
)
_REMARK_WORDS = r"quality|status|flags?|estimat\w*|notes?|comments?|valid\w*|day|read(ing)? type"
_PROBED_STAMPS = 40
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


class Layout(NamedTuple):
    time: TimeColumns
    home: int | None
    is_home_carried: bool  # each home is named only on its first row
    labels: list[int]  # with the heading, these say what a row's readings are
    values: list[int]
    qualities: dict[int, int]  # for a column of values, the one that may call its reading bad
    standard: str
    unread: dict[str, str]


def find_layout(table: ProfileTable, choices: Choices) -> Layout:
    by_element = choices.answers.get("layout", "").strip().lower() == "element"
    standard = "" if by_element else standard_of(table.headings)
    time = find_time_columns(table)
    if standard and STANDARDS[standard].is_utc:
        time = time._replace(is_utc=True)
    others = [column for column in range(len(table.headings)) if column not in time.every]
    times = [tuple(row[part.column] for part in time.parts) for row in table.sample]
    unclaimed = [c for c in others if table.headings[c] not in choices.element_roles]
    home = _home_column(table, unclaimed, times)
    others = [column for column in others if column != home]
    labels = [] if standard else _label_columns(table, others, times, home)
    values = [c for c in others if c not in labels and _holds_numbers(table, c)]
    uses = dict.fromkeys(others, "it holds text") | dict.fromkeys(time.every, "time")
    uses |= dict.fromkeys(labels, "label") | ({} if home is None else {home: "home"})
    if standard and not choices.gives(NAMING_OPTIONS):  # Pecan Street has some 75 circuits
        counted = standard_roles(standard, table.headings)
        uses |= dict.fromkeys(values, STANDARDS[standard].others)
        values = [column for column in others if table.headings[column] in counted]
    _check_some_are_readings(table, values, choices)
    unread = {table.name_of(c): uses[c] for c in sorted(uses.keys() - set(values))}
    is_carried = home is not None and _is_sparse(table, home)
    qualities = _qualities(table, values, others)
    return Layout(time, home, is_carried, labels, values, qualities, standard, unread)


def _is_sparse(table: ProfileTable, column: int) -> bool:
    """Filled in the first row, and then only now and then, as merged cells are."""
    texts = table.cells(column)
    return 0 < len(texts) <= len(table.sample) / 3 and bool(table.sample[0][column])


def _qualities(
    table: ProfileTable, values: Sequence[int], columns: Sequence[int]
) -> dict[int, int]:
    """One such column is about the whole row; of several, each is about the value before it."""
    found = [c for c in columns if says(table.headings[c], "quality|status|flags?")]
    if len(found) == 1:
        return dict.fromkeys(values, found[0])
    return {column - 1: column for column in found if column - 1 in values}


def _home_column(
    table: ProfileTable, columns: Sequence[int], times: Sequence[object]
) -> int | None:
    """The column that tells homes apart; the one that tells most, if several do."""
    times_repeat = len(set(times)) < 0.6 * len(times)

    def tells_homes(column: int) -> bool:
        heading = table.headings[column]
        if says(heading, "^data ?id$") or (
            names.is_id_heading(heading) and _is_sparse(table, column)
        ):
            return True
        if not (times_repeat or names.is_id_heading(heading)):
            return False
        if len(texts := table.cells(column)) < 0.9 * len(times):
            return False
        if not names.is_id_heading(heading):
            return _are_account_numbers(heading, texts, times)
        if any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", text) for text in texts):
            return False
        if len(columns) == 1 or all(map(_names_a_flow, set(texts))):
            return False
        # "Home" over whole numbers may be watts, and "id" may number the rows.
        runs = sum(1 for _ in itertools.groupby(texts))
        return times_repeat or runs <= max(len(texts) / 20, 1)

    found = [column for column in columns if tells_homes(column)]
    return max(found, key=lambda column: len(set(table.cells(column))), default=None)


def _are_account_numbers(heading: str, texts: Sequence[str], times: Sequence[object]) -> bool:
    """Under any heading: long whole numbers, each of which comes at many times and once at each."""
    if names.unit_of(heading) or names.role_of(heading) or says(heading, _LABEL_WORDS):
        return False
    different = set(texts)
    return (
        all(re.fullmatch(r"\d{4,}", as_whole(text)) for text in different)
        and 1 < len(different) < len(texts) / 2
        and len(set(zip(texts, times, strict=False))) > 1.3 * len(set(times))
    )


def _names_a_flow(text: str) -> bool:
    """True of "Import" and of a historian's tag "FDR12.MW"; false of "House 3"."""
    return bool(names.role_of(text) and not names.owner(text)) or bool(
        names.unit_of(text) in ("kW", "MW", "kWh", "MWh") or says(text, "[km]var|amps")
    )


def _label_columns(
    table: ProfileTable, columns: Sequence[int], times: Sequence[object], home: int | None
) -> list[int]:
    """Those such as a channel or a unit. The first rows of a sorted file show only one label."""
    rows = [
        (time, "" if home is None else row[home])
        for time, row in zip(times, table.sample, strict=True)
    ]

    def is_label(column: int) -> bool:
        heading, texts = table.headings[column], table.cells(column)
        is_named = says(heading, _LABEL_WORDS)
        if len(texts) < 0.9 * len(rows):
            return False
        if says(heading, _REMARK_WORDS):
            return not any(map(is_number, texts)) and all(map(_names_a_flow, set(texts)))
        has_numbers = any(map(is_number, texts[:: len(texts) // _PROBED_CELLS + 1]))
        if has_numbers and not (is_named and all(len(text) < 3 for text in texts)):
            return False
        told_apart = {(row, cells[column]) for row, cells in zip(rows, table.sample, strict=True)}
        if len(told_apart) > 1.3 * len(set(rows)):
            return True
        return not has_numbers and (is_named or all(map(_names_a_flow, set(texts))))

    return list(filter(is_label, columns)) if rows else []


def _holds_numbers(table: ProfileTable, column: int) -> bool:
    """A historian writes words where it has no reading, and may do so for hours."""
    heading, texts = table.headings[column], table.cells(column)
    if not texts:
        return bool(heading)
    probed = texts[:: len(texts) // _PROBED_CELLS + 1]
    return bool(names.unit_of(heading)) or any(read_number(text) for text in probed)


def _check_some_are_readings(table: ProfileTable, values: Sequence[int], choices: Choices) -> None:
    headings = [
        table.headings[c] for c in values if table.cells(c) or names.role_of(table.headings[c])
    ]
    if not headings:
        raise NotATable("it has times, but no column of readings", table.file)
    may_be_power = (
        names.unit_of(each) or not (each and names.why_not_power(each)) for each in headings
    )
    is_vouched_for = choices.gives(NAMING_OPTIONS) or choices.element_roles.keys() & headings
    if not (any(may_be_power) or is_vouched_for):
        raise NotATable(
            f"none of its columns ({listed(headings)}) is power or energy. Turn amperes, kVA or "
            "percent into kW or per unit first. If one is power after all, say so with "
            '--columns "NAME=load:kW"',
            table.file,
        )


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
        texts = texts[:: len(texts) // _PROBED_STAMPS + 1] + texts[1:4]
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
