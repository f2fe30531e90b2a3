"""Any feeder in the native format: as JSON, and as a workbook with the same fields."""

import json
from typing import Any

from dnr_core.exports.tables import Table, workbook_bytes
from dnr_core.model.feeder import Feeder
from dnr_core.readers.feeders.tables.layout import (
    ELEMENTS,
    FEEDER_COLUMNS,
    SPLIT_FIELDS,
    columns_of,
)

# Written even at their defaults, since programs that read the format may count on them.
_ALWAYS = {"format", "voltage_limits_pu", "voltage_pu", "tap"}

_EXAMPLE = {
    "name": "Example feeder: replace its rows with yours",
    "sources": [{"bus": "substation"}],
    "buses": [
        {"id": bus, "kv": 12.47, "x": x, "y": y}
        for bus, x, y in [("substation", 0, 0), ("A", 1, 0), ("B", 2, 1), ("C", 2, -1), ("D", 3, 0)]
    ],
    "lines": [
        {"id": "A-B", "from": "A", "to": "B", "r_ohm": 0.9, "x_ohm": 1.4, "rating_kva": 5000},
        {"id": "A-C", "from": "A", "to": "C", "r_ohm": 0.6, "x_ohm": 1.0, "rating_kva": 5000},
        {"id": "B-D", "from": "B", "to": "D", "r_ohm": 1.2, "x_ohm": 1.1, "switch": "closed"},
        {"id": "C-D", "from": "C", "to": "D", "r_ohm": 0.8, "x_ohm": 0.9, "switch": "open"},
    ],
    "regulators": [{"id": "head", "from": "substation", "to": "A", "control": "remote"}],
    "loads": [
        {"id": "load-B", "bus": "B", "kw": 1200, "kvar": 400},
        {"id": "load-C", "bus": "C", "kw": 600, "kvar": 200, "zip": [0.5, 0, 0.5]},
        {"id": "load-D", "bus": "D", "kw": 900, "kvar": 300},
    ],
    "ders": [{"id": "pv-D", "bus": "D", "kw": 1500, "kvar": 660}],
    "capacitors": [{"id": "cap-B", "bus": "B", "kvar": 300}],
}


def feeder_document(feeder: Feeder) -> dict[str, Any]:
    """Plain data, without the fields that are at their defaults."""
    whole = feeder.model_dump(mode="json")
    lean = feeder.model_dump(mode="json", exclude_defaults=True)
    document = _restored(lean, whole)
    for key in document.keys() & ELEMENTS.keys():
        document[key] = [_restored(*pair) for pair in zip(lean[key], whole[key], strict=True)]
    return document


def feeder_json(feeder: Feeder) -> str:
    """One element on each line, so that the file is easy to edit and to compare."""
    parts = []
    for key, value in feeder_document(feeder).items():
        if key in ELEMENTS or key == "notes":
            entries = ",\n".join(f"  {_compact(entry)}" for entry in value)
            parts.append(f' "{key}": [\n{entries}\n ]')
        else:
            parts.append(f' "{key}": {_compact(value)}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def feeder_workbook(feeder: Feeder) -> bytes:
    """A sheet for each list, and a guide to the columns. An OpenDSS model does not travel in it."""
    document = feeder_document(feeder)
    tables = [_table("feeder", list(FEEDER_COLUMNS), [document])]
    tables += [_table(key, list(columns_of(key)), document.get(key, [])) for key in ELEMENTS]
    if feeder.notes:
        tables.append(Table("notes", ["note"], [[note] for note in feeder.notes]))
    return workbook_bytes([*tables, _guide()])


def template_feeder() -> Feeder:
    """A five-bus example to type over."""
    return Feeder.checked(_EXAMPLE)


def template_workbook() -> bytes:
    return feeder_workbook(template_feeder())


def _restored(lean: dict[str, Any], whole: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in whole.items() if key in lean or key in _ALWAYS}


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _table(title: str, header: list[str], entries: list[dict[str, Any]]) -> Table:
    rows = []
    for entry in entries:
        cells = dict(entry)
        for field, parts in SPLIT_FIELDS.items():
            cells.update(zip(parts, entry.get(field, ()), strict=False))
        rows.append([cells.get(column) for column in header])
    return Table(title, header, rows, text_columns={"id", "bus", "from", "to", "group"})


def _guide() -> Table:
    sheets = {"feeder": FEEDER_COLUMNS, **{key: columns_of(key) for key in ELEMENTS}}
    rows = [
        [title, name, "must be given" if column.required else column.default, column.meaning]
        for title, columns in sheets.items()
        for name, column in columns.items()
    ]
    rows.append(["all", None, None, "Powers are three-phase totals; kV is line to line."])
    return Table("guide", ["sheet", "column", "if left empty", "meaning"], rows)
