"""Sources, loads and generators of a pandapower network."""

import math
import re

from dnr_core.errors import InputError
from dnr_core.model.devices import DerKind
from dnr_core.readers.feeders.draft import Draft, Element, keeping_vars
from dnr_core.readers.feeders.held_voltage import HeldVoltage
from dnr_core.readers.feeders.pandapower.frames import NetRow
from dnr_core.readers.feeders.pandapower.grid_map import GridMap
from dnr_core.wording import counted, listed

DEFAULT_KVAR_SHARE = 0.44  # IEEE 1547 Category B
# Whole words of a type or a name. Solar comes first: a "Biogas barn PV" is on the barn's roof.
_KINDS: dict[DerKind, str] = {
    "solar": r"pv\w*|\w*solar\w*|\w*photovolt\w*",
    "wind": r"wp|wt|wka|wea|wind(park|farm|turbine|kraft\w*)?",
    "hydro": r"hydro(power|electric)?|wasserkraft\w*",
    "biomass": r"bio(gas|mass)?\w?",
    "storage": r"batter(y|ie)|storage",
    "generator": r"chp|bhkw|diesel|gas(turbine)?|fuel|motor|a?sync\w*",
}
_WITH_INVERTER = ("solar", "wind", "storage")


def add_sources(draft: Draft, grid: GridMap) -> None:
    sources = {grid.bus(row): row for row in grid.elements("ext_grid").values()}
    for name, row in grid.elements("gen").items():
        if row.get("slack"):
            sources.setdefault(grid.bus(row), row)
        else:
            held = None if grid.bus(row) in sources else HeldVoltage(row.number("vm_pu", 1))
            kind = _kind(row.get("type")) or _kind(row.get("name")) or "generator"
            kw, size_kw = _scaled_kw(row, "p_mw"), 1e3 * row.number("sn_mva", 0)
            draft.add_generator(name, grid.bus(row), kw, 0, held, kind, size_kw)
    if not sources:
        raise InputError("no external grid is in service, so nothing feeds it", place="ext_grid")
    draft.sources += [
        {"bus": bus, "voltage_pu": row.number("vm_pu", 1), "angle_deg": row.number("va_degree", 0)}
        for bus, row in sources.items()
    ]


def add_loads(draft: Draft, grid: GridMap) -> None:
    loads = grid.elements("load")
    for name, row in loads.items():
        for_kw, for_kvar = _zip(row, "p"), _zip(row, "q")
        shares = {"zip": for_kw, "zip_kvar": None if for_kvar == for_kw else for_kvar}
        draft.loads.append(_load(name, grid.bus(row), *_power(row)) | shares)
    if scaled := sum(row.number("scaling", 1) != 1 for row in loads.values()):
        draft.notes.append(f"The scaling of {counted(scaled, 'load')} is applied to their power.")
    for name, row in grid.elements("asymmetric_load").items():
        draft.loads.append(_load(name, grid.bus(row), *_power(row)))
    for name, row in grid.elements("motor").items():
        shaft_kw = _scaled_kw(row, "pn_mech_mw") * row.number("loading_percent", 100)
        kw = shaft_kw / row.positive("efficiency_percent", 100)
        kvar = kw * math.tan(math.acos(min(row.positive("cos_phi"), 1)))
        draft.loads.append(_load(name, grid.bus(row), kw, kvar))


def add_shunts(draft: Draft, grid: GridMap) -> None:
    for name, row in grid.elements("shunt").items():
        scale = (grid.kv(row) / row.positive("vn_kv", grid.kv(row))) ** 2
        on, steps = row.number("step", 1), row.number("max_step", 1)
        tabulated = row.get("step_dependency_table") and on
        given = grid.characteristic(row, "shunt_characteristic_table", "step") if tabulated else row
        kw, kvar = (scale * power for power in _power(given))
        if tabulated:  # its steps are unequal, so it stays at this one
            draft.add_shunt(name, grid.bus(row), kw, -kvar, locked=True)
        elif steps in range(1, 101) and on in range(int(steps) + 1):
            bank = {"steps": steps, "steps_off": steps - on}
            draft.add_shunt(name, grid.bus(row), on * kw, -steps * kvar, **bank)
        else:
            draft.add_shunt(name, grid.bus(row), on * kw, -on * kvar, locked=True)
    for name, row in grid.elements("ward").items():
        bus = grid.bus(row)
        draft.add_constant_load(name, bus, _scaled_kw(row, "ps_mw"), _scaled_kw(row, "qs_mvar"))
        kw, kvar = _scaled_kw(row, "pz_mw"), _scaled_kw(row, "qz_mvar")
        draft.add_shunt(f"{name}-z", bus, kw, -kvar, locked=True)


def add_static_generators(draft: Draft, grid: GridMap) -> None:
    by_name, assumed = [], []
    for name, row in (grid.elements("sgen") | grid.elements("asymmetric_sgen")).items():
        kw, kvar = _power(row)
        size_kva = 1e3 * row.number("sn_mva", 0)
        of_type, of_name = _kind(row.get("type")), _kind(row.get("name"))
        kind = of_type or of_name or "solar"
        # A solar array is as large as its output says. Others often stand at part of their size.
        rated_kw = max(kw, 1e3 * row.number("p_mw", 0), size_kva * (kind != "solar")) or size_kva
        if rated_kw <= 0 or kw < 0:
            draft.add_constant_load(name, grid.bus(row), -kw, -kvar)
            continue
        by_name += [f"{name} ({kind})"] * (not of_type and kind != "solar")
        assumed += [name] * (not (of_type or of_name))
        inverter = kind in _WITH_INVERTER and "sync" not in str(row.get("generator_type"))
        most_kvar = DEFAULT_KVAR_SHARE * (size_kva or rated_kw)
        if "min_q_mvar" in row:
            most_kvar = min(max(-1e3 * row.number("min_q_mvar"), 0), max(size_kva, rated_kw))
        der = {"id": name, "bus": grid.bus(row), "kw": rated_kw, "kvar": most_kvar * inverter}
        der |= {"kind": kind, "inverter": inverter, "snapshot_kw": kw}
        draft.ders.append(der | keeping_vars(der, kw, kvar))
    if draft.ders:
        draft.notes.append(
            "Solar, wind and storage are taken to have an inverter, which absorbs down to its "
            f"min_q_mvar, or else {DEFAULT_KVAR_SHARE:.0%} of its size. As it is, each keeps its "
            "power factor. Solar is rated at its unscaled p_mw."
        )
    if assumed:
        draft.notes.append(
            f"Taken as solar, since neither type nor name tells their kind: {listed(assumed)}."
        )
    if by_name:
        draft.notes.append(f"Not solar, going by their names: {listed(by_name)}. A type decides.")


def add_storage(draft: Draft, grid: GridMap) -> None:
    for name, row in grid.elements("storage").items():
        kw, kvar = _power(row)
        if rated_kw := max(abs(kw), 1e3 * row.number("sn_mva", 0)):
            der = {"id": name, "bus": grid.bus(row), "kw": rated_kw, "kvar": 0, "kind": "storage"}
            der |= {"snapshot_kw": -kw, "locked": True}
            draft.ders.append(der | keeping_vars(der, 0, -kvar))
        elif kvar:
            draft.add_constant_load(name, grid.bus(row), 0, kvar)


def _kind(label: object) -> DerKind | None:
    """None where it names no kind of plant. Only whole words count: Kirchgasse is a street."""
    words = re.sub(r"[\W\d_]+", " ", str(label or "").lower())
    return next(
        (kind for kind, known in _KINDS.items() if re.search(rf"\b({known})\b", words)), None
    )


def _load(name: str, bus: str, kw: float, kvar: float) -> Element:
    return {"id": name, "bus": bus, "kw": kw, "kvar": kvar}


def _scaled_kw(row: NetRow, column: str, default: float | None = None) -> float:
    return 1e3 * row.number(column, default) * row.number("scaling", 1)


def _power(row: NetRow) -> tuple[float, float]:
    if "p_kw" in row:
        raise InputError(
            "this file is from pandapower 1; open it in a current pandapower and save it again"
        )
    phases = ("_a", "_b", "_c") if row.table.startswith("asymmetric") else ("",)
    return (
        sum(_scaled_kw(row, f"p{phase}_mw") for phase in phases),
        sum(_scaled_kw(row, f"q{phase}_mvar", 0) for phase in phases),
    )


def _zip(row: NetRow, power: str) -> tuple[float, float, float]:
    """Files before pandapower 3.1 have one pair of columns for both powers."""
    z, i = (
        row.number(f"const_{part}_{power}_percent", row.number(f"const_{part}_percent", 0)) / 100
        for part in "zi"
    )
    return z, i, 1 - z - i
