import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dnr_core.linear.trees.reach import components, neighbours_of, reached

COUNT = 8
NODES = st.integers(0, COUNT - 1)
ARCS = st.lists(st.tuples(NODES, NODES), max_size=12)


def graph_of(arcs):
    graph = nx.empty_graph(COUNT, nx.DiGraph)
    graph.add_edges_from(arcs)
    return graph


@given(ARCS)
def test_components_agree_with_networkx(arcs):
    count, group = components(COUNT, np.array(arcs, dtype=int).reshape(-1, 2).T)
    expected = sorted(nx.weakly_connected_components(graph_of(arcs)), key=min)
    assert [set(np.flatnonzero(group == each)) for each in range(count)] == expected


@given(ARCS, st.sets(NODES), NODES)
def test_a_walk_agrees_with_networkx(arcs, starts, barred):
    graph = graph_of(arcs)
    graph.remove_node(barred)
    expected = {node for start in starts - {barred} for node in nx.bfs_tree(graph, start)}
    assert sorted(reached(neighbours_of(COUNT, arcs), starts, barred)) == sorted(expected)
