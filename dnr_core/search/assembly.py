"""Playing a schedule through all of its days, and turning what happened into a plan."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, get_args

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.model.options import Options
from dnr_core.model.periods import Window, clock_s, span_times
from dnr_core.model.plan import Margin, Period, Plan, Status
from dnr_core.model.results import LIMIT_TOLERANCE, DayResult, Unseen, Violation
from dnr_core.model.scenario import Scenario
from dnr_core.objectives import Objective
from dnr_core.powerflow import tables
from dnr_core.powerflow.flow import Orders, demand_of
from dnr_core.powerflow.gauges import Limits
from dnr_core.progress import Deadline
from dnr_core.replay.playing import Played, Schedule, play
from dnr_core.replay.stability import (
    loop_gain,
    steepest_slopes,
    telling_steps,
    voltage_sensitivities,
)
from dnr_core.replay.switching import switching_order
from dnr_core.replay.tally import Stretch
from dnr_core.search.margin import WorstDays
from dnr_core.search.method import Answer
from dnr_core.search.task import SearchTask

OnDay = Callable[[float], None]
"""Is told the share of the days that has been played."""


class PlayedSchedule:
    """A schedule played through some days, with what the search wants to know of it."""

    def __init__(
        self,
        schedule: Schedule,
        days: Sequence[Scenario],
        on_day: OnDay | None = None,
        for_margins: bool = False,
    ) -> None:
        self.schedule, self.days, periods = schedule, days, len(schedule.settings)
        self.minute_kwh = np.zeros(1440)  # lost in each minute of the mean day
        self.minute_out = np.zeros(1440)  # the minutes out of limits that begin in it, on all days
        self.first_states = [schedule.circuit.state_today] * periods  # as each period begins
        self.excess = np.full((periods, len(days)), -np.inf)  # the worst, of each period and day
        self.worst_days = [WorstDays(len(days)) for _ in range(periods * for_margins)]
        self._on_day, started_s = on_day, time.monotonic()
        self.played: Played = play(schedule, days, self._note)
        self.seconds = time.monotonic() - started_s

    def _note(self, day: int, stretch: Stretch) -> None:
        flow, scenario, steps = stretch.flow, stretch.scenario, stretch.steps
        kwh = flow.loss_kw * scenario.step_minutes[steps] / 60 / len(self.days)
        minute, out = (
            np.minimum(clock_s(scenario)[steps] // 60, 1439),
            flow.excess > LIMIT_TOLERANCE,
        )
        kinds = (
            1 * (out[tables.LOW] | out[tables.HIGH]) + out[tables.OVERLOAD] + out[tables.UNBALANCE]
        )
        np.add.at(self.minute_kwh, minute, kwh)
        np.add.at(self.minute_out, minute, kinds * scenario.step_minutes[steps])
        self.excess[stretch.period, day] = flow.excess.max()
        if day == 0:
            self.first_states[stretch.period] = stretch.before
        if self.worst_days:
            limited = self.schedule.circuit.gauges.with_limits
            self.worst_days[stretch.period].add(flow.extreme[:limited])
        if self._on_day and len(self.days) > 1 and steps.stop == scenario.step_count:
            self._on_day((day + 1) / len(self.days))

    def period_fields(self, number: int) -> dict[str, Any]:
        """What any period says of its settings and its replay. Times are on the first day."""
        tally, settings = self.played.periods[number], self.schedule.settings[number]
        start, end = span_times(self.days[0], self.schedule.spans(self.days[0])[number])
        return dict(settings) | {
            "start": start,
            "end": end,
            "ac_loss_kw": 60 * tally.loss_kwh / tally.minutes,
            "violation_minutes": tally.violation_minutes,
            "loop_gain": self._loop_gain(number),
        }

    @property
    def heaviest_day(self) -> Scenario:
        return self.days[int(np.argmax([each.loss_kwh for each in self.played.days]))]

    def total_kwh(self, objective: Objective) -> float:
        return sum(map(objective.total_kwh, self.played.periods))

    def worst(self, number: int, limits: Limits | None = None) -> Violation | None:
        """Of the limits that a plan answers for, the one that this period breaks furthest."""
        circuit = self.schedule.circuit
        limits = limits or circuit.gauges.limits(*circuit.feeder.voltage_limits_pu)
        return next(iter(self.played.periods[number].violations(limits, most=1)), None)

    def moment(self, violation: Violation) -> str:
        """Such as "at 13:05 ", or nothing for a single step."""
        if len(self.days) > 1:
            return f"at {violation.time:%H:%M} on {violation.time:%Y-%m-%d} "
        return f"at {violation.time:%H:%M} " if self.days[0].step_count > 1 else ""

    def _loop_gain(self, number: int) -> float | None:
        """On the period's own topology, at the telling steps of the day that loses most."""
        circuit = self.schedule.circuit
        orders = Orders.of(circuit, self.schedule.settings[number])
        slopes = steepest_slopes(orders)
        if not len(ders := np.flatnonzero(slopes)):
            return None
        day = self.heaviest_day if self.schedule.spans(self.heaviest_day)[number] else self.days[0]
        demand, steps = demand_of(day), np.array(self.schedule.spans(day)[number])
        steps = steps[telling_steps(demand, steps)]
        state = np.where(np.isnan(orders.held), self.first_states[number], orders.held)
        states = np.tile(state[:, None], len(steps))
        found = voltage_sensitivities(circuit, orders, demand, steps, states, ders)
        return round(loop_gain(slopes[ders], found), 3)


def by_period(by_minute: Floats, windows: Sequence[Window]) -> Floats:
    """The sums of a figure that is given for each minute of the day."""
    starts = [60 * each.start.hour + each.start.minute for each in windows[1:] if each.start]
    return np.array([part.sum() for part in np.split(by_minute, starts)])


class Outcome(NamedTuple):
    """A schedule that a search found, and how it plays on all the days."""

    task: SearchTask
    answers: list[Answer]
    replayed: PlayedSchedule
    margin: Margin | None

    @property
    def finished(self) -> bool:
        return all(answer.finished for answer in self.answers)

    def unfinished(self) -> "Outcome":
        return self._replace(answers=[replace(answer, finished=False) for answer in self.answers])


@dataclass
class Memory:
    """What plans on the same days and test days can share."""

    baseline: PlayedSchedule | None = None
    unseen_baseline: Played | None = None
    periods: dict[tuple[object, ...], Answer] = field(default_factory=dict)
    outcomes: dict[tuple[object, ...], Outcome] = field(default_factory=dict)

    def as_it_is(self, days: Sequence[Scenario], on_day: OnDay | None = None) -> PlayedSchedule:
        if not self.baseline:
            self.baseline = PlayedSchedule(Schedule.all_day(days[0].feeder), days, on_day)
        return self.baseline


def assemble(
    replayed: PlayedSchedule,
    periods: Sequence[Period],
    test_days: Sequence[Scenario],
    options: Options,
    memory: Memory,
    started_s: float,
    checking: Deadline | None = None,
    **details: Any,
) -> Plan:
    """The test days are first looked at here, when every setting has been chosen."""
    days, schedule = replayed.days, replayed.schedule
    first, baseline, unseen = days[0], memory.as_it_is(days), None
    if len(test_days):
        memory.unseen_baseline = memory.unseen_baseline or play(baseline.schedule, test_days)
        ours, theirs = play(schedule, test_days), memory.unseen_baseline
        calendar = _calendar(test_days, ours, theirs)
        unseen = Unseen(replay=ours.summary, baseline=theirs.summary, days=calendar)
    order = switching_order(
        first, periods, replayed.first_states, checking, isolate=options.out_of_service
    )
    return Plan(
        model=first.feeder.model,
        status=max((period.status for period in periods), key=get_args(Status).index),
        periods=tuple(periods),
        replay=replayed.played.summary,
        baseline=baseline.played.summary,
        days=_calendar(days, replayed.played, baseline.played),
        unseen=unseen,
        switching=tuple(order),
        profile_name=first.profile_name,
        options=options,
        feeder=first.feeder,
        seconds=time.monotonic() - started_s,
        **details,
    )


def _calendar(days: Sequence[Scenario], ours: Played, theirs: Played) -> tuple[DayResult, ...]:
    dates = getattr(days, "dates", None) or [day.times[0].item().date() for day in days]
    rows = zip(dates, ours.days, theirs.days, strict=True)
    return tuple(DayResult(day=day, replay=replay, baseline=base) for day, replay, base in rows)
