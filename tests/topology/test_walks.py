"""The walks, against networkx."""

import networkx as nx
import pytest

from dnr_core.topology.walks import breadth_first, components, path_up


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("one_way", [False, True])
def test_a_walk_reaches_each_node_by_a_shortest_path(seed, one_way):
    graph = nx.gnm_random_graph(20, 24, seed=seed, directed=one_way)
    above = breadth_first(((a, b, (a, b)) for a, b in graph.edges), [0, 1], one_way=one_way)
    steps = {node: len(path_up(above, node)) for node in (0, 1, *above)}
    assert steps == nx.multi_source_dijkstra_path_length(graph, {0, 1})
    assert list(steps.values()) == sorted(steps.values())
    assert all({node, before} == set(link) for node, (before, link) in above.items())


@pytest.mark.parametrize("seed", range(10))
def test_components_keep_the_order_of_the_nodes(seed):
    graph = nx.gnm_random_graph(20, 12, seed=seed)
    expected = sorted(sorted(each) for each in nx.connected_components(graph))
    assert components(range(20), graph.edges) == expected
