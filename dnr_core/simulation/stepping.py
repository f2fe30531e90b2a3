"""The AC flow of consecutive steps, with local regulators that move one tap at a time.

Each step depends on the taps that the last one left, yet the flow is quick only for many steps at
once. So the taps are walked through the steps on predicted voltages, every state met on the way is
solved in one batch, and the walk is repeated until it meets solved states alone. That last walk is
exactly the step-by-step simulation.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.branches import MAX_TAP, TAP_STEP_PU
from dnr_core.network.controls import IndexedSettings, absorbed
from dnr_core.network.loading import Loading
from dnr_core.network.sweep import AcFlow, solve_ac
from dnr_core.network.tree import Tree

Taps = tuple[int, ...]
BATCH_VALUES = 60_000  # nodes times steps; larger batches fall out of the processor's cache


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some consecutive steps, once the local regulators have settled in each."""

    steps: slice
    ac: AcFlow
    local_taps: Ints  # [local regulator, step]
    absorbed_q: Floats  # [der, step]


def simulate(
    tree: Tree, loading: Loading, controls: IndexedSettings, local_taps: Taps
) -> Iterator[Stretch]:
    """All of `loading`'s steps in order, starting from these taps of the local regulators."""
    length = max(8, BATCH_VALUES // len(tree.bus))
    for start in range(0, loading.step_count, length):
        steps = slice(start, min(start + length, loading.step_count))
        part = loading.at(steps)
        absorbed_q = absorbed(tree.grid, controls.shapes, part.der_share)
        ac, taps = _Walker(tree, part, absorbed_q, controls.taps).settle(local_taps)
        local_taps = tuple(taps[:, -1].tolist())
        yield Stretch(steps, ac, taps, absorbed_q)


class _Walker:
    def __init__(self, tree: Tree, loading: Loading, absorbed_q: Floats, remote_taps: Taps) -> None:
        self.tree, self.loading = tree, loading
        self.absorbed_q, self.remote_taps = absorbed_q, remote_taps
        grid, nodes = tree.grid, tree.local_nodes.tolist()
        self.bands = [
            (k, float(grid.local_reference[k]), float(grid.local_half_band[k]))
            for k in tree.local_of_zone.values()
        ]
        self.upstream = [
            [k for k, above in enumerate(nodes) if above <= node < tree.end[above]]
            for node in nodes
        ]
        self.batches: list[AcFlow] = []
        # For each step: taps -> (sensed voltages, batch, column).
        self.solved: list[dict[Taps, tuple[list[float], int, int]]] = [
            {} for _ in range(loading.step_count)
        ]
        self.wanted: list[tuple[int, Taps]] = []

    def settle(self, start: Taps) -> tuple[AcFlow, Ints]:
        steps = range(self.loading.step_count)
        if not start:
            none = np.zeros((0, len(steps)), dtype=int)
            return solve_ac(self.tree, self.loading, self.absorbed_q, self.remote_taps, none), none
        self.wanted = [(step, start) for step in steps]
        while self.wanted:
            self._solve_wanted()
            taps = start
            walk = [taps := self._move_into_band(step, taps) for step in steps]
        return self._gather(walk), np.array(walk).T

    def _move_into_band(self, step: int, taps: Taps) -> Taps:
        """The regulator nearest the source moves first, as its shorter delay would make it."""
        visited = {taps}
        while True:
            sensed = self._sensed(step, taps)
            for k, reference, half_band in self.bands:
                if abs(sensed[k] - reference) > half_band:
                    tap = taps[k] + (1 if sensed[k] < reference else -1)
                    moved = (*taps[:k], tap, *taps[k + 1 :])
                    # A band narrower than one tap would have it hunt for ever.
                    if abs(tap) <= MAX_TAP and moved not in visited:
                        break
            else:
                return taps
            visited.add(taps := moved)

    def _sensed(self, step: int, taps: Taps) -> list[float]:
        if known := self.solved[step].get(taps):
            return known[0]
        self.wanted.append((step, taps))
        near_taps, (near_sensed, _, _) = next(reversed(self.solved[step].items()))
        predicted = list(near_sensed)
        for k, upstream in enumerate(self.upstream):
            for j in upstream:
                predicted[k] *= (1 + TAP_STEP_PU * taps[j]) / (1 + TAP_STEP_PU * near_taps[j])
        return predicted

    def _solve_wanted(self) -> None:
        steps = np.array([step for step, _ in self.wanted])
        local_taps = np.array([taps for _, taps in self.wanted]).T
        part, absorbed_q = self.loading.at(steps), self.absorbed_q[:, steps]
        ac = solve_ac(self.tree, part, absorbed_q, self.remote_taps, local_taps)
        for column, sensed in enumerate(ac.sensed_voltage.T.tolist()):
            step, taps = self.wanted[column]
            self.solved[step][taps] = (sensed, len(self.batches), column)
        self.batches.append(ac)
        self.wanted = []

    def _gather(self, walk: list[Taps]) -> AcFlow:
        batch_of, column_of = np.array([self.solved[i][taps][1:] for i, taps in enumerate(walk)]).T
        result = self.batches[0]
        for number, batch in enumerate(self.batches[1:], start=1):
            steps = np.flatnonzero(batch_of == number)
            result.voltage[:, steps] = batch.voltage[:, column_of[steps]]
            result.current[:, steps] = batch.current[:, column_of[steps]]
            result.solved[steps] = batch.solved[column_of[steps]]
        return result
