"""What is known about a problem so far. No plan gets in without being evaluated here."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from pyomo.environ import ConcreteModel, value

from dnr_core.linear.flow import (
    IndexedSettings,
    LinearState,
    Tree,
    absorbed,
    evaluate,
    regulated_voltage,
)
from dnr_core.linear.grid import Loading, after_shedding
from dnr_core.linear.problem import FEASIBILITY_TOLERANCE_PU, Problem, Solution
from dnr_core.linear.pyomo.devices import REGIONS, SEGMENTS, solved_shape, tap
from dnr_core.linear.pyomo.model import shed_shares
from dnr_core.progress import Deadline

LEAST_LOSS_PU = 1e-10
"""Losses that differ by less are equal."""


@dataclass(eq=False)
class Incumbent:
    problem: Problem
    deadline: Deadline
    gap: float
    best: Solution = Solution(None, math.inf, 0.0)  # noqa: RUF009
    best_state: LinearState | None = None

    def offer(self, controls: IndexedSettings, loading: Loading) -> LinearState | None:
        """Keep these settings if they hold every limit at the least loss so far."""
        grid = self.problem.grid
        if (tree := Tree.of(grid, controls.topology)) is None:
            return None
        absorbed_q = absorbed(grid, controls.shapes, loading.der_share)
        state = evaluate(tree, loading, controls.taps, absorbed_q)
        if state.violation <= FEASIBILITY_TOLERANCE_PU and state.loss < self.best.objective:
            self.best, self.best_state = Solution(controls, state.loss, 0.0, state.violation), state
        return state

    def offer_neighbours(self) -> None:
        """Try every plan that is one tap step or one exchange of switches from the best."""
        if (best := self.best.controls) is None:
            return
        for controls in _neighbours(self.problem, best):
            if self.deadline.passed:
                return
            self.offer(controls, self.problem.loading)

    def is_closed_by(self, bound: float) -> bool:
        return bound >= (1 - self.gap) * self.best.objective - LEAST_LOSS_PU

    def refutes(self, bound: float) -> bool:
        """A plan in hand is below this bound, by more than tolerances can explain."""
        return bound > (1 + 1e-4) * self.best.objective + LEAST_LOSS_PU


def _neighbours(problem: Problem, controls: IndexedSettings) -> Iterator[IndexedSettings]:
    lowest, highest = problem.tap_range
    for remote, step in product(range(len(controls.taps)), (-1, 1)):
        taps = list(controls.taps)
        taps[remote] += step
        if lowest[remote] <= taps[remote] <= highest[remote]:
            yield controls._replace(taps=tuple(taps))
    operable = set(np.flatnonzero(problem.grid.operable).tolist())
    for pair in product(operable & controls.topology, operable - controls.topology):
        yield controls._replace(topology=controls.topology ^ set(pair))


def offer_solution(model: ConcreteModel, search: Incumbent) -> None:
    """Read the settings from a solved model, and have them evaluated without it."""
    problem = search.problem
    grid, loading = problem.grid, problem.loading
    if problem.elastic_loads is not None:
        shares = [shed_shares(sample, problem, step) for step, sample in model.sample.items()]
        loading = after_shedding(grid, loading, problem.elastic_loads, np.column_stack(shares))
    search.offer(_solved_controls(model, problem), loading)


def _solved_controls(model: ConcreteModel, problem: Problem) -> IndexedSettings:
    grid = problem.grid
    locked_open = {edge for edge in grid.open_today if not grid.operable[edge]}
    opened = {edge for edge, closed in model.closed.items() if closed.value < 0.5}
    return IndexedSettings(
        topology=frozenset(locked_open | opened),
        taps=tuple(round(value(tap(model, remote))) for remote in range(len(grid.remote_edges))),
        shapes=tuple(solved_shape(model, problem, group) for group in problem.der_group.tolist()),
    )


def set_binaries(model: ConcreteModel, search: Incumbent) -> bool:
    """Give every binary its value in the best plan, as a warm start. False if there is none."""
    controls, state, problem = search.best.controls, search.best_state, search.problem
    if controls is None or state is None:
        return False
    for edge, closed in model.closed.items():
        closed.value = int(edge not in controls.topology)
    for (remote, place), bit in model.tap_bit.items():
        bit.value = (controls.taps[remote] - model.lowest_tap[remote]) >> place & 1
    nodes = state.tree.local_nodes
    gains = state.voltage[nodes] / state.voltage[state.tree.parent[nodes]]
    at_end = np.isclose(gains, problem.grid.local_gain_range[:, :, None], rtol=1e-12).any(axis=0)
    middle = regulated_voltage(problem.grid, np.arange(len(nodes))[:, None], state.flow[nodes])
    regions = 1 + at_end * np.sign(state.voltage[nodes] - middle).astype(int)
    for step, sample in model.sample.items():
        for (local, region), chosen in sample.region.items():
            chosen.value = int(region == REGIONS[regions[local, step]])
        for (der, segment), chosen in sample.segment.items():
            output, shape = problem.loading.der_share[der, step], controls.shapes[der]
            passed = int(output >= shape.p1) + int(output > shape.p2)
            chosen.value = int(segment == SEGMENTS[passed])
    return True
