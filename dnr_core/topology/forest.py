"""Sums over subtrees and paths in many trees at once, by pointer doubling."""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from dnr_core.model.arrays import Bools, Floats, Ints


class Forest:
    """Trees in any order, given by each node's parent; a root's is -1."""

    def __init__(self, parent: Ints) -> None:
        self.parent = parent

    @classmethod
    def side_by_side(cls, parents: Ints) -> "Forest":
        """From [tree, node]; the nodes of the whole are numbered tree after tree."""
        offsets = np.arange(len(parents))[:, None] * parents.shape[1]
        return cls(np.where(parents < 0, -1, parents + offsets).ravel())

    @cached_property
    def _jumps(self) -> list[csc_array]:
        """[ancestor, node] matrices that join each node to the one 1, 2, 4, ... steps above."""
        jumps, above, count = [], self.parent, len(self.parent)
        while (inside := above >= 0).any():
            starts = np.r_[0, np.cumsum(inside)]
            jumps.append(csc_array((np.ones(starts[-1]), above[inside], starts), (count, count)))
            above = np.where(inside, above[above], -1)
        return jumps

    @cached_property
    def roots(self) -> Ints:
        """The root of each node's tree."""
        above = np.where(self.parent < 0, np.arange(len(self.parent)), self.parent)
        while not np.array_equal(further := above[above], above):
            above = further
        return above

    def subtree_sums(self, values: Floats | Bools) -> Floats:
        """For each node, the sum of `values` [node, ...] over it and all below it."""
        return _sums(values, self._jumps)

    def path_sums(self, values: Floats | Bools) -> Floats:
        """For each node, the sum of `values` [node, ...] over it and all above it."""
        return _sums(values, [jump.T for jump in self._jumps])


def _sums(values: Floats | Bools, jumps: list[csc_array]) -> Floats:
    sums = values.reshape(len(values), -1).astype(float)
    for jump in jumps:
        sums += jump @ sums
    return sums.reshape(values.shape)
