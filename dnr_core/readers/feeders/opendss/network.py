"""Which conductors the sources reach, by which path, and at which voltage level."""

import cmath
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from dnr_core.model.connectivity import BusNode, Groups
from dnr_core.model.wiring import PHASE_NODES
from dnr_core.readers.feeders.opendss.circuit import (
    ROOT_3,
    Coil,
    EngineCircuit,
    Pair,
    Span,
    TransformerUnit,
    terminal,
)

NEAR = 0.12  # the furthest apart that two voltages of the same level may be
SAME = 0.02  # ratings this close together mean the same voltage
NEUTRAL_SHARE = 0.3  # of the voltage of a phase, below which a node is a neutral


@dataclass(eq=False)
class Edge:
    """All that is closed, or all that is open, between two buses."""

    buses: tuple[str, str]
    spans: list[Span] = field(default_factory=list)
    units: list[TransformerUnit] = field(default_factory=list)
    nodes: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    width: int = 0  # the phases of its whole path, where some of them run apart from it

    @property
    def switch(self) -> bool:
        return not self.units and all(span.switch for span in self.spans)

    @property
    def operable(self) -> bool:
        return self.switch and not any(span.locked for span in self.spans)

    @property
    def names(self) -> list[str]:
        return [unit.name for unit in self.units] + [span.name for span in self.spans]

    def beyond(self, bus: str) -> str:
        return self.buses[bus == self.buses[0]]


class Network:
    """`feeding` has the edge into each bus but the sources, and `loops` the other closed edges.

    `numbers` has our number for each node that is kept. It is the engine's, unless that would make
    a neutral pass for a phase, or a phase for a neutral. `assumed_kv` has each voltage level that
    the model gives no base for: its winding's kV, and the kV that is taken as 1 pu.
    """

    def __init__(self, circuit: EngineCircuit) -> None:
        self.circuit = circuit
        self.fed, self.kept = reached_nodes(circuit)
        self.kv: dict[str, float] = {}
        self.delta: set[str] = set()
        self.feeding: dict[str, Edge] = {}
        self.loops: list[Edge] = []
        self.side_by_side: list[list[Edge]] = []
        self.edges = self.grouped((span for span in circuit.spans if span.joins), circuit.units)
        self.assumed_kv: dict[float, float] = {}
        self._walk()
        self._take_the_loads_bases()
        self.numbers = {bus: self._numbered(bus) for bus in self.kv}
        self._find_parted_phases()

    def has(self, bus: str, nodes: Iterable[int]) -> bool:
        return all((bus, node) in self.kept for node in nodes if node)

    def ours(self, bus: str, nodes: Iterable[int]) -> tuple[int, ...]:
        return tuple(node and self.numbers[bus][node] for node in nodes)

    def pairs(self, bus: str, pairs: Iterable[Pair]) -> list[tuple[int, ...]]:
        """Those that have a voltage across them, in our numbers."""
        return [
            self.ours(bus, pair)
            for pair in pairs
            if bus in self.kv and pair[0] != pair[1] and self.has(bus, pair)
        ]

    def phases(self, bus: str, nodes: Iterable[int] | None = None) -> set[int]:
        """Those of these nodes, or of all, that are phases, in the engine's numbers."""
        numbers = self.numbers[bus]
        return {n for n in (numbers if nodes is None else nodes) if numbers.get(n) in PHASE_NODES}

    def phase_count(self, edge: Edge) -> int:
        return max(edge.width, *(len(self.phases(bus, edge.nodes[bus])) for bus in edge.buses))

    def nominal_volts(self, bus: str, pair: Sequence[int]) -> float:
        """What is 1 pu to a control that measures across these two of our nodes."""
        between_phases = set(pair) <= set(PHASE_NODES)
        return 1000 * (self._kv_between(bus, pair) if between_phases else self.kv[bus] / ROOT_3)

    def _kv_between(self, bus: str, pair: Sequence[int]) -> float:
        """The two legs of a centre-tapped secondary are opposed, not 120 degrees apart."""
        one, other = (self.circuit.volts_across(bus, (node, 0)) for node in pair)
        opposed = abs(cmath.phase(one * other.conjugate())) > math.radians(160)
        return self.kv[bus] * (2 / ROOT_3 if opposed and bus not in self.delta else 1)

    def wires(self, span: Span) -> list[tuple[int, int, int]]:
        """The conductors of a span that have a node of ours at both ends."""
        start, end = span.buses
        return [
            (at, one, other)
            for at, one, other in span.wires()
            if (one or other) and self.has(start, [one]) and self.has(end, [other])
        ]

    def legs(self, unit: TransformerUnit) -> list[int]:
        """The legs of a transformer that are live."""
        return [
            leg
            for leg in range(len(unit.coils[0].across))
            if all(self.has(coil.bus, coil.across[leg]) for coil in unit.coils)
            and any(
                (coil.bus, node) in self.fed for coil in unit.coils for node in coil.across[leg]
            )
        ]

    def grouped(self, spans: Iterable[Span], units: Iterable[TransformerUnit] = ()) -> list[Edge]:
        edges: dict[frozenset[str], Edge] = {}
        for span in spans:
            if span.in_series and (wires := self.wires(span)):
                edge = edges.setdefault(frozenset(span.buses), Edge(span.buses))
                edge.spans.append(span)
                for end, bus in enumerate(span.buses, start=1):
                    edge.nodes[bus].update(wire[end] for wire in wires)
        for unit in units:
            legs = self.legs(unit)
            first, *others = unit.buses
            for other in others if legs else ():
                edge = edges.setdefault(frozenset((first, other)), Edge((first, other)))
                edge.units.append(unit)
                for coil in unit.coils:
                    edge.nodes[coil.bus].update(node for leg in legs for node in coil.across[leg])
        return list(edges.values())

    def path(self, bus: str) -> list[str]:
        """The buses from here up to the source."""
        buses = [bus]
        while buses[-1] in self.feeding:
            buses.append(self.feeding[buses[-1]].beyond(buses[-1]))
        return buses

    def loop(self, edge: Edge) -> list[str]:
        """The buses that are fed on the way to either end of an edge, after their paths part."""
        paths = [self.path(bus) for bus in edge.buses]
        shared = set(paths[0]) & set(paths[1])
        return [bus for path in paths for bus in path[:-1] if bus not in shared]

    def _walk(self) -> None:
        """Switches are crossed last, so a loop that has none is found among `loops` as such."""
        touching = defaultdict(list)
        for edge in self.edges:
            for bus in edge.buses:
                touching[bus].append(edge)
        for name, end in self.circuit.sources.items():
            source = self.circuit.properties("vsource")[name]
            kv = source["basekv"] * (ROOT_3 if source["phases"] == 1 else 1)
            self.kv.setdefault(end.bus, self._stated_kv(end.bus, kv) or _rounded(kv))
        plain = deque((bus, edge) for bus in self.kv for edge in touching[bus] if not edge.switch)
        switches = deque((bus, edge) for bus in self.kv for edge in touching[bus] if edge.switch)
        walked = set()
        while plain or switches:
            bus, edge = (plain or switches).popleft()
            if edge in walked:
                continue
            walked.add(edge)
            if (beyond := edge.beyond(bus)) in self.kv:
                self.loops.append(edge)
                continue
            self.feeding[beyond] = edge
            self._set_level(edge, bus, beyond)
            for onward in touching[beyond]:
                (switches if onward.switch else plain).append((beyond, onward))

    def _set_level(self, edge: Edge, start: str, end: str) -> None:
        kv, delta = self.kv[start], start in self.delta
        if edge.units and not edge.spans:
            # In a bank with one centre-tapped unit, the others have the bank's real ratio.
            unit, coil = max(
                ((unit, coil) for unit in edge.units for coil in unit.coils if coil.bus == end),
                key=lambda each: self._between_phases(each[1]),
            )
            primary = next(each for each in unit.coils if each.bus == start)
            between = self._between_phases(coil)
            rated_kv = coil.kv * (1 if between else ROOT_3)
            expected_kv = rated_kv * self._nominal_across_kv(primary) / primary.kv
            if abs(expected_kv / kv - 1) > 0.005:
                kv, delta = self._nominal_kv(end, expected_kv, rated_kv), between
            elif len(coil.across) == len(PHASE_NODES):
                delta = between
        self.kv[end] = kv
        if delta:
            self.delta.add(end)

    def _between_phases(self, coil: Coil) -> bool:
        volts = self.circuit.volts.get(coil.bus, {})
        lowest = NEUTRAL_SHARE * max(map(abs, volts.values()), default=0)
        return any(all(abs(volts.get(node, 0)) > lowest for node in pair) for pair in coil.across)

    def _nominal_across_kv(self, coil: Coil) -> float:
        kv = self.kv[coil.bus]
        if not self._between_phases(coil):
            volts = abs(self.circuit.volts_across(coil.bus, coil.across[0]))
            corner_grounded = coil.bus in self.delta and volts > 800 * kv
            return kv if corner_grounded else kv / ROOT_3
        return self._kv_between(coil.bus, coil.across[0])

    def _stated_kv(self, bus: str, expected_kv: float) -> float | None:
        listed = sorted(self.circuit.listed_kv, key=lambda kv: abs(kv - expected_kv))
        bases = (self.circuit.base_kv.get(bus, 0.0), *listed[:1])
        return next((_rounded(kv) for kv in bases if abs(kv / expected_kv - 1) <= NEAR), None)

    def _nominal_kv(self, bus: str, expected_kv: float, rated_kv: float) -> float:
        if stated_kv := self._stated_kv(bus, expected_kv):
            return stated_kv
        kv = _rounded(rated_kv if abs(rated_kv / expected_kv - 1) <= NEAR else expected_kv)
        self.assumed_kv[kv] = kv
        return kv

    def _take_the_loads_bases(self) -> None:
        """A winding may be rated above its customers' voltage, as 433 V is for homes of 230 V."""
        rated: dict[float, list[float]] = defaultdict(list)
        for load in self.circuit.properties("load").values() if self.assumed_kv else ():
            bus, nodes = terminal(load["bus1"], load["phases"], 2)
            if bus in self.kv and (load["phases"] == 3 or nodes[1] not in PHASE_NODES):
                rated[self.kv[bus]].append(load["kv"] * (ROOT_3 if load["phases"] == 1 else 1))
        for level_kv in self.assumed_kv.keys() & rated.keys():
            low, high = min(rated[level_kv]), max(rated[level_kv])
            if high < low * (1 + SAME) and SAME < abs(high / level_kv - 1) <= NEAR:
                self.assumed_kv[level_kv] = _rounded(high)
        self.kv = {bus: self.assumed_kv.get(kv, kv) for bus, kv in self.kv.items()}

    def neutrals(self) -> dict[str, int]:
        """Our number for the wire that customers' current returns by, where that is not ground."""
        wound = {(c.bus, n) for unit in self.circuit.units for c in unit.coils for _, n in c.across}
        returns = [
            (bus, nodes[-1])
            for bus, nodes in self.circuit.devices
            if len(nodes) == 2 or (bus, nodes[-1]) in wound
        ]
        for span in (span for edge in self.edges for span in edge.spans):
            returns += [(bus, node) for bus, nodes in span.ends for node in nodes]
        found: dict[str, int] = {}
        for bus, node in returns:
            number = self.numbers.get(bus, {}).get(node, 0)
            earthy = number > 3 and bus not in self.delta and self.phases(bus)
            phase_volts = 1000 * self.kv.get(bus, 0) / ROOT_3
            if earthy and abs(self.circuit.volts[bus][node]) < NEUTRAL_SHARE * phase_volts:
                found.setdefault(bus, number)
        return found

    def _numbered(self, bus: str) -> dict[int, int]:
        volts = {n: abs(v) for n, v in self.circuit.volts[bus].items() if (bus, n) in self.kept}
        lowest = NEUTRAL_SHARE * min(1000 * self.kv[bus] / ROOT_3, max(volts.values(), default=0))
        phases = [node for node in volts if (bus, node) in self.fed and volts[node] > lowest]
        if max(volts.values(), default=0) < 50 * self.kv[bus]:  # nothing but neutrals
            phases = []
        numbers = {node: node for node in volts if (node in phases) == (node in PHASE_NODES)}
        for node in sorted(volts.keys() - numbers.keys()):
            choices = range(1 if node in phases else 4, 1000)
            numbers[node] = next(each for each in choices if each not in numbers.values())
        return dict(sorted(numbers.items()))

    def _find_parted_phases(self) -> None:
        """Phases that part and meet again, each by buses of its own, are no loop."""
        for edge in list(self.loops):
            ring = [edge, *(self.feeding[bus] for bus in self.loop(edge))]
            for bus in {bus for each in ring for bus in each.buses}:
                meeting = [self.phases(bus, each.nodes[bus]) for each in ring if bus in each.buses]
                if len(meeting) == 2 and meeting[0].isdisjoint(meeting[1]):
                    break
            else:
                continue
            self.loops.remove(edge)
            self.side_by_side.append(ring)
            width = max(len(self.phases(bus)) for each in ring for bus in each.buses)
            for each in ring:
                each.width = width


def _rounded(kv: float) -> float:
    return float(f"{kv:.5g}")


def reached_nodes(circuit: EngineCircuit) -> tuple[set[BusNode], set[BusNode]]:
    """The nodes that are fed, and those with the neutrals too. A winding needs both its ends."""
    metal, earthed = Groups(), set[BusNode]()
    for span in circuit.spans:
        for _, one, other in span.wires() if span.joins else ():
            ends = (span.buses[0], one), (span.buses[1], other)
            if one and other and span.in_series:
                metal.join(*ends)
            elif not ((one and other) or span.name.startswith("capacitor.")):
                earthed.update(ends)
    wire_of = {
        (bus, node): metal.find((bus, node))
        for bus, nodes in circuit.volts.items()
        for node in nodes
    }
    returns = {wire for key, wire in wire_of.items() if key[1] > 3 or key in earthed}
    live = {
        wire_of[end.bus, node] for end in circuit.sources.values() for node in end.nodes if node
    }
    waiting = [
        [{wire_of[coil.bus, node] for node in coil.across[leg] if node} for coil in unit.coils]
        for unit in circuit.units
        for leg in range(len(unit.coils[0].across))
    ]
    while True:
        still = []
        for leg in waiting:
            wires = set().union(*leg)
            boosts = len(wires - live) == 1 < len(wires)  # its windings share their unknown wire
            if boosts or any(ends & live and ends - live <= returns for ends in leg):
                live.update(*leg)
            else:
                still.append(leg)
        if len(still) == len(waiting):
            break
        waiting = still
    fed = {key for key, wire in wire_of.items() if wire in live}
    # A neutral that runs past an open switch feeds nothing.
    highest = {bus: max(map(abs, nodes.values())) for bus, nodes in circuit.volts.items()}
    buses = {bus for bus, node in fed if highest[bus] > 1 or node in PHASE_NODES}
    kept = {wire for (bus, _), wire in wire_of.items() if bus in buses and wire in returns} | live
    return fed, {key for key, wire in wire_of.items() if wire in kept}
