"""Improving the taps and curves on one tree: design on a local response, try, and repeat."""

import heapq
import itertools
import math

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.network.tree import Topology
from dnr_core.optimize.design.boxes import Box
from dnr_core.optimize.design.branching import Rounded, round_and_branch
from dnr_core.optimize.design.linearize import local_response
from dnr_core.optimize.design.relaxation import Subproblem, penalty, relax
from dnr_core.optimize.judges import COLLAPSE_PU, Judge, Trial
from dnr_core.optimize.problem import FEASIBILITY_TOLERANCE_PU
from dnr_core.progress import Deadline

ROUNDS = 8
NODES = 60
GAP = 3e-4
AT_THE_LIMIT_PU = -FEASIBILITY_TOLERANCE_PU / 2
FIRST_MARGIN_PU = 4e-6
# The first response is built far from where it is used, so it gets the benefit of the doubt.
DOUBT_PU, DOUBT_IN_LOSS = 3e-4, 0.01


def refine(
    judge: Judge,
    trial: Trial,
    boxes: tuple[Box, ...],
    loss_to_beat: float,
    deadline: Deadline,
    frozen: bool = False,
    nodes: int = NODES,
) -> Trial:
    """The best trial met from `trial` on. `loss_to_beat` is that of a clean plan, or infinite.

    Each round starts from the true voltages of the last, which takes the response's error out.
    """
    best, tried = trial, {trial.controls}
    margin = np.full((len(trial.voltage), 1), AT_THE_LIMIT_PU)
    for number in range(ROUNDS):
        if not boxes or deadline.passed or trial.violation >= COLLAPSE_PU:
            break
        doubtful = number == 0 and math.isfinite(loss_to_beat) and not trial.clean
        response = local_response(judge, trial, margin - DOUBT_PU * doubtful, frozen)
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
        if design.violation > 1e-5 and trial.violation > 0.98 * previous.violation:
            break
        if number and trial.clean and abs(trial.loss - design.loss) < GAP * trial.loss:
            break
        if design.violation <= 1e-5 and not doubtful:
            margin = _widened(margin, trial, stubborn=number > 1)
    return best


def _widened(margin: Floats, trial: Trial, stubborn: bool) -> Floats:
    """Aim further inside the limits wherever a design that should have kept them did not."""
    tree, excess = (
        trial.tree,
        np.maximum(trial.tree.v_min - trial.voltage, trial.voltage - trial.tree.v_max),
    )
    excess[tree.rated_nodes] = np.maximum(excess[tree.rated_nodes], trial.loading_share - 1)
    worst = excess.max(axis=1, keepdims=True)
    wider = np.clip(3 * margin, FIRST_MARGIN_PU, 5e-4) + stubborn * 0.3 * np.minimum(worst, 1e-3)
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
            relaxed = relax(node, cutoff * (1 - GAP), soft=True)
            if relaxed.node.bound >= cutoff * (1 - GAP):
                break
            rounded = round_and_branch(relaxed, topology)
            value = rounded.loss + penalty(node.response) * max(0, rounded.violation - 1e-7)
            if value < cutoff:
                best, cutoff = rounded, value
            close_enough = relaxed.node.bound >= value * (
                1 - (0.03 if value > 2 * rounded.loss else GAP)
            )
            if close_enough or not rounded.children or nodes < -NODES:
                break
            node, *others = rounded.children
            for other in others:
                heapq.heappush(waiting, (other.bound, next(numbers), other))
    return best
