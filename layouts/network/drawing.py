"""A feeder as columns, from which assets/graph-parts.js makes the map's elements.

Nothing here changes with time: see frames.py for what does. The wires are sent apart from the
symbols, because most edits change only a symbol. Switches, regulators and transformers sit halfway
along their branch. DERs and capacitors hang off their bus, at an offset in screen pixels.
"""

import cmath
import hashlib
import json
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dnr_core.figures.distance import SECONDARY_BELOW_KV
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.model.branches import Branch, Line, Regulator, Transformer
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.model.positions import bus_positions
from dnr_core.model.wiring import PHASE_NAMES, PHASE_NODES
from dnr_core.runs.recent import Recent

Symbol = dict[str, Any]
# Above right is left to the bus's label.
SIDES_PX = np.array([(-19, 0), (0, 19), (-14, 14), (14, 14), (-14, -14), (19, 3), (-3, -19)])
ABREAST_PX = 17  # between units that join the same two buses
SERVICE_LENGTH = 0.5  # of a typical line


@dataclass(frozen=True)
class Drawing:
    """`wires` has the buses, and a link for each pair of buses that a branch joins."""

    wires: dict[str, Any]
    symbols: list[Symbol]


@dataclass(frozen=True)
class _Wiring:
    parts: tuple[object, ...]  # kept, so that no other object can take one of their ids
    drawing: Drawing
    points: Floats
    index: dict[str, int]
    ends: Floats


_wirings: Recent[_Wiring] = Recent(2)


def draw(feeder: Feeder) -> Drawing:
    """An edit of a device leaves the very same buses and branches, which are not drawn again."""
    parts = feeder.buses, feeder.lines, feeder.transformers, feeder.regulators, feeder.sources
    known = _wirings.get(tuple(map(id, parts)), lambda: _wiring(feeder, parts))
    devices = _hanging(feeder, known.points, known.index, known.ends)
    return Drawing(known.drawing.wires, known.drawing.symbols + devices)


def _wiring(feeder: Feeder, parts: tuple[object, ...]) -> _Wiring:
    points = bus_positions(feeder)
    index = {bus.id: at for at, bus in enumerate(feeder.buses)}
    branches, elements = feeder.branches, branch_elements(feeder)
    links = [
        (at, index[branch.buses[0]], index[bus])
        for at, branch in enumerate(branches)
        for bus in branch.buses[1:]
    ]
    has_primary = any(bus.kv >= SECONDARY_BELOW_KV for bus in feeder.buses)
    secondary = np.array([has_primary and bus.kv < SECONDARY_BELOW_KV for bus in feeder.buses])
    pairs = np.array([link[1:] for link in links], dtype=int).reshape(-1, 2)
    spacing = _spacing(points[pairs[~secondary[pairs].any(axis=1)]])
    points = _with_services_clear(points, pairs, secondary, SERVICE_LENGTH * spacing)
    starts = [index[branch.from_bus] for branch in branches]
    wires = {
        "buses": list(index),
        "points": points.round(3).tolist(),
        "secondary": "".join("01"[each] for each in secondary.tolist()),
        "sources": [index[source.bus] for source in feeder.sources],
        "links": links,
        "kinds": [kind for kind, _ in elements],
        "names": [name for _, name in elements],
        "laterals": [
            "" if secondary[start] else lateral_phases(branch, feeder.buses[start])
            for branch, start in zip(branches, starts, strict=True)
        ],
        "size": points.max(axis=0).round(1).tolist(),
        "spacing": spacing,
    }
    wires["digest"] = hashlib.sha256(json.dumps(wires).encode()).hexdigest()[:16]
    symbols = _on_branches(feeder, elements, points, index)
    return _Wiring(parts, Drawing(wires, symbols), points, index, points[pairs])


def _spacing(ends: Floats) -> float:
    """A typical line's length, which says at what zoom labels have room."""
    lengths = np.hypot(*(ends[:, 1] - ends[:, 0]).T)
    return float(np.median(lengths[lengths > 0])) if lengths.any() else 100.0


def _with_services_clear(points: Floats, pairs: Ints, secondary: Bools, length: float) -> Floats:
    """A house often has the coordinates of its pole, where its transformer would hide it."""
    beyond: dict[int, list[int]] = {}
    for one, other in pairs[secondary[pairs].any(axis=1)].tolist():
        beyond.setdefault(one, []).append(other)
        beyond.setdefault(other, []).append(one)
    given, placed = (points @ (1, 1j)).tolist(), (points @ (1, 1j)).tolist()
    queue = [(bus, 2.4 * bus) for bus in beyond if not secondary[bus]]  # 2.4: the golden angle
    reached = {bus for bus, _ in queue}
    for bus, heading in queue:
        onward = [each for each in dict.fromkeys(beyond[bus]) if each not in reached]
        for at, each in enumerate(onward):
            angle = heading + (at - (len(onward) - 1) / 2) * min(1, 5 / len(onward))
            if abs(given[each] - given[bus]) < length / 2:
                reach = length / 2 if secondary[bus] else length
                placed[each] = placed[bus] + cmath.rect(reach, angle)
            reached.add(each)
            queue.append((each, angle))
    return np.c_[np.real(placed), np.imag(placed)]


def branch_elements(feeder: Feeder) -> list[tuple[str, str]]:
    """The kind and id that each branch is selected by. A regulator stands for its transformer."""
    regulated = {each.transformer: each.id for each in reversed(feeder.regulators)}
    kinds = {Line: "line", Transformer: "transformer", Regulator: "regulator"}
    return [
        ("regulator", regulated[branch.id])
        if branch.id in regulated
        else (kinds[type(branch)], branch.id)
        for branch in feeder.branches
    ]


def phases_named(nodes: Any) -> str:
    return "".join(
        name for node, name in zip(PHASE_NODES, PHASE_NAMES, strict=True) if node in nodes
    )


def lateral_phases(branch: Branch, start: Bus) -> str:
    """Such as "B" or "AC"; empty for all three, and in a balanced feeder."""
    if isinstance(branch, Transformer):
        nodes: Any = {node for pair in branch.windings[0].across for node in pair}
    else:
        nodes = getattr(branch, "from_nodes", ()) or start.nodes
    return phases_named(nodes).removeprefix("ABC")


def _on_branches(
    feeder: Feeder, elements: list[tuple[str, str]], points: Floats, index: dict[str, int]
) -> list[Symbol]:
    common = len(feeder.switches) > len(feeder.lines) / 2  # Then closed ones are drawn small.
    abreast: dict[frozenset[int], list[Symbol]] = {}
    for at, (branch, (kind, name)) in enumerate(zip(feeder.branches, elements, strict=True)):
        switch = getattr(branch, "switch", None)
        if kind == "line" and not switch:
            continue
        ends = [index[branch.from_bus], index[branch.to_bus]]
        middle = _middle(points[ends[0]], points[ends[1]], points, switch == "open")
        symbol = {"kind": kind, "name": name, "branch": at, "buses": ends}
        symbol |= {"symbol": "switch", "common": common} if switch else {"symbol": kind}
        abreast.setdefault(frozenset(ends), []).append(symbol | {"at": middle.round(3).tolist()})
    for units in (units for units in abreast.values() if len(units) > 1):
        start, end = points[units[0]["buses"]]
        angle = math.atan2(*(end - start))
        for place, unit in enumerate(units):
            aside_px = ABREAST_PX * (place - (len(units) - 1) / 2)
            unit["offset"] = [round(aside_px * f(angle), 1) for f in (math.cos, math.sin)]
            unit["offset"][0] *= -1
    return [symbol for units in abreast.values() for symbol in units]


def _middle(start: Floats, end: Floats, points: Floats, is_tie: bool) -> Floats:
    """A tie bends aside where a straight one would run through other buses."""
    middle, along = (start + end) / 2, end - start
    length = math.hypot(*along)
    if not is_tie or not length:
        return middle
    across = np.array([along[1], -along[0]]) / length
    between = np.abs((points - middle) @ along) < 0.49 * length**2
    in_the_way = between & (np.abs((points - middle) @ across) < 0.005 * length)
    return middle + 0.15 * length * across if in_the_way.any() else middle


def _hanging(feeder: Feeder, points: Floats, index: dict[str, int], ends: Floats) -> list[Symbol]:
    """Each on the side of its bus that has the most room."""
    devices: list[tuple[str, str, str, int]] = [
        ("der", der.kind, der.id, index[der.bus]) for der in feeder.ders
    ]
    devices += [("capacitor", "capacitor", each.id, index[each.bus]) for each in feeder.capacitors]
    if not devices:
        return []
    along = np.linspace(ends[:, 0], ends[:, 1], 9).reshape(-1, 2)
    ink = KDTree(np.vstack([along, points]), balanced_tree=False)
    taken: Counter[int] = Counter()
    symbols = []
    for kind, symbol, name, bus in devices:
        room, _ = ink.query(points[bus] + 1.5 * SIDES_PX)
        sides = np.argsort(-room.round(1), kind="stable")
        offset = SIDES_PX[sides[taken[bus] % len(sides)]].tolist()
        taken[bus] += 1
        place = {"buses": [bus], "at": points[bus].round(3).tolist(), "offset": offset}
        symbols.append({"kind": kind, "name": name, "symbol": symbol, **place})
    return symbols
