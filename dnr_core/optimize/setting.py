"""Turning a scenario and the user's options into each period's problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Ints
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.periods import sample_steps
from dnr_core.model.scenario import Scenario
from dnr_core.network.grid import Grid, build_grid
from dnr_core.network.loading import build_loading
from dnr_core.network.shrink import shrink
from dnr_core.network.tree import Topology, radial_tree
from dnr_core.optimize.full.elastic import elastic_part
from dnr_core.optimize.judges import AcJudge, Judge, LinearJudge
from dnr_core.optimize.problem import Problem
from dnr_core.simulation.stepping import Taps

MOST_SEPARATE_CURVES = 12
SHRINK_FROM_BUSES = 300


@dataclass(frozen=True, eq=False)
class Setting:
    scenario: Scenario
    options: Options

    @property
    def verified(self) -> bool:
        return self.options.method == "verified"

    @cached_property
    def grid(self) -> Grid:
        """The network on which the search runs; a large one is shrunk first."""
        feeder = self.whole_grid.feeder
        return (
            self._held(shrink(feeder))
            if len(feeder.buses) >= SHRINK_FROM_BUSES
            else self.whole_grid
        )

    @cached_property
    def whole_grid(self) -> Grid:
        """The whole feeder, with the margin taken off its voltage limits."""
        feeder, margin_pu = self.scenario.feeder, self.options.voltage_margin_pu
        low_pu, high_pu = feeder.voltage_limits_pu
        if 2 * margin_pu > high_pu - low_pu - 1e-9:
            cause = f"{margin_pu:g} pu on each side leaves nothing of {low_pu:g} to {high_pu:g} pu"
            raise InputError(cause, place="voltage margin")
        limits_pu = (low_pu + margin_pu, high_pu - margin_pu)
        return self._held(feeder.model_copy(update={"voltage_limits_pu": limits_pu}))

    def _held(self, feeder: Feeder) -> Grid:
        grid = build_grid(feeder)
        return replace(grid, operable=grid.operable & (not self.options.hold_switches))

    @cached_property
    def der_group(self) -> Ints:
        ders, sharing = self.grid.feeder.ders, self.options.share_curves
        if sharing == "all":
            return np.zeros(len(ders), dtype=int)
        places = list(range(len(ders)))
        if self.shares_by_zone:
            tree = radial_tree(self.grid, self.grid.open_today)
            regulated = {*tree.remote_nodes, *tree.local_nodes}
            places = [
                max((node for node in regulated if node <= at < tree.end[node]), default=-1)
                for at in tree.der_nodes
            ]
        numbers: dict[str | int, int] = {}
        keys = [der.group or place for der, place in zip(ders, places, strict=True)]
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)

    @property
    def shares_by_zone(self) -> bool:
        ungrouped = sum(der.group is None for der in self.scenario.feeder.ders)
        return self.options.share_curves == "auto" and ungrouped > MOST_SEPARATE_CURVES

    def hours(self, span: range) -> float:
        return float(self.scenario.step_minutes[span.start : span.stop].sum()) / 60

    def samples(self, span: range) -> Ints:
        return sample_steps(self.scenario, span, self.options)

    def sampled_problem(self, span: range) -> Problem:
        steps = self.samples(span)
        elastic = None if self.verified else elastic_part(self.grid, self.scenario, steps)
        return replace(self._problem(steps), elastic_loads=elastic)

    def ac_judge(self, span: range, local_taps_before: Taps) -> AcJudge:
        steps = np.arange(span.start, span.stop)
        minutes = self.scenario.step_minutes[steps]
        return AcJudge(self._problem(steps), minutes / minutes.sum(), local_taps_before)

    def judge(self, span: range, local_taps_before: Taps) -> Judge:
        """Whose word counts for the chosen method."""
        if self.verified:
            return self.ac_judge(span, local_taps_before)
        return LinearJudge(self.sampled_problem(span))

    def _problem(self, steps: Ints) -> Problem:
        options, grid = self.options, self.grid
        return Problem(
            grid=grid,
            loading=build_loading(grid, self.scenario, steps),
            der_group=self.der_group,
            depth=1.0 if options.depth is None and not self.verified else options.depth,
            fixed_curve=options.fixed_curve,
            fixed_taps=tuple(grid.remote_taps_today.tolist()) if options.hold_taps else None,
        )


def holding(problem: Problem, topology: Topology, taps: Taps | None) -> Problem:
    """The same problem on one tree, and at given taps unless they are None."""
    grid = replace(problem.grid, operable=np.zeros_like(problem.grid.operable), open_today=topology)
    return replace(problem, grid=grid, fixed_taps=problem.fixed_taps if taps is None else taps)
