"""The best setting of the dials in a response.

The response is linear in the vars, but the vars are not linear in a curve's corners. So the curves
are linearized, a quadratic program gives a move, and that is repeated with a shrinking reach.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from dnr_core.model.arrays import Floats
from dnr_core.search.verified.program import KEPT_PU, Program, Solver, step_excess
from dnr_core.search.verified.response import Response

MOST_MOVES = 14
LEVER_MOVES = 4  # after these the levers stay, so that the curves can settle
LEVER_REACH = 8  # steps in one design, at full trust
SETTLED_GAIN, SETTLED_PU = 1e-5, 4e-6
EXCESS_WORTH = 20.0  # shares of the cost for each pu, to tell whether a move made progress
NEAR_STEP_PU = 0.002  # a step nearer than this to its limits is worth more, as it can be cured


class Design(NamedTuple):
    values: Floats  # of the dials
    cost: float  # its change, as a share
    excess: float  # the worst that is left


def design(
    response: Response, lever_range: Floats, room: Floats, trust: float, cutoff: float
) -> Design | None:
    """`lever_range` is [2, lever]. None if nothing clean seems to cost less than `cutoff`."""
    designer = _Designer(response, lever_range, room, trust)
    found = designer.run(Solver(), cutoff)
    if found and found.excess > SETTLED_PU and math.isinf(cutoff):
        excess = np.maximum(designer.judge(found.values)[1], 0)
        found = designer.run(Solver(NEAR_STEP_PU / (excess + NEAR_STEP_PU)), cutoff, found) or found
    return found


class _Designer:
    def __init__(self, response: Response, lever_range: Floats, room: Floats, trust: float) -> None:
        self.response, self.room, self.trust = response, room, trust
        own, self.levers = list(response.dials.groups.values()), len(response.dials.levers)
        self.scale = np.concatenate([[LEVER_REACH] * self.levers, *(each.reach for each in own)])
        reach = trust * np.concatenate([[LEVER_REACH] * self.levers, *(d.trusted for d in own)])
        lowest = np.concatenate([lever_range[0], *(each.low for each in own)])
        highest = np.concatenate([lever_range[1], *(each.high for each in own)])
        self.lowest = np.clip(lowest, response.origin - reach, response.origin + reach)
        self.highest = np.clip(highest, response.origin - reach, response.origin + reach)
        self.rules = block_diag(np.zeros((0, self.levers)), *(each.rule for each in own))
        self.rule_limit = np.concatenate([[], *(each.rule_limit for each in own)])

    def judge(self, values: Floats) -> tuple[float, Floats]:
        """The change in cost, and each step's worst excess."""
        response, moved = self.response, self.response.inputs(values)[0]
        cost = np.vdot(response.gradient + (response.curvature @ moved[:, :, None])[:, :, 0], moved)
        return float(cost), step_excess(response.slope, self.room, moved)[0]

    def run(self, solver: Solver, cutoff: float, start: Design | None = None) -> Design | None:
        """Sequential quadratic programming. The reach shrinks whenever a move gains little."""
        values = start.values if start else self.response.origin
        reach, best, best_value, best_merit = (
            1.0 if start is None else 0.5,
            None,
            math.inf,
            math.inf,
        )
        for number in range(MOST_MOVES if self.response.dials.groups else 1):
            program = self._program(values, reach, levers_move=number < LEVER_MOVES)
            if (move := solver.best_move(program)) is None:
                break
            values = values + move.change
            cost, excess = self.judge(values)
            worst, value = float(excess.max()), cost + solver.price(excess - SETTLED_PU)
            merit = cost + EXCESS_WORTH * max(worst, 0)
            if value < best_value:
                best, best_value = Design(values, cost, worst), value
            gain, best_merit = best_merit - merit, min(best_merit, merit)
            as_expected = worst < max(move.excess, 0) + SETTLED_PU
            at_reach = (np.abs(move.change) > 0.99 * reach * self.scale)[self.levers :].any()
            if as_expected and (
                gain < SETTLED_GAIN or (number == 0 and not at_reach and abs(cost) < SETTLED_GAIN)
            ):
                break
            # Later moves gain less and less, so one that is far behind will not catch up.
            behind = cost + EXCESS_WORTH * max(move.excess, 0) - cutoff
            if number and behind > 3 * max(gain, 0) + 0.003:
                return None
            reach *= 1.0 if gain > 10 * SETTLED_GAIN else 0.45
        hopeless = best and math.isfinite(cutoff) and best.excess > 100 * (SETTLED_PU + KEPT_PU)
        return None if not best or hopeless or best.cost > cutoff else best

    def _program(self, values: Floats, reach: float, levers_move: bool) -> Program:
        response, (moved, inputs) = self.response, self.response.inputs(values, with_slopes=True)
        gradient = response.gradient + 2 * (response.curvature @ moved[:, :, None])[:, :, 0]
        flat = inputs.reshape(-1, len(values))
        limit = reach * self.scale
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
            room=self.room - response.slope @ moved[:, :, None] * (-1, 1),
        )
