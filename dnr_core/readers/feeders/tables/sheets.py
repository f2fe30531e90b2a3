"""A feeder from tables: one sheet or CSV file for each of the native format's lists."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.feeder import Feeder
from dnr_core.readers.feeders.file_kinds import table_name
from dnr_core.readers.feeders.native import read_native
from dnr_core.readers.feeders.spelling import code_page_notes
from dnr_core.readers.feeders.tables import cells
from dnr_core.readers.feeders.tables.grids import CellBlock, csv_grid, workbook_grids
from dnr_core.readers.feeders.tables.layout import (
    LONG_TEXTS,
    ORIGINALS,
    RECORDS,
    SPLIT_FIELDS,
    FieldColumn,
    columns_of,
)
from dnr_core.readers.feeders.tables.records import Records, read_records
from dnr_core.wording import listed

DECIMAL_MARKS = {"point": ".", "comma": ","}

Rows = dict[int, dict[str, Any]]


def read_workbook(path: Path, decimal: str | None) -> Feeder:
    grids, other_sheets = workbook_grids(path)
    if "bus" in (grid.sheet for grid in grids) and "ext_grid" in other_sheets:
        raise InputError("this is pandapower's Excel layout; save the network with its to_json")
    notes = _unread_notes([each for each in other_sheets if each != "guide"])
    return _feeder(grids, path.stem, notes, decimal)


def read_csv_tables(files: Sequence[Path], name: str, decimal: str | None) -> Feeder:
    grids = [csv_grid(file, table) for file in files if (table := table_name(file))]
    others = [file.name for file in files if file.suffix.lower() == ".csv" and not table_name(file)]
    notes = code_page_notes(filter(table_name, files)) + _unread_notes(others)
    return _feeder(grids, name, notes, decimal)


def _unread_notes(names: list[str]) -> list[str]:
    note = f"Not read, since they are named after no list of a feeder: {listed(names)}."
    return [note] if names else []


def _feeder(
    grids: list[CellBlock], name: str, file_notes: list[str], decimal: str | None
) -> Feeder:
    if not any(grid.table == "windings" for grid in grids):  # then it is a person's own list
        own = [grid.sheet or grid.file for grid in grids if grid.table == "transformers"]
        file_notes += [f"Not read, since no table gives their windings: {each}." for each in own]
        grids = [grid for grid in grids if grid.table != "transformers"]
    _check_tables(grids)
    tables = {grid.table: read_records(grid) for grid in grids}
    rows = {
        table: _values(records, _decimal_mark(records, list(tables.values()), decimal))
        for table, records in tables.items()
    }
    for table in ORIGINALS.keys() & rows.keys():
        rows[table] = {row: {"packed": ""} | entry for row, entry in rows[table].items()}
    if "windings" in rows:
        _add_windings(rows.get("transformers", {}), rows.pop("windings"), tables["windings"].grid)
    entries: dict[str, Any] = {
        table: [_checked(tables[table].grid, *row) for row in values.items()]
        for table, values in rows.items()
    }
    for table in ORIGINALS:
        if parts := entries.pop(table, None):
            texts = (name for name in LONG_TEXTS if hasattr(parts[0], name))
            whole = {name: "".join(getattr(part, name) for part in parts) for name in texts}
            entries[table] = parts[0].changed(**whole)
    settings = entries.pop("feeder", None) or [{}]
    if len(settings) > 1:
        raise tables["feeder"].grid.error("it must have one row under its header")
    notes = [entry["note"] for entry in entries.pop("notes", [])]
    notes.append("Read from tables as given; an empty cell takes its field's default.")
    notes += [note for records in tables.values() for note in records.notes]
    notes += file_notes
    if not entries.get("loads"):
        notes.append("There are no loads: no table named loads has a row.")
    feeder = read_native({**settings[0], **entries}, name)
    notes += feeder.notes
    if "voltage_limits_pu" not in settings[0]:
        band = "{:g} to {:g} pu".format(*feeder.voltage_limits_pu)
        notes.append(f"No `feeder` table gives voltage limits; {band} is assumed.")
    return feeder.model_copy(update={"notes": tuple(dict.fromkeys(notes))})


def _check_tables(grids: list[CellBlock]) -> None:
    seen: dict[str, CellBlock] = {}
    for grid in grids:
        if (first := seen.setdefault(grid.table, grid)) is not grid:
            raise grid.error(f"{first.sheet or first.file!r} also holds the {grid.table}; keep one")
    for table in ("buses", "sources"):
        if table not in seen:
            raise InputError(
                f"there is no table named {table}. A feeder needs a sheet or CSV file each for "
                "its sources, buses, lines and loads, given together; the template shows them"
            )


def _number_texts(records: Records) -> list[str]:
    columns = columns_of(records.grid.table)
    return [
        cell
        for entry in records.entries.values()
        for name, cell in entry.items()
        if isinstance(cell, str) and columns[name].kind == "number"
    ]


def _decimal_mark(records: Records, every: list[Records], decimal: str | None) -> str:
    """It matters only for a number like 1,234. The other numbers usually tell."""
    if decimal:
        if decimal not in DECIMAL_MARKS:
            raise InputError(
                f"it must be point or comma, not {decimal!r}", place="feeder_decimal_mark"
            )
        return DECIMAL_MARKS[decimal]
    own = _number_texts(records)
    unclear = [text for text in own if cells.is_ambiguous(text)]
    if not unclear:
        return "."
    marks = cells.evident_marks(own)
    if not marks and records.grid.separator == "," and not any("," in text for text in own):
        return "."
    marks = marks or cells.evident_marks(text for each in every for text in _number_texts(each))
    if len(marks) == 1:
        return marks.pop()
    cause = f"in {records.grid.table}, the mark in {unclear[0]} may be for decimals or thousands"
    raise ChoiceNeeded(cause, records.grid.file, "feeder_decimal_mark", tuple(DECIMAL_MARKS))


def _values(records: Records, decimal_mark: str) -> Rows:
    """Each row as the plain data of the native format."""
    grid, rows = records.grid, {}
    columns = columns_of(grid.table)
    for row, written in records.entries.items():
        entry: dict[str, Any] = {}
        for name, cell in written.items():
            try:
                value = _value(cell, name, columns[name], decimal_mark)
            except ValueError as error:
                raise grid.error(str(error), row, name) from None
            if value is not None and (path := columns[name].path):
                entry.setdefault(path[0], {})[path[1]] = value
            elif value is not None:
                entry[name] = value
        rows[row] = _with_lists_joined(entry, columns)
    return rows


def _add_windings(transformers: Rows, windings: Rows, grid: CellBlock) -> None:
    by_id = {entry.get("id"): entry for entry in transformers.values()}
    for row, entry in windings.items():
        name = entry.pop("transformer", None)
        if name is None or name not in by_id:
            raise grid.error("it must name one of the transformers", row, "transformer")
        by_id[name].setdefault("windings", []).append(_checked(grid, row, entry))


def _checked(grid: CellBlock, row: int, entry: dict[str, Any]) -> Any:
    """An element; or plain data, for the feeder's own settings and its notes."""
    try:
        return RECORDS[grid.table].checked(entry) if grid.table in RECORDS else entry
    except InputError as error:
        if error.place == "windings":
            raise grid.error("it needs two rows or more among the windings", row) from None
        cause = error.cause.replace("this field is missing", "this cell is empty")
        nested = error.place.replace(", ", "_", 1)
        column = nested if nested in columns_of(grid.table) else error.place
        raise grid.error(cause, row, column) from None


def _value(cell: Any, name: str, column: FieldColumn, decimal_mark: str) -> Any:
    if column.kind == "number" and "inf" in str(cell).lower() and not name.startswith("rating"):
        raise ValueError(f"{cell!r:.40} is not a finite number")
    if cells.is_failed_number(cell) and column.kind == "number" and column.default is not None:
        cause = (
            f"{cell!r:.40} is not a number; for the default, {column.default}, leave the cell empty"
        )
        raise ValueError(cause)
    if cells.is_nothing(cell) and not (
        column.required or (column.kind == "name" and name != "group")
    ):
        return None
    match column.kind:
        case "name":
            return cells.as_text(cell)
        case "word":
            return cells.as_text(cell).lower()
        case "flag":
            return cells.as_flag(cell)
        case "list":
            return cells.as_list(cell, decimal_mark)
    return cells.as_number(cell, decimal_mark)


def _with_lists_joined(entry: dict[str, Any], columns: dict[str, FieldColumn]) -> dict[str, Any]:
    for field, parts in SPLIT_FIELDS.items():
        if parts.keys() & entry.keys():
            # Beside a share that is given, an empty one is zero.
            entry[field] = [
                entry.pop(p, 0 if field == "zip" else columns[p].default) for p in parts
            ]
    return entry
