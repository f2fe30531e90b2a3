"""The user's model as it travels inside a feeder, and what our ids are called in it."""

import base64
import zlib
from collections.abc import Collection, Iterator

from pydantic import Field

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder, OpenDssModel
from dnr_core.model.record import Record

MAX_UNPACKED_BYTES = 400 * 10**6


class RegulatorUnit(Record):
    """One transformer of a bank."""

    transformer: str
    control: str = ""
    tap_winding: int
    tap_lowers: bool = Field(False, description="The tap is on the primary: a higher one lowers")
    backward: bool = Field(False, description="It works by its reverse settings")
    relay_volts_per_kv: float = 0.0


class RegulatorLink(Record):
    units: tuple[RegulatorUnit, ...]
    partial: bool = Field(False, description="Some phases of its line pass it by")
    band_pu: tuple[float | None, float | None] = Field((None, None), description="Centre and width")


class LoadLink(Record):
    element: str
    kw: float
    kvar: float
    scale: float = Field(1.0, gt=0, description="Our kW at 1 pu over its kW at its rated voltage")
    zip_sum: float = Field(1.0, gt=0, description="The part of `scale` that is due to ZIPV")
    multiplier: float = Field(1.0, gt=0, description="The model's LoadMult, if it applies")


class DerLink(Record):
    element: str
    bus: str
    kw: float = Field(gt=0)
    kva: float = Field(gt=0)
    pmpp_kw: float = Field(gt=0, description="The output for which its shape is 1")
    own: dict[str, float] = Field(
        default_factory=dict, description="The properties that make its mode in the model"
    )


class CapacitorLink(Record):
    element: str
    controls: tuple[str, ...] = ()


class Links(Record):
    """Elements are named as `class.name`. Like any stored input, none of this is trusted."""

    script: str = ""
    controls_off: bool = False
    iterations: int = Field(100, description="The higher of the model's own two limits")
    pv_factors: dict[str, float] = Field(
        default_factory=dict, description="Of the generators that hold their voltage"
    )
    nodes: dict[str, tuple[int, ...]] = Field(default_factory=dict, description="Live phases")
    delta_buses: frozenset[str] = Field(frozenset(), description="Measured line to line")
    floating_buses: frozenset[str] = Field(frozenset(), description="Two wires, with no ground")
    lines: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    stubs: dict[str, tuple[int, str]] = Field(
        default_factory=dict, description="The terminal and the real bus of each stub tie"
    )
    switch_controls: dict[str, str] = Field(default_factory=dict)
    guards: dict[str, tuple[str, ...]] = Field(
        default_factory=dict, description="The fuses, reclosers and relays that switch an element"
    )
    open_conductors: dict[str, tuple[int, ...]] = Field(
        default_factory=dict, description="Of the switches and capacitors that are partly open"
    )
    renumbered: dict[str, dict[int, int]] = Field(
        default_factory=dict, description="By bus, the engine's number for a node of ours"
    )
    spellings: dict[str, str] = Field(
        default_factory=dict, description="The bytes of each name that is not ASCII, as Latin-1"
    )
    regulators: dict[str, RegulatorLink] = Field(default_factory=dict)
    loads: dict[str, LoadLink] = Field(default_factory=dict)
    ders: dict[str, DerLink] = Field(default_factory=dict)
    capacitors: dict[str, CapacitorLink] = Field(default_factory=dict)
    inverter_controls: dict[str, tuple[str, ...]] = Field(
        default_factory=dict, description="Each InvControl and ExpControl, and what it governs"
    )
    imported: Feeder | None = Field(None, description="From format 2: the feeder before any edit")
    fingerprints: dict[str, int] = Field(default_factory=dict, description="Format 1")


def pack(links: Links, master: str, shapes: str = "") -> OpenDssModel:
    content = zlib.compress(links.model_dump_json(exclude_defaults=True).encode())
    packed = base64.b64encode(content).decode()
    return OpenDssModel(
        format=3 if links.imported else 1, master=master, packed=packed, shapes=shapes
    )


def unpack(model: OpenDssModel) -> Links:
    try:
        content = zlib.decompressobj().decompress(
            base64.b64decode(model.packed), MAX_UNPACKED_BYTES
        )
        return Links.model_validate_json(content)
    except (ValueError, zlib.error):
        cause = "the OpenDSS model inside this feeder is damaged; import the model again"
        raise InputError(cause, model.master) from None


def fingerprints(feeder: Feeder, linked_loads: Collection[str]) -> dict[str, int]:
    """Checksums of the values that no script carries back, so that an edit of them is noticed."""
    labelled = _fixed_values(feeder, linked_loads)
    return {label: zlib.crc32(repr(values).encode()) for label, values in labelled}


def _fixed_values(
    feeder: Feeder, linked_loads: Collection[str]
) -> Iterator[tuple[str, tuple[object, ...]]]:
    for source in feeder.sources:
        yield f"source {source.bus}", (source.voltage_pu,)
    for line in feeder.lines:
        yield f"line {line.id}", (line.from_bus, line.to_bus, line.r_ohm, line.x_ohm, line.ratio)
    for each in feeder.regulators:
        yield f"regulator {each.id}", (each.from_bus, each.to_bus)
    for load in feeder.loads:
        yield (
            f"load {load.id}",
            (load.bus, load.zip, load.id in linked_loads or (load.kw, load.kvar)),
        )
    for capacitor in feeder.capacitors:
        yield f"capacitor {capacitor.id}", (capacitor.bus, capacitor.kvar)
