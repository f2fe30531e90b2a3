"""What the linear model plans on: a tree of plain lines and ideal regulators, with its ties."""

import heapq
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from dnr_core.balanced.equivalent import Equivalent, Names, itself
from dnr_core.balanced.phasors import ROOT_3
from dnr_core.balanced.pieces import as_line, base_ohm, combined, plain_piece, protection_by_branch
from dnr_core.balanced.reduction import Reduction, inner_bus
from dnr_core.balanced.supply import supplied_part
from dnr_core.model.branches import Line, Regulator
from dnr_core.model.devices import Capacitor, Der, Load
from dnr_core.model.feeder import Bus, Feeder, Source
from dnr_core.topology.walks import breadth_first

Edge = Line | Regulator


def plain_equivalent(feeder: Feeder, amperes_at_pu: float = 1.0) -> Equivalent:
    """Plain lines and ideal regulators, with one rating in kVA where a setting can relieve it.

    On a balanced feeder, a limit in amperes becomes what they carry at this voltage.
    """
    wound = feeder.transformers or any(each.winding == 1 for each in feeder.regulators)
    reduced = feeder.model != "balanced" or wound or feeder.shunts
    first = Reduction(feeder).equivalent() if reduced else itself(feeder)
    plain, devices = first.feeder, protection_by_branch(first.feeder)
    if not (devices or any(line.rating_a or line.service for line in plain.lines)):
        return first
    kv, lines = {bus.id: bus.kv for bus in plain.buses}, []
    for line in plain.lines:
        trips = devices.get(line.id, ())
        amperes = [(each.phase_a, each.bus or line.from_bus) for each in trips]
        amperes += [(line.rating_a, line.from_bus)] * (not line.service)
        ratings = [most * ROOT_3 * kv[bus] * amperes_at_pu for most, bus in amperes if most]
        ratings += [line.rating_kva] if line.rating_kva and not line.service else []
        rated = {"rating_kva": min(ratings, default=None), "rating_a": None, "service": False}
        lines.append(line.model_copy(update=rated))
    return replace(first, feeder=plain.model_copy(update={"lines": tuple(lines), "protection": ()}))


def radial_equivalent(feeder: Feeder, amperes_at_pu: float = 1.0) -> Equivalent:
    """For any valid feeder. An ordinary radial, balanced one comes back as it is."""
    first = supplied_part(_with_ideal_sources(plain_equivalent(feeder, amperes_at_pu)))
    plain = first.feeder
    changes: dict[str, Sequence[object]] = {}
    exact = first.exact and _is_linear(plain)
    buses = {bus.id: bus for bus in plain.buses}
    lines: Sequence[Line] = plain.lines
    regulators: Sequence[Regulator] = plain.regulators
    switches, units = first.switches, first.units

    if any(line.from_nodes or line.r_ohm < 0 for line in lines):
        start = (buses[line.from_bus] for line in lines)
        lines = [as_line(plain_piece(*pair), pair[1]) for pair in zip(lines, start, strict=True)]
        exact = False
    closed = sum(line.switch != "open" for line in lines) + len(regulators)
    if closed != len(buses) - len(plain.sources):
        lines, alike = _without_parallels(lines, buses)
        regulators, units = _without_parallel_units(regulators, units)
        lines, regulators, whole = _without_loops(lines, regulators, plain.sources, buses)
        exact = exact and alike and whole and len(regulators) == len(plain.regulators)
        switches = {line.id: switches[line.id] for line in lines if line.switch}
        units = {each.id: units[each.id] for each in regulators}
    if lines is not plain.lines:
        changes |= {"lines": lines, "regulators": regulators}
    if not all(map(_is_plain_load, plain.loads)):
        changes["loads"] = [_as_zip(load) for load in plain.loads]
    if any(each.steps_off or each.control or each.rated_kv for each in plain.capacitors):
        changes["capacitors"] = [_as_today(each, buses[each.bus]) for each in plain.capacitors]
    update = {key: tuple(elements) for key, elements in changes.items()}
    radial = plain.model_copy(update=update) if update else plain
    return Equivalent(radial, switches, units, exact, first.lowering)


def _is_linear(feeder: Feeder) -> bool:
    """No device does what the linear model leaves out."""
    return (
        all(map(_is_plain_load, feeder.loads))
        and all(map(_is_plain_der, feeder.ders))
        and not any(bank.control for bank in feeder.capacitors)
        and not any(r.reverse or r.sensed_bus or r.limit_pu for r in feeder.regulators)
        and not any(r.compensator_z_ohm for r in feeder.regulators)
    )


def _is_plain_load(load: Load) -> bool:
    return not (load.exponents or load.zip_kvar or load.range_pu or load.rated_kv)


def _is_plain_der(der: Der) -> bool:
    limits = (der.output_limit, der.kva, der.max_absorb_kvar, der.mode, der.range_pu)
    return not der.cut_in and all(each is None for each in limits)


def _as_zip(load: Load) -> Load:
    """The shares that give kW the same value and slope at 1 pu: 2 z + i = its exponent."""
    shares = load.zip
    if load.exponents:
        impedance = max(load.exponents[0] - 1, 0.0)
        current = load.exponents[0] - 2 * impedance
        shares = impedance, current, 1 - impedance - current
    dropped = dict.fromkeys(("exponents", "zip_kvar", "range_pu", "rated_kv"))
    return load.model_copy(update={"zip": shares, **dropped})


def _as_today(bank: Capacitor, bus: Bus) -> Capacitor:
    rated_pu = bank.rated_kv * ROOT_3 / bus.kv if bank.rated_kv else 1.0
    kvar = bank.kvar * bank.steps_on / bank.steps / rated_pu**2
    return Capacitor(id=bank.id, bus=bank.bus, kvar=kvar, locked=True)


def _with_ideal_sources(equivalent: Equivalent) -> Equivalent:
    """Each source that has an impedance moves to a bus of its own, with that as a line."""
    feeder = equivalent.feeder
    if not any(source.r_ohm or source.x_ohm for source in feeder.sources):
        return equivalent
    buses, names = {bus.id: bus for bus in feeder.buses}, Names(each.id for each in feeder.branches)
    lines, sources = list(feeder.lines), list(feeder.sources)
    for number, source in enumerate(feeder.sources):
        if source.r_ohm or source.x_ohm:
            inner = Names(buses).new(f"{source.bus} source")
            buses[inner] = inner_bus(inner, buses[source.bus])
            ends = {"id": names.new(inner), "from": inner, "to": source.bus}
            lines.append(Line.checked(ends | {"r_ohm": source.r_ohm, "x_ohm": source.x_ohm}))
            sources[number] = source.changed(bus=inner, r_ohm=0.0, x_ohm=0.0)
    update = {"buses": tuple(buses.values()), "lines": tuple(lines), "sources": tuple(sources)}
    return replace(equivalent, feeder=feeder.model_copy(update=update), exact=False)


def _is_fixed(edge: Edge) -> bool:
    """Closed in every plan."""
    return isinstance(edge, Regulator) or not edge.switch or (edge.locked and edge.switch != "open")


def _without_parallels(lines: Sequence[Line], buses: dict[str, Bus]) -> tuple[list[Line], bool]:
    """Fixed lines between the same buses as one; and whether no current circulated in them."""
    beside: dict[object, list[Line]] = {}
    for line in lines:
        beside.setdefault(frozenset(line.buses) if _is_fixed(line) else line.id, []).append(line)
    merged, alike = [], True
    for first, *others in beside.values():
        if not others:
            merged.append(first)
            continue
        group = [plain_piece(each, buses[each.from_bus]) for each in (first, *others)]
        alike &= all(
            each.from_bus == first.from_bus or (each.ratio == 1 and not each.no_load_kw)
            for each in group
        )
        turned = [each.leaving(first.from_bus) for each in group]
        alike &= len({(each.ratio, each.shift_deg) for each in turned}) == 1
        whole = combined([replace(each, nodes=turned[0].nodes) for each in turned])
        ratio = first.ratio if alike else whole.ratio
        whole = replace(whole, switches=group[0].switches, ratio=ratio)
        merged.append(as_line(whole, buses[first.from_bus]))
    return merged, alike


def _without_parallel_units(
    regulators: Sequence[Regulator], units: dict[str, tuple[str, ...]]
) -> tuple[list[Regulator], dict[str, tuple[str, ...]]]:
    """Regulators between the same buses move together, as the first of them."""
    leaders: dict[tuple[str, ...], Regulator] = {}
    moved: dict[str, tuple[str, ...]] = {}
    for each in regulators:
        leader = leaders.setdefault(each.buses, each)
        if leader.control == each.control:
            moved[leader.id] = moved.get(leader.id, ()) + units[each.id]
    return list(leaders.values()), moved


def _without_loops(
    lines: Sequence[Line],
    regulators: Sequence[Regulator],
    sources: Sequence[Source],
    buses: dict[str, Bus],
) -> tuple[list[Line], list[Regulator], bool]:
    """A switch that closes a loop is opened; any other such branch is left out.

    The last value says whether there was no loop.
    """
    closed: list[Edge] = [*(line for line in lines if line.switch != "open"), *regulators]
    tree = _shortest_paths(closed, [source.bus for source in sources], buses)
    kept = [
        line if line.id in tree else line.model_copy(update={"switch": "open"})
        for line in lines
        if line.id in tree or not _is_fixed(line)
    ]
    return kept, [each for each in regulators if each.id in tree], len(tree) == len(closed)


def _shortest_paths(
    edges: Sequence[Edge], sources: Sequence[str], buses: dict[str, Bus]
) -> set[str]:
    """The edges of a tree that reaches each bus through the least impedance (Dijkstra).

    So a loop is cut where it is furthest from the source, near where it carries the least. Fixed
    edges are used up before any switch is crossed, and a switch onto the regulated side of a
    regulator comes last, so that whatever can be opened is a switch.
    """
    ways: dict[str, list[tuple[str, Edge]]] = {bus: [] for bus in buses}
    for edge in edges:
        ways[edge.from_bus].append((edge.to_bus, edge))
        if isinstance(edge, Line):
            ways[edge.to_bus].append((edge.from_bus, edge))
    fixed = ((bus, beyond, e) for bus in ways for beyond, e in ways[bus] if _is_fixed(e))
    regulated = {edge.to_bus for edge in edges if isinstance(edge, Regulator)}
    regulated.update(breadth_first(fixed, regulated, one_way=True))
    order = count()
    heap = [(-1, 0.0, next(order), bus, "") for bus in sources]
    feeding: dict[str, str] = {}
    while heap:
        _, distance, _, bus, edge_id = heapq.heappop(heap)
        if bus in feeding:
            continue
        feeding[bus] = edge_id
        for beyond, edge in ways[bus]:
            if beyond not in feeding:
                rank = 0 if _is_fixed(edge) else 2 if beyond in regulated else 1
                ohm = abs(complex(edge.r_ohm, edge.x_ohm)) if isinstance(edge, Line) else 0.0
                further = distance + ohm / base_ohm(buses[edge.from_bus])
                heapq.heappush(heap, (rank, further, next(order), beyond, edge.id))
    return set(feeding.values()) - {""}
