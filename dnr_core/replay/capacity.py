"""A bus's hosting capacity: the largest addition that, with every smaller one, breaks no criterion.

Sensitivities rank the steps. Sizes are tried upwards in AC on the hardest few, and the result is
then tried, with smaller sizes, on the others. Local controls make a limit break at one size and
hold at a larger one, so no bisection would do.
"""

from collections.abc import Callable, Collection, Sequence
from datetime import datetime
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.model.devices import Der
from dnr_core.model.record import Record
from dnr_core.model.scenario import Scenario
from dnr_core.powerflow.flow import Orders
from dnr_core.powerflow.tables import HIGH, LANES
from dnr_core.replay.additions import (
    MOST_CHANGE_PU,
    AdditionKind,
    Additions,
    Criterion,
    plain_addition,
)
from dnr_core.replay.playing import Schedule

MOST_KW, LEAST_KW = 20_000.0, 1.0
EFFORT = 500_000  # for one bus: the trials that confirm its capacity, times the effort of a pass
FEWEST_TRIALS, MOST_TRIALS = 96, 6_000
RANKED_GAUGES, MOVED_GAUGES = 128, 12
UPWARD_RATIO = 1.5
LINEAR_DOUBT = 1.5  # the factor by which sensitivities may misjudge a change of voltage
PRECISION = 0.004  # of a capacity
# The shares of a capacity at which it is confirmed, as far as the effort reaches.
SHARES = np.array(
    [
        *(1, 0.97, 0.5, 0.9, 0.75, 0.94, 0.82, 0.62, 0.35, 0.985, 0.955, 0.92, 0.86, 0.78, 0.68),
        *(0.56, 0.88, 0.84, 0.8, 0.72, 0.65, 0.59, 0.53, 0.46, 0.42, 0.38, 0.3, 0.25, 0.2, 0.1),
    ]
)
Test = Callable[[Ints, Floats], Bools]
"""Whether each of some steps breaks a criterion, with an addition of its own size."""


class BusCapacity(Record):
    """With no `limit`, nothing binds up to the largest size that is tried."""

    bus: str
    kw: float
    limit: Criterion | Literal["no-supply"] | None = None
    place: str | None = Field(None, description="The bus, or for a rating the branch, that binds")
    phase: str | None = Field(None, description="Empty in a balanced feeder")
    time: datetime | None = None
    cause: str = Field("", description="The same in words")


class _Found(NamedTuple):
    """`kw` holds, and `beyond_kw` breaks at `step`. That is None if nothing has broken."""

    kw: float
    beyond_kw: float = np.inf
    step: int | None = None


class Capacities(Additions):
    def __init__(
        self,
        schedule: Schedule,
        days: Sequence[Scenario],
        kind: AdditionKind,
        criteria: Collection[Criterion],
        buses: Collection[str],
        effort: float = EFFORT,
    ) -> None:
        super().__init__(schedule, days, kind, criteria, buses)
        self.trials = int(np.clip(effort / self.circuit.pass_effort, FEWEST_TRIALS, MOST_TRIALS))

    def under(self, schedule: Schedule, days: Sequence[Scenario]) -> "Capacities":
        """The same question, with other settings."""
        effort = self.trials * self.circuit.pass_effort
        return Capacities(schedule, days, self.kind, self.criteria, self.circuit.open_to, effort)

    def at(self, bus: str, most_kw: float = MOST_KW, inverter: Der | None = None) -> BusCapacity:
        """Up to `most_kw`, at unity power factor or through this `inverter` at that bus."""
        if self.is_dark(bus):
            return BusCapacity(bus=bus, kw=0, limit="no-supply", cause="it has no supply")
        if not len(self.shape):
            return BusCapacity(bus=bus, kw=most_kw)
        orders = self.orders(inverter or plain_addition(bus))
        per_kw, frozen = self._sensitivities(orders), False
        by_change = "voltage-change" in self.criteria and len(self.voltages)
        pressure = self._pressure_of_change(per_kw) if by_change else np.zeros(1)
        change_kw = 1 / max(pressure.max(), 1e-9)  # by the sensitivities alone
        ceiling_kw = min(most_kw, LINEAR_DOUBT * change_kw)
        while True:
            found = self._by_limits(orders, per_kw, _Found(ceiling_kw))
            if LINEAR_DOUBT * found.kw > change_kw:
                lower = self._by_change(orders, per_kw, pressure, found)
                found, frozen = lower, lower is not found
            if found.step is not None or ceiling_kw == most_kw:
                break
            ceiling_kw = most_kw
        if found.step is None:
            return BusCapacity(bus=bus, kw=most_kw)
        criterion, gauge, value = self.breach(orders, found.step, found.beyond_kw, frozen)
        place, phase = (bus, "") if gauge is None else self.circuit.gauges.describe(gauge)
        return BusCapacity(
            bus=bus,
            kw=np.floor(10 * found.kw) / 10,
            limit=criterion,
            place=place,
            phase=phase,
            time=self.times[found.step].item(),
            cause=self._cause(criterion, gauge, value),
        )

    def _sensitivities(self, orders: Sequence[Orders]) -> Floats:
        """[period, gauge] for each kW of output, at each period's fullest step. None acts."""
        every, size = np.arange(len(self.without)), np.abs(self.shape)
        periods = np.unique(self.period)
        steps = np.array([np.where(self.period == each, size, 0).argmax() for each in periods])
        nudge_kw, per_kw = 0.01 * self.circuit.nodes.base_kva, np.zeros((len(orders), len(every)))
        for at, flow in self.flows(orders, steps, nudge_kw / size[steps], every, frozen=True):
            if flow.solved.all():
                per_kw[periods[at]] = (flow.kept - self.without[:, steps[at]]).T / nudge_kw
        return np.nan_to_num(per_kw, posinf=0, neginf=0)

    def _pressure_of_change(self, per_kw: Floats) -> Floats:
        most = np.abs(per_kw[:, self.voltages]).max(axis=1)[self.period] * np.abs(self.shape)
        # A heavier flow makes a feeder softer, which tells apart steps of the same output.
        heavy = np.abs(self.source_kw) / (np.abs(self.source_kw).max() or 1)
        return most * (1 + 0.05 * heavy) / MOST_CHANGE_PU

    def _by_change(
        self, orders: Sequence[Orders], per_kw: Floats, pressure: Floats, found: _Found
    ) -> _Found:
        """The change grows steadily with the size, so each step needs one trial at most."""
        moved = np.argsort(-np.abs(per_kw[:, self.voltages]), axis=1)[:, :MOVED_GAUGES]
        test = partial(self.changes_a_voltage, orders, read=self.voltages[np.unique(moved)])
        return _lowered(found, test, pressure, min(len(pressure), self.trials // 4))

    def _by_limits(self, orders: Sequence[Orders], per_kw: Floats, found: _Found) -> _Found:
        at, (low, high) = self.watched, self.limits
        if not len(at):
            return found
        steepest = per_kw[np.abs(per_kw).argmax(axis=0), np.arange(per_kw.shape[1])][at]
        is_rating = self.circuit.gauges.kind[at] != HIGH
        rising = (steepest > 0) | is_rating  # a flow that falls at first turns round in the end
        room = np.where(rising, high[at] - self.highest[at], self.lowest[at] - low[at])
        nearness = np.abs(steepest) / np.maximum(room, self.worse[at])
        ranked = at[np.argsort(-nearness)[:RANKED_GAUGES]]
        without, slope = self.without[ranked], per_kw[:, ranked].T[:, self.period]
        least, most = self.allowed(ranked, np.arange(len(self.shape)))
        least = np.where(np.isinf(least), -most, least)
        shares = slope / (np.where(slope > 0, most, least) - without)
        pressure = np.nan_to_num(shares).max(axis=0, initial=0) * np.abs(self.shape)
        # A rating off the addition's path feels only the voltage, and so needs to be near already.
        felt = 1.25 * self.highest[at] + 4 * np.abs(steepest) * found.kw > 1
        test = partial(self.breaks_a_limit, orders, read=at[felt | ~is_rating])
        # A control's step can push any voltage over either limit, so those nearest one rank too.
        nearest = np.argsort(-self.excess.max(axis=0), kind="stable")
        return _lowered(found, test, pressure, self.trials, nearest)

    def _cause(self, criterion: Criterion, gauge: int | None, value: float) -> str:
        if gauge is None:
            return "the power flow has no solution"
        gauges = self.circuit.gauges
        place, phase = gauges.describe(gauge)
        where = place + (f" (phase {phase})" if phase else "")
        if criterion == "rating":
            device = gauges.protection.get(gauge)
            return f"{where} trips {device}" if device else f"{where} goes over its rating"
        if criterion == "voltage-change":
            way = "rises" if value > 0 else "falls"
            return f"the voltage at bus {where} {way} by more than {MOST_CHANGE_PU:g} pu"
        low, high = (each[gauge] for each in self.limits)
        side = f"above {high:g}" if value > (low + high) / 2 else f"below {low:g}"
        return f"the voltage at bus {where} goes {side} pu"


def _lowered(
    found: _Found, test: Test, pressure: Floats, trials: int, also: Ints | None = None
) -> _Found:
    """The capacity under one more test. `pressure` is 1 over each step's linear estimate of it.

    The steps rank by that, taking turns with those of a second ranking if there is one.
    """
    ranking = np.argsort(-pressure, kind="stable")
    if also is not None:
        turns = np.column_stack([ranking, also]).ravel()
        ranking = turns[np.sort(np.unique(turns, return_index=True)[1])]
    start_kw = min(found.kw, 1 / max(pressure.max(), 1e-9))
    found = _scanned(found, test, ranking[:LANES], max(LEAST_KW, start_kw / 2))
    steps, shares = _confirming(ranking, trials)
    while found.kw > LEAST_KW and (broken := _first_broken(test, steps, shares * found.kw)):
        found = _narrowed(test, *broken)
    return found


def _scanned(found: _Found, test: Test, steps: Ints, kw: float) -> _Found:
    """Upwards from `kw`, until one of these steps breaks."""
    while not (broken := test(steps, np.full(len(steps), kw := min(kw, found.kw)))).any():
        if kw == found.kw:
            return found
        kw *= UPWARD_RATIO
    return _narrowed(test, steps[broken], kw)


def _first_broken(test: Test, steps: Ints, kw: Floats) -> tuple[Ints, float] | None:
    """The smallest size that breaks, in the first batch where any does, and its steps."""
    first, count = 0, 4 * LANES
    while first < len(steps):
        some = slice(first, first + count)
        if (broken := test(steps[some], kw[some])).any():
            least_kw = kw[some][broken].min()
            return steps[some][broken & (kw[some] == least_kw)], float(least_kw)
        first, count = some.stop, min(4 * count, 512)
    return None


def _narrowed(test: Test, steps: Ints, beyond_kw: float) -> _Found:
    """The size at which the first of these steps begins to break, below one at which all do."""
    kw, steps, span = 0.0, steps[:LANES], 0.5
    while beyond_kw - kw > max(PRECISION * beyond_kw, LEAST_KW / 4):
        count = max(2, LANES // len(steps))
        sizes = np.linspace(max(kw, span * beyond_kw), beyond_kw, count + 1, endpoint=False)
        sizes = sizes[1:] if kw else sizes[:-1]
        broken = test(np.tile(steps, count), np.repeat(sizes, len(steps))).reshape(count, -1)
        first = int(np.r_[broken.any(axis=1), True].argmax())
        if first < count:
            steps, beyond_kw = steps[broken[first]], float(sizes[first])
        kw, span = (float(sizes[first - 1]), 0.0) if first else (kw, span / 2)
    return _Found(kw, beyond_kw, int(steps[0]))


def _confirming(ranking: Ints, trials: int) -> tuple[Ints, Floats]:
    """Steps, and shares of the capacity to try at them. Harder steps get more of the sizes."""
    ranks, turns = np.divmod(np.arange(min(len(ranking), trials) * len(SHARES)), len(SHARES))
    chosen = np.argsort((ranks + LANES) * (turns + 1), kind="stable")[:trials]
    if trials == len(ranking):
        return ranking, np.ones(trials)
    return ranking[ranks[chosen]], SHARES[turns[chosen]]
