"""From a grid of cells to one entry for each row, still as the cells were written."""

import difflib
import re
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

from dnr_core.readers.feeders.tables.grids import CellBlock, column_name, find_header
from dnr_core.readers.feeders.tables.layout import SPLIT_FIELDS, columns_of, usual_columns
from dnr_core.wording import listed

MISSPELLING_LIKENESS = 0.8
RARE_MISSPELLING_LIKENESS = 0.9  # a person's own `length` is not a slip for `length_km`
_UNIT = re.compile(r"[km]?(w|wh|var|va|v|a|ohm|m)|pu|percent|deg|us|s|ft|mi|")
_UNIT_SPELLINGS = {"ω": "ohm", "ohms": "ohm", "%": "percent", "°": "deg", "µs": "us", "amps": "a"}


@dataclass(frozen=True)
class Records:
    """`entries` maps a row's number, from 0, to its filled cells by column name."""

    grid: CellBlock
    entries: dict[int, dict[str, Any]]
    notes: list[str]


def read_records(grid: CellBlock) -> Records:
    if all(cell is None for row in grid.rows for cell in row):
        return Records(grid, {}, [])
    grid = _upright(grid)
    known_count, start = find_header(grid.table, grid.rows)
    if not known_count and grid.table == "notes":  # a person's own notes, not an import's
        return Records(grid, {}, [])
    if not known_count:
        expected = usual_columns(grid.table) or columns_of(grid.table)
        raise grid.error(f"no header was found; its columns are {', '.join(expected)}")
    header = [column_name(cell) for cell in grid.rows[start]]
    unknown = _check_header(grid, header, start)
    entries: dict[int, dict[str, Any]] = {}
    for number, row in enumerate(grid.rows[start + 1 :], start + 1):
        if row == grid.rows[start] or _is_remark(row):
            continue
        if not entries and _is_row_of_units(grid, header, number):
            continue
        if grid.separator and any(cell is not None for cell in row[_width(header) :]):
            raise grid.error("this row has more cells than the header has columns", number)
        cells = {n: c for n, c in zip(header, row, strict=False) if n and n not in unknown}
        if filled := {name: cell for name, cell in cells.items() if cell is not None}:
            entries[number] = _with_lists_split(grid, number, filled)
    notes = []
    if unknown:
        notes.append(f"In {grid.table}, these columns are unknown and left out: {listed(unknown)}.")
    if len(entries) > 1 and _is_total(grid.table, entries[last := max(entries)]):
        del entries[last]
        notes.append(f"In {grid.table}, row {last + 1} is taken for a total and left out.")
    return Records(grid, entries, notes)


def _upright(grid: CellBlock) -> CellBlock:
    """The feeder's own few settings may run down a column instead of along a row."""
    if grid.table != "feeder":
        return grid
    turned = [list(column) for column in zip_longest(*grid.rows)]
    across, down = (find_header(grid.table, rows)[0] for rows in (grid.rows, turned))
    return replace(grid, rows=turned, separator="") if down > across else grid


def _check_header(grid: CellBlock, header: list[str], row: int) -> list[str]:
    """The unknown columns. One that looks like a slip for a known one is an error instead."""
    columns = columns_of(grid.table)
    lists = {field for field, parts in SPLIT_FIELDS.items() if parts.keys() <= columns.keys()}
    absent = [name for name in columns if name not in header]
    unknown = [name for name in header if name and name not in columns.keys() | lists]
    for name in header:
        if name and name not in unknown and header.count(name) > 1:
            raise grid.error("this column is given more than once", row, name)
    usual = [name for name in absent if name in usual_columns(grid.table)]
    for name in unknown:
        likely = difflib.get_close_matches(name, usual, 1, MISSPELLING_LIKENESS)
        if likely := likely or difflib.get_close_matches(
            name, absent, 1, RARE_MISSPELLING_LIKENESS
        ):
            raise grid.error(f"no such column is known; is {likely[0]} meant?", row, name)
    follows = ("r_ohm", "x_ohm") if "r_matrix_ohm" in header else ()
    if missing := [name for name in absent if columns[name].required and name not in follows]:
        raise grid.error(f"the header has no column named {missing[0]}", row)
    return unknown


def _width(header: list[str]) -> int:
    return max(number for number, name in enumerate(header) if name) + 1


def _is_total(table: str, cells: dict[str, Any]) -> bool:
    """Its one name is "Total". A load of that name would also name its bus."""
    columns = columns_of(table)
    names = [str(cell) for name, cell in cells.items() if columns[name].kind in ("name", "word")]
    return len(names) == 1 and re.fullmatch(r"(grand )?(totals?|sum):?", names[0], re.I) is not None


def _is_row_of_units(grid: CellBlock, header: list[str], row: int) -> bool:
    """Units or dashes under the heading. A unit that is not its column's own is refused."""
    columns = columns_of(grid.table)
    units = {
        name: _bare_unit(cell)
        for name, cell in zip(header, grid.rows[row], strict=False)
        if name in columns and columns[name].kind == "number" and cell is not None
    }
    filled = [cell for cell in grid.rows[row] if cell is not None]
    if filled and all(re.fullmatch(r"[-=_:–—\s]+", str(cell)) for cell in filled):
        return True
    if not any(units.values()) or not all(_UNIT.fullmatch(unit) for unit in units.values()):
        return False
    for name, unit in units.items():
        own = next((word for word in reversed(name.split("_")) if _UNIT.fullmatch(word)), unit)
        if unit not in ("", own):
            said = grid.rows[row][header.index(name)]
            raise grid.error(f"its values must be in {own}, but this row says {said}", row, name)
    return True


def _bare_unit(cell: Any) -> str:
    unit = re.sub(r"^in\s|[\s.()\[\]–—-]", "", str(cell).lower())
    return _UNIT_SPELLINGS.get(unit, unit)


def _is_remark(row: Any) -> bool:
    filled = [cell for cell in row if cell is not None]
    return len(filled) == 1 and str(filled[0]).startswith("# ")


def _with_lists_split(grid: CellBlock, row: int, cells: dict[str, Any]) -> dict[str, Any]:
    """A list may also be written as in JSON, in one cell: `[0, 0, 1]`."""
    for field in SPLIT_FIELDS.keys() & cells.keys():
        parts, text = SPLIT_FIELDS[field], str(cells.pop(field)).strip("[]() ")
        splits = (re.split(between, text) for between in (r"\s*;\s*", r"\s*,\s*", r",?\s+"))
        numbers = next((split for split in splits if len(split) == len(parts)), None)
        if numbers is None:
            raise grid.error(f"it must hold {len(parts)} numbers (found {text!r:.40})", row, field)
        cells.update(zip(parts, numbers, strict=True))
    return cells
