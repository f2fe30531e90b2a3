"""A DER's watt-var curve in EPRI's common file format for IEEE 1547 settings."""

import math

from dnr_core.exports.tables import csv_bytes
from dnr_core.model.curve import Curve
from dnr_core.model.devices import Der

STANDARD_P1 = 0.2
COMMENT_LENGTH = 512


def epri_settings(der: Der, bus_kv: float, curve: Curve, comment: str) -> bytes:
    """Our `p1` and `p2` are the standard's P2 and P3. Q is a share of kVA, and positive injects.

    The format needs a nameplate and the feeder has none, so this one is assumed: the least kVA
    that follows the curve without curtailing. Only one reactive mode may be on, so the
    others are turned off.
    """
    kva = math.hypot(der.kw, der.kvar)
    power_factor = der.kw / kva
    absorbed_kvar = curve.depth * der.kvar
    about = (
        f"Absorbs {absorbed_kvar:.6g} kvar from {curve.p2 * der.kw:.6g} kW on. The nameplate is "
        f"assumed. Q3 is a share of NP_VA_MAX: rescale it for another kVA. {comment}"
    )
    values = {
        "MT_FILE_INFO_TYPE": "AS",
        "COMMENT": _one_ascii_line(about)[:COMMENT_LENGTH],
        "NP_NORMAL_OP_CAT": "CAT_B",
        "NP_ABNORMAL_OP_CAT": "CAT_III",
        "NP_P_MAX": 1e3 * der.kw,
        "NP_P_MAX_OVER_PF": 1e3 * der.kw,
        "NP_OVER_PF": power_factor,
        "NP_P_MAX_UNDER_PF": 1e3 * der.kw,
        "NP_UNDER_PF": power_factor,
        "NP_VA_MAX": 1e3 * kva,
        "NP_Q_MAX_INJ": 1e3 * der.kvar,
        "NP_Q_MAX_ABS": 1e3 * der.kvar,
        "NP_P_MAX_CHARGE": 0,
        "NP_APPARENT_POWER_CHARGE_MAX": 0,
        "NP_AC_V_NOM": 1e3 * bus_kv,
        "CONST_PF_MODE_ENABLE-AS": "DISABLED",
        "CONST_Q_MODE_ENABLE-AS": "DISABLED",
        "QV_MODE_ENABLE-AS": "DISABLED",
        "QP_MODE_ENABLE-AS": "ENABLED",
        "QP_CURVE_P1_GEN-AS": STANDARD_P1,
        "QP_CURVE_P2_GEN-AS": curve.p1,
        "QP_CURVE_P3_GEN-AS": curve.p2,
        "QP_CURVE_Q1_GEN-AS": 0,
        "QP_CURVE_Q2_GEN-AS": 0,
        "QP_CURVE_Q3_GEN-AS": -absorbed_kvar / kva or 0,
    }
    rows = [(name, round(v, 9) if isinstance(v, float) else v) for name, v in values.items()]
    return csv_bytes(("PARAMETER", "VALUE"), rows)


def _one_ascii_line(text: str) -> str:
    """Inverter tools are not known to take any other encoding."""
    return " ".join(text.split()).encode("ascii", "backslashreplace").decode()
