"""The solved circuit as the engine has it: what joins its buses, and their voltages."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from dnr_core.model.arrays import Complexes
from dnr_core.opendss.engine import PROTECTION, Engine, Properties

ROOT_3 = math.sqrt(3)
ANCHOR = "reactor.dnr_anchor"  # ours, to ground a dead section that would float
GENERATORS = ("generator", "storage", "indmach012", "isource")
Pair = tuple[int, int]


class Terminal(NamedTuple):
    bus: str
    nodes: tuple[int, ...]  # one for each conductor; 0 is ground

    def __str__(self) -> str:
        return ".".join([self.bus, *map(str, self.nodes)])


@dataclass(eq=False)
class Span:
    """A line, a reactor or a capacitor. `conducting` has one flag for each conductor.

    One that `leads_on` is open, and is the way by which a part with no supply would be fed.
    """

    name: str
    ends: tuple[Terminal, Terminal]
    conducting: tuple[bool, ...]
    switch: bool
    locked: bool = False
    stub_end: int = 0  # the terminal that stops short of the bus that it is meant for
    has_closed_end: bool = False
    leads_on: bool = False

    @property
    def joins(self) -> bool:
        return self.closed or self.leads_on

    @property
    def closed(self) -> bool:
        return any(self.conducting)

    @property
    def buses(self) -> tuple[str, str]:
        return self.ends[0].bus, self.ends[1].bus

    @property
    def in_series(self) -> bool:
        """Else it lies within one bus, or between a bus and ground."""
        return self.ends[0].bus != self.ends[1].bus and all(any(end.nodes) for end in self.ends)

    def wires(self) -> list[tuple[int, int, int]]:
        """(position, from node, to node) of the conductors that are closed, or would be."""
        flags = self.conducting if self.closed else [True] * len(self.conducting)
        wires = enumerate(zip(self.ends[0].nodes, self.ends[1].nodes, flags, strict=True))
        return [(at, start, end) for at, (start, end, conducts) in wires if conducts]


class Coil(NamedTuple):
    """One winding of a transformer, with its rated voltage across one leg."""

    bus: str
    across: tuple[Pair, ...]
    kv: float


@dataclass(eq=False)
class TransformerUnit:
    """A transformer or an autotransformer."""

    name: str
    coils: list[Coil]
    properties: Properties
    closed: bool = True

    @property
    def buses(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(coil.bus for coil in self.coils))


class EngineCircuit:
    """`units` are the transformers that are closed, and later those that lead on as well."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.properties = cache(engine.properties)
        self.volts = solved_volts(engine)
        self.base_kv = {bus.Name(): bus.kVBase() * ROOT_3 for bus in engine.buses()}
        self.listed_kv: list[float] = []  # the voltage bases that the model lists
        self.live: set[str] = set()  # the buses that have supply as the model is given
        self.protection = {
            name: guard
            for kind in PROTECTION
            for name, guard in self.properties(kind, disabled=True).items()
            if guard["switchedobj"] and (guard["enabled"] or name in (engine.held or ()))
        }
        self.guards: dict[str, list[str]] = {}  # by the element that they switch
        for name, guard in self.protection.items():
            self.guards.setdefault(guard["switchedobj"].lower(), []).append(name)
        self.switch_controls = {
            str(control["switchedobj"]).lower(): (name, bool(control["lock"]))
            for name, control in self.properties("swtcontrol").items()
        }
        self.spans = self._spans()
        units = self._units()
        self.units = [unit for unit in units if unit.closed]
        self.open_units = [unit for unit in units if not unit.closed]
        self.sources = {
            name: terminals(engine.element(name))[0] for name in self.properties("vsource")
        }
        self.drawn_kva = {
            name: complexes(engine.element(name).Powers())
            for kind in ("load", "pvsystem", "reactor", "transformer", "autotrans", *GENERATORS)
            for name in self.properties(kind)
        }
        self.devices = [
            terminal(each["bus1"], each["phases"], each["phases"] + 1)
            for kind in ("load", "pvsystem", *GENERATORS)
            for each in self.properties(kind).values()
        ]
        self.loaded = {end.bus for end in self.devices}
        elements = engine.dss.PDElements  # the most on one phase, at the first terminal
        self.amperes = dict(
            zip(map(str.lower, elements.AllNames()), elements.AllMaxCurrents(), strict=False)
        )

    def volts_across(self, bus: str, pair: Pair) -> complex:
        at_bus = self.volts.get(bus, {})
        return at_bus.get(pair[0], 0j) - at_bus.get(pair[1], 0j)

    def _spans(self) -> list[Span]:
        spans, value_of = [], self.engine.dss.Properties.Value
        for kind in ("line", "reactor", "capacitor"):
            for name in self.engine.names(kind):
                element = self.engine.element(name)
                ends, enabled = terminals(element), element.Enabled()
                if len(ends) != 2 or not (enabled or kind == "line") or name.startswith(ANCHOR):
                    continue
                count = len(ends[0].nodes)
                flags = conducting(element, 2, count) if enabled else (False,) * count
                control = self.switch_controls.get(name)
                held_open = name in self.guards and not any(flags)
                switch = kind == "line" and (
                    bool(control) or held_open or value_of("switch") == "Yes"
                )
                locked = bool(control and control[1])
                span = Span(name, (ends[0], ends[1]), flags, switch, locked)
                span.has_closed_end = enabled and not all(element.IsOpen(n, 0) for n in (1, 2))
                spans.append(span)
        return spans

    def _units(self) -> list[TransformerUnit]:
        """A leg with an open conductor is left out, unless every leg has one."""
        units = []
        for kind in ("transformer", "autotrans"):
            for name, unit in self.properties(kind, disabled=True).items():
                element = self.engine.element(name)
                ends = terminals(element)
                legs = conducting(element, len(ends), unit["phases"])
                closed = unit["enabled"] and any(legs)
                coils = [_coil(unit, at, end) for at, end in enumerate(ends)]
                # A winding with both ends on one node shorts its leg, which then feeds nothing.
                kept = [
                    (on or not closed) and all(len(set(coil.across[leg])) > 1 for coil in coils)
                    for leg, on in enumerate(legs)
                ]
                coils = [coil._replace(across=tuple(compress(coil.across, kept))) for coil in coils]
                if any(kept):
                    units.append(TransformerUnit(name, coils, unit, closed))
        return units


def solved_volts(engine: Engine) -> dict[str, dict[int, complex]]:
    """By bus and node."""
    volts: dict[str, dict[int, complex]] = {}
    for name, value in zip(
        engine.dss.Circuit.AllNodeNames(), engine.node_volts.tolist(), strict=True
    ):
        bus, _, node = name.rpartition(".")
        volts.setdefault(bus, {})[int(node)] = value
    return volts


def _coil(unit: Properties, at: int, end: Terminal) -> Coil:
    phases, nodes, delta = unit["phases"], end.nodes, unit["conns"][at] == "delta"
    if "xhx" in unit and not delta:  # at its terminals an autotransformer is a grounded wye
        nodes = (*nodes[:phases], 0)
    if delta and phases > 1:
        turn = _delta_direction(unit)
        across = [(nodes[leg], nodes[(leg + turn) % 3]) for leg in range(phases)]
    else:
        across = [(nodes[leg], nodes[phases]) for leg in range(phases)]
    kv = unit["kvs"][at] / (ROOT_3 if phases > 1 and not delta else 1)
    return Coil(end.bus, tuple(across), kv)


def _delta_direction(unit: Properties) -> int:
    """Which neighbour a delta leg ends on, so that the low side lags by 30 degrees, or leads."""
    deltas = [connection == "delta" for connection in unit["conns"][:2]]
    if deltas[0] == deltas[1]:
        return 1
    high_is_delta = deltas[0 if unit["kvs"][0] >= unit["kvs"][1] else 1]
    return 1 if high_is_delta == (unit["leadlag"].lower() in ("lead", "euro")) else -1


def terminal(written: str, phases: int, conductors: int) -> Terminal:
    """`bus.1.3`, with the engine's defaults for the nodes that are left out."""
    bus, *given = written.lower().split(".")
    nodes = [int(node) for node in given if node.strip().isdecimal()]
    defaults = [*range(1, phases + 1), *[0] * conductors]
    return Terminal(bus.strip(), tuple(nodes + defaults[len(nodes) :])[:conductors])


def terminals(element: Any) -> list[Terminal]:
    phases, conductors = element.NumPhases(), element.NumConductors()
    return [terminal(bus, phases, conductors) for bus in element.BusNames()]


def conducting(element: Any, terminal_count: int, count: int) -> tuple[bool, ...]:
    """Whether each of the first conductors is closed at every terminal."""
    opened = [number for number in range(1, terminal_count + 1) if element.IsOpen(number, 0)]
    wires = range(1, count + 1)
    return tuple(not any(element.IsOpen(number, wire) for number in opened) for wire in wires)


def complexes(values: Any) -> Complexes:
    return np.asarray(values, dtype=float).view(complex)


def admittance(element: Any) -> Complexes:
    """Its primitive matrix in siemens, over the conductors of each terminal in turn."""
    flat = complexes(element.YPrim())
    return flat.reshape(math.isqrt(flat.size), -1).T
