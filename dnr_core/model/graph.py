"""A feeder as a networkx graph, for a notebook."""

import networkx as nx

from dnr_core.model.feeder import Feeder


def feeder_graph(feeder: Feeder) -> "nx.MultiGraph[str]":
    """A node for each bus and an edge for each branch, whose key is its id. Open ties are in it.

    Nodes carry the bus's fields, `source`, and its totals `load_kw`, `load_kvar`, `der_kw` and
    `capacitor_kvar`. Edges carry the branch's fields, `kind` and `closed`. A transformer on three
    buses has an edge from its primary to each of the others.
    """
    graph: nx.MultiGraph[str] = nx.MultiGraph(name=feeder.name, model=feeder.model)
    sources = {source.bus for source in feeder.sources}
    totals = dict.fromkeys(("load_kw", "load_kvar", "der_kw", "capacitor_kvar"), 0.0)
    for bus in feeder.buses:
        graph.add_node(bus.id, **dict(bus), source=bus.id in sources, **totals)
    for load in feeder.loads:
        graph.nodes[load.bus]["load_kw"] += load.kw
        graph.nodes[load.bus]["load_kvar"] += load.kvar
    for der in feeder.ders:
        graph.nodes[der.bus]["der_kw"] += der.kw
    for bank in feeder.capacitors:
        graph.nodes[bank.bus]["capacitor_kvar"] += bank.kvar
    for branch in feeder.branches:
        fields = dict(branch) | {"kind": type(branch).__name__.lower()}
        for bus_id in branch.buses[1:]:
            closed = fields.get("switch") != "open"
            graph.add_edge(branch.buses[0], bus_id, key=branch.id, closed=closed, **fields)
    return graph
