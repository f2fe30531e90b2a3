"""Breadth-first walks. On plain dictionaries, as networkx takes longer to import than to walk."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator
from itertools import combinations
from typing import TypeVar

from dnr_core.model.branches import Branch
from dnr_core.model.connectivity import Groups
from dnr_core.model.feeder import Feeder

Node = TypeVar("Node", bound=Hashable)
Link = TypeVar("Link")


def breadth_first(
    links: Iterable[tuple[Node, Node, Link]], starts: Iterable[Node], *, one_way: bool = False
) -> dict[Node, tuple[Node, Link]]:
    """Each node that the starts reach, nearest first, with the node and the link that lead to it.

    The starts themselves are left out. A link that is `one_way` leads from its first node only.
    """
    touching: dict[Node, list[tuple[Node, Link]]] = defaultdict(list)
    for one, other, link in links:
        touching[one].append((other, link))
        if not one_way:
            touching[other].append((one, link))
    queue = list(starts)
    roots, above = set(queue), dict[Node, tuple[Node, Link]]()
    for near in queue:
        for far, link in touching[near]:
            if far not in above and far not in roots:
                above[far] = near, link
                queue.append(far)
    return above


def path_up(above: dict[Node, tuple[Node, Link]], node: Node) -> dict[Node, Link]:
    """Each node from this one back to the start of a walk, with the link that leads to it."""
    path = {}
    while node in above:
        before, path[node] = above[node]
        node = before
    return path


def components(nodes: Iterable[Node], pairs: Iterable[Iterable[Node]]) -> list[list[Node]]:
    """The nodes in the groups that the pairs connect. Groups and members keep the nodes' order."""
    joined, found = Groups(), defaultdict(list)
    for one, other in pairs:
        joined.join(one, other)
    for node in nodes:
        found[joined.find(node)].append(node)
    return list(found.values())


def closed_links(
    feeder: Feeder, open_switches: Collection[str] | None = None
) -> Iterator[tuple[str, str, Branch]]:
    """Each pair of buses that a branch in service joins, with these switches open or today's."""
    opened = feeder.open_today if open_switches is None else set(open_switches)
    for branch in feeder.branches:
        if branch.in_service and branch.id not in opened:
            for one, other in combinations(branch.buses, 2):
                yield one, other, branch


def feeding(
    feeder: Feeder, open_switches: Collection[str] | None = None
) -> dict[str, tuple[str, Branch]]:
    """Each bus with supply but the sources, nearest first, with the bus and branch that feed it."""
    sources = (source.bus for source in feeder.sources)
    return breadth_first(closed_links(feeder, open_switches), sources)
