"""The voltage that each conductor has with no load and no taps, traced from the sources.

It tells a 240 V winding from one between two phases, and two opposed legs from phases A and B.
"""

import cmath
import math
from collections.abc import Iterable, Iterator
from itertools import combinations

from dnr_core.model.branches import Branch, Line, Transformer
from dnr_core.model.connectivity import conductors
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.model.wiring import PHASE_NODES, Pairs
from dnr_core.topology.walks import closed_links

ROOT_3 = math.sqrt(3)
Phasors = dict[int, complex]
Rise = tuple[int, int, complex]  # two nodes, and the first one's kV over the second's


class NominalVoltages:
    """`at[bus][node]` is in kV to ground. Neutrals count as ground, and are not listed."""

    def __init__(self, feeder: Feeder) -> None:
        self.bus = {bus.id: bus for bus in feeder.buses}
        self.at: dict[str, Phasors] = {bus: {} for bus in self.bus}
        for source in feeder.sources:
            self.at[source.bus] = _in_balance(self.bus[source.bus], source.angle_deg)
        self._trace(feeder, closed_links(feeder))
        if any(len(self.at[bus.id]) < len(bus.phases) for bus in feeder.buses):
            every = (
                (*ends, each) for each in feeder.branches for ends in combinations(each.buses, 2)
            )
            self._trace(feeder, every)  # what is dark, as it would be fed
        for bus in feeder.buses:
            if len(self.at[bus.id]) < len(bus.phases):
                self.at[bus.id] = _in_balance(bus, 0.0) | self.at[bus.id]

    def across(self, bus: str, pair: tuple[int, int]) -> complex:
        at = self.at[bus]
        return at.get(pair[0], 0j) - at.get(pair[1], 0j)

    def pair_kv(self, bus: str, pairs: Pairs) -> float:
        """The nominal voltage across an element's first pair; with none, that of its bus."""
        if not pairs:
            return self.bus[bus].kv / (1 if self.bus[bus].delta else ROOT_3)
        return abs(self.across(bus, pairs[0])) or self.bus[bus].kv / ROOT_3

    def lag_deg(self, start: str, finish: str) -> float:
        """How far a three-phase bus lags another, to the degree; 0 unless both have three."""
        one, other = self.at[start], self.at[finish]
        if len(one) < 3 or len(other) < 3:
            return 0.0
        turn = (one[1] - one[2]) * (other[1] - other[2]).conjugate()
        return float(round(math.degrees(cmath.phase(turn))))

    def _trace(self, feeder: Feeder, links: Iterable[tuple[str, str, Branch]]) -> None:
        between: dict[str, dict[str, list[Branch]]] = {bus: {} for bus in self.bus}
        for one, other, branch in links:
            between[one].setdefault(other, []).append(branch)
            between[other].setdefault(one, []).append(branch)
        queue = [*(source.bus for source in feeder.sources), *filter(self.at.get, self.at)]
        for start in queue:
            for finish, branches in between[start].items():
                bus, known = self.bus[finish], self.at[finish]
                if len(known) == len(bus.phases):
                    continue
                found = _solved([r for each in branches for r in self._rises(each, start, finish)])
                if found.keys() - known.keys():
                    level = bus.kv != self.bus[start].kv or isinstance(branches[0], Transformer)
                    self.at[finish] = (_at_nominal(found, bus) if level else found) | known
                    queue.append(finish)

    def _rises(self, branch: Branch, start: str, finish: str) -> Iterator[Rise]:
        """What a branch fixes at `finish`, from what is known at `start`."""
        known = self.at[start]
        if isinstance(branch, Transformer):
            fed = next(each for each in branch.windings if each.bus == start)
            for leg, pair in enumerate(fed.across):
                if all(node in known for node in pair if node in PHASE_NODES):
                    per_kv = self.across(start, pair) / fed.kv
                    for winding in branch.windings:
                        if winding.bus == finish:
                            one, other = (n if n in PHASE_NODES else 0 for n in winding.across[leg])
                            yield one, other, per_kv * winding.kv
            return
        forward = branch.from_bus == start
        lag_deg = branch.shift_deg if isinstance(branch, Line) else 0.0
        turn = cmath.rect(1, math.radians(-lag_deg if forward else lag_deg))
        for ends in conductors(branch, self.bus[branch.from_bus], self.bus[branch.to_bus]):
            near, far = ends if forward else ends[::-1]
            if near in known and far in PHASE_NODES:
                yield far, 0, known[near] * turn


def _in_balance(bus: Bus, angle_deg: float) -> Phasors:
    return {
        node: cmath.rect(bus.kv / ROOT_3, math.radians(angle_deg - 120 * (node - 1)))
        for node in bus.phases
    }


def _solved(rises: list[Rise]) -> Phasors:
    """Node voltages from their differences. Windings with no ground float about zero."""
    found = _spread({0: 0j}, rises)
    del found[0]
    for node, _, _ in rises:
        if node and node not in found:
            floating = _spread({node: 0j}, rises)
            centre = sum(floating.values()) / len(floating)
            found |= {each: kv - centre for each, kv in floating.items()}
    return found


def _spread(known: Phasors, rises: list[Rise]) -> Phasors:
    while True:
        count, waiting = len(known), []
        for one, other, kv in rises:
            if other in known:
                known.setdefault(one, known[other] + kv)
            elif one in known:
                known[other] = known[one] - kv
            else:
                waiting.append((one, other, kv))
        if not waiting or len(known) == count:
            return known
        rises = waiting


def _at_nominal(found: Phasors, bus: Bus) -> Phasors:
    """Scaled to the bus's own kV: between phases if it has three or is a delta, else to ground."""
    if len(found) == 3 or (bus.delta and len(found) == 2):
        spans_kv = [abs(one - other) for one, other in combinations(found.values(), 2)]
    else:
        spans_kv = [abs(kv) * ROOT_3 for kv in found.values()]
    scale = bus.kv * len(spans_kv) / (sum(spans_kv) or bus.kv)
    return {node: kv * scale for node, kv in found.items()}
