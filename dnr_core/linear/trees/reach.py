"""Walks on the small graph of junctions. SciPy's would take longer to import than these to run."""

from collections.abc import Iterable

import numpy as np

from dnr_core.model.arrays import Ints

Neighbours = list[list[int]]


def neighbours_of(count: int, arcs: Iterable[Iterable[int]]) -> Neighbours:
    """For each node, the heads of the (tail, head) arcs that leave it."""
    neighbours: Neighbours = [[] for _ in range(count)]
    for tail, head in arcs:
        neighbours[tail].append(head)
    return neighbours


def reached(neighbours: Neighbours, starts: Iterable[int], barred: int = -1) -> list[int]:
    """The nodes that a walk from `starts` meets without passing `barred`."""
    found = [start for start in starts if start != barred]
    seen = {*found, barred}
    for node in found:
        for beyond in neighbours[node]:
            if beyond not in seen:
                seen.add(beyond)
                found.append(beyond)
    return found


def components(count: int, ends: Ints) -> tuple[int, Ints]:
    """How many groups the links [end, link] make, and each node's, numbered by their first node."""
    neighbours = neighbours_of(count, np.c_[ends, ends[::-1]].T.tolist())
    groups, group = 0, np.full(count, -1)
    for node in range(count):
        if group[node] < 0:
            group[reached(neighbours, [node])] = groups
            groups += 1
    return groups, group
