"""The engine's solved voltages: which nodes are phases, and each bus's voltage in per unit."""

import cmath
import math
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dnr_core.model.arrays import Complexes, Floats
from dnr_core.opendss.engine import Engine
from dnr_core.opendss.links import Links

ROOT_3 = math.sqrt(3)
PHASES = (1, 2, 3)
DEAD_VOLTS = 1.0
FLOATING_SHARE = 0.8
NEUTRAL_SHARE = 0.3  # of the highest voltage at its bus, below which a node is a neutral


class Terminal(NamedTuple):
    bus: str
    nodes: tuple[int, ...]  # one for each conductor; 0 is ground


def terminal(written: str, phases: int, conductors: int) -> Terminal:
    """`bus.1.3`, with the engine's defaults for the nodes that are left out."""
    bus, *given = written.lower().split(".")
    nodes = [int(node) for node in given if node.isdecimal()]
    defaults = [*range(1, phases + 1), *[0] * conductors]
    return Terminal(bus.strip(), tuple(nodes + defaults[len(nodes) :])[:conductors])


def node_volts(engine: Engine) -> Complexes:
    return np.asarray(engine.dss.Circuit.AllBusVolts(), dtype=float).view(complex)


class Voltages:
    """Where a bus is dead, nodes 1, 2 and 3 are taken for its phases."""

    def __init__(self, engine: Engine) -> None:
        self.volts: dict[str, dict[int, complex]] = {}
        self.names, self.solved = engine.dss.Circuit.AllNodeNames(), node_volts(engine)
        for name, volts in zip(self.names, self.solved.tolist(), strict=True):
            bus, _, node = name.rpartition(".")
            self.volts.setdefault(bus, {})[int(node)] = volts

    def phasor(self, bus: str, node: int) -> complex:
        """A phase's direction as a unit number, or 0 for a neutral or a dead phase."""
        at_bus = self.volts.get(bus, {})
        highest = max(map(abs, at_bus.values()), default=0.0)
        if highest < DEAD_VOLTS:
            return cmath.rect(1, -2 * math.pi / 3 * (node - 1)) if node in PHASES else 0j
        volts = at_bus.get(node, 0j)
        return volts / abs(volts) if abs(volts) > NEUTRAL_SHARE * highest else 0j

    def is_live(self, bus: str) -> bool:
        return any(abs(volts) >= DEAD_VOLTS for volts in self.volts.get(bus, {}).values())

    def phases(self, end: Terminal) -> frozenset[int]:
        return frozenset(node for node in end.nodes if self.phasor(end.bus, node))

    def pattern(self, end: Terminal) -> Complexes:
        """Each conductor's phasor as it would be in balance, with the first phase at angle 0."""
        phasors = np.array([self.phasor(end.bus, node) for node in end.nodes])
        live = phasors != 0
        if not live.any():
            return phasors
        sixths = np.round(np.angle(phasors / phasors[live][0]) * 3 / np.pi)
        return live * np.exp(1j * sixths * np.pi / 3)

    def span(self, end: Terminal, phases: int) -> float:
        """The voltage that an element's rated kV stands for, over the voltage to neutral."""
        if phases > 1:
            return ROOT_3
        first, second = [*self.pattern(end._replace(nodes=end.nodes[:2])), 0][:2]
        return float(abs(first - second)) or 1.0

    def across_kv(self, end: Terminal) -> float:
        """The voltage between a terminal's first two conductors."""
        first, second = (self.volts.get(end.bus, {}).get(node, 0j) for node in [*end.nodes, 0][:2])
        return abs(first - second) / 1000

    def floats(self, bus: str, nodes: Collection[int]) -> bool:
        """Whether two opposed wires have no grounded centre, and so differ widely to ground."""
        if len(nodes) != 2 or self.span(Terminal(bus, tuple(nodes)), phases=1) < 1.9:
            return False
        low, high = sorted(abs(self.volts[bus][node]) for node in nodes)
        return low < FLOATING_SHARE * high

    def level_kv(self, bus: str, nodes: Collection[int] = ()) -> float:
        """The mean voltage of these nodes, or of the whole bus, as kV line to line."""
        at_bus = self.volts.get(bus, {})
        live = [at_bus.get(node, 0j) for node in nodes or at_bus if self.phasor(bus, node)]
        if len(live) == len(PHASES):
            return sum(abs(a - b) for a, b in combinations(live, 2)) / 3000
        return ROOT_3 * sum(map(abs, live)) / max(len(live), 1) / 1000


class Gauge:
    """Reads every phase of some buses: to ground, or between phases where there is no ground."""

    def __init__(self, node_names: list[str], bus_kv: Mapping[str, float], links: Links) -> None:
        index = {name: at for at, name in enumerate(node_names)}
        self.buses: list[str] = []
        probes: list[Sequence[float]] = []
        for bus, kv in bus_kv.items():
            names = (f"{bus}.{node}" for node in links.nodes.get(bus, ()))
            nodes = [index[name] for name in names if name in index]
            if bus in links.delta_buses:
                found = [(a, b, 1000 * kv) for a, b in combinations(nodes, 2)]
            elif bus in links.floating_buses:
                found = [(a, b, 2000 * kv / ROOT_3) for a, b in combinations(nodes, 2)]
            else:
                found = [(node, len(index), 1000 * kv / ROOT_3) for node in nodes]
            probes += found
            self.buses += [bus] * len(found)
        table = np.array(probes, dtype=float).reshape(-1, 3)
        self.high, self.low = table[:, :2].T.astype(int)
        self.base_volts = table[:, 2]

    def read_pu(self, volts: Complexes) -> Floats:
        """One value for each entry of `buses`."""
        volts = np.append(volts, 0)
        return np.abs(volts[self.high] - volts[self.low]) / self.base_volts
