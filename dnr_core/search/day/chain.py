"""The cheapest sequence of (tree, positions) choices, when moves have a cost or a cap."""

from dataclasses import dataclass

import numpy as np

from dnr_core.model.arrays import Floats, Ints

MOST_FIRST_CHOICES = 40  # tried for a schedule that repeats, the most promising first
Chain = list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Axis:
    """The moves along one axis of the choices, [from, to]."""

    operations: Ints  # those that count towards the cap
    cost: Floats
    cap: int | None

    def states(self, periods: int) -> int:
        """How many values the count of operations so far takes; 1 if it needs no counting."""
        if self.cap is None or self.cap >= (periods - 1) * self.operations.max():
            return 1
        return self.cap + 1

    def allowed_costs(self) -> Floats:
        return np.where(
            self.operations <= (np.inf if self.cap is None else self.cap), self.cost, np.inf
        )


def cheapest_chain(costs: Floats, trees: Axis, taps: Axis, repeats: bool = False) -> Chain:
    """For `costs` [period, tree, positions]. If it `repeats`, the move back to the start counts."""
    if not repeats:
        return _cheapest(costs, trees, taps)[1]
    # Without the move back, the best chain from each first choice is a floor for that choice.
    floors = _values(costs[::-1], trees, taps)[0].min(axis=(2, 3))
    best: tuple[float, Chain] = (np.inf, [])
    for first in np.argsort(floors, axis=None, kind="stable")[:MOST_FIRST_CHOICES]:
        if floors.flat[first] >= best[0]:
            break
        only = np.full(floors.shape, np.inf)
        only.flat[first] = 0
        closed = np.concatenate([[costs[0] + only], costs[1:], [only]])
        best = min(best, _cheapest(closed, trees, taps))
    return best[1][:-1]


def _values(costs: Floats, trees: Axis, taps: Axis) -> tuple[Floats, list[tuple[Ints, Ints]]]:
    """Dynamic programming over the choices and the operations used so far."""
    periods = len(costs)
    value = np.full((*costs.shape[1:], trees.states(periods), taps.states(periods)), np.inf)
    value[:, :, 0, 0] = costs[0]
    origins = []
    for cost in costs[1:]:
        value, from_tree = _advance(value, trees)
        turned, from_taps = _advance(value.transpose(1, 0, 3, 2), taps)
        value = turned.transpose(1, 0, 3, 2) + cost[:, :, None, None]
        origins.append((from_tree, from_taps.transpose(1, 0, 3, 2)))
    return value, origins


def _cheapest(costs: Floats, trees: Axis, taps: Axis) -> tuple[float, Chain]:
    value, origins = _values(costs, trees, taps)
    tree, tap, tree_used, tap_used = map(int, np.unravel_index(value.argmin(), value.shape))
    chain = [(tree, tap)]
    for from_tree, from_taps in reversed(origins):
        earlier = int(from_taps[tree, tap, tree_used, tap_used])
        tap, tap_used = earlier, tap_used - taps.operations[earlier, tap] * (value.shape[3] > 1)
        earlier = int(from_tree[tree, tap, tree_used, tap_used])
        tree_used -= trees.operations[earlier, tree] * (value.shape[2] > 1)
        chain.append((tree := earlier, tap))
    return float(value.min()), chain[::-1]


def _advance(value: Floats, axis: Axis) -> tuple[Floats, Ints]:
    """Move along axis 0, counting operations on axis 2. Returns the values and where from."""
    states, costs = value.shape[2], axis.allowed_costs()
    if value.shape[2:] == (1, 1):
        offered = value[:, None] + costs[:, :, None, None, None]
        return offered.min(axis=0), offered.argmin(axis=0)
    best, origin = np.full(value.shape, np.inf), np.zeros(value.shape, dtype=int)
    for source in np.flatnonzero(np.isfinite(value).any(axis=(1, 2, 3))):
        before = np.arange(states) - axis.operations[source][:, None] * (states > 1)
        reached = value[source][:, np.maximum(before, 0)].transpose(1, 0, 2, 3)
        offered = reached + np.where(before < 0, np.inf, costs[source][:, None])[:, None, :, None]
        better = offered < best
        best[better], origin[better] = offered[better], source
    return best, origin
