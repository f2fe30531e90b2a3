"""A feeder as a single-phase equivalent. Powers are three-phase totals; kV is line to line."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from dnr_core.model.feeder_checks import check_feeder
from dnr_core.model.record import Record

TAP_STEP_PU = 0.00625
MAX_TAP = 16


def _check_band(limits_pu: tuple[float, float]) -> tuple[float, float]:
    if not 0.5 <= limits_pu[0] < limits_pu[1] <= 1.5:
        raise ValueError("voltage limits must be a low and a higher value between 0.5 and 1.5 pu")
    return limits_pu


Id = Annotated[str, Field(min_length=1)]
Tap = Annotated[int, Field(ge=-MAX_TAP, le=MAX_TAP)]
VoltageLimits = Annotated[tuple[float, float], AfterValidator(_check_band)]


class Source(Record):
    bus: Id = Field(description="The bus that it holds at a fixed voltage")
    voltage_pu: float = Field(1.0, ge=0.5, le=1.5, description="That voltage")


class Bus(Record):
    id: Id = Field(description="Unique among buses")
    kv: float = Field(gt=0, description="Nominal voltage, line to line")
    x: float | None = Field(None, description="Position on the drawing")
    y: float | None = Field(None, description="Position on the drawing; y points up")
    check_voltage: bool = Field(True, description="False exempts it from the voltage limits")


class Line(Record):
    """Between two voltage levels it is a transformer, with ohms on the `from` side."""

    id: Id = Field(description="Unique among lines and regulators")
    from_bus: Id = Field(alias="from", description="One end")
    to_bus: Id = Field(alias="to", description="The other end")
    r_ohm: float = Field(ge=0, description="Series resistance")
    x_ohm: float = Field(description="Series reactance")
    switch: Literal["closed", "open"] | None = Field(
        None, description="It can be operated, and this is its state today"
    )
    locked: bool = Field(False, description="The switch must stay in that state")
    rating_kva: float | None = Field(None, gt=0, description="The most that it may carry")
    ratio: float = Field(
        1.0, ge=0.5, le=2, description="Fixed off-nominal voltage gain at the `to` end"
    )
    charging_kvar: float = Field(0.0, description="Shunt capacitance at 1 pu, half at each end")
    no_load_kw: float = Field(0.0, ge=0, description="Core loss at 1 pu, at the `from` end")


class Regulator(Record):
    """Ideal: v_to = (1 + 0.00625 tap) v_from. It is never fed from its `to` side."""

    id: Id = Field(description="Unique among lines and regulators")
    from_bus: Id = Field(alias="from", description="Primary side")
    to_bus: Id = Field(alias="to", description="Secondary side")
    control: Literal["remote", "local"] = Field(
        description="The plan sets a remote one's tap; a local one follows its own voltage"
    )
    tap: Tap = Field(0, description="Position today, -16 to 16")
    reference_pu: float | None = Field(None, ge=0.5, le=1.5, description="Local: band centre")
    bandwidth_pu: float | None = Field(None, gt=0, le=0.5, description="Local: whole band width")
    compensator_r_ohm: float = Field(0.0, description="Local: line-drop compensation, in line ohms")
    compensator_x_ohm: float = Field(0.0, description="Local: line-drop compensation, in line ohms")

    @model_validator(mode="after")
    def _local_has_band(self) -> Self:
        if self.control == "local" and None in (self.reference_pu, self.bandwidth_pu):
            raise ValueError("a local regulator needs reference_pu and bandwidth_pu")
        return self


class Load(Record):
    id: Id = Field(description="Unique among loads and DERs")
    bus: Id = Field(description="Where it connects")
    kw: float = Field(description="Nominal demand at 1 pu; negative generates")
    kvar: float = Field(description="Nominal reactive demand at 1 pu")
    zip: tuple[float, float, float] = Field(
        (0.0, 0.0, 1.0), description="Shares of constant impedance, current and power"
    )
    min_share: float = Field(1.0, ge=0, le=1, description="Below 1 it is elastic, down to this")
    constant: bool = Field(False, description="It stays at nominal all day, as a generator does")
    profile_scale: float = Field(
        1.0, gt=0, description="Multiplies its column in a profile by element"
    )

    @model_validator(mode="after")
    def _shares_add_up(self) -> Self:
        if abs(sum(self.zip) - 1) > 1e-3:
            raise ValueError(f"the zip shares must add up to 1, not {sum(self.zip):g}")
        return self


class Der(Record):
    id: Id = Field(description="Unique among loads and DERs")
    bus: Id = Field(description="Where it connects")
    kw: float = Field(gt=0, description="Rated output")
    kvar: float = Field(ge=0, description="The most that it can absorb")
    group: Id | None = Field(None, description="DERs of one group share one curve")
    snapshot_kw: float = Field(
        0.0, ge=0, description="Output in `dnr flow`, as in an imported case"
    )
    profile_scale: float = Field(
        1.0, gt=0, description="Multiplies its column in a profile by element"
    )


class Capacitor(Record):
    id: Id = Field(description="Unique among capacitors")
    bus: Id = Field(description="Where it connects")
    kvar: float = Field(description="Output at 1 pu, as a constant impedance; negative absorbs")


class OpenDssModel(Record):
    """The model that a feeder was imported from, for the script and the three-phase check."""

    format: Literal[1] = 1
    master: str = Field(description="The name of its master file")
    packed: str = Field(repr=False, description="Its script and element names, compressed")


class Feeder(Record):
    """Checked on creation: as it stands today, every bus is fed radially by exactly one source."""

    format: Literal[1] = 1
    name: str = ""
    voltage_limits_pu: VoltageLimits = (0.95, 1.05)
    sources: tuple[Source, ...] = Field(min_length=1)
    buses: tuple[Bus, ...] = Field(min_length=1)
    lines: tuple[Line, ...] = ()
    regulators: tuple[Regulator, ...] = ()
    loads: tuple[Load, ...] = ()
    ders: tuple[Der, ...] = ()
    capacitors: tuple[Capacitor, ...] = ()
    notes: tuple[str, ...] = Field((), description="What an import merged, assumed or left out")
    opendss: OpenDssModel | None = Field(None, description="Set by an import from OpenDSS")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_feeder(self)
        return self

    @property
    def switches(self) -> tuple[Line, ...]:
        return tuple(line for line in self.lines if line.switch)

    @property
    def load_kw(self) -> float:
        """Nominal demand, without the constant generators."""
        return sum(load.kw for load in self.loads if not (load.constant and load.kw < 0))
