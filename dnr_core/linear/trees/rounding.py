"""From the relaxation's shares to trees."""

import heapq

import numpy as np

from dnr_core.linear.tree import Topology
from dnr_core.linear.trees.reach import components
from dnr_core.linear.trees.skeleton import Skeleton
from dnr_core.model.arrays import Bools, Floats, Ints


def nearest_tree(skeleton: Skeleton, shares: Floats) -> Topology | None:
    """Grow a tree along the largest shares. None if that leaves out a chain with no switch."""
    is_open = skeleton.open_edge >= 0
    # For each chain, its likeliest open option, or a closed one where it has none.
    choice = np.lexsort((-shares, ~is_open, skeleton.chain))[skeleton.first_option]
    urgency = np.where(is_open[choice][skeleton.chain], shares, 2)
    fed = set(range(skeleton.source_count))
    frontier = sorted((-urgency[arc], arc) for source in fed for arc in skeleton.leaving[source])
    closed = np.zeros(len(choice), dtype=bool)
    while frontier:
        arc = heapq.heappop(frontier)[1]
        if (head := skeleton.head[arc]) not in fed:
            fed.add(head)
            closed[skeleton.chain[arc]] = True
            for onward in skeleton.leaving[head]:
                heapq.heappush(frontier, (-urgency[onward], onward))
    if not (closed | is_open[choice]).all():
        return None
    return skeleton.topology(choice[~closed])


def unfed_groups(skeleton: Skeleton, choice: Ints) -> list[Bools]:
    """Sets of junctions that this choice cuts off from the sources."""
    arcs, count = choice[skeleton.head[choice] >= 0], skeleton.junction_count
    groups, group = components(count, np.array([skeleton.tail[arcs], skeleton.head[arcs]]))
    return [group == each for each in range(groups) if each not in group[: skeleton.source_count]]
