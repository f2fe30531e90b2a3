"""The radial states of a feeder's switches, found on its radial equivalent."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import permutations, product

from dnr_core.balanced.equivalent import Equivalent
from dnr_core.balanced.radial import radial_equivalent
from dnr_core.balanced.shrink import shrink
from dnr_core.errors import InputError
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.options import Options
from dnr_core.topology.enumeration import all_topologies
from dnr_core.topology.graph import Graph, OrderedTree, Topology, build_graph

SHRINK_FROM_BUSES = 300
Opened = frozenset[str]


class Trees:
    """It translates between the real feeder's open switches and the graph's open edges."""

    def __init__(self, connectivity: Connectivity, options: Options) -> None:
        self.connectivity, self.feeder, self.options = connectivity, connectivity.feeder, options
        self.today = frozenset(line.id for line in self.feeder.switches if line.switch == "open")
        self.allows = lru_cache(maxsize=4096)(self._allows)

    @cached_property
    def equivalent(self) -> Equivalent:
        return radial_equivalent(self.feeder)

    @cached_property
    def graph(self) -> Graph:
        """With the user's margin taken off the voltage limits. A large one is shrunk."""
        feeder, margin_pu = self.equivalent.feeder, self.options.voltage_margin_pu
        low_pu, high_pu = feeder.voltage_limits_pu
        limits_pu = (low_pu + margin_pu, high_pu - margin_pu)
        feeder = feeder.model_copy(update={"voltage_limits_pu": limits_pu})
        solved = self.options.method == "paper" or self.feeder.model == "balanced"
        large = solved and len(feeder.buses) >= SHRINK_FROM_BUSES
        graph = build_graph(shrink(feeder) if large else feeder)
        return replace(graph, operable=graph.operable & (not self.options.hold_switches))

    def opened(self, topology: Topology) -> Opened:
        """The real feeder's open switches, when these edges are open."""
        moved, lines = self.equivalent.switches, self.graph.feeder.lines
        return self._always_open.union(*(moved[lines[edge].id] for edge in topology))

    def topology(self, opened: Opened) -> Topology:
        return frozenset(edge for edge, name in self._switches if name in opened)

    @cached_property
    def can_switch(self) -> bool:
        ties = any(line.switch == "open" and not line.locked for line in self.feeder.lines)
        return not self.options.hold_switches and (ties or not self.radial_today)

    @cached_property
    def radial_today(self) -> bool:
        return self.connectivity.closed_loop(self.today) is None

    @property
    def first_tree(self) -> Opened:
        """Today's, or if that is meshed and may change, a radial one near it."""
        if self.radial_today or self.options.hold_switches:
            return self.today
        return self.opened(self.graph.open_today)

    def every_tree(self, most: int) -> list[Opened] | None:
        if not self.can_switch:
            return [self.first_tree]
        every = all_topologies(self.graph, most)
        return None if every is None else self.allowed(map(self.opened, every))

    def between(self, trees: Sequence[Opened]) -> Iterator[Opened]:
        """Those that one exchange leads to, from one of these towards another."""
        for one, other in permutations(map(self.topology, trees), 2):
            for pair in product(sorted(one - other), sorted(other - one)):
                if OrderedTree.of(self.graph, tree := one ^ set(pair)):
                    yield self.opened(tree)

    def allowed(self, trees: Iterable[Opened]) -> list[Opened]:
        return [tree for tree in trees if self.allows(tree)]

    def _allows(self, opened: Opened) -> bool:
        """A tree of the equivalent can still leave a conductor of the real feeder dead."""
        if opened == self.today:
            return opened == self.first_tree
        try:
            if not self.equivalent.exact:
                self.connectivity.check_radial(opened)
        except InputError:
            return False
        return True

    @cached_property
    def _always_open(self) -> Opened:
        return self.equivalent.open_switches(self.feeder, ())

    @cached_property
    def _switches(self) -> list[tuple[int, str]]:
        moved, lines = self.equivalent.switches, self.graph.feeder.lines
        return [(edge, moved[line.id][0]) for edge, line in enumerate(lines) if line.switch]
