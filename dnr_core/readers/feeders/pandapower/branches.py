"""Lines, transformers and switches of a pandapower network."""

import cmath
import math
from collections import defaultdict

from dnr_core.readers.feeders.draft import Draft, Element
from dnr_core.readers.feeders.pandapower.frames import Row
from dnr_core.readers.feeders.pandapower.grid_map import GridMap, is_bus_coupling
from dnr_core.wording import listed

UNLIMITED_KA = 100  # converted cases write 99999 for no limit
SWITCH_R_OVER_X = 2  # pandapower's default


def add_branches(draft: Draft, grid: GridMap) -> None:
    switches_closed: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for switch in grid.frames.rows("switch"):
        table = {"l": "line", "t": "trafo"}.get(str(switch.get("et")), "")
        switches_closed[table, switch.key("element")].append(bool(switch.get("closed", True)))
    kinds = {
        "line": (("from_bus", "to_bus"), _line),
        "trafo": (("hv_bus", "lv_bus"), _transformer),
        "impedance": (("from_bus", "to_bus"), _impedance),
        "switch": (("bus", "element"), _bus_tie),
    }
    shorted = []
    for table, (ends, convert) in kinds.items():
        for name, row in grid.branches(table, ends).items():
            from_bus, to_bus = (grid.bus(row, end) for end in ends)
            closed = switches_closed[table, row.index]
            if from_bus != to_bus:
                line: Element = {
                    "id": name,
                    "from": from_bus,
                    "to": to_bus,
                    "switch": switch_state(row, closed),
                }
                line |= convert(row, grid)
                # With one end closed, an open cable still charges.
                if line["switch"] == "open" and (closed.count(False) != 1 or not _serves(row)):
                    line |= {"charging_kvar": 0, "no_load_kw": 0}
                draft.lines.append(line)
            elif not is_bus_coupling(row):
                shorted.append(name)
    if shorted:
        draft.notes.append(f"Left out, with both ends on one fused bus: {listed(shorted)}.")


def _serves(row: Row) -> bool:
    return bool(row.get("in_service", True) and row.get("closed", True))


def switch_state(row: Row, switches_closed: list[bool]) -> str | None:
    if not (_serves(row) and all(switches_closed)):
        return "open"
    return "closed" if switches_closed or row.table == "switch" else None


def _line(row: Row, grid: GridMap) -> Element:
    kv, length_km, count = grid.kv(row, "from_bus"), row.number("length_km"), _parallel(row)
    siemens_per_nf = 2e-9 * math.pi * grid.frames.settings.positive("f_hz", 50)
    shunt_scale = 1e3 * kv**2 * length_km * count
    limit_ka = row.number("max_i_ka", 0) * row.number("df", 1) * count
    return {
        "r_ohm": row.number("r_ohm_per_km") * length_km / count,
        "x_ohm": row.number("x_ohm_per_km") * length_km / count,
        "charging_kvar": shunt_scale * siemens_per_nf * row.number("c_nf_per_km", 0),
        "no_load_kw": shunt_scale * 1e-6 * row.number("g_us_per_km", 0),
        "rating_kva": 1e3 * math.sqrt(3) * kv * limit_ka if 0 < limit_ka < UNLIMITED_KA else None,
    }


def _transformer(row: Row, grid: GridMap) -> Element:
    step = _tabulated_step(row, grid)
    winding_kv = {"hv": row.positive("vn_hv_kv"), "lv": row.positive("vn_lv_kv")}
    for tap in ("tap", "tap2"):
        if (side := str(row.get(f"{tap}_side"))) in winding_kv:
            gain = step.positive("voltage_ratio") if step and tap == "tap" else tap_gain(row, tap)
            winding_kv[side] *= gain
    size_mva = row.positive("sn_mva") * _parallel(row)
    base_ohm = winding_kv["hv"] ** 2 / size_mva
    z_pu, r_pu = ((step or row).number(column) / 100 for column in ("vk_percent", "vkr_percent"))
    hv_share = grid.kv(row, "hv_bus") / winding_kv["hv"]
    core_kw = row.number("pfe_kw", 0) * _parallel(row)
    core_kva = 10 * row.number("i0_percent", 0) * size_mva
    return {
        "r_ohm": r_pu * base_ohm,
        "x_ohm": math.sqrt(max(z_pu**2 - r_pu**2, 0)) * base_ohm,
        "ratio": hv_share * winding_kv["lv"] / grid.kv(row, "lv_bus"),
        "no_load_kw": core_kw * hv_share**2,
        "charging_kvar": -math.sqrt(max(core_kva**2 - core_kw**2, 0)) * hv_share**2,
        "rating_kva": 1e3 * size_mva * row.positive("df", 1),
    }


def _tabulated_step(row: Row, grid: GridMap) -> Row | None:
    if not row.get("tap_dependency_table"):
        return None
    wanted = row.get("id_characteristic_table"), row.get("tap_pos")
    steps = grid.frames.rows("trafo_characteristic_table")
    return next((s for s in steps if (s.get("id_characteristic"), s.get("step")) == wanted), None)


def tap_gain(row: Row, tap: str) -> float:
    """Files before pandapower 3 mark a pure phase shifter; later ones name the changer's type."""
    old_style = f"{tap}_phase_shifter" in row and not row.get(f"{tap}_phase_shifter")
    changer = row.get(f"{tap}_changer_type", "Ratio" if old_style else None)
    if changer not in ("Ratio", "Symmetrical") or f"{tap}_pos" not in row:
        return 1.0
    steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral", 0)
    angle = math.radians(row.number(f"{tap}_step_degree", 0))
    return abs(1 + cmath.rect(steps * row.number(f"{tap}_step_percent", 0) / 100, angle))


def _impedance(row: Row, grid: GridMap) -> Element:
    base_ohm = grid.kv(row, "from_bus") ** 2 / row.positive("sn_mva")
    return {"r_ohm": row.number("rft_pu") * base_ohm, "x_ohm": row.number("xft_pu") * base_ohm}


def _bus_tie(row: Row, _: GridMap) -> Element:
    x_ohm = row.number("z_ohm", 0) / math.hypot(1, SWITCH_R_OVER_X)
    return {"r_ohm": SWITCH_R_OVER_X * x_ohm, "x_ohm": x_ohm}


def _parallel(row: Row) -> float:
    return row.positive("parallel", 1)
