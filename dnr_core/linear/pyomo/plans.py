"""Between plans and the model's variables."""

import numpy as np
from pyomo.environ import ConcreteModel, value

from dnr_core.linear.flow import regulated_voltage
from dnr_core.linear.problem import Problem
from dnr_core.linear.pyomo.curves import SEGMENTS, solved_shape
from dnr_core.linear.pyomo.elastic import after_shedding
from dnr_core.linear.pyomo.loads import shed_shares
from dnr_core.linear.pyomo.regulators import REGIONS, tap
from dnr_core.linear.pyomo.search import Incumbent
from dnr_core.linear.settings import IndexedSettings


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
