"""The cells of CSV files and of a workbook's sheets, and finding the header among them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from dnr_core.errors import InputError
from dnr_core.readers.feeders.file_kinds import table_titled
from dnr_core.readers.feeders.spelling import tidy_text
from dnr_core.readers.feeders.tables.layout import SPLIT_FIELDS, columns_of
from dnr_core.readers.text import MAX_TEXT_BYTES, check_file, read_text

HEADER_WITHIN_ROWS = 30
MAX_COLUMNS = 200
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_SYNONYMS = {"from_bus": "from", "to_bus": "to"}


class UncomputedFormula:
    """A formula that was saved without its result."""


@dataclass(frozen=True)
class CellBlock:
    """`table` is the native list that it holds; `rows` are trimmed, with None for empty cells."""

    table: str
    file: str
    sheet: str
    rows: Sequence[Sequence[Any]]
    separator: str = ""

    def error(self, cause: str, row: int | None = None, column: str = "") -> InputError:
        parts = (
            self.sheet and f"sheet {self.sheet!r}",
            row is not None and f"row {row + 1}",
            column and f"column {column}",
        )
        return InputError(cause, self.file, ", ".join(part for part in parts if part))


def column_name(cell: Any) -> str:
    """`R (ohm)`, `r_ohm` and `R ohm` are one column."""
    name = "_".join(re.findall(r"[^\W_]+", "" if cell is None else str(cell).lower()))
    return _SYNONYMS.get(name, name)


def find_header(table: str, rows: Iterable[Sequence[Any]]) -> tuple[int, int]:
    """How many known columns the likeliest header has, and its row. Titles may stand above it."""
    known = columns_of(table).keys() | SPLIT_FIELDS.keys()
    scores = [len(known & set(map(column_name, row))) for row in islice(rows, HEADER_WITHIN_ROWS)]
    best = max(scores, default=0)
    return best, scores.index(best) if best else 0


def csv_grid(path: Path, table: str) -> CellBlock:
    check_file(path, MAX_TEXT_BYTES)  # an empty file is a failed export, not an empty list
    text = read_text(path)

    def rows(separator: str) -> Any:
        return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)

    try:
        separator = max(",;\t|", key=lambda each: _fit(table, rows(each)))
        cells = [[_trimmed(cell) for cell in row] for row in rows(separator)]
    except csv.Error as error:
        raise InputError(f"this is not a CSV table ({error})", path.name) from None
    return CellBlock(table, path.name, "", cells, separator)


def workbook_grids(path: Path) -> tuple[list[CellBlock], list[str]]:
    """The sheets that are native lists, and the titles of the others."""
    try:
        with zipfile.ZipFile(path) as package:
            if sum(entry.file_size for entry in package.infolist()) > MAX_TEXT_BYTES:
                cause = f"it unpacks to more than {MAX_TEXT_BYTES / 1e6:.0f} MB"
                raise InputError(cause, path.name)
            has_formulas = any(_FORMULA.search(package.read(each)) for each in package.infolist())
        values = _sheet_cells(path, data_only=True)
        formulas = _sheet_cells(path, data_only=False) if has_formulas else values
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        cause = f"this workbook is damaged or has a password ({error})"
        raise InputError(cause, path.name) from None
    grids = [
        CellBlock(table, path.name, title, list(map(_sheet_row, rows, formulas[title])))
        for title, rows in values.items()
        if (table := table_titled(title))
    ]
    return grids, [title for title in values if not table_titled(title)]


def _fit(table: str, rows: Iterable[Sequence[str]]) -> tuple[int, int]:
    head = list(islice(rows, HEADER_WITHIN_ROWS))
    return find_header(table, head)[0], sum(len(row) > 1 for row in head)


def _sheet_cells(path: Path, data_only: bool) -> dict[str, list[list[tuple[Any, str]]]]:
    from openpyxl import load_workbook

    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        sheets = {}
        for sheet in load_workbook(stream, read_only=True, data_only=data_only).worksheets:
            sheet.reset_dimensions()  # some programs declare a wrong size, which would drop rows
            rows = sheet.iter_rows() if table_titled(sheet.title) else ()
            sheets[sheet.title] = [
                [(cell.value, cell.data_type) for cell in row[:MAX_COLUMNS]] for row in rows
            ]
    return sheets


def _sheet_row(values: list[tuple[Any, str]], formulas: list[tuple[Any, str]]) -> list[Any]:
    return [
        UncomputedFormula() if (value, kind, source) == (None, "n", "f") else _trimmed(value)
        for (value, kind), (_, source) in zip(values, formulas, strict=True)
    ]


def _trimmed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = tidy_text(cell)
    # `="007"` is how programs keep Excel from reading an id as a number.
    return (re.fullmatch(r'="(.*)"', text) or (None, text))[1] or None
