"""A feeder as Cytoscape elements. They never change with time: see frames.py for what does.

Switches and regulators are symbols halfway along their line. PVs and capacitors hang off their
bus, at an `offset` in screen pixels that assets/graph.js keeps as the zoom changes.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dnr_core.model.arrays import Floats
from dnr_core.model.branches import Line, Regulator
from dnr_core.model.feeder import Feeder
from dnr_core.model.positions import bus_positions

Element = dict[str, Any]
# Above right is left to the bus's label.
SIDES_PX = np.array([(-19, 0), (0, 19), (-14, 14), (14, 14), (-14, -14), (19, 3), (-3, -19)])


@dataclass(frozen=True)
class Drawing:
    elements: list[Element]
    size: tuple[float, float]
    spacing: float  # a typical line's length, which says at what zoom labels have room


def draw(feeder: Feeder) -> Drawing:
    points = bus_positions(feeder)
    at = {bus.id: point for bus, point in zip(feeder.buses, points, strict=True)}
    sources = {source.bus for source in feeder.sources}
    elements = [
        _node("bus", bus.id, at[bus.id], "source" if bus.id in sources else "bus", index=index)
        for index, bus in enumerate(feeder.buses)
    ]
    lengths = [math.dist(at[line.from_bus], at[line.to_bus]) for line in feeder.lines]
    spacing = float(np.median([length for length in lengths if length] or [100]))
    common = len(feeder.switches) > len(feeder.lines) / 2  # Then closed ones are drawn small.
    for index, line in enumerate(feeder.lines):
        if line.switch:
            middle = _middle(at[line.from_bus], at[line.to_bus], points, line.switch == "open")
            elements += _through_symbol("line", line, middle, index=index, common=common)
        else:
            elements.append(_edge("line", line.id, *_ends(line), index=index))
    for regulator in feeder.regulators:
        middle = (at[regulator.from_bus] + at[regulator.to_bus]) / 2
        elements += _through_symbol("regulator", regulator, middle)
    elements += _hanging(feeder, at)
    width, height = points.max(axis=0).round(1).tolist()
    return Drawing(elements, (width, height), spacing)


def _node(kind: str, name: str, point: Floats, symbol: str, **data: Any) -> Element:
    x, y = point.round(3).tolist()
    return {
        "data": {"id": f"{kind}:{name}", "kind": kind, "name": name, "symbol": symbol, **data},
        "position": {"x": x, "y": y},
    }


def _edge(kind: str, name: str, source: str, target: str, **data: Any) -> Element:
    return {"data": {"source": source, "target": target, "kind": kind, "name": name, **data}}


def _ends(branch: Line | Regulator) -> tuple[str, str]:
    return f"bus:{branch.from_bus}", f"bus:{branch.to_bus}"


def _through_symbol(
    kind: str, branch: Line | Regulator, middle: Floats, **data: Any
) -> list[Element]:
    node = _node(kind, branch.id, middle, "switch" if kind == "line" else kind, **data)
    halves = [_edge(kind, branch.id, end, node["data"]["id"], **data) for end in _ends(branch)]
    return [node, *halves]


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


def _hanging(feeder: Feeder, at: dict[str, Floats]) -> list[Element]:
    """Each on the side of its bus that has the most room."""
    devices = [("der", der.id, der.bus) for der in feeder.ders]
    devices += [("capacitor", each.id, each.bus) for each in feeder.capacitors]
    ends = [(at[line.from_bus], at[line.to_bus]) for line in feeder.lines] if devices else []
    starts, stops = np.reshape(ends, (-1, 2, 2)).swapaxes(0, 1)
    along = np.linspace(starts, stops, 9).reshape(-1, 2)
    ink = KDTree(np.vstack([along, list(at.values())]))
    taken: Counter[str] = Counter()
    elements = []
    for kind, name, bus in devices:
        room, _ = ink.query(at[bus] + 1.5 * SIDES_PX)
        sides = np.argsort(-room.round(1), kind="stable")
        offset = SIDES_PX[sides[taken[bus] % len(sides)]].tolist()
        taken[bus] += 1
        node = _node(kind, name, at[bus], kind, bus=f"bus:{bus}", offset=offset)
        elements += [node, _edge(kind, name, f"bus:{bus}", node["data"]["id"])]
    return elements
