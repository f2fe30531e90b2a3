"""Which topologies must be looked at, and a lower bound on the loss of all the rest."""

import heapq
import math

import numpy as np

from dnr_core.linear.problem import Problem
from dnr_core.linear.trees.branching import branch_and_bound
from dnr_core.linear.trees.costs import Costs, build_costs, principal_basis
from dnr_core.linear.trees.local_search import LocalSearch
from dnr_core.linear.trees.screen import Prefilter, TreeSolver, batches
from dnr_core.model.arrays import Ints
from dnr_core.progress import Deadline
from dnr_core.topology.enumeration import all_choices, count_topologies

MAX_LISTED = 150_000
COMPONENTS = 4
BATCH_VALUES = 400_000  # trees times chains times columns
FIRST_SCREENED = 16
LOCAL_SEARCH_FROM = 1000  # trees
PATIENCE = 250  # trees screened before the local search turns to the limits
CLOSEST_VISITED = 3  # where no tree can keep the limits


def search_topologies(problem: Problem, solver: TreeSolver, deadline: Deadline) -> float:
    """Return a lower bound on the loss of every feasible plan whose topology was not visited.

    It is infinite if there is no such plan. One tree is visited even after the deadline.
    """
    prefilter = Prefilter(problem, solver, deadline)
    costs = build_costs(prefilter.skeleton, prefilter.screen.core)
    route = (
        visit_best_first if count_topologies(prefilter.skeleton) <= MAX_LISTED else branch_and_bound
    )
    return route(prefilter, costs)


def visit_best_first(prefilter: Prefilter, costs: Costs) -> float:
    """Where all trees can be listed: cheap bounds, then the screen, best first.

    Returns the least bound among the trees that were not visited.
    """
    choices = all_choices(prefilter.skeleton)
    local = LocalSearch(prefilter) if len(choices) >= LOCAL_SEARCH_FROM else None
    if local:
        local.start()
    ranking = _Ranking(prefilter, choices, costs)
    ranking.advance(PATIENCE if local else len(choices))
    if local and math.isinf(prefilter.solver.cutoff):
        local.reach_limits()
    ranking.advance(len(choices))
    if math.isinf(prefilter.solver.cutoff):
        ranking.visit_closest()
    return math.inf if prefilter.screen.core.hopeless else ranking.bound


class _Ranking:
    """A tree moves from `queue` through the screen to `waiting`, and from there to the solver."""

    def __init__(self, prefilter: Prefilter, choices: Ints, costs: Costs) -> None:
        self.prefilter, self.solver, self.choices = prefilter, prefilter.solver, choices
        self.bounds = np.full(len(choices), costs.dead_end_loss)
        self.miss = np.full(len(choices), np.inf)
        self.queue = np.arange(len(choices))  # in the order of their bounds
        self.waiting: list[tuple[float, int]] = []  # a heap of bounds and trees
        self.set_aside = math.inf  # the least bound among those that left the queue unscreened
        self.costs, self.narrowed, self.screened = costs, False, 0
        many = len(choices) >= LOCAL_SEARCH_FROM and costs.column_count > COMPONENTS
        self._rank(costs.along(principal_basis(costs, COMPONENTS)) if many else costs)

    @property
    def bound(self) -> float:
        waiting = self.waiting[0][0] if self.waiting else math.inf
        queued = float(self.bounds[self.queue[0]]) if len(self.queue) else math.inf
        return min(waiting, queued, self.set_aside)

    def advance(self, most_screened: int) -> None:
        """Until the bound meets the cutoff. The first batch is screened even after the deadline."""
        while self.bound < self.solver.cutoff and self.screened <= most_screened:
            if self.screened and self.prefilter.deadline.passed:
                return
            self.solver.report(self.bound)
            if self.waiting and self.waiting[0][0] == self.bound:
                self._visit_next()
            elif math.isfinite(self.solver.cutoff) and not self.narrowed:
                self._narrow()
            else:
                self._screen(
                    FIRST_SCREENED + min(self.screened, 8 * self.prefilter.screen.batch_size)
                )
                # An early plan spares the screen most of its work.
                if self.waiting and math.isinf(self.solver.cutoff):
                    self._visit_next()

    def visit_closest(self) -> None:
        for tree in np.argsort(self.miss, kind="stable")[:CLOSEST_VISITED]:
            if not (self.prefilter.visits and self.prefilter.deadline.passed):
                self._visit(tree)

    def _rank(self, costs: Costs) -> None:
        size = 1 + BATCH_VALUES // (1 + self.choices.shape[1] * costs.column_count)
        for trees in batches(self.queue, size, self.prefilter.deadline):
            self.bounds[trees] = np.maximum(self.bounds[trees], costs.bounds(self.choices[trees]))
        self.queue = self.queue[np.argsort(self.bounds[self.queue], kind="stable")]

    def _narrow(self) -> None:
        """Once a plan has thinned the queue, bound the rest anew: all samples, tighter voltages."""
        prefilter, self.narrowed = self.prefilter, True
        hopeful = self.bounds[self.queue] < self.solver.cutoff
        self.set_aside = float(self.bounds[self.queue[~hopeful]].min(initial=math.inf))
        self.queue = self.queue[hopeful]
        if len(self.queue) > prefilter.screen.batch_size:
            if prefilter.screen.core.slope.any():
                prefilter.screen.narrow_to(self.choices[self.queue], prefilter.deadline)
                self.costs = build_costs(prefilter.skeleton, prefilter.screen.core)
            self._rank(self.costs)

    def _screen(self, size: int) -> None:
        cutoff = self.solver.cutoff
        count = np.searchsorted(self.bounds[self.queue[:size]], cutoff)
        trees, self.queue = self.queue[:count], self.queue[count:]
        self.screened += len(trees)
        verdicts = self.prefilter.screen.judge(self.choices[trees], cutoff, self.prefilter.deadline)
        self.miss[trees] = verdicts.miss
        self.bounds[trees] = np.maximum(verdicts.bound, self.bounds[trees])
        for tree in trees[np.isfinite(verdicts.bound)].tolist():
            heapq.heappush(self.waiting, (float(self.bounds[tree]), tree))

    def _visit_next(self) -> None:
        """While nothing is feasible, the tree with the most room follows the one of least loss."""
        self._visit(heapq.heappop(self.waiting)[1])
        if self.waiting and math.isinf(self.solver.cutoff) and not self.prefilter.deadline.passed:
            self._visit(int(self.miss.argmin()))

    def _visit(self, tree: int) -> None:
        self.miss[tree], bound = math.inf, float(self.bounds[tree])
        topology = self.prefilter.skeleton.topology(self.choices[tree])
        self.prefilter.visit(topology, bound if math.isfinite(bound) else 0.0)
