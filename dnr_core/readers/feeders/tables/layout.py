"""The sheets and columns that hold a feeder, derived from the model's own fields."""

from typing import Any, NamedTuple, get_args

from dnr_core.model.branches import Line, Regulator
from dnr_core.model.devices import Capacitor, Der, Load
from dnr_core.model.feeder import Bus, Feeder, Source
from dnr_core.model.record import Record

ELEMENTS: dict[str, type[Record]] = {
    "sources": Source,
    "buses": Bus,
    "lines": Line,
    "regulators": Regulator,
    "loads": Load,
    "ders": Der,
    "capacitors": Capacitor,
}
TABLES = ("feeder", *ELEMENTS, "notes")

# A field that is a list takes a column for each of its numbers.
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


class Column(NamedTuple):
    kind: type
    required: bool
    default: Any
    meaning: str


def _columns(record: type[Record]) -> dict[str, Column]:
    columns = {}
    for name, field in record.model_fields.items():
        if name in SPLIT_FIELDS:
            for (part, meaning), default in zip(
                SPLIT_FIELDS[name].items(), field.default, strict=True
            ):
                columns[part] = Column(float, False, default, meaning)
        else:
            types = (field.annotation, *get_args(field.annotation))
            kind = bool if bool in types else float if {int, float} & set(types) else str
            states = [each for one in types for each in get_args(one) if isinstance(each, str)]
            meaning = (field.description or "") + (f" ({' or '.join(states)})" if states else "")
            required = field.is_required()
            default = None if required else field.default
            columns[field.alias or name] = Column(kind, required, default, meaning)
    return columns


def columns_of(table: str) -> dict[str, Column]:
    if table == "notes":
        return {"note": Column(str, True, None, "What an earlier import assumed")}
    return FEEDER_COLUMNS if table == "feeder" else _columns(ELEMENTS[table])


FEEDER_COLUMNS = {
    "name": Column(str, False, None, "Shown on the page and in reports"),
    **{name: each for name, each in _columns(Feeder).items() if name.startswith("v_m")},
    "format": Column(float, False, Feeder.model_fields["format"].default, "The format's version"),
}
