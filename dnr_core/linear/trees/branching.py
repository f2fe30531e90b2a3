"""The search where topologies are too many to list: branch and bound on the chain formulation."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dnr_core.linear.trees.costs import Costs, meshed_bound, principal_basis
from dnr_core.linear.trees.limits import add_limits
from dnr_core.linear.trees.local_search import LocalSearch
from dnr_core.linear.trees.relaxation import Relaxation, build_program
from dnr_core.linear.trees.screen import Prefilter
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.topology.graph import Topology
from dnr_core.topology.skeleton import Skeleton
from dnr_core.topology.walks import components

COMPONENTS = 6
ROOT_ROUNDS, NODE_ROUNDS = 40, 4  # of tangents
NODES_PER_HEURISTIC = 25
PRESSES_PER_HEURISTIC = 5
EXACT_NODES = 150  # a search this short is taken to a gap of zero
FAILURES_BEFORE_LIMITS = 2
MAX_LIMITED_STEPS = 4
WHOLE = 1e-5  # a share this near 0 or 1 counts as that
RELIABLE = 1  # gains seen on each side before a split is no longer tried out
LOOKAHEAD = 4  # splits tried out in a row that are no better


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


class Splitter:
    """Chooses where to branch. A split parts a chain's options into those up to one, and the rest.

    This is reliability branching: it remembers what each side gained, per share removed.
    """

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton = skeleton
        self.gain_sum = np.zeros((2, len(skeleton.chain)))
        self.gain_count = np.zeros((2, len(skeleton.chain)))
        self.before_arc = np.append(skeleton.head[1:] >= 0, False)

    def sides(self, allowed: Bools, split: int) -> tuple[Bools, Bools]:
        in_chain = self.skeleton.chain == self.skeleton.chain[split]
        later = np.arange(len(allowed)) > split
        return allowed & ~(in_chain & later), allowed & ~(in_chain & ~later)

    def removed_shares(self, shares: Floats) -> Floats:
        """[side, split]."""
        up_to = self._running(shares)
        return np.array([1 - up_to, up_to])

    def _running(self, values: Floats) -> Floats:
        running = np.cumsum(values)
        return running - (running - values)[self.skeleton.first_option][self.skeleton.chain]

    def candidates(self, allowed: Bools, shares: Floats) -> Ints:
        fractional = self.removed_shares(shares).min(axis=0) > WHOLE
        up_to = self._running(allowed.astype(float))
        total = np.add.reduceat(allowed, self.skeleton.first_option)[self.skeleton.chain]
        parts = (up_to > 0) & (up_to < total)
        return np.flatnonzero(fractional & parts & ((shares > WHOLE) | self.before_arc))

    def record(self, split: int, side: int, removed: float, gain: float) -> None:
        self.gain_sum[side, split] += max(gain, 0) / removed
        self.gain_count[side, split] += 1

    def choose(
        self, splits: Ints, shares: Floats, room: float, try_out: Callable[[int], Floats]
    ) -> int:
        """`try_out` solves both sides of a split and gives their gains; `room` closes a side."""
        removed = self.removed_shares(shares)[:, splits]
        total, count = self.gain_sum[:, splits], self.gain_count[:, splits]
        usual = (self.gain_sum.sum() + 1e-3 * room) / (self.gain_count.sum() + 1)
        gains = removed * np.where(count > 0, total / np.maximum(count, 1), usual)
        scores = _score(gains, room)
        best, best_score, in_vain = splits[0], -1.0, 0
        for place in np.argsort(-scores, kind="stable"):
            score = scores[place]
            if count[:, place].min() < RELIABLE:
                found = np.minimum(try_out(splits[place]), room)
                for side in (0, 1):
                    self.record(splits[place], side, removed[side, place], found[side])
                if found.max() >= room:
                    return int(splits[place])
                score = _score(found, room)
            if score > best_score:
                best, best_score, in_vain = splits[place], score, 0
            elif (in_vain := in_vain + 1) >= LOOKAHEAD:
                break
        return int(best)


def _score(gains: Floats, room: float) -> Floats:
    return np.clip(gains, 1e-4 * room, room).prod(axis=0)


def nearest_tree(skeleton: Skeleton, shares: Floats) -> Topology | None:
    """Grow a tree along the largest shares. None if that leaves out a chain with no switch."""
    is_open = skeleton.open_edge >= 0
    # For each chain, its likeliest open option, or a closed one where it has none.
    choice = np.lexsort((-shares, ~is_open, skeleton.chain))[skeleton.first_option]
    urgency = np.where(is_open[choice][skeleton.chain], shares, 2)
    fed = set(range(skeleton.source_count))
    frontier = sorted((-urgency[arc], arc) for source in fed for arc in skeleton.leaving[source])
    closed = np.zeros(len(choice), dtype=bool)
    while frontier:
        arc = heapq.heappop(frontier)[1]
        if (head := skeleton.head[arc]) not in fed:
            fed.add(head)
            closed[skeleton.chain[arc]] = True
            for onward in skeleton.leaving[head]:
                heapq.heappush(frontier, (-urgency[onward], onward))
    if not (closed | is_open[choice]).all():
        return None
    return skeleton.topology(choice[~closed])


def unfed_groups(skeleton: Skeleton, choice: Ints) -> list[Bools]:
    """Sets of junctions that this choice cuts off from the sources."""
    arcs, junctions = choice[skeleton.head[choice] >= 0], range(skeleton.junction_count)
    groups = components(junctions, np.c_[skeleton.tail[arcs], skeleton.head[arcs]].tolist())
    return [np.isin(junctions, each) for each in groups if each[0] >= skeleton.source_count]
