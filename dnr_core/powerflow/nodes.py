"""Numbering a feeder's nodes, their per-unit bases, and the phase that each belongs to."""

import heapq
import math
from collections.abc import Collection
from functools import cache, cached_property

import numpy as np

from dnr_core.model.arrays import Ints
from dnr_core.model.feeder import Feeder
from dnr_core.model.wiring import PHASE_NAMES, PHASE_NODES, Pair, Pairs
from dnr_core.topology.walks import breadth_first

_BETWEEN_PHASES = ((1, 2), (2, 3), (3, 1))


class Nodes:
    """Nodes are numbered bus by bus, and ground comes last.

    1 pu is a bus's nominal voltage to ground, and an equal share of the base power for each phase.
    So the same per-unit impedances and currents serve one conductor and three.
    """

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self.bus = {bus.id: bus for bus in feeder.buses}
        self.bus_index = {bus.id: number for number, bus in enumerate(feeder.buses)}
        self.names = [(bus.id, node) for bus in feeder.buses for node in bus.nodes or (1,)]
        self._number = {name: number for number, name in enumerate(self.names)}
        self.count = self.ground = len(self.names)
        self.three_phase = feeder.model == "three-phase"
        self.base_kva = feeder.base_kva
        self.conductor_kva = self.base_kva / (3 if self.three_phase else 1)

    def at(self, bus: str, node: int) -> int:
        return self._number[bus, node] if node else self.ground

    def ends(self, bus: str, pair: Pair) -> tuple[int, int]:
        return self.at(bus, pair[0]), self.at(bus, pair[1])

    def base_ohm(self, bus: str) -> float:
        return 1000 * self.bus[bus].kv ** 2 / self.base_kva

    def base_a(self, bus: str) -> float:
        return self.base_kva / (math.sqrt(3) * self.bus[bus].kv)

    def in_pu(self, bus: str, kv: float) -> float:
        return kv * math.sqrt(3) / self.bus[bus].kv

    def own_pairs(self, bus: str) -> Pairs:
        """The voltages that a bus offers: to its neutral or ground, or between delta phases."""
        each = self.bus[bus]
        return _own_pairs(each.phases, each.delta, each.neutral or 0)

    def limit_pairs(self, bus: str) -> Pairs:
        """Those, but to the wire through which its loads return if the bus names no neutral."""
        each = self.bus[bus]
        return _own_pairs(each.phases, each.delta, each.neutral or self._returns.get(bus, 0))

    @cached_property
    def _returns(self) -> dict[str, int]:
        """A node above 3 that no line carries is a load's own star point, and no neutral."""
        used = {
            (load.bus, max(pair))
            for load in self.feeder.loads
            for pair in load.across
            if min(pair) in PHASE_NODES and max(pair) not in PHASE_NODES
        }
        carried = {
            (bus, node)
            for line in (self.feeder.lines if used else ())
            for bus, nodes in zip(line.buses, (line.from_nodes, line.to_nodes), strict=True)
            for node in nodes or line.from_nodes
        }
        return dict(sorted(used & carried))

    def nominal_pu(self, bus: str, pair: Pair) -> float:
        if not (pair[0] in PHASE_NODES and pair[1] in PHASE_NODES):
            return 1.0
        return 2.0 if bus in self._split_phase and not self.bus[bus].delta else math.sqrt(3)

    def phase_name(self, bus: str, pair: Pair) -> str:
        """Such as "A" or "BC". A secondary takes the name of the phase that feeds it."""
        if not self.three_phase:
            return ""
        return self._split_phase.get(bus) or _name(pair)

    @cached_property
    def _split_phase(self) -> dict[str, str]:
        """The buses behind one-phase service transformers, with their primary's phase."""
        names: dict[str, str] = {}
        for transformer in self.feeder.transformers:
            primary, *others = transformer.windings
            own = _name(primary.across[0])
            for winding in others if len(primary.across) == 1 else ():
                same = len(others) == 1 and _name(winding.across[0]) == own
                if not same and len(self.bus[winding.bus].phases) < 3:
                    names[winding.bus] = own
        narrow = {bus.id for bus in self.feeder.buses if len(bus.phases) < 3} if names else set()
        links = (
            (line.from_bus, line.to_bus, line)
            for line in self.feeder.lines
            if narrow >= set(line.buses)
        )
        for bus, (above, _) in breadth_first(links, list(names)).items():
            names[bus] = names[above]
        return names

    def elimination_order(self, active_nodes: Collection[int]) -> tuple[Ints, int]:
        """The nodes in an order that keeps the factors sparse, and how many come first as passive.

        Whole buses go by least degree. Before any other go those with nothing on them and at most
        two neighbours, which adds no fill to a radial feeder.
        """
        index = self.bus_index
        neighbours: list[set[int]] = [set() for _ in index]
        for branch in self.feeder.branches:
            buses = [index[bus] for bus in branch.buses]
            for bus in buses:
                neighbours[bus].update(other for other in buses if other != bus)
        active = {index[self.names[node][0]] for node in active_nodes if node < self.count}

        def key(bus: int) -> tuple[bool, int, int]:
            degree = len(neighbours[bus])
            return bus in active or degree > 2, degree, bus

        waiting = sorted(map(key, range(len(index))))
        rank: dict[int, int] = {}
        passive_count, passive_so_far = 0, True
        while waiting:
            entry = heapq.heappop(waiting)
            if (bus := entry[2]) in rank or entry != key(bus):
                continue
            rank[bus] = len(rank)
            passive_so_far &= not entry[0]
            passive_count += passive_so_far
            for other in neighbours[bus]:
                neighbours[other] |= neighbours[bus]
                neighbours[other] -= {bus, other}
                heapq.heappush(waiting, key(other))
        rank_of_node = np.array([rank[index[bus]] for bus, _ in self.names])
        return np.argsort(rank_of_node, kind="stable"), int((rank_of_node < passive_count).sum())


@cache
def _own_pairs(phases: tuple[int, ...], delta: bool, neutral: int) -> Pairs:
    if delta and len(phases) > 1:
        return tuple(pair for pair in _BETWEEN_PHASES if set(pair) <= set(phases))
    return tuple((node, neutral) for node in phases)


@cache
def _name(pair: Pair) -> str:
    letters = "".join(PHASE_NAMES[node - 1] for node in sorted(pair) if node in PHASE_NODES)
    return "CA" if letters == "AC" else letters
