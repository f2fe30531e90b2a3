"""From a relaxed mix to real settings, and to the smaller nodes that rule the mix out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnr_core.linear.design.boxes import Box, CurveBox, TapBox, per_der, tap_range
from dnr_core.linear.design.relaxation import NO_VIOLATION, Relaxed, Subproblem
from dnr_core.linear.settings import IndexedSettings
from dnr_core.linear.tree import Topology, Tree
from dnr_core.model.arrays import Floats

WHOLE_TAP = 1e-5


@dataclass(frozen=True, eq=False)
class Rounded:
    """Real settings near a mix, with what the response expects of them."""

    controls: IndexedSettings
    loss: float
    violation: float
    children: list[Subproblem]  # the likeliest first; none if the settings are the mix itself


def round_and_branch(relaxed: Relaxed, topology: Topology) -> Rounded:
    """Split a fractional tap if there is one, else the curve whose rounding costs the most."""
    node, response = relaxed.node, relaxed.node.response
    mixes = zip(node.boxes, node.points, relaxed.weights, strict=True)
    points = [box.blend(some, weights) for box, some, weights in mixes]
    change = np.empty_like(relaxed.change)
    for box, point in zip(node.boxes, points, strict=True):
        change[:, box.inputs] = box.values(point) - response.reference[:, box.inputs]  # type: ignore[arg-type]
    violation, cuts = response.violation_at(change)
    taps = tuple(point for point in points if isinstance(point, int))
    controls = IndexedSettings(topology, taps, per_der(node.boxes, points))

    children = _split_fractional_tap(relaxed)
    if not children:
        importance = np.abs(relaxed.price) + 0.1 * np.abs(response.gradient_at(change))
        if violation > NO_VIOLATION:
            broken = np.abs(cuts[0].coefficients).reshape(change.shape)
            importance += broken * importance.max() / max(broken.max(), 1e-12)
        children = _split_curve(relaxed, (importance + 1e-12) * np.abs(change - relaxed.change))
    return Rounded(controls, response.loss_at(change), violation, children)


def split_upstream_tap(
    tree: Tree, boxes: tuple[Box, ...], taps: tuple[int, ...], feeding_only: bool = False
) -> list[tuple[Box, ...]]:
    """Single out the given tap of the undecided regulator that feeds the most undecided others.

    That pins down their primary voltages, which is what a response needs in order to be sharp.
    """
    numbers = [number for number, box in enumerate(boxes) if isinstance(box, TapBox)]
    low, high = tap_range(boxes)
    nodes = tree.remote_nodes
    feeds = (nodes[:, None] < nodes) & (nodes < tree.end[nodes, None]) & (low < high)
    choices = [(feeds[k].sum(), high[k] - low[k], k) for k in np.flatnonzero(low < high)]
    if not choices or max(choices)[0] < feeding_only:
        return []
    k = max(choices)[2]
    box = TapBox(boxes[numbers[k]].inputs, int(low[k]), int(high[k]))
    return _with_each(boxes, numbers[k], box.split_at(taps[k]))


def _split_fractional_tap(relaxed: Relaxed) -> list[Subproblem]:
    node, fractional = relaxed.node, []
    for number, box in enumerate(node.boxes):
        if isinstance(box, TapBox):
            tap = float(relaxed.weights[number] @ node.points[number])
            if abs(tap - round(tap)) > WHOLE_TAP:
                halves = box.split_at(tap)
                fractional.append(
                    (abs(tap - round(tap)), number, halves[:: 1 if round(tap) < tap else -1])
                )
    return _children(node, *max(fractional)[1:]) if fractional else []


def _split_curve(relaxed: Relaxed, harm: Floats) -> list[Subproblem]:
    node, splits = relaxed.node, []
    for number, box in enumerate(node.boxes):
        if isinstance(box, CurveBox) and len(node.points[number]) > 1:
            total, halves = box.split(node.points[number], harm[:, box.inputs])
            if halves:
                middle = box.blend(node.points[number], relaxed.weights[number])
                halves.sort(key=lambda half: half.nearest(middle) != middle)
                splits.append((total, number, halves))
    return _children(node, *max(splits)[1:]) if splits else []


def _children(node: Subproblem, number: int, parts: Sequence[Box]) -> list[Subproblem]:
    return [replace(node, boxes=boxes) for boxes in _with_each(node.boxes, number, parts)]


def _with_each(boxes: tuple[Box, ...], number: int, parts: Sequence[Box]) -> list[tuple[Box, ...]]:
    return [(*boxes[:number], part, *boxes[number + 1 :]) for part in parts]
