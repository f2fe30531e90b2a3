"""Lines, switches, series reactors and series capacitors, from the engine's admittances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dnr_core.model.arrays import Complexes
from dnr_core.opendss.engine import Engine
from dnr_core.opendss.voltages import ROOT_3, Terminal, Voltages, terminal
from dnr_core.readers.feeders.opendss.branches import Branch

DEFAULT_AMPS = 400.0
BETWEEN_PHASES = 0.05  # the share of a two-wire line's current that may return by the ground


@dataclass(frozen=True)
class SeriesElement:
    """As solved. `conducting` has one flag for each conductor."""

    name: str
    ends: tuple[Terminal, Terminal]
    enabled: bool
    conducting: tuple[bool, ...]
    amperes: Complexes
    switch: bool
    rated_amps: float

    @property
    def closed(self) -> bool:
        return any(self.conducting)


def terminals(element: Any) -> list[Terminal]:
    phases, conductors = element.NumPhases(), element.NumConductors()
    return [terminal(bus, phases, conductors) for bus in element.BusNames()]


def series_elements(engine: Engine) -> list[SeriesElement]:
    found = []
    for kind in ("line", "reactor", "capacitor"):
        for name in engine.names(kind):
            element = engine.element(name)
            ends, enabled = terminals(element), element.Enabled()
            if len(ends) != 2 or ends[0].bus == ends[1].bus or not any(ends[1].nodes):
                continue
            count = len(ends[0].nodes)
            currents = element.Currents() if enabled and count == 2 else [0.0] * 4
            found.append(
                SeriesElement(
                    name=name,
                    ends=(ends[0], ends[1]),
                    enabled=enabled,
                    conducting=_conducting(element, count) if enabled else (False,) * count,
                    amperes=np.asarray(currents, dtype=float).view(complex)[:2],
                    rated_amps=element.NormalAmps() if kind == "line" else 0.0,
                    switch=kind == "line" and engine.dss.Properties.Value("switch") == "Yes",
                )
            )
    return found


def _conducting(element: Any, count: int) -> tuple[bool, ...]:
    if not (element.IsOpen(1, 0) or element.IsOpen(2, 0)):
        return (True,) * count
    wires = range(1, count + 1)
    return tuple(not (element.IsOpen(1, wire) or element.IsOpen(2, wire)) for wire in wires)


def line_branches(
    engine: Engine, elements: list[SeriesElement], voltages: Voltages, controlled: dict[str, bool]
) -> list[Branch]:
    """`controlled` has the lines under a SwtControl, and whether it is locked.

    This closes every line in the engine, as an open one has no admittance to read.
    """
    elements = [each for each in elements if each.closed or each.name.startswith("line.")]
    for each in elements:
        if not all(each.conducting):
            element = engine.element(each.name)
            element.Enabled(True)
            element.Close(1, 0)
            element.Close(2, 0)
    engine.dss.Solution.BuildYMatrix(2, True)
    branches = (_branch(engine, each, voltages, controlled) for each in elements)
    return [branch for branch in branches if branch]


def _branch(
    engine: Engine, line: SeriesElement, voltages: Voltages, controlled: dict[str, bool]
) -> Branch | None:
    start, finish = line.ends
    pattern = voltages.pattern(start if voltages.is_live(start.bus) else finish)
    if line.closed:
        pattern = pattern * line.conducting
    live = pattern != 0
    if not live.any():
        return None
    count = len(pattern)
    admittance = np.asarray(engine.element(line.name).YPrim(), dtype=float).view(complex)
    admittance = admittance.reshape(2 * count, 2 * count)
    series, shunt = -admittance[:count, count:], admittance[:count].reshape(count, 2, count).sum(1)
    currents = _current_pattern(line, pattern)
    carried = abs(np.vdot(pattern, currents))
    drop = np.linalg.lstsq(series, currents)[0] if count > 1 else currents / series[0]
    rated = line.rated_amps > 0 and line.rated_amps != DEFAULT_AMPS
    return Branch(
        elements=(line.name,),
        from_bus=start.bus,
        to_bus=finish.bus,
        from_nodes=frozenset(np.array(start.nodes)[live].tolist()),
        to_nodes=frozenset(np.array(finish.nodes)[live].tolist()),
        impedance_ohm=complex(3 * np.vdot(currents, drop) / carried**2),
        phases=min(3, int(live.sum())),
        shunt_kva_per_kv2=-2000j / 3 * np.vdot(pattern, shunt @ pattern).imag,
        rating_kva_per_kv=line.rated_amps * carried / ROOT_3 if rated else None,
        closed=line.closed,
        switch=line.switch or not line.closed or line.name in controlled,
        locked=controlled.get(line.name, False),
    )


def _current_pattern(line: SeriesElement, pattern: Complexes) -> Complexes:
    """Equal currents in step with the voltages, which return by a neutral wire if there is one."""
    if len(pattern) == 2 and pattern.all():
        first, second = line.amperes
        if abs(first + second) < BETWEEN_PHASES * abs(first) and pattern[0] != pattern[1]:
            return np.array([1, -1], dtype=complex)
    currents = pattern.copy()
    neutrals = (pattern == 0) & ~np.isin(line.ends[0].nodes, (1, 2, 3))
    if neutrals.any():
        currents[neutrals] = -pattern.sum() / neutrals.sum()
    return currents
