"""The part of an equivalent that has supply, which is all that the linear model can hold."""

from dataclasses import replace
from typing import Any

from dnr_core.balanced.equivalent import Equivalent
from dnr_core.model.branches import Line
from dnr_core.model.feeder import Feeder
from dnr_core.topology.walks import closed_links, components, feeding


def supplied_part(whole: Equivalent) -> Equivalent:
    """Without what is dark or out of service. Dark devices go to a source, where they do nothing.

    A tie that is open at both ends becomes one switch that moves both.
    """
    feeder, switches = whole.feeder, dict(whole.switches)
    lit = {*(source.bus for source in feeder.sources), *feeding(feeder)}
    if len(lit) == len(feeder.buses) and not feeder.out_of_service:
        return whole
    lines = {line.id: line for line in feeder.lines if line.in_service}
    for part, first, second in _ties_open_at_both_ends(feeder, lit):
        lit |= part
        switches[second.id] += switches[first.id]
        inside = (each for each in lines.values() if part >= set(each.buses))
        for line in [first, *(each for each in inside if each.switch == "closed")]:
            lines[line.id] = line.model_copy(update={"switch": None})
    kept = [line for line in lines.values() if lit.issuperset(line.buses)]
    regulators = [r for r in feeder.regulators if r.in_service and lit.issuperset(r.buses)]
    idle = {"bus": feeder.sources[0].bus}
    devices: dict[str, Any] = {
        table: tuple(
            each if each.bus in lit else each.model_copy(update=idle)
            for each in getattr(feeder, table)
        )
        for table in ("loads", "ders", "capacitors")
    }
    buses = tuple(bus for bus in feeder.buses if bus.id in lit)
    network = {"buses": buses, "lines": tuple(kept), "regulators": tuple(regulators)}
    # Other ways through what is dark are not searched, and a dead tie draws no charging current.
    ways_in = [line for line in lines.values() if line.operable and len(lit & {*line.buses}) == 1]
    return replace(
        whole,
        feeder=feeder.model_copy(update=network | devices),
        switches={line.id: switches[line.id] for line in kept if line.switch},
        units={each.id: whole.units[each.id] for each in regulators},
        exact=whole.exact and len(ways_in) < 2 and switches == whole.switches,
    )


def _ties_open_at_both_ends(feeder: Feeder, lit: set[str]) -> list[tuple[set[str], Line, Line]]:
    """Each dark part that holds no device, with the two switches that join it to the rest."""
    held = {each.bus for each in (*feeder.loads, *feeder.ders, *feeder.capacitors)}  # type: ignore[attr-defined]
    held.update(each.to_bus for each in feeder.regulators)
    dark = [bus.id for bus in feeder.buses if bus.id not in lit]
    ways_in = [line for line in feeder.switches if line.operable and len(lit & {*line.buses}) == 1]
    ties = []
    for part in map(set, components(dark, (link[:2] for link in closed_links(feeder)))):
        ends = [line for line in ways_in if part & {*line.buses}]
        if len(ends) == 2 and part.isdisjoint(held):
            ties.append((part, *ends))
    return ties  # type: ignore[return-value]
