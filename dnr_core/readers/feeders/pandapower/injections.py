"""Sources, loads and generators of a pandapower network."""

import math
import re

from dnr_core.errors import InputError
from dnr_core.readers.feeders.draft import Draft
from dnr_core.readers.feeders.held_voltage import HeldVoltage
from dnr_core.readers.feeders.pandapower.frames import Row
from dnr_core.readers.feeders.pandapower.grid_map import GridMap
from dnr_core.wording import counted

DEFAULT_KVAR_SHARE = 0.44  # IEEE 1547 Category B
_NOT_SOLAR = re.compile(
    r"\b(wp|wt|wka|wea)\b|wind|chp|hydro|bio|diesel|gas|fuel|batter|storage|motor|sync", re.I
)


def add_sources(draft: Draft, grid: GridMap) -> None:
    source_pu = {
        grid.bus(row): row.number("vm_pu", 1) for row in grid.elements("ext_grid").values()
    }
    for name, row in grid.elements("gen").items():
        if row.get("slack"):
            source_pu.setdefault(grid.bus(row), row.number("vm_pu", 1))
        else:
            held = None if grid.bus(row) in source_pu else HeldVoltage(row.number("vm_pu", 1))
            draft.add_generator(name, grid.bus(row), _scaled_kw(row, "p_mw"), 0, held)
    if not source_pu:
        raise InputError("no external grid is in service, so nothing feeds it", place="ext_grid")
    draft.sources += [{"bus": bus, "voltage_pu": pu} for bus, pu in source_pu.items()]


def add_loads(draft: Draft, grid: GridMap) -> None:
    loads = grid.elements("load")
    for name, row in loads.items():
        draft.loads.append(_load(name, grid.bus(row), *_power(row)) | {"zip": _zip(row, "p")})
    if scaled := sum(row.number("scaling", 1) != 1 for row in loads.values()):
        draft.notes.append(f"The scaling of {counted(scaled, 'load')} is applied to their power.")
    if any(_zip(row, "p") != _zip(row, "q") for row in loads.values()):
        draft.notes.append("Each load's voltage dependence for kW serves for its kvar too.")
    for name, row in grid.elements("asymmetric_load").items():
        draft.loads.append(_load(name, grid.bus(row), *_power(row)))
    for name, row in grid.elements("motor").items():
        shaft_kw = _scaled_kw(row, "pn_mech_mw") * row.number("loading_percent", 100)
        kw = shaft_kw / row.positive("efficiency_percent", 100)
        kvar = kw * math.tan(math.acos(min(row.positive("cos_phi"), 1)))
        draft.loads.append(_load(name, grid.bus(row), kw, kvar))
    for name, row in grid.elements("storage").items():
        kw, kvar = _power(row)
        draft.add_generator(name, grid.bus(row), -kw, -kvar)


def add_shunts(draft: Draft, grid: GridMap) -> None:
    for name, row in grid.elements("shunt").items():
        scale = row.number("step", 1) * (grid.kv(row) / row.positive("vn_kv", grid.kv(row))) ** 2
        kw, kvar = _power(row)
        draft.add_shunt(name, grid.bus(row), scale * kw, -scale * kvar)
    for name, row in grid.elements("ward").items():
        bus = grid.bus(row)
        draft.add_generator(name, bus, -_scaled_kw(row, "ps_mw"), -_scaled_kw(row, "qs_mvar"))
        draft.add_shunt(f"{name}-z", bus, _scaled_kw(row, "pz_mw"), -_scaled_kw(row, "qz_mvar"))


def add_static_generators(draft: Draft, grid: GridMap) -> None:
    solar = []
    for name, row in (grid.elements("sgen") | grid.elements("asymmetric_sgen")).items():
        kw, kvar = _power(row)
        size_kva = 1e3 * row.number("sn_mva", 0)
        rated_kw = max(kw, 1e3 * row.number("p_mw", 0)) or size_kva
        if rated_kw <= 0 or kw < 0 or _NOT_SOLAR.search(f"{row.get('type')} {row.get('name')}"):
            draft.add_generator(name, grid.bus(row), kw, kvar)
            continue
        most_kvar = DEFAULT_KVAR_SHARE * (size_kva or rated_kw)
        if "min_q_mvar" in row:
            most_kvar = min(max(-1e3 * row.number("min_q_mvar"), 0), max(size_kva, rated_kw))
        der = {"id": name, "bus": grid.bus(row), "kw": rated_kw, "kvar": most_kvar}
        draft.ders.append(der | {"snapshot_kw": kw})
        solar.append(kvar)
    if solar:
        draft.notes.append(
            f"Taken as solar DERs: {counted(len(solar), 'static generator')} of no other named "
            "type, each rated at its unscaled p_mw. Each absorbs down to its min_q_mvar, or else "
            f"{DEFAULT_KVAR_SHARE:.0%} of its size."
        )
    if any(solar):
        draft.notes.append(
            f"Their fixed reactive output, {sum(solar):,.0f} kvar in all, is left out: "
            "the plan's curves replace it."
        )


def _load(name: str, bus: str, kw: float, kvar: float) -> dict[str, object]:
    return {"id": name, "bus": bus, "kw": kw, "kvar": kvar}


def _scaled_kw(row: Row, column: str, default: float | None = None) -> float:
    return 1e3 * row.number(column, default) * row.number("scaling", 1)


def _power(row: Row) -> tuple[float, float]:
    if "p_kw" in row:
        raise InputError(
            "this file is from pandapower 1; open it in a current pandapower and save it again"
        )
    phases = ("_a", "_b", "_c") if row.table.startswith("asymmetric") else ("",)
    return (
        sum(_scaled_kw(row, f"p{phase}_mw") for phase in phases),
        sum(_scaled_kw(row, f"q{phase}_mvar", 0) for phase in phases),
    )


def _zip(row: Row, power: str) -> tuple[float, float, float]:
    """Files before pandapower 3.1 have one pair of columns for both powers."""
    z, i = (
        row.number(f"const_{part}_{power}_percent", row.number(f"const_{part}_percent", 0)) / 100
        for part in "zi"
    )
    return z, i, 1 - z - i
