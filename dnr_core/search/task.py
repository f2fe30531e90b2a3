"""What the search is given: the days that it works on, its levers, and the limits to aim at."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import time
from functools import cached_property, lru_cache

import numpy as np

from dnr_core.balanced.trees import Opened, Trees
from dnr_core.controls.levers import Choice, Levers
from dnr_core.errors import InputError
from dnr_core.linear import LinearModel
from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.options import Options
from dnr_core.model.periods import Window
from dnr_core.model.plan import settings_today
from dnr_core.model.scenario import Scenario, joined
from dnr_core.objectives import OBJECTIVES, Objective
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import NO_GAUGES, Flow, Orders, demand_of, solve_flow
from dnr_core.powerflow.gauges import Limits
from dnr_core.powerflow.tables import Demand, Steps
from dnr_core.replay.stability import (
    loop_gain,
    steepest_slopes,
    telling_steps,
    voltage_sensitivities,
)

DAYS_A_YEAR = 365
KEPT_SENSITIVITIES = 1_000_000  # pairs of inverters, over all the trees


def aimed_limits(circuit: Circuit, margin_pu: float) -> Limits:
    low_pu, high_pu = circuit.feeder.voltage_limits_pu
    if 2 * margin_pu > high_pu - low_pu - 1e-9:
        cause = f"{margin_pu:g} pu on each side leaves nothing of {low_pu:g} to {high_pu:g} pu"
        raise InputError(cause, place="voltage margin")
    return circuit.gauges.limits(low_pu + margin_pu, high_pu - margin_pu)


@dataclass(frozen=True)
class MoveCosts:
    """In kWh, for one operation."""

    switch: float
    tap: float
    capacitor: float
    local_tap: float
    setup_share: float  # of the move from today's state, that one day bears
    repeats: bool  # the move from the last period back to the first counts too

    @classmethod
    def of(cls, options: Options, day_count: int) -> "MoveCosts":
        switch, tap = options.switch_cost_kwh, options.tap_cost_kwh
        if (prices := options.prices) is None:
            return cls(switch, tap, 0.0, 0.0, 0.0, day_count > 1)
        per_kwh = prices.energy_per_kwh
        return cls(
            switch + prices.switch_operation / per_kwh,
            tap + prices.tap_step / per_kwh,
            prices.capacitor_operation / per_kwh,
            prices.tap_step / per_kwh,
            1 / DAYS_A_YEAR,
            True,
        )


VarSensitivities = Callable[[Opened], Floats]
"""For a tree, [step, der, der]: how each inverter's vars move each one's voltage, in pu a kvar."""


def sensitivities_on(circuit: Circuit, day: Scenario) -> VarSensitivities:
    """At the day's extremes. Each takes a flow for every inverter, so all periods share them."""
    orders, ders = Orders.of(circuit, settings_today(day.feeder)), np.arange(len(day.feeder.ders))

    @lru_cache(maxsize=max(1, KEPT_SENSITIVITIES // (1 + len(ders)) ** 2))
    def on(tree: Opened) -> Floats:
        steps = telling_steps(demand := demand_of(day), np.arange(day.step_count))
        states = np.tile(circuit.state_today[:, None], len(steps))
        return voltage_sensitivities(circuit, orders.with_open(tree), demand, steps, states, ders)

    return on


@dataclass(frozen=True, eq=False)
class SearchTask:
    """The search works on `days`, which may be only the typical and worst of the planning days.

    `weights` tell how many days each stands for, and `dawn_states` [day, state] where the local
    controls stand as each begins.
    """

    linear: LinearModel
    sensitivities: VarSensitivities
    days: Sequence[Scenario]
    weights: Floats
    dawn_states: Floats
    limits: Limits
    tightened: dict[Window, Limits] = field(default_factory=dict)  # by a chosen margin
    wished: bool = False  # some of its days are only wished for, which justifies no last resort

    @property
    def levers(self) -> Levers:
        return self.linear.levers

    @property
    def trees(self) -> Trees:
        return self.linear.trees

    @property
    def options(self) -> Options:
        return self.levers.options

    @property
    def circuit(self) -> Circuit:
        return self.levers.circuit

    @property
    def objective(self) -> Objective:
        return OBJECTIVES[self.options.objective]

    @cached_property
    def costs(self) -> MoveCosts:
        return MoveCosts.of(self.options, round(self.weights.sum()))

    @cached_property
    def steps_of_all_days(self) -> Scenario:
        return joined(list(self.days))

    @cached_property
    def demand(self) -> Demand:
        return demand_of(self.steps_of_all_days)

    @cached_property
    def day_of_step(self) -> Ints:
        return np.repeat(np.arange(len(self.days)), [day.step_count for day in self.days])

    def cost_kw(self, flow: Flow, steps: Ints) -> Floats:
        """[step] the objective's cost, less the part that no setting can save."""
        return self.objective.cost_kw(flow) - self._fixed_kw[steps]

    @cached_property
    def _fixed_kw(self) -> Floats:
        fixed_kw = self.objective.fixed_kw(self.levers.feeder, lambda: self._as_it_is(None)[1])
        return np.broadcast_to(fixed_kw, len(self.day_of_step))

    def loop_gain(self, choice: Choice) -> float:
        """Of its volt-var curves together: below 1 they are sure to settle."""
        slopes = steepest_slopes(self.levers.orders(choice))
        return loop_gain(slopes, self.sensitivities(choice.open_switches)) if slopes.any() else 0.0

    def steps(self, window: Window, states: Floats) -> Steps:
        """The window on each day, beginning there from that day's row of `states`."""
        firsts = np.searchsorted(self.day_of_step, range(len(self.days)))
        spans = zip(firsts, map(window.span, self.days), strict=True)
        steps = np.concatenate([first + np.array(span, dtype=int) for first, span in spans])
        day = self.day_of_step[steps]
        return Steps(steps, np.where(np.diff(day, prepend=-1) > 0, day, -1), states)

    def hours(self, steps: Ints) -> Floats:
        """What each step counts for in the mean day."""
        share = self.weights[self.day_of_step[steps]] / self.weights.sum()
        return self.demand.minutes[steps] * share / 60

    def window_hours(self, window: Window) -> float:
        return float(self.hours(self.steps(window, self.dawn_states).step).sum())

    def states_after(self, steps: Steps, state: Floats) -> Floats:
        """[day, state] at the window's end, from `state` [state, step]."""
        after = steps.starts.copy()
        after[self.day_of_step[steps.step]] = state.T  # the last of each day is written last
        return after

    def states_as_it_is(self, window: Window) -> Floats:
        """[day, state] at the window's start, on the feeder left alone."""
        if window.start is None:
            return self.dawn_states
        steps, flow = self._as_it_is(window.start)
        return self.states_after(steps, flow.state)

    def _as_it_is(self, until: time | None) -> tuple[Steps, Flow]:
        steps = self.steps(Window(None, until), self.dawn_states)
        orders = self.levers.orders(self.levers.today)
        return steps, solve_flow(
            self.circuit, orders, self.demand, steps, self.limits, read=NO_GAUGES
        )
