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
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.topology.enumeration import all_topologies
from dnr_core.topology.graph import Graph, OrderedTree, Topology, build_graph

SHRINK_FROM_BUSES = 300
Opened = frozenset[str]


class Trees:
    """It translates between the real feeder's open switches and the graph's open edges.

    No tree leaves more dark than the first. Given a `restored` state, that is the only tree.
    """

    def __init__(
        self, connectivity: Connectivity, options: Options, restored: Opened | None = None
    ) -> None:
        self.connectivity, self.feeder, self.options = connectivity, connectivity.feeder, options
        self.today = self.feeder.open_today if restored is None else restored
        self.restored = restored is not None
        self.held = options.hold_switches or self.restored
        self.allows = lru_cache(maxsize=4096)(self._allows)

    @cached_property
    def equivalent(self) -> Equivalent:
        """The verified method's bound must admit what amperes carry at the highest voltage."""
        feeder = _switched(self.feeder, self.today) if self.restored else self.feeder
        if self.options.method == "paper":
            return radial_equivalent(feeder)
        limits_pu = (*feeder.voltage_limits_pu, *(feeder.service_voltage_limits_pu or ()))
        return radial_equivalent(feeder, max(*limits_pu, *(s.voltage_pu for s in feeder.sources)))

    @cached_property
    def graph(self) -> Graph:
        """With the user's margin taken off the voltage limits. A large one is shrunk."""
        feeder, margin_pu = self.equivalent.feeder, self.options.voltage_margin_pu
        narrower = {
            name: (band[0] + margin_pu, band[1] - margin_pu)
            for name in ("voltage_limits_pu", "service_voltage_limits_pu")
            if (band := getattr(feeder, name))
        }
        feeder = feeder.model_copy(update=narrower)
        solved = self.options.method == "paper" or self.feeder.model == "balanced"
        large = solved and len(feeder.buses) >= SHRINK_FROM_BUSES
        graph = build_graph(shrink(feeder) if large else feeder)
        return replace(graph, operable=graph.operable & (not self.held))

    def opened(self, topology: Topology) -> Opened:
        """The real feeder's open switches, when these edges are open."""
        if self.held:
            return self.today
        moved, lines = self.equivalent.switches, self.graph.feeder.lines
        return self._always_open.union(*(moved[lines[edge].id] for edge in topology))

    def topology(self, opened: Opened) -> Topology:
        if self.held:
            return self.graph.open_today
        return frozenset(edge for edge, name in self._switches if name in opened)

    @cached_property
    def can_switch(self) -> bool:
        ties = any(line.switch == "open" and line.operable for line in self.feeder.lines)
        return not self.held and (ties or not self.radial_today)

    @cached_property
    def radial_today(self) -> bool:
        return self.connectivity.closed_loop(self.today) is None

    @property
    def first_tree(self) -> Opened:
        """Today's, or if that is meshed and may change, a radial one near it."""
        if self.held or self.radial_today:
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
        if self.held:
            return False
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


def _switched(feeder: Feeder, opened: Opened) -> Feeder:
    lines = tuple(
        line.model_copy(update={"switch": "open" if line.id in opened else "closed"})
        if line.switch
        else line
        for line in feeder.lines
    )
    return feeder.model_copy(update={"lines": lines})
