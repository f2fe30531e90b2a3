"""Planning for the most hosting capacity.

Capacity is no sum over the steps, so the search cannot minimize it. It is given wished-for sizes
instead: each bus gets a day of its own, made of the hardest steps with that size added, and the
limits must hold there too. The sizes grow while settings are found for them, and shrink when none
are. Only a bus's real capacity, measured on all the days, decides which settings are kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dnr_core.controls.levers import Levers
from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Ints, Times
from dnr_core.model.as_asked import known_id
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.periods import clock_s
from dnr_core.model.plan import HostingPoint
from dnr_core.model.scenario import Scenario, joined
from dnr_core.powerflow import tables
from dnr_core.powerflow.circuit import Circuit
from dnr_core.progress import Deadline
from dnr_core.replay.additions import (
    MOST_CHANGE_PU,
    Criterion,
    default_buses,
    plain_addition,
    solar_shape,
)
from dnr_core.replay.capacity import LEAST_KW, MOST_KW, BusCapacity, Capacities
from dnr_core.search.assembly import Outcome, PlayedSchedule
from dnr_core.search.day.operations import limit_operations, limits_operations
from dnr_core.search.day.sequence import Sequencer, keep_curves
from dnr_core.search.method import Answer
from dnr_core.search.schedules import Scheduler, linear_model
from dnr_core.search.task import SearchTask

MOST_BUSES = 12  # of more, this many are taken, evenly through the list
ROUNDS, MOST_IN_VAIN = 7, 2
FIRST_SHARE = 0.7  # of the size that moves a voltage by the most that is usually allowed
GROWTH, LEAST_GROWTH = 1.5, 1.03
SAME_SHARE = 0.01  # of a capacity: no reason to lose more
HARD_STEPS = 3  # of each period, by each measure
# An added day counts for little, so that today's limits and today's loss come first.
ADDED_WEIGHT, ADDED_MINUTES = 0.02, 5.0


@dataclass(frozen=True, eq=False)
class _Measured:
    answers: list[Answer]
    replayed: PlayedSchedule
    buses: list[BusCapacity]

    @property
    def kw(self) -> Floats:
        return np.array([each.kw for each in self.buses])

    def beats(self, other: "_Measured") -> bool:
        """By the geometric mean, so that no bus is given up; and with no lower median."""
        ours, theirs = self.kw + 1, other.kw + 1
        gain = min(
            np.log(ours / theirs).mean(), np.median(ours) / np.median(theirs) - 1 + 2 * SAME_SHARE
        )
        minutes = self.replayed.minute_out.sum() - other.replayed.minute_out.sum()
        return bool(gain > SAME_SHARE and minutes < 1e-6)

    def point(self, role: Literal["today", "least-loss", "tried", "chosen"]) -> HostingPoint:
        summary = self.replayed.played.summary
        return HostingPoint(
            role=role,
            capacity_kw={each.bus: each.kw for each in self.buses},
            loss_kwh=summary.loss_kwh,
            source_kwh=summary.source_kwh,
        )


def hosting_buses(feeder: Feeder, options: Options) -> tuple[list[str], list[str]]:
    """Those to plan for, and a note if they are only some of those asked for."""
    ids = {bus.id for bus in feeder.buses}
    named = dict.fromkeys(known_id(name, ids, "bus") for name in options.hosting_buses)
    buses = list(named) or default_buses(feeder)
    if not buses:
        raise InputError("the feeder has no bus, beside its sources, at which to make room")
    if len(buses) <= MOST_BUSES:
        return buses, []
    some = [buses[int((n + 0.5) * len(buses) / MOST_BUSES)] for n in range(MOST_BUSES)]
    return some, [
        f"Capacity was planned for {MOST_BUSES} of the {len(buses):,} buses: {', '.join(some)}. "
        "Name the buses that matter to plan for those."
    ]


class HostingSearch:
    """It starts from the plan of least loss, whose margins and set-once devices it keeps."""

    def __init__(
        self, scheduler: Scheduler, options: Options, buses: Sequence[str], least_loss: Outcome
    ) -> None:
        self.scheduler, self.options, self.buses = scheduler, options, buses
        self.least_loss, self.days = least_loss, scheduler.days
        self.season = scheduler.season(options, least_loss.task.levers.pins)
        feeder = scheduler.circuit.feeder
        added = [plain_addition(x).changed(id=f"added at {x}", inverter=False) for x in buses]
        self.circuit = Circuit(feeder.model_copy(update={"ders": (*feeder.ders, *added)}))
        self.failed_days: set[int] = set()  # on which some settings broke a limit today
        self.hard_times: Times = np.zeros(0, dtype=self.days[0].times.dtype)

    def run(self, deadline: Deadline) -> tuple[Outcome, tuple[HostingPoint, ...]]:
        """The best settings, and all that keep today's limits with what they cost."""
        progress, task = self.scheduler.progress, self.least_loss.task
        progress.tell(0.0, "Measuring the hosting capacity")
        left_alone = [answer.with_choice(task.levers.today) for answer in self.least_loss.answers]
        today = self._measured(left_alone, self.season.play(left_alone))
        first = self._measured(self.least_loss.answers, self.least_loss.replayed)
        may_stay = task.levers.choice(today.replayed.schedule.settings[0])
        allowed = may_stay and task.trees.allows(may_stay.open_switches)
        best = initial = today if allowed and today.beats(first) else first
        wished_kw, tried, finished = self._wished(best, self._first_sizes()), [], True
        step, in_vain = (1 - (start := progress.part[1])) / ROUNDS, 0
        for number in range(ROUNDS):
            settled = in_vain >= MOST_IN_VAIN and best is not initial
            if settled or not (wished_kw > LEAST_GROWTH * np.maximum(best.kw, LEAST_KW)).any():
                break
            if deadline.passed:
                finished = False
                break
            progress.part = start + number * step, start + (number + 1) * step
            progress.stage(0.0, 1.0, f", for {np.median(wished_kw):,.0f} kW more")
            answers = self._search(best.answers, wished_kw, deadline.share(0.6))
            finished &= all(answer.finished for answer in answers)
            found = self._without_setbacks(answers, best)
            if found.replayed.minute_out.sum() > first.replayed.minute_out.sum() + 1e-6:
                self.failed_days |= set(found.replayed.excess.argmax(axis=1).tolist())
            else:
                tried.append(found)
            best, in_vain = (found, 0) if found.beats(best) else (best, in_vain + 1)
            met = np.median(best.kw / wished_kw) * LEAST_GROWTH**2 >= 1
            wished_kw = self._wished(
                best,
                GROWTH * best.kw
                if met
                else np.sqrt(wished_kw * np.maximum(best.kw, wished_kw / 9)),
            )
        finished &= self.least_loss.finished
        answers = [replace(each, finished=finished, bound_kw=0.0) for each in best.answers]
        margin = self.least_loss.margin and self.least_loss.margin.changed(cost_kwh=None)
        others = (each.point("tried") for each in tried if each is not best)
        points = (today.point("today"), first.point("least-loss"), *others, best.point("chosen"))
        return Outcome(self.season.first.task, answers, best.replayed, margin), points

    def _capacities(self, replayed: PlayedSchedule, criteria: Sequence[Criterion]) -> Capacities:
        return Capacities(
            replayed.schedule, self.days, self.options.hosting_kind, criteria, self.buses
        )

    def _measured(self, answers: list[Answer], replayed: PlayedSchedule) -> _Measured:
        """The steps that bind, or are likely to, join the added days."""
        capacities = self._capacities(replayed, self.options.hosting_criteria)
        buses = [capacities.at(bus) for bus in self.buses]
        hard = np.array([each.time for each in buses if each.time], dtype=self.hard_times.dtype)
        if not len(self.hard_times) and len(capacities.shape):
            hard = np.r_[hard, capacities.times[_likely_to_bind(capacities)]]
        self.hard_times = np.union1d(self.hard_times, hard)
        return _Measured(answers, replayed, buses)

    def _without_setbacks(self, answers: list[Answer], best: _Measured) -> _Measured:
        """A period in which some bus has lost capacity goes back to the best settings so far."""
        found = self._measured(answers, self.season.play(answers))
        pairs = zip(found.buses, best.kw / LEAST_GROWTH, strict=True)
        lost = [each.time.time() for each, kw in pairs if each.time and each.kw < kw]
        mixed = [
            old if any(map(new.window.holds, lost)) else new
            for new, old in zip(answers, best.answers, strict=True)
        ]
        # A mixture could pass a cap on operations.
        if mixed in (answers, best.answers) or limits_operations(self.options, len(answers)):
            return found
        other = self._without_setbacks(mixed, best)
        return found if found.beats(other) else other

    def _first_sizes(self) -> Floats:
        by_change = self._capacities(self.least_loss.replayed, ["voltage-change"])
        return FIRST_SHARE * np.array([by_change.at(bus).kw for bus in self.buses])

    def _wished(self, best: _Measured, sizes_kw: Floats) -> Floats:
        """A bus is only asked to keep what it has, where no setting moves what limits it."""
        movable = {"voltage", *["rating"] * self.least_loss.task.trees.can_switch}
        grows = np.array([each.limit in movable for each in best.buses])
        wished_kw = np.clip(sizes_kw, best.kw, MOST_KW)
        return np.maximum(np.where(grows, wished_kw, best.kw / LEAST_GROWTH), LEAST_KW)

    def _search(
        self, known: Sequence[Answer], sizes_kw: Floats, deadline: Deadline
    ) -> list[Answer]:
        task, scheduler = self._task(sizes_kw), self.scheduler
        sequencer = Sequencer(task, scheduler.method, scheduler.progress, {})
        answers = [
            replace(each, finished=not each.window.span(task.days[-1]), excused=None, seeds=())
            for each in known
        ]
        answers = sequencer.solve_all(answers, deadline)
        if limits_operations(self.options, len(answers)):
            answers = limit_operations(sequencer, answers, deadline)
        return keep_curves(self.least_loss.task, self.days, answers)

    def _task(self, sizes_kw: Floats) -> SearchTask:
        """The days that the least loss was planned on, any that failed since, and the added."""
        base, options = self.least_loss.task, self.options
        failed = sorted(self.failed_days) if len(self.days) > len(base.days) else []
        days = [self._with_ders(day) for day in (*base.days, *(self.days[at] for at in failed))]
        hard, shape = self._hard_day()
        for row, size_kw in enumerate(sizes_kw, len(base.levers.feeder.ders)):
            days.append(day := self._with_ders(hard))
            day.der_kw[row] = size_kw * shape
        more, added = len(days) - len(base.days), (0, len(self.buses))
        levers, pins = Levers(self.circuit, options), base.levers.pins
        is_rating = self.circuit.gauges.kind == tables.OVERLOAD
        free = is_rating & ("rating" not in options.hosting_criteria)
        return SearchTask(
            linear=linear_model(
                days, levers.pinned(pins) if pins else levers, self.scheduler.restored
            ),
            sensitivities=lambda tree: np.pad(base.sensitivities(tree), ((0, 0), added, added)),
            days=days,
            weights=np.r_[base.weights, [ADDED_WEIGHT * base.weights.sum()] * more],
            dawn_states=np.r_[base.dawn_states, base.dawn_states[[0] * more]],
            limits=base.limits._replace(high=np.where(free, np.inf, base.limits.high)),
            tightened=base.tightened,
            wished=True,
        )

    def _hard_day(self) -> tuple[Scenario, Floats]:
        """The hard steps of all the days as one day, with an addition's output for each kW."""
        kind, parts, shapes = self.options.hosting_kind, [], []
        for day, sun in zip(self.days, solar_shape(self.days)[0], strict=True):
            if len(steps := np.flatnonzero(np.isin(day.times, self.hard_times))):
                midnight = self.days[0].times[0].astype("datetime64[D]")
                times = (midnight + clock_s(day)[steps].astype("timedelta64[s]")).astype(
                    day.times.dtype
                )
                parts.append(
                    replace(
                        day.at(steps), times=times, step_minutes=np.full(len(steps), ADDED_MINUTES)
                    )
                )
                shapes.append(
                    sun[steps]
                    if kind == "pv"
                    else np.full(len(steps), -1.0 if kind == "load" else 1.0)
                )
        order = np.argsort((hard := joined(parts)).times, kind="stable")
        return hard.at(order), np.concatenate(shapes)[order]

    def _with_ders(self, day: Scenario) -> Scenario:
        der_kw = np.r_[day.der_kw, np.zeros((len(self.buses), day.step_count))]
        return replace(day, feeder=self.circuit.feeder, der_kw=der_kw)


def _likely_to_bind(capacities: Capacities) -> Ints:
    """Of each period: the steps of most output, most flow its way, and least room for it."""
    shape, size = capacities.shape, np.abs(capacities.shape)
    flow = -np.sign(shape) * capacities.source_kw / (np.abs(capacities.source_kw).max() or 1)
    excess = capacities.excess[tables.LOW if shape[0] < 0 else tables.HIGH]
    measures = (size + 0.01 * flow, size + flow, excess + MOST_CHANGE_PU * size)
    periods = (np.flatnonzero(capacities.period == each) for each in np.unique(capacities.period))
    return np.concatenate([at[np.argsort(-x[at])[:HARD_STEPS]] for at in periods for x in measures])
