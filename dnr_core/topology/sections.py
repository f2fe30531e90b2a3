"""The parts of a feeder that no switch divides, and the radial ways to supply some of them."""

import heapq
from collections.abc import Collection, Iterator, Sequence
from itertools import count
from typing import NamedTuple

from dnr_core.model.branches import Line
from dnr_core.model.feeder import Feeder
from dnr_core.topology.walks import breadth_first, closed_links, components


class Link(NamedTuple):
    """The switches between two sections that move together: one, or one for each phase."""

    switches: tuple[str, ...]
    ends: tuple[int, int]
    closed: bool  # today
    operable: bool  # else it only ever opens by itself, round a fault


class Supply(NamedTuple):
    """One radial state of the switches. States sort from the best to the worst."""

    unserved_w: int
    operations: int
    feeding: frozenset[int]  # the links that carry power
    live: frozenset[int]  # the sections that have it

    @property
    def rank(self) -> tuple[int, int]:
        return self.unserved_w, self.operations


class Sections:
    """Sections are numbered in the order of their first buses.

    A closed switch that is fixed divides nothing, unless it is a breaker, a recloser or a fuse.
    """

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        dividing = [line for line in feeder.switches if line.in_service and _divides(line)]
        joined = (link[:2] for link in closed_links(feeder, [line.id for line in dividing]))
        self.buses = components([bus.id for bus in feeder.buses], joined)
        self.of_bus = {bus: number for number, buses in enumerate(self.buses) for bus in buses}
        self.sources = frozenset(self.of_bus[source.bus] for source in feeder.sources)
        groups: dict[tuple[tuple[int, int], bool], list[list[Line]]] = {}
        for line in dividing:
            one, other = sorted(self.of_bus[bus] for bus in line.buses)
            if one != other:
                beside = groups.setdefault(((one, other), line.switch == "closed"), [])
                if beside and all(_apart(line, each) for each in beside[-1]):
                    beside[-1].append(line)
                else:
                    beside.append([line])
        self.links = [
            Link(tuple(each.id for each in group), *key, all(each.operable for each in group))
            for key, beside in groups.items()
            for group in beside
        ]

    def around(self, section: int) -> list[str]:
        """The switches that isolate it."""
        return sorted(name for link in self.links if section in link.ends for name in link.switches)


def _divides(switch: Line) -> bool:
    return switch.operable or switch.switch == "open" or switch.device != "switch"


def _apart(one: Line, other: Line) -> bool:
    """They are on different phases."""
    return bool(one.from_nodes and other.from_nodes) and not {*one.from_nodes} & {*other.from_nodes}


class _Partial(NamedTuple):
    """A tree that has been grown part of the way. Sets are bit masks."""

    live: int
    feeding: int
    operations: int
    frontier: tuple[int, ...]  # undecided links that leave the live sections; closed ones last


class Supplies:
    """The states in which the section `faulted` is isolated, and those in `barred` stay dark.

    A switch with both ends dark stays as it is. `load_w` is by section.
    """

    def __init__(
        self,
        sections: Sections,
        load_w: Sequence[int],
        faulted: int | None = None,
        barred: Collection[int] = (),
    ) -> None:
        self.sections, self.load_w, self.links = sections, load_w, sections.links
        self.dead = {*barred, faulted} - {None}
        self.roots = sorted(sections.sources - self.dead)
        self.isolating = {at for at, link in enumerate(self.links) if faulted in link.ends}
        self.usable = [
            at
            for at, link in enumerate(self.links)
            if self.dead.isdisjoint(link.ends) and (link.operable or link.closed)
        ]
        self._touching: list[list[tuple[int, int]]] = [[] for _ in load_w]
        for at in self.usable:
            for near, far in (self.links[at].ends, self.links[at].ends[::-1]):
                self._touching[near].append((at, far))

    def through(self, closed: Collection[int]) -> Supply:
        """The state in which power flows as far as it can through these links."""
        above = breadth_first(((*self.links[at].ends, at) for at in closed), self.roots)
        feeding, live = frozenset(at for _, at in above.values()), frozenset([*self.roots, *above])
        moved = self._moved(feeding, live)
        unserved_w = sum(self.load_w) - sum(self.load_w[each] for each in live)
        return Supply(unserved_w, sum(len(link.switches) for link in moved), feeding, live)

    @property
    def isolated_only(self) -> Supply:
        return self.through([at for at in self.usable if self.links[at].closed])

    @property
    def isolating_operations(self) -> int:
        return sum(len(link.switches) for link in self._moved((), frozenset()))

    def open_switches(self, supply: Supply) -> frozenset[str]:
        moved = self._moved(supply.feeding, supply.live)
        return self.sections.feeder.open_today ^ {name for link in moved for name in link.switches}

    def _moved(self, feeding: Collection[int], live: frozenset[int]) -> list[Link]:
        return [
            link
            for at, link in enumerate(self.links)
            if (at in feeding) != link.closed
            and (at in self.isolating or not live.isdisjoint(link.ends))
        ]

    def in_order(self) -> Iterator[Supply]:
        """Every state once: the least unserved load first, and then the fewest operations.

        This is A*. Trees grow from the sources, and each link that they meet is taken or left.
        """
        tree: _Partial | None = _Partial(0, 0, 0, ())
        for root in self.roots:
            tree = tree and self._grown(tree, root)
        order = count(0, -1)  # the latest first, which finishes a tree before it begins another
        heap = [((0, 0), next(order), False, tree)] if tree else []
        while heap:
            key, _, bounded, tree = heapq.heappop(heap)
            if not bounded:
                heapq.heappush(heap, (self._bound(tree), next(order), True, tree))
            elif not tree.frontier:
                yield self.through([at for at in self.usable if tree.feeding >> at & 1])
            else:
                link, rest = self.links[at := tree.frontier[-1]], tree.frontier[:-1]
                cost = len(link.switches)
                if link.operable:
                    left = tree._replace(
                        frontier=rest, operations=tree.operations + cost * link.closed
                    )
                    heapq.heappush(heap, ((key[0], key[1] + link.closed), next(order), False, left))
                operations = tree.operations + cost * (not link.closed)
                beyond = link.ends[tree.live >> link.ends[0] & 1]
                taken = _Partial(tree.live, tree.feeding | 1 << at, operations, rest)
                if grown := self._grown(taken, beyond):
                    free = grown.operations == tree.operations
                    heapq.heappush(heap, (key, next(order), free, grown))

    def _grown(self, tree: _Partial, section: int) -> _Partial | None:
        """With one more section live. Its other ways in must open; None if one cannot."""
        loops = [self.links[at] for at in tree.frontier if section in self.links[at].ends]
        if not all(link.operable for link in loops):
            return None
        frontier = [at for at in tree.frontier if section not in self.links[at].ends]
        frontier += [at for at, far in self._touching[section] if not tree.live >> far & 1]
        frontier.sort(key=lambda at: self.links[at].closed)
        operations = tree.operations + sum(len(link.switches) for link in loops if link.closed)
        return _Partial(tree.live | 1 << section, tree.feeding, operations, tuple(frontier))

    def _bound(self, tree: _Partial) -> tuple[int, int]:
        """All that can still be reached is served, and each loaded island of it needs a tie."""
        links, seen, operations = self.links, tree.live, tree.operations
        ways = [(at, links[at].ends[seen >> links[at].ends[0] & 1]) for at in tree.frontier]
        while ways:
            at, first = ways.pop()  # the closed ones come first, and only ties are added
            island, loaded = [first] * (not seen >> first & 1), False
            seen |= 1 << first
            for section in island:
                loaded |= self.load_w[section] > 0
                for onward, far in self._touching[section]:
                    if not links[onward].closed:
                        ways.insert(0, (onward, far))
                    elif not seen >> far & 1:
                        seen |= 1 << far
                        island.append(far)
            operations += loaded and not links[at].closed
        dark_w = sum(load for section, load in enumerate(self.load_w) if not seen >> section & 1)
        return dark_w, operations
