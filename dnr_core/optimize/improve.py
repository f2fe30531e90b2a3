"""Local search over trees, with `refine` on each. It finds good plans and proves nothing.

With the AC judge it is the verified method; with the linear one it gives a first draft, and the
closest plan where none keeps the limits.
"""

import math
from collections.abc import Callable, Iterable, Sequence

from dnr_core.network.controls import IndexedSettings
from dnr_core.network.tree import Topology
from dnr_core.optimize.design.boxes import whole_boxes, with_tap_range
from dnr_core.optimize.judges import AcJudge, Judge, Trial, Verdict
from dnr_core.optimize.problem import Problem
from dnr_core.optimize.refine import refine
from dnr_core.optimize.topology import all_topologies, exchanges
from dnr_core.optimize.topology.loops import Loops
from dnr_core.progress import Deadline

FEW_TOPOLOGIES = 48
PATIENCE_VALUES = 300_000  # nodes times steps to try in vain before giving up on more trees
FAR_WORSE = 1.35  # no change of taps or curves is expected to make up for this factor in loss
NEAR_BEST = 1.02


def starting_controls(problem: Problem) -> IndexedSettings:
    """The feeder as it is today, with the allowed curves that absorb least."""
    grid, (least, _) = problem.grid, problem.extreme_shapes
    taps = problem.fixed_taps or tuple(grid.remote_taps_today.tolist())
    return IndexedSettings(grid.open_today, taps, (least,) * len(grid.der_bus))


def draft(judge: Judge, deadline: Deadline) -> Verdict:
    """A quick first plan: greedy branch exchange, then taps and curves for the tree it ends on."""
    best = judge.trial(starting_controls(judge.problem))
    descent = Loops.under(best.tree, best.flow).descended(deadline).topology
    if descent != best.tree.topology:
        best = min(best, judge.trial(best.controls._replace(topology=descent)), key=_rank)
    while not deadline.passed:
        moves = [topology for change, topology in exchanges(best.tree, best.flow, 3) if change < 0]
        trials = (judge.trial(best.controls._replace(topology=topology)) for topology in moves)
        if (better := next((trial for trial in trials if trial.rank < best.rank), None)) is None:
            break
        best = better
    if not best.clean:
        best = refine(judge, best, whole_boxes(judge.problem), math.inf, deadline, nodes=1)
    return best.verdict


def improve(
    judge: Judge,
    seeds: Sequence[IndexedSettings],
    hints: Sequence[Topology],
    deadline: Deadline,
    on_news: Callable[[Verdict], None] = lambda verdict: None,
) -> Verdict:
    """Never worse than a seed that there was time to try. `hints` are trees worth a look."""
    search = _Search(judge, seeds[0], deadline, on_news)
    for seed in dict.fromkeys(seeds[1:]):
        if seed != seeds[0] and not deadline.passed:
            search.keep(judge.trial(seed))
    seeded = sorted(search.by_tree, key=lambda topology: search.by_tree[topology].rank)
    search.explore_in_turn(seeded[:1])
    if (every := all_topologies(judge.problem.grid, FEW_TOPOLOGIES)) and search.patience > 10:
        for topology in [*seeded, *hints, *every]:
            search.explore_in_turn([topology])
    else:
        while search.explore_in_turn([*seeded, *hints]) or search.explore_in_turn(
            search.neighbours()
        ):
            pass
    if isinstance(judge, AcJudge) and len(judge.problem.grid.local_edges):
        search.follow_the_stepping()
    return search.best.verdict


def _rank(verdict: Verdict) -> tuple[float, float]:
    return verdict.rank


class _Search:
    def __init__(
        self,
        judge: Judge,
        seed: IndexedSettings,
        deadline: Deadline,
        on_news: Callable[[Verdict], None],
    ) -> None:
        self.judge, self.deadline, self.on_news = judge, deadline, on_news
        problem = judge.problem
        least, most = problem.absorption_range
        self.adjustable = bool((least != most).any() or len(problem.grid.remote_edges))
        self.boxes = whole_boxes(problem) if self.adjustable else ()
        size = problem.grid.bus_count * problem.loading.step_count
        self.patience = max(3, min(PATIENCE_VALUES // size, 30 if self.adjustable else 300))
        self.best = judge.trial(seed)
        self.by_tree = {seed.topology: self.best.verdict}
        self.explored: set[Topology] = set()

    @property
    def loss_to_beat(self) -> float:
        return self.best.loss if self.best.clean else math.inf

    def keep(self, trial: Trial) -> None:
        known = self.by_tree.setdefault(trial.tree.topology, trial.verdict)
        if trial.rank < known.rank:
            self.by_tree[trial.tree.topology] = trial.verdict
        if trial.rank < self.best.rank:
            self.best = trial
            self.on_news(trial)

    def explore_in_turn(self, topologies: Iterable[Topology]) -> bool:
        """Until one of them gives a better plan, which is reported, or patience runs out."""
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

    def follow_the_stepping(self) -> None:
        """Try the best trees tap by tap, with the local regulators where they really come to rest.

        A response holds each in the middle of its band. Where in the band it sits depends on the
        remote taps, and moves both the loss and the room that is left for the curves.
        """
        ranked = sorted(self.by_tree.values(), key=lambda verdict: verdict.rank)
        for verdict in ranked[: max(1, self.patience // 6)]:
            if self.boxes and verdict.loss < NEAR_BEST * self.loss_to_beat:
                self._try_taps(verdict.controls)
                for regulator in range(len(verdict.controls.taps)):
                    self._slide_tap(verdict.controls.topology, regulator)

    def _slide_tap(self, topology: Topology, regulator: int) -> None:
        low, high = (taps[regulator] for taps in self.judge.problem.tap_range)
        origin = self.by_tree[topology]
        for direction in (1, -1):
            taps = list(origin.controls.taps)
            while low <= taps[regulator] + direction <= high and not self.deadline.passed:
                taps[regulator] += direction
                found = self._try_taps(origin.controls._replace(taps=tuple(taps)))
                hopeless = found.violation > origin.violation + 0.002
                if hopeless or found.loss > NEAR_BEST * self.loss_to_beat:
                    break

    def _try_taps(self, controls: IndexedSettings) -> Trial:
        if self.deadline.passed:
            return self.best
        boxes = with_tap_range(self.boxes, controls.taps, controls.taps)
        trial = self.best if controls == self.best.controls else self.judge.trial(controls)
        trial = refine(self.judge, trial, boxes, self.loss_to_beat, self.deadline, frozen=True)
        self.keep(trial)
        return trial
