"""The feeder cut down to what switching can change: the paths between switches and regulators."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dnr_core.balanced.pieces import base_ohm
from dnr_core.balanced.radial import plain_equivalent
from dnr_core.model.branches import Line, Regulator
from dnr_core.powerflow import tables
from dnr_core.restoration.checks import AcCheck
from dnr_core.topology.walks import breadth_first

Edge = Line | Regulator


class Spot(NamedTuple):
    """Where a bus hangs: this share of the way from one node to another."""

    start: str
    end: str
    share: float = 0.0


@dataclass
class Span:
    """Branches in series, from one node to the next. All is per unit."""

    start: str
    end: str
    impedance: complex = 0j
    rating: float = np.inf
    boost: tuple[float, float] = (0.0, 0.0)  # the least and the most that it adds to the voltage
    link: int | None = None
    branches: list[str] = field(default_factory=list)


class Network:
    """Nodes are the sources, the ends of switches and regulators, and the forks between them.

    It is balanced and loses nothing, at the step of highest net load. What that leaves out,
    unbalance and the drop along the laterals, is taken from today's AC flow as `floor_pu`.
    """

    def __init__(self, check: AcCheck, move_taps: bool) -> None:
        self.check, self.move_taps, steps, sections = check, move_taps, check.steps, check.sections
        self.step = int((steps.load_kw.sum(axis=0) - steps.der_kw.sum(axis=0)).argmax())
        plain = plain_equivalent(sections.feeder)
        self.feeder = feeder = plain.feeder
        self._bus = {bus.id: bus for bus in feeder.buses}
        self._base_kva = feeder.base_kva
        link_of = {name: at for at, link in enumerate(sections.links) for name in link.switches}
        switches = {link_of.get(plain.switches[each.id][0]): each for each in feeder.switches}
        switches.pop(None, None)
        fixed: list[Edge] = [*feeder.regulators]
        fixed += [
            line
            for line in feeder.lines
            if not line.switch
            or (line.switch == "closed" and plain.switches[line.id][0] not in link_of)
        ]
        ends = [bus for line in switches.values() for bus in line.buses]
        ends += [source.bus for source in feeder.sources]
        roots = {sections.of_bus[bus]: bus for bus in ends}
        links = ((each.from_bus, each.to_bus, each) for each in fixed if each.in_service)
        above = breadth_first(links, roots.values())
        self.section = {bus: number for number, bus in roots.items()}
        for bus, (before, edge) in above.items():
            self.section[bus] = self.section[before]
            ends += edge.buses if isinstance(edge, Regulator) else ()
        self.spans: list[Span] = []
        self.spot = {bus: Spot(bus, bus) for bus in roots.values()}
        self._lay_out(above, set(ends))
        for link, line in switches.items():
            span = Span(line.from_bus, line.to_bus, link=link)
            self.spans.append(self._extended(span, line, line.from_bus))
        self.nodes = [bus for bus, spot in self.spot.items() if spot == (bus, bus, 0)]
        self.backwards = self._ways_backwards()
        self.draw = self._draws()
        self.floor_pu, self.ceiling_pu = self._voltage_room()

    def _lay_out(self, above: dict[str, tuple[str, Edge]], ends: set[str]) -> None:
        """A span for each run of branches between two nodes, and a spot for every bus."""
        below = Counter[str]()  # the branches that lead on from a bus towards an end
        for bus in reversed(above):
            below[above[bus][0]] += bus in ends or below[bus] > 0
        nodes = ends | {bus for bus, count in below.items() if count > 1}
        self.trunk = {bus: bus for bus in self.spot}  # the bus of a span from which each hangs
        for end in (bus for bus in above if bus in nodes):
            run = [end]
            while run[-1] == end or run[-1] not in nodes:
                run.append(above[run[-1]][0])
            span, sizes = Span(run[-1], end), []
            for bus in run[-2::-1]:
                sizes.append(abs(self._extended(span, above[bus][1], above[bus][0]).impedance))
            for bus, size in zip(run[-2::-1], sizes, strict=True):
                self.spot[bus], self.trunk[bus] = Spot(run[-1], end, size / (sizes[-1] or 1)), bus
            self.spot[end] = Spot(end, end)
            self.spans.append(span)
        for bus, (before, _) in above.items():
            self.spot.setdefault(bus, self.spot[before])
            self.trunk.setdefault(bus, self.trunk[before])

    def _extended(self, span: Span, edge: Edge, start: str) -> Span:
        if isinstance(edge, Line):
            ohm = complex(edge.r_ohm, edge.x_ohm)
            span.impedance += ohm * self._base_kva / base_ohm(self._bus[edge.from_bus])
            span.rating = min(span.rating, (edge.rating_kva or np.inf) / self._base_kva)
            boosts = [edge.ratio - 1] * 2
        else:
            free = edge.control == "local" or (self.move_taps and not edge.locked)
            taps = (edge.min_tap, edge.max_tap) if free else (edge.tap, edge.tap)
            boosts = [edge.step_pu * tap for tap in taps]
        low, high = boosts if start == edge.from_bus else (-boosts[1], -boosts[0])
        span.boost = span.boost[0] + low, span.boost[1] + high
        span.branches.append(edge.id)
        return span

    def _ways_backwards(self) -> set[tuple[int, int]]:
        """The links, each with an end, that would feed a regulator there from its `to` side."""
        one_way = {each.id: each for each in self.feeder.regulators if not each.reverse}
        ways = []
        for span in (each for each in self.spans if each.link is None):
            if unit := one_way.get(span.branches[0]):
                ways.append((unit.from_bus, unit.to_bus, span))
            else:
                ways += [(span.start, span.end, span), (span.end, span.start, span)]
        sizes, found = Counter(self.section[node] for node in self.nodes), set()
        ends = [
            (s.link, node) for s in self.spans if s.link is not None for node in (s.start, s.end)
        ]
        for link, node in ends:
            if 1 + len(breadth_first(ways, [node], one_way=True)) < sizes[self.section[node]]:
                found.add((link, self.check.sections.links[link].ends.index(self.section[node])))
        return found

    def _draws(self) -> dict[str, complex]:
        """What each node draws. A bus within a span is shared between its ends."""
        steps, feeder = self.check.steps, self.feeder
        loads = steps.load_kw[:, self.step] + 1j * steps.load_kvar[:, self.step]
        kva = [*zip((each.bus for each in feeder.loads), loads.tolist(), strict=True)]
        kva += zip((each.bus for each in feeder.ders), -steps.der_kw[:, self.step], strict=True)
        for bank in feeder.capacitors:  # one that has a control closes when it is needed
            kva.append(
                (bank.bus, -1j * bank.kvar * (1 if bank.control else bank.steps_on / bank.steps))
            )
        draw = dict.fromkeys(self.nodes, 0j)
        for bus, own in kva:
            if spot := self.spot.get(bus):
                draw[spot.start] += (1 - spot.share) * own / self._base_kva
                draw[spot.end] += spot.share * own / self._base_kva
        return draw

    def _voltage_room(self) -> tuple[dict[Spot, float], dict[str, float]]:
        """The least voltage at the neediest spot of each span and node, and the most at a node."""
        check, gauges = self.check, self.check.gauges
        buses = [check.circuit.feeder.buses[at].id for at in gauges.voltages.element.tolist()]
        today = check.today.values[: len(buses), self.step]
        today = today if check.today.usable else np.full(len(buses), np.nan)
        low, high = check.bounds([check.today])[:, : len(buses), self.step]
        phases = defaultdict(list)
        for bus, voltage in zip(buses, today.tolist(), strict=True):
            phases[bus].append(voltage)
        mean_pu = {bus: sum(each) / len(each) for bus, each in phases.items()}
        neediest: dict[tuple[str, str], tuple[float, Spot]] = {}
        ceiling_pu = dict.fromkeys(self.nodes, 1.5)
        for bus, voltage, least in zip(buses, today, low, strict=True):
            if (spot := self.spot.get(bus)) and np.isfinite(least):
                sag = float(np.nan_to_num(mean_pu.get(self.trunk[bus], np.nan) - voltage))
                need = least + sag, spot
                neediest[spot[:2]] = max(neediest.get(spot[:2], need), need)
        for each in self.feeder.regulators:
            if each.control == "local" and np.isfinite(held := mean_pu.get(each.to_bus, np.nan)):
                ceiling_pu[each.to_bus] = held + (each.bandwidth_pu or 0)
            elif self.move_taps:
                ceiling_pu[each.to_bus] = max(high[np.isfinite(high)], default=1.5)
        return {spot: need for need, spot in neediest.values()}, ceiling_pu

    def failing(self, excess: np.ndarray) -> tuple[dict[Spot, float], dict[int, float]]:
        """From a reading's excess: how far below its limit each spot is, and each span above."""
        gauges, worst = self.check.gauges, excess.max(axis=2)
        span_of = {name: at for at, span in enumerate(self.spans) for name in span.branches}
        low: dict[tuple[str, str], tuple[float, Spot]] = {}
        overloads: dict[int, float] = {}
        for side, gauge in np.argwhere(worst > 0).tolist():
            place, miss = gauges.describe(gauge)[0], float(worst[side, gauge])
            if side == 0 and (spot := self.spot.get(place)):
                low[spot[:2]] = max(low.get(spot[:2], (miss, spot)), (miss, spot))
            elif gauges.kind[gauge] == tables.OVERLOAD and place in span_of:
                overloads[span_of[place]] = max(overloads.get(span_of[place], 0), miss)
        return {spot: miss for miss, spot in low.values()}, overloads
