"""Costs and caps on switch operations and tap changes over the day."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dnr_core.model.arrays import Ints
from dnr_core.model.options import Options
from dnr_core.network.controls import IndexedSettings
from dnr_core.network.tree import Topology, build_tree
from dnr_core.optimize.day.chain import Moves, cheapest_chain
from dnr_core.optimize.judges import Verdict
from dnr_core.optimize.period import PeriodResult, solve_held
from dnr_core.optimize.setting import Setting
from dnr_core.optimize.topology import all_topologies
from dnr_core.progress import Deadline, OnProgress, Progress
from dnr_core.simulation.stepping import Taps

VIOLATION_WEIGHT = 1e7  # any violation outweighs any loss
MOST_TREES = 32
MOST_TAP_SETS = 150
TIE_BREAK = 1e-10  # per operation, so that equally good plans move least


def limits_operations(options: Options) -> bool:
    caps = (options.max_switch_operations, options.max_tap_changes)
    return bool(options.switch_cost_kwh or options.tap_cost_kwh) or caps != (None, None)


def limit_operations(
    setting: Setting, results: Sequence[PeriodResult], deadline: Deadline, on_progress: OnProgress
) -> list[PeriodResult]:
    """Choose each period's tree and taps from a pool. A cap always holds, even if a limit cannot.

    Every choice starts at a floor: the period's own optimum, then that of its tree. Only those on
    the cheapest chain are solved, until that chain holds solved choices alone.
    """
    table = _Table(setting, results)
    while not deadline.passed:
        chain = cheapest_chain(table.costs, table.tree_moves, table.tap_moves)
        if not (
            unsolved := [
                (p, *choice) for p, choice in enumerate(chain) if (p, *choice) not in table.solved
            ]
        ):
            break
        for period, tree, taps in unsolved:
            table.raise_floor(period, tree, taps, deadline)
        on_progress(Progress(0.9, f"Weighing the operations: {len(table.solved)} choices tried"))
    else:
        chain = table.chain_when_time_is_up()
    return _settle(
        setting, results, [table.verdict(p, *choice) for p, choice in enumerate(chain)], deadline
    )


class _Table:
    def __init__(self, setting: Setting, results: Sequence[PeriodResult]) -> None:
        self.setting, self.results = setting, results
        options, own = setting.options, [result.verdict.controls for result in results]
        self.judges = [
            setting.judge(result.span, before)
            for result, before in zip(results, _local_taps_before(setting, results), strict=True)
        ]
        self.trees = _tree_pool(setting, own)
        self.tap_sets = _tap_pool(*self.judges[0].problem.tap_range, [each.taps for each in own])
        taps = np.array(self.tap_sets, dtype=int).reshape(len(self.tap_sets), -1)
        self.tree_moves = Moves(
            np.array([[len(a ^ b) for b in self.trees] for a in self.trees]),
            options.switch_cost_kwh / setting.grid.base_kva + TIE_BREAK,
            options.max_switch_operations,
        )
        self.tap_moves = Moves(
            np.abs(taps[:, None] - taps).sum(axis=2),
            options.tap_cost_kwh / setting.grid.base_kva + TIE_BREAK,
            options.max_tap_changes,
        )
        self.costs = np.zeros((len(results), len(self.trees), len(self.tap_sets)))
        self.solved: dict[tuple[int, int, int], Verdict] = {}
        self.best_on_tree: dict[tuple[int, int], Verdict] = {}
        for period, result in enumerate(results):
            self.costs[period] = self._cost(period, result.verdict)
            self._record_tree(period, self.trees.index(own[period].topology), result.verdict)

    def raise_floor(self, period: int, tree: int, taps: int, deadline: Deadline) -> None:
        known = self.best_on_tree.get((period, tree))
        seed = (known or self.results[period].verdict).controls._replace(topology=self.trees[tree])
        if known is None:
            verdict = solve_held(self.setting, self.judges[period], seed, False, deadline)
            self._record_tree(period, tree, verdict)
        else:
            seed = seed._replace(taps=self.tap_sets[taps])
            verdict = solve_held(self.setting, self.judges[period], seed, True, deadline)
            self._record(period, tree, taps, verdict)

    def chain_when_time_is_up(self) -> list[tuple[int, int]]:
        """Solved choices wherever the caps allow; an unsolved one counts as out of limits."""
        costs = self.costs + VIOLATION_WEIGHT * 0.01
        for key in self.solved:
            costs[key] = self.costs[key]
        return cheapest_chain(costs, self.tree_moves, self.tap_moves)

    def verdict(self, period: int, tree: int, taps: int) -> Verdict:
        if known := self.solved.get((period, tree, taps)):
            return known
        shapes = self.results[period].verdict.controls.shapes
        return (
            self.judges[period]
            .trial(IndexedSettings(self.trees[tree], self.tap_sets[taps], shapes))
            .verdict
        )

    def _record_tree(self, period: int, tree: int, verdict: Verdict) -> None:
        self.best_on_tree[period, tree] = verdict
        self.costs[period, tree] = self._cost(period, verdict)
        if verdict.controls.taps in self.tap_sets:
            self._record(period, tree, self.tap_sets.index(verdict.controls.taps), verdict)

    def _record(self, period: int, tree: int, taps: int, verdict: Verdict) -> None:
        self.solved[period, tree, taps] = verdict
        cost = self.costs[period, tree, taps] = self._cost(period, verdict)
        if not verdict.clean and len(verdict.controls.taps) == 1:
            # With one regulator, a tap that is too high or too low only gets worse further out.
            best = self.best_on_tree[period, tree].controls.taps[0]
            tap = verdict.controls.taps[0]
            for other, (value,) in enumerate(self.tap_sets):
                if (value - tap) * (tap - best) > 0 and (period, tree, other) not in self.solved:
                    self.costs[period, tree, other] = max(self.costs[period, tree, other], cost)

    def _cost(self, period: int, verdict: Verdict) -> float:
        hours = self.setting.hours(self.results[period].span)
        return hours * (verdict.loss + VIOLATION_WEIGHT * verdict.violation)


def _tree_pool(setting: Setting, own: list[IndexedSettings]) -> list[Topology]:
    """Every tree if they are few; else the periods' own, today's, and some that lie between."""
    grid = setting.grid
    if every := all_topologies(grid, MOST_TREES):
        return every
    pool = list(dict.fromkeys([*(each.topology for each in own), grid.open_today]))
    between = (
        a ^ {close, open_}
        for a, b in itertools.permutations(pool[:], 2)
        for close, open_ in itertools.product(sorted(a - b), sorted(b - a))
    )
    for topology in itertools.islice(between, 20 * MOST_TREES):
        if len(pool) < MOST_TREES and topology not in pool and build_tree(grid, topology):
            pool.append(topology)
    return pool


def _tap_pool(low: Ints, high: Ints, own: list[Taps]) -> list[Taps]:
    """Every set of taps if they are few; else as wide a box around the periods' own as fits."""
    taps = np.array(own, dtype=int).reshape(len(own), -1)
    for reach in range(32, -1, -1):
        ends = zip(
            np.maximum(low, taps.min(axis=0) - reach),
            np.minimum(high, taps.max(axis=0) + reach),
            strict=True,
        )
        ranges = [range(first, last + 1) for first, last in ends]
        if math.prod(map(len, ranges)) <= MOST_TAP_SETS:
            return list(itertools.product(*ranges))
    halfway = [tuple(((a + b) // 2).tolist()) for a, b in itertools.combinations(taps, 2)]
    median = tuple(np.median(taps, axis=0).astype(int).tolist())
    return list(dict.fromkeys([*own, median, *halfway]))[: max(MOST_TAP_SETS, len(own))]


def _local_taps_before(setting: Setting, results: Sequence[PeriodResult]) -> list[Taps]:
    today = tuple(setting.grid.local_taps_today.tolist())
    return [today, *(result.verdict.local_taps_after or today for result in results[:-1])]


def _settle(
    setting: Setting, results: Sequence[PeriodResult], chosen: list[Verdict], deadline: Deadline
) -> list[PeriodResult]:
    """A new choice may leave the local regulators elsewhere, so redesign the curves after it."""
    settled: list[PeriodResult] = []
    assumed = _local_taps_before(setting, results)
    for result, verdict, before in zip(results, chosen, assumed, strict=True):
        actual = settled[-1].verdict.local_taps_after if settled else before
        if setting.verified and actual != before and not deadline.passed:
            judge = setting.judge(result.span, actual)
            verdict = solve_held(setting, judge, verdict.controls, True, deadline)
        settled.append(
            replace(result, verdict=verdict, finished=result.finished and not deadline.passed)
        )
    return settled
