"""The net that a feeder came from, and the rows that each of the feeder's elements stands for."""

import base64
import json
import zlib
from typing import Any, NamedTuple

from pydantic import Field

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder, PandapowerNet
from dnr_core.model.record import Record

MAX_PACKED_BYTES = 2 * 10**6  # every plan carries it, so a larger net is kept without its extras
MAX_UNPACKED_BYTES = 500 * 10**6
# The columns that make a net this very one. Its loads and settings may differ.
IDENTITY = {
    "bus": ("vn_kv",),
    "line": ("from_bus", "to_bus", "length_km", "r_ohm_per_km", "x_ohm_per_km"),
    "trafo": ("hv_bus", "lv_bus", "sn_mva", "vk_percent", "tap_step_percent"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "switch": ("bus", "element", "et"),
    "sgen": ("bus",),
    "shunt": ("bus",),
}


class Place(NamedTuple):
    table: str
    row: int


class CellValue(NamedTuple):
    """Of a controller, any column but `in_service` is one of its attributes."""

    table: str
    row: int
    column: str
    value: bool | float


class SwitchLink(Record):
    """The same cells in both states. Those of today's state hold the net's own values."""

    open: tuple[CellValue, ...]
    closed: tuple[CellValue, ...]


class TapLink(Record):
    """At our tap t, its `tap_pos` is `neutral` + `sign` t."""

    place: Place
    neutral: float
    sign: int
    controller: int | None = None
    side: str = Field("lv", description="Whose voltage that controller holds")
    set_points: dict[str, float] = Field({}, description="That controller's voltages today")


class NetLinks(Record):
    """By the feeder's ids. Parallel branches that were merged have several rows."""

    net: str = Field(description="As pandapower's to_json wrote it")
    whole: bool = Field(True, description="False if its results and profiles were left out")
    buses: dict[str, int]
    branches: dict[str, tuple[Place, ...]]
    switches: dict[str, tuple[SwitchLink, ...]]
    taps: dict[str, tuple[TapLink, ...]]
    elements: dict[str, Place]
    der_controllers: dict[str, int]


def pack(links: NetLinks) -> PandapowerNet:
    content = zlib.compress(links.model_dump_json().encode())
    if len(content) > MAX_PACKED_BYTES and links.whole:
        document = json.loads(links.net)
        tables = tables_of(document)
        if extras := [
            name for name in tables if name.startswith(("res_", "profiles", "loadcases"))
        ]:
            lean = {name: table for name, table in tables.items() if name not in extras}
            return pack(links.changed(net=json.dumps(with_tables(document, lean)), whole=False))
    return PandapowerNet(packed=base64.b64encode(content).decode())


def unpack(feeder: Feeder) -> NetLinks:
    if feeder.pandapower is None:
        raise InputError(
            "this plan's feeder holds no pandapower net; read the net with this release of "
            "DNR Planner, and plan it again"
        )
    try:
        packed = base64.b64decode(feeder.pandapower.packed)
        return NetLinks.model_validate_json(
            zlib.decompressobj().decompress(packed, MAX_UNPACKED_BYTES)
        )
    except (ValueError, zlib.error):
        cause = "the pandapower net inside this feeder is damaged; import the net again"
        raise InputError(cause, feeder.name) from None


def tables_of(document: Any) -> dict[str, Any]:
    net = document.get("_object", document) if isinstance(document, dict) else None
    net = json.loads(net) if isinstance(net, str) else net
    if not isinstance(net, dict) or "bus" not in net:
        raise InputError("it has no table of buses, so it is not a pandapower network")
    return net


def with_tables(document: dict[str, Any], tables: dict[str, Any]) -> dict[str, Any]:
    """The document, wrapped as it was, around other tables."""
    if "_object" not in document:
        return tables
    as_text = isinstance(document["_object"], str)
    return document | {"_object": json.dumps(tables) if as_text else tables}


def table_content(frame: Any) -> dict[str, Any]:
    content = (frame.get("_object", frame) if isinstance(frame, dict) else frame) or {}
    return json.loads(content) if isinstance(content, str) else content


def table_rows(frame: Any) -> list[tuple[Any, dict[str, Any]]]:
    """Each index with its cells, in whichever of its layouts pandapower wrote the table."""
    content = table_content(frame)
    if "features" in content:  # a GeoDataFrame
        return [(each["id"], each["properties"]) for each in content["features"]]
    if "columns" in content and "data" in content:
        cells = (dict(zip(content["columns"], row, strict=True)) for row in content["data"])
        return list(zip(content["index"], cells, strict=True))
    indexes = dict.fromkeys(index for column in content.values() for index in column)
    return [(i, {name: column.get(i) for name, column in content.items()}) for i in indexes]


def check_same_net(links: NetLinks, tables: dict[str, Any], file: str = "") -> None:
    """Settings go to rows by their index, so in another net they would go to the wrong ones."""
    planned = tables_of(json.loads(links.net))
    for table, columns in IDENTITY.items():
        ours, theirs = (
            {str(index): cells for index, cells in table_rows(each.get(table))}
            for each in (planned, tables)
        )
        for index in dict.fromkeys([*ours, *theirs]):
            if index not in ours or index not in theirs:
                fault = f"it {'lacks' if index in ours else 'has an extra'} {table} {index}"
            else:
                pairs = ((name, ours[index].get(name), theirs[index].get(name)) for name in columns)
                faults = (f"{name} is {b}, not {a}" for name, a, b in pairs if not _same(a, b))
                fault = next((f"in {table} {index}, {each}" for each in faults), "")
            if fault:
                raise InputError(f"this is not the net that the plan was made for: {fault}", file)


def _same(one: Any, other: Any) -> bool:
    numbers = isinstance(one, int | float) and isinstance(other, int | float)
    return abs(one - other) <= 1e-9 * max(abs(one), 1) if numbers else one == other
