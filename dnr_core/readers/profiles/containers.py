"""The tables in a file: plain or compressed text, an archive, a workbook, Parquet or a frame."""

import bz2
import csv
import gzip
import io
import itertools
import lzma
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import PurePosixPath
from typing import IO, Any, cast

import pyarrow as pa
import pyarrow.compute as pc

from dnr_core.errors import InputError
from dnr_core.readers.archive import is_archive, members
from dnr_core.readers.profiles.cells import SAMPLE_ROWS, Block, NotATable, ProfileTable
from dnr_core.readers.profiles.delimited import MAX_UNPACKED_BYTES, delimited_table, text_blocks
from dnr_core.readers.profiles.meter_formats import (
    NEM12_NOTE,
    green_button_rows,
    is_nem,
    is_xml,
    nem12_rows,
)

MAX_WORKBOOK_BYTES = 2 * 10**9  # unpacked; a sheet of a million rows is well below it
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xml", ".nem12")
_TABLE_SUFFIXES = (*_TEXT_SUFFIXES, ".gz", ".xlsx", ".xlsm", ".parquet", "")
_BLOCK_CELLS = 500_000

Found = Iterator[ProfileTable | NotATable]


def tables_in(stream: IO[bytes], file: str) -> Found:
    """Each table, to be read before the next is asked for; or why a part is none."""
    if _is_workbook(stream) or not is_archive(stream):
        yield from _tables_of_file(stream, file, file)
        return
    for name, content in members(stream, file, MAX_UNPACKED_BYTES):
        if name.suffix.lower() in _TABLE_SUFFIXES:
            yield from _tables_of_member(content, name, f"{file}: {name}")


def tables_in_frame(frame: Any, file: str) -> Found:
    """A pandas DataFrame or Series, read as the CSV that it would write."""
    has_index = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    rows = max(SAMPLE_ROWS, _BLOCK_CELLS * len(frame) // max(frame.size, 1))
    blocks = (
        frame.iloc[start : start + rows].to_csv(
            header=not start, index=has_index, lineterminator="\n"
        )
        for start in range(0, len(frame) or 1, rows)
    )
    yield _delimited(blocks, file, file)


def _tables_of_member(content: IO[bytes], name: PurePosixPath, file: str) -> Found:
    if name.suffix.lower() in _TEXT_SUFFIXES:
        # No look at its first bytes: going back in a compressed tar means starting over.
        yield _delimited(text_blocks(content, file), str(name), file)
    else:
        yield from _tables_of_file(content, str(name), file)


def _tables_of_file(stream: IO[bytes], name: str, file: str) -> Found:
    start = stream.read(8)
    stream.seek(0)
    if _is_workbook(stream):
        yield from _sheets(stream, name, file)
    elif start.startswith(b"PAR1"):
        yield _parquet(stream, name, file)
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        yield NotATable("old or locked workbooks are not read; save it as .xlsx or .csv", file)
    else:
        for magic, decompressed in _DECOMPRESSORS.items():
            if start.startswith(magic):
                stream = decompressed(stream)
        yield _delimited(text_blocks(stream, file), name, file)


def _delimited(blocks: Iterator[str], name: str, file: str) -> ProfileTable | NotATable:
    try:
        first = next(blocks, "").lstrip("\ufeff")
        blocks = itertools.chain([first], blocks)
        if is_xml(first):
            blocks = _as_text(green_button_rows(blocks, file), file)
        elif is_nem(first):
            table = delimited_table(_as_text(nem12_rows(blocks, file), file), name, file)
            return replace(table, notes=(NEM12_NOTE,))
        return delimited_table(blocks, name, file)
    except NotATable as why:
        return why


def _is_workbook(stream: IO[bytes]) -> bool:
    try:
        if stream.read(4) != b"PK\x03\x04":
            return False
        with zipfile.ZipFile(stream) as opened:
            return "xl/workbook.xml" in opened.namelist()
    finally:
        stream.seek(0)


def _sheets(stream: IO[bytes], name: str, file: str) -> Found:
    import openpyxl

    with zipfile.ZipFile(stream) as opened:
        if sum(entry.file_size for entry in opened.infolist()) > MAX_WORKBOOK_BYTES:
            cause = f"it unpacks to more than the limit of {MAX_WORKBOOK_BYTES / 1e9:g} GB"
            raise InputError(cause, file)
    try:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    except (KeyError, ValueError, TypeError, SyntaxError, OSError) as error:
        raise InputError(f"the workbook is damaged ({error})", file) from None
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs write them wrong
        title = sheet.title if name == file else f"{name}/{sheet.title}"
        place = f"{file}: sheet {sheet.title!r}"
        yield _delimited(_as_text(sheet.iter_rows(values_only=True), place), title, place)


def _as_text(rows: Iterable[Sequence[Any]], file: str) -> Iterator[str]:
    """Rows as comma-separated text, a line for each row."""
    text, cell_count = io.StringIO(), 0
    try:
        for row in rows:
            csv.writer(text, lineterminator="\n").writerow(map(_cell_text, row))
            cell_count += len(row)
            if cell_count > _BLOCK_CELLS:
                yield text.getvalue()
                text, cell_count = io.StringIO(), 0
    except InputError:
        raise
    except (ValueError, IndexError, SyntaxError) as error:
        raise InputError(f"the workbook is damaged ({error})", file) from None
    yield text.getvalue()


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime) and value.year <= 1900:  # 24:00, in a cell formatted as a time
        return "24:00:00"
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).split())


def _parquet(stream: IO[bytes], name: str, file: str) -> ProfileTable | NotATable:
    from pyarrow.parquet import ParquetFile

    def batches(names: Sequence[str], rows: int) -> Iterator[list[pa.Array]]:
        try:
            opened = ParquetFile(stream, buffer_size=2**20, pre_buffer=False)
            for batch in opened.iter_batches(rows, columns=list(set(names)), use_threads=False):
                yield [_arrow_text(batch.column(name)) for name in names]
        except (pa.ArrowException, OSError, KeyError) as error:
            raise InputError(f"the Parquet file cannot be read ({error})", file) from None

    def read(columns: Sequence[int]) -> Iterator[Block]:
        row = 1
        rows = max(SAMPLE_ROWS, _BLOCK_CELLS // len(columns))
        for arrays in batches([headings[column] for column in columns], rows):
            yield Block(arrays, row)
            row += len(arrays[0])

    try:
        schema = ParquetFile(stream).schema_arrow
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is damaged or incomplete ({error})", file) from None
    headings = [field.name for field in schema if not pa.types.is_nested(field.type)]
    first = list(itertools.islice(batches(headings, SAMPLE_ROWS), 1))
    if not first:
        return NotATable("it has headings but no readings", file)
    columns = [cast(list[str | None], array.to_pylist()) for array in first[0]]
    sample = [[(cell or "").strip() for cell in row] for row in zip(*columns, strict=True)]
    return ProfileTable(name, file, headings, sample, read)


def _arrow_text(array: pa.Array) -> pa.Array:
    """Older versions of Arrow cannot write stamps whose zone is an offset, such as "-05:00"."""
    zone = array.type.tz if pa.types.is_timestamp(array.type) else None
    if not (offset := re.fullmatch(r"([+-])(\d\d):?(\d\d)", zone or "")):
        return array.cast(pa.string())
    seconds = int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3]))
    shift = pa.scalar(seconds, pa.duration("s")).cast(pa.duration(array.type.unit))
    local = pc.add(array.view(pa.timestamp(array.type.unit)), shift)
    return pc.binary_join_element_wise(local.cast(pa.string()), zone, "")
