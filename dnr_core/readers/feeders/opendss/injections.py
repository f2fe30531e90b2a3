"""What stands at a bus: sources, loads, PV systems, generators, storage and capacitors."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dnr_core.opendss.engine import Engine, Properties
from dnr_core.opendss.voltages import ROOT_3, Voltages
from dnr_core.readers.feeders.opendss.lines import terminals

FIXED_KINDS = ("generator", "storage", "indmach012", "isource")
NEAR = 0.12  # the furthest apart that two voltages of the same level may be
IDLE_KVA = 1e-3
STANDARD_KVAR_SHARE = 0.44  # of nameplate kVA: IEEE 1547 category B
# The power of the voltage that kW follows, by OpenDSS's load model. Others are constant power.
_EXPONENTS = {2: 2.0, 5: 1.0}
_EXPONENTIAL, _ZIP = 4, 8


@dataclass(frozen=True)
class Injection:
    """`drawn_kva` is as solved. Voltages are line to line, as if it had three phases.

    A `rated_kv` of 0 stands for that of its bus.
    """

    name: str
    bus: str
    drawn_kva: complex
    rated_kv: float
    solved_kv: float
    nodes: frozenset[int]
    properties: Properties


def injections(engine: Engine, kind: str, voltages: Voltages) -> list[Injection]:
    """The enabled elements of a class that connect to one bus."""
    found = []
    for name, properties in engine.properties(kind).items():
        element = engine.element(name)
        end, *others = terminals(element)
        if kind != "vsource" and any(o.bus != end.bus and any(o.nodes) for o in others):
            continue
        if kind in ("capacitor", "reactor") and not voltages.phases(end):
            continue
        if all(element.IsOpen(1, wire + 1) for wire in range(element.NumPhases())):
            continue
        kv = properties.get("kv") or properties.get("basekv") or 0.0
        rated_kv = kv * ROOT_3 / voltages.span(end, properties["phases"])
        if kind == "load" and properties["phases"] == 1 and kv:
            # On a high-leg delta, a load can be at its rated voltage whatever its bus's level is.
            suits_bus = abs(rated_kv / (voltages.level_kv(end.bus) or rated_kv) - 1) < NEAR
            if not suits_bus and abs(voltages.across_kv(end) / kv - 1) < NEAR:
                rated_kv = 0.0
        nodes = voltages.phases(end)
        solved_kv = voltages.level_kv(end.bus, nodes)
        drawn_kva = _drawn_kva(element)
        found.append(Injection(name, end.bus, drawn_kva, rated_kv, solved_kv, nodes, properties))
    return found


def _drawn_kva(element: Any) -> complex:
    return complex(np.asarray(element.Powers(), dtype=float).view(complex).sum())


def zip_shares(load: Properties) -> tuple[float, float, float]:
    """One set of shares serves kW and kvar; it is the one for kW."""
    if load["model"] == _ZIP and abs(total := sum(load["zipv"][:3])) > 0.5:
        impedance, current, _ = (share / total for share in load["zipv"][:3])
    else:
        exponent = (
            load["cvrwatts"] if load["model"] == _EXPONENTIAL else _EXPONENTS.get(load["model"], 0)
        )
        # The same value and slope at 1 pu.
        impedance = max(exponent - 1, 0.0)
        current = exponent - 2 * impedance
    return impedance, current, 1 - impedance - current


def has_own_kvar_model(load: Properties) -> bool:
    if load["model"] == _EXPONENTIAL:
        return bool(load["cvrwatts"] != load["cvrvars"])
    return load["model"] in (3, 7) or (
        load["model"] == _ZIP and load["zipv"][:3] != load["zipv"][3:6]
    )


def pv_ratings(pv: Properties) -> tuple[float, float]:
    """Rated kW, and the kvar that it can absorb there without cutting its output."""
    kw = min(pv["pmpp"], pv["kva"])
    stated = pv["kvarmaxabs"] < pv["kva"]
    limit = pv["kvarmaxabs"] if stated else STANDARD_KVAR_SHARE * pv["kva"]
    return kw, min(limit, math.sqrt(pv["kva"] ** 2 - kw**2))
