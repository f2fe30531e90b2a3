"""The feeder as the paper's linear model sees it: balanced, radial, and at a few sampled steps."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from dnr_core.balanced import Equivalent, radial_equivalent
from dnr_core.controls.levers import Choice, Levers
from dnr_core.errors import InputError
from dnr_core.linear.grid import Grid, build_grid
from dnr_core.linear.loading import build_loading
from dnr_core.linear.problem import Problem
from dnr_core.linear.pyomo.elastic import elastic_part
from dnr_core.linear.settings import IndexedSettings, Ramp
from dnr_core.linear.shrink import shrink
from dnr_core.linear.tree import Topology, build_tree
from dnr_core.linear.trees import all_topologies, exchanges
from dnr_core.linear.trials import LinearJudge
from dnr_core.model.curve import UNITY_POWER_FACTOR, Curve, VoltVarCurve
from dnr_core.model.periods import Window, draw_samples
from dnr_core.model.scenario import Scenario

SHRINK_FROM_BUSES = 300
Opened = frozenset[str]


class LinearModel:
    """It translates between a `Choice` on the real feeder and the linear model's settings."""

    def __init__(self, days: Sequence[Scenario], levers: Levers) -> None:
        self._days, self.levers, self.options = days, levers, levers.options
        self.problem = lru_cache(maxsize=8)(self._problem)
        self.allows = lru_cache(maxsize=4096)(self._allows)

    @cached_property
    def equivalent(self) -> Equivalent:
        return radial_equivalent(self.levers.feeder)

    @property
    def exact(self) -> bool:
        """A bound of the linear model is about this very feeder, with these very levers."""
        options, feeder = self.options, self.levers.feeder
        mode = options.fixed_curve.mode if options.fixed_curve else options.curves
        beyond = self.levers.local or self.levers.banks or (feeder.ders and mode != "watt-var")
        return feeder.model == "balanced" and not beyond and self.equivalent.exact

    @cached_property
    def grid(self) -> Grid:
        """With the user's margin taken off the voltage limits. A large one is shrunk."""
        feeder, margin_pu = self.equivalent.feeder, self.options.voltage_margin_pu
        low_pu, high_pu = feeder.voltage_limits_pu
        limits_pu = (low_pu + margin_pu, high_pu - margin_pu)
        feeder = feeder.model_copy(update={"voltage_limits_pu": limits_pu})
        solved = self.options.method == "paper" or self.levers.feeder.model == "balanced"
        large = solved and len(feeder.buses) >= SHRINK_FROM_BUSES
        grid = build_grid(shrink(feeder) if large else feeder)
        return replace(grid, operable=grid.operable & (not self.options.hold_switches))

    @cached_property
    def _all_samples(self) -> Scenario:
        return draw_samples(self._days, self.options)

    def samples(self, window: Window) -> Scenario:
        drawn = self._all_samples
        if len(self._days) == 1:
            span, times = window.span(self._days[0]), self._days[0].times
            inside = np.isin(drawn.times, times[span.start : span.stop])
        else:
            clock = [moment.time() for moment in drawn.times.tolist()]
            inside = np.array([window.holds(moment) for moment in clock], dtype=bool)
        if inside.any():
            return drawn.at(np.flatnonzero(inside))
        first = self._days[0].at(np.array(window.span(self._days[0])[:1]))
        if self.options.sample_times is not None:
            raise InputError(f"none lies in the period from {first.times[0]}", place="sample_times")
        return first  # the period is a mere part of a quarter hour

    def _problem(self, window: Window) -> Problem:
        options, grid, samples = self.options, self.grid, self.samples(window)
        paper, fixed = options.method == "paper", options.fixed_curve
        if options.hold_curves or isinstance(fixed, VoltVarCurve):
            fixed = UNITY_POWER_FACTOR
        return Problem(
            grid=grid,
            loading=build_loading(grid, samples),
            der_group=self.levers.der_group,
            depth=1.0 if options.depth is None and paper else options.depth,
            fixed_curve=fixed,
            fixed_taps=tuple(grid.remote_taps_today.tolist()) if options.hold_taps else None,
            elastic_loads=elastic_part(grid, samples, np.arange(samples.step_count))
            if paper
            else None,
        )

    def opened(self, topology: Topology) -> Opened:
        names = [self.grid.feeder.lines[edge].id for edge in topology]
        return self.equivalent.open_switches(self.levers.feeder, names)

    def topology(self, opened: Opened) -> Topology:
        return frozenset(edge for edge, name in self._switches if name in opened)

    def choice(self, settings: IndexedSettings) -> Choice:
        levers, regulators = self.levers, self.levers.feeder.regulators
        taps = self.equivalent.unit_taps(dict(zip(self._remote_ids, settings.taps, strict=True)))
        positions = [taps.get(regulators[at].id, regulators[at].tap) for at in levers.remote]
        choice = levers.least._replace(
            open_switches=self.opened(settings.topology),
            positions=(*positions, *levers.today.positions[len(positions) :]),
        )
        if not levers.designs_curves:
            return choice
        ramps = (settings.shapes[members[0]] for members in levers.groups)
        return choice._replace(curves=tuple(Curve(**ramp._asdict()) for ramp in ramps))

    def indexed(self, choice: Choice) -> IndexedSettings:
        """A bank takes its first unit's tap, and a curve that is not watt-var gives no vars."""
        regulators, equivalent = self.levers.feeder.regulators, self.equivalent
        units = dict(
            zip((regulators[at].id for at in self.levers.remote), choice.positions, strict=False)
        )
        taps = []
        for name, today in zip(self._remote_ids, self.grid.remote_taps_today.tolist(), strict=True):
            unit = equivalent.units[name][0]
            sign = -1 if unit in equivalent.lowering else 1
            taps.append(sign * int(units[unit] or 0) if unit in units else today)
        curves = (each if isinstance(each, Curve) else UNITY_POWER_FACTOR for each in choice.curves)
        ramps = [Ramp(curve.p1, curve.p2, curve.depth) for curve in curves]
        shapes = tuple(ramps[group] for group in self.levers.der_group)
        return IndexedSettings(self.topology(choice.open_switches), tuple(taps), shapes)

    @cached_property
    def can_switch(self) -> bool:
        feeder = self.levers.feeder
        ties = any(line.switch == "open" and not line.locked for line in feeder.lines)
        return not self.options.hold_switches and (ties or not self.radial_today)

    @cached_property
    def radial_today(self) -> bool:
        return self.levers.circuit.connectivity.closed_loop(self.levers.today.open_switches) is None

    @property
    def first_tree(self) -> Opened:
        """Today's, or if that is meshed and may change, a radial one near it."""
        if self.radial_today or self.options.hold_switches:
            return self.levers.today.open_switches
        return self.opened(self.grid.open_today)

    def every_tree(self, most: int) -> list[Opened] | None:
        if not self.can_switch:
            return [self.first_tree]
        every = all_topologies(self.grid, most)
        return None if every is None else self.allowed(map(self.opened, every))

    def neighbours(self, window: Window, choice: Choice, most: int) -> list[tuple[float, Topology]]:
        """The best single exchanges, with their change of loss in kW at fixed injections."""
        if not self.can_switch:
            return []
        trial = LinearJudge(self.problem(window)).trial(self.indexed(choice))
        return [
            (self.grid.base_kva * pu, tree) for pu, tree in exchanges(trial.tree, trial.flow, most)
        ]

    def is_tree(self, topology: Topology) -> bool:
        return build_tree(self.grid, topology) is not None

    def allowed(self, trees: Iterable[Opened]) -> list[Opened]:
        return [tree for tree in trees if self.allows(tree)]

    def _allows(self, opened: Opened) -> bool:
        """A tree of the equivalent can still leave a conductor of the real feeder dead."""
        if opened == self.levers.today.open_switches:
            return opened == self.first_tree
        try:
            if not self.equivalent.exact:
                self.levers.circuit.connectivity.check_radial(opened)
        except InputError:
            return False
        return True

    @cached_property
    def _switches(self) -> list[tuple[int, str]]:
        moved, lines = self.equivalent.switches, self.grid.feeder.lines
        return [(edge, moved[line.id][0]) for edge, line in enumerate(lines) if line.switch]

    @cached_property
    def _remote_ids(self) -> list[str]:
        return [each.id for each in self.grid.feeder.regulators if each.control == "remote"]
