"""Small random problems, every tree of them by brute force, and a solver with a few plans each."""

import itertools
import math

import numpy as np

from dnr_core.linear.flow import IndexedSettings, Tree, absorbed, evaluate
from dnr_core.linear.grid import build_grid, build_loading
from dnr_core.linear.problem import Problem, Solution
from dnr_core.model.feeder import Feeder
from tests.feeders import random_scenario, varied_feeder
from tests.linear.cases import with_own_ranges


def awkward_feeder(seed, **features):
    """With more loops than usual; every third has parallel lines and lines of no impedance."""
    rng = np.random.default_rng([seed, 3])
    usual = {"buses": int(rng.integers(6, 12)), "ties": int(rng.integers(1, 5))}
    feeder = varied_feeder(seed, **(usual | {"switched_share": rng.choice([0.5, 1])} | features))
    if seed % 3:
        return feeder
    document = feeder.model_dump(by_alias=True)
    lines = list(document["lines"])
    twin, short, reactive = (lines[place] for place in rng.permutation(len(lines))[:3])
    lines.append(twin | {"id": "twin", "switch": "open", "r_ohm": 0.7 * twin["r_ohm"]})
    short.update(r_ohm=0, x_ohm=0)
    reactive.update(r_ohm=0, x_ohm=-0.3 * reactive["x_ohm"])
    return Feeder(**(document | {"lines": lines}))


def random_problem(seed, steps=3, **features):
    feeder = awkward_feeder(seed, **features)
    if seed % 4 == 3:
        feeder = with_own_ranges(feeder, seed)
    grid = build_grid(feeder)
    loading = build_loading(grid, random_scenario(feeder, seed, steps))
    return Problem(grid, loading, np.arange(len(feeder.ders)), depth=None if seed % 2 else 1.0)


def brute_force_trees(grid):
    locked = frozenset(edge for edge in grid.open_today if not grid.operable[edge])
    switches = np.flatnonzero(grid.operable).tolist()
    sets = itertools.combinations(switches, len(grid.open_today) - len(locked))
    trees = (Tree.of(grid, locked.union(opened)) for opened in sets)
    return {tree.topology: tree for tree in trees if tree}


def best_of_a_few_plans(problem, topology):
    """Feasible with the least loss, or else the least violation, over a coarse grid of settings."""
    grid, outcomes = problem.grid, []
    tree = Tree.of(grid, topology)
    tap_grid = (-2, 0, 1, 3) if len(grid.remote_edges) < 2 else (0, 2)
    all_taps = itertools.product(*(np.clip(tap_grid, *ends) for ends in grid.remote_tap_range.T))
    for taps in [problem.fixed_taps] if problem.fixed_taps else all_taps:
        for shapes in {(shape,) * len(grid.der_bus) for shape in problem.extreme_shapes}:
            absorption = absorbed(grid, shapes, problem.loading.der_share)
            state = evaluate(tree, problem.loading, taps, absorption)
            controls = IndexedSettings(topology, taps, shapes)
            outcomes.append(Solution(controls, state.loss, 0.0, state.violation))
    return min(outcomes, key=lambda each: each.rank)


class GridReferee:
    def __init__(self, solve, gap=1e-3):
        self.solve, self.gap = solve, gap
        self.visits, self.bounds, self.reports, self.best = {}, {}, [], math.inf

    @property
    def cutoff(self):
        return self.best * (1 - self.gap)

    def visit(self, topology, bound):
        if topology not in self.visits:
            self.visits[topology], self.bounds[topology] = self.solve(topology), bound
        if self.visits[topology].feasible:
            self.best = min(self.best, self.visits[topology].objective)
        return self.visits[topology]

    def report(self, bound):
        self.reports.append((bound, len(self.visits)))
