"""Which states of the switches feed every conductor, and which of them are radial."""

from collections.abc import Collection
from functools import cached_property
from itertools import chain, count, permutations
from typing import TYPE_CHECKING, Any

from dnr_core.errors import InputError
from dnr_core.model.branches import Branch, Line, Regulator, Transformer

if TYPE_CHECKING:
    from dnr_core.model.feeder import Bus, Feeder

BusNode = tuple[str, int]


def label(element: Any) -> str:
    return f"{type(element).__name__.lower()} {element.id!r}"


def conductors(branch: Line | Regulator, start: "Bus", end: "Bus") -> list[tuple[int, int]]:
    """Each conductor's node at the `from` bus and at the `to` bus."""
    if isinstance(branch, Line) and branch.from_nodes:
        return list(zip(branch.from_nodes, branch.to_nodes or branch.from_nodes, strict=True))
    return [(node, node) for node in start.phases if node in end.phases]


class Groups:
    """Disjoint sets of anything hashable."""

    def __init__(self) -> None:
        self._parent: dict[Any, Any] = {}

    def find(self, item: Any) -> Any:
        parent = self._parent
        while (above := parent.get(item, item)) != item:
            parent[item] = parent.get(above, above)
            item = above
        return item

    def join(self, one: Any, other: Any) -> bool:
        """False if they were joined already."""
        one, other = self.find(one), self.find(other)
        self._parent[other] = one
        return one != other


class Connectivity:
    """The feeder as *blocks*, the parts that no switch divides, joined by its switches.

    A loop within a block stays closed in every plan. The sources count as one block.
    """

    def __init__(self, feeder: "Feeder", out_of_service: Collection[str] | None = None) -> None:
        self.feeder = feeder
        self._bus = {bus.id: bus for bus in feeder.buses}
        self._out = feeder.out_of_service if out_of_service is None else out_of_service
        self._branches = [branch for branch in feeder.branches if branch.id not in self._out]
        self._switches = [line for line in feeder.switches if line.id not in self._out]
        self._last_unfed: tuple[frozenset[str], frozenset[BusNode]] | None = None

    def check_fed(self, open_switches: Collection[str]) -> None:
        """No phase loses the supply that it has today, and no regulator is fed backwards."""
        if unfed := self.unfed_nodes(open_switches):
            self.refuse(unfed - self._unfed_today, open_switches)
        self.check_regulators(open_switches)

    def check_radial(self, open_switches: Collection[str]) -> None:
        """As `check_fed`, and no loop is closed that a switch could open."""
        if loop := self.closed_loop(open_switches):
            raise InputError(
                "the network is meshed: this closes a loop or joins two sources. "
                "Open a switch on that path, or choose to keep the meshes",
                place=label(loop),
            )
        self.check_fed(open_switches)

    def check_regulators(self, open_switches: Collection[str]) -> None:
        reached = self.reached_buses(open_switches, one_way=True) if self.feeder.regulators else {}
        for each in self.feeder.regulators:
            backwards = each.from_bus not in reached and each.to_bus in reached
            if backwards and (each.transformer or each.id) not in self._out:
                raise InputError("it is fed from its `to` side", place=label(each))

    def refuse(self, unfed: Collection[BusNode], open_switches: Collection[str]) -> None:
        """Name the first of these nodes, if there are any."""
        if not unfed:
            return
        reached, buses = self.reached_buses(open_switches), {bus for bus, _ in unfed}
        if islanded := [bus for bus in self._bus if bus in buses and bus not in reached]:
            raise InputError(
                f"it is islanded: no closed path leads to a source ({len(islanded)} such buses)",
                place=f"bus {islanded[0]!r}",
            )
        bus, node = min(unfed)
        cause = f"no closed conductor feeds its node {node} ({len(unfed)} such nodes)"
        raise InputError(cause, place=f"bus {bus!r}")

    def closed_loop(self, open_switches: Collection[str]) -> Line | None:
        """A closed switch that makes a loop. Switches side by side on other phases make none."""
        blocks, joined = self.blocks, Groups()
        used: dict[frozenset[str], set[int]] = {}
        for line in self._switches:
            if line.id in open_switches or (line.locked and line.switch == "closed"):
                continue
            ends = blocks.find(line.from_bus), blocks.find(line.to_bus)
            nodes = {node for node, _ in self._conductors(line)}
            beside = used.setdefault(frozenset(ends), set())
            loops = not joined.join(*ends) and not (beside and beside.isdisjoint(nodes))
            if loops and (ends[0] != ends[1] or not self._only_path(line, open_switches)):
                return line
            beside |= nodes
        return None

    def unfed_nodes(self, open_switches: Collection[str]) -> frozenset[BusNode]:
        """The phases that no source reaches through conductors and whole windings."""
        opened, last = frozenset(open_switches), self._last_unfed
        if last is None or last[0] != opened:
            self._last_unfed = last = opened, self._not_reached(opened, back_feeds=False)
        return last[1]

    def dark_nodes(self, open_switches: Collection[str]) -> frozenset[BusNode]:
        """The unfed phases, less those that a delta load or winding feeds back from two others."""
        unfed = self.unfed_nodes(open_switches)
        return unfed and self._not_reached(frozenset(open_switches), back_feeds=True)

    def dark_buses(self, open_switches: Collection[str]) -> set[str]:
        """Those with no supply on some phase."""
        return {bus for bus, _ in self.dark_nodes(open_switches)}

    @cached_property
    def _unfed_today(self) -> frozenset[BusNode]:
        return self._not_reached(self.feeder.open_today, back_feeds=False)

    def _not_reached(self, opened: frozenset[str], back_feeds: bool) -> frozenset[BusNode]:
        if self.feeder.model == "balanced":
            reached = self.reached_buses(opened)
            return frozenset((bus, 1) for bus in self._bus if bus not in reached)
        wires, joined = self._wires, Groups()
        for line in self._switches:
            for start, end in self._conductors(line) if line.id not in opened else ():
                if start and end:
                    joined.join(wires.find((line.from_bus, start)), wires.find((line.to_bus, end)))
        live = {
            joined.find(wires.find((source.bus, node)))
            for source in self.feeder.sources
            for node in self._bus[source.bus].phases
        }
        legs = [[{joined.find(wire) for wire in ends} for ends in leg] for leg in self._legs]
        bridged: dict[BusNode, set[BusNode]] = {}
        for pair in self._between_phases if back_feeds else ():
            for one, other in permutations(map(joined.find, pair)):
                bridged.setdefault(one, set()).add(other)
        while True:
            before, legs = len(live), [leg for leg in legs if not _energized(leg, live)]
            if len(live) == before:
                live.update([wire for wire, others in bridged.items() if len(others & live) > 1])
            if len(live) == before:
                break
        dead = (nodes for wire, nodes in self._on_wire.items() if joined.find(wire) not in live)
        return frozenset(node for nodes in dead for node in nodes)

    def _only_path(self, switch: Line, open_switches: Collection[str]) -> bool:
        """As for a switch that carries one phase past the regulators of the other two."""
        if self.feeder.model == "balanced":
            return False
        return self.unfed_nodes({*open_switches, switch.id}) != self.unfed_nodes(open_switches)

    def _conductors(self, branch: Line | Regulator) -> list[tuple[int, int]]:
        return conductors(branch, self._bus[branch.from_bus], self._bus[branch.to_bus])

    @cached_property
    def blocks(self) -> Groups:
        blocks = Groups()
        for source in self.feeder.sources:
            blocks.join(self.feeder.sources[0].bus, source.bus)
        for branch in self._branches:
            operable = isinstance(branch, Line) and branch.switch
            if not operable or (branch.locked and branch.switch == "closed"):  # type: ignore[union-attr]
                for bus in branch.buses[1:]:
                    blocks.join(branch.buses[0], bus)
        return blocks

    @cached_property
    def _wires(self) -> Groups:
        """Nodes that are joined by metal, whatever the switches do."""
        wires = Groups()
        for branch in self._branches:
            if not isinstance(branch, Transformer) and not getattr(branch, "switch", None):
                for start, end in self._conductors(branch):
                    if start and end:
                        wires.join((branch.from_bus, start), (branch.to_bus, end))
        return wires

    @cached_property
    def _on_wire(self) -> dict[BusNode, list[BusNode]]:
        on_wire: dict[BusNode, list[BusNode]] = {}
        for bus in self.feeder.buses:
            for node in bus.phases:
                on_wire.setdefault(self._wires.find((bus.id, node)), []).append((bus.id, node))
        return on_wire

    def _phase_wires(self, bus: str, pair: tuple[int, int]) -> list[BusNode]:
        """A node above 3 counts where its wire is a phase elsewhere, as in a booster."""
        wires = (self._wires.find((bus, node)) for node in pair if node)
        return [wire for wire in wires if wire in self._on_wire]

    @cached_property
    def _legs(self) -> list[list[list[BusNode]]]:
        """For each core of each transformer, the phase wires at the ends of each winding."""
        return [
            [self._phase_wires(each.bus, each.across[leg]) for each in transformer.windings]
            for transformer in self._branches
            if isinstance(transformer, Transformer)
            for leg in range(len(transformer.windings[0].across))
        ]

    @cached_property
    def _between_phases(self) -> list[list[BusNode]]:
        """The two phase wires of each load and winding that has two."""
        loads = self.feeder.loads
        ends = [self._phase_wires(each.bus, pair) for each in loads for pair in each.across]
        return [each for each in (*ends, *chain(*self._legs)) if len(each) == 2]

    @cached_property
    def _touching(self) -> dict[str, list[Branch]]:
        touching: dict[str, list[Branch]] = {bus: [] for bus in self._bus}
        for branch in self._branches:
            for bus in branch.buses:
                touching[bus].append(branch)
        return touching

    def upstream(self, open_switches: Collection[str], one_way: bool = False) -> dict[str, str]:
        """Each bus with supply but the sources, nearest first, with a neighbour that feeds it.

        If `one_way`, supply does not pass backwards through a regulator.
        """
        backwards = {(each.to_bus, each.from_bus) for each in self.feeder.regulators if one_way}
        queue = [source.bus for source in self.feeder.sources]
        sources, above = set(queue), dict[str, str]()
        for bus in queue:
            for branch in self._touching[bus]:
                for far in branch.buses if branch.id not in open_switches else ():
                    if far not in above and far not in sources and (bus, far) not in backwards:
                        above[far] = bus
                        queue.append(far)
        return above

    def reached_buses(
        self, open_switches: Collection[str], one_way: bool = False
    ) -> dict[str, int]:
        """Each with its place in the order of their distance from a source."""
        sources = (source.bus for source in self.feeder.sources)
        return dict(zip((*sources, *self.upstream(open_switches, one_way)), count()))


def _energized(leg: list[set[BusNode]], live: set[BusNode]) -> bool:
    """Adds its wires to `live` once a winding is live at both ends, or all but one wire are."""
    wires = set().union(*leg)
    if any(ends and ends <= live for ends in leg) or len(wires - live) == 1 < len(wires):
        live |= wires
        return True
    return False


def check_radial(feeder: "Feeder", open_switches: Collection[str]) -> None:
    Connectivity(feeder).check_radial(open_switches)
