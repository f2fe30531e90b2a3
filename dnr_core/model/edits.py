"""What-if edits. Each returns a new, checked feeder whose last note says what was done."""

import math
from collections.abc import Collection, Iterable
from itertools import count
from statistics import median
from typing import Any, Literal

from dnr_core.errors import InputError
from dnr_core.model.as_asked import with_in_service
from dnr_core.model.branches import Line
from dnr_core.model.devices import Capacitor, Der
from dnr_core.model.feeder import Feeder
from dnr_core.model.partners import chosen_partner, find_switch, gang_of
from dnr_core.model.partners import moves_alone as moves_alone
from dnr_core.model.partners import partner_switches as partner_switches
from dnr_core.model.partners import why_no_partner as why_no_partner
from dnr_core.model.record import Named, Worked, find, replaced
from dnr_core.model.wiring import Pairs
from dnr_core.wording import counted, listed

EDIT_PREFIX = "Edited: "
KVAR_PER_KW = 0.44  # The reactive capability that IEEE 1547 asks of Category B.
DEFAULT_REFERENCE_PU, DEFAULT_BANDWIDTH_PU = 1.0, 0.0167  # 120 V and 2 V on a 120 V base.
_PHASE_PAIRS = {"A": (1, 0), "B": (2, 0), "C": (3, 0), "AB": (1, 2), "BC": (2, 3), "CA": (3, 1)}


def edits_made(feeder: Feeder) -> tuple[str, ...]:
    notes = feeder.notes
    return tuple(note.removeprefix(EDIT_PREFIX) for note in notes if note.startswith(EDIT_PREFIX))


def edited(feeder: Feeder, note: str, **fields: Any) -> Feeder:
    """Only a change of lines can cut a bus off, so only that pays for a check of the whole."""
    fields |= {"notes": (*feeder.notes, EDIT_PREFIX + note), "unedited": feeder.measured_totals}
    return feeder.changed(**fields) if "lines" in fields else feeder.model_copy(update=fields)


def free_id(wanted: str, taken: Iterable[Named]) -> str:
    ids = {element.id for element in taken}
    names = (f"{wanted}-{number}" if number > 1 else wanted for number in count(1))
    return next(name for name in names if name not in ids)


def lock_switch(
    feeder: Feeder, switch_id: str, state: Literal["open", "closed"], partner: str | None = None
) -> Feeder:
    """Against today's state, `partner` moves the other way; by default, the first possible one.

    The feeder's own states are the baseline, so such a lock moves the baseline too. Switches side
    by side on other phases go together. A feeder that is meshed today needs a partner only to keep
    every bus fed.
    """
    switch = find_switch(feeder, switch_id)
    gang = gang_of(feeder, switch)
    note = f"Locked switch {', '.join(each.id for each in gang)} {state}"
    changed = [each.changed(switch=state, locked=True) for each in gang]
    if switch.switch != state and (partner or not moves_alone(feeder, switch_id)):
        partner = chosen_partner(feeder, switch, partner)
        others = gang_of(feeder, find_switch(feeder, partner))
        changed += [each.changed(switch=switch.switch) for each in others]
        verb, aim = ("closed", "every bus fed") if state == "open" else ("opened", "it radial")
        note += f", and {verb} {partner} to keep {aim}"
    return edited(feeder, note, lines=replaced(feeder.lines, changed))


def unlock_switch(feeder: Feeder, switch_id: str) -> Feeder:
    switch = find_switch(feeder, switch_id)
    if not switch.locked:
        raise InputError("it is not locked", place=f"switch {switch_id!r}")
    lines = replaced(feeder.lines, [each.changed(locked=False) for each in gang_of(feeder, switch)])
    return edited(feeder, f"Unlocked switch {switch_id}", lines=lines)


def choose_switches(feeder: Feeder, line_ids: Collection[str]) -> Feeder:
    """Only these lines can be switched. An open line that is not among them is locked open."""
    chosen = set(line_ids)
    for unknown in sorted(chosen.difference(line.id for line in feeder.lines)):
        raise InputError(f"the feeder has no line named {unknown!r}")
    changed = []
    for line in feeder.lines:
        if line.id in chosen:
            changed.append(
                line.model_copy(update={"switch": line.switch or "closed", "locked": False})
            )
        elif line.switch == "open":
            changed.append(line.model_copy(update={"locked": True}))
        elif line.switch and not line.locked:
            changed.append(line.model_copy(update={"switch": None}))
    note = f"Let {counted(len(chosen), 'line')} be switched" + (
        f": {listed(line_ids)}" * bool(chosen)
    )
    return edited(feeder, note, lines=replaced(feeder.lines, changed))


def set_in_service(feeder: Feeder, branch_id: str, in_service: bool) -> Feeder:
    """Out of service, a line or a transformer carries nothing, and what it fed may go dark."""
    changed = with_in_service(feeder, [branch_id], in_service)
    if changed is feeder:
        raise InputError("it is set like that already", place=f"branch {branch_id!r}")
    note = f"Put {branch_id} back in service" if in_service else f"Took {branch_id} out of service"
    return edited(changed, note, lines=changed.lines)


def set_worked(feeder: Feeder, kind: str, device_id: str, how: Worked) -> Feeder:
    """How a "line", "regulator", "capacitor" or "der" can be worked, with those that go with it."""
    table = f"{kind}s"
    device = find(getattr(feeder, table), device_id, kind)
    if device.worked == how:
        raise InputError(f"it is {how} already", place=f"{kind} {device_id!r}")
    together: list[Any] = (
        gang_of(feeder, find_switch(feeder, device_id)) if kind == "line" else [device]
    )
    if bank := getattr(device, "bank", None):
        together = [each for each in feeder.regulators if each.bank == bank]
    changed = [each.changed(locked=how == "fixed", set_once=how == "set-once") for each in together]
    note = f"Made {listed(each.id for each in together)} {how.replace('-', ' ')}"
    return edited(feeder, note, **{table: replaced(getattr(feeder, table), changed)})


def make_switchable(feeder: Feeder, line_id: str) -> Feeder:
    line = find(feeder.lines, line_id, "line")
    if line.switch:
        raise InputError("it is a switch already", place=f"line {line_id!r}")
    lines = replaced(feeder.lines, [line.changed(switch="closed")])
    return edited(feeder, f"Made line {line_id} switchable", lines=lines)


def add_tie(
    feeder: Feeder,
    from_bus: str,
    to_bus: str,
    r_ohm: float,
    x_ohm: float,
    rating_kva: float | None = None,
) -> Feeder:
    """A new switched line, open today, on the phases that both buses have. Ohms are per wire."""
    one, other = find(feeder.buses, from_bus, "bus"), find(feeder.buses, to_bus, "bus")
    if from_bus == to_bus:
        raise InputError("a tie needs two different buses")
    if not math.isclose(one.kv, other.kv, rel_tol=0.01):
        raise InputError(
            f"a tie cannot join two voltage levels: bus {from_bus!r} is at {one.kv:g} kV "
            f"and bus {to_bus!r} at {other.kv:g} kV"
        )
    tie_id = free_id(f"tie-{from_bus}-{to_bus}", (*feeder.branches, *feeder.regulators))
    ends = {"id": tie_id, "from": from_bus, "to": to_bus, "switch": "open"}
    tie = Line.checked({**ends, "r_ohm": r_ohm, "x_ohm": x_ohm, "rating_kva": rating_kva})
    note = f"Added {tie_id}, open today, of {tie.r_ohm:g} + j{tie.x_ohm:g} ohm"
    if feeder.model != "balanced":
        nodes = [node for node in one.phases if node in other.phases]
        if not nodes:
            raise InputError(f"buses {from_bus!r} and {to_bus!r} have no phase in common")
        r_matrix, x_matrix = (
            [[ohm * (row == column) for column in nodes] for row in nodes]
            for ohm in (tie.r_ohm, tie.x_ohm)
        )
        wires = {"from_nodes": nodes, "r_matrix_ohm": r_matrix, "x_matrix_ohm": x_matrix}
        tie = tie.changed(**wires, r_ohm=None, x_ohm=None)
    return edited(feeder, note, lines=(*feeder.lines, tie))


def typical_line_ohm(feeder: Feeder, bus_id: str) -> tuple[float, float] | None:
    """The median resistance and reactance of one wire, among the lines at this bus's voltage."""
    level_kv = find(feeder.buses, bus_id, "bus").kv
    level = {bus.id for bus in feeder.buses if bus.kv == level_kv}
    # The balanced ohms of a line on n phases are 3/n times those of a wire.
    ohms = [
        complex(line.r_ohm, line.x_ohm) * min(3, len(line.from_nodes) or 3) / 3
        for line in feeder.lines
        if line.from_bus in level and line.to_bus in level
    ]
    return (median(z.real for z in ohms), median(z.imag for z in ohms)) if ohms else None


def set_rating(
    feeder: Feeder, branch_id: str, rating: float | None, unit: Literal["kVA", "A"] = "kVA"
) -> Feeder:
    """Of a line or a transformer, in place of the one that it had. None leaves it unrated."""
    if rating is not None and not 0 < rating < math.inf:
        raise InputError("a rating must be above 0; leave it empty for none")
    note = f"Rated {branch_id} at {rating:g} {unit}" if rating else f"Left {branch_id} unrated"
    for transformer in feeder.transformers:
        if transformer.id == branch_id:
            if rating and unit == "kVA":
                primary = transformer.windings[0]
                three = len(primary.across) == 3 or feeder.model == "balanced"
                bus_kv = find(feeder.buses, primary.bus, "bus").kv
                rating /= math.sqrt(3) * bus_kv if three else len(primary.across) * primary.kv
            changed = [transformer.changed(rating_a=rating)]
            return edited(feeder, note, transformers=replaced(feeder.transformers, changed))
    kva, amperes = (rating, None) if unit == "kVA" else (None, rating)
    line = find(feeder.lines, branch_id, "line").changed(rating_kva=kva, rating_a=amperes)
    return edited(feeder, note, lines=replaced(feeder.lines, [line]))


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
    one, other = _PHASE_PAIRS[phases]
    return ((one, other or find(feeder.buses, bus_id, "bus").neutral or 0),)


def _place(bus_id: str, phases: str | None) -> str:
    return f"bus {bus_id}, on {phases}" if phases else f"bus {bus_id}"
