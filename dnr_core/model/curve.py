"""The IEEE 1547 curves that a plan can order. Each knows its vars, its points and its settings."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dnr_core.model.arrays import Floats
from dnr_core.model.record import Record

P1_MIN, P1_MAX, P2_MAX, MIN_RAMP = 0.4, 0.8, 1.0, 0.1
# IEEE 1547-2018, volt-var: where Vref may lie, and how far from it the corners may.
V_REF_MIN_PU, V_REF_MAX_PU = 0.95, 1.05
MAX_HALF_DEADBAND_PU, MAX_REACH_PU, MIN_SLOPE_WIDTH_PU = 0.03, 0.18, 0.02
_ROUNDING = 1e-6
# V1 to V4, Q1 and Q4. The last two have dead bands wider than IEEE 1547's ranges allow.
_PRESCRIBED = {
    "ieee-1547-b": (0.92, 0.98, 1.02, 1.08, 0.44, -0.44),
    "ieee-1547-a": (0.9, 1.0, 1.0, 1.1, 0.25, -0.25),
    "hawaii": (0.94, 0.97, 1.03, 1.06, 0.44, -0.44),
    "california-rule-21": (0.92, 0.967, 1.033, 1.07, 0.3, -0.3),
    "australia-a": (0.9, 0.9565, 1.0435, 1.1217, 0.44, -0.6),  # 207, 220, 240 and 258 V of 230
}


class Curve(Record):
    """Watt-var: no absorption up to `p1`, then a straight ramp to `depth` at `p2`.

    `p1` and `p2` are shares of rated kW; `depth` is a share of rated kvar.
    """

    p1: float = Field(ge=P1_MIN, le=P1_MAX)
    p2: float = Field(le=P2_MAX)
    depth: float = Field(1.0, ge=0, le=1)

    @model_validator(mode="after")
    def _ramp_is_wide_enough(self) -> Self:
        if self.p2 < self.p1 + MIN_RAMP - _ROUNDING:
            raise ValueError(f"p2 must be at least {MIN_RAMP} above p1")
        return self

    @property
    def mode(self) -> Literal["watt-var"]:
        return "watt-var"

    @property
    def idle(self) -> bool:
        """It never asks for vars: the inverter runs at unity power factor."""
        return self.depth == 0

    def absorption(self, output_share: Floats) -> Floats:
        """Share of rated kvar absorbed at each share of rated kW."""
        return self.depth * np.clip((output_share - self.p1) / (self.p2 - self.p1), 0, 1)

    def points(self) -> tuple[tuple[float, float], ...]:
        """Corners, as (share of rated kW, share of rated kvar injected)."""
        corners = ((0.0, 0.0), (self.p1, 0.0), (self.p2, 0.0 - self.depth), (1.0, 0.0 - self.depth))
        return tuple(dict.fromkeys(corners))

    def describe(self) -> str:
        if self.idle:
            return "unity power factor"
        return (
            f"watt-var: absorbs from {100 * self.p1:.6g} % output, "
            f"reaching {100 * self.depth:.6g} % of its kvar at {100 * self.p2:.6g} %"
        )


class VoltVarCurve(Record):
    """Volt-var: `q1` up to `v1`, a ramp to zero at `v2`, zero to `v3`, a ramp to `q4` at `v4`.

    Voltages are per unit of the inverter's rated voltage. Vars are shares of its nameplate kVA, and
    positive injects. The inverter gives as much of them as it is able to at the moment.
    """

    mode: Literal["volt-var"] = "volt-var"
    v1: float
    v2: float
    v3: float
    v4: float
    q1: float = Field(ge=0, le=1)
    q4: float = Field(ge=-1, le=0)

    @model_validator(mode="after")
    def _within_the_standard(self) -> Self:
        if (self.v1, self.v2, self.v3, self.v4, self.q1, self.q4) in _PRESCRIBED.values():
            return self
        if min(self.v2 - self.v1, self.v4 - self.v3) < MIN_SLOPE_WIDTH_PU - _ROUNDING:
            raise ValueError(
                f"v2 must be at least {MIN_SLOPE_WIDTH_PU} pu above v1, and v4 as far above v3"
            )
        if not self.follows_ieee_1547:
            raise ValueError(
                f"under IEEE 1547 it needs a Vref from {V_REF_MIN_PU} to {V_REF_MAX_PU} pu between "
                f"v2 and v3, within {MAX_HALF_DEADBAND_PU} pu of both and {MAX_REACH_PU} pu of v1 "
                "and v4"
            )
        return self

    @property
    def _v_ref_range(self) -> tuple[float, float]:
        return (
            max(V_REF_MIN_PU, self.v2, self.v3 - MAX_HALF_DEADBAND_PU, self.v4 - MAX_REACH_PU),
            min(V_REF_MAX_PU, self.v3, self.v2 + MAX_HALF_DEADBAND_PU, self.v1 + MAX_REACH_PU),
        )

    @property
    def follows_ieee_1547(self) -> bool:
        """Its corners are within the standard's ranges. Only a prescribed curve's may not be."""
        lowest, highest = self._v_ref_range
        return lowest <= highest + _ROUNDING

    @property
    def v_ref(self) -> float:
        """The standard's Vref: the middle of the dead band, as far as its ranges allow."""
        lowest, highest = self._v_ref_range
        middle = (self.v2 + self.v3) / 2
        return round(min(max(middle, lowest), highest) if self.follows_ieee_1547 else middle, 6)

    @property
    def idle(self) -> bool:
        return self.q1 == 0 and self.q4 == 0

    def injection(self, voltage_pu: Floats) -> Floats:
        """Share of nameplate kVA asked for at each voltage."""
        corners_pu, shares = zip(*self.points(), strict=True)
        return np.interp(voltage_pu, corners_pu, shares)

    def points(self) -> tuple[tuple[float, float], ...]:
        """Corners, as (voltage in pu, share of nameplate kVA injected)."""
        corners = ((self.v1, self.q1), (self.v2, 0.0), (self.v3, 0.0), (self.v4, self.q4))
        return tuple(dict.fromkeys(corners))

    def describe(self) -> str:
        parts = [
            f"{verb} {side} {start:.6g} pu, reaching {100 * abs(q):.6g} % of its kVA at {end:.6g}"
            for verb, side, start, end, q in (
                ("injects", "below", self.v2, self.v1, self.q1),
                ("absorbs", "above", self.v3, self.v4, self.q4),
            )
            if q
        ]
        return f"volt-var: {'; '.join(parts)}" if parts else "unity power factor"


AnyCurve = Curve | VoltVarCurve

UNITY_POWER_FACTOR = Curve(p1=P1_MAX, p2=P2_MAX, depth=0.0)
STANDARD_DEFAULT = Curve(p1=0.5, p2=1.0, depth=1.0)
NAMED_VOLT_VAR = {
    name: VoltVarCurve(v1=v1, v2=v2, v3=v3, v4=v4, q1=q1, q4=q4)
    for name, (v1, v2, v3, v4, q1, q4) in _PRESCRIBED.items()
}
STANDARD_VOLT_VAR = NAMED_VOLT_VAR["ieee-1547-b"]


def name_of(curve: AnyCurve) -> str | None:
    """Its key in `NAMED_VOLT_VAR`, if it is one of those."""
    return next((name for name, named in NAMED_VOLT_VAR.items() if named == curve), None)


def same_curve(one: AnyCurve | None, other: AnyCurve | None) -> bool:
    """Two idle curves are the same, whatever their corners. None is the inverter's own mode."""
    return one == other or bool(one and other and one.idle and other.idle)
