"""The order in which to move from one topology to the next without dropping a customer."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from dnr_core.model.arrays import Ints
from dnr_core.model.plan import Period, SwitchingStep
from dnr_core.network.ac import AcFlow, solve_ac
from dnr_core.network.controls import IndexedSettings, absorbed, to_controls
from dnr_core.network.grid import Grid, build_grid
from dnr_core.network.loading import Loading, build_loading
from dnr_core.network.tree import Topology, Tree, build_tree, radial_tree
from dnr_core.simulation.breach import tree_breaches
from dnr_core.simulation.replay import Replay
from dnr_core.simulation.stepping import Taps, simulate

MOST_TRIES, TRIED_BUSES = 12, 2_500  # exchanges compared at each step; fewer on a large feeder


class _Warning(NamedTuple):
    excess: float
    text: str


class _Exchange(NamedTuple):
    close: int
    after: Tree
    looped: _Warning
    radial: _Warning
    local_taps: Taps

    @property
    def excess(self) -> float:
        return self.looped.excess + self.radial.excess


def switching_order(replay: Replay, periods: Sequence[Period]) -> list[SwitchingStep]:
    """From today's state into each period, at its first step and with its taps and curves set."""
    grid = build_grid(replay.scenario.feeder)
    steps: list[SwitchingStep] = []
    topology = grid.open_today
    for index, period in enumerate(periods):
        controls, step = (
            to_controls(grid, period),
            int(np.searchsorted(replay.period_of_step, index)),
        )
        if controls.topology != topology:
            rows = grid.local_edges - len(grid.feeder.lines)
            local_taps = replay.taps[rows, step - 1] if step else grid.local_taps_today
            loading = build_loading(grid, replay.scenario, slice(step, step + 1))
            change = _Change(grid, loading, controls, period.start)
            steps += change.steps_from(topology, tuple(local_taps.tolist()))
        topology = controls.topology
    return steps


@dataclass(frozen=True, eq=False)
class _Change:
    grid: Grid
    loading: Loading
    target: IndexedSettings
    time: datetime

    def steps_from(self, topology: Topology, local_taps: Taps) -> Iterator[SwitchingStep]:
        """Close one switch, open one on the loop that it made, and so on."""
        tree = radial_tree(self.grid, topology)
        local_taps = self._radial(tree, local_taps)[1]
        while tree.topology != self.target.topology:
            if (exchange := self._mildest_exchange(tree, local_taps)) is None:
                yield from self._all_at_once(tree.topology)
                return
            (opened,) = exchange.after.topology - tree.topology
            yield self._step("close", exchange.close, exchange.looped.text)
            yield self._step("open", opened, exchange.radial.text)
            tree, local_taps = exchange.after, exchange.local_taps

    def _mildest_exchange(self, tree: Tree, local_taps: Taps) -> _Exchange | None:
        tried: list[_Exchange] = []
        loops: dict[int, _Warning] = {}
        most = max(2, min(MOST_TRIES, TRIED_BUSES // self.grid.bus_count))
        for close, after in islice(self._exchanges(tree), most):
            if close not in loops:
                loops[close] = self._looped(tree, close, local_taps)
            tried.append(_Exchange(close, after, loops[close], *self._radial(after, local_taps)))
            if tried[-1].excess == 0:
                break
        return min(tried, key=lambda exchange: exchange.excess, default=None)

    def _exchanges(self, tree: Tree) -> Iterator[tuple[int, Tree]]:
        to_close, to_open = (
            tree.topology - self.target.topology,
            self.target.topology - tree.topology,
        )
        loops = {close: set(tree.edge[_loop_nodes(tree, close)].tolist()) for close in to_close}
        for close, open_ in product(sorted(to_close), sorted(to_open)):
            if open_ in loops[close] and (
                after := build_tree(self.grid, tree.topology ^ {close, open_})
            ):
                yield close, after

    def _all_at_once(self, topology: Topology) -> Iterator[SwitchingStep]:
        warning = "Not checked: one loop at a time would feed a regulator backwards."
        for edge in sorted(topology - self.target.topology):
            yield self._step("close", edge, warning)
        for edge in sorted(self.target.topology - topology):
            yield self._step("open", edge, warning)

    def _step(self, action: str, edge: int, warning: str) -> SwitchingStep:
        switch = self.grid.feeder.lines[edge].id
        return SwitchingStep.checked(
            {"time": self.time, "action": action, "switch": switch, "warning": warning}
        )

    def _radial(self, tree: Tree, local_taps: Taps) -> tuple[_Warning, Taps]:
        (stretch,) = simulate(tree, self.loading, self.target, local_taps)
        return _warning(stretch.ac), tuple(stretch.local_taps[:, 0].tolist())

    def _looped(self, tree: Tree, close: int, local_taps: Taps) -> _Warning:
        ac, tie_kva = looped_flow(tree, self.loading, self.target, local_taps, close)
        line = self.grid.feeder.lines[close]
        if ac.solved.all() and line.rating_kva and tie_kva > line.rating_kva:
            text = f"After this step, line {line.id} carries {tie_kva:,.0f} kVA, above its rating."
            return _Warning(tie_kva / line.rating_kva - 1, text)
        return _warning(ac)


def looped_flow(
    tree: Tree, loading: Loading, controls: IndexedSettings, local_taps: Taps, tie: int
) -> tuple[AcFlow, float]:
    """One step's flow with a tie closed too, and the tie's kVA.

    The tie is replaced by a load at one end and a source at the other, and their current is
    corrected by the voltage that is left across the tie, over the loop's impedance.
    """
    grid = tree.grid
    buses = [grid.edge_from[tie], grid.edge_to[tie]]
    loop_impedance = tree.impedance[_loop_nodes(tree, tie)].sum() + grid.impedance[tie] or 1e-9
    absorbed_q = absorbed(grid, controls.shapes, loading.der_share)
    taps = np.array(local_taps, dtype=int).reshape(-1, 1)
    current, ends = 0j, np.ones(2, dtype=complex)
    for _ in range(50):
        power = loading.power.copy()
        power[buses, 0] += ends * np.array([1, -1]) * current.conjugate()
        ac = solve_ac(tree, replace(loading, power=power), absorbed_q, controls.taps, taps)
        before, ends = ends, ac.voltage[tree.node_of_bus[buses], 0]
        mismatch = ends[0] - ends[1] - grid.impedance[tie] * current
        if not ac.solved.all() or max(abs(mismatch), *np.abs(ends - before)) < 1e-7:
            break
        current += mismatch / loop_impedance
    else:
        ac.solved[:] = False
    return ac, float(np.abs(ends).max() * abs(current) * grid.base_kva)


def _loop_nodes(tree: Tree, tie: int) -> Ints:
    """The nodes whose edges would form a loop, or a path between sources, with this tie."""
    nodes = np.arange(len(tree.bus))
    ends = tree.node_of_bus[[tree.grid.edge_from[tie], tree.grid.edge_to[tie]]]
    above = [(nodes <= end) & (end < tree.end) for end in ends]
    return np.flatnonzero(above[0] ^ above[1])


def _warning(ac: AcFlow) -> _Warning:
    if not ac.solved.all():
        return _Warning(math.inf, "After this step, the power flow has no solution.")
    tree = ac.tree
    share = ac.apparent_power(tree.rated_nodes) / tree.rating[tree.rated_nodes, None]
    if breaches := tree_breaches(tree, np.abs(ac.voltage), share):
        return _Warning(breaches[0].excess, f"After this step, {breaches[0].sentence}.")
    return _Warning(0.0, "")
