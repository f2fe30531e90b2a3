"""Tables as CSV and as workbooks, in which a user's text never becomes a formula."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

_FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
WIDEST_COLUMN = 90


@dataclass(frozen=True)
class Table:
    """In a workbook, what is later typed into one of `text_columns` stays text: 1-2 is no date."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    text_columns: Collection[str] = ()


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """UTF-8, with the mark that Excel needs only where there is more than ASCII.

    Text that a spreadsheet would run gets a leading apostrophe. None is an empty cell.
    """
    text = io.StringIO()
    writer = csv.writer(text)
    for row in (header, *rows):
        writer.writerow(f"'{cell}" if _looks_like_formula(cell) else cell for cell in row)
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def workbook_bytes(tables: Iterable[Table]) -> bytes:
    from openpyxl import Workbook

    workbook = Workbook(write_only=True)
    workbook.properties.creator = "DNR Planner"
    for table in tables:
        _write_sheet(workbook.create_sheet(table.title), table)
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def _looks_like_formula(cell: Any) -> bool:
    return isinstance(cell, str) and _FORMULA_START.match(cell) is not None


def _write_sheet(sheet: Any, table: Table) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font, PatternFill
    from openpyxl.utils import get_column_letter

    def text_cell(text: str, name: str) -> Any:
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", text))
        cell.data_type = "s"
        if _looks_like_formula(text):
            cell.quotePrefix = True
        if name in table.text_columns:
            cell.number_format = "@"
        return cell

    def exact(value: Any) -> Any:
        """openpyxl would drop a float's seventeenth digit."""
        if (
            not isinstance(value, float)
            or not math.isfinite(value)
            or float(f"{value:.16g}") == value
        ):
            return value
        cell = WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
        return cell

    for number, name in enumerate(table.header):
        column = sheet.column_dimensions[get_column_letter(number + 1)]
        texts = [name, *(row[number] for row in table.rows[:500] if isinstance(row[number], str))]
        column.width = min(max(10, *map(len, texts)) + 2, WIDEST_COLUMN)
        if name in table.text_columns:
            column.number_format = "@"
    sheet.freeze_panes = "A2"
    headings = [text_cell(name, "") for name in table.header]
    for heading in headings:
        heading.font, heading.fill = Font(bold=True), PatternFill("solid", fgColor="E3EAF2")
    sheet.append(headings)
    for row in table.rows:
        cells = zip(row, table.header, strict=True)
        sheet.append([text_cell(v, name) if isinstance(v, str) else exact(v) for v, name in cells])
