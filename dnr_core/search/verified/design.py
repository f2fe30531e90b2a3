"""The best values of the variables in a response.

The response is linear in the vars, but the vars are not linear in a curve's corners. So the curves
are linearized, a quadratic program gives a move, and that is repeated with a shrinking reach.

In that program the levers move in whole steps, and rows of the limits enter as they are found to be
broken. A limit that cannot hold gives way at a price far above any cost, so there is always an
answer: the closest one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import daqp
import numpy as np
from scipy.linalg import block_diag

from dnr_core.model.arrays import Floats, Ints
from dnr_core.search.verified.response import Response

MOST_MOVES = 14
LEVER_MOVES = 4  # after these the levers stay, so that the curves can settle
LEVER_REACH = 8  # steps in one design, at full trust
SETTLED_GAIN, SETTLED_PU = 1e-5, 4e-6
EXCESS_WORTH = 20.0  # shares of the cost for each pu, to tell whether a move made progress
NEAR_STEP_PU = 0.002  # a step nearer than this to its limits is worth more, as it can be cured
ROW_SCALE = 100.0  # voltages in per cent
PENALTY = 50.0  # shares of the cost, for each per cent beyond a limit
RIDGE = 4e-6  # shares of the cost for a move of full reach: a variable that does nothing stays put
ROWS_AT_ONCE, MOST_ROW_ROUNDS = 20, 25
MOST_SLACKS = 48  # further steps share them
KEPT_PU = 1e-7  # by this much a row may seem broken through rounding
GAP = 5e-5
MOST_BRANCHED_SET_POINTS = 4  # more are rounded together: their steps are small beside their bands
UNBOUNDED = 1e30


class Design(NamedTuple):
    values: Floats  # of the variables
    cost: float  # its change, as a share
    excess: float  # the worst that is left


def design(
    response: Response, lever_range: Floats, room: Floats, trust: float, cutoff: float
) -> Design | None:
    """`lever_range` is [2, lever]. None if nothing clean seems to cost less than `cutoff`."""
    designer = _Designer(response, lever_range, room, trust)
    found = designer.run(Solver(), cutoff)
    if found and found.excess > SETTLED_PU and math.isinf(cutoff):
        excess = np.maximum(designer.predict(found.values)[1], 0)
        found = designer.run(Solver(NEAR_STEP_PU / (excess + NEAR_STEP_PU)), cutoff, found) or found
    return found


class _Designer:
    def __init__(self, response: Response, lever_range: Floats, room: Floats, trust: float) -> None:
        self.response, self.room, self.trust = response, room, trust
        own, self.levers = list(response.variables.groups.values()), len(response.variables.levers)
        self.scale = np.concatenate([[LEVER_REACH] * self.levers, *(each.reach for each in own)])
        reach = trust * np.concatenate([[LEVER_REACH] * self.levers, *(d.trusted for d in own)])
        lowest = np.concatenate([lever_range[0], *(each.low for each in own)])
        highest = np.concatenate([lever_range[1], *(each.high for each in own)])
        self.lowest = np.clip(lowest, response.origin - reach, response.origin + reach)
        self.highest = np.clip(highest, response.origin - reach, response.origin + reach)
        self.rules = block_diag(np.zeros((0, self.levers)), *(each.rule for each in own))
        self.rule_limit = np.concatenate([[], *(each.rule_limit for each in own)])

    def predict(self, values: Floats) -> tuple[float, Floats]:
        """The change in cost, and each step's worst excess."""
        response, moved = self.response, self.response.inputs(values)[0]
        cost = np.vdot(response.gradient + (response.curvature @ moved[:, :, None])[:, :, 0], moved)
        return float(cost), step_excess(response.slope, self.room, moved)[0]

    def run(self, solver: "Solver", cutoff: float, start: Design | None = None) -> Design | None:
        """Sequential quadratic programming. The reach shrinks whenever a move gains little."""
        values = start.values if start else self.response.origin
        reach, best = 1.0 if start is None else 0.5, None
        best_value = best_merit = math.inf
        for number in range(MOST_MOVES if self.response.variables.groups else 1):
            program = self._program(values, reach, levers_move=number < LEVER_MOVES)
            if (move := solver.best_move(program)) is None:
                break
            values = values + move.change
            cost, excess = self.predict(values)
            worst, value = float(excess.max()), cost + solver.price(excess - SETTLED_PU)
            merit = cost + EXCESS_WORTH * max(worst, 0)
            if value < best_value:
                best, best_value = Design(values, cost, worst), value
            gain, best_merit = best_merit - merit, min(best_merit, merit)
            as_expected = worst < max(move.excess, 0) + SETTLED_PU
            at_reach = (np.abs(move.change) > 0.99 * reach * self.scale)[self.levers :].any()
            at_rest = number == 0 and not at_reach and abs(cost) < SETTLED_GAIN
            if as_expected and (gain < SETTLED_GAIN or at_rest):
                break
            # Later moves gain less and less, so one that is far behind will not catch up.
            behind = cost + EXCESS_WORTH * max(move.excess, 0) - cutoff
            if number and behind > 3 * max(gain, 0) + 0.003:
                return None
            reach *= 1.0 if gain > 10 * SETTLED_GAIN else 0.45
        hopeless = best and math.isfinite(cutoff) and best.excess > 100 * (SETTLED_PU + KEPT_PU)
        return None if not best or hopeless or best.cost > cutoff else best

    def _program(self, values: Floats, reach: float, levers_move: bool) -> "Program":
        response, (moved, inputs) = self.response, self.response.inputs(values, with_slopes=True)
        gradient = response.gradient + 2 * (response.curvature @ moved[:, :, None])[:, :, 0]
        flat = inputs.reshape(-1, len(values))
        change, limit = response.slope @ moved[:, :, None], reach * self.scale
        limit[: self.levers] = 2 * LEVER_REACH * levers_move
        return Program(
            gradient=gradient.ravel() @ flat,
            curvature=flat.T @ (response.curvature @ inputs).reshape(flat.shape),
            low=np.clip(self.lowest - values, -limit, limit),
            high=np.clip(self.highest - values, -limit, limit),
            scale=self.scale,
            lever_origin=values[: self.levers],
            set_points=response.set_points,
            rules=self.rules,
            rule_room=np.maximum(self.rule_limit - self.rules @ values, 0),
            inputs=inputs,
            slope=response.slope,
            room=self.room + np.concatenate([change, -change], axis=2),
        )


@dataclass(frozen=True, eq=False)
class Program:
    """Least gradient @ d + d @ curvature @ d, in shares of the cost, for a change d of variables.

    The inputs move by `inputs @ d` and the gauges by `slope` times that, which must fit in `room`.
    The first variables are levers, and `lever_origin + d` must be whole.
    """

    gradient: Floats
    curvature: Floats
    low: Floats
    high: Floats
    scale: Floats  # the size of a large move of each variable
    lever_origin: Floats
    set_points: int  # how many of the last levers are set points
    rules: Floats  # rules @ d <= rule_room
    rule_room: Floats
    inputs: Floats  # [step, input, variable]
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
    change = (slope @ moved[:, :, None])[:, :, 0]
    below, above = -change - room[:, :, 0], change - room[:, :, 1]
    at = steps, worst = np.arange(len(slope)), np.maximum(below, above).argmax(axis=1)
    row = 2 * (steps * slope.shape[1] + worst) + (above[at] > below[at])
    return np.maximum(below[at], above[at]), row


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
            at_stake = fraction * (np.abs(program.gradient[:levers]) + 1e-6)
            lever = int(at_stake[:branched].argmax())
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
            np.bincount(slack_of_step, self.step_price)[slacks] if by_step else np.ones(len(slacks))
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
