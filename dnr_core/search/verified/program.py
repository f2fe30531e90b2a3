"""One move of the dials: a small quadratic program, with whole steps for the levers.

Rows of the limits enter as they are found to be broken. A limit that cannot hold gives way at a
price far above any loss, so there is always an answer: the closest one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import daqp
import numpy as np

from dnr_core.model.arrays import Floats, Ints

ROW_SCALE = 100.0  # voltages in per cent
PENALTY = 50.0  # shares of the loss, for each per cent beyond a limit
RIDGE = 4e-6  # shares of the loss for a move of full reach: a dial that does nothing stays put
ROWS_AT_ONCE, MOST_ROW_ROUNDS = 20, 25
MOST_SLACKS = 48  # further steps share them
KEPT_PU = 1e-7  # by this much a row may seem broken through rounding
GAP = 5e-5
MOST_BRANCHED_SET_POINTS = 4  # more are rounded together: their steps are small beside their bands
UNBOUNDED = 1e30


@dataclass(frozen=True, eq=False)
class Program:
    """Least gradient @ d + d @ curvature @ d, in shares of the loss, for a change d of the dials.

    The inputs move by `inputs @ d` and the gauges by `slope` times that, which must fit in `room`.
    The first dials are levers, and `lever_origin + d` must be whole.
    """

    gradient: Floats
    curvature: Floats
    low: Floats
    high: Floats
    scale: Floats  # the size of a large move of each dial
    lever_origin: Floats
    set_points: int  # how many of the last levers are set points
    rules: Floats  # rules @ d <= rule_room
    rule_room: Floats
    inputs: Floats  # [step, input, dial]
    slope: Floats  # [step, gauge, input]
    room: Floats  # [step, gauge, 2] downwards and upwards


class Move(NamedTuple):
    change: Floats
    value: float  # its cost, with the price of the limits that it breaks
    excess: float  # the worst of those


def step_excess(slope: Floats, room: Floats, moved: Floats) -> tuple[Floats, Ints]:
    """For inputs `moved` [step, input]: each step's worst excess, and its row in `room`."""
    if not slope.shape[1]:
        return np.full(len(slope), -np.inf), np.zeros(len(slope), dtype=int)
    excess = (slope @ moved[:, :, None] * (-1, 1) - room).reshape(len(slope), -1)
    steps, worst = np.arange(len(slope)), excess.argmax(axis=1)
    return excess[steps, worst], steps * excess.shape[1] + worst


class Solver:
    """It keeps the rows that mattered, from one program to the next on the same response.

    All rows share one slack, which lowers the worst excess; or with `step_price` each step has its
    own, which cures as many as it can.
    """

    def __init__(self, step_price: Floats | None = None) -> None:
        self.step_price, self.active = step_price, np.zeros(0, dtype=int)

    def price(self, excess: Floats) -> float:
        left = ROW_SCALE * PENALTY * np.maximum(excess - KEPT_PU, 0)
        return float(left.max() if self.step_price is None else left @ self.step_price)

    def best_move(self, program: Program) -> Move | None:
        """Depth first, for a limited number of branches. None if the solver fails."""
        levers = len(program.lever_origin)
        rounded = program.set_points * (program.set_points > MOST_BRANCHED_SET_POINTS)
        branched = levers - rounded
        best, cutoff, solves_left = None, math.inf, 12 + 2 * branched + 2 * min(branched, 6)
        waiting = [(-math.inf, program.low, program.high)]
        while waiting and (solves_left > 0 or best is None) and solves_left > -200:
            floor, low, high = waiting.pop()
            if floor >= cutoff:
                continue
            move, solves_left = self._relaxed(program, low, high), solves_left - 1
            if move is None or move.value >= cutoff:
                continue
            position = program.lever_origin + move.change[:levers]
            fraction = np.abs(position - position.round())
            if fraction.max(initial=0) < 1e-4:
                best, cutoff = move, move.value - GAP
                continue
            below, above = high.copy(), low.copy()
            if fraction[:branched].max(initial=0) < 1e-4:
                below[:levers] = above[:levers] = position.round() - program.lever_origin
                waiting.append((move.value, above, below))
                continue
            lever = int(
                np.argmax((fraction * (np.abs(program.gradient[:levers]) + 1e-6))[:branched])
            )
            below[lever] = math.floor(position[lever]) - program.lever_origin[lever]
            above[lever] = below[lever] + 1
            halves = [(move.value, low, below), (move.value, above, high)]
            halves = halves if position[lever] % 1 > 0.5 else halves[::-1]
            waiting += [half for half in halves if (half[1] <= half[2] + 1e-9).all()]
        return best

    def _relaxed(self, program: Program, low: Floats, high: Floats) -> Move | None:
        for _ in range(MOST_ROW_ROUNDS):
            if (solution := self._on_active_rows(program, low, high)) is None:
                return None
            change, slack = solution
            excess, rows = step_excess(program.slope, program.room, program.inputs @ change)
            beyond = excess - slack
            broken = np.argsort(-beyond)[: min(ROWS_AT_ONCE, (beyond > KEPT_PU).sum())]
            count, self.active = len(self.active), np.union1d(self.active, rows[broken])
            if len(self.active) == count:
                break
        cost = float(program.gradient @ change + change @ program.curvature @ change)
        return Move(change, cost + self.price(excess), float(excess.max()))

    def _on_active_rows(
        self, program: Program, low: Floats, high: Floats
    ) -> tuple[Floats, Floats] | None:
        """The change, and each step's slack."""
        scale, count, by_step = program.scale, len(low), self.step_price is not None
        step, gauge, side = np.unravel_index(self.active, program.room.shape)
        rows = (program.slope[step, gauge, None] @ program.inputs[step])[:, 0]
        slack_of_step = np.arange(len(program.room)) % MOST_SLACKS * by_step
        slacks, column = np.unique(slack_of_step[step], return_inverse=True)
        rules, size = len(program.rules), count + len(slacks)
        matrix = np.zeros((rules + len(step), size))
        matrix[:rules, :count] = program.rules * scale
        matrix[rules:, :count] = rows * scale * (ROW_SCALE * (2 * side - 1))[:, None]
        matrix[rules + np.arange(len(column)), count + column] = -1
        room, free = ROW_SCALE * program.room[step, gauge, side], np.full(len(slacks), UNBOUNDED)
        upper = np.concatenate([high / scale, free, program.rule_room, room]) + 1e-9
        lower = np.concatenate([low / scale, 0 * free, np.full(len(matrix), -UNBOUNDED)]) - 1e-9
        prices = (
            np.ones(len(slacks))
            if self.step_price is None
            else np.bincount(slack_of_step, self.step_price)[slacks]
        )
        linear = np.concatenate([program.gradient * scale, PENALTY * prices])
        for ridge in (RIDGE, 30 * RIDGE, 1000 * RIDGE):
            quadratic = np.diag(np.concatenate([np.full(count, ridge), np.full(len(slacks), 0.1)]))
            quadratic[:count, :count] += 2 * program.curvature * scale * scale[:, None]
            sense = np.zeros(len(upper), dtype=np.int32)
            found, _, status, _ = daqp.solve(
                quadratic, linear, matrix, upper, lower, sense, primal_tol=1e-8
            )
            if status > 0:
                slack = np.zeros(MOST_SLACKS)
                slack[slacks] = np.maximum(found[count:], 0) / ROW_SCALE
                return np.clip(found[:count] * scale, low, high), slack[slack_of_step]
        return None
