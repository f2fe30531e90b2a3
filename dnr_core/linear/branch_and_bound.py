"""The default optimizer: one branch and bound over trees, taps and curves in the linear model."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dnr_core.linear.design.boxes import (
    Box,
    extreme_shapes,
    tap_range,
    whole_boxes,
    with_tap_range,
)
from dnr_core.linear.design.ranges import bound_tree
from dnr_core.linear.design.relaxation import (
    Subproblem,
    relax,
    round_and_branch,
    split_upstream_tap,
)
from dnr_core.linear.design.response import exact_response
from dnr_core.linear.flow import IndexedSettings, Tree, absorbed, radial_tree
from dnr_core.linear.local_search import refine
from dnr_core.linear.problem import (
    FEASIBILITY_TOLERANCE_PU,
    LinearTrial,
    Problem,
    Solution,
)
from dnr_core.linear.trees.search import search_topologies
from dnr_core.model.plan import OPTIMAL_GAP
from dnr_core.progress import Deadline
from dnr_core.topology.graph import Topology

FULL_MODEL_VALUES = 20_000  # buses times samples; the full model is hopeless beyond this
MOST_TREES_WITH_RESPONSES = 20  # to save memory, other trees' waiting branches rebuild theirs


@dataclass(frozen=True, eq=False)
class _Branch:
    """Part of one tree's settings. `node` is None until a response has been built for it."""

    tree: Tree
    boxes: tuple[Box, ...]
    bound: float
    node: Subproblem | None = None


class FastSearch:
    """The topology search proposes trees; each is dived into at once, and finished best first."""

    def __init__(
        self,
        problem: Problem,
        deadline: Deadline,
        gap: float = OPTIMAL_GAP,
        on_news: Callable[[Solution], None] = lambda outcome: None,
    ) -> None:
        self.problem, self.deadline, self.gap, self.on_news = problem, deadline, gap, on_news
        self.visits: dict[Topology, Solution] = {}
        self._boxes = whole_boxes(problem)
        self._best = Solution(None, math.inf, 0.0)
        self._open: list[tuple[float, int, _Branch]] = []
        self._numbers = itertools.count()
        self._trees_with_responses: set[Topology] = set()
        self._unvisited_bound = 0.0
        self._closed_bound = math.inf
        self._needs_full_model = False

    def run(self, start: IndexedSettings | None = None, max_dives: float = math.inf) -> Solution:
        """Where this method's assumptions leave a gap, the full model takes over."""
        if self.problem.elastic_loads is not None:
            return self._handed_over(Solution(start, math.inf, 0.0, violation=math.inf))
        if start:
            self._offer(self.problem.trial(start))
            self.visits.clear()
        self.report(search_topologies(self.problem, self, self.deadline))
        while self._open and max_dives > 0 and not self.deadline.passed:
            self._dive(heapq.heappop(self._open)[2])
            self.on_news(self.outcome)
            max_dives -= 1
        size = self.problem.grid.bus_count * self.problem.loading.step_count
        unproven = self._needs_full_model and self.outcome.bound < self.cutoff
        if unproven and size <= FULL_MODEL_VALUES and math.isinf(max_dives):
            return self._handed_over(self.outcome)
        return self.outcome

    @property
    def outcome(self) -> Solution:
        open_bound = self._open[0][0] if self._open else math.inf
        bound = min(self._unvisited_bound, self._closed_bound, open_bound, self._best.objective)
        return replace(self._best, bound=bound)

    @property
    def cutoff(self) -> float:
        """A bound this high closes a branch: a little inside the gap, for rounding's sake."""
        return self._best.objective * (1 - 0.9 * self.gap)

    def report(self, bound: float) -> None:
        """Every topology that has not been visited loses at least this."""
        self._unvisited_bound = max(self._unvisited_bound, bound)
        self.on_news(self.outcome)

    def visit(self, topology: Topology, bound: float) -> Solution:
        if topology not in self.visits:
            self._dive(_Branch(radial_tree(self.problem.grid, topology), self._boxes, bound))
            self.on_news(self.outcome)
        return self.visits[topology]

    def _dive(self, branch: _Branch) -> None:
        """Follow the likeliest child down, which finds plans; the others wait their turn."""
        while children := self._expand(branch):
            branch, *waiting = children
            for other in [*waiting, branch] if self.deadline.passed else waiting:
                self._put_aside(other)
            if self.deadline.passed:
                return

    def _put_aside(self, branch: _Branch) -> None:
        topology = branch.tree.topology
        if len(self._trees_with_responses) < MOST_TREES_WITH_RESPONSES:
            self._trees_with_responses.add(topology)
        if topology not in self._trees_with_responses:
            branch = replace(branch, node=None)
        heapq.heappush(self._open, (branch.bound, next(self._numbers), branch))

    def _expand(self, branch: _Branch) -> list[_Branch]:
        """Bound the branch by its relaxation, try the nearest real settings, and split it."""
        if branch.node is None:
            return self._prepare(branch)
        if branch.bound >= self.cutoff:
            return self._close(branch.bound)
        relaxed = relax(branch.node, self.cutoff, self.deadline)
        node = relaxed.node
        if node.bound >= self.cutoff:
            return self._close(node.bound)
        if self.deadline.passed:
            return [_Branch(branch.tree, node.boxes, node.bound, node)]
        rounded = round_and_branch(relaxed, branch.tree.topology)
        if rounded.violation <= FEASIBILITY_TOLERANCE_PU and rounded.loss < self._best.objective:
            self._offer(self.problem.trial(rounded.controls, branch.tree))
            # The response expected a better plan than there is, so its taps' ranges are too wide.
            misled = self._best.objective > rounded.loss * (1 + self.gap / 4)
        else:
            misled = False
        if node.bound >= self.cutoff:
            return self._close(node.bound)
        blurred = node.response.certain(rounded.loss) < rounded.loss * (1 - self.gap / 4)
        doubtful = misled or blurred or not rounded.children
        taps = rounded.controls.taps
        narrower = split_upstream_tap(branch.tree, node.boxes, taps, feeding_only=not doubtful)
        children = [replace(node, boxes=boxes) for boxes in narrower] or rounded.children
        if not children:
            self._needs_full_model = True
            return self._close(node.bound)
        keep = node.response.exact or np.array_equal(
            tap_range(children[0].boxes), tap_range(node.boxes)
        )
        return [_Branch(branch.tree, c.boxes, c.bound, c if keep else None) for c in children]

    def _prepare(self, branch: _Branch) -> list[_Branch]:
        """Narrow the branch by intervals, try its least absorption, and build its response."""
        tree, grid, loading = branch.tree, self.problem.grid, self.problem.loading
        least, most = extreme_shapes(branch.boxes)
        absorption = (
            absorbed(grid, least, loading.der_share),
            absorbed(grid, most, loading.der_share),
        )
        ranges = bound_tree(tree, loading, tap_range(branch.boxes), absorption)
        if ranges.shortfall > 0:
            shortfall = ranges.shortfall + 2 * FEASIBILITY_TOLERANCE_PU
            self._note(tree, Solution(None, ranges.loss_bound, math.inf, violation=shortfall))
            return []
        bound = max(branch.bound, ranges.loss_bound)
        if bound >= self.cutoff and tree.topology in self.visits:
            return self._close(bound)
        taps = tuple(((ranges.tap_low + ranges.tap_high) // 2).tolist())
        trial = self.problem.trial(IndexedSettings(tree.topology, taps, least), tree)
        self._offer(trial)
        if (ranges.tap_low == ranges.tap_high).all() and (absorption[0] == absorption[1]).all():
            return self._close(trial.loss if trial.clean else math.inf)
        if bound >= self.cutoff or self.deadline.passed:
            return self._close(bound)
        boxes = with_tap_range(branch.boxes, ranges.tap_low, ranges.tap_high)
        if response := exact_response(tree, loading, ranges):
            return [_Branch(tree, boxes, bound, Subproblem(response, boxes, bound))]
        small = grid.bus_count * loading.step_count <= FULL_MODEL_VALUES
        if small and (narrower := split_upstream_tap(tree, boxes, taps)):
            return [_Branch(tree, part, bound) for part in narrower]
        self._offer(refine(self.problem, trial, boxes, self._best.objective, self.deadline))
        self._needs_full_model = True
        return self._close(bound)

    def _close(self, bound: float) -> list[_Branch]:
        self._closed_bound = min(self._closed_bound, bound)
        return []

    def _offer(self, trial: LinearTrial) -> None:
        excess = max(0.0, float(trial.step_excess.max()))
        outcome = Solution(trial.controls, trial.loss, 0.0, excess)
        self._note(trial.tree, outcome)
        if outcome.feasible and outcome.objective < self._best.objective:
            self._best = outcome

    def _note(self, tree: Tree, outcome: Solution) -> None:
        known = self.visits.setdefault(tree.topology, outcome)
        self.visits[tree.topology] = min(known, outcome, key=lambda each: each.rank)

    def full_model(self, start: IndexedSettings | None, solver: str = "highs") -> Solution:
        """The same problem, handed whole to Pyomo and a general solver."""
        from dnr_core.linear.pyomo.solve import solve_full  # Pyomo takes a second to import

        return solve_full(self.problem, self.deadline, solver, self.gap, start)

    def _handed_over(self, known: Solution) -> Solution:
        full = self.full_model(known.controls)
        best = min(known, full, key=lambda each: each.rank)
        bound = max(known.bound, full.bound)
        return replace(best, bound=min(bound, best.objective) if best.feasible else bound)
