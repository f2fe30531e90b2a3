"""From MATPOWER's per-unit matrices to a feeder in kW and ohms."""

from collections import Counter
from collections.abc import Callable, Mapping
from enum import IntEnum

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.feeder import Feeder
from dnr_core.readers.feeders.draft import Draft, with_starting_state
from dnr_core.readers.feeders.held_voltage import HeldVoltage
from dnr_core.readers.feeders.matpower.columns import (
    GENERATOR_BUS,
    HARMLESS_FIELDS,
    ISOLATED_BUS,
    REFERENCE_BUS,
    REFUSED_FIELDS,
    BranchColumn,
    BusColumn,
    GenColumn,
)
from dnr_core.readers.feeders.matpower.script import evaluate_case
from dnr_core.readers.feeders.network_shape import refuse_transmission
from dnr_core.wording import counted, listed

ASSUMED_KV = 12.47
LARGEST = 1e15  # beyond any quantity or bus number; the square of it can still be worked with
_MAY_BE_INFINITE = {"QMAX", "QMIN", "RATE_A", "RATE_B", "RATE_C", "VMAX", "VMIN", "MBASE"}
_MAY_BE_INFINITE |= {"ANGMIN", "ANGMAX", "PMAX"}

Row = dict[str, float]
_BRANCH_NOTES: tuple[tuple[Callable[[Row], bool], str], ...] = (
    (lambda row: row.get("TAP", 0) not in (0, 1), "Transformer taps stay as the file gives them"),
    (lambda row: row["BR_R"] < 0, "A negative resistance is taken as part of a transformer's star"),
    (
        lambda row: any(0 < abs(row.get(end, 0)) < 360 for end in ("ANGMIN", "ANGMAX")),
        "Limits on the angle across a branch are left out",
    ),
)


def read_matpower(text: str, name: str, switches: str | None) -> Feeder:
    case, other_fields = evaluate_case(text)
    base_mva = _base_mva(case)
    buses = _rows(case, "bus", BusColumn.BASE_KV, BusColumn.VMIN)
    branches = _rows(case, "branch", BranchColumn.BR_X, BranchColumn.ANGMAX)
    generators = _rows(case, "gen", GenColumn.GEN_STATUS, GenColumn.PMAX) if "gen" in case else []
    refuse_transmission(
        bus_kv=[bus["BASE_KV"] for bus in buses],
        closed_branches=sum(branch.get("BR_STATUS", 1) > 0 for branch in branches),
        voltage_holders=sum(bus["BUS_TYPE"] == GENERATOR_BUS for bus in buses),
    )
    for field, what in REFUSED_FIELDS.items():
        if field in case and case[field].size:
            raise InputError(f"{what} cannot be modelled here", place=f"mpc.{field}")

    draft = Draft(name)
    if unknown := sorted(other_fields - HARMLESS_FIELDS):
        draft.notes.append(f"Left out: {listed(f'mpc.{field}' for field in unknown)}.")
    isolated = {_id(bus["BUS_I"]) for bus in buses if bus["BUS_TYPE"] == ISOLATED_BUS}
    if isolated:
        draft.notes.append(f"Left out as isolated (type 4): bus {listed(sorted(isolated))}.")
    buses = [bus for bus in buses if bus["BUS_TYPE"] != ISOLATED_BUS]
    _add_buses(draft, buses)
    _add_demand(draft, buses)
    _add_generators(draft, buses, generators, isolated)
    _add_branches(draft, branches, base_mva, isolated)
    draft.set_voltage_limits(
        Counter(
            (bus["VMIN"], bus["VMAX"])
            for bus in buses
            if "VMIN" in bus and bus["BUS_TYPE"] != REFERENCE_BUS
        )
    )
    draft.notes.append("Each branch has its row number as its id. Loads draw constant power.")
    draft.choose_switches(switches or "all")
    return with_starting_state(draft.finish())


def _base_mva(case: Mapping[str, Floats]) -> float:
    if "baseMVA" not in case:
        raise InputError("it sets no mpc.baseMVA, so it is not a MATPOWER case")
    if case["baseMVA"].size != 1 or not 1 / LARGEST < case["baseMVA"].item() < LARGEST:
        raise InputError("it must be one positive number", place="mpc.baseMVA")
    return case["baseMVA"].item()


def _rows(
    case: Mapping[str, Floats], field: str, last_needed: IntEnum, last_used: IntEnum | None = None
) -> list[Row]:
    if field not in case:
        raise InputError(f"it sets no mpc.{field}, so it is not a whole MATPOWER case")
    matrix = case[field][:, : last_used or last_needed]
    if len(matrix) and matrix.shape[1] < last_needed:
        raise InputError(
            f"it has {matrix.shape[1]} columns, but needs at least {last_needed.value}",
            place=f"mpc.{field}",
        )
    names = [column.name for column in type(last_needed)][: matrix.shape[1]]
    for row, column in np.argwhere(~(np.abs(matrix) < LARGEST)):
        if names[column] not in _MAY_BE_INFINITE or np.isnan(matrix[row, column]):
            raise InputError(
                f"{names[column]} comes out as {matrix[row, column]}",
                place=f"mpc.{field}, row {row + 1}",
            )
    return [dict(zip(names, row, strict=True)) for row in matrix.tolist()]


def _id(number: float) -> str:
    return f"{number:.15g}"


def _add_buses(draft: Draft, buses: list[Row]) -> None:
    for bus in buses:
        if 0 < bus["BASE_KV"] < 1 / LARGEST:
            cause = f"BASE_KV comes out as {bus['BASE_KV']}"
            raise InputError(cause, place=f"mpc.bus, bus {_id(bus['BUS_I'])}")
    known_kv = Counter(bus["BASE_KV"] for bus in buses if bus["BASE_KV"] > 0)
    usual_kv = known_kv.most_common(1)[0][0] if known_kv else ASSUMED_KV
    draft.buses += [{"id": _id(bus["BUS_I"]), "kv": bus["BASE_KV"] or usual_kv} for bus in buses]
    if unknown := sum(bus["BASE_KV"] == 0 for bus in buses):
        draft.notes.append(
            f"baseKV is 0 at {counted(unknown, 'bus')}; {usual_kv:g} kV is assumed. "
            "That changes the ohms shown, but no loss and no per-unit voltage."
        )


def _add_demand(draft: Draft, buses: list[Row]) -> None:
    for row in buses:
        bus = _id(row["BUS_I"])
        if row["PD"] or row["QD"]:
            draft.loads.append(
                {"id": f"load-{bus}", "bus": bus, "kw": 1e3 * row["PD"], "kvar": 1e3 * row["QD"]}
            )
        draft.add_shunt(f"shunt-{bus}", bus, kw=1e3 * row["GS"], output_kvar=1e3 * row["BS"])
    if negative := sum(row["PD"] < 0 for row in buses):
        draft.notes.append(
            f"Demand is negative at {counted(negative, 'bus')}; "
            "it is kept as negative load, not as a DER."
        )


def _add_generators(
    draft: Draft, buses: list[Row], generators: list[Row], isolated: set[str]
) -> None:
    bus_type = {_id(bus["BUS_I"]): bus["BUS_TYPE"] for bus in buses}
    source_pu = {_id(bus["BUS_I"]): bus["VM"] for bus in buses if bus["BUS_TYPE"] == REFERENCE_BUS}
    if not source_pu:
        raise InputError("no bus has type 3 (reference), so nothing feeds it", place="mpc.bus")
    for number, row in enumerate(generators, start=1):
        bus = _id(row["GEN_BUS"])
        if row["GEN_STATUS"] <= 0 or bus in isolated:
            draft.notes.append(f"Generator {number} is out of service and left out.")
        elif bus in source_pu:
            source_pu[bus] = row["VG"]
        else:
            held = HeldVoltage(row["VG"], 1e3 * row["QMIN"], 1e3 * row["QMAX"])
            holds = held if bus_type.get(bus) == GENERATOR_BUS else None
            kw, kvar, most_kw = (1e3 * row.get(column, 0) for column in ("PG", "QG", "PMAX"))
            size_kw = most_kw if most_kw < LARGEST else 0
            draft.add_generator(f"gen-{number}", bus, kw, kvar, holds, size_kw=size_kw)
    angle_deg = {_id(bus["BUS_I"]): bus["VA"] for bus in buses}
    for bus, voltage_pu in source_pu.items():
        draft.sources.append({"bus": bus, "voltage_pu": voltage_pu, "angle_deg": angle_deg[bus]})


def _add_branches(draft: Draft, branches: list[Row], base_mva: float, isolated: set[str]) -> None:
    kv = {bus["id"]: bus["kv"] for bus in draft.buses}
    for number, row in enumerate(branches, start=1):
        ends = _id(row["F_BUS"]), _id(row["T_BUS"])
        if isolated.intersection(ends):
            continue
        if unknown := [bus for bus in ends if bus not in kv]:
            raise InputError(
                f"bus {unknown[0]} is not in mpc.bus", place=f"mpc.branch, row {number}"
            )
        # MATPOWER's tap comes before the impedance and ours after it, hence the square.
        tap = row.get("TAP") or 1.0
        base_ohm = (tap * kv[ends[0]]) ** 2 / base_mva
        rating_kva = 1e3 * row.get("RATE_A", 0)
        draft.add_line(
            str(number),
            *ends,
            switch=None if row.get("BR_STATUS", 1) > 0 else "open",
            r_ohm=row["BR_R"] * base_ohm,
            x_ohm=row["BR_X"] * base_ohm,
            star_leg=row["BR_R"] < 0,
            rating_kva=rating_kva if 0 < rating_kva < LARGEST else None,
            ratio=1 / tap,
            shift_deg=row.get("SHIFT", 0),
            charging_kvar=1e3 * base_mva * row.get("BR_B", 0),
        )
    for is_so, note in _BRANCH_NOTES:
        if rows := [number for number, row in enumerate(branches, start=1) if is_so(row)]:
            draft.notes.append(f"{note}: branch {listed(rows)}.")
