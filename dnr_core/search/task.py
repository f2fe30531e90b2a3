"""What the search is given: the days that it works on, its levers, and the limits to aim at."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dnr_core.balanced.trees import Trees
from dnr_core.controls.levers import Levers
from dnr_core.errors import InputError
from dnr_core.linear import LinearModel
from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.options import Options
from dnr_core.model.periods import Window
from dnr_core.model.scenario import Scenario, joined
from dnr_core.objectives import Objective, objective_of
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import NO_GAUGES, demand_of, solve_flow
from dnr_core.powerflow.gauges import Limits
from dnr_core.powerflow.tables import Demand, Steps

DAYS_A_YEAR = 365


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


@dataclass(frozen=True, eq=False)
class SearchTask:
    """The search works on `days`, which may be only the typical and worst of the planning days.

    `weights` tell how many days each stands for, and `dawn_states` [day, state] where the local
    controls stand as each begins.
    """

    linear: LinearModel
    days: Sequence[Scenario]
    weights: Floats
    dawn_states: Floats
    limits: Limits
    tightened: dict[Window, Limits] = field(default_factory=dict)  # by a chosen margin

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
        return objective_of(self.options)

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

    def at_unity_today(self, group: int) -> bool:
        return all(self.levers.feeder.ders[at].mode is None for at in self.levers.groups[group])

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
        steps = self.steps(Window(None, window.start), self.dawn_states)
        orders = self.levers.orders(self.levers.today)
        flow = solve_flow(self.circuit, orders, self.demand, steps, self.limits, read=NO_GAUGES)
        return self.states_after(steps, flow.state)
