"""A DER's curve in EPRI's common file format for IEEE 1547 settings."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dnr_core.exports.files import one_ascii_line
from dnr_core.exports.tables import csv_bytes
from dnr_core.model.curve import MIN_SLOPE_WIDTH_PU, AnyCurve, Curve, VoltVarCurve
from dnr_core.model.devices import Der

STANDARD_P1 = 0.2
COMMENT_LENGTH = 512
DIGITS = 9
# IEEE 1547-2018: the vars that each category must be able to inject and absorb, as shares of kVA.
CATEGORIES = {"CAT_B": (0.44, 0.44), "CAT_A": (0.44, 0.25)}
# Below the first share of its output it need give no vars, and from the second all of them.
STANDARD_LOW_OUTPUT = (0.05, 0.2)
CIRCLE_POINTS = 24
# A reader takes these from the category, even for a mode that is off. With none they are given.
_NO_CATEGORY = {
    "QV_CURVE_V1-AS": 0.92,
    "QV_CURVE_Q1-AS": 0,
    "QV_CURVE_V2-AS": 0.98,
    "QV_CURVE_V3-AS": 1.02,
    "QV_CURVE_V4-AS": 1.08,
    "QV_CURVE_Q4-AS": 0,
    "QV_OLRT-AS": 5,
    "QP_CURVE_Q3_GEN-AS": 0,
}


class Nameplate(NamedTuple):
    """In VA and var, as they are written."""

    va: float
    inject_var: float
    absorb_var: float
    assumed: bool

    @property
    def category(self) -> str | None:
        """The higher category that these ratings meet, if any."""
        return next(
            (
                name
                for name, (inject, absorb) in CATEGORIES.items()
                if self.inject_var >= inject * self.va and self.absorb_var >= absorb * self.va
            ),
            None,
        )


def nameplate(der: Der, on_volt_var: bool) -> Nameplate:
    """The feeder's own. Where it gives none, the least kVA that never curtails is assumed.

    An assumed one gets the var ratings of Category B, which it has below full output. Not so for a
    DER that is ever on volt-var: there the ratings shape its vars, and must be those of the plan.
    """
    va = round(1e3 * der.nameplate_kva, 3)
    ratings = [min(va, max(1.0, round(1e3 * kvar, 3))) for kvar in der.kvar_limits]  # 0 is refused
    assumed = (der.kva, der.max_inject_kvar, der.max_absorb_kvar) == (None, None, None)
    if assumed and not on_volt_var:
        least = (math.floor(1e3 * share * va + 1) / 1e3 for share in CATEGORIES["CAT_B"])
        ratings = list(map(max, ratings, least))
    return Nameplate(va, ratings[0], ratings[1], assumed)


def epri_settings(
    der: Der, plate: Nameplate, rated_kv: float, curve: AnyCurve, about: str
) -> bytes:
    """Q is a share of kVA, and positive injects. One reactive mode is on, and the others off."""
    watts = min(1e3 * der.kw, plate.va)
    (over_w, over_pf), (under_w, under_pf) = (
        _rated_point(watts, plate.va, var) for var in (plate.inject_var, plate.absorb_var)
    )
    category = plate.category
    remarks = [f"Set to {curve.describe()}."]
    if plate.assumed:
        remarks.append(
            "The nameplate is assumed; Q is a share of NP_VA_MAX, so rescale it for another."
        )
    if category is None:
        remarks.append("Its var ratings meet neither Category A nor B of IEEE 1547.")
    elif category == "CAT_A" and isinstance(curve, VoltVarCurve) and curve.v2 < curve.v3:
        category = None
        remarks.append("Its var ratings meet only Category A, which need not allow a dead band.")
    volt_watt = _volt_watt(der, watts, remarks)
    values = {
        "MT_FILE_INFO_TYPE": "AS",
        "COMMENT": one_ascii_line(" ".join([*remarks, about]))[:COMMENT_LENGTH],
        **({"NP_NORMAL_OP_CAT": category} if category else {}),
        "NP_ABNORMAL_OP_CAT": "CAT_III",
        "NP_P_MAX": watts,
        "NP_P_MAX_OVER_PF": over_w,
        "NP_OVER_PF": over_pf,
        "NP_P_MAX_UNDER_PF": under_w,
        "NP_UNDER_PF": under_pf,
        "NP_VA_MAX": plate.va,
        "NP_Q_MAX_INJ": plate.inject_var,
        "NP_Q_MAX_ABS": plate.absorb_var,
        "NP_P_MAX_CHARGE": 0,
        "NP_APPARENT_POWER_CHARGE_MAX": 0,
        "NP_AC_V_NOM": 1e3 * rated_kv,
        "CONST_PF_MODE_ENABLE-AS": "DISABLED",
        "CONST_Q_MODE_ENABLE-AS": "DISABLED",
        **(
            _watt_var(der, plate, curve)
            if isinstance(curve, Curve)
            else _volt_var(der, plate, curve)
        ),
        **volt_watt,
    }
    if category is None:
        values |= {name: value for name, value in _NO_CATEGORY.items() if name not in values}
    rows = [
        (name, round(v, DIGITS) + 0 if isinstance(v, float) else v) for name, v in values.items()
    ]
    return csv_bytes(("PARAMETER", "VALUE"), rows)


def _rated_point(watts: float, va: float, rated_var: float) -> tuple[float, float]:
    """Its most output while it gives the vars that the standard asks for, and that power factor."""
    var = min(rated_var, CATEGORIES["CAT_B"][0] * va)
    watts = min(watts, math.sqrt(va**2 - var**2))
    return watts, watts / math.hypot(watts, var)


def _volt_watt(der: Der, watts: float, remarks: list[str]) -> dict[str, Any]:
    """Its own, which stays on. The standard has one ramp; a remark tells what differs."""
    points = der.mode.volt_watt if der.mode else ()
    ramps = [(one, other) for one, other in pairwise(points) if one[1] != other[1]]
    if not (der.mode and ramps):
        return {}
    if len(ramps) > 1:
        remarks.append("Volt-watt has several ramps in the model; this is one from end to end.")
    if der.mode.volt_watt_of_available:
        remarks.append("In the model, volt-watt is a share of the available output, not the rated.")
    (v1, p1), (v2, p2), scale = ramps[0][0], ramps[-1][1], 1e3 * der.kw / watts
    return {
        "PV_MODE_ENABLE-AS": "ENABLED",
        "PV_CURVE_V1-AS": v1,
        "PV_CURVE_P1-AS": min(1.0, p1 * scale),
        "PV_CURVE_V2-AS": v2,
        "PV_CURVE_P2-AS": min(1.0, max(0.0, p2) * scale),
    }


def _watt_var(der: Der, plate: Nameplate, curve: Curve) -> dict[str, Any]:
    """Our `p1` and `p2` are the standard's P2 and P3."""
    absorbed_var = min(1e3 * curve.depth * der.kvar, plate.absorb_var)
    return {
        "QV_MODE_ENABLE-AS": "DISABLED",
        "QP_MODE_ENABLE-AS": "ENABLED",
        "QP_CURVE_P1_GEN-AS": STANDARD_P1,
        "QP_CURVE_P2_GEN-AS": curve.p1,
        "QP_CURVE_P3_GEN-AS": curve.p2,
        "QP_CURVE_Q1_GEN-AS": 0,
        "QP_CURVE_Q2_GEN-AS": 0,
        "QP_CURVE_Q3_GEN-AS": -_rounded_down(absorbed_var / plate.va),
    }


def _volt_var(der: Der, plate: Nameplate, curve: VoltVarCurve) -> dict[str, Any]:
    """The corners are written for a Vref of 1, and the inverter shifts them by Vref - 1."""
    shift_pu = 1 - curve.v_ref
    v2, v3 = (round(pu + shift_pu, DIGITS - 3) for pu in (curve.v2, curve.v3))
    low_pu, q1 = _ramp(curve.v2 - curve.v1, curve.q1, plate.inject_var / plate.va)
    high_pu, q4 = _ramp(curve.v4 - curve.v3, -curve.q4, plate.absorb_var / plate.va)
    return {
        "QP_MODE_ENABLE-AS": "DISABLED",
        "QV_MODE_ENABLE-AS": "ENABLED",
        "QV_VREF-AS": curve.v_ref,
        "QV_VREF_AUTO_MODE-AS": "DISABLED",
        "QV_CURVE_V1-AS": v2 - low_pu,
        "QV_CURVE_Q1-AS": q1,
        "QV_CURVE_V2-AS": v2,
        "QV_CURVE_Q2-AS": 0,
        "QV_CURVE_V3-AS": v3,
        "QV_CURVE_Q3-AS": 0,
        "QV_CURVE_V4-AS": v3 + high_pu,
        "QV_CURVE_Q4-AS": -q4,
        **_capability(der, plate, min(1.0, max(q1, q4))),
    }


def _ramp(width_pu: float, share: float, rated_share: float) -> tuple[float, float]:
    """The same ramp, ended where it meets the rating, if the standard's least width allows."""
    cut_pu = width_pu * min(1, rated_share / share) if share else width_pu
    cut_pu = max(cut_pu, MIN_SLOPE_WIDTH_PU + 10**-DIGITS)
    return cut_pu, _rounded_down(share * min(1, cut_pu / width_pu))


def _capability(der: Der, plate: Nameplate, most_share: float) -> dict[str, Any]:
    """The vars that it has at each output, where they are not what the standard takes for granted.

    These are parameters of OpenDER. The plan never cuts output for vars, so Q <= sqrt(kVA² - P²).
    """
    low_output, full_share = (der.no_vars_below, der.full_vars_from), der.kw * 1e3 / plate.va
    if math.hypot(full_share, most_share) <= 1 + 1e-6:
        if np.allclose(low_output, STANDARD_LOW_OUTPUT):
            return {}
        if not any(low_output):
            return {"NP_Q_CAPABILITY_LOW_P": "SAME"}
    first, full = low_output
    circle = np.cos(np.linspace(0, math.asin(most_share), CIRCLE_POINTS)) / full_share
    outputs = np.unique(np.clip([0, first - 1e-6, first, full, *circle, 1], 0, 1).round(6))
    rise = np.where(outputs < round(first, 6), 0, np.minimum(1, outputs / full) if full else 1)
    room = np.sqrt(np.maximum(0, 1 - (outputs * full_share) ** 2))
    values = {}
    for side, var in (("INJ", plate.inject_var), ("ABS", plate.absorb_var)):
        values[f"P_Q_{side}_PU"] = outputs
        values[f"Q_MAX_{side}_PU"] = np.minimum(rise * var / plate.va, room)
    return {
        name: " ".join(f"{_rounded_down(v):.9g}" for v in each) for name, each in values.items()
    }


def _rounded_down(share: float) -> float:
    """So that a share at a rating is not a hair beyond it."""
    return math.floor(share * 10**DIGITS + 1e-4) / 10**DIGITS
