"""Edits of PVs, loads, capacitors and regulators."""

from collections.abc import Collection

from dnr_core.errors import InputError
from dnr_core.model.devices import Capacitor, Der
from dnr_core.model.edits.shared import edited, find, free_id, replaced
from dnr_core.model.feeder import Feeder
from dnr_core.model.wiring import Pairs

KVAR_PER_KW = 0.44  # The reactive capability that IEEE 1547 asks of Category B.
DEFAULT_REFERENCE_PU, DEFAULT_BANDWIDTH_PU = 1.0, 0.0167  # 120 V and 2 V on a 120 V base.
_PHASE_PAIRS = {"A": (1, 0), "B": (2, 0), "C": (3, 0), "AB": (1, 2), "BC": (2, 3), "CA": (3, 1)}


def phase_choices(feeder: Feeder, bus_id: str) -> tuple[str, ...]:
    """Where a single-phase device can connect at this bus. A delta bus has no neutral to use."""
    bus = find(feeder.buses, bus_id, "bus")
    nodes = {*bus.nodes} if bus.delta else {0, *bus.nodes}
    return tuple(name for name, pair in _PHASE_PAIRS.items() if nodes.issuperset(pair))


def add_pv(
    feeder: Feeder, bus_id: str, kw: float, kvar: float | None = None, phases: str | None = None
) -> Feeder:
    """On every phase of its bus, or on one of `phase_choices`."""
    place = {"bus": bus_id, "across": _across(feeder, bus_id, phases)}
    pv_id = free_id(f"pv-{bus_id}", (*feeder.loads, *feeder.ders))
    kvar = round(KVAR_PER_KW * kw, 6) if kvar is None else kvar
    pv = Der.checked({"id": pv_id, "kw": kw, "kvar": kvar} | place)
    note = f"Added {pv_id} at {_place(bus_id, phases)}: {pv.kw:g} kW, {pv.kvar:g} kvar"
    return edited(feeder, note, ders=(*feeder.ders, pv))


def move_pv(feeder: Feeder, pv_id: str, bus_id: str, phases: str | None = None) -> Feeder:
    """It takes the nominal voltage of its new place as its rated one."""
    pv, across = find(feeder.ders, pv_id, "PV"), _across(feeder, bus_id, phases)
    if pv.bus == bus_id and pv.across == across:
        raise InputError(f"it is at bus {bus_id!r} already", place=f"PV {pv_id!r}")
    ders = replaced(feeder.ders, [pv.changed(bus=bus_id, across=across, rated_kv=None)])
    return edited(feeder, f"Moved {pv_id} from bus {pv.bus} to {_place(bus_id, phases)}", ders=ders)


def resize_pv(feeder: Feeder, pv_id: str, kw: float, kvar: float | None = None) -> Feeder:
    """Its output and its inverter follow its rating. A given kvar is its limit either way."""
    pv = find(feeder.ders, pv_id, "PV")
    factor = pv.changed(kw=kw).kw / pv.kw
    resized = pv.scaled(factor).changed(
        kw=kw, kvar=round(pv.kvar * factor, 6), profile_scale=pv.profile_scale * factor
    )
    if kvar is not None and kvar != resized.kvar:
        resized = resized.changed(kvar=kvar, kva=None, max_inject_kvar=None, max_absorb_kvar=None)
    note = f"Resized {pv_id} from {pv.kw:g} kW to {resized.kw:g} kW, {resized.kvar:g} kvar"
    return edited(feeder, note, ders=replaced(feeder.ders, [resized]))


def remove_pv(feeder: Feeder, pv_id: str) -> Feeder:
    find(feeder.ders, pv_id, "PV")
    ders = tuple(der for der in feeder.ders if der.id != pv_id)
    return edited(feeder, f"Removed {pv_id}", ders=ders)


def group_pvs(feeder: Feeder, pv_ids: Collection[str], group: str | None) -> Feeder:
    """PVs of one group share one curve; with no group, each leaves the one that it was in."""
    if not pv_ids:
        raise InputError("choose at least one PV")
    members = [find(feeder.ders, pv_id, "PV").changed(group=group) for pv_id in pv_ids]
    who = ", ".join(pv_ids) if len(pv_ids) <= 5 else f"{len(pv_ids)} PVs"
    note = f"Put {who} in group {group}" if group else f"Ungrouped {who}"
    return edited(feeder, note, ders=replaced(feeder.ders, members))


def make_remote(feeder: Feeder, regulator_id: str) -> Feeder:
    """Its band is kept, for a change back."""
    remote = find(feeder.regulators, regulator_id, "regulator").changed(control="remote")
    regulators = replaced(feeder.regulators, [remote])
    return edited(feeder, f"Made regulator {regulator_id} remote", regulators=regulators)


def make_local(
    feeder: Feeder,
    regulator_id: str,
    reference_pu: float | None = None,
    bandwidth_pu: float | None = None,
) -> Feeder:
    """A band that is not given is its earlier one, or else the default."""
    regulator = find(feeder.regulators, regulator_id, "regulator")
    if reference_pu is None:
        reference_pu = regulator.reference_pu or DEFAULT_REFERENCE_PU
    if bandwidth_pu is None:
        bandwidth_pu = regulator.bandwidth_pu or DEFAULT_BANDWIDTH_PU
    local = regulator.changed(control="local", reference_pu=reference_pu, bandwidth_pu=bandwidth_pu)
    note = f"Made regulator {regulator_id} local: {reference_pu:g} pu, band {bandwidth_pu:.3g} pu"
    return edited(feeder, note, regulators=replaced(feeder.regulators, [local]))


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
    return edited(feeder, note, loads=replaced(feeder.loads, loads))


def set_load(feeder: Feeder, load_id: str, kw: float, kvar: float | None = None) -> Feeder:
    """Its column in a profile by element scales with it. With no kvar its power factor stays."""
    load = find(feeder.loads, load_id, "load")
    factor = load.changed(kw=kw).kw / load.kw if load.kw else 1.0
    if factor <= 0:
        raise InputError(
            "its kW must keep its sign and cannot be 0, because a profile is scaled to it",
            place=f"load {load_id!r}",
        )
    kvar = round(load.kvar * factor, 6) if kvar is None else kvar
    changed = load.changed(kw=kw, kvar=kvar, profile_scale=load.profile_scale * factor)
    note = f"Set load {load_id} to {changed.kw:g} kW, {changed.kvar:g} kvar"
    return edited(feeder, note, loads=replaced(feeder.loads, [changed]))


def add_capacitor(feeder: Feeder, bus_id: str, kvar: float, phases: str | None = None) -> Feeder:
    """One step, switched on."""
    place = {"bus": bus_id, "across": _across(feeder, bus_id, phases)}
    bank_id = free_id(f"cap-{bus_id}", feeder.capacitors)
    bank = Capacitor.checked({"id": bank_id, "kvar": kvar} | place)
    note = f"Added {bank_id} at {_place(bus_id, phases)}: {bank.kvar:g} kvar"
    return edited(feeder, note, capacitors=(*feeder.capacitors, bank))


def set_capacitor(
    feeder: Feeder,
    capacitor_id: str,
    kvar: float | None = None,
    steps_on: int | None = None,
    locked: bool | None = None,
) -> Feeder:
    """What is not given stays. Setting `steps_on` switches its local control off."""
    bank, changes = find(feeder.capacitors, capacitor_id, "capacitor"), []
    place = f"capacitor {capacitor_id!r}"
    if kvar is not None and kvar != bank.kvar:
        bank = bank.changed(kvar=kvar)
        changes.append(f"{bank.kvar:g} kvar")
    if steps_on is not None and (steps_on != bank.steps_on or bank.control):
        if steps_on not in range(bank.steps + 1):
            raise InputError(f"from 0 to {bank.steps} of its steps can be on", place=place)
        changes.append(f"{steps_on} of {bank.steps} steps on")
        changes += ["no local control"] if bank.control else []
        bank = bank.changed(steps_off=bank.steps - steps_on, control=None)
    if locked is not None and locked != bank.locked:
        bank = bank.changed(locked=locked)
        changes.append("locked" if locked else "unlocked")
    if not changes:
        raise InputError("it is set like that already", place=place)
    note = f"Set capacitor {capacitor_id}: {', '.join(changes)}"
    return edited(feeder, note, capacitors=replaced(feeder.capacitors, [bank]))


def remove_capacitor(feeder: Feeder, capacitor_id: str) -> Feeder:
    find(feeder.capacitors, capacitor_id, "capacitor")
    capacitors = tuple(bank for bank in feeder.capacitors if bank.id != capacitor_id)
    return edited(feeder, f"Removed {capacitor_id}", capacitors=capacitors)


def _across(feeder: Feeder, bus_id: str, phases: str | None) -> Pairs:
    choices = phase_choices(feeder, bus_id)
    if not phases:
        return ()
    if phases not in choices:
        cause = f"it offers {', '.join(choices)}" if choices else "this feeder has no phase data"
        raise InputError(f"nothing can connect to {phases} here: {cause}", place=f"bus {bus_id!r}")
    return (_PHASE_PAIRS[phases],)


def _place(bus_id: str, phases: str | None) -> str:
    return f"bus {bus_id}, on {phases}" if phases else f"bus {bus_id}"
