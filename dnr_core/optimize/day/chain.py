"""The cheapest sequence of (tree, taps) choices, when moving between them costs or is capped."""

from dataclasses import dataclass

import numpy as np

from dnr_core.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Moves:
    """Along one axis of the choices."""

    operations: Ints  # [from, to]
    cost_each: float
    cap: int | None

    def states(self, periods: int) -> int:
        """How many values the count of operations so far takes; 1 if it needs no counting."""
        if self.cap is None or self.cap >= (periods - 1) * self.operations.max():
            return 1
        return self.cap + 1

    def allowed_costs(self) -> Floats:
        allowed = self.operations <= (np.inf if self.cap is None else self.cap)
        return np.where(allowed, self.cost_each * self.operations, np.inf)


def cheapest_chain(costs: Floats, trees: Moves, taps: Moves) -> list[tuple[int, int]]:
    """Dynamic programming over `costs` [period, tree, taps] and the operations used so far."""
    periods = len(costs)
    value = np.full((*costs.shape[1:], trees.states(periods), taps.states(periods)), np.inf)
    value[:, :, 0, 0] = costs[0]
    origins = []
    for cost in costs[1:]:
        value, from_tree = _advance(value, trees)
        value, from_taps = (
            part.transpose(1, 0, 3, 2) for part in _advance(value.transpose(1, 0, 3, 2), taps)
        )
        value = value + cost[:, :, None, None]
        origins.append((from_tree, from_taps))
    tree, tap, tree_used, tap_used = map(int, np.unravel_index(value.argmin(), value.shape))
    chain = [(tree, tap)]
    for from_tree, from_taps in reversed(origins):
        earlier = int(from_taps[tree, tap, tree_used, tap_used])
        tap, tap_used = earlier, tap_used - taps.operations[earlier, tap] * (value.shape[3] > 1)
        earlier = int(from_tree[tree, tap, tree_used, tap_used])
        tree, tree_used = (
            earlier,
            tree_used - trees.operations[earlier, tree] * (value.shape[2] > 1),
        )
        chain.append((tree, tap))
    return chain[::-1]


def _advance(value: Floats, moves: Moves) -> tuple[Floats, Floats]:
    """Move along axis 0, counting operations on axis 2. Returns the values and where from."""
    states, costs = value.shape[2], moves.allowed_costs()
    best, origin = np.full(value.shape, np.inf), np.zeros(value.shape)
    for source in np.flatnonzero(np.isfinite(value).any(axis=(1, 2, 3))):
        before = np.arange(states) - moves.operations[source][:, None] * (states > 1)
        reached = value[source][:, np.maximum(before, 0)].transpose(1, 0, 2, 3)
        offered = reached + np.where(before < 0, np.inf, costs[source][:, None])[:, None, :, None]
        better = offered < best
        best[better], origin[better] = offered[better], source
    return best, origin
