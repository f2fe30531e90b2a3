"""Trying a choice in AC, at every step of one period on each of the days."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dnr_core.controls.levers import Choice
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.model.periods import Window
from dnr_core.model.results import LIMIT_TOLERANCE
from dnr_core.powerflow.flow import NO_GAUGES, Flow, Orders, solve_flow
from dnr_core.powerflow.gauges import Limits
from dnr_core.replay.tally import local_moves
from dnr_core.search.method import STEP_PENALTY_PU, Score
from dnr_core.search.task import SearchTask

ON_THE_LIMIT = 1e-6  # the search aims at the limits themselves, to within this
COLLAPSE_PU = 1e3  # the excess that stands for a step with no solution
# Every setting moves every voltage a little. With no leeway, a place that cannot be cured would
# forbid changes that have nothing to do with it. This is a third of a usual tap step.
INCURABLE_LEEWAY_PU = 0.002
FACTORIZING_PASSES = 150  # what a new tree costs
MOST_FOLLOWED_VALUES = 1_000_000  # gauges times steps whose cure is followed one by one
SIDES = np.array([-1.0, 1.0])  # turns a distance above the low and the high limit into an excess


class Excused(NamedTuple):
    """Moments at which a gauge was out of limits under every setting that was tried.

    There it is only held to being hardly worse than its worst today.
    """

    gauges: Ints
    moments: Bools  # [gauge, step]
    worst_today: Floats  # [gauge, 2] its lowest and highest value


@dataclass(frozen=True, eq=False)
class Trial:
    score: Score
    orders: Orders
    flow: Flow
    step_excess: Floats  # [step]
    loss_kwh: float
    followed_out: Bools  # [followed gauge, step]

    @property
    def choice(self) -> Choice:
        return self.score.choice

    @property
    def rank(self) -> tuple[float, float]:
        return self.score.rank

    @property
    def worst_excess(self) -> float:
        return max(0.0, float(self.step_excess.max()))


class Evaluator:
    """`effort` adds up that of the flows solved so far."""

    def __init__(
        self, task: SearchTask, window: Window, states: Floats, excused: Excused | None = None
    ) -> None:
        self.task, self.window = task, window
        self.levers, self.circuit = task.levers, task.circuit
        self.steps = task.steps(window, states)
        self.hours = task.hours(self.steps.step)
        self.limits = self.lenient_limits = task.tightened.get(window, task.limits)
        self.effort, self.followed = 0.0, NO_GAUGES
        self.excused: Excused | None = None
        self.size = 1.0  # the effort of the last trial
        self.read = np.flatnonzero(np.isfinite(self.limits.high))
        self._hours_out_today, self._trees = np.inf, set[frozenset[str]]()
        if excused and excused.moments.shape[1] == len(self.hours):
            self.excuse(excused)

    @cached_property
    def today(self) -> Trial:
        return self.trial(self.levers.today)

    def follow_todays_violations(self) -> None:
        """From now on, each trial tells at which steps the gauges that fail today are out."""
        excess = self.gauge_excess(self.today).max(axis=1)
        failing = np.argsort(-excess)[: (excess > ON_THE_LIMIT).sum()]
        self.followed = np.sort(failing[: MOST_FOLLOWED_VALUES // len(self.hours)])
        self._hours_out_today = self.today.score.hours_out

    def excuse(self, excused: Excused) -> None:
        self._hours_out_today = self.today.score.hours_out
        self.excused, self.followed = excused, excused.gauges
        low, high = (each.copy() for each in self.limits)
        at, (lowest, highest) = excused.gauges, excused.worst_today.T
        low[at] = np.where(lowest < low[at], lowest - INCURABLE_LEEWAY_PU, low[at])
        high[at] = np.where(highest > high[at], highest + INCURABLE_LEEWAY_PU, high[at])
        self.lenient_limits = Limits(low, high)

    def gauge_excess(self, trial: Trial) -> Floats:
        """[gauge, 2] how far it goes below and above its limits, excused or not."""
        with np.errstate(invalid="ignore"):
            excess = (trial.flow.extreme - np.column_stack(self.limits)) * SIDES
        return np.nan_to_num(excess, nan=-np.inf, posinf=np.inf, neginf=-np.inf)

    def limits_at(self, gauges: Ints, steps: Ints) -> tuple[Floats, Floats]:
        """[step, gauge] the low and the high limit, with the excuses."""
        low, high = (np.tile(each[gauges], (len(steps), 1)) for each in self.limits)
        if self.excused:
            shared, ours, theirs = np.intersect1d(gauges, self.followed, return_indices=True)
            lenient = self.excused.moments[np.ix_(theirs, steps)].T
            for limit, wider in zip((low, high), self.lenient_limits, strict=True):
                limit[:, ours] = np.where(lenient, wider[shared], limit[:, ours])
        return low, high

    def trial(self, choice: Choice) -> Trial:
        """Play the period. The cost is in kWh of the mean day; `Score` defines the violation."""
        task, steps, orders = self.task, self.steps, self.levers.orders(choice)
        if choice.open_switches not in self._trees:
            self._trees.add(choice.open_switches)
            self.effort += FACTORIZING_PASSES * (self.circuit.nodes.count + 300)
        flow = solve_flow(
            *(self.circuit, orders, task.demand, steps, self.lenient_limits),
            read=self.read,
            keep=self.followed,
        )
        self.effort, self.size = self.effort + flow.effort, flow.effort
        excess = np.where(flow.solved, flow.excess.max(axis=0), COLLAPSE_PU)
        low, high = (each[self.followed, None] for each in self.limits)
        beyond = np.maximum(low - flow.kept, flow.kept - high)
        followed_out = ~(beyond <= ON_THE_LIMIT)
        counted = (excess > LIMIT_TOLERANCE) | (beyond > LIMIT_TOLERANCE).any(axis=0)
        hours_out = float(self.hours @ counted)
        if self.excused:
            excess = np.fmax(excess, np.where(self.excused.moments, -np.inf, beyond).max(axis=0))
        out = excess > ON_THE_LIMIT
        penalty = STEP_PENALTY_PU * (excess[out] > LIMIT_TOLERANCE)
        violation = float((excess[out] + penalty) @ self.hours[out])
        # However mild they are, more hours out of limits than today is no improvement.
        added_hours = max(0.0, hours_out - self._hours_out_today - 1e-9)
        tolerated = violation > 0 and not (added_hours or penalty.any())
        cost_kwh = float(np.where(flow.solved, task.cost_kw(flow, steps.step), 0) @ self.hours)
        score = Score(
            choice=choice,
            cost_kwh=cost_kwh + self._cost_of_local_moves(orders, flow),
            violation=violation + added_hours,
            states_after=task.states_after(steps, flow.state),
            hours_out=hours_out,
            tolerated=tolerated * float(excess.max()) / LIMIT_TOLERANCE,
        )
        loss_kwh = float(np.where(flow.solved, flow.loss_kw, 0) @ self.hours)
        return Trial(score, orders, flow, excess, loss_kwh, followed_out)

    def _cost_of_local_moves(self, orders: Orders, flow: Flow) -> float:
        costs, steps = self.task.costs, self.steps
        if not (costs.local_tap or costs.capacitor):
            return 0.0
        before = np.where(
            steps.start_row < 0, np.roll(flow.state, 1, 1), steps.starts[steps.start_row].T
        )
        taps, banks = local_moves(orders, before, flow.state)
        share_of_days = 60 * self.hours / self.task.demand.minutes[steps.step]
        return float((costs.local_tap * taps + costs.capacitor * banks) @ share_of_days)
