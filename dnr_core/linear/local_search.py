"""Local search over trees, with `refine` on each. It finds good plans and proves nothing.

It gives a first draft, and the closest plan where none keeps the limits.
"""

import math
from collections.abc import Iterable, Sequence

from dnr_core.linear.design.boxes import whole_boxes
from dnr_core.linear.problem import Problem
from dnr_core.linear.settings import IndexedSettings
from dnr_core.linear.tree import Topology
from dnr_core.linear.trees import all_topologies, exchanges
from dnr_core.linear.trees.loops import Loops
from dnr_core.linear.trials import LinearJudge, LinearTrial, Rating
from dnr_core.linear.tuning import refine
from dnr_core.progress import Deadline

FEW_TOPOLOGIES = 48  # these are all tried, unless the feeder is so large that patience is short
SHORT_PATIENCE = 10
LEAST_TRIES, MOST_REFINED, MOST_TRIED = 3, 30, 300  # trees; refining one costs about ten trials
PATIENCE_VALUES = 300_000  # nodes times steps to try in vain before giving up on more trees
FAR_WORSE = 1.35  # no change of taps or curves is expected to make up for this factor in loss
NEAR_BEST = 1.02  # the same with no taps or curves, where only the estimate's own error is left


def starting_controls(problem: Problem) -> IndexedSettings:
    """The feeder as it is today, with the allowed curves that absorb least."""
    grid, (least, _) = problem.grid, problem.extreme_shapes
    taps = problem.fixed_taps or tuple(grid.remote_taps_today.tolist())
    return IndexedSettings(grid.open_today, taps, (least,) * len(grid.der_bus))


def draft(judge: LinearJudge, deadline: Deadline) -> Rating:
    """A quick first plan: branch exchange, then taps and curves for the tree it ends on."""
    best = judge.trial(starting_controls(judge.problem))
    descent = Loops.under(best.tree, best.flow).descended(deadline).topology
    if descent != best.tree.topology:
        trial = judge.trial(best.controls._replace(topology=descent))
        best = min(best, trial, key=lambda each: each.rank)
    while not deadline.passed:
        moves = [
            tree for change, tree in exchanges(best.tree, best.flow, LEAST_TRIES) if change < 0
        ]
        trials = (judge.trial(best.controls._replace(topology=topology)) for topology in moves)
        if (better := next((trial for trial in trials if trial.rank < best.rank), None)) is None:
            break
        best = better
    if not best.clean:
        best = refine(judge, best, whole_boxes(judge.problem), math.inf, deadline, nodes=1)
    return best.verdict


def improve(
    judge: LinearJudge,
    seeds: Sequence[IndexedSettings],
    hints: Sequence[Topology],
    deadline: Deadline,
) -> Rating:
    """Never worse than a seed that there was time to try. `hints` are trees worth a look."""
    search = _Search(judge, seeds[0], deadline)
    for seed in dict.fromkeys(seeds[1:]):
        if seed != seeds[0] and not deadline.passed:
            search.keep(judge.trial(seed))
    seeded = sorted(search.by_tree, key=lambda topology: search.by_tree[topology].rank)
    search.explore_in_turn(seeded[:1])
    if (
        every := all_topologies(judge.problem.grid, FEW_TOPOLOGIES)
    ) and search.patience > SHORT_PATIENCE:
        for topology in [*seeded, *hints, *every]:
            search.explore_in_turn([topology])
    else:
        while search.explore_in_turn([*seeded, *hints]) or search.explore_in_turn(
            search.neighbours()
        ):
            pass
    return search.best.verdict


class _Search:
    def __init__(self, judge: LinearJudge, seed: IndexedSettings, deadline: Deadline) -> None:
        self.judge, self.deadline = judge, deadline
        problem = judge.problem
        least, most = problem.absorption_range
        self.adjustable = bool((least != most).any() or len(problem.grid.remote_edges))
        self.boxes = whole_boxes(problem) if self.adjustable else ()
        size = problem.grid.bus_count * problem.loading.step_count
        most_tries = MOST_REFINED if self.adjustable else MOST_TRIED
        self.patience = max(LEAST_TRIES, min(PATIENCE_VALUES // size, most_tries))
        self.best = judge.trial(seed)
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
        trial = self.best if start == self.best.controls else self.judge.trial(start)
        self.keep(trial)
        if trial.loss < FAR_WORSE * self.loss_to_beat:
            self.keep(refine(self.judge, trial, self.boxes, self.loss_to_beat, self.deadline))

    def neighbours(self) -> list[Topology]:
        allowance = (FAR_WORSE - 1 if self.adjustable else NEAR_BEST - 1) * self.loss_to_beat
        moves = exchanges(self.best.tree, self.best.flow, self.patience + len(self.explored))
        return [topology for change, topology in moves if change <= allowance]
