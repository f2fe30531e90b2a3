"""Each group's curve as a few numbers that the search can vary, within IEEE 1547's ranges."""

import math
from dataclasses import dataclass

import numpy as np

from dnr_core.model import curve as ranges
from dnr_core.model.arrays import Floats
from dnr_core.model.curve import STANDARD_VOLT_VAR, AnyCurve, Curve, VoltVarCurve

SHARE_DECIMALS, VOLTAGE_DECIMALS = 3, 4  # as curves are printed, and so as they are verified
STANDARD_SLOPE = STANDARD_VOLT_VAR.q1 / (STANDARD_VOLT_VAR.v2 - STANDARD_VOLT_VAR.v1)
LEAST_VARS = (
    0.005  # of the kVA. With none at all, the other variables of that side would do nothing.
)
WIDEST_RAMP_PU = ranges.MAX_REACH_PU - ranges.MAX_HALF_DEADBAND_PU


def rounded(curve: Curve, fixed_depth: float | None, decimals: int = SHARE_DECIMALS) -> Curve:
    """Towards absorbing more, which keeps the high limit that a watt-var curve is there for."""
    scale, noise = 10**decimals, 1e-3
    p1, p2, less = (
        math.floor(x * scale + noise) / scale for x in (curve.p1, curve.p2, -curve.depth)
    )
    p2 = max(p2, round(p1 + ranges.MIN_RAMP, decimals))
    return Curve(p1=p1, p2=p2, depth=0.0 - less if fixed_depth is None else curve.depth)


@dataclass(frozen=True, eq=False)
class WattVarParameters:
    """p1, p2 and depth."""

    fixed_depth: float | None
    highest_output: float  # the group's, in this period, as a share of rated kW

    reach = np.array([0.15, 0.15, 0.6])  # of one move, over which the curve is nearly linear
    trusted = np.array([0.6, 0.6, 1.5])  # of one design, over which the response holds
    nudge = np.array([0.002, 0.002, 0.002])
    rule = np.array([[1.0, -1.0, 0.0]])  # rule @ variables <= rule_limit

    @property
    def rule_limit(self) -> Floats:
        return np.array([-ranges.MIN_RAMP])

    @property
    def low(self) -> Floats:
        return np.array([ranges.P1_MIN, ranges.P1_MIN + ranges.MIN_RAMP, self.fixed_depth or 0.0])

    @property
    def high(self) -> Floats:
        depth = 1.0 if self.fixed_depth is None else self.fixed_depth
        # With its depth free, no curve needs to begin beyond every output, where no variable acts.
        last = (
            ranges.P1_MAX if self.fixed_depth else round(self.highest_output - 0.02, SHARE_DECIMALS)
        )
        return np.array([min(max(last, ranges.P1_MIN), ranges.P1_MAX), ranges.P2_MAX, depth])

    def start(self, curve: AnyCurve | None) -> AnyCurve:
        """A curve that gives no vars takes the shape on which depth matters at every output."""
        if isinstance(curve, Curve) and not curve.idle and curve.p1 <= self.high[0]:
            return curve
        return self.curve(np.array([ranges.P1_MIN, self.highest_output, 0.0]))

    def values(self, curve: AnyCurve) -> Floats:
        assert isinstance(curve, Curve)
        return np.array([curve.p1, curve.p2, curve.depth])

    def vars_asked(self, values: Floats, output_share: Floats) -> Floats:
        """[setting, member, step] injected, as a share of its kvar, for each row of `values`."""
        p1, p2, depth = values.T[:, :, None, None]
        return -depth * np.minimum(np.maximum((output_share - p1) / (p2 - p1), 0), 1)

    def curve(self, values: Floats) -> AnyCurve:
        p1, p2, depth = np.clip(values, self.low, self.high).tolist()
        return rounded(
            Curve(p1=p1, p2=min(max(p2, p1 + ranges.MIN_RAMP), ranges.P2_MAX), depth=depth),
            self.fixed_depth,
        )


@dataclass(frozen=True, eq=False)
class VoltVarParameters:
    """v2 and v3; the slopes of injection and absorption, in kVA for each pu; the most of each."""

    steepest: float  # that keeps the curves stable together
    most_vars: tuple[float, float]  # injected and absorbed, as shares of the kVA

    nudge = np.array([2e-4, 2e-4, 0.005, 0.005, 0.001, 0.001])
    rule = np.array(
        [
            [1, -1, 0, 0, 0, 0],
            [-1, 1, 0, 0, 0, 0],
            [0, 0, ranges.MIN_SLOPE_WIDTH_PU, 0, -1, 0],
            [0, 0, 0, ranges.MIN_SLOPE_WIDTH_PU, 0, -1],
            [0, 0, -WIDEST_RAMP_PU, 0, 1, 0],
            [0, 0, 0, -WIDEST_RAMP_PU, 0, 1],
        ]
    )

    @property
    def rule_limit(self) -> Floats:
        return np.array([0, 2 * ranges.MAX_HALF_DEADBAND_PU, 0, 0, 0, 0])

    @property
    def reach(self) -> Floats:
        slope = min(self.steepest / 2, 4.0)
        return np.array([0.015, 0.015, slope, slope, 0.2, 0.2])

    @property
    def trusted(self) -> Floats:
        return 2 * self.reach

    @property
    def low(self) -> Floats:
        v2, slope = ranges.V_REF_MIN_PU - ranges.MAX_HALF_DEADBAND_PU, LEAST_VARS / WIDEST_RAMP_PU
        return np.array([v2, ranges.V_REF_MIN_PU, slope, slope, LEAST_VARS, LEAST_VARS])

    @property
    def high(self) -> Floats:
        v3 = ranges.V_REF_MAX_PU + ranges.MAX_HALF_DEADBAND_PU
        high = [ranges.V_REF_MAX_PU, v3, self.steepest, self.steepest, *self.most_vars]
        return np.maximum(high, self.low)

    def start(self, curve: AnyCurve | None) -> AnyCurve:
        if isinstance(curve, VoltVarCurve):
            return self.curve(self.values(curve))
        return self.droop(ranges.V_REF_MAX_PU - 0.01)

    def droop(self, v_ref_pu: float) -> AnyCurve:
        """A line through zero at this voltage, about as steep as the standard's default."""
        return self.curve(np.array([v_ref_pu, v_ref_pu, 6.0, 6.0, 1.0, 1.0]))

    def values(self, curve: AnyCurve) -> Floats:
        assert isinstance(curve, VoltVarCurve)
        slopes = curve.q1 / (curve.v2 - curve.v1), -curve.q4 / (curve.v4 - curve.v3)
        return np.array([curve.v2, curve.v3, *slopes, curve.q1, -curve.q4])

    def vars_asked(self, values: Floats, voltage_pu: Floats) -> Floats:
        """The same, as a share of its kVA."""
        v2, v3, inject_slope, absorb_slope, q1, q4 = values.T[:, :, None, None]
        injected = np.minimum(inject_slope * np.maximum(v2 - voltage_pu, 0), q1)
        return injected - np.minimum(absorb_slope * np.maximum(voltage_pu - v3, 0), q4)

    def curve(self, values: Floats) -> AnyCurve:
        values = np.clip(values, self.low, self.high)
        v2, slopes = round(values[0], VOLTAGE_DECIMALS), values[2:4]
        v3 = round(min(max(values[1], v2), v2 + 2 * ranges.MAX_HALF_DEADBAND_PU), VOLTAGE_DECIMALS)
        widths = np.clip(values[4:] / slopes, ranges.MIN_SLOPE_WIDTH_PU, WIDEST_RAMP_PU)
        widths = widths.round(VOLTAGE_DECIMALS)
        most = np.floor(self.high[4:] * 10**SHARE_DECIMALS + 1e-6) / 10**SHARE_DECIMALS
        q1, q4 = np.minimum((widths * slopes).round(SHARE_DECIMALS), most)
        v1, v4 = round(v2 - widths[0], VOLTAGE_DECIMALS), round(v3 + widths[1], VOLTAGE_DECIMALS)
        return VoltVarCurve(v1=v1, v2=v2, v3=v3, v4=v4, q1=q1, q4=-q4)


CurveParameters = WattVarParameters | VoltVarParameters
