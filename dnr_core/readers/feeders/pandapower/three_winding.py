"""A three-winding transformer, as three lines that meet on an added star bus."""

import cmath
import math

from dnr_core.readers.feeders.draft import Draft
from dnr_core.readers.feeders.pandapower.branches import core, tabulated_step, tap_gain
from dnr_core.readers.feeders.pandapower.frames import NetRow
from dnr_core.readers.feeders.pandapower.grid_map import GridMap

# pandapower names each short-circuit test after the first of its two windings.
_PARTNER = {"hv": "mv", "mv": "lv", "lv": "hv"}


def add_three_winding_transformers(draft: Draft, grid: GridMap) -> None:
    for name, row in grid.branches("trafo3w", tuple(f"{side}_bus" for side in _PARTNER)).items():
        star, star_kv, step = f"{name} star", row.positive("vn_hv_kv"), tabulated_step(row, grid)
        draft.buses.append({"id": star, "kv": star_kv, "check_voltage": False})
        for side, ohm in _star_impedances(row, step or row, star_kv).items():
            end = f"{side}_bus"
            gain = tap_gain(row, "tap", step) if row.get("tap_side") == side else 1
            ohm /= abs(gain) ** 2 if row.get("tap_at_star_point") else 1
            draft.add_line(
                f"{name} {side}",
                star,
                grid.bus(row, end),
                grid.switch_state(row, end),
                r_ohm=ohm.real,
                x_ohm=ohm.imag,
                star_leg=ohm.real < 0,
                ratio=abs(gain) * row.positive(f"vn_{side}_kv") / grid.kv(row, end),
                shift_deg=row.number(f"shift_{side}_degree", 0) - math.degrees(cmath.phase(gain)),
                rating_kva=1e3 * row.positive(f"sn_{side}_mva"),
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
