"""The feeder as the paper's linear model sees it: balanced, radial, and at a few sampled steps."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from dnr_core.balanced.trees import Opened, Trees
from dnr_core.controls.levers import Choice, Levers
from dnr_core.errors import InputError
from dnr_core.linear.branch_and_bound import FastSearch
from dnr_core.linear.flow import IndexedSettings, Ramp
from dnr_core.linear.grid import Grid, build_grid, build_loading, elastic_part
from dnr_core.linear.local_search import draft, improve
from dnr_core.linear.problem import Problem, Rating, Solution
from dnr_core.model.arrays import Floats
from dnr_core.model.curve import UNITY_POWER_FACTOR, Curve, VoltVarCurve
from dnr_core.model.periods import Window, draw_samples
from dnr_core.model.plan import OPTIMAL_GAP
from dnr_core.model.results import Violation
from dnr_core.model.scenario import Scenario, joined
from dnr_core.progress import Deadline

HINTS = 30

NO_RAMP = Ramp(UNITY_POWER_FACTOR.p1, UNITY_POWER_FACTOR.p2, 0.0)


@dataclass(frozen=True, eq=False)
class LinearAnswer:
    """The loss and the violation are means over the samples."""

    choice: Choice
    loss_kw: float  # infinite where `solve` found nothing, and gave its start back
    violation: float  # 0 if the limits hold
    bound_kw: float = 0.0  # infinite where no plan can keep the limits
    trees: tuple[Opened, ...] = ()  # those that came closest to the best

    @property
    def settled(self) -> bool:
        return self.bound_kw >= self.loss_kw * (1 - OPTIMAL_GAP)


class LinearModel:
    """It translates between a `Choice` on the real feeder and the linear model's settings."""

    def __init__(
        self, days: Sequence[Scenario], levers: Levers, restored: Opened | None = None
    ) -> None:
        """With `restored`, the switches are held in that state."""
        self._days, self.levers, self.options = days, levers, levers.options
        self.problem = lru_cache(maxsize=8)(self._problem)
        self.trees = Trees(levers.circuit.connectivity, levers.options, restored)
        if self.options.solver != "highs":
            from dnr_core.linear.pyomo.quadratic import quadratic_solver

            quadratic_solver(self.options.solver)  # refused now, even if it would never be run

    @property
    def exact(self) -> bool:
        """A bound of the linear model is about this very feeder, with these very levers."""
        options, feeder = self.options, self.levers.feeder
        mode = options.fixed_curve.mode if options.fixed_curve else options.curves
        beyond = self.levers.local or self.levers.banks or (feeder.ders and mode != "watt-var")
        beyond = beyond or self.trees.restored
        return feeder.model == "balanced" and not beyond and self.trees.equivalent.exact

    @cached_property
    def grid(self) -> Grid:
        return replace(build_grid(self.trees.graph.feeder), operable=self.trees.graph.operable)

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
            der_group=np.maximum(self.levers.der_group, 0),  # one in no group has no vars to give
            depth=1.0 if options.depth is None and paper else options.depth,
            fixed_curve=fixed,
            fixed_taps=tuple(grid.remote_taps_today.tolist()) if options.hold_taps else None,
            elastic_loads=elastic_part(grid, samples) if paper else None,
        )

    def choice(self, settings: IndexedSettings) -> Choice:
        levers, regulators = self.levers, self.levers.feeder.regulators
        taps = self.trees.equivalent.unit_taps(
            dict(zip(self._remote_ids, settings.taps, strict=True))
        )
        positions = [taps.get(regulators[at].id, regulators[at].tap) for at in levers.remote]
        # A bank's mean tap may not suit a unit that is held.
        ends = zip(positions, levers.low, levers.high, strict=False)
        positions = [int(min(max(tap, low), high)) for tap, low, high in ends]
        choice = levers.least._replace(
            open_switches=self.trees.opened(settings.topology),
            positions=(*positions, *levers.today.positions[len(positions) :]),
        )
        if not levers.designs_curves:
            return choice
        ramps = (settings.shapes[members[0]] for members in levers.groups)
        return choice._replace(curves=tuple(Curve(**ramp._asdict()) for ramp in ramps))

    def indexed(self, choice: Choice) -> IndexedSettings:
        """A bank takes its first unit's tap, and a curve that is not watt-var gives no vars."""
        regulators, equivalent = self.levers.feeder.regulators, self.trees.equivalent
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
        shapes = tuple((ramps or [NO_RAMP])[max(group, 0)] for group in self.levers.der_group)
        return IndexedSettings(self.trees.topology(choice.open_switches), tuple(taps), shapes)

    def exchanges(self, window: Window, choice: Choice, most: int) -> list[tuple[float, Opened]]:
        """The best single exchanges, with their change of loss in kW at fixed injections."""
        if not self.trees.can_switch:
            return []
        trial = self.problem(window).trial(self.indexed(choice))
        moves = trial.tree.loops(trial.flow).neighbours(most)
        return [(self.grid.base_kva * pu, self.trees.opened(tree)) for pu, tree in moves]

    def taps_taken_back(self, choice: Choice, previous: Choice) -> Iterator[Choice]:
        """The choice with each bank in turn at its `previous` tap. A bank's units move together."""
        ours = self.indexed(choice)
        for bank, tap in enumerate(self.indexed(previous).taps):
            taps = (*ours.taps[:bank], tap, *ours.taps[bank + 1 :])
            yield choice._replace(positions=self.choice(ours._replace(taps=taps)).positions)

    def sheds_load(self, window: Window) -> bool:
        return self.problem(window).elastic_loads is not None

    def loss_today_kw(self, window: Window) -> float:
        """On today's tree, or the nearest one to it, at today's taps and with no vars."""
        today = self.indexed(self.levers.today)._replace(topology=self.grid.open_today)
        return self.grid.base_kva * self.problem(window).trial(today).loss

    def rate(self, window: Window, choice: Choice) -> LinearAnswer:
        """This choice on the samples."""
        return self._answer(self.problem(window).trial(self.indexed(choice)))

    def step_excess(self, window: Window, choice: Choice, more: Scenario | None = None) -> Floats:
        """How far this choice passes a limit at each sample, and then at each of `more` steps."""
        return self._with(window, more).trial(self.indexed(choice)).step_excess

    def worst_violation(self, window: Window, choice: Choice) -> Violation:
        """The limit that this choice passes furthest on the samples."""
        trial = self.problem(window).trial(self.indexed(choice))
        tree, step = trial.tree, int(trial.step_excess.argmax())
        feeder, voltage, found = tree.grid.feeder, trial.voltage[:, step], []
        for kind, limits, sign in (("low", tree.v_min[:, 0], -1), ("high", tree.v_max[:, 0], 1)):
            excess = np.where(tree.bus < len(feeder.buses), sign * (voltage - limits), -np.inf)
            bus = feeder.buses[tree.bus[node := excess.argmax()]]
            found.append((excess[node], kind, bus.id, voltage[node], limits[node]))
        if len(shares := trial.loading_share[:, step]):
            line = feeder.lines[tree.edge[tree.rated_nodes[shares.argmax()]]]
            found.append((shares.max() - 1, "overload", line.id, shares.max(), 1.0))
        worst = dict(zip(("kind", "place", "worst", "limit"), max(found)[1:], strict=True))
        return Violation(**worst, phase="", time=self.samples(window).times[step].item(), minutes=0)

    def draft(self, window: Window, deadline: Deadline) -> LinearAnswer:
        """A quick first plan."""
        return self._answer(draft(self.problem(window), deadline))

    def solve(
        self,
        window: Window,
        start: Choice,
        deadline: Deadline,
        on_improved: Callable[[float, float], None] = lambda loss_kw, gap: None,
        most_dives: float = math.inf,
        wider_by: float = 0.0,
        more: Scenario | None = None,
    ) -> LinearAnswer:
        """The optimum on the samples and `more` steps, by the optimizer that the options name.

        Each limit is moved out: a voltage's by `wider_by` pu, and a rating by that share.
        """
        problem, grid, first = self._with(window, more), self.grid, self.indexed(start)
        if wider_by:
            low, high = grid.v_min - wider_by, grid.v_max + wider_by
            wider = replace(grid, v_min=low, v_max=high, rating=grid.rating * (1 + wider_by))
            problem = replace(problem, grid=wider)

        def report(best: Solution) -> None:
            if best.feasible:
                gap = 1 - best.bound / max(best.objective, 1e-300)
                on_improved(grid.base_kva * best.objective, gap)

        search = FastSearch(problem, deadline, on_news=report)
        if self.options.optimizer == "full":
            best = search.full_model(first, self.options.solver)
        else:
            best = search.run(first, most_dives)
        closest = sorted(search.visits, key=lambda tree: search.visits[tree].rank)[:HINTS]
        return LinearAnswer(
            choice=self.choice(best.controls) if best.controls else start,
            loss_kw=grid.base_kva * best.objective,
            violation=0.0 if best.feasible else best.violation or math.inf,
            bound_kw=grid.base_kva * best.bound,
            trees=tuple(map(self.trees.opened, closest)),
        )

    def closest(
        self, window: Window, start: Choice, found: LinearAnswer, deadline: Deadline
    ) -> LinearAnswer:
        """The plan that comes closest to the limits, where `solve` found none that keeps them."""
        problem, hints = self.problem(window), list(map(self.trees.topology, found.trees))
        seeds = [self.indexed(each) for each in (found.choice, start)]
        return self._answer(improve(problem, [*seeds, problem.today], hints, deadline))

    def held(
        self, window: Window, seed: Choice, hold_taps: bool, deadline: Deadline
    ) -> LinearAnswer:
        """The best on the seed's tree, and at its taps if they are held too; else the closest."""
        problem, grid, start = self.problem(window), self.grid, self.indexed(seed)
        grid = replace(grid, operable=grid.operable & False, open_today=start.topology)
        taps = start.taps if hold_taps else problem.fixed_taps
        problem = replace(problem, grid=grid, fixed_taps=taps)
        best = FastSearch(problem, deadline).run(start)
        if best.feasible and best.controls:
            return self._answer(Rating(best.controls, best.objective, 0.0))
        return self._answer(improve(problem, [start], [], deadline))

    def _with(self, window: Window, more: Scenario | None) -> Problem:
        if more is None:
            return self.problem(window)
        loading = build_loading(self.grid, joined([self.samples(window), more]))
        return replace(self.problem(window), loading=loading)

    def _answer(self, rating: Rating) -> LinearAnswer:
        loss_kw = self.grid.base_kva * rating.loss
        return LinearAnswer(self.choice(rating.controls), loss_kw, rating.violation)

    @cached_property
    def _remote_ids(self) -> list[str]:
        return [each.id for each in self.grid.feeder.regulators if each.control == "remote"]
