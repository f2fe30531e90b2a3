"""The sheets and columns that hold a feeder, derived from the model's own fields."""

from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, NamedTuple, get_args, get_origin

from dnr_core.model.branches import Line, Protection, Regulator, Shunt, Transformer, Winding
from dnr_core.model.devices import Capacitor, Der, Load
from dnr_core.model.feeder import Bus, Feeder, OpenDssModel, PandapowerNet, Source
from dnr_core.model.record import Record

ELEMENTS: dict[str, type[Record]] = {
    "sources": Source,
    "buses": Bus,
    "lines": Line,
    "transformers": Transformer,
    "regulators": Regulator,
    "loads": Load,
    "ders": Der,
    "capacitors": Capacitor,
    "shunts": Shunt,
    "protection": Protection,
}
# The models that a feeder came from. Their long texts run on over several rows.
ORIGINALS: dict[str, type[Record]] = {"opendss": OpenDssModel, "pandapower": PandapowerNet}
LONG_TEXTS = ("packed", "shapes")
RECORDS: dict[str, type[Record]] = ELEMENTS | {"windings": Winding} | ORIGINALS
TABLES = ("feeder", *RECORDS, "notes")

# The columns of a balanced feeder. A workbook has the others only where its feeder uses them.
USUAL_COLUMNS = {
    "feeder": "name v_min_pu v_max_pu format",
    "sources": "bus voltage_pu",
    "buses": "id kv x y check_voltage",
    "lines": "id from to r_ohm x_ohm switch locked rating_kva ratio charging_kvar no_load_kw",
    "regulators": "id from to control tap reference_pu bandwidth_pu compensator_r_ohm "
    "compensator_x_ohm",
    "loads": "id bus kw kvar zip_z zip_i zip_p min_share constant profile_scale",
    "ders": "id bus kw kvar group snapshot_kw profile_scale",
    "capacitors": "id bus kvar",
}

# These lists take a column for each of their numbers. Any other is written in one cell, as in JSON.
SPLIT_FIELDS = {
    "voltage_limits_pu": {
        "v_min_pu": "Lowest voltage allowed",
        "v_max_pu": "Highest voltage allowed",
    },
    "zip": {
        "zip_z": "Share of constant impedance",
        "zip_i": "Share of constant current",
        "zip_p": "Share of constant power",
    },
}

Kind = Literal["number", "flag", "name", "word", "list"]


class FieldColumn(NamedTuple):
    """A field of a record within a record, such as a capacitor's control, has a `path` of two."""

    kind: Kind
    required: bool
    default: Any
    meaning: str
    path: tuple[str, ...] = ()


@cache
def columns_of(table: str) -> dict[str, FieldColumn]:
    if table == "notes":
        return {"note": FieldColumn("name", True, None, "What an earlier import assumed")}
    if table == "feeder":
        own = {name: column for name, column in _columns(Feeder) if name not in ("notes", "format")}
        version = Feeder.model_fields["format"].default
        return own | {
            "name": FieldColumn("name", False, None, "Shown on the page and in reports"),
            "format": FieldColumn("number", False, version, "The format's version"),
        }
    columns = dict(_columns(RECORDS[table]))
    if table == "windings":
        owner = FieldColumn("name", True, None, "Its transformer; the primary's row comes first")
        return {"transformer": owner} | columns
    return columns


def usual_columns(table: str) -> list[str]:
    return USUAL_COLUMNS.get(table, "").split()


def _columns(record: type[Record]) -> Iterator[tuple[str, FieldColumn]]:
    for name, field in record.model_fields.items():
        types = list(_types_in(field.annotation))
        inner = next((t for t in types if isinstance(t, type) and issubclass(t, Record)), None)
        if name in SPLIT_FIELDS:
            yield from _split_columns(record, name).items()
        elif inner and inner not in RECORDS.values():
            for part, column in _columns(inner):
                meaning = f"{field.description}: {column.meaning[0].lower()}{column.meaning[1:]}"
                nested = column._replace(required=False, meaning=meaning, path=(name, part))
                yield f"{name}_{part}", nested
        elif not inner:
            words = [each for each in types if isinstance(each, str)]
            meaning = (field.description or "") + (f" ({' or '.join(words)})" if words else "")
            required = field.is_required()
            default = None if required or field.default == () else field.default
            yield field.alias or name, FieldColumn(_kind(types, words), required, default, meaning)


def _split_columns(record: type[Record], field: str) -> dict[str, FieldColumn]:
    parts = zip(SPLIT_FIELDS[field].items(), record.model_fields[field].default, strict=True)
    return {
        part: FieldColumn("number", False, default, meaning) for (part, meaning), default in parts
    }


def _types_in(annotation: Any) -> Iterator[Any]:
    yield get_origin(annotation) or annotation
    for each in get_args(annotation):
        yield from _types_in(each)


def _kind(types: list[Any], words: list[str]) -> Kind:
    if tuple in types:
        return "list"
    if words:
        return "word"
    return "flag" if bool in types else "name" if str in types else "number"
