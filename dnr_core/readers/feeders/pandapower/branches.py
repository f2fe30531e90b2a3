"""Lines, transformers and switches of a pandapower network."""

import cmath
import math

from dnr_core.pandapower.links import TapLink
from dnr_core.readers.feeders.draft import Draft, Element
from dnr_core.readers.feeders.pandapower.frames import NetRow
from dnr_core.readers.feeders.pandapower.grid_map import GridMap, is_bus_coupling
from dnr_core.wording import listed

UNLIMITED_KA = 100  # converted cases write 99999 for no limit
SWITCH_R_OVER_X = 2  # pandapower's default
# pandapower names each short-circuit test after the first of its two windings.
_PARTNER = {"hv": "mv", "mv": "lv", "lv": "hv"}


def add_branches(draft: Draft, grid: GridMap) -> None:
    kinds = {
        "line": (("from_bus", "to_bus"), _line),
        "trafo": (("hv_bus", "lv_bus"), _transformer),
        "impedance": (("from_bus", "to_bus"), _impedance),
        "switch": (("bus", "element"), _bus_tie),
    }
    shorted, charged = [], []
    for table, (ends, convert) in kinds.items():
        for name, row in grid.branches(table, ends).items():
            buses = [grid.bus(row, end) for end in ends]
            if buses[0] == buses[1]:
                shorted += [] if is_bus_coupling(row) else [name]
                continue
            fields, state = convert(row, grid), grid.switch_state(row, *ends)
            switch_name = grid.link_switch(name, row, *ends)
            open_ends = [at for at, end in enumerate(ends) if grid.switch_state(row, end) == "open"]
            if len(open_ends) == 1 and (fields.get("charging_kvar") or fields.get("no_load_kw")):
                # It is live from its other end, so the switch needs a bus of its own.
                at, body = open_ends[0], f"{name} {'cable' if table == 'line' else 'windings'}"
                kv = grid.kv(row, ends[at])
                draft.add_inner_bus(f"{body} end", kv, added_at=buses[1 - at])
                switch = {"r_ohm": 0, "x_ohm": 0, "switch_name": switch_name}
                draft.add_line(name, f"{body} end", buses[at], "open", **switch)
                charged.append(name)
                grid.branches_at[name] = [row.at]
                name, buses[at], state, switch_name = body, f"{body} end", None, ""
            if table == "trafo":
                fields |= _tap_changer(name, row, grid, 1 if row.get("tap_side") == "hv" else 2)
            draft.add_line(name, buses[0], buses[1], state, switch_name=switch_name, **fields)
            grid.branches_at[name] = [row.at]
            if uneven_pu := row.number("bt_pu", 0) - row.number("bf_pu", 0):
                kvar = 1e3 * uneven_pu * row.positive("sn_mva")  # beyond a line's equal halves
                draft.add_shunt(f"{name} shunt", buses[1], 0, kvar, locked=True)
    if shorted:
        draft.notes.append(f"Left out, with both ends on one fused bus: {listed(shorted)}.")
    if charged:
        draft.notes.append(
            "Open at one end only, so each is a live cable or transformer, then a switch with its "
            f"id: {listed(charged)}."
        )


def _line(row: NetRow, grid: GridMap) -> Element:
    kv, length_km, count = grid.kv(row, "from_bus"), row.number("length_km"), _parallel(row)
    siemens_per_nf = 2e-9 * math.pi * grid.frames.settings.positive("f_hz", 50)
    shunt_scale = 1e3 * kv**2 * length_km * count
    limit_ka = row.number("max_i_ka", 0) * row.number("df", 1) * count
    return {
        "r_ohm": row.number("r_ohm_per_km") * length_km / count,
        "x_ohm": row.number("x_ohm_per_km") * length_km / count,
        "charging_kvar": shunt_scale * siemens_per_nf * row.number("c_nf_per_km", 0),
        "length_km": length_km,
        "no_load_kw": shunt_scale * 1e-6 * row.number("g_us_per_km", 0),
        "rating_a": 1e3 * limit_ka if 0 < limit_ka < UNLIMITED_KA else None,
    }


def _transformer(row: NetRow, grid: GridMap) -> Element:
    step = tabulated_step(row, grid)
    winding_kv = {"hv": row.positive("vn_hv_kv"), "lv": row.positive("vn_lv_kv")}
    shift_deg = row.number("shift_degree", 0)
    for tap in ("tap", "tap2"):
        if (side := str(row.get(f"{tap}_side"))) in winding_kv:
            gain = tap_gain(row, tap, step if tap == "tap" else None)
            winding_kv[side] *= abs(gain)
            shift_deg += math.degrees(cmath.phase(gain)) * (1 if side == "hv" else -1)
    size_mva = row.positive("sn_mva") * _parallel(row)
    base_ohm = winding_kv["hv"] ** 2 / size_mva
    z_pu, r_pu = ((step or row).number(column) / 100 for column in ("vk_percent", "vkr_percent"))
    hv_share = grid.kv(row, "hv_bus") / winding_kv["hv"]
    return core(row, size_mva / _parallel(row), _parallel(row) * hv_share**2) | {
        "r_ohm": r_pu * base_ohm,
        "x_ohm": math.copysign(math.sqrt(max(z_pu**2 - r_pu**2, 0)), z_pu) * base_ohm,
        "ratio": hv_share * winding_kv["lv"] / grid.kv(row, "lv_bus"),
        "shift_deg": shift_deg,
        "rating_a": _rated_a(size_mva * row.positive("df", 1), row, winding_kv),
    }


def _rated_a(size_mva: float, row: NetRow, winding_kv: dict[str, float]) -> float:
    """At the high side. As in pandapower, it is full when either side has its rated current."""
    rated_kv = row.positive("vn_lv_kv") * winding_kv["hv"] / winding_kv["lv"]
    return 1e3 * size_mva / math.sqrt(3) / max(row.positive("vn_hv_kv"), rated_kv)


def _tap_changer(name: str, row: NetRow, grid: GridMap, winding: int) -> Element:
    """Its range, if its taps change the ratio in equal steps and nothing else."""
    needed = ("tap_side", "tap_pos", "tap_neutral", "tap_min", "tap_max", "tap_step_percent")
    unusual = ("tap_step_degree", "tap_dependency_table", "tap_at_star_point")
    plain = _changer(row, "tap") in ("Ratio", "Symmetrical") and not any(map(row.get, unusual))
    if not (plain and all(column in row for column in needed)):
        return {}
    neutral, step_pu = row.number("tap_neutral"), row.number("tap_step_percent") / 100
    sign = 1 if step_pu > 0 else -1
    tap, *ends = (sign * (row.number(f"tap_{each}") - neutral) for each in ("pos", "min", "max"))
    low, high = math.ceil(min(ends)), math.floor(max(ends))
    usable = 0 < abs(step_pu) <= 0.2 and abs(step_pu) * max(-low, high) <= 0.5
    if not (usable and -1000 <= low < high <= 1000 and tap in range(low, high + 1)):
        return {}
    grid.taps[name] = [TapLink(place=row.at, neutral=neutral, sign=sign)]
    reach = {"tap": int(tap), "min_tap": low, "max_tap": high, "step_pu": abs(step_pu)}
    return {"tap_changer": {"winding": winding, **reach}}


def _changer(row: NetRow, tap: str) -> object:
    """Files before pandapower 3 mark a pure phase shifter; later ones name the changer's type."""
    old_style = "Ideal" if row.get(f"{tap}_phase_shifter") else "Ratio"
    return row.get(f"{tap}_changer_type", f"{tap}_phase_shifter" in row and old_style)


def core(row: NetRow, size_mva: float, scale: float = 1.0) -> Element:
    """The no-load current is given in all; what the iron loss leaves of it magnetizes."""
    kw, kva = row.number("pfe_kw", 0), 10 * row.number("i0_percent", 0) * size_mva
    return {"no_load_kw": scale * kw, "charging_kvar": -scale * math.sqrt(max(kva**2 - kw**2, 0))}


def tabulated_step(row: NetRow, grid: GridMap) -> NetRow | None:
    if not row.get("tap_dependency_table"):
        return None
    return grid.characteristic(row, "trafo_characteristic_table", "tap_pos")


def tap_gain(row: NetRow, tap: str, step: NetRow | None) -> complex:
    """What the tap multiplies its winding's voltage by, as pandapower defines it."""
    if step:
        return cmath.rect(step.positive("voltage_ratio"), math.radians(step.number("angle_deg", 0)))
    changer, known = _changer(row, tap), f"{tap}_pos" in row and f"{tap}_neutral" in row
    if changer not in ("Ratio", "Symmetrical", "Ideal") or not known:
        return 1.0
    steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
    angle = math.radians(row.number(f"{tap}_step_degree", 0))
    rise = steps * row.number(f"{tap}_step_percent", 0) / 100
    if changer == "Ideal":
        return cmath.rect(1, steps * angle or 2 * math.asin(max(-1, min(rise / 2, 1))))
    return 1 + cmath.rect(rise, angle)


def _impedance(row: NetRow, grid: GridMap) -> Element:
    size_kva = 1e3 * row.positive("sn_mva")
    base_ohm = 1e3 * grid.kv(row, "from_bus") ** 2 / size_kva
    return {
        "r_ohm": row.number("rft_pu") * base_ohm,
        "x_ohm": row.number("xft_pu") * base_ohm,
        "star_leg": row.number("rft_pu") < 0,
        "charging_kvar": 2 * row.number("bf_pu", 0) * size_kva,
        "no_load_kw": (row.number("gf_pu", 0) + row.number("gt_pu", 0)) * size_kva,
    }


def _bus_tie(row: NetRow, _: GridMap) -> Element:
    x_ohm = row.number("z_ohm", 0) / math.hypot(1, SWITCH_R_OVER_X)
    return {"r_ohm": SWITCH_R_OVER_X * x_ohm, "x_ohm": x_ohm}


def _parallel(row: NetRow) -> float:
    return row.positive("parallel", 1)


def add_three_winding_transformers(draft: Draft, grid: GridMap) -> None:
    """Each as three lines that meet on an added star bus."""
    for name, row in grid.branches("trafo3w", tuple(f"{side}_bus" for side in _PARTNER)).items():
        star, star_kv, step = f"{name} star", row.positive("vn_hv_kv"), tabulated_step(row, grid)
        draft.add_inner_bus(star, star_kv, added_at=grid.bus(row, "hv_bus"))
        for side, ohm in _star_impedances(row, step or row, star_kv).items():
            end, leg, tapped = f"{side}_bus", f"{name} {side}", row.get("tap_side") == side
            gain = tap_gain(row, "tap", step) if tapped else 1
            grid.branches_at[leg] = [row.at]
            ohm /= abs(gain) ** 2 if row.get("tap_at_star_point") else 1
            draft.add_line(
                leg,
                star,
                grid.bus(row, end),
                grid.switch_state(row, end),
                r_ohm=ohm.real,
                x_ohm=ohm.imag,
                star_leg=ohm.real < 0,
                ratio=abs(gain) * row.positive(f"vn_{side}_kv") / grid.kv(row, end),
                shift_deg=row.number(f"shift_{side}_degree", 0) - math.degrees(cmath.phase(gain)),
                rating_a=1e3
                * row.positive(f"sn_{side}_mva")
                / math.sqrt(3)
                / star_kv
                * min(abs(gain), 1),
                switch_name=grid.link_switch(leg, row, end),
                **(_tap_changer(leg, row, grid, winding=2) if tapped else {}),
                **core(row, row.positive("sn_hv_mva"), scale=side == "hv"),
            )
        draft.notes.append(f"Three-winding transformer {name} is three lines around bus {star}.")


def _star_impedances(row: NetRow, tests: NetRow, star_kv: float) -> dict[str, complex]:
    """A winding's own impedance is half of all three tests', less the test that it is not in."""
    pair_ohm = {}
    for side, partner in _PARTNER.items():
        z_pu, r_pu = (tests.number(f"{part}_{side}_percent") / 100 for part in ("vk", "vkr"))
        size_mva = min(row.positive(f"sn_{each}_mva") for each in (side, partner))
        pair_ohm[side] = complex(r_pu, math.sqrt(max(z_pu**2 - r_pu**2, 0))) * star_kv**2 / size_mva
    return {side: sum(pair_ohm.values()) / 2 - pair_ohm[_PARTNER[side]] for side in _PARTNER}
