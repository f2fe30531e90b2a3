"""Counting the radial topologies, and listing them where they are few.

Junctions joined by chains that cannot open form a *block*. A topology gives each block one
*entry*, a closed option from another block, with no cycle; the chains left over are open.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dnr_core.model.arrays import Ints
from dnr_core.topology.graph import Graph, Topology
from dnr_core.topology.skeleton import Skeleton, build_skeleton
from dnr_core.topology.walks import breadth_first, components


class _BlockEntry(NamedTuple):
    from_block: int
    to_block: int
    options: list[int]  # the way in, then the directions that it gives to the block's chains


class _Blocks(NamedTuple):
    block_count: int  # block 0 holds the sources
    from_sources: list[int]  # the options within block 0
    entries: list[_BlockEntry]
    switch_count: Ints  # [chain]


def all_topologies(grid: Graph, limit: int) -> list[Topology] | None:
    """Every radial topology, or None if there are more than `limit`."""
    skeleton = build_skeleton(grid)
    if count_topologies(skeleton) > limit:
        return None
    return [skeleton.topology(choice) for choice in all_choices(skeleton)]


@lru_cache(maxsize=4)
def count_topologies(skeleton: Skeleton) -> float:
    """By the matrix-tree theorem for directed graphs; infinite when beyond counting exactly."""
    blocks = _blocks(skeleton)
    laplacian = np.zeros((blocks.block_count, blocks.block_count))
    for entry in blocks.entries:
        # Closing a chain takes its number of switches out of the product over all chains.
        weight = 1 / blocks.switch_count[skeleton.chain[entry.options[0]]]
        laplacian[entry.to_block, entry.to_block] += weight
        laplacian[entry.from_block, entry.to_block] -= weight
    logarithm = np.linalg.slogdet(laplacian[1:, 1:]).logabsdet
    logarithm += np.log(np.maximum(blocks.switch_count, 1)).sum()
    return round(math.exp(logarithm)) if logarithm < math.log(1e12) else math.inf


@lru_cache(maxsize=2)
def all_choices(skeleton: Skeleton) -> Ints:
    """[tree, chain] options. Ask `count_topologies` first."""
    blocks = _blocks(skeleton)
    choices = _closed_chains(skeleton, blocks)
    for chain in np.flatnonzero(blocks.switch_count):
        first = np.flatnonzero((skeleton.chain == chain) & (skeleton.open_edge >= 0))[0]
        copies = np.where(choices[:, chain] < 0, blocks.switch_count[chain], 1)
        choices = np.repeat(choices, copies, axis=0)
        place = np.arange(len(choices)) - np.repeat(np.cumsum(copies) - copies, copies)
        choices[:, chain] = np.where(choices[:, chain] < 0, first + place, choices[:, chain])
    return choices


def _closed_chains(skeleton: Skeleton, blocks: _Blocks) -> Ints:
    """[tree of blocks, chain] options, with -1 for an open chain."""
    choices = np.full((1, len(skeleton.chains)), -1, dtype=np.int32)
    choices[0, skeleton.chain[blocks.from_sources]] = blocks.from_sources
    # For each block, the furthest one known to be above it.
    top = np.arange(blocks.block_count, dtype=np.int32)[None]
    for block in _leaves_first(blocks):
        new_choices, new_top = [], []
        for entry in (each for each in blocks.entries if each.to_block == block):
            acyclic = top[:, entry.from_block] != block
            entered, above = choices[acyclic], top[acyclic]
            entered[:, skeleton.chain[entry.options]] = entry.options
            new_choices.append(entered)
            new_top.append(np.where(above == block, above[:, [entry.from_block]], above))
        choices, top = np.concatenate(new_choices), np.concatenate(new_top)
    return choices


def _leaves_first(blocks: _Blocks) -> list[int]:
    """In this order every partial choice can be completed, so the lists never outgrow the last."""
    order = [0]
    for block in order:
        reached = {entry.to_block for entry in blocks.entries if entry.from_block == block}
        order += sorted(reached.difference(order))
    return order[:0:-1]


def _blocks(skeleton: Skeleton) -> _Blocks:
    """Junctions joined by chains with no switch are one block, which is fed as a whole."""
    switched = skeleton.chain[skeleton.open_edge >= 0]
    switch_count = np.bincount(switched, minlength=len(skeleton.chains))
    sources = list(range(skeleton.source_count))
    fixed = skeleton.chain_ends.T[switch_count == 0].tolist()
    members = components(range(skeleton.junction_count), [*fixed, *((0, at) for at in sources)])
    block = {junction: number for number, each in enumerate(members) for junction in each}
    arcs = skeleton.arcs[switch_count[skeleton.chain[skeleton.arcs]] == 0]
    within = np.c_[skeleton.tail[arcs], skeleton.head[arcs], arcs].tolist()

    def spread(junctions: list[int]) -> list[int]:
        return [arc for _, arc in breadth_first(within, junctions, one_way=True).values()]

    entries = []
    for arc in skeleton.arcs:
        from_block, to_block = block[skeleton.tail[arc]], block[skeleton.head[arc]]
        if to_block not in (0, from_block):
            options = [arc, *spread([skeleton.head[arc]])]
            if len(options) == len(members[to_block]):  # else a regulator bars the way
                entries.append(_BlockEntry(from_block, to_block, options))
    return _Blocks(len(members), spread(sources), entries, switch_count)
