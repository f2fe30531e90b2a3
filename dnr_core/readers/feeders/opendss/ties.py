"""Ties and loops: stubs, parked ends, and the locks that keep each topology on its phases."""

import cmath
import math
import re
from collections import Counter

from dnr_core.readers.feeders.opendss.circuit import EngineCircuit, Span, Terminal
from dnr_core.readers.feeders.opendss.draft import ImportDraft
from dnr_core.readers.feeders.opendss.network import Edge, Network

MAX_ANGLE_DEGREES = 25  # a delta-wye transformer on one side shifts by 30
_STUB = re.compile(r"(.+)_open\d*")


def open_stubs(circuit: EngineCircuit) -> None:
    """A line to a dead end named `X_OPEN` becomes an open tie to X."""
    joined = [span.buses for span in circuit.spans if span.in_series]
    joined += [(unit.coils[0].bus, coil.bus) for unit in circuit.units for coil in unit.coils[1:]]
    neighbours = Counter(bus for pair in set(map(frozenset, joined)) for bus in pair)
    for span in circuit.spans:
        for at, (bus, nodes) in enumerate(span.ends):
            match = _STUB.fullmatch(bus)
            if not match or neighbours[bus] != 1 or bus in circuit.loaded or not span.in_series:
                continue
            if match[1] in neighbours and match[1] not in span.buses:
                _end_at(span, at, Terminal(match[1], nodes))


def open_parked_ties(circuit: EngineCircuit) -> list[str]:
    """A line that ends on spare nodes, such as 4.5.6, becomes an open tie to that bus's phases.

    Returns those that are parked on the bus that they start from, which are dropped.
    """
    ends = [*(end for span in circuit.spans for end in span.ends), *circuit.devices]
    users = Counter((bus, node) for bus, nodes in ends for node in set(nodes))
    coils = (coil for unit in circuit.units for coil in unit.coils)
    users.update((coil.bus, node) for coil in coils for pair in coil.across for node in pair)
    nowhere = []
    for span in (span for span in circuit.spans if span.name.startswith("line.")):
        for at, (bus, nodes) in enumerate(span.ends):
            near = span.ends[1 - at]
            parked = all(node > 3 and users[bus, node] == 1 for node in nodes)
            if not parked or not all(0 < n <= 3 and users[bus, n] for n in near.nodes):
                continue
            if near.bus == bus:
                nowhere.append(span)
            else:
                _end_at(span, at, Terminal(bus, near.nodes))
    circuit.spans = [span for span in circuit.spans if span not in nowhere]
    return [span.name for span in nowhere]


def _end_at(span: Span, at: int, real: Terminal) -> None:
    span.ends = (span.ends[0], real) if at else (real, span.ends[1])
    span.conducting, span.switch, span.stub_end = (False,) * len(real.nodes), True, at + 1


def describe_loops(draft: ImportDraft) -> set[str]:
    """Name the loops that are closed today. Returns the buses on those that a plan can open."""
    network, looped = draft.network, set()
    for edge in network.loops:
        buses = network.loop(edge)
        if any(each.operable for each in (edge, *(network.feeding[bus] for bus in buses))):
            looped.update(buses)
            text = "The feeder is meshed as it is, and a plan opens a switch on each loop through"
        else:
            text = "No switch can open the loop through each of these, so it stays closed"
        draft.note(text, edge.names[0])
    return looped


def lock_unsafe(draft: ImportDraft) -> set[str]:
    """Lock what could feed a section through fewer phases than it has, or out of phase.

    A tie's loop may be opened only at a switch whose phases the whole loop carries. Ties with
    more phases go first, and keep the switches on their loops. Returns the buses on usable loops.
    """
    network = draft.network
    parted = [edge for ring in network.side_by_side for edge in ring]
    for edge in (*(each for each in network.edges if each.units), *parted):
        _lock(draft, edge, "Locked closed, as they carry some phases past the others' equipment")
    opened = (s for s in network.circuit.spans if not s.joins and s.name.startswith("line."))
    ties = network.grouped(span for span in opened if set(span.buses) <= network.kv.keys())
    in_use: set[str] = set()
    for tie in sorted(ties, key=lambda each: -network.phase_count(each)):
        if not tie.operable:
            continue
        if not all(_in_phase(span, network) for span in tie.spans):
            _lock(draft, tie, "Locked open, as their two sides differ in phase or voltage level")
            continue
        loop = {bus: network.feeding[bus] for bus in network.loop(tie)}
        phases = {bus: network.phase_count(edge) for bus, edge in loop.items()}
        carried = min([network.phase_count(tie), *phases.values()])
        switches = {bus for bus, edge in loop.items() if edge.operable}
        unsafe = {bus for bus in switches if phases[bus] > carried}
        if unsafe & in_use or (max(phases.values(), default=0) > carried and unsafe == switches):
            why = "Locked open, as they would feed a section through fewer phases than it has"
            _lock(draft, tie, why)
            continue
        in_use.update(loop)
        for bus in sorted(unsafe):
            why = "Locked closed, as only a tie with fewer phases could feed their sections"
            _lock(draft, loop[bus], why)
    return in_use


def _lock(draft: ImportDraft, edge: Edge, why: str) -> None:
    for span in edge.spans:
        if span.switch and not span.locked:
            span.locked = True
            draft.note(why, span.name)


def _in_phase(tie: Span, network: Network) -> bool:
    start, finish = tie.buses
    wires = [(one, other) for _, one, other in tie.wires() if 0 < one <= 3 or 0 < other <= 3]
    if not all(network.has(start, [one]) and network.has(finish, [other]) for one, other in wires):
        return False
    if not 0.7 < network.kv[start] / network.kv[finish] < 1.4:
        return False
    # An ungrounded system floats, so there it is the voltages between its wires that must agree.
    floats = len(wires) > 1 and {start, finish} & network.delta
    references = wires[1:] + wires[:1] if floats else [(0, 0)] * len(wires)
    for wire, reference in zip(wires, references, strict=True):
        if not (network.phases(start, wire[:1]) or network.phases(finish, wire[1:])):
            continue
        near = network.circuit.volts_across(start, (wire[0], reference[0]))
        far = network.circuit.volts_across(finish, (wire[1], reference[1]))
        if abs(math.degrees(cmath.phase(near * far.conjugate()))) > MAX_ANGLE_DEGREES:
            return False
    return True
