"""A table in delimited text: its separator, its headings, and its rows in blocks.

The headings may stand below a title, the export's details and the names of groups.
"""

import codecs
import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

import pyarrow as pa
import pyarrow.csv as arrow_csv

from dnr_core.errors import InputError
from dnr_core.readers.profiles.cells import SAMPLE_ROWS, Block, NotATable, ProfileTable
from dnr_core.readers.profiles.names import date_parts, is_only_unit, is_time_heading, role_of
from dnr_core.readers.profiles.numbers import is_number
from dnr_core.readers.profiles.stamps import read_number_stamp, read_stamp, with_a_year
from dnr_core.readers.text import damage_in, detect_encoding, without_padding, without_stray_nuls

BLOCK_BYTES = 8 * 2**20
MAX_UNPACKED_BYTES = 40 * 10**9
MAX_COLUMNS = 50_000
SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE_CHARACTERS = 200_000
_LEAST_SAMPLE_ROWS = 60
_MOST_BLANK_CELLS = 20_000_000
Rows = Sequence[Sequence[str]]
_PROBED_ROWS = 12


class Headings(NamedTuple):
    names: list[str]
    first_row: int  # of the readings
    time_column: int


def text_blocks(stream: IO[bytes], file: str) -> Iterator[str]:
    """The decoded text, in pieces that end with a line feed."""
    content = stream.read(BLOCK_BYTES)
    decoder = codecs.getincrementaldecoder(detect_encoding(content))(errors="replace")
    lines = io.IncrementalNewlineDecoder(decoder, translate=True)
    rest, total_bytes, line = "", 0, 1
    while content:
        total_bytes += len(content)
        if total_bytes > MAX_UNPACKED_BYTES:
            cause = f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB"
            raise InputError(cause, file)
        following = stream.read(BLOCK_BYTES)
        text = rest + lines.decode(content, final=not following)
        if not following:
            text = without_padding(text) + "\n"
        text = without_stray_nuls(text)
        end = text.rfind("\n") + 1
        if "\x00" in text and (damage := damage_in(text, file, line)):
            raise damage
        if "\x00" in text or not end:
            raise NotATable("this is not a table in text, a workbook or a Parquet file", file)
        yield text[:end]
        rest, content, line = text[end:], following, line + text.count("\n")


def delimited_table(blocks: Iterator[str], name: str, file: str) -> ProfileTable:
    first = next(blocks, "").lstrip("\ufeff")
    lines = _first_lines(first)
    if not any(line.strip() for line in lines):
        raise NotATable("the file is empty", file)
    separator = _separator(lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        numbered = [([cell.strip() for cell in row], reader.line_num) for row in reader]
    except csv.Error:
        raise InputError("a quotation mark is never closed", file) from None
    rows = [row for row, _ in numbered]
    if max(map(len, rows)) > MAX_COLUMNS:
        raise InputError(f"it has more than the limit of {MAX_COLUMNS:,} columns", file)
    found = find_headings(rows, file)
    skipped_lines = numbered[found.first_row - 1][1]
    body = first[sum(map(len, lines[:skipped_lines])) :]
    width = len(found.names)
    above = [
        [" ".join(cell.split()) for cell in row] for row in rows[: found.first_row] if any(row)
    ]

    def read(columns: Sequence[int]) -> Iterator[Block]:
        line = skipped_lines + 1
        for text in filter(None, itertools.chain([body], blocks)):
            arrays = _parse(text, separator, width, columns, file, line)
            if len(arrays[0]) < text.count("\n") and text.count('"') % 2:
                place = f"line {line + len(arrays[0]) - 1:,} or before"
                raise InputError("a quotation mark is never closed", file, place)
            yield Block(arrays, line)
            line += len(arrays[0])

    return ProfileTable(name, file, found.names, _sample(rows, found), read, separator, above)


def _first_lines(text: str) -> list[str]:
    lines: list[str] = []
    for line in itertools.islice(re.finditer(r".*\n", text), SAMPLE_ROWS):
        if line.start() > _SAMPLE_CHARACTERS and len(lines) >= _LEAST_SAMPLE_ROWS:
            break
        lines.append(line[0])
    return lines


def _separator(lines: Sequence[str]) -> str:
    """A tab or semicolon that is in most lines wins, since commas may be decimal."""
    if declared := re.match(r'"?sep=(.)', lines[0]):
        return declared[1]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip()]
    lines_with = Counter(mark for line in unquoted for mark in SEPARATORS if mark in line)
    most = max(lines_with.values(), default=0)
    return next(mark for mark in SEPARATORS if lines_with[mark] >= 0.8 * most)


def _sample(rows: Sequence[list[str]], found: Headings) -> list[list[str]]:
    width = len(found.names)
    padded = ((row + [""] * width)[:width] for row in rows[found.first_row :])
    return [row for row in padded if re.search(r"\d", row[found.time_column])]


def _parse(
    text: str, separator: str, width: int, columns: Sequence[int], file: str, first_line: int
) -> list[pa.Array]:
    if text.count("\n") * width > _MOST_BLANK_CELLS + 4 * len(text):
        raise InputError(
            "most of its lines are blank or cut short", file, f"line {first_line:,} on"
        )
    try:
        if f'{separator} "' not in text[:10_000]:  # Arrow takes such a quotation mark literally
            return _parse_even(text, separator, width, columns)
    except pa.ArrowInvalid:
        pass
    evened = io.StringIO()
    writer = csv.writer(evened, delimiter=separator, lineterminator="\n")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if "".join(row[width:]).strip() and any(map(_is_reading, row)):
                raise csv.Error(f"it has {len(row)} cells, but there are {width} headings")
            writer.writerow((row + [""] * width)[:width])
    except csv.Error as error:
        raise InputError(str(error), file, f"line {first_line + reader.line_num - 1}") from None
    return _parse_even(evened.getvalue(), separator, width, columns)


def _is_reading(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]+", cell.strip()))


def _parse_even(text: str, separator: str, width: int, columns: Sequence[int]) -> list[pa.Array]:
    """Raises `ArrowInvalid` unless every row has `width` cells."""
    content = text.encode()
    wanted = [str(column) for column in dict.fromkeys(columns)]
    table = arrow_csv.read_csv(
        pa.BufferReader(content),
        arrow_csv.ReadOptions(
            column_names=[str(column) for column in range(width)],
            use_threads=False,
            block_size=len(content) + 1,
        ),
        arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(
            include_columns=wanted,
            column_types=dict.fromkeys(wanted, pa.string()),
            strings_can_be_null=True,
            null_values=[""],
        ),
    )
    return [table[str(column)].combine_chunks() for column in columns]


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
    def joined(name: str, unit: str) -> str:
        is_new = unit not in name or unit in ("A", "V")  # alone, these are names and no units
        if not (unit and is_new and (name or unit in ("A", "V"))):
            return name or unit
        return f"{name} ({unit.strip('[]()')})".strip()

    return list(itertools.starmap(joined, itertools.zip_longest(names, units, fillvalue="")))
