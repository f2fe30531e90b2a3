"""The search where topologies are too many to list: branch and bound on the chain formulation."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from dnr_core.linear.trees.costs import Costs, principal_basis
from dnr_core.linear.trees.limits import add_limits
from dnr_core.linear.trees.local_search import LocalSearch
from dnr_core.linear.trees.meshed import meshed_bound
from dnr_core.linear.trees.prefilter import Prefilter
from dnr_core.linear.trees.program import build_program
from dnr_core.linear.trees.relaxation import Relaxation
from dnr_core.linear.trees.rounding import nearest_tree, unfed_groups
from dnr_core.linear.trees.splits import Splitter
from dnr_core.model.arrays import Bools, Floats, Ints

COMPONENTS = 6
ROOT_ROUNDS, NODE_ROUNDS = 40, 4  # of tangents
NODES_PER_HEURISTIC = 25
PRESSES_PER_HEURISTIC = 5
EXACT_NODES = 150  # a search this short is taken to a gap of zero
FAILURES_BEFORE_LIMITS = 2
MAX_LIMITED_STEPS = 4


class _Node(NamedTuple):
    bound: float
    number: int
    allowed: Bools  # [option]
    origin: tuple[int, int, float, float] | None = None  # split, side, share removed, bound then


def branch_and_bound(prefilter: Prefilter, costs: Costs) -> float:
    """Returns a lower bound on every tree that was not visited."""
    floor = meshed_bound(costs)
    prefilter.solver.report(floor)
    local = LocalSearch(prefilter)
    local.start()
    local.reach_limits()
    if prefilter.screen.core.hopeless:
        return math.inf
    if prefilter.deadline.passed:
        return floor
    bound = _Branching(prefilter, costs, local, floor).run()
    local.finish()
    return bound


class _Branching:
    def __init__(
        self, prefilter: Prefilter, costs: Costs, local: LocalSearch, floor: float
    ) -> None:
        self.prefilter, self.costs, self.local = prefilter, costs, local
        self.skeleton, self.solver = prefilter.skeleton, prefilter.solver
        self.deadline = prefilter.deadline
        self.rounds = ROOT_ROUNDS
        start = self.skeleton.choice(local.lowest.topology)
        self.typical_loss = max(costs.bounds(start[None])[0], local.lowest.loss, 1e-12)
        self.limited_steps = self._steps_to_limit()
        self.relaxation = self._relax()
        self.splitter = Splitter(self.skeleton)
        self.numbers = itertools.count()
        self.open = [_Node(floor, next(self.numbers), np.ones(len(costs.constant), bool))]
        self.closed_bound = math.inf
        self.node_count = 0

    @property
    def bound(self) -> float:
        return min(self.closed_bound, self.open[0].bound if self.open else math.inf)

    @property
    def cutoff(self) -> float:
        exact = self.prefilter.loss_to_beat * (1 - 1e-5) if self.node_count < EXACT_NODES else 0
        return max(exact, self.solver.cutoff)

    def run(self) -> float:
        while self.open and self.open[0].bound < self.cutoff and not self.deadline.passed:
            if (steps := self._steps_to_limit()) != self.limited_steps:
                self.limited_steps = steps
                self.relaxation, self.rounds = self._relax(), ROOT_ROUNDS
            self._plunge(heapq.heappop(self.open))
        return self.bound

    def _steps_to_limit(self) -> list[int]:
        binding = self.prefilter.failures >= FAILURES_BEFORE_LIMITS
        return self.prefilter.screen.critical[:MAX_LIMITED_STEPS] if binding else []

    def _relax(self) -> Relaxation:
        steps = np.array(self.limited_steps, dtype=int)
        kept = np.r_[steps, self.prefilter.problem.loading.step_count + steps]
        basis = principal_basis(self.costs, COMPONENTS, kept)
        program = build_program(self.costs.along(basis))
        if len(steps):
            add_limits(program, self.prefilter.problem, self.prefilter.screen.core.at(steps))
        return Relaxation(
            program, self.typical_loss, self.skeleton.choice(self.local.lowest.topology)
        )

    def _plunge(self, node: _Node) -> None:
        """Stay with a child, which the simplex reaches in few steps, while it is promising."""
        least = node.bound
        patient = self.prefilter.best is None or self.node_count % 10 == 0
        while children := self._expand(node):
            node, *others = children
            for other in others:
                heapq.heappush(self.open, other)
            self.solver.report(min(self.bound, node.bound))
            promising = patient or node.bound <= least + (self.cutoff - least) / 2
            if self.deadline.passed or not promising:
                heapq.heappush(self.open, node)
                return

    def _expand(self, node: _Node) -> list[_Node]:
        """Bound one node, drop the options that cannot beat the cutoff, and return its children."""
        allowed, cutoff = node.allowed & self.relaxation.program.possible, self.cutoff
        if node.bound >= cutoff:
            return self._close(node.bound)
        relaxed = self.relaxation.solve(allowed, cutoff, self.rounds, self.deadline)
        self.rounds, self.node_count = NODE_ROUNDS, self.node_count + 1
        bound = max(node.bound, relaxed.bound)
        if node.origin:
            split, side, removed, before = node.origin
            self.splitter.record(split, side, removed, min(bound - before, self._room(before)))
        if bound >= cutoff:
            return self._close(bound)
        ruled_out = allowed & (relaxed.option_bounds >= cutoff)
        self._close(relaxed.option_bounds[ruled_out].min(initial=math.inf))
        node = _Node(bound, next(self.numbers), allowed & ~ruled_out)
        if self.deadline.passed:
            return [node]
        shares = relaxed.shares if relaxed.shares is not None else np.zeros(len(allowed))
        if self.node_count % NODES_PER_HEURISTIC == 1:
            self._look_for_plans(shares)
        splits = self.splitter.candidates(node.allowed, shares)
        if len(splits):
            return self._branch(node, splits, shares)
        return self._take_out(node, self._likeliest(node.allowed, shares))

    def _close(self, bound: float) -> list[_Node]:
        self.closed_bound = min(self.closed_bound, bound)
        return []

    def _room(self, bound: float) -> float:
        return max(min(self.cutoff - bound, 0.2 * self.typical_loss), 1e-300)

    def _look_for_plans(self, shares: Floats) -> None:
        if (topology := nearest_tree(self.skeleton, shares)) is not None:
            self.local.descend_from(topology)
        self.local.wander(1, self.deadline)
        if self.limited_steps:
            self.local.press(PRESSES_PER_HEURISTIC, self.deadline)
        self.local.polish()

    def _branch(self, node: _Node, splits: Ints, shares: Floats) -> list[_Node]:
        tried: dict[int, Floats] = {}

        def try_out(split: int) -> Floats:
            sides, cutoff = self.splitter.sides(node.allowed, split), self.cutoff
            bounds = [self.relaxation.solve(side, cutoff, 1, self.deadline).bound for side in sides]
            tried[split] = np.maximum(bounds, node.bound)
            return tried[split] - node.bound

        split = self.splitter.choose(splits, shares, self._room(node.bound), try_out)
        removed = self.splitter.removed_shares(shares)[:, split]
        bounds = tried.get(split, np.full(2, node.bound))
        sides = self.splitter.sides(node.allowed, split)
        return [
            _Node(
                float(bounds[side]),
                next(self.numbers),
                sides[side],
                (split, side, removed[side], node.bound),
            )
            for side in np.lexsort((removed, bounds)).tolist()
        ]

    def _likeliest(self, allowed: Bools, shares: Floats) -> Ints:
        order = np.lexsort((-shares, ~allowed, self.skeleton.chain))
        return order[self.skeleton.first_option]

    def _take_out(self, node: _Node, choice: Ints) -> list[_Node]:
        """Deal with a whole choice, and return nodes that hold all the others."""
        skeleton = self.skeleton
        if groups := unfed_groups(skeleton, choice):
            self.relaxation.require_feeding(groups)
        ways_in = np.bincount(skeleton.head[choice] + 1, minlength=skeleton.junction_count + 1)
        if groups or (ways_in[1:] > 1).any():
            decisive = choice
        else:
            self._close(self.prefilter.offer(skeleton.topology(choice)))
            decisive = choice[skeleton.open_edge[choice] >= 0]  # the directions follow from these
        allowed, children = node.allowed.copy(), []
        for option in decisive:
            others = allowed & (skeleton.chain == skeleton.chain[option])
            others[option] = False
            if others.any():
                without = allowed.copy()
                without[option] = False
                children.append(_Node(node.bound, next(self.numbers), without))
                allowed &= ~others
        return children
