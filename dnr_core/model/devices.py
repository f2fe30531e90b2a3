"""The elements that draw or give power at one bus: loads, inverters and capacitors."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from dnr_core.model.record import Record, Workable
from dnr_core.model.wiring import Id, Pairs

_ACROSS = "The pairs of nodes that share its power equally; else every phase of its bus"
_RATED_KV = "The voltage across one pair that is 1 pu to it; else its bus's nominal one"


def _add_up(shares: tuple[float, float, float]) -> tuple[float, float, float]:
    if abs(sum(shares) - 1) > 1e-3:
        raise ValueError(f"the zip shares must add up to 1, not {sum(shares):g}")
    return shares


def _rise(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if any(later[0] < earlier[0] for earlier, later in pairwise(points)):
        raise ValueError("the points must be in rising order of their first value")
    return points


def _low_then_high(range_pu: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= range_pu[0] < range_pu[1]:
        raise ValueError("it must be a low and a higher voltage")
    return range_pu


Zip = Annotated[tuple[float, float, float], AfterValidator(_add_up)]
Points = Annotated[tuple[tuple[float, float], ...], AfterValidator(_rise)]
DerKind = Literal["solar", "wind", "hydro", "biomass", "storage", "generator"]
VoltageRange = Annotated[tuple[float, float], AfterValidator(_low_then_high)]


class Load(Record):
    id: Id = Field(description="Unique among loads and DERs")
    bus: Id = Field(description="Where it connects")
    kw: float = Field(description="Nominal demand at 1 pu; negative generates")
    kvar: float = Field(description="Nominal reactive demand at 1 pu")
    zip: Zip = Field((0.0, 0.0, 1.0), description="Shares of constant impedance, current and power")
    min_share: float = Field(1.0, ge=0, le=1, description="Below 1 it is elastic, down to this")
    constant: bool = Field(False, description="It stays at nominal all day, as a generator does")
    profile_scale: float = Field(
        1.0, gt=0, description="Multiplies its column in a profile by element"
    )
    across: Pairs = Field((), description=_ACROSS)
    rated_kv: float | None = Field(None, gt=0, description=_RATED_KV)
    zip_kvar: Zip | None = Field(None, description="The shares for kvar, if they differ")
    exponents: tuple[float, float] | None = Field(
        None, description="In place of the shares: kW and kvar go with these powers of the voltage"
    )
    range_pu: VoltageRange | None = Field(
        None, description="Outside these voltages it turns into an impedance"
    )
    low_pu: float = Field(
        0.0, ge=0, description="Below its range, its current falls to its nominal impedance's here"
    )
    nominal_at_edges: bool = Field(
        False, description="That impedance draws the nominal power at the edge of the range"
    )


class InverterMode(Record):
    """What an inverter does today. Vars are positive when injected."""

    kind: Literal["power-factor", "kvar", "volt-var", "watt-var", "watt-pf"] = Field(
        description="What sets its vars"
    )
    value: float = Field(1.0, description="The power factor (negative absorbs), or the kvar")
    points: Points = Field(
        (),
        description="From voltage in pu or share of rated kW, to share of vars or power factor",
    )
    of_available: bool = Field(
        False, description="Shares are of what its kVA leaves, not of its kvar ratings"
    )
    keeps_watts: bool = Field(False, description="At its kVA it gives up vars, rather than output")
    volt_watt: Points = Field((), description="From voltage in pu to the most output, as a share")
    volt_watt_of_available: bool = Field(
        False, description="That share is of what the sun offers, not of its rated kW"
    )
    keeps_power_factor: bool = Field(
        False, description="At a fixed power factor, it gives up output to keep that"
    )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.kind == "power-factor" and not 0 < abs(self.value) <= 1:
            raise ValueError("a power factor must be from -1 to 1, and not 0")
        if self.kind not in ("power-factor", "kvar") and not self.points:
            raise ValueError(f"a {self.kind} mode needs points")
        return self


class Der(Record, Workable):
    id: Id = Field(description="Unique among loads and DERs")
    bus: Id = Field(description="Where it connects")
    kw: float = Field(gt=0, description="Rated output")
    kvar: float = Field(ge=0, description="The most that it can absorb at rated output")
    group: Id | None = Field(None, description="DERs of one group share one curve")
    snapshot_kw: float = Field(0.0, description="Output in `dnr flow`; storage charges below 0")
    profile_scale: float = Field(
        1.0, gt=0, description="Multiplies its column in a profile by element"
    )
    across: Pairs = Field((), description=_ACROSS)
    rated_kv: float | None = Field(None, gt=0, description=_RATED_KV)
    range_pu: VoltageRange | None = Field(
        None, description="Outside these voltages it turns into an impedance"
    )
    kva: float | None = Field(None, gt=0, description="Nameplate; else just enough for kw and kvar")
    max_inject_kvar: float | None = Field(None, ge=0, description="At any output; else `kvar`")
    max_absorb_kvar: float | None = Field(None, ge=0, description="At any output; else `kvar`")
    output_limit: float | None = Field(None, ge=0, description="A cap, as a share of rated output")
    cut_in: float = Field(0.0, ge=0, description="Below this share of rated output it gives no kW")
    no_vars_below: float = Field(
        0.05,
        ge=0,
        description="Below this share of rated output it gives no vars; 0 for night vars",
    )
    full_vars_from: float = Field(
        0.2, ge=0, description="Up to this share its vars are limited in proportion to its output"
    )
    mode: InverterMode | None = Field(None, description="Its mode today; else unity power factor")
    kind: DerKind = Field("solar", description="What drives it. Only solar follows the sun")
    inverter: bool = Field(True, description="False for a rotating machine, which takes no curve")
    max_vars: float | None = Field(
        None, ge=0, le=1, description="The most vars that a planned curve asks, as a share of kVA"
    )
    locked: bool = Field(False, description="A plan leaves it in its mode of today")
    set_once: bool = Field(False, description="A plan gives it one setting for all periods")

    @property
    def takes_curve(self) -> bool:
        return self.inverter and not self.locked

    @property
    def volt_var_reach(self) -> tuple[float, float]:
        """The shares of its kVA that a designed curve may ask it to inject, and to absorb."""
        most = 1.0 if self.max_vars is None else self.max_vars
        inject, absorb = (min(most, kvar / self.nameplate_kva) for kvar in self.kvar_limits)
        return inject, absorb

    @property
    def nameplate_kva(self) -> float:
        return self.kva or math.hypot(self.kw, self.kvar)

    @property
    def kvar_limits(self) -> tuple[float, float]:
        """The most that it injects, and the most that it absorbs."""
        inject, absorb = self.max_inject_kvar, self.max_absorb_kvar
        return self.kvar if inject is None else inject, self.kvar if absorb is None else absorb

    def scaled(self, factor: float) -> Self:
        """The same inverter, this many times as large."""
        names = ("kw", "kvar", "snapshot_kw", "kva", "max_inject_kvar", "max_absorb_kvar")
        sizes = {name: size * factor for name in names if (size := getattr(self, name))}
        mode = self.mode
        if mode and mode.kind == "kvar":
            mode = mode.changed(value=mode.value * factor)
        return self.changed(**sizes, mode=mode)


class CapacitorControl(Record):
    """It closes a step past `on` and opens one past `off`.

    Voltage closes below `on`; current and kvar close above it. A power factor closes below it, with
    a leading one counted as 2 less its size. By time, the bank is on from `on` until `off`.
    """

    kind: Literal["voltage", "current", "kvar", "power-factor", "time"] = Field(
        description="What it follows"
    )
    on: float = Field(description="In pu, amperes, kvar of all phases, power factor or hours")
    off: float = Field(description="In the same unit")
    branch: Id | None = Field(None, description="The line or transformer whose flow it measures")
    bus: Id | None = Field(
        None, description="Where it measures voltage, and the flow into `branch`; else its own"
    )
    across: Pairs = Field((), description="The voltages that it measures; else the bank's first")
    nodes: tuple[int, ...] = Field((), description="The currents that it measures; else the first")
    combine: Literal["mean", "highest", "lowest"] = Field("mean", description="Of several of them")
    least_kvar: float = Field(
        0.0, ge=0, description="By power factor, its first step closes only above this flow"
    )
    override_pu: VoltageRange | None = Field(
        None, description="It closes below and opens above these voltages, whatever it follows"
    )
    override_bus: Id | None = Field(None, description="Where, if it is not at `bus`")
    on_delay_s: float = Field(15.0, ge=0, description="The shortest delay acts first")
    off_delay_s: float = Field(15.0, ge=0, description="The same, for opening")

    @model_validator(mode="after")
    def _has_a_flow(self) -> Self:
        if self.kind not in ("voltage", "time") and not self.branch:
            raise ValueError(f"a control on {self.kind} needs the branch that it measures")
        return self


class Capacitor(Record, Workable):
    id: Id = Field(description="Unique among capacitors")
    bus: Id = Field(description="Where it connects")
    kvar: float = Field(description="Of all its steps at 1 pu, as an impedance; negative absorbs")
    across: Pairs = Field((), description=_ACROSS)
    rated_kv: float | None = Field(None, gt=0, description=_RATED_KV)
    steps: int = Field(1, ge=1, le=100, description="Equal steps")
    steps_off: int = Field(0, ge=0, description="How many of them are open today")
    locked: bool = Field(False, description="A plan may not switch it")
    set_once: bool = Field(False, description="A plan gives it one setting for all periods")
    control: CapacitorControl | None = Field(None, description="Its local control")

    @model_validator(mode="after")
    def _has_those_steps(self) -> Self:
        if self.steps_off > self.steps:
            raise ValueError(f"steps_off cannot be more than its {self.steps} steps")
        return self

    @property
    def steps_on(self) -> int:
        return self.steps - self.steps_off
