"""What-if edits. Each returns a new, checked feeder whose last note says what was done."""

import math
from collections.abc import Collection, Iterable
from itertools import count
from statistics import median
from typing import Any, Literal, TypeVar

from dnr_core.errors import InputError
from dnr_core.model.branches import Line, Regulator
from dnr_core.model.connectivity import check_radial
from dnr_core.model.devices import Der, Load
from dnr_core.model.feeder import Bus, Feeder

EDIT_PREFIX = "Edited: "
KVAR_PER_KW = 0.44  # The reactive capability that IEEE 1547 asks of Category B.
DEFAULT_REFERENCE_PU, DEFAULT_BANDWIDTH_PU = 1.0, 0.0167  # 120 V and 2 V on a 120 V base.

Element = TypeVar("Element", Bus, Line, Regulator, Der, Load)


def edits_made(feeder: Feeder) -> tuple[str, ...]:
    notes = feeder.notes
    return tuple(note.removeprefix(EDIT_PREFIX) for note in notes if note.startswith(EDIT_PREFIX))


def lock_switch(
    feeder: Feeder, switch_id: str, state: Literal["open", "closed"], partner: str | None = None
) -> Feeder:
    """Against today's state, `partner` moves the other way; by default, the first possible one.

    The feeder's own states are the baseline, so such a lock moves the baseline too.
    """
    switch = _switch(feeder, switch_id)
    note = f"Locked switch {switch_id} {state}"
    changed = [switch.changed(switch=state, locked=True)]
    if switch.switch != state:
        partner = _chosen_partner(feeder, switch, partner)
        changed.append(_switch(feeder, partner).changed(switch=switch.switch))
        verb, aim = ("closed", "every bus fed") if state == "open" else ("opened", "it radial")
        note += f", and {verb} {partner} to keep {aim}"
    return _edited(feeder, note, lines=_replaced(feeder.lines, changed))


def unlock_switch(feeder: Feeder, switch_id: str) -> Feeder:
    switch = _switch(feeder, switch_id)
    if not switch.locked:
        raise InputError("it is not locked", place=f"switch {switch_id!r}")
    lines = _replaced(feeder.lines, [switch.changed(locked=False)])
    return _edited(feeder, f"Unlocked switch {switch_id}", lines=lines)


def partner_switches(feeder: Feeder, switch_id: str) -> tuple[str, ...]:
    """The unlocked switches that can trade states with this one and leave the feeder radial."""
    switch = _switch(feeder, switch_id)
    others = [line for line in feeder.switches if line.switch != switch.switch and not line.locked]
    upstream = _upstream(feeder)
    if switch.switch == "open":
        loop = _loop(upstream, switch)
        others = [line for line in others if line.id in loop]
    else:
        others = [line for line in others if switch_id in _loop(upstream, line)]
    open_today = {line.id for line in feeder.lines if line.switch == "open"}
    return tuple(
        line.id for line in others if _is_radial(feeder, open_today ^ {switch_id, line.id})
    )


def why_no_partner(switch: Line) -> str:
    if switch.switch == "open":
        return (
            "closing it makes a loop that no unlocked switch can open: make a line on it switchable"
        )
    return "opening it cuts off buses that no unlocked tie can feed: add or unlock a tie"


def make_switchable(feeder: Feeder, line_id: str) -> Feeder:
    line = _find(feeder.lines, line_id, "line")
    if line.switch:
        raise InputError("it is a switch already", place=f"line {line_id!r}")
    lines = _replaced(feeder.lines, [line.changed(switch="closed")])
    return _edited(feeder, f"Made line {line_id} switchable", lines=lines)


def add_tie(
    feeder: Feeder,
    from_bus: str,
    to_bus: str,
    r_ohm: float,
    x_ohm: float,
    rating_kva: float | None = None,
) -> Feeder:
    """A new switched line, open today."""
    one, other = _find(feeder.buses, from_bus, "bus"), _find(feeder.buses, to_bus, "bus")
    if from_bus == to_bus:
        raise InputError("a tie needs two different buses")
    if not math.isclose(one.kv, other.kv, rel_tol=0.01):
        raise InputError(
            f"a tie cannot join two voltage levels: bus {from_bus!r} is at {one.kv:g} kV "
            f"and bus {to_bus!r} at {other.kv:g} kV"
        )
    tie_id = _free_id(f"tie-{from_bus}-{to_bus}", (*feeder.lines, *feeder.regulators))
    ends = {"id": tie_id, "from": from_bus, "to": to_bus, "switch": "open"}
    tie = Line.checked({**ends, "r_ohm": r_ohm, "x_ohm": x_ohm, "rating_kva": rating_kva})
    note = f"Added {tie_id}, open today, of {tie.r_ohm:g} + j{tie.x_ohm:g} ohm"
    return _edited(feeder, note, lines=(*feeder.lines, tie))


def typical_line_ohm(feeder: Feeder, bus_id: str) -> tuple[float, float] | None:
    """The median resistance and reactance of the lines at this bus's voltage level."""
    level_kv = _find(feeder.buses, bus_id, "bus").kv
    level = {bus.id for bus in feeder.buses if bus.kv == level_kv}
    lines = [line for line in feeder.lines if line.from_bus in level and line.to_bus in level]
    if not lines:
        return None
    return median(line.r_ohm for line in lines), median(line.x_ohm for line in lines)


def add_pv(feeder: Feeder, bus_id: str, kw: float, kvar: float | None = None) -> Feeder:
    _find(feeder.buses, bus_id, "bus")
    pv_id = _free_id(f"pv-{bus_id}", (*feeder.loads, *feeder.ders))
    kvar = round(KVAR_PER_KW * kw, 6) if kvar is None else kvar
    pv = Der.checked({"id": pv_id, "bus": bus_id, "kw": kw, "kvar": kvar})
    note = f"Added {pv_id} at bus {bus_id}: {pv.kw:g} kW, {pv.kvar:g} kvar"
    return _edited(feeder, note, ders=(*feeder.ders, pv))


def move_pv(feeder: Feeder, pv_id: str, bus_id: str) -> Feeder:
    pv = _find(feeder.ders, pv_id, "PV")
    _find(feeder.buses, bus_id, "bus")
    if pv.bus == bus_id:
        raise InputError(f"it is at bus {bus_id!r} already", place=f"PV {pv_id!r}")
    ders = _replaced(feeder.ders, [pv.changed(bus=bus_id)])
    return _edited(feeder, f"Moved {pv_id} from bus {pv.bus} to bus {bus_id}", ders=ders)


def resize_pv(feeder: Feeder, pv_id: str, kw: float, kvar: float | None = None) -> Feeder:
    """Its output follows its rating, and so does its kvar unless that is given."""
    pv = _find(feeder.ders, pv_id, "PV")
    factor = pv.changed(kw=kw).kw / pv.kw
    resized = pv.changed(
        kw=kw,
        kvar=round(pv.kvar * factor, 6) if kvar is None else kvar,
        snapshot_kw=pv.snapshot_kw * factor,
        profile_scale=pv.profile_scale * factor,
    )
    note = f"Resized {pv_id} from {pv.kw:g} kW to {resized.kw:g} kW, {resized.kvar:g} kvar"
    return _edited(feeder, note, ders=_replaced(feeder.ders, [resized]))


def remove_pv(feeder: Feeder, pv_id: str) -> Feeder:
    _find(feeder.ders, pv_id, "PV")
    ders = tuple(der for der in feeder.ders if der.id != pv_id)
    return _edited(feeder, f"Removed {pv_id}", ders=ders)


def group_pvs(feeder: Feeder, pv_ids: Collection[str], group: str | None) -> Feeder:
    """PVs of one group share one curve; with no group, each leaves the one that it was in."""
    if not pv_ids:
        raise InputError("choose at least one PV")
    members = [_find(feeder.ders, pv_id, "PV").changed(group=group) for pv_id in pv_ids]
    who = ", ".join(pv_ids) if len(pv_ids) <= 5 else f"{len(pv_ids)} PVs"
    note = f"Put {who} in group {group}" if group else f"Ungrouped {who}"
    return _edited(feeder, note, ders=_replaced(feeder.ders, members))


def make_remote(feeder: Feeder, regulator_id: str) -> Feeder:
    """Its band is kept, for a change back."""
    remote = _find(feeder.regulators, regulator_id, "regulator").changed(control="remote")
    regulators = _replaced(feeder.regulators, [remote])
    return _edited(feeder, f"Made regulator {regulator_id} remote", regulators=regulators)


def make_local(
    feeder: Feeder,
    regulator_id: str,
    reference_pu: float | None = None,
    bandwidth_pu: float | None = None,
) -> Feeder:
    """A band that is not given is its earlier one, or else the default."""
    regulator = _find(feeder.regulators, regulator_id, "regulator")
    if reference_pu is None:
        reference_pu = regulator.reference_pu or DEFAULT_REFERENCE_PU
    if bandwidth_pu is None:
        bandwidth_pu = regulator.bandwidth_pu or DEFAULT_BANDWIDTH_PU
    local = regulator.changed(control="local", reference_pu=reference_pu, bandwidth_pu=bandwidth_pu)
    note = f"Made regulator {regulator_id} local: {reference_pu:g} pu, band {bandwidth_pu:.3g} pu"
    return _edited(feeder, note, regulators=_replaced(feeder.regulators, [local]))


def scale_load(feeder: Feeder, factor: float) -> Feeder:
    """Every load, at nominal and in any profile. Constant generators are left alone."""
    if not 0 < factor <= 10:
        raise InputError("the load must be scaled to more than 0 % and at most 1,000 %")
    loads = [
        load.changed(
            kw=load.kw * factor, kvar=load.kvar * factor, profile_scale=load.profile_scale * factor
        )
        for load in feeder.loads
        if not (load.constant and load.kw < 0)
    ]
    note = f"Scaled every load to {100 * factor:g} %"
    return _edited(feeder, note, loads=_replaced(feeder.loads, loads))


def _edited(feeder: Feeder, note: str, **fields: Any) -> Feeder:
    return feeder.changed(notes=(*feeder.notes, EDIT_PREFIX + note), **fields)


def _find(elements: Iterable[Element], element_id: str, kind: str) -> Element:
    for element in elements:
        if element.id == element_id:
            return element
    raise InputError(f"the feeder has no {kind} named {element_id!r}")


def _switch(feeder: Feeder, switch_id: str) -> Line:
    line = _find(feeder.lines, switch_id, "switch")
    if not line.switch:
        raise InputError("it has no switch; make it switchable first", place=f"line {line.id!r}")
    return line


def _replaced(elements: Iterable[Element], changed: Iterable[Element]) -> tuple[Element, ...]:
    by_id = {element.id: element for element in changed}
    return tuple(by_id.get(element.id, element) for element in elements)


def _free_id(wanted: str, taken: Iterable[Line | Regulator | Load | Der]) -> str:
    ids = {element.id for element in taken}
    names = (f"{wanted}-{number}" if number > 1 else wanted for number in count(1))
    return next(name for name in names if name not in ids)


def _chosen_partner(feeder: Feeder, switch: Line, partner: str | None) -> str:
    partners, place = partner_switches(feeder, switch.id), f"switch {switch.id!r}"
    if not partners:
        raise InputError(why_no_partner(switch), place=place)
    if partner is not None and partner not in partners:
        cause = f"{partner!r} cannot trade states with it; these can: {', '.join(partners)}"
        raise InputError(cause, place=place)
    return partner or partners[0]


def _upstream(feeder: Feeder) -> dict[str, tuple[str, str]]:
    """For each bus but the sources: the branch that feeds it today, and that branch's far bus."""
    touching: dict[str, list[tuple[str, str]]] = {bus.id: [] for bus in feeder.buses}
    closed: list[Line | Regulator] = [line for line in feeder.lines if line.switch != "open"]
    for branch in [*closed, *feeder.regulators]:
        touching[branch.from_bus].append((branch.id, branch.to_bus))
        touching[branch.to_bus].append((branch.id, branch.from_bus))
    upstream: dict[str, tuple[str, str]] = {}
    queue = [(source.bus, "") for source in feeder.sources]
    for bus, fed_by in queue:
        for branch_id, beyond in touching[bus]:
            if branch_id != fed_by:
                upstream[beyond] = (branch_id, bus)
                queue.append((beyond, branch_id))
    return upstream


def _loop(upstream: dict[str, tuple[str, str]], tie: Line) -> set[str]:
    """The branches that feed one end of an open tie but not the other."""
    branches: set[str] = set()
    for bus in (tie.from_bus, tie.to_bus):
        while bus in upstream:
            branch_id, bus = upstream[bus]
            branches ^= {branch_id}
    return branches


def _is_radial(feeder: Feeder, open_switches: Collection[str]) -> bool:
    try:
        check_radial(feeder, open_switches)
    except InputError:
        return False
    return True
