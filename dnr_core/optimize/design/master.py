"""The small convex problem at the heart of the relaxation, on HiGHS."""

from typing import NamedTuple

import highspy
import numpy as np

from dnr_core.model.arrays import Floats, Ints

ROW_SCALE = 100.0  # voltages in per cent
PENALTY = 2e4  # shares of the loss, for each pu beyond a limit


class Mix(NamedTuple):
    weights: Floats  # [column]
    prices: Floats  # [row], never negative


class Master:
    def __init__(self) -> None:
        self._highs = highspy.Highs()
        options = {"output_flag": False, "presolve": "off", "qp_iteration_limit": 2000}
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def solve(
        self, cost: Floats, hessian: Floats, rows: Floats, upper: Floats, box: Ints
    ) -> Mix | None:
        """Least `cost w + w hessian w / 2 + PENALTY s`, with `rows w - s <= upper`.

        The weights of each box's columns add up to 1. None if HiGHS gives up.
        """
        count, boxes = len(cost), int(box.max()) + 1
        matrix = np.zeros((count + 1, boxes + len(upper)))
        matrix[np.arange(count), box] = 1
        matrix[:count, boxes:] = ROW_SCALE * rows.T
        matrix[count, boxes:] = -1
        padded = np.zeros((count + 1, count + 1))
        padded[:count, :count] = np.triu(hessian)
        self._highs.passModel(
            count + 1,
            matrix.shape[1],
            np.count_nonzero(matrix),
            np.count_nonzero(padded),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.HessianFormat.kTriangular),
            int(highspy.ObjSense.kMinimize),
            0.0,
            np.append(cost, PENALTY / ROW_SCALE),
            np.zeros(count + 1),
            np.full(count + 1, np.inf),
            np.concatenate([np.ones(boxes), np.full(len(upper), -np.inf)]),
            np.concatenate([np.ones(boxes), ROW_SCALE * upper]),
            *_by_column(matrix),
            *_by_column(padded),
            np.zeros(count + 1, dtype=np.int32),
        )
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._highs.getSolution()
        weights = np.maximum(solution.col_value[:count], 0)
        prices = ROW_SCALE * np.maximum(-np.array(solution.row_dual[boxes:]), 0)
        return Mix(weights / np.bincount(box, weights)[box], prices)


def _by_column(columns: Floats) -> tuple[Ints, Ints, Floats]:
    column, row = np.nonzero(columns)
    starts = np.searchsorted(column, np.arange(len(columns)))
    return starts.astype(np.int32), row.astype(np.int32), columns[column, row]
