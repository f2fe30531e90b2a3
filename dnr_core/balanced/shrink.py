"""A smaller feeder with the same losses, flows and feasible plans in the linear model."""

import math

from dnr_core.model.branches import Line
from dnr_core.model.feeder import Feeder

ANY_PU = (-math.inf, math.inf)
SAME_ANGLE_RAD = 1e-6  # misplaces a voltage by at most this share of the drop along a line


def shrink(feeder: Feeder) -> Feeder:
    """Drop unloaded dead ends, and join lines in series through unloaded buses.

    A bus goes only if its voltage is within limits whenever its neighbours' are. Loads, DERs,
    capacitors, regulators, and every switch that can be open keep their ids and order, so a
    scenario's arrays and a plan's settings fit both feeders.
    """
    network = _Network(feeder)
    waiting = [bus.id for bus in feeder.buses]
    while waiting:
        waiting += network.try_to_remove(waiting.pop())
    if len(network.lines_at) == len(feeder.buses):
        return feeder
    return feeder.changed(
        buses=[bus for bus in feeder.buses if bus.id in network.lines_at],
        lines=list(network.lines.values()),
    )


class _Network:
    def __init__(self, feeder: Feeder) -> None:
        self.lines = {line.id: line for line in feeder.lines}
        self.kv = {bus.id: bus.kv for bus in feeder.buses}
        self.lines_at: dict[str, set[str]] = {bus.id: set() for bus in feeder.buses}
        for line in feeder.lines:
            self.lines_at[line.from_bus].add(line.id)
            self.lines_at[line.to_bus].add(line.id)
        self.needed = _needed_buses(feeder)
        self.range_pu = {
            bus.id: feeder.limits_at(bus) if bus.check_voltage else ANY_PU for bus in feeder.buses
        } | {source.bus: (source.voltage_pu,) * 2 for source in feeder.sources}

    def try_to_remove(self, bus: str) -> list[str]:
        """Returns the neighbours of the bus if it went, as they may now be able to go too."""
        if bus in self.needed or not 1 <= len(self.lines_at.get(bus, ())) <= 2:
            return []
        lines = [self.lines[name] for name in sorted(self.lines_at[bus])]
        neighbours = [_beyond(line, bus) for line in lines]
        (low, high), checked = self.range_pu[bus], self.range_pu[bus] != ANY_PU
        if not all(low <= end <= high for each in neighbours for end in self.range_pu[each]):
            return []
        if len(lines) == 2:
            kept, merged = lines if lines[1].switch is None else reversed(lines)
            if merged.switch or neighbours[0] == neighbours[1]:
                return []
            if checked and not _drop_alike(kept, merged):
                return []
            self.lines[kept.id] = self._in_series(kept, merged, bus)
            self.lines_at[_beyond(merged, bus)].add(kept.id)
        else:
            (merged,) = lines
        self.lines_at[_beyond(merged, bus)].remove(merged.id)
        del self.lines[merged.id], self.lines_at[bus]
        return neighbours

    def _in_series(self, kept: Line, merged: Line, bus: str) -> Line:
        start, end = (
            _beyond(merged, bus) if each == bus else each for each in (kept.from_bus, kept.to_bus)
        )
        ohm = sum(
            complex(line.r_ohm, line.x_ohm) * (self.kv[start] / self.kv[line.from_bus]) ** 2
            for line in (kept, merged)
        )
        ratings = [line.rating_kva for line in (kept, merged) if line.rating_kva]
        return kept.model_copy(
            update={
                "from_bus": start,
                "to_bus": end,
                "r_ohm": ohm.real,
                "x_ohm": ohm.imag,
                "rating_kva": min(ratings, default=None),
            }
        )


def _needed_buses(feeder: Feeder) -> set[str]:
    """Those where power enters or leaves, or where the voltage steps."""
    needed = {
        each.bus
        for family in (feeder.sources, feeder.loads, feeder.ders, feeder.capacitors)
        for each in family
    }
    for regulator in feeder.regulators:
        needed |= {regulator.from_bus, regulator.to_bus}
    for line in feeder.lines:
        if line.ratio != 1 or line.charging_kvar or line.no_load_kw:
            needed |= {line.from_bus, line.to_bus}
    return needed


def _beyond(line: Line, bus: str) -> str:
    return line.to_bus if line.from_bus == bus else line.from_bus


def _drop_alike(first: Line, second: Line) -> bool:
    """With one X/R, any flow moves the voltage the same way along both lines."""
    turn = complex(first.r_ohm, first.x_ohm) * complex(second.r_ohm, -second.x_ohm)
    return abs(turn.imag) <= SAME_ANGLE_RAD * turn.real
