"""Any feeder in the native format: as JSON, and as a workbook with the same fields."""

import json
from typing import Any

from dnr_core.exports.tables import Table, workbook_bytes
from dnr_core.model.feeder import Feeder
from dnr_core.readers.feeders.tables.layout import (
    ELEMENTS,
    LONG_TEXTS,
    ORIGINALS,
    SPLIT_FIELDS,
    TABLES,
    columns_of,
    usual_columns,
)

MOST_CELL_CHARACTERS = 30_000  # a spreadsheet holds 32,767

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
    """Plain data, without the fields that are at their defaults or follow from others.

    The format, the limits, source voltages and taps are always there, as programs count on them.
    """
    document = feeder.model_dump(mode="json", exclude_defaults=True)
    for entry, source in zip(document["sources"], feeder.sources, strict=True):
        entry["voltage_pu"] = source.voltage_pu
    for entry, regulator in zip(document.get("regulators", ()), feeder.regulators, strict=True):
        entry["tap"] = regulator.tap
    for entry in document.get("lines", ()):
        if "r_matrix_ohm" in entry:
            del entry["r_ohm"], entry["x_ohm"]
    document |= {"format": feeder.format, "voltage_limits_pu": list(feeder.voltage_limits_pu)}
    return {key: document[key] for key in Feeder.model_fields if key in document}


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
    """A sheet for each list, and a guide to the columns."""
    document = feeder_document(feeder)
    settings = {key: each for key, each in document.items() if key not in TABLES}
    sheets: dict[str, list[dict[str, Any]]] = {"feeder": [settings]}
    for key in ELEMENTS:
        sheets[key] = document.get(key, [])
        if key == "transformers":
            sheets["windings"] = [
                {"transformer": unit["id"]} | each
                for unit in sheets[key]
                for each in unit["windings"]
            ]
    sheets["notes"] = [{"note": note} for note in feeder.notes]
    for key in ORIGINALS:
        if model := getattr(feeder, key):
            texts = {name: text for name, text in model if name in LONG_TEXTS}
            sheets[key] = [
                dict(model)
                | {
                    name: text[at : at + MOST_CELL_CHARACTERS] or None
                    for name, text in texts.items()
                }
                for at in range(0, max(map(len, texts.values())), MOST_CELL_CHARACTERS)
            ]
    tables = [_table(key, rows) for key, rows in sheets.items() if rows or usual_columns(key)]
    return workbook_bytes([*tables, _guide()])


def template_feeder() -> Feeder:
    """A five-bus example to type over."""
    return Feeder.checked(_EXAMPLE)


def template_workbook() -> bytes:
    return feeder_workbook(template_feeder())


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _table(title: str, entries: list[dict[str, Any]]) -> Table:
    columns, rows = columns_of(title), []
    for entry in entries:
        cells: dict[str, Any] = {}
        for field, value in entry.items():
            if field in SPLIT_FIELDS:
                cells.update(zip(SPLIT_FIELDS[field], value, strict=True))
            elif isinstance(value, dict):
                cells.update({f"{field}_{part}": each for part, each in value.items()})
            else:
                cells[field] = value
        rows.append(cells)
    used = set(usual_columns(title)).union(*rows)
    header = [name for name in columns if name in used]
    texts = {name for name in header if columns[name].kind in ("name", "list")}
    return Table(title, header, [[_cell(row.get(n)) for n in header] for row in rows], texts)


def _cell(value: Any) -> Any:
    return _compact(value) if isinstance(value, list | tuple) else value


def _guide() -> Table:
    rows = [
        [title, name, "must be given" if column.required else column.default, column.meaning]
        for title in ("feeder", *ELEMENTS, "windings")
        for name, column in columns_of(title).items()
    ]
    rows += [
        ["all", None, None, "Powers are totals of all phases; kV is line to line."],
        ["all", None, None, "Add any sheet or column of this guide that your feeder needs."],
        ["all", None, None, "A list goes in one cell: [1, 2, 3], or [[1, 0], [2, 0]] for pairs."],
    ]
    return Table("guide", ["sheet", "column", "if left empty", "meaning"], rows)
