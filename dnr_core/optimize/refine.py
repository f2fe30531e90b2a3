"""Improving the taps and curves on one tree: design on a local response, try, and repeat."""

import heapq
import itertools
import math

from dnr_core.network.tree import Topology
from dnr_core.optimize.design.boxes import Box
from dnr_core.optimize.design.branching import Rounded, round_and_branch
from dnr_core.optimize.design.linearize import local_response
from dnr_core.optimize.design.relaxation import Node, penalty, relax
from dnr_core.optimize.judges import COLLAPSE_PU, Judge, Trial
from dnr_core.progress import Deadline

ROUNDS = 7
NODES = 60
GAP = 3e-4
FIRST_MARGIN_PU = 4e-6
RESPONSE_ERROR = 0.02  # a response is trusted to this share of the change that it was built from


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

    Each round starts from the true voltages of the last, which takes the response's error out. A
    round that ends just outside the limits makes the next one aim a little further inside.
    """
    best, margin = trial, FIRST_MARGIN_PU
    tried = {trial.controls}
    for number in range(ROUNDS):
        if not boxes or deadline.passed or trial.violation >= COLLAPSE_PU:
            break
        if (response := local_response(judge, trial, margin, frozen)) is None:
            break
        # The first response is built far from where it is used, so it gets the benefit of doubt.
        cutoff = min(
            best.loss if best.clean else math.inf, loss_to_beat * (1 + 0.01 * (number == 0))
        )
        if number == 0 and math.isfinite(cutoff) and not trial.clean:
            response = local_response(judge, trial, -3e-4, frozen) or response
        design = _design(Node(response, boxes), trial.tree.topology, cutoff, nodes, deadline)
        if design is None or design.controls in tried:
            break
        tried.add(design.controls)
        previous, trial = trial, judge.trial(design.controls, trial.tree)
        hopeless = design.violation > 1e-5 and trial.violation > 0.98 * previous.violation
        best = min(best, trial, key=lambda each: each.rank)
        if hopeless or (
            trial.clean
            and margin < 2e-5
            and abs(trial.loss / max(design.loss, 1e-12) - 1) < GAP
            and number
        ):
            break
        if not trial.clean and number:
            margin = min(3 * margin, 5e-4) + 0.2 * min(float(trial.step_excess.max()), 1e-3) * (
                number > 1
            )
    return best


def _design(
    root: Node, topology: Topology, cutoff: float, nodes: int, deadline: Deadline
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
