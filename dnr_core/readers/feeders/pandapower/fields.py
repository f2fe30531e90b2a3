"""What becomes of each of pandapower's tables and columns, so that none is dropped in silence.

A column is modelled; or harmless, as no setting of it changes a balanced power flow; or noted
where it is away from its default. One that is in no list is noted too.
"""

import re
from collections.abc import Iterator
from typing import Any

from dnr_core.errors import InputError
from dnr_core.readers.feeders.pandapower.frames import Frames, NetRow
from dnr_core.wording import listed

_TAPS = r"tap2?_(side|pos|neutral|min|max|step_percent|step_degree|changer_type|phase_shifter)"
_CORE = rf"{_TAPS}|tap_dependency_table|id_characteristic_table|pfe_kw|i0_percent"
_POWER = "bus|p_mw|q_mvar|scaling"
_PHASE_POWER = "bus|p_[abc]_mw|q_[abc]_mvar|scaling"
MODELLED = {
    "bus": "vn_kv|geo|(min|max)_vm_pu",
    "line": "(from|to)_bus|length_km|[rx]_ohm_per_km|c_nf_per_km|g_us_per_km|max_i_ka|df|parallel",
    "trafo": f"[hl]v_bus|sn_mva|vn_[hl]v_kv|vkr?_percent|shift_degree|parallel|df|{_CORE}",
    "trafo3w": "[hml]v_bus|sn_[hml]v_mva|vn_[hml]v_kv|vkr?_[hml]v_percent|shift_[ml]v_degree"
    f"|tap_at_star_point|{_CORE}",
    "impedance": "(from|to)_bus|[rx]ft_pu|[gb][ft]_pu|sn_mva",
    "switch": "bus|element|et|closed|z_ohm",
    "ext_grid": "bus|vm_pu|va_degree",
    "gen": "bus|p_mw|vm_pu|scaling|slack",
    "sgen": f"{_POWER}|sn_mva|min_q_mvar",
    "asymmetric_sgen": f"{_PHASE_POWER}|sn_mva",
    "load": f"{_POWER}|const_[zi](_[pq])?_percent",
    "asymmetric_load": _PHASE_POWER,
    "motor": "bus|pn_mech_mw|loading_percent|cos_phi|efficiency_percent|scaling",
    "storage": _POWER,
    "shunt": f"{_POWER}|vn_kv|step|max_step|step_dependency_table|id_characteristic_table",
    "ward": "bus|p[sz]_mw|q[sz]_mvar",
}
HARMLESS = "|".join(
    (
        "name|in_service|type|std_type|zone|geo|vector_group|sn(_[abc])?_mva",  # labels
        "controllable|(min|max)_(p_mw|q_mvar|vm_pu)|slack_weight|curve_style",  # optimal flow
        "id_q_capability(_curve)?_characteristic|soc_percent|(min|max)_e_mwh",
        "oltc",
        # Faults and the zero sequence.
        r"[rxcg]0_\w+|vkr?0_\w+|mag0_\w+|si0_\w+|[rx]n_ohm|\w\w\w?0_pu|s_sc_\w+|rx(_min|_max)?",
        "r0x0_m..|x0x_m..|k|kappa|lrc_pu|max_ik_ka|generator_type|current_source|xdss_pu|rdss_ohm",
        "vn_kv|cos_phi(_n)?|efficiency_n_percent|p[gt]_percent|power_station_(unit|trafo)",
        "endtemp_degree",
        # They count only with `tdpf` or a line's temperature, which are noted.
        r"alpha|wind_\w+|solar_\w+|emissivity|(air|reference)_temperature_degree_celsius",
        "conductor_outer_diameter_m|r_theta_kelvin_per_mw|mc_joule_per_m_k",
    )
)
# Each one's default, or the column that it should equal; and what is done instead.
NOTED: dict[str, tuple[Any, str]] = {
    "max_loading_percent": (100, "the rating is the full one"),
    "temperature_degree_celsius": (20, "the resistance is as given"),
    "tdpf": (False, "the resistance is as given"),
    "leakage_resistance_ratio_hv": (0.5, "the core is at the high side"),
    "leakage_reactance_ratio_hv": (0.5, "the core is at the high side"),
    "loss_side": ("hv", "the core is at the star point"),
    "tap_dependent_impedance": (False, "the impedance is that of the neutral tap"),
    "rtf_pu": ("rft_pu", "rft_pu holds both ways"),
    "xtf_pu": ("xft_pu", "xft_pu holds both ways"),
    "in_ka": (None, "the switch has no rating of its own"),
    "reactive_capability_curve": (False, "one limit holds at any output"),
}

# Leaving one of these out would change the flows, so the file is refused.
REFUSED_TABLES = {
    "xward": "an extended ward equivalent",
    "dcline": "a DC line",
    "tcsc": "a series compensator",
    "svc": "a static var compensator",
    "ssc": "a static synchronous compensator",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar"), "a converter"),
}
# A DC grid meets the feeder only at a converter. Steps and controllers are read where used.
HARMLESS_TABLES = (
    r"_?(empty_)?res_\w+|\w+_dc|\w+_geodata|\w+_cost|measurement|group|std_types|controller"
    r"|(trafo|shunt)_characteristic_table"
)


def refuse_unsupported(frames: Frames) -> None:
    for table, what in REFUSED_TABLES.items():
        for row in frames.rows(table):
            if row.get("in_service", True):
                raise InputError(
                    f"{what} cannot be modelled here; replace it with lines or loads, or take it "
                    "out of service",
                    place=row.place,
                )


def is_understood(table: str, column: str) -> bool:
    return bool(re.fullmatch(f"{MODELLED[table]}|{HARMLESS}", column))


def left_out_notes(frames: Frames) -> Iterator[str]:
    unknown = []
    for table in MODELLED:
        rows = [row for row in frames.rows(table) if row.get("in_service", True)]
        for column in dict.fromkeys(column for row in rows for column in row):
            if column in NOTED:
                if away := [row.index for row in rows if _is_set(row, column)]:
                    yield f"Left out of {table} {listed(away)}: {column}; {NOTED[column][1]}."
            elif not is_understood(table, column):
                unknown.append(f"{table}.{column}")
    others = frames.tables().difference(MODELLED, REFUSED_TABLES)
    unknown += sorted(t for t in others if not re.fullmatch(HARMLESS_TABLES, t) and frames.rows(t))
    if unknown:
        yield f"These columns and tables are not read: {listed(unknown, most=30)}."
    if frames.options:
        yield f"Its own power flow options are not applied: {listed(frames.options)}."


def _is_set(row: NetRow, column: str) -> bool:
    default = NOTED[column][0]
    return column in row and row.get(column) != row.get(default, default)
