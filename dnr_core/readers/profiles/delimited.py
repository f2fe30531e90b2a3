"""A table in delimited text: its separator, its headings, and its rows in blocks."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO

import pyarrow as pa
import pyarrow.csv as arrow_csv

from dnr_core.errors import InputError
from dnr_core.readers.profiles.headings import Headings, find_headings
from dnr_core.readers.profiles.table import SAMPLE_ROWS, Block, NotATable, ProfileTable
from dnr_core.readers.text import detect_encoding, without_stray_nuls

BLOCK_BYTES = 8 * 2**20
MAX_UNPACKED_BYTES = 40 * 10**9
MAX_COLUMNS = 50_000
SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE_CHARACTERS = 200_000
_LEAST_SAMPLE_ROWS = 60
_MOST_BLANK_CELLS = 20_000_000


def text_blocks(stream: IO[bytes], file: str) -> Iterator[str]:
    """The decoded text, in pieces that end with a line feed."""
    content = stream.read(BLOCK_BYTES)
    decoder = codecs.getincrementaldecoder(detect_encoding(content))(errors="replace")
    lines = io.IncrementalNewlineDecoder(decoder, translate=True)
    rest, total_bytes = "", 0
    while content:
        total_bytes += len(content)
        if total_bytes > MAX_UNPACKED_BYTES:
            cause = f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB"
            raise InputError(cause, file)
        following = stream.read(BLOCK_BYTES)
        text = rest + lines.decode(content, final=not following)
        if not following:
            text = text.rstrip("\x00\x1a") + "\n"
        text = without_stray_nuls(text)
        end = text.rfind("\n") + 1
        if "\x00" in text or not end:
            raise NotATable("this is not a table in text, a workbook or a Parquet file", file)
        yield text[:end]
        rest, content = text[end:], following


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
