"""Choosing where to branch. A split parts a chain's options into those up to one, and the rest."""

from collections.abc import Callable

import numpy as np

from dnr_core.linear.trees.skeleton import Skeleton
from dnr_core.model.arrays import Bools, Floats, Ints

WHOLE = 1e-5  # a share this near 0 or 1 counts as that
RELIABLE = 1  # gains seen on each side before a split is no longer tried out
LOOKAHEAD = 4  # splits tried out in a row that are no better


class Splitter:
    """Reliability branching: it remembers what each side of a split gained, per share removed."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton = skeleton
        self.gain_sum = np.zeros((2, len(skeleton.chain)))
        self.gain_count = np.zeros((2, len(skeleton.chain)))
        self.before_arc = np.append(skeleton.head[1:] >= 0, False)

    def sides(self, allowed: Bools, split: int) -> tuple[Bools, Bools]:
        in_chain = self.skeleton.chain == self.skeleton.chain[split]
        later = np.arange(len(allowed)) > split
        return allowed & ~(in_chain & later), allowed & ~(in_chain & ~later)

    def removed_shares(self, shares: Floats) -> Floats:
        """[side, split]."""
        up_to = self._running(shares)
        return np.array([1 - up_to, up_to])

    def _running(self, values: Floats) -> Floats:
        running = np.cumsum(values)
        return running - (running - values)[self.skeleton.first_option][self.skeleton.chain]

    def candidates(self, allowed: Bools, shares: Floats) -> Ints:
        fractional = self.removed_shares(shares).min(axis=0) > WHOLE
        up_to = self._running(allowed.astype(float))
        total = np.add.reduceat(allowed, self.skeleton.first_option)[self.skeleton.chain]
        parts = (up_to > 0) & (up_to < total)
        return np.flatnonzero(fractional & parts & ((shares > WHOLE) | self.before_arc))

    def record(self, split: int, side: int, removed: float, gain: float) -> None:
        self.gain_sum[side, split] += max(gain, 0) / removed
        self.gain_count[side, split] += 1

    def choose(
        self, splits: Ints, shares: Floats, room: float, try_out: Callable[[int], Floats]
    ) -> int:
        """`try_out` solves both sides of a split and gives their gains; `room` closes a side."""
        removed = self.removed_shares(shares)[:, splits]
        total, count = self.gain_sum[:, splits], self.gain_count[:, splits]
        usual = (self.gain_sum.sum() + 1e-3 * room) / (self.gain_count.sum() + 1)
        gains = removed * np.where(count > 0, total / np.maximum(count, 1), usual)
        scores = _score(gains, room)
        best, best_score, in_vain = splits[0], -1.0, 0
        for place in np.argsort(-scores, kind="stable"):
            score = scores[place]
            if count[:, place].min() < RELIABLE:
                found = np.minimum(try_out(splits[place]), room)
                for side in (0, 1):
                    self.record(splits[place], side, removed[side, place], found[side])
                if found.max() >= room:
                    return int(splits[place])
                score = _score(found, room)
            if score > best_score:
                best, best_score, in_vain = splits[place], score, 0
            elif (in_vain := in_vain + 1) >= LOOKAHEAD:
                break
        return int(best)


def _score(gains: Floats, room: float) -> Floats:
    return np.clip(gains, 1e-4 * room, room).prod(axis=0)
