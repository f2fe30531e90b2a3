"""Playing a schedule through days in AC, and adding up what happens."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import time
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
    MOST_VIOLATIONS_KEPT,
    DayFigures,
    Moves,
    ReplaySummary,
    Violation,
)
from dnr_core.model.scenario import Scenario
from dnr_core.powerflow import tables
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import NO_GAUGES, Flow, Orders, demand_of, in_sequence, solve_flow
from dnr_core.powerflow.gauges import Limits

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


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive steps of one period on one day."""

    scenario: Scenario
    period: int
    steps: slice
    flow: Flow
    before: Floats  # the state of the controls
    orders: Orders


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
    read = np.arange(max(circuit.gauges.with_limits, keep.max(initial=0) + 1))
    length = max(tables.LANES, KEPT_VALUES // max(1, len(keep)) // tables.LANES * tables.LANES)
    for period, span in enumerate(schedule.spans(scenario)):
        orders = Orders.of(circuit, schedule.settings[period])
        guess = None  # each piece goes on from the last, as one long flow would
        for first in span[::length]:
            steps = range(first, min(first + length, span.stop))
            sequence = in_sequence(steps, state)
            flow = solve_flow(
                circuit, orders, demand, sequence, limits, read=read, keep=keep, guesses=guess
            )
            guess = flow.unknowns[None, -flow.guesses.shape[1] :]
            if not flow.solved.all():
                raise _collapse_error(scenario, first + int(flow.solved.argmin()))
            yield Stretch(scenario, period, slice(steps.start, steps.stop), flow, state, orders)
            state = flow.state[:, -1]


def local_moves(orders: Orders, before: Floats, state: Floats) -> tuple[Floats, Floats]:
    """[step] the tap steps and the capacitor operations that local controls make by themselves."""
    moved = np.abs(state - before) * np.isnan(orders.held)[:, None]
    count = len(orders.reference)
    return moved[:count].sum(axis=0), moved[2 * count :].sum(axis=0)


class Tally:
    """The totals of some stretches."""

    def __init__(self, circuit: Circuit, limits: Limits) -> None:
        self.circuit, self.limits, count = circuit, limits, circuit.gauges.with_limits
        self.minutes = self.loss_kwh = self.served_kwh = self.source_kwh = 0.0
        self.violation_minutes = self.overload_minutes = self.unbalance_minutes = 0.0
        self.local_tap_steps = self.local_capacitor_operations = 0
        self.extreme = np.full((count, 2), (np.inf, -np.inf))
        self.extreme_time = np.zeros((count, 2), dtype="datetime64[s]")
        self.minutes_out = np.zeros((count, 2))

    def add(self, stretch: Stretch) -> None:
        flow, minutes = stretch.flow, stretch.scenario.step_minutes[stretch.steps]
        self.minutes += float(minutes.sum())
        self.loss_kwh += float(flow.loss_kw @ minutes) / 60
        self.served_kwh += float(flow.served_kw @ minutes) / 60
        self.source_kwh += float(flow.source_kw @ minutes) / 60
        out = flow.excess > LIMIT_TOLERANCE
        self.violation_minutes += float(minutes[out[tables.LOW] | out[tables.HIGH]].sum())
        self.overload_minutes += float(minutes[out[tables.OVERLOAD]].sum())
        self.unbalance_minutes += float(minutes[out[tables.UNBALANCE]].sum())
        before = np.c_[stretch.before, flow.state[:, :-1]]
        taps, banks = local_moves(stretch.orders, before, flow.state)
        self.local_tap_steps += int(taps.sum())
        self.local_capacitor_operations += int(banks.sum())
        count = len(self.extreme)
        further = (flow.extreme[:count] - self.extreme) * (-1, 1) > 0
        self.extreme[further] = flow.extreme[:count][further]
        times = stretch.scenario.times[stretch.steps]
        self.extreme_time[further] = times[flow.extreme_at[:count][further]]
        self.minutes_out += flow.minutes_out[:count]

    def violations(self, limits: Limits | None = None, most: int | None = None) -> list[Violation]:
        """Worst first. Against other limits than its own, the minutes are still for its own."""
        gauges, count = self.circuit.gauges, len(self.extreme)
        bounds = np.column_stack(limits or self.limits)[:count]
        excess = (self.extreme - bounds) * (-1, 1)
        rows, sides = np.nonzero(excess > LIMIT_TOLERANCE)
        found: dict[tuple[str, str, str], Violation] = {}
        for at in np.argsort(-excess[rows, sides], kind="stable"):
            gauge, side = rows[at], sides[at]
            kind = ("low", "high", "overload", "unbalance")[gauges.kind[gauge] if side else 0]
            place, phase = gauges.describe(gauge)
            if (kind, place, phase) not in found and len(found) != most:
                found[kind, place, phase] = Violation(
                    kind=kind,
                    place=place,
                    phase=phase,
                    worst=self.extreme[gauge, side],
                    limit=bounds[gauge, side],
                    time=self.extreme_time[gauge, side].item(),
                    minutes=self.minutes_out[gauge, side],
                )
        return list(found.values())

    def voltage_range_pu(self) -> tuple[float, float]:
        """Where the limits apply; if that is nowhere, everywhere."""
        gauges = self.circuit.gauges
        shown = gauges.limited_buses[gauges.voltages.element]
        extreme = self.extreme[: len(shown)][shown | ~shown.any()]
        return float(extreme[:, 0].min()), float(extreme[:, 1].max())

    def day_figures(self, state: Floats) -> DayFigures:
        v_min_pu, v_max_pu = self.voltage_range_pu()
        return DayFigures(
            loss_kwh=self.loss_kwh,
            violation_minutes=self.violation_minutes,
            overload_minutes=self.overload_minutes,
            v_min_pu=v_min_pu,
            v_max_pu=v_max_pu,
            start_state=state.astype(int).tolist(),
        )

    def summary(self, schedule: Schedule, day_count: int = 1) -> ReplaySummary:
        gauges, (setup, between, back) = self.circuit.gauges, schedule.moves()
        counted = between if day_count == 1 else sum([between + back] * day_count, Moves())
        broken, (v_min_pu, v_max_pu) = (
            np.flatnonzero(self.minutes_out.any(axis=1)),
            self.voltage_range_pu(),
        )

        def places(kind: int) -> tuple[str, ...]:
            rows = broken[gauges.kind[broken] == kind]
            return tuple(dict.fromkeys(gauges.describe(row)[0] for row in rows))

        return ReplaySummary(
            loss_kwh=self.loss_kwh,
            served_kwh=self.served_kwh,
            source_kwh=self.source_kwh,
            violation_minutes=self.violation_minutes,
            overload_minutes=self.overload_minutes,
            unbalance_minutes=self.unbalance_minutes,
            v_min_pu=v_min_pu,
            v_max_pu=v_max_pu,
            buses_out_of_limits=places(tables.HIGH),
            overloaded_lines=places(tables.OVERLOAD),
            violations=self.violations(most=MOST_VIOLATIONS_KEPT),
            switch_operations=counted.switch_operations,
            tap_changes=counted.tap_steps,
            curve_changes=counted.curve_changes,
            local_tap_changes=self.local_tap_steps,
            local_capacitor_operations=self.local_capacitor_operations,
            setup_switch_operations=setup.switch_operations,
            setup_moves=setup,
            daily_moves=between + back,
        )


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
    circuit, figures = schedule.circuit, list[DayFigures]()
    limits, state = circuit.gauges.limits(*circuit.feeder.voltage_limits_pu), circuit.state_today
    whole, *periods = (Tally(circuit, limits) for _ in range(len(schedule.settings) + 1))
    for number, scenario in enumerate(days):
        day, start = Tally(circuit, limits), state
        for stretch in play_day(schedule, scenario, limits, start):
            for tally in (whole, day, periods[stretch.period]):
                tally.add(stretch)
            on_stretch(number, stretch)
            state = stretch.flow.state[:, -1]
        figures.append(day.day_figures(start))
    return Played(whole.summary(schedule, len(figures)), figures, periods)


def _collapse_error(scenario: Scenario, step: int) -> InputError:
    moment = scenario.times[step].item()
    return InputError(
        "the AC power flow has no solution: the load is more than the feeder can carry. "
        "Check the units of the loads and impedances, or scale the load down",
        file=scenario.feeder.name,
        place=f"at {moment:%H:%M} on {moment:%Y-%m-%d}" if scenario.step_count > 1 else "",
    )
