"""The least loss over the convex hull of some boxes, with a bound that needs no trust in a solver.

Points of the boxes and rows of the limits are generated as they are needed. Whatever weights and
prices the master returns, the Lagrangian's tangent there, minimized exactly over each box, is a
lower bound. So a numerical fault in the solver can cost time, but cannot prove a false optimum.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dnr_core.linear.design.boxes import Box
from dnr_core.linear.design.master import PENALTY, solve_master
from dnr_core.linear.design.response import Cut, LinearResponse
from dnr_core.model.arrays import Floats
from dnr_core.progress import Deadline

MAX_ROUNDS = 40
CONVERGED = 5e-5  # of the loss: a twentieth of the gap that counts as optimal
NO_VIOLATION = 2e-8  # pu; twice the master's tolerance
NEARLY_TIGHT_PU = 2e-4  # rows this near their limit are handed on to the children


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
