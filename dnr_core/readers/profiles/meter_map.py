"""A table of meters and the loads that they belong to, and adding up each load's meters."""

import csv
import io
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.feeder import Feeder
from dnr_core.readers.profiles import names
from dnr_core.readers.text import MAX_TEXT_BYTES, check_file, read_text
from dnr_core.scenarios.matching import match_names
from dnr_core.wording import listed

_METER_WORDS = r"meters?|nmi|mpan|serial|badge|esi|icp|ean|account|customer|premises?|service point"
_LOAD_WORDS = ("loads?|element", "bus|node")
_HEADINGS_WITHIN_ROWS = 30
_MOST_SNIFFED_BYTES = 20 * 10**6
Series = dict[str, Floats]


def read_meter_map(given: Any, feeder: Feeder | None) -> dict[str, str]:
    """Each meter's load, from a CSV file, a workbook, a DataFrame or a mapping.

    Meters are keyed by `meter_key`. With a feeder, every load must be one of its own.
    """
    file = Path(given).name if isinstance(given, str | os.PathLike) else "meter_map"
    rows = _rows(given)
    if not (found := _headings(rows)):
        raise InputError("it needs a column headed 'meter' and one headed 'load'", file)
    start, meter_column, load_column = found
    loads: dict[str, str] = {}
    lines: dict[str, int] = {}  # where each meter first stands
    spelled: dict[str, str] = {}
    for line, row in enumerate(rows[start + 1 :], start + 2):
        meter, load = (row[c] if c < len(row) else "" for c in (meter_column, load_column))
        if not (meter and load) or row == rows[start]:
            continue
        load = spelled.setdefault(meter_key(load), re.sub(r"^(\d+)[.,]0+$", r"\1", load))
        first = lines.setdefault(key := meter_key(meter), line)
        if loads.setdefault(key, load) != load:
            cause = f"meter {meter} is mapped to {load}, and on line {first:,} to {loads[key]}"
            raise InputError(cause, file, f"line {line:,}")
    if not loads:
        raise InputError("it has headings, but maps no meter to a load", file)
    known = match_names(feeder, list(spelled.values())) if feeder else spelled.values()
    if lacking := {load: None for load in loads.values() if load not in known}:
        line = next(lines[meter] for meter, load in loads.items() if load in lacking)
        cause = f"the feeder has no load called {listed(lacking)}"
        raise InputError(cause, file, f"line {line:,}")
    return loads


def is_meter_map(path: Path) -> bool:
    """Whether this file, given beside a profile, is such a table: it has no column of times."""
    with suppress(InputError, OSError):
        if path.stat().st_size < _MOST_SNIFFED_BYTES and (found := _headings(rows := _rows(path))):
            cells = (cell for row in rows[found[0] : found[0] + 5] for cell in row)
            return not any(names.is_time_heading(cell) or ":" in cell for cell in cells)
    return False


def meter_key(name: str) -> str:
    """The same for a meter however a spreadsheet has saved it, and with or without its unit."""
    name = name.strip("=\"' ")
    if re.fullmatch(r"\d{1,3}([.,' \u00a0\u202f]\d{3})+", name):
        name = re.sub(r"\D", "", name)
    elif re.fullmatch(r"\d+[.,]0+|\d[.,]\d+[eE]\+\d\d?", name):
        name = f"{Decimal(name.replace(',', '.')):.0f}"
    words = names.words(name)
    words = re.sub(r"^meter (?=\d)| [km]?wh?$", "", words)
    return re.sub(r"\b0+(?=\d)", "", words)


def added_up(
    groups: Sequence[Series], loads: Mapping[str, str], notes: list[str]
) -> Iterator[Series]:
    """The kW used, the solar and the kvar by load, from those by meter. `loads` has each meter's.

    A load keeps its kvar only if all of its meters have theirs.
    """
    used, solar, kvar = groups
    if lacking := {load: None for m, load in loads.items() if m not in used and m not in solar}:
        notes.append(f"Loads that lack one of their meters on this day: {listed(lacking)}.")
    partial = {loads.get(meter, meter) for meter in used if meter not in kvar}
    kvar = {meter: each for meter, each in kvar.items() if loads.get(meter, meter) not in partial}
    for series in (used, solar, kvar):
        parts = defaultdict(list)
        for meter, values in series.items():
            parts[loads.get(meter, meter)].append(values)
        yield {load: np.sum(values, axis=0) for load, values in parts.items()}


def _rows(given: Any) -> list[list[str]]:
    if hasattr(given, "to_csv"):
        text = given.to_csv(index=any(given.index.names))
    elif isinstance(given, Mapping):
        return [["meter", "load"], *([str(meter), str(load)] for meter, load in given.items())]
    elif not isinstance(given, str | os.PathLike):
        raise InputError(f"it is a file or a mapping, not {type(given).__name__}", "meter_map")
    elif Path(given).suffix.lower() in (".xlsx", ".xlsm"):
        return _sheet_rows(Path(given))
    else:
        check_file(Path(given), MAX_TEXT_BYTES)
        text = read_text(Path(given))
    separator = max(",;\t|", key=text[:20_000].count)
    try:
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        return [[cell.strip() for cell in row] for row in rows]
    except csv.Error as error:
        raise InputError(f"this is not a CSV table ({error})", Path(given).name) from None


def _sheet_rows(path: Path) -> list[list[str]]:
    from openpyxl import load_workbook

    check_file(path, MAX_TEXT_BYTES)
    try:
        sheets = [
            [["" if cell is None else str(cell).strip() for cell in row] for row in sheet.values]
            for sheet in load_workbook(path, data_only=True).worksheets
        ]
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"the workbook is damaged ({error})", path.name) from None
    return next(filter(_headings, sheets), [])


def _headings(rows: Sequence[Sequence[str]]) -> tuple[int, int, int] | None:
    """The row of headings, the column of meters and that of loads."""

    def columns(row: Sequence[str], pattern: str) -> list[int]:
        whole = rf"^({pattern})( (id|no|number|name|serial))*$|^(open ?dss|model) ({pattern})$"
        return [column for column, cell in enumerate(row) if re.search(whole, names.words(cell))]

    for index, row in enumerate(rows[:_HEADINGS_WITHIN_ROWS]):
        meters = columns(row, "meters?") + columns(row, _METER_WORDS)
        loads = [column for pattern in _LOAD_WORDS for column in columns(row, pattern)]
        if meters and loads:
            return index, meters[0], loads[0]
    return None
