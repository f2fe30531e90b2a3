import numpy as np
import pytest

from dnr_core.linear.flow import Tree
from dnr_core.topology.enumeration import all_choices, all_topologies
from dnr_core.topology.skeleton import build_skeleton
from tests.linear.trees.cases import brute_force_trees, random_problem


@pytest.mark.parametrize("seed", range(60))
def test_lists_each_tree_once_and_knows_how_many(seed):
    grid = random_problem(seed, **({"ties": 0} if seed < 5 else {})).grid
    expected = brute_force_trees(grid)
    listed = all_topologies(grid, len(expected))
    assert len(listed) == len(expected)
    assert set(listed) == set(expected)
    assert all_topologies(grid, len(expected) - 1) is None


@pytest.mark.parametrize("seed", range(15))
def test_choices_feed_each_bus_as_the_tree_does(seed):
    grid = random_problem(seed).grid
    skeleton = build_skeleton(grid)
    choices = all_choices(skeleton)
    for choice, edges in zip(choices, skeleton.feeding_edges(choices), strict=True):
        tree = Tree.of(grid, skeleton.topology(choice))
        assert np.array_equal(edges, tree.edge[tree.node_of_bus[skeleton.core_buses]])


@pytest.mark.parametrize("seed", range(30))
def test_exchanges_are_all_the_neighbours_with_their_true_change(seed):
    problem = random_problem(seed)
    trees = brute_force_trees(problem.grid)

    def flow(tree):
        return tree.subtree_sums(problem.loading.power[tree.bus])

    def loss(tree):
        return (tree.impedance.real @ np.abs(flow(tree)) ** 2).mean()

    tree = list(trees.values())[seed % len(trees)]
    found = tree.loops(flow(tree)).neighbours()
    expected = {
        key: loss(trees[key]) - loss(tree) for key in trees if len(key - tree.topology) == 1
    }
    assert {topology: change for change, topology in found} == pytest.approx(expected, abs=1e-12)
    assert [change for change, _ in found] == pytest.approx(sorted(expected.values()), abs=1e-12)
