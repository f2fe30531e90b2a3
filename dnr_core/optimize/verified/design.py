"""The best move of the dials in a response: a small quadratic program, with whole taps.

Rows of the limits enter as they are found to be broken. A limit that cannot hold gives way at a
price far above any loss, so there is always an answer: the closest one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import daqp
import numpy as np

from dnr_core.model.arrays import Bools, Floats, Ints

ROW_SCALE = 100.0  # voltages in per cent
PENALTY = 50.0  # shares of the loss, for each per cent beyond a limit
RIDGE = 2e-5  # shares of the loss for a move of full reach: a dial that does nothing stays put
ROWS_AT_ONCE, MOST_ROW_ROUNDS = 24, 25
KEPT = 1e-7  # pu by which a row may seem broken through rounding
GAP = 5e-5
UNBOUNDED = 1e30


@dataclass(frozen=True, eq=False)
class Program:
    """Least gradient @ d + d @ curvature @ d, with rows @ d <= room and rules @ d <= rule_room.

    The cost is in shares of the loss. `origin + d` must be whole where `whole` is set.
    """

    gradient: Floats
    curvature: Floats
    low: Floats
    high: Floats
    scale: Floats  # the size of a large move of each dial
    origin: Floats
    whole: Bools
    rules: Floats
    rule_room: Floats
    rows: Floats
    room: Floats
    row_step: Ints
    step_price: Floats  # [step] how much it matters, if some steps must stay out of limits


class Move(NamedTuple):
    change: Floats
    cost: float  # in shares of the loss
    excess: float  # the worst that is left, in pu
    value: float  # the cost, with the price of what is left


def best_move(program: Program, cutoff: float = math.inf) -> Move | None:
    """None if it is sure to cost more than `cutoff`, or if the solver fails."""
    solver = _Solver(program, by_step=False)
    root = solver.solve(program.low, program.high)
    if root and root.excess > 10 * KEPT and math.isinf(cutoff):
        solver = _Solver(program, by_step=True)
        root = solver.solve(program.low, program.high) or root
    best, solves_left = None, 12 + 4 * int(program.whole.sum())
    waiting: list[tuple[Move | None, Floats, Floats]] = [(root, program.low, program.high)]
    while waiting and (solves_left > 0 or best is None) and solves_left > -200:
        move, low, high = waiting.pop()
        move, solves_left = move or solver.solve(low, high), solves_left - 1
        if move is None or move.value >= cutoff:
            continue
        position = program.origin + move.change
        fraction = np.abs(position - position.round()) * program.whole
        if fraction.max(initial=0) < 1e-4:
            best, cutoff = move, move.value - GAP
            continue
        dial = int(np.argmax(fraction * (np.abs(program.gradient) + 1e-6)))
        below, above = high.copy(), low.copy()
        below[dial] = math.floor(position[dial]) - program.origin[dial]
        above[dial] = below[dial] + 1
        halves = [(None, low, below), (None, above, high)]
        halves = halves if position[dial] % 1 > 0.5 else halves[::-1]
        waiting += [half for half in halves if (half[1] <= half[2] + 1e-9).all()]
    return best


class _Solver:
    """All rows share one slack, which lowers the worst excess; or each step has its own."""

    def __init__(self, program: Program, by_step: bool) -> None:
        self.program, scale = program, program.scale
        self.slack_of_row = program.row_step if by_step else np.zeros(len(program.room), dtype=int)
        self.price = PENALTY * (program.step_price if by_step else np.ones(1))
        self.hessian = 2 * program.curvature * scale * scale[:, None] + RIDGE * np.eye(len(scale))
        self.active = np.zeros(0, dtype=int)

    def solve(self, low: Floats, high: Floats) -> Move | None:
        program = self.program
        for _ in range(MOST_ROW_ROUNDS):
            if (solution := self._solve_active(low, high)) is None:
                return None
            change, slack = solution
            excess = program.rows @ change - program.room
            beyond = excess - slack[self.slack_of_row]
            beyond[self.active] = 0
            if not len(broken := np.flatnonzero(beyond > KEPT)):
                break
            broken = broken[np.argsort(-beyond[broken])]
            firsts = np.sort(np.unique(program.row_step[broken], return_index=True)[1])
            self.active = np.union1d(self.active, broken[firsts[:ROWS_AT_ONCE]])
        left = np.zeros(len(self.price))
        broken = np.flatnonzero(excess > KEPT)
        np.maximum.at(left, self.slack_of_row[broken], excess[broken] - KEPT)
        cost = float(program.gradient @ change + change @ program.curvature @ change)
        return Move(change, cost, float(left.max()), cost + ROW_SCALE * float(self.price @ left))

    def _solve_active(self, low: Floats, high: Floats) -> tuple[Floats, Floats] | None:
        program, scale, count = self.program, self.program.scale, len(low)
        slacks, column = np.unique(self.slack_of_row[self.active], return_inverse=True)
        rules, size = len(program.rules), count + len(slacks)
        matrix = np.zeros((rules + len(self.active), size))
        matrix[:rules, :count] = program.rules * scale
        matrix[rules:, :count] = ROW_SCALE * program.rows[self.active] * scale
        matrix[rules + np.arange(len(column)), count + column] = -1
        room = ROW_SCALE * program.room[self.active]
        upper = np.concatenate(
            [high / scale, np.full(len(slacks), UNBOUNDED), program.rule_room, room]
        )
        lower = np.concatenate(
            [low / scale, np.zeros(len(slacks)), np.full(len(matrix), -UNBOUNDED)]
        )
        linear = np.concatenate([program.gradient * scale, self.price[slacks]])
        for ridge in (0, 30 * RIDGE, 1000 * RIDGE):
            quadratic = np.diag(np.concatenate([np.full(count, ridge), np.full(len(slacks), 0.1)]))
            quadratic[:count, :count] += self.hessian
            sense = np.zeros(len(upper), dtype=np.int32)
            found, _, status, _ = daqp.solve(
                quadratic, linear, matrix, upper + 1e-9, lower - 1e-9, sense, primal_tol=1e-8
            )
            if status > 0:
                slack = np.zeros(len(self.price))
                slack[slacks] = np.maximum(found[count:], 0) / ROW_SCALE
                return np.clip(found[:count] * scale, low, high), slack
        return None
