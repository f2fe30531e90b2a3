"""Local search over trees, with `refine` on each. It finds good plans and proves nothing.

It gives a first draft, and the closest plan where none keeps the limits.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from dnr_core.linear.design.boxes import Box, whole_boxes
from dnr_core.linear.design.relaxation import Rounded, Subproblem, penalty, relax, round_and_branch
from dnr_core.linear.design.response import local_response
from dnr_core.linear.flow import IndexedSettings
from dnr_core.linear.problem import (
    COLLAPSE_PU,
    FEASIBILITY_TOLERANCE_PU,
    LinearTrial,
    Problem,
    Rating,
)
from dnr_core.model.arrays import Floats
from dnr_core.progress import Deadline
from dnr_core.topology.enumeration import all_topologies
from dnr_core.topology.graph import Topology

FEW_TOPOLOGIES = 48  # these are all tried, unless the feeder is so large that patience is short
SHORT_PATIENCE = 10
LEAST_TRIES, MOST_REFINED, MOST_TRIED = 3, 30, 300  # trees; refining one costs about ten trials
PATIENCE_VALUES = 300_000  # nodes times steps to try in vain before giving up on more trees
FAR_WORSE = 1.35  # no change of taps or curves is expected to make up for this factor in loss
NEAR_BEST = 1.02  # the same with no taps or curves, where only the estimate's own error is left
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


def draft(problem: Problem, deadline: Deadline) -> Rating:
    """A quick first plan: branch exchange, then taps and curves for the tree it ends on."""
    best = problem.trial(problem.today)
    descent = best.tree.loops(best.flow).descended(deadline).topology
    if descent != best.tree.topology:
        trial = problem.trial(best.controls._replace(topology=descent))
        best = min(best, trial, key=lambda each: each.rank)
    while not deadline.passed:
        moves = best.tree.loops(best.flow).neighbours(LEAST_TRIES)
        gaining = (topology for change, topology in moves if change < 0)
        trials = (problem.trial(best.controls._replace(topology=each)) for each in gaining)
        if (better := next((trial for trial in trials if trial.rank < best.rank), None)) is None:
            break
        best = better
    if not best.clean:
        best = refine(problem, best, whole_boxes(problem), math.inf, deadline, nodes=1)
    return best.verdict


def improve(
    problem: Problem,
    seeds: Sequence[IndexedSettings],
    hints: Sequence[Topology],
    deadline: Deadline,
) -> Rating:
    """Never worse than a seed that there was time to try. `hints` are trees worth a look."""
    search = _Search(problem, seeds[0], deadline)
    for seed in dict.fromkeys(seeds[1:]):
        if seed != seeds[0] and not deadline.passed:
            search.keep(problem.trial(seed))
    seeded = sorted(search.by_tree, key=lambda topology: search.by_tree[topology].rank)
    search.explore_in_turn(seeded[:1])
    if (every := all_topologies(problem.grid, FEW_TOPOLOGIES)) and search.patience > SHORT_PATIENCE:
        for topology in [*seeded, *hints, *every]:
            search.explore_in_turn([topology])
    else:
        while search.explore_in_turn([*seeded, *hints]) or search.explore_in_turn(
            search.neighbours()
        ):
            pass
    return search.best.verdict


class _Search:
    def __init__(self, problem: Problem, seed: IndexedSettings, deadline: Deadline) -> None:
        self.problem, self.deadline = problem, deadline
        least, most = problem.absorption_range
        self.adjustable = bool((least != most).any() or len(problem.grid.remote_edges))
        self.boxes = whole_boxes(problem) if self.adjustable else ()
        size = problem.grid.bus_count * problem.loading.step_count
        most_tries = MOST_REFINED if self.adjustable else MOST_TRIED
        self.patience = max(LEAST_TRIES, min(PATIENCE_VALUES // size, most_tries))
        self.best = problem.trial(seed)
        self.by_tree = {seed.topology: self.best.verdict}
        self.explored: set[Topology] = set()

    @property
    def loss_to_beat(self) -> float:
        return self.best.loss if self.best.clean else math.inf

    def keep(self, trial: LinearTrial) -> None:
        known = self.by_tree.setdefault(trial.tree.topology, trial.verdict)
        if trial.rank < known.rank:
            self.by_tree[trial.tree.topology] = trial.verdict
        if trial.rank < self.best.rank:
            self.best = trial

    def explore_in_turn(self, topologies: Iterable[Topology]) -> bool:
        """Until one of them gives a better plan, or patience runs out."""
        before = self.best
        for topology in [each for each in topologies if each not in self.explored][: self.patience]:
            if self.deadline.passed or self.best is not before:
                break
            if topology not in self.explored:
                self._explore(topology)
        return self.best is not before

    def _explore(self, topology: Topology) -> None:
        self.explored.add(topology)
        start = self.by_tree.get(topology, self.best).controls._replace(topology=topology)
        trial = self.best if start == self.best.controls else self.problem.trial(start)
        self.keep(trial)
        if trial.loss < FAR_WORSE * self.loss_to_beat:
            self.keep(refine(self.problem, trial, self.boxes, self.loss_to_beat, self.deadline))

    def neighbours(self) -> list[Topology]:
        allowance = (FAR_WORSE - 1 if self.adjustable else NEAR_BEST - 1) * self.loss_to_beat
        moves = self.best.tree.loops(self.best.flow).neighbours(self.patience + len(self.explored))
        return [topology for change, topology in moves if change <= allowance]


def refine(
    problem: Problem,
    trial: LinearTrial,
    boxes: tuple[Box, ...],
    loss_to_beat: float,
    deadline: Deadline,
    nodes: int = NODES,
) -> LinearTrial:
    """The best taps and curves met from `trial` on. `loss_to_beat` is a clean plan's, or infinite.

    This is sequential convex programming: each round linearizes the voltages around the last
    trial, which takes the error of the response before it out.
    """
    best, tried = trial, {trial.controls}
    margin = np.full((len(trial.voltage), 1), AT_THE_LIMIT_PU)
    for number in range(ROUNDS):
        if not boxes or deadline.passed or trial.violation >= COLLAPSE_PU:
            break
        doubtful = number == 0 and math.isfinite(loss_to_beat) and not trial.clean
        response = local_response(problem.loading, trial, margin - DOUBT_PU * doubtful)
        if response is None:
            break
        cutoff = loss_to_beat * (1 + DOUBT_IN_LOSS * (number == 0))
        cutoff = min(cutoff, best.loss) if best.clean else cutoff
        design = _design(Subproblem(response, boxes), trial.tree.topology, cutoff, nodes, deadline)
        if design is None or (design.controls in tried and not doubtful):
            break
        tried.add(design.controls)
        previous, trial = trial, problem.trial(design.controls, trial.tree)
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
