"""Finding a table's headings below its title, its export details and its group names."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from dnr_core.readers.profiles.dates import with_a_year
from dnr_core.readers.profiles.names import date_parts, is_only_unit, is_time_heading, role_of
from dnr_core.readers.profiles.numbers import is_number
from dnr_core.readers.profiles.stamps import read_number_stamp, read_stamp
from dnr_core.readers.profiles.table import NotATable

Rows = Sequence[Sequence[str]]
_PROBED_ROWS = 12


class Headings(NamedTuple):
    names: list[str]
    first_row: int  # of the readings
    time_column: int


def find_headings(rows: Rows, file: str) -> Headings:
    time_column, start = _stamped_rows(rows) or _numbered_rows(rows, file)
    above = [index for index in range(start) if _may_be_headings(rows[index], time_column)]
    if not above:
        raise NotATable("it needs a row of column headings above its readings", file)
    width = max(map(len, rows[start : start + _PROBED_ROWS]))
    # The nearest wins a tie, but a row that recurs (joined downloads) counts where it first stands.
    best = max(reversed(above), key=lambda index: _likeness(rows[index], time_column, width))
    place = rows.index(rows[best])
    names = [" ".join(unicodedata.normalize("NFC", name).split()) for name in rows[place]]
    names += [""] * (len(rows[start]) - len(names) if not any(rows[start][len(names) :]) else 0)
    near = [
        rows[index] for index in range(max(place - 3, 0), min(place + 4, start)) if index != place
    ]
    units: Sequence[str] = ()
    nearest = [row for row in reversed(rows[max(place - 3, 0) : place]) if any(row[1:])]
    if nearest and _is_units_row(names, time_column):
        names, units = list(max(nearest, key=lambda row: _meaning(row[1:]))), names
    elif place + 1 < start and _is_units_row(rows[place + 1], time_column):
        place += 1
        units = rows[place]
    # Before the units join in, which would tell one home's kW from another's W; and after.
    names = _told_apart(names, near, time_column, width) if units else names
    names = _told_apart(_joined(names, units), near, time_column, width)
    while place + 1 < start and list(rows[place + 1]) in near and rows[place + 1] != rows[best]:
        place += 1
    names += [""] * (time_column + 1 - len(names))
    below = (_cell(row, time_column) for row in rows[best:start])
    names[time_column] = names[time_column] or next(filter(is_time_heading, below), "")
    return Headings(names, place + 1, time_column)


def _stamped_rows(rows: Rows) -> tuple[int, int] | None:
    """The column with most time stamps, and where its longest run of them starts."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    probed = filled[:: max(1, len(filled) // _PROBED_ROWS)] + filled[-2:]
    stamped = ([c for c, cell in enumerate(rows[index]) if _is_stamp(cell)] for index in probed)
    # A row with a score of them heads a column for each interval.
    counts = Counter(column for columns in stamped if len(columns) < 20 for column in columns)
    if not counts or max(counts.values()) < len(probed) / 4:
        return None
    column = counts.most_common(1)[0][0]
    runs = itertools.groupby(filled, key=lambda index: _is_stamp(_cell(rows[index], column)))
    return column, max((list(run) for is_run, run in runs if is_run), key=len)[0]


def _numbered_rows(rows: Rows, file: str) -> tuple[int, int]:
    """The same for times that are bare numbers, which only a heading can vouch for."""
    for index, row in enumerate(rows):
        for column, cell in enumerate(row):
            if is_number(cell) or not _heads_time(cell) or len(row) < 2:
                continue
            if sum(map(bool, row)) < 2 and not (index and column == 0 and len(cell) < 12):
                continue  # a title, unless it stands below stacked headings
            if not any(any(below) for below in rows[index + 1 :]):
                raise NotATable("it has headings but no readings", file)
            for start in range(index + 1, min(index + 4, len(rows))):
                if read_number_stamp(_cell(rows[start], column), 60):
                    return column, start
    raise NotATable("no column holds times, such as 2018-06-14 13:15", file)


def _heads_time(cell: str) -> bool:
    return is_time_heading(cell) or "Hour" in date_parts(cell)


def _is_stamp(cell: str) -> bool:
    return not re.fullmatch(r"-?\d{0,7}([.,]\d*)?", cell) and bool(read_stamp(with_a_year(cell)))


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _may_be_headings(row: Sequence[str], time_column: int) -> bool:
    time_cell = _cell(row, time_column)
    others = [cell for column, cell in enumerate(row) if cell and column != time_column]
    return bool(others) and not _is_stamp(time_cell) and not is_number(time_cell)


def _likeness(row: Sequence[str], time_column: int, width: int) -> tuple[bool, int, bool]:
    """How much a row looks like the headings of readings that are `width` cells wide."""
    others = [cell for column, cell in enumerate(row[:width]) if cell and column != time_column]
    is_detail = len(others) < 4 and any(map(_is_stamp, others))  # "Start date, 2018-06-14"
    names_time = _heads_time(_cell(row, time_column)) and not is_detail
    has_words = names_time or not all(map(is_number, others))
    return has_words, len(others) - any(row[width:]), names_time


def _is_units_row(row: Sequence[str], time_column: int) -> bool:
    others = [cell for column, cell in enumerate(row) if cell and column != time_column]
    units = sum(map(is_only_unit, others))
    are_short = all(
        is_only_unit(cell) or len(cell.strip("[]()")) <= 4 or cell[0] in "[(" for cell in others
    )
    return (
        units > (0 if are_short else 0.75 * len(others))
        and not any(map(role_of, others))
        and not any(map(is_number, others))
    )


def _meaning(row: Sequence[str]) -> tuple[int, int]:
    """How well a row says what its columns are."""
    different = set(filter(None, row))
    return sum(role_of(cell) is not None for cell in different), len(different)


def _told_apart(names: list[str], near: Rows, time_column: int, width: int) -> list[str]:
    """Where headings repeat, those stacked above or below them join in: "home 1 use"."""
    for row in near:
        filled = [name for column, name in enumerate(names) if name and column != time_column]
        if len(set(filled)) == len(filled) and any(map(role_of, filled)):
            break
        # A name over several columns stands only in the first of them.
        cells = [_cell(row, column) * (column != time_column) for column in range(len(names))]
        for column in range(1, len(cells)):
            cells[column] = cells[column] or cells[column - 1]
        joined = [
            f"{cell} {name}" if name and column != time_column and cell not in name else name
            for column, (cell, name) in enumerate(zip(cells, names, strict=True))
        ]
        is_stacked = len(set(cells) - {""}) > 1 and not any(row[width:])
        says_more = len(set(joined)) > len(set(names)) or (
            all(row[time_column + 1 : width]) and all(map(role_of, set(cells) - {""}))
        )
        if is_stacked and says_more and not _is_units_row(row, time_column):
            names = joined
    return names


def _joined(names: Sequence[str], units: Sequence[str]) -> list[str]:
    pairs = itertools.zip_longest(names, units, fillvalue="")
    return [
        f"{name} ({unit.strip('[]()')})" if name and unit and unit not in name else name or unit
        for name, unit in pairs
    ]
