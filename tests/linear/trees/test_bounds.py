"""Each kind of bound against the linear flow itself."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dnr_core.linear.flow import evaluate
from dnr_core.linear.trees.core import build_core
from dnr_core.linear.trees.costs import build_costs, meshed_bound, principal_basis
from dnr_core.linear.trees.limits import add_limits
from dnr_core.linear.trees.relaxation import Relaxation, build_program
from dnr_core.linear.trees.screen import Screen
from dnr_core.progress import Deadline
from dnr_core.topology.enumeration import all_topologies
from dnr_core.topology.skeleton import build_skeleton
from tests.linear.trees.cases import brute_force_trees, random_problem

CERTAIN = {"ders": 0, "capacitors": 0, "zip_loads": False, "island": False, "local": 0, "remote": 0}


def barely_feasible(seed):
    """A random plan, and a problem in which it touches both limits of every bus, and ratings."""
    rng = np.random.default_rng([seed, 4])
    problem = random_problem(seed, steps=int(rng.integers(1, 5)))
    grid, (least, most) = problem.grid, problem.absorption_range
    trees = list(brute_force_trees(grid).values())
    tree = trees[rng.integers(len(trees))]
    absorption = least + rng.choice([0, 0, 0.5, 1], least.shape) * (most - least)
    taps = rng.integers(*problem.tap_range, endpoint=True)
    state = evaluate(tree, problem.loading, taps, absorption)
    voltage, rating = state.voltage[tree.node_of_bus], np.full(grid.edge_count + 1, np.inf)
    rating[tree.edge] = np.abs(np.c_[state.flow.real, state.flow.imag]).max(axis=1) + 1e-9
    slack = 0.05 * (rng.random((2, grid.bus_count)) < rng.choice([0, 0.5, 0.9]))
    tight = replace(
        grid,
        v_min=voltage.min(axis=1) - slack[0],
        v_max=voltage.max(axis=1) + slack[1],
        rating=np.where(
            (grid.kind == 0) & (rng.random(grid.edge_count) < 0.3), rating[:-1], np.inf
        ),
    )
    return replace(problem, grid=tight), tree.topology, state.loss


def bounds(problem, topology, cutoff=math.inf):
    skeleton = build_skeleton(problem.grid)
    core, choice = build_core(problem, skeleton), skeleton.choice(topology)
    costs, screen = build_costs(skeleton, core), Screen(problem, skeleton, core)
    found = {
        "chains": costs.bounds(choice[None])[0],
        "meshed": meshed_bound(costs),
        "components": costs.along(principal_basis(costs, 2)).bounds(choice[None])[0],
        "screen": screen.judge(choice[None], math.inf, Deadline()).bound[0],
    }
    screen.narrow_to(choice[None], Deadline())
    found["narrowed"] = build_costs(skeleton, screen.core).bounds(choice[None])[0]
    if len(all_topologies(problem.grid, 10**5)) > 1:
        program = build_program(costs)
        add_limits(program, problem, core)
        relaxation = Relaxation(program, max(found["chains"], 1e-4), choice)
        chosen = np.isin(np.arange(len(skeleton.chain)), choice)
        root = relaxation.solve(program.possible, math.inf, 30, Deadline())
        found["root"] = root.option_bounds[choice].max()
        found["leaf"] = relaxation.solve(program.possible & chosen, cutoff, 30, Deadline()).bound
    return found


@pytest.mark.parametrize("seed", range(100))
def test_a_plan_on_the_edge_of_its_limits_is_never_cut_off(seed):
    problem, topology, loss = barely_feasible(seed)
    found = bounds(problem, topology)
    assert {kind: bound for kind, bound in found.items() if not bound <= loss * (1 + 1e-9)} == {}


@pytest.mark.parametrize("seed", range(20))
def test_bounds_are_exact_where_nothing_is_left_to_choose(seed):
    problem = random_problem(seed, **CERTAIN)
    for topology, tree in list(brute_force_trees(problem.grid).items())[:3]:
        state = evaluate(tree, problem.loading, (), problem.absorption_range[0])
        found = bounds(problem, topology, cutoff=0.999 * state.loss)
        assert found["chains"] == pytest.approx(state.loss)
        assert found["screen"] == pytest.approx(math.inf if state.violation > 1e-6 else state.loss)
        assert found.get("leaf", math.inf) >= 0.999 * state.loss


@pytest.mark.parametrize("limit", ["v_min", "v_max", "rating"])
@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_a_limit_just_out_of_reach_rules_the_tree_out(seed, limit):
    problem = random_problem(seed, **CERTAIN, transformers=0, locked=0, switched_share=1)
    grid = replace(
        problem.grid, v_min=0 * problem.grid.v_min + 0.5, rating=problem.grid.rating * 99
    )
    tree = brute_force_trees(grid)[grid.open_today]
    state = evaluate(tree, problem.loading, (), problem.absorption_range[0])
    skeleton, values = build_skeleton(grid), getattr(grid, limit).copy()
    on_loops = np.setdiff1d(skeleton.core_buses, grid.source_bus)
    node = tree.node_of_bus[on_loops[np.abs(state.flow[tree.node_of_bus[on_loops], 0]).argmax()]]
    if limit == "rating":
        values[tree.edge[node]] = 0.99 * state.flow[node].real.max()
    elif limit == "v_min":
        values[tree.bus[node]] = state.voltage[node].min() + 1e-4
    else:
        values[tree.bus[node]] = state.voltage[node].max() - 1e-4
    found = bounds(replace(problem, grid=replace(grid, **{limit: values})), tree.topology)
    assert found["screen"] == found["leaf"] == math.inf


def test_a_relaxation_of_thousands_of_pivots_is_solved_through():
    """It can be no weaker than the least loss with every switch closed."""
    problem = random_problem(
        1, 1, **CERTAIN, buses=200, ties=120, switched_share=1, locked=0, transformers=0, sources=1
    )
    grid = problem.grid
    incidence = np.eye(grid.bus_count)[grid.edge_from] - np.eye(grid.bus_count)[grid.edge_to]
    fed = np.setdiff1d(np.arange(grid.bus_count), grid.source_bus)
    laplacian = (incidence.T / grid.impedance.real) @ incidence
    draw = problem.loading.power[fed, 0]
    meshed = (draw.conj() @ np.linalg.solve(laplacian[np.ix_(fed, fed)], draw)).real

    skeleton = build_skeleton(grid)
    costs = build_costs(skeleton, build_core(problem, skeleton))
    assert meshed_bound(costs) == pytest.approx(meshed, rel=0.01)
    program = build_program(costs)
    relaxation = Relaxation(program, meshed, skeleton.choice(grid.open_today))
    relaxed = relaxation.solve(program.possible, meshed, 30, Deadline())
    assert meshed <= relaxed.bound < math.inf
