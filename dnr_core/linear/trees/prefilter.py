"""Stands between the searches and the solver, so that it sees only trees worth its time."""

import math

import numpy as np

from dnr_core.linear.problem import Problem, Solution
from dnr_core.linear.tree import Topology
from dnr_core.linear.trees.core import build_core
from dnr_core.linear.trees.screen import Screen, Verdicts
from dnr_core.linear.trees.skeleton import build_skeleton
from dnr_core.linear.trees.tree_solver import TreeSolver
from dnr_core.progress import Deadline


class Prefilter:
    def __init__(self, problem: Problem, solver: TreeSolver, deadline: Deadline) -> None:
        self.problem, self.solver, self.deadline = problem, solver, deadline
        self.skeleton = build_skeleton(problem.grid)
        self.screen = Screen(problem, self.skeleton, build_core(problem, self.skeleton))
        self.visits: dict[Topology, Solution] = {}
        self.best: Topology | None = None  # among the feasible
        self.failures = 0  # trees that were worth a look but for the limits
        self._bounds: dict[Topology, float] = {}

    @property
    def loss_to_beat(self) -> float:
        """A better plan is worth a visit even where it is within the gap's tolerance."""
        return self.solver.cutoff if self.best is None else self.visits[self.best].objective

    def visit(self, topology: Topology, bound: float) -> Solution:
        if topology not in self.visits:
            outcome = self.visits[topology] = self.solver.visit(topology, bound)
            if outcome.feasible and (
                self.best is None or outcome.objective < self.visits[self.best].objective
            ):
                self.best = topology
        return self.visits[topology]

    def offer(self, topology: Topology) -> float:
        """Visit it unless the screen rules it out. Returns the bound that it leaves unvisited."""
        if topology not in self._bounds:
            bound = self._bounds[topology] = self.judge([topology], self.loss_to_beat).bound[0]
            if bound < self.loss_to_beat and not self.visit(topology, bound).feasible:
                self.screen.study(self.skeleton.choice(topology))
                bound = math.inf
            self.failures += math.isinf(bound)
        return math.inf if topology in self.visits else float(self._bounds[topology])

    def judge(self, topologies: list[Topology], cutoff: float) -> Verdicts:
        choices = np.array([self.skeleton.choice(each) for each in topologies])
        return self.screen.judge(choices, cutoff, self.deadline)
