"""A three-winding transformer, as three lines that meet on an added star bus."""

import math

from dnr_core.errors import InputError
from dnr_core.readers.feeders.draft import Draft
from dnr_core.readers.feeders.pandapower.branches import switch_state, tap_gain
from dnr_core.readers.feeders.pandapower.frames import Row
from dnr_core.readers.feeders.pandapower.grid_map import GridMap

# pandapower names each short-circuit test after the first of its two windings.
_PARTNER = {"hv": "mv", "mv": "lv", "lv": "hv"}


def add_three_winding_transformers(draft: Draft, grid: GridMap) -> None:
    switches = [row for row in grid.frames.rows("switch") if row.get("et") == "t3"]
    for name, row in grid.branches("trafo3w", tuple(f"{side}_bus" for side in _PARTNER)).items():
        star, star_kv = f"{name} star", row.positive("vn_hv_kv")
        draft.buses.append({"id": star, "kv": star_kv, "check_voltage": False})
        for side, star_ohm in _star_impedances(row, star_kv).items():
            end = f"{side}_bus"
            own = [
                s for s in switches if (s.key("element"), s.key("bus")) == (row.index, row.key(end))
            ]
            gain = tap_gain(row, "tap") if row.get("tap_side") == side else 1
            draft.lines.append(
                {
                    "id": f"{name} {side}",
                    "from": star,
                    "to": grid.bus(row, end),
                    "r_ohm": star_ohm.real,
                    "x_ohm": star_ohm.imag,
                    "switch": switch_state(row, [bool(s.get("closed", True)) for s in own]),
                    "ratio": gain * row.positive(f"vn_{side}_kv") / grid.kv(row, end),
                    "rating_kva": 1e3 * row.positive(f"sn_{side}_mva"),
                    "no_load_kw": row.number("pfe_kw", 0) * (side == "hv"),
                }
            )
        draft.notes.append(
            f"Three-winding transformer {name} is three lines around an added bus, {star}; "
            "its magnetizing current is left out."
        )


def _star_impedances(row: Row, star_kv: float) -> dict[str, complex]:
    if row.get("tap_dependency_table") or (
        row.get("tap_at_star_point") and tap_gain(row, "tap") != 1
    ):
        raise InputError("a tap by table or at the star point is not supported", place=row.place)
    pair_ohm = {}
    for side, partner in _PARTNER.items():
        z_pu, r_pu = (row.number(f"{part}_{side}_percent") / 100 for part in ("vk", "vkr"))
        size_mva = min(row.positive(f"sn_{each}_mva") for each in (side, partner))
        pair_ohm[side] = complex(r_pu, math.sqrt(max(z_pu**2 - r_pu**2, 0))) * star_kv**2 / size_mva
    # A winding's own impedance is half of all three tests', less the test that it is not in.
    star_ohm = {side: sum(pair_ohm.values()) / 2 - pair_ohm[_PARTNER[side]] for side in _PARTNER}
    if any(ohm.real < 0 for ohm in star_ohm.values()):
        raise InputError("its tests give one winding a negative resistance", place=row.place)
    return star_ohm
