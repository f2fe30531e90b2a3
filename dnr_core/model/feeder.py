"""A feeder, balanced or with its phases. Powers are totals of all phases; kV is line to line."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from dnr_core.model.branches import Branch, Line, Regulator, Shunt, Transformer
from dnr_core.model.devices import Capacitor, Der, Load
from dnr_core.model.feeder_checks import check_feeder
from dnr_core.model.record import Record
from dnr_core.model.wiring import PHASE_NODES, Id, Node
from dnr_core.wording import counted


def _check_band(limits_pu: tuple[float, float]) -> tuple[float, float]:
    if not 0.5 <= limits_pu[0] < limits_pu[1] <= 1.5:
        raise ValueError("voltage limits must be a low and a higher value between 0.5 and 1.5 pu")
    return limits_pu


VoltageLimits = Annotated[tuple[float, float], AfterValidator(_check_band)]
ModelName = Literal["balanced", "three-phase"]


class Source(Record):
    """Balanced voltages on the phases of its bus, behind an impedance with no counted loss."""

    bus: Id = Field(description="The bus that it holds at a fixed voltage")
    voltage_pu: float = Field(1.0, ge=0.5, le=1.5, description="That voltage")
    angle_deg: float = Field(0.0, description="The angle of phase A")
    r_ohm: float = Field(0.0, ge=0, description="Positive-sequence resistance behind it")
    x_ohm: float = Field(0.0, description="Positive-sequence reactance behind it")
    r0_ohm: float | None = Field(None, ge=0, description="Zero-sequence resistance; else the same")
    x0_ohm: float | None = Field(None, description="Zero-sequence reactance; else the same")


class Bus(Record):
    id: Id = Field(description="Unique among buses")
    kv: float = Field(gt=0, description="Nominal voltage, line to line; 0.208 for 120 V legs")
    x: float | None = Field(None, description="Position on the drawing")
    y: float | None = Field(None, description="Position on the drawing; y points up")
    check_voltage: bool = Field(True, description="False exempts it from the voltage limits")
    nodes: tuple[Node, ...] = Field((), description="Its conductors; none in a balanced feeder")
    delta: bool = Field(False, description="It is ungrounded, so limits hold between its phases")

    @property
    def phases(self) -> tuple[int, ...]:
        """Its nodes without the neutrals."""
        return tuple(node for node in self.nodes if node in PHASE_NODES) if self.nodes else (1,)


class OpenDssModel(Record):
    """The model that a feeder was imported from, for the script and the OpenDSS check."""

    format: Literal[1, 2] = 1
    master: str = Field(description="The name of its master file")
    packed: str = Field(repr=False, description="Its script and element names, compressed")


class Feeder(Record):
    """Checked on creation: as it stands today, every conductor of every bus is fed."""

    format: Literal[2] = 2
    name: str = ""
    voltage_limits_pu: VoltageLimits = (0.95, 1.05)
    unbalance_limit_percent: float | None = Field(
        None, gt=0, le=20, description="The most negative-sequence voltage at a three-phase bus"
    )
    sources: tuple[Source, ...] = Field(min_length=1)
    buses: tuple[Bus, ...] = Field(min_length=1)
    lines: tuple[Line, ...] = ()
    transformers: tuple[Transformer, ...] = ()
    regulators: tuple[Regulator, ...] = ()
    loads: tuple[Load, ...] = ()
    ders: tuple[Der, ...] = ()
    capacitors: tuple[Capacitor, ...] = ()
    shunts: tuple[Shunt, ...] = ()
    notes: tuple[str, ...] = Field((), description="What an import merged, assumed or left out")
    opendss: OpenDssModel | None = Field(None, description="Set by an import from OpenDSS")

    @field_validator("format", mode="before")
    @classmethod
    def _format_1_is_a_subset(cls, number: Any) -> Any:
        return 2 if number == 1 else number

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_feeder(self)
        return self

    @property
    def model(self) -> ModelName:
        return "three-phase" if self.buses[0].nodes else "balanced"

    @property
    def branches(self) -> tuple[Branch, ...]:
        """All that joins buses: lines, then transformers, then the regulators that stand alone."""
        alone = (each for each in self.regulators if each.transformer is None)
        return (*self.lines, *self.transformers, *alone)

    @property
    def switches(self) -> tuple[Line, ...]:
        return tuple(line for line in self.lines if line.switch)

    @property
    def open_today(self) -> frozenset[str]:
        """The switches that are open."""
        return frozenset(line.id for line in self.lines if line.switch == "open")

    @property
    def load_kw(self) -> float:
        """Nominal demand, without the constant generators."""
        return sum(load.kw for load in self.loads if not (load.constant and load.kw < 0))

    @property
    def base_kva(self) -> float:
        """The power of ten nearest the feeder's size, which keeps per-unit flows near 1."""
        load_kva = sum(math.hypot(load.kw, load.kvar) for load in self.loads)
        return 10.0 ** round(math.log10(max(load_kva, sum(der.kw for der in self.ders), 1.0)))

    def __repr__(self) -> str:
        parts = (
            counted(len(self.buses), "bus"),
            counted(len(self.switches), "switch"),
            counted(len(self.regulators), "regulator"),
            counted(len(self.capacitors), "capacitor"),
            f"{self.load_kw:,.0f} kW of load",
            f"{counted(len(self.ders), 'DER')} of {sum(der.kw for der in self.ders):,.0f} kW",
        )
        return f"Feeder {self.name!r} ({self.model}): {', '.join(parts)}"

    __str__ = __repr__
