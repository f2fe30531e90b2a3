"""Playing a schedule through days in AC."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import time
from functools import cached_property, partial
from itertools import pairwise
from threading import Lock

import numpy as np

from dnr_core.controls.settings import completed, moves_between
from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.feeder import Feeder
from dnr_core.model.periods import first_steps
from dnr_core.model.plan import ScheduledSettings, Settings, settings_today
from dnr_core.model.results import (
    LIMIT_TOLERANCE,
    DayFigures,
    Moves,
    ReplaySummary,
)
from dnr_core.model.scenario import Scenario
from dnr_core.powerflow import tables
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import NO_GAUGES, Orders, demand_of, in_sequence, solve_flow
from dnr_core.powerflow.gauges import Limits
from dnr_core.replay.tally import Stretch, Tally

KEPT_VALUES = 2_000_000  # gauges times steps that one flow returns
_recent: list[Circuit] = []
_recent_lock = Lock()


def circuit_of(feeder: Feeder) -> Circuit:
    """The last one is remembered, since one feeder is usually played several times over."""
    with _recent_lock:
        if not (_recent and _recent[0].feeder is feeder):
            _recent[:] = [Circuit(feeder)]
        return _recent[0]


@dataclass(frozen=True, eq=False)
class Schedule:
    """Completed settings. Each holds from its clock time until the next, on any day."""

    circuit: Circuit
    settings: tuple[Settings, ...]
    changes: tuple[time, ...] = ()  # when each but the first begins
    tolerance_pu: float = LIMIT_TOLERANCE

    @classmethod
    def of(cls, feeder: Feeder, entries: Sequence[ScheduledSettings]) -> "Schedule":
        circuit, changes = circuit_of(feeder), [entry.start.time() for entry in entries[1:]]
        if changes != sorted(changes):
            raise InputError("the periods are not in the order of the clock")
        settings = (completed(feeder, entry, circuit.connectivity) for entry in entries)
        return cls(circuit, tuple(settings), tuple(changes))

    @classmethod
    def all_day(cls, feeder: Feeder, settings: Settings | None = None) -> "Schedule":
        """With no settings: the feeder as it is."""
        circuit = circuit_of(feeder)
        settings = completed(feeder, settings or settings_today(feeder), circuit.connectivity)
        return cls(circuit, (settings,))

    @cached_property
    def orders(self) -> list[Orders]:
        return [Orders.of(self.circuit, each) for each in self.settings]

    def tally(self) -> Tally:
        """An empty one, for all of the feeder's limits."""
        return Tally(self.circuit, self._limits, self.tolerance_pu)

    @cached_property
    def _limits(self) -> Limits:
        return self.circuit.gauges.all_limits()

    def spans(self, scenario: Scenario) -> list[range]:
        cuts = [0, *first_steps(scenario, self.changes), scenario.step_count]
        return [range(*pair) for pair in pairwise(cuts)]

    def moves(self) -> tuple[Moves, Moves, Moves]:
        """From today's state to the first period; between periods; from the last to the first."""
        feeder, settings = self.circuit.feeder, self.settings
        return (
            moves_between(feeder, settings_today(feeder), settings[0]),
            sum((moves_between(feeder, *pair) for pair in pairwise(settings)), Moves()),
            moves_between(feeder, settings[-1], settings[0]),
        )


def play_day(
    schedule: Schedule,
    scenario: Scenario,
    limits: Limits,
    state: Floats | None = None,
    keep: Ints = NO_GAUGES,
) -> Iterator[Stretch]:
    """The local controls start from `state`, or else as they are today."""
    circuit, demand = schedule.circuit, demand_of(scenario)
    state = circuit.state_today if state is None else state
    read = np.arange(max(circuit.gauges.reported, keep.max(initial=0) + 1))
    length = max(tables.LANES, KEPT_VALUES // max(1, len(keep)) // tables.LANES * tables.LANES)
    solve = partial(solve_flow, read=read, keep=keep, counted_beyond=schedule.tolerance_pu)
    for period, span in enumerate(schedule.spans(scenario)):
        orders = schedule.orders[period]
        guess = None  # each piece goes on from the last, as one long flow would
        for first in span[::length]:
            steps = range(first, min(first + length, span.stop))
            sequence = in_sequence(steps, state)
            flow = solve(circuit, orders, demand, sequence, limits, guesses=guess)
            guess = flow.unknowns[None, -flow.guesses.shape[1] :]
            if not flow.solved.all():
                raise _collapse_error(scenario, first + int(flow.solved.argmin()))
            yield Stretch(scenario, period, slice(steps.start, steps.stop), flow, state, orders)
            state = flow.state[:, -1]


@dataclass(frozen=True, eq=False)
class Played:
    summary: ReplaySummary
    days: list[DayFigures]
    periods: list[Tally]


def play(
    schedule: Schedule,
    days: Iterable[Scenario],
    on_stretch: Callable[[int, Stretch], None] = lambda day, stretch: None,
) -> Played:
    """Totals only, so memory does not grow. Each day goes on from where the last one left off."""
    figures, state = list[DayFigures](), schedule.circuit.state_today
    periods = [schedule.tally() for _ in schedule.settings]
    whole = schedule.tally() if len(periods) > 1 else periods[0]
    for number, scenario in enumerate(days):
        day, start = schedule.tally(), state
        for stretch in play_day(schedule, scenario, day.limits, start):
            day.add(stretch, *{whole, periods[stretch.period]})
            on_stretch(number, stretch)
            state = stretch.flow.state[:, -1]
        figures.append(day.day_figures(start))
    return Played(whole.summary(schedule.moves(), len(figures)), figures, periods)


def _collapse_error(scenario: Scenario, step: int) -> InputError:
    moment = scenario.times[step].item()
    return InputError(
        "the AC power flow has no solution: the load is more than the feeder can carry. "
        "Check the units of the loads and impedances, or scale the load down",
        file=scenario.feeder.name,
        place=f"at {moment:%H:%M} on {moment:%Y-%m-%d}" if scenario.step_count > 1 else "",
    )
