"""Where each bus is drawn: at the feeder's own coordinates, or else in a tidy tree."""

from dataclasses import dataclass

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.feeder import Feeder

CANVAS = np.array([1000.0, 620.0])
UP = np.array([0.0, -1.0])
SOURCE_CLEARANCE = 75.0
MOST_STRETCH = 4.0
MOST_BUSES_STRETCHED = 300  # A larger feeder's coordinates are a map, and keep their shape.


def bus_positions(feeder: Feeder) -> Floats:
    """[bus, 2] on the canvas, whose y points down."""
    forest = _forest(feeder)
    given = np.array([(bus.x, bus.y) for bus in feeder.buses], dtype=float)
    known = ~np.isnan(given).any(axis=1)
    if known.mean() < 0.5 or not np.ptp(given[known], axis=0).any():
        return _on_canvas(_tidy(forest), MOST_STRETCH)
    points = _filled(given * (1, -1), known, forest)
    if len(points) > MOST_BUSES_STRETCHED:
        return _on_canvas(points, 1.0)
    return _on_canvas(_with_sources_clear(_on_canvas(points, MOST_STRETCH), forest), 1.0)


@dataclass(frozen=True)
class _Forest:
    """Today's topology, without what closes a loop, and with dark parts on their open branches.

    `order` has parents before their children.
    """

    roots: list[int]
    children: dict[int, list[int]]
    order: list[int]


def _forest(feeder: Feeder) -> _Forest:
    index = {bus.id: at for at, bus in enumerate(feeder.buses)}
    roots = [index[source.bus] for source in feeder.sources]
    children: dict[int, list[int]] = {root: [] for root in roots}
    connected, lit = Connectivity(feeder, ()), Connectivity(feeder).upstream(feeder.open_today)
    dark = connected.upstream(()) if len(lit) + len(roots) < len(index) else {}
    for bus, above in (lit | {bus: above for bus, above in dark.items() if bus not in lit}).items():
        children[index[above]].append(index[bus])
        children[index[bus]] = []
    for cut_off in sorted(set(index.values()) - children.keys()):
        roots.append(cut_off)
        children[cut_off] = []
    return _Forest(roots, children, list(children))


def _filled(points: Floats, known: np.ndarray, forest: _Forest) -> Floats:
    """A bus with no coordinates goes beside a neighbour that has them."""
    points, placed = points.copy(), known.copy()
    reach = np.ptp(points[known], axis=0).max() / (5 * np.sqrt(len(points)) + 20)
    down = [(parent, child) for parent in forest.order for child in forest.children[parent]]
    for near, bus in [*((child, parent) for parent, child in reversed(down)), *down]:
        if placed[near] and not placed[bus]:
            angle = 2.4 * bus  # the golden angle spreads several around one neighbour
            points[bus] = points[near] + reach * np.array([np.cos(angle), np.sin(angle)])
            placed[bus] = True
    points[~placed] = points[known].min(axis=0)
    return points


def _with_sources_clear(points: Floats, forest: _Forest) -> Floats:
    """A substation's regulator often has next to no length, and would hide the source."""
    for root in forest.roots:
        if len(forest.children[root]) == 1:
            first = points[forest.children[root][0]]
            away = points[root] - first
            length = np.hypot(*away)
            if length < SOURCE_CLEARANCE:
                points[root] = first + SOURCE_CLEARANCE * (away / length if length else UP)
    return points


def _tidy(forest: _Forest) -> Floats:
    """Each source's longest path runs left to right, with laterals in rows on either side."""
    length = dict.fromkeys(forest.order, 1)
    for bus in reversed(forest.order):
        length[bus] += max((length[child] for child in forest.children[bus]), default=0)
    points = np.zeros((len(forest.order), 2))
    top = 0.0
    for root in forest.roots:
        placed = _rows(root, forest.children, length)
        buses, tree = list(placed), np.array(list(placed.values()), dtype=float)
        points[buses] = tree + np.array([0, top - tree[:, 1].min()])
        top = points[buses, 1].max() + 1
    return points


def _rows(
    root: int, children: dict[int, list[int]], length: dict[int, int]
) -> dict[int, tuple[int, int]]:
    """Column and row of each bus. Laterals are laid from the far end back, so none cross."""
    placed: dict[int, tuple[int, int]] = {}
    rows_taken = {side: np.zeros(length[root], dtype=int) for side in (1, -1)}
    waiting = [(root, 0, 0)]
    while waiting:
        bus, column, side = waiting.pop()
        columns, row = slice(column, column + length[bus]), 0
        if bus != root:
            side = side or min(rows_taken, key=lambda each: rows_taken[each][columns].max())
            row = int(rows_taken[side][columns].max()) + 1
            rows_taken[side][columns] = row
        while True:
            placed[bus] = (column, side * row)
            if not children[bus]:
                break
            column += 1
            bus, *laterals = sorted(children[bus], key=length.__getitem__, reverse=True)
            waiting += [(lateral, column, side) for lateral in laterals]
    return placed


def _on_canvas(points: Floats, most_stretch: float) -> Floats:
    extent = np.ptp(points, axis=0)
    if not extent.any():
        return np.zeros_like(points)
    with np.errstate(divide="ignore"):
        scale = CANVAS / extent
    return (points - points.min(axis=0)) * np.minimum(scale, most_stretch * scale.min())
