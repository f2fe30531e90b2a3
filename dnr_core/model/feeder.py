"""A feeder, balanced or with its phases. Powers are totals of all phases; kV is line to line."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from dnr_core.model.branches import Branch, Line, Protection, Regulator, Shunt, Transformer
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
SERVICE_BELOW_KV = 1.0
CheckingTool = Literal["OpenDSS", "pandapower"]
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
    neutral: Node | None = Field(None, description="Limits hold from each phase to this node")
    cut_off: bool = Field(False, description="No path feeds it, or a node of it, and that is known")
    added_at: Id | None = Field(None, description="An import added it; the bus to name instead")

    @property
    def is_service(self) -> bool:
        """It is at the customers' voltage, rather than on the primary."""
        return self.kv < SERVICE_BELOW_KV

    @property
    def phases(self) -> tuple[int, ...]:
        """Its nodes without the neutrals."""
        return tuple(node for node in self.nodes if node in PHASE_NODES) if self.nodes else (1,)


class OpenDssModel(Record):
    """The model that a feeder was imported from, for the script and the OpenDSS check."""

    format: Literal[1, 2, 3] = 1
    master: str = Field(description="The name of its master file")
    packed: str = Field(repr=False, description="Its script and element names, compressed")
    shapes: str = Field("", repr=False, description="The load shapes that it carries, compressed")


class PandapowerNet(Record):
    """The net that a feeder was imported from, for the export and the check."""

    format: Literal[1] = Field(1, description="The version of its packing")
    packed: str = Field(repr=False, description="The net, compressed")


class Totals(Record):
    solar_kw: float = Field(description="The rating of its solar DERs")
    capacitor_kvar: float = Field(description="What its capacitors give as they stand")


class Feeder(Record):
    """Checked on creation. Parts may be dark, but only a `cut_off` one has no path to a source."""

    format: Literal[3] = 3
    name: str = ""
    voltage_limits_pu: VoltageLimits = (0.95, 1.05)
    service_voltage_limits_pu: VoltageLimits | None = Field(
        None, description="The limits below 1 kV, if they are not the same"
    )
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
    protection: tuple[Protection, ...] = ()
    assumed_cvr: tuple[float, float] | None = Field(
        None, description="The CVR factors for kW and kvar that were assumed for its loads"
    )
    unedited: Totals | None = Field(None, description="Its totals before the first edit")
    notes: tuple[str, ...] = Field((), description="What an import merged, assumed or left out")
    opendss: OpenDssModel | None = Field(None, description="Set by an import from OpenDSS")
    pandapower: PandapowerNet | None = Field(None, description="Set by an import from pandapower")

    @field_validator("format", mode="before")
    @classmethod
    def _older_formats_are_subsets(cls, number: Any) -> Any:
        return 3 if number in (1, 2) else number

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_feeder(self)
        return self

    @property
    def model(self) -> ModelName:
        return "three-phase" if self.buses[0].nodes else "balanced"

    @property
    def checking_tool(self) -> CheckingTool:
        """The program that gives a second opinion on its plans, if it holds a model of that."""
        return "pandapower" if self.pandapower else "OpenDSS"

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
    def out_of_service(self) -> frozenset[str]:
        """The branches that carry nothing, whatever the switches do."""
        return frozenset(branch.id for branch in self.branches if not branch.in_service)

    @property
    def measured_totals(self) -> Totals:
        """Of the feeder before its edits, to which a measurement at its head belongs."""
        return self.unedited or Totals(
            solar_kw=sum(der.kw for der in self.ders if der.kind == "solar"),
            capacitor_kvar=sum(bank.kvar * bank.steps_on / bank.steps for bank in self.capacitors),
        )

    def limits_at(self, bus: Bus) -> tuple[float, float]:
        """The lowest and the highest voltage allowed there, in pu."""
        service = self.service_voltage_limits_pu
        return service if service and bus.is_service else self.voltage_limits_pu

    def without_shapes(self) -> Self:
        """Without its model's own load shapes, which can be many times larger than the rest."""
        if not (self.opendss and self.opendss.shapes):
            return self
        return self.model_copy(update={"opendss": self.opendss.changed(shapes="")})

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
