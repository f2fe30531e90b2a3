"""The small dense quadratic program at the heart of the relaxation.

It goes to DAQP: HiGHS's active-set solver gives up on many of these degenerate problems, and takes
far longer over the rest.
"""

from typing import NamedTuple

import daqp
import numpy as np

from dnr_core.model.arrays import Floats, Ints

ROW_SCALE = 100.0  # voltages in per cent
PENALTY = 2e4  # shares of the loss, for each pu beyond a limit
RIDGE = 1e-6  # columns can depend on each other, which leaves the Hessian singular
UNBOUNDED = 1e30
EQUALITY = 5


class Mix(NamedTuple):
    weights: Floats  # [column]
    prices: Floats  # [row], never negative


def solve_master(cost: Floats, hessian: Floats, rows: Floats, upper: Floats, box: Ints) -> Mix:
    """Least `cost w + w hessian w / 2 + PENALTY s`, with `rows w - s <= upper` and w, s >= 0.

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
