"""The least loss over the convex hull of some boxes, with a bound that needs no trust in a solver.

Points of the boxes and rows of the limits are generated as they are needed. Whatever weights and
prices the master returns, the Lagrangian's tangent there, minimized exactly over each box, is a
lower bound. So a numerical fault in the solver can cost time, but cannot prove a false optimum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import daqp
import numpy as np

from dnr_core.linear.design.boxes import Box, CurveBox, TapBox, per_der, tap_range
from dnr_core.linear.design.response import Cut, LinearResponse
from dnr_core.linear.flow import IndexedSettings, Tree
from dnr_core.model.arrays import Floats, Ints
from dnr_core.progress import Deadline
from dnr_core.topology.graph import Topology

MAX_ROUNDS = 40
CONVERGED = 5e-5  # of the loss: a twentieth of the gap that counts as optimal
NO_VIOLATION = 2e-8  # pu; twice the master's tolerance
NEARLY_TIGHT_PU = 2e-4  # rows this near their limit are handed on to the children
ROW_SCALE = 100.0  # voltages in per cent
PENALTY = 2e4  # shares of the loss, for each pu beyond a limit
RIDGE = 1e-6  # columns can depend on each other, which leaves the Hessian singular
UNBOUNDED = 1e30
EQUALITY = 5
WHOLE_TAP = 1e-5


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Some boxes, with the points and rows that mattered to the node that they came from."""

    response: LinearResponse
    boxes: tuple[Box, ...]
    bound: float = 0.0
    points: tuple[list[Any], ...] = ()
    rows: tuple[Cut, ...] = ()


@dataclass(frozen=True, eq=False)
class Relaxed:
    node: Subproblem  # with its new bound, and just the points and rows in use
    weights: tuple[Floats, ...]
    change: Floats  # [step, input]
    price: Floats  # [step, input]: the Lagrangian's gradient


def penalty(response: LinearResponse) -> float:
    """The loss that a violation of 1 pu is taken to be worth."""
    return PENALTY * _scale(response)


def relax(node: Subproblem, cutoff: float, deadline: Deadline, soft: bool = False) -> Relaxed:
    """Column and row generation, with the bound L(x) + y g(x) + min over boxes of ∇ · (x' - x).

    L is the loss, g <= 0 the limits, y their prices, x the mix and ∇ the gradient of L + y g at x.
    `soft` bounds loss plus penalty; otherwise limits that cannot hold make the bound infinite.
    """
    response, boxes, bound = node.response, node.boxes, node.bound
    columns = _Columns(response, boxes)
    for number, box in enumerate(boxes):
        for point in box.starting_points(node.points[number] if node.points else []):
            columns.add(number, point)
    rows = list(node.rows)
    for _ in range(MAX_ROUNDS):
        coefficients = np.array([row.coefficients for row in rows]).reshape(
            len(rows), response.reference.size
        )
        constants = np.array([row.constant for row in rows])
        weights, prices, change = columns.mix(coefficients, constants)
        loss, row_values = response.loss_at(change), coefficients @ change.ravel() + constants
        slack = row_values.max(initial=0)
        row_price = (prices @ coefficients).reshape(change.shape)
        price = response.gradient_at(change) + row_price
        offers = _offers(response, boxes, price, change)
        savings = sum(saving for _, saving in offers)
        bound = max(bound, response.certain(loss + prices @ row_values - savings))
        if not soft and slack > NO_VIOLATION:
            savings = sum(saving for _, saving in _offers(response, boxes, row_price, change))
            if prices @ row_values - savings > NO_VIOLATION * prices.sum():
                bound = math.inf
        if bound >= cutoff or deadline.passed:
            break
        tolerance = CONVERGED * (_scale(response) + 100 * penalty(response) * slack) / len(boxes)
        added = [
            columns.add(n, point) for n, (point, saving) in enumerate(offers) if saving > tolerance
        ]
        violation, cuts = response.violation_at(change)
        if violation > 1.01 * slack + NO_VIOLATION:
            rows += cuts
        elif not any(added):
            break
    used = [
        np.flatnonzero((np.array(columns.box[: len(weights)]) == n) & (weights > 1e-9))
        for n in range(len(boxes))
    ]
    points = tuple([columns.points[column] for column in each] for each in used)
    tight = tuple(
        row for row, value in zip(rows, row_values, strict=False) if value > slack - NEARLY_TIGHT_PU
    )
    return Relaxed(
        Subproblem(response, boxes, bound, points, tight),
        tuple(weights[each] for each in used),
        change,
        price,
    )


def _offers(
    response: LinearResponse, boxes: tuple[Box, ...], price: Floats, change: Floats
) -> list[tuple[Any, float]]:
    """Each box's cheapest point at this price, and what it saves on the present mix."""
    paid = (price * (response.reference + change)).sum(axis=0)
    cheapest = [box.cheapest(price[:, box.inputs]) for box in boxes]
    pairs = zip(boxes, cheapest, strict=True)
    return [(point, float(paid[box.inputs].sum()) - cost) for box, (point, cost) in pairs]


def _scale(response: LinearResponse) -> float:
    return max(response.loss, 1e-9)


class _Columns:
    """The points at hand, each as the change that it makes to the inputs."""

    def __init__(self, response: LinearResponse, boxes: tuple[Box, ...]) -> None:
        self.response, self.boxes = response, boxes
        self.box: list[int] = []
        self.points: list[Any] = []
        self.changes: list[Floats] = []
        self.curved: list[Floats] = []

    def add(self, number: int, point: Any) -> bool:
        if (number, point) in zip(self.box, self.points, strict=True):
            return False
        box, response = self.boxes[number], self.response
        change = np.zeros(response.reference.shape)
        change[:, box.inputs] = box.values(point) - response.reference[:, box.inputs]
        self.box.append(number)
        self.points.append(point)
        self.changes.append(change.ravel())
        self.curved.append((response.gradient_at(change) - response.gradient).ravel())
        return True

    def mix(self, coefficients: Floats, constants: Floats) -> tuple[Floats, Floats, Floats]:
        changes, box, scale = np.array(self.changes), np.array(self.box), _scale(self.response)
        cost = changes @ self.response.gradient.ravel() / scale
        hessian = changes @ np.array(self.curved).T / scale
        weights, prices = solve_master(cost, hessian, coefficients @ changes.T, -constants, box)
        prices = prices * scale * PENALTY / max(PENALTY, prices.sum())
        return weights, prices, (weights @ changes).reshape(self.response.reference.shape)


class Mix(NamedTuple):
    weights: Floats  # [column]
    prices: Floats  # [row], never negative


def solve_master(cost: Floats, hessian: Floats, rows: Floats, upper: Floats, box: Ints) -> Mix:
    """Least `cost w + w hessian w / 2 + PENALTY s`, with `rows w - s <= upper` and w, s >= 0.

    It goes to DAQP: HiGHS's active-set solver gives up on many of these small, degenerate
    problems, and takes far longer over the rest.

    The weights of each box's columns add up to 1. If the solver fails they are simply equal, which
    makes for a weak bound but still a true one.
    """
    count, boxes = len(cost), int(box.max()) + 1
    matrix = np.zeros((boxes + len(upper), count + 1))
    matrix[box, np.arange(count)] = 1
    matrix[boxes:, :count] = ROW_SCALE * rows
    matrix[boxes:, count] = -1
    # The variables' own bounds come first, then the boxes' sums, then the rows.
    sizes = [count + 1, boxes, len(upper)]
    highest = np.concatenate([np.repeat([UNBOUNDED, 1.0], sizes[:2]), ROW_SCALE * upper])
    lowest = np.repeat([0.0, 1.0, -UNBOUNDED], sizes)
    sense = np.repeat(np.array([0, EQUALITY, 0], dtype=np.int32), sizes)
    linear = np.append(cost, PENALTY / ROW_SCALE)
    for ridge in (RIDGE, 100 * RIDGE, 10_000 * RIDGE):
        quadratic = np.diag(np.append(np.full(count, ridge), 1.0))
        quadratic[:count, :count] += hessian
        solution, _, status, details = daqp.solve(
            quadratic, linear, matrix, highest, lowest, sense.copy(), primal_tol=1e-8
        )
        if status > 0:
            weights = np.maximum(solution[:count], 0)
            prices = ROW_SCALE * np.maximum(details["lam"][count + 1 + boxes :], 0)
            return Mix(weights / np.bincount(box, weights)[box], prices)
    return Mix(1 / np.bincount(box)[box], np.zeros(len(upper)))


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
