"""The parts of a model that have no supply as it is given.

They stay open in the feeder. Only to learn their phases and voltage levels, the engine closes one
way into each and solves again, once the model's own solution has been read.
"""

from dnr_core.model.connectivity import Groups
from dnr_core.opendss.syntax import one_word
from dnr_core.readers.feeders.opendss.circuit import (
    EngineCircuit,
    Span,
    TransformerUnit,
    solved_volts,
)
from dnr_core.topology.walks import components

Link = Span | TransformerUnit


def take_in_dead_parts(circuit: EngineCircuit, live: set[str]) -> list[str]:
    """`live` are the buses with supply. Returns the plain open lines that are taken as ties.

    A plain open line is a tie where both its ends have supply, and is out of service otherwise.
    """
    ties = [
        span
        for span in circuit.spans
        if span.name.startswith("line.") and not (span.closed or span.switch)
        if live.issuperset(span.buses)
    ]
    for span in ties:
        span.switch = True
    if ways := _ways_in(circuit, live):
        for way in ways:
            _close(circuit, way)
        circuit.engine.dss.Solution.SolveDirect()  # with no control, and it cannot diverge
        for bus, volts in solved_volts(circuit.engine).items():
            circuit.volts[bus] = volts | circuit.volts[bus] if bus in live else volts
    return [span.name for span in ties]


def _ways_in(circuit: EngineCircuit, live: set[str]) -> list[Link]:
    """To the dead parts that have a customer, or that could carry power between two live buses."""
    links: list[Link] = [span for span in circuit.spans if span.in_series]
    links = [each for each in (*links, *circuit.units, *circuit.open_units) if {*each.buses} - live]
    pairs = [(each.buses[0], bus) for each in links for bus in each.buses[1:]]
    dead = dict.fromkeys(bus for each in links for bus in each.buses if bus not in live)
    borders = [set(pair) for pair in pairs if live.intersection(pair)]
    wanted, joined = set(live), Groups()
    for part in components(dead, (pair for pair in pairs if live.isdisjoint(pair))):
        beside = {bus for pair in borders if not pair.isdisjoint(part) for bus in pair & live}
        if len(beside) > 1 or (beside and not circuit.loaded.isdisjoint(part)):
            wanted.update(part)
    for bus in live:
        joined.join("", bus)
    ways: list[Link] = []
    # The most phases first; then a line that is out, which fed the part, before a switch.
    for link in sorted((each for each in links if wanted.issuperset(each.buses)), key=_rank):
        joins = [joined.join(link.buses[0], bus) for bus in link.buses[1:]]
        if not link.closed and (any(joins) or any({*w.buses} == {*link.buses} for w in ways)):
            ways.append(link)
    return ways


def _rank(link: Link) -> tuple[bool, int, bool]:
    if isinstance(link, Span):
        return not link.closed, -min(len(link.conducting), 3), link.switch
    return not link.closed, -3, False


def _close(circuit: EngineCircuit, way: Link) -> None:
    if isinstance(way, TransformerUnit):
        circuit.units.append(way)
    else:
        way.leads_on = True
        if way.stub_end:
            real = one_word(str(way.ends[way.stub_end - 1]))
            circuit.engine.dss.Text.Command(f"edit {one_word(way.name)} bus{way.stub_end}={real}")
    circuit.engine.close(way.name)
