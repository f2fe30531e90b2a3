"""The feeder as switching sees it: dead ends folded away, and chains of edges between junctions.

A chain is closed and feeds the junction at one of its ends, or is open at one of its switches.
Each of these is an *option*. A *choice* holds one option for each chain.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Generic, NamedTuple

import numpy as np

from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.topology.forest import Forest
from dnr_core.topology.graph import AnyGraph, EdgeKind, Graph, Topology
from dnr_core.topology.walks import breadth_first

Links = list[dict[int, int]]  # [bus]: edge -> the bus beyond


class Chain(NamedTuple):
    start: int  # junction
    end: int
    edges: Ints
    buses: Ints  # one more than the edges: both ends are included


@dataclass(frozen=True, eq=False)
class Skeleton(Generic[AnyGraph]):
    """Junctions are the sources, which come first, the forks, and the ends of ideal edges."""

    grid: AnyGraph
    dead_end_edge: Ints  # [bus] the edge that feeds it in every topology, or -1
    junction_bus: Ints
    chains: tuple[Chain, ...]
    chain: Ints  # [option]; a chain's options are adjacent, in the order of their cuts
    cut: Ints  # [option] place of the open edge; past the last if fed from the start, else -1
    tail: Ints  # [option] the junction that feeds a closed chain, or -1
    head: Ints  # [option] the junction that a closed chain feeds, or -1
    open_edge: Ints  # [option], or -1
    always_below: Bools  # [junction, junction]: the second is fed through the first, or is it

    @property
    def source_count(self) -> int:
        return len(self.grid.source_bus)

    @property
    def junction_count(self) -> int:
        return len(self.junction_bus)

    @cached_property
    def arcs(self) -> Ints:
        """The closed options."""
        return np.flatnonzero(self.head >= 0)

    @cached_property
    def leaving(self) -> list[list[int]]:
        """[junction]: the closed options that it feeds."""
        return [np.flatnonzero(self.tail == each).tolist() for each in range(self.junction_count)]

    @cached_property
    def first_option(self) -> Ints:
        """[chain]."""
        return np.searchsorted(self.chain, np.arange(len(self.chains)))

    @cached_property
    def chain_ends(self) -> Ints:
        """[start or end, chain] junctions."""
        return np.array([chain[:2] for chain in self.chains], dtype=int).reshape(-1, 2).T

    @cached_property
    def _locked_open(self) -> Topology:
        return frozenset(edge for edge in self.grid.open_today if not self.grid.operable[edge])

    def topology(self, choice: Ints) -> Topology:
        edges = self.open_edge[choice]
        return self._locked_open.union(edges[edges >= 0].tolist())

    def choice(self, topology: Topology) -> Ints:
        """The options that make up a radial topology."""
        chain, head, option_of_switch = self._lists
        choice = [-1] * len(self.chains)
        for edge in topology - self._locked_open:
            choice[chain[option_of_switch[edge]]] = option_of_switch[edge]
        fed = list(range(self.source_count))
        for junction in fed:
            for arc in self.leaving[junction]:
                if choice[chain[arc]] < 0:
                    choice[chain[arc]] = arc
                    fed.append(head[arc])
        return np.array(choice, dtype=int)

    @cached_property
    def _lists(self) -> tuple[list[int], list[int], dict[int, int]]:
        by_switch = {edge: option for option, edge in enumerate(self.open_edge.tolist())}
        return self.chain.tolist(), self.head.tolist(), by_switch

    def feeding_options(self, choices: Ints) -> Ints:
        """[tree, junction]: the option that feeds it, or -1 at a source."""
        feeding = np.full((len(choices), self.junction_count + 1), -1)
        np.put_along_axis(feeding, self.head[choices], choices, axis=1)
        return feeding[:, :-1]

    @cached_property
    def core_buses(self) -> Ints:
        """All but the dead ends of plain lines. A bus's place among these is its *node*."""
        edge, buses = self.dead_end_edge, np.arange(self.grid.bus_count)
        needed = np.append(self.grid.kind != EdgeKind.LINE, True)[edge]
        return np.flatnonzero(Forest(self.parent_buses(edge, buses)).subtree_sums(needed))

    def nodes(self, buses: Ints) -> Ints:
        return np.searchsorted(self.core_buses, buses)

    def feeding_edges(self, choices: Ints) -> Ints:
        """[tree, node]: the edge that feeds it, or -1 at a source."""
        buses, chain, place, before, after = self._inner_buses
        edges = np.tile(self.dead_end_edge[self.core_buses], (len(choices), 1))
        edges[:, self.nodes(buses)] = np.where(self.cut[choices][:, chain] >= place, before, after)
        edges[:, self.nodes(self.junction_bus)] = self._last_edges[self.feeding_options(choices)]
        return edges

    def parent_nodes(self, feeding_edges: Ints) -> Ints:
        parents = self.parent_buses(feeding_edges, self.core_buses)
        return np.where(parents < 0, -1, self.nodes(parents))

    def with_dead_ends(self, draw: Floats) -> Floats:
        """Each node's `draw`, with that of the nodes that it feeds in every topology."""
        return Forest(self.parent_nodes(self.dead_end_edge[self.core_buses])).subtree_sums(draw)

    @cached_property
    def _inner_buses(self) -> Ints:
        rows = [
            (chain.buses[place], number, place, chain.edges[place - 1], chain.edges[place])
            for number, chain in enumerate(self.chains)
            for place in range(1, len(chain.edges))
        ]
        return np.array(rows, dtype=int).reshape(-1, 5).T

    @cached_property
    def _last_edges(self) -> Ints:
        pairs = zip(self.chain, self.cut, strict=True)
        return np.array([self.chains[c].edges[0 if cut < 0 else -1] for c, cut in pairs] + [-1])

    def parent_buses(self, feeding_edges: Ints, buses: Ints) -> Ints:
        """The bus at the other end of each feeding edge, or -1 where there is none."""
        both_ends = np.append(self.grid.edge_from + self.grid.edge_to, 0)[feeding_edges]
        return np.where(feeding_edges < 0, -1, both_ends - buses)


@lru_cache(maxsize=4)
def build_skeleton(grid: Graph) -> Skeleton:
    links: Links = [{} for _ in range(grid.bus_count)]
    ends = zip(grid.edge_from.tolist(), grid.edge_to.tolist(), strict=True)
    for edge, (start, end) in enumerate(ends):
        if grid.operable[edge] or edge not in grid.open_today:
            links[start][edge], links[end][edge] = end, start
    dead_end_edge = _fold_dead_ends(grid, links)
    junction_bus = _junctions(grid, links)
    chains = _walk_chains(grid, links, junction_bus)
    arcs = _arcs(grid, chains)
    always_below = _dominators(arcs, len(grid.source_bus), len(junction_bus))
    arcs = [arc for arc in arcs if not always_below[arc[3], arc[2]]]
    options = np.array(arcs + _openings(grid, chains, arcs), dtype=int).reshape(-1, 5)
    chain, cut, tail, head, open_edge = options[np.lexsort(options.T[1::-1])].T
    return Skeleton(
        grid, dead_end_edge, junction_bus, chains, chain, cut, tail, head, open_edge, always_below
    )


def _fold_dead_ends(grid: Graph, links: Links) -> Ints:
    feeding, sources = np.full(grid.bus_count, -1), set(grid.source_bus.tolist())
    queue = list(range(grid.bus_count))
    for bus in queue:
        if len(links[bus]) == 1 and bus not in sources:
            edge, parent = links[bus].popitem()
            del links[parent][edge]
            feeding[bus] = edge
            queue.append(parent)
    return feeding


def _junctions(grid: Graph, links: Links) -> Ints:
    is_ideal = (grid.kind != EdgeKind.LINE).tolist()
    sources = grid.source_bus.tolist()
    others = [
        bus
        for bus, edges in enumerate(links)
        if (len(edges) > 2 or any(is_ideal[edge] for edge in edges)) and bus not in sources
    ]
    return np.array(sources + others)


def _walk_chains(grid: Graph, links: Links, junction_bus: Ints) -> tuple[Chain, ...]:
    """An ideal edge is a chain by itself, and starts at its `from` bus."""
    junction_of = {bus: number for number, bus in enumerate(junction_bus.tolist())}
    chains, walked = [], set()
    for start in junction_of:
        for first, beyond in links[start].items():
            if first in walked or (grid.kind[first] and grid.edge_from[first] != start):
                continue
            edges, buses = [first], [start, beyond]
            while buses[-1] not in junction_of:
                edges.append(next(edge for edge in links[buses[-1]] if edge != edges[-1]))
                buses.append(links[buses[-1]][edges[-1]])
            walked.add(edges[-1])
            ends = junction_of[start], junction_of[buses[-1]]
            chains.append(Chain(*ends, np.array(edges), np.array(buses)))
    return tuple(chains)


def _arcs(grid: Graph, chains: tuple[Chain, ...]) -> list[tuple[int, ...]]:
    arcs: list[tuple[int, ...]] = []
    for number, (start, end, edges, _) in enumerate(chains):
        arcs.append((number, len(edges), start, end, -1))
        if grid.kind[edges[0]] in (EdgeKind.LINE, EdgeKind.RATIO):
            arcs.append((number, -1, end, start, -1))
    return [arc for arc in arcs if arc[3] >= len(grid.source_bus)]


def _dominators(arcs: list[tuple[int, ...]], source_count: int, count: int) -> Bools:
    """Which junctions lose every source when each junction is taken away."""
    links = [(arc[2], arc[3], None) for arc in arcs]
    below = np.ones((count, count), dtype=bool)
    for junction in range(count):
        sources = [each for each in range(source_count) if each != junction]
        others = [link for link in links if link[1] != junction]
        below[junction, [*sources, *breadth_first(others, sources, one_way=True)]] = False
    return below


def _openings(
    grid: Graph, chains: tuple[Chain, ...], arcs: list[tuple[int, ...]]
) -> list[tuple[int, ...]]:
    ways_in = Counter(arc[3] for arc in arcs)
    needed = {arc[0] for arc in arcs if ways_in[arc[3]] == 1}
    return [
        (number, place, -1, -1, chain.edges[place])
        for number, chain in enumerate(chains)
        if number not in needed
        for place in np.flatnonzero(grid.operable[chain.edges]).tolist()
    ]
