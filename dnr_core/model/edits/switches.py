"""Edits of switches, ties and ratings."""

import math
from collections.abc import Collection
from statistics import median
from typing import Literal

from dnr_core.errors import InputError
from dnr_core.model.branches import Line
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.edits.shared import edited, find, free_id, replaced
from dnr_core.model.feeder import Feeder
from dnr_core.wording import counted, listed


def lock_switch(
    feeder: Feeder, switch_id: str, state: Literal["open", "closed"], partner: str | None = None
) -> Feeder:
    """Against today's state, `partner` moves the other way; by default, the first possible one.

    The feeder's own states are the baseline, so such a lock moves the baseline too. Switches side
    by side on other phases go together. A feeder that is meshed today needs a partner only to keep
    every bus fed.
    """
    switch = _switch(feeder, switch_id)
    gang = _gang(feeder, switch)
    note = f"Locked switch {', '.join(each.id for each in gang)} {state}"
    changed = [each.changed(switch=state, locked=True) for each in gang]
    if switch.switch != state and (partner or not moves_alone(feeder, switch_id)):
        partner = _chosen_partner(feeder, switch, partner)
        others = _gang(feeder, _switch(feeder, partner))
        changed += [each.changed(switch=switch.switch) for each in others]
        verb, aim = ("closed", "every bus fed") if state == "open" else ("opened", "it radial")
        note += f", and {verb} {partner} to keep {aim}"
    return edited(feeder, note, lines=replaced(feeder.lines, changed))


def unlock_switch(feeder: Feeder, switch_id: str) -> Feeder:
    switch = _switch(feeder, switch_id)
    if not switch.locked:
        raise InputError("it is not locked", place=f"switch {switch_id!r}")
    lines = replaced(feeder.lines, [each.changed(locked=False) for each in _gang(feeder, switch)])
    return edited(feeder, f"Unlocked switch {switch_id}", lines=lines)


def partner_switches(feeder: Feeder, switch_id: str) -> tuple[str, ...]:
    """The unlocked switches that can trade states with this one, and leave every phase fed."""
    switch, upstream = _switch(feeder, switch_id), _upstream(feeder)
    others = [line for line in feeder.switches if line.switch != switch.switch and not line.locked]
    if switch.switch == "open":
        loop = _loop(upstream, switch)
        others = [line for line in others if frozenset(line.buses) in loop]
    else:
        others = [line for line in others if frozenset(switch.buses) in _loop(upstream, line)]
    gang = _gang(feeder, switch)
    connectivity = _unlocked(feeder, gang)
    return tuple(
        line.id for line in others if _may_move(connectivity, [*gang, *_gang(feeder, line)])
    )


def moves_alone(feeder: Feeder, switch_id: str) -> bool:
    """Whether it can change state with no partner, as on a feeder that is meshed today."""
    gang = _gang(feeder, _switch(feeder, switch_id))
    return _may_move(_unlocked(feeder, gang), gang)


def why_no_partner(switch: Line) -> str:
    if switch.switch == "open":
        return (
            "closing it makes a loop that no unlocked switch can open: make a line on it switchable"
        )
    return "opening it cuts off buses that no unlocked tie can feed: add or unlock a tie"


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


def _switch(feeder: Feeder, switch_id: str) -> Line:
    line = find(feeder.lines, switch_id, "switch")
    if not line.switch:
        raise InputError("it has no switch; make it switchable first", place=f"line {line.id!r}")
    return line


def _chosen_partner(feeder: Feeder, switch: Line, partner: str | None) -> str:
    partners, place = partner_switches(feeder, switch.id), f"switch {switch.id!r}"
    if not partners:
        raise InputError(why_no_partner(switch), place=place)
    if partner is not None and partner not in partners:
        cause = f"{partner!r} cannot trade states with it; these can: {', '.join(partners)}"
        raise InputError(cause, place=place)
    return partner or partners[0]


def _gang(feeder: Feeder, switch: Line) -> list[Line]:
    """The switch, and those in the same state between the same buses on other phases."""
    return [switch] + [
        line
        for line in feeder.switches
        if line.switch == switch.switch
        and set(line.buses) == set(switch.buses)
        and line.from_nodes
        and switch.from_nodes
        and set(line.from_nodes).isdisjoint(switch.from_nodes)
    ]


def _upstream(feeder: Feeder) -> dict[str, str]:
    """For each bus but the sources, a neighbour that feeds it today."""
    touching: dict[str, list[str]] = {bus.id: [] for bus in feeder.buses}
    for branch in feeder.branches:
        if getattr(branch, "switch", None) != "open":
            for bus in branch.buses:
                touching[bus] += branch.buses
    queue = [source.bus for source in feeder.sources]
    sources, upstream = set(queue), {}
    for bus in queue:
        for beyond in touching[bus]:
            if beyond not in upstream and beyond not in sources:
                upstream[beyond] = bus
                queue.append(beyond)
    return upstream


def _loop(upstream: dict[str, str], tie: Line) -> set[frozenset[str]]:
    """The pairs of buses through which one end of an open tie is fed, but not the other."""
    pairs: set[frozenset[str]] = set()
    for bus in tie.buses:
        while bus in upstream:
            pairs ^= {frozenset((bus, upstream[bus]))}
            bus = upstream[bus]
    return pairs


def _unlocked(feeder: Feeder, gang: Collection[Line]) -> Connectivity:
    """A switch that is locked closed counts as plain wire, so those that will move are freed."""
    freed = [line.model_copy(update={"locked": False}) for line in gang]
    return Connectivity(feeder.model_copy(update={"lines": replaced(feeder.lines, freed)}))


def _may_move(connectivity: Connectivity, switches: Collection[Line]) -> bool:
    """With these in their other state, all is fed; and radial, if it is today."""
    today = {line.id for line in connectivity.feeder.lines if line.switch == "open"}
    check = connectivity.check_fed if connectivity.closed_loop(today) else connectivity.check_radial
    try:
        check(today ^ {line.id for line in switches})
    except InputError:
        return False
    return True
