"""Improving the taps and curves on one tree: design on a local response, try, and repeat."""

import heapq
import itertools
import math

import numpy as np

from dnr_core.linear.design.boxes import Box
from dnr_core.linear.design.branching import Rounded, round_and_branch
from dnr_core.linear.design.linearize import local_response
from dnr_core.linear.design.relaxation import Subproblem, penalty, relax
from dnr_core.linear.problem import FEASIBILITY_TOLERANCE_PU
from dnr_core.linear.tree import Topology
from dnr_core.linear.trials import COLLAPSE_PU, LinearJudge, LinearTrial
from dnr_core.model.arrays import Floats
from dnr_core.progress import Deadline

ROUNDS = 8  # each takes out most of the response's error, so more would only follow a cycle
NODES = 60  # for one design; it proves nothing, so it need not be finished
GAP = 3e-4  # a third of the gap that counts as optimal, so that it never decides a status

# The first response is built far from where it is used, so it gets the benefit of the doubt:
# about a twentieth of a usual tap step at the limits, and 1 % in loss.
DOUBT_PU, DOUBT_IN_LOSS = 3e-4, 0.01

# A design aims at a limit, using half of the tolerance. Where its trial misses, it aims inside.
AT_THE_LIMIT_PU = -FEASIBILITY_TOLERANCE_PU / 2
FIRST_MARGIN_PU = 4 * FEASIBILITY_TOLERANCE_PU  # clear of rounding, and still next to free
MARGIN_GROWTH = 3  # reaches the widest within the rounds
WIDEST_MARGIN_PU = 5e-4  # more would cost more loss than a response's error can justify
# From the third miss on it also gives way by a share of the miss. A wider miss than this comes
# from a local regulator that changed its region, which no margin cures.
SHARE_OF_MISS, WIDEST_MISS_PU = 0.3, 1e-3

MEANT_TO_HOLD_PU = 1e-5  # a design that expects more violation than this has found no clean plan
LEAST_PROGRESS = 0.02  # the share of its violation that such a design must remove to go on
SOLVER_NOISE_PU = 1e-7  # ten times the master's tolerance; less is not charged as a violation
# Once the penalty outweighs the loss, the plan is only the closest one, and need not be as exact.
GAP_OUT_OF_LIMITS = 0.03


def refine(
    judge: LinearJudge,
    trial: LinearTrial,
    boxes: tuple[Box, ...],
    loss_to_beat: float,
    deadline: Deadline,
    nodes: int = NODES,
) -> LinearTrial:
    """The best trial met from `trial` on. `loss_to_beat` is that of a clean plan, or infinite.

    This is sequential convex programming: each round linearizes the voltages around the last
    trial, which takes the error of the response before it out.
    """
    best, tried = trial, {trial.controls}
    margin = np.full((len(trial.voltage), 1), AT_THE_LIMIT_PU)
    for number in range(ROUNDS):
        if not boxes or deadline.passed or trial.violation >= COLLAPSE_PU:
            break
        doubtful = number == 0 and math.isfinite(loss_to_beat) and not trial.clean
        response = local_response(judge.problem.loading, trial, margin - DOUBT_PU * doubtful)
        if response is None:
            break
        cutoff = loss_to_beat * (1 + DOUBT_IN_LOSS * (number == 0))
        cutoff = min(cutoff, best.loss) if best.clean else cutoff
        design = _design(Subproblem(response, boxes), trial.tree.topology, cutoff, nodes, deadline)
        if design is None or (design.controls in tried and not doubtful):
            break
        tried.add(design.controls)
        previous, trial = trial, judge.trial(design.controls, trial.tree)
        best = min(best, trial, key=lambda each: each.rank)
        meant_to_hold = design.violation <= MEANT_TO_HOLD_PU
        if not meant_to_hold and trial.violation > (1 - LEAST_PROGRESS) * previous.violation:
            break
        if number and trial.clean and abs(trial.loss - design.loss) < GAP * trial.loss:
            break
        if meant_to_hold and not doubtful:
            margin = _widened(margin, trial, stubborn=number > 1)
    return best


def _widened(margin: Floats, trial: LinearTrial, stubborn: bool) -> Floats:
    """Aim further inside the limits wherever a design that should have kept them did not."""
    tree = trial.tree
    excess = np.maximum(tree.v_min - trial.voltage, trial.voltage - tree.v_max)
    excess[tree.rated_nodes] = np.maximum(excess[tree.rated_nodes], trial.loading_share - 1)
    worst = excess.max(axis=1, keepdims=True)
    wider = np.clip(MARGIN_GROWTH * margin, FIRST_MARGIN_PU, WIDEST_MARGIN_PU)
    wider += stubborn * SHARE_OF_MISS * np.minimum(worst, WIDEST_MISS_PU)
    return np.where(worst > FEASIBILITY_TOLERANCE_PU, wider, margin)


def _design(
    root: Subproblem, topology: Topology, cutoff: float, nodes: int, deadline: Deadline
) -> Rounded | None:
    """Branch and bound on loss plus a penalty for violations, for a limited number of nodes."""
    best, numbers = None, itertools.count()
    waiting = [(0.0, next(numbers), root)]
    while waiting and nodes > 0 and waiting[0][0] < cutoff * (1 - GAP):
        node = heapq.heappop(waiting)[2]
        while not deadline.passed:
            nodes -= 1
            relaxed = relax(node, cutoff * (1 - GAP), deadline, soft=True)
            if relaxed.node.bound >= cutoff * (1 - GAP):
                break
            rounded = round_and_branch(relaxed, topology)
            charge = penalty(node.response) * max(0, rounded.violation - SOLVER_NOISE_PU)
            if (value := rounded.loss + charge) < cutoff:
                best, cutoff = rounded, value
            gap = GAP_OUT_OF_LIMITS if charge > rounded.loss else GAP
            # A dive may overdraw the nodes, since only its end gives whole taps.
            if relaxed.node.bound >= value * (1 - gap) or not rounded.children or nodes < -NODES:
                break
            node, *others = rounded.children
            for other in others:
                heapq.heappush(waiting, (other.bound, next(numbers), other))
    return best
