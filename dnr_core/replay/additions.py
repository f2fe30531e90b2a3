"""Trying more generation or load at a bus, against the same steps without it.

The addition is constant power, spread over the bus's phases. Each step starts from the taps and
capacitor states that it has without the addition.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.model.devices import Der
from dnr_core.model.feeder import Feeder
from dnr_core.model.periods import clock_s
from dnr_core.model.results import ReplaySummary
from dnr_core.model.scenario import Scenario
from dnr_core.powerflow import tables
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import Flow, Orders, demand_of, solve_flow
from dnr_core.powerflow.gauges import Limits
from dnr_core.powerflow.tables import Demand, Steps
from dnr_core.replay.playing import Schedule, play_day
from dnr_core.replay.tally import Stretch

AdditionKind = Literal["pv", "generation", "load"]
Criterion = Literal["voltage", "rating", "voltage-change"]
# Beyond a limit, a gauge counts only where the addition makes it this much worse.
WORSE_PU, WORSE_SHARE = 0.001, 0.01
MOST_CHANGE_PU = 0.03
MOST_BYTES = 400 * 2**20  # for the steps that are kept; more steps than fit are thinned out
_UNLIMITED_KW = 1e9
_PICKS = 4  # of each run of steps that is thinned out


class Breach(NamedTuple):
    """The criterion that an addition breaks at one step. With no solution there is no gauge."""

    criterion: Criterion
    gauge: int | None
    value: float


def default_buses(feeder: Feeder) -> list[str]:
    """Those of the primary; or all, on a feeder that has none. Never a source."""
    sources = {source.bus for source in feeder.sources}
    buses = [bus for bus in feeder.buses if bus.id not in sources and not bus.added_at]
    return [bus.id for bus in [each for each in buses if not each.is_service] or buses]


def solar_kw(day: Scenario) -> Floats:
    """[step] what the sun offers to all of the feeder's PV."""
    return day.der_kw[[der.kind == "solar" for der in day.feeder.ders] or slice(None)].sum(axis=0)


def clear_sky(day: Scenario) -> Floats:
    """[step] half a sine from 06:00 to 18:00. A single step, as at nominal load, has full sun."""
    hours = clock_s(day) / 3600 + day.step_minutes / 120
    return np.sin(np.pi * (hours - 6) / 12).clip(0) if day.step_count > 1 else np.ones(1)


def solar_shape(days: Sequence[Scenario]) -> tuple[list[Floats], bool]:
    """Each day's sun, with 1 at the highest step of all; and whether it is the feeder's own."""
    shapes = [solar_kw(day) for day in days]
    if not (own := any(each.max() > 0 for each in shapes)):
        shapes = [clear_sky(day) for day in days]
    highest = max(each.max() for each in shapes) or 1.0
    return [each.clip(0) / highest for each in shapes], own


def addition_shapes(days: Sequence[Scenario], kind: AdditionKind) -> list[Floats]:
    """For each day, [step] what an addition gives for each kW of its size. A load's is negative."""
    if kind == "pv":
        return solar_shape(days)[0]
    return [np.full(day.step_count, -1.0 if kind == "load" else 1.0) for day in days]


def plain_addition(bus: str) -> Der:
    """Of any size, at unity power factor."""
    return Der(id="addition", bus=bus, kw=_UNLIMITED_KW, kvar=0)


class Additions:
    """A schedule played through its days, and kept at each step that an addition can change.

    Arrays are [step] or [row, step] over those steps. `shape` is the addition's output for each kW
    of its size, and so negative for a load.
    """

    def __init__(
        self,
        schedule: Schedule,
        days: Sequence[Scenario],
        kind: AdditionKind,
        criteria: Collection[Criterion],
        buses: Collection[str],
    ) -> None:
        circuit = schedule.circuit
        if not circuit.open_to.issuperset(buses):
            circuit = Circuit(circuit.feeder, open_to=buses)
        self.circuit, self.kind, self._day_count = circuit, kind, len(days)
        self.schedule, self.criteria = replace(schedule, circuit=circuit), criteria
        self._play(days, addition_shapes(days, kind))
        gauges, (low, high) = circuit.gauges, circuit.gauges.all_limits()
        is_voltage = gauges.kind == tables.HIGH
        is_rating = np.isin(gauges.kind, (tables.OVERLOAD, tables.SERVICE_OVERLOAD))
        self.voltages = np.flatnonzero(is_voltage & np.isfinite(high))
        counts = is_voltage & ("voltage" in criteria) | is_rating & ("rating" in criteria)
        self.watched = np.flatnonzero(counts & np.isfinite(high))
        self.limits, self.worse = Limits(low, high), np.where(is_voltage, WORSE_PU, WORSE_SHARE)
        self.lowest, self.highest = (
            extreme.reduce(self.without, axis=1, initial=start)
            for extreme, start in ((np.fmin, np.inf), (np.fmax, -np.inf))
        )
        # Most gauges are never near a limit, so the flow itself can hold them to it.
        at, worse = self.watched, self.worse[self.watched]
        near = (self.lowest[at] - worse < low[at]) | (self.highest[at] + worse > high[at])
        self.near, self._plain = at[near], Limits(low.copy(), high.copy())
        self._plain.low[self.near], self._plain.high[self.near] = -np.inf, np.inf

    def _play(self, days: Sequence[Scenario], shapes: Sequence[Floats]) -> None:
        feeder, count = self.circuit.feeder, self.circuit.gauges.reported
        step_bytes = 4 * count + 8 * (2 * len(feeder.loads) + len(feeder.ders))
        lit, room = sum(map(np.count_nonzero, shapes)), MOST_BYTES // step_bytes
        self.thinned = lit > room
        run = -(-_PICKS * lit // room) if self.thinned else 1
        size = min(lit, room + _PICKS * len(days) * len(self.schedule.settings))
        self.tally, state, kept = self.schedule.tally(), self.circuit.state_today, 0
        arrays = dict[str, np.ndarray]()
        for day, shape in zip(days, shapes, strict=True):
            demand = demand_of(day)
            for stretch in play_day(self.schedule, day, self.tally.limits, state, np.arange(count)):
                self.tally.add(stretch)
                flow, state = stretch.flow, stretch.flow.state[:, -1]
                at = _telling(stretch, shape[stretch.steps], run)[: size - kept]
                steps = stretch.steps.start + at
                found = {name: part[..., steps] for name, part in demand._asdict().items()} | {
                    "without": flow.kept[:, at].astype(np.float32),
                    "state": flow.state[:, at],
                    "excess": flow.excess[: tables.OVERLOAD, at],
                    "source_kw": flow.source_kw[at],
                    "period": np.full(len(at), stretch.period),
                    "times": day.times[steps],
                    "shape": shape[steps],
                }
                for name, values in found.items():
                    if name not in arrays:
                        arrays[name] = np.empty((*values.shape[:-1], size), values.dtype)
                    arrays[name][..., kept : kept + len(at)] = values
                kept += len(at)
        if kept < size:
            for name, values in arrays.items():
                arrays[name] = values[..., :kept].copy()
        self._demand = Demand(*(arrays[name] for name in Demand._fields))
        self.without, self.state = arrays["without"], arrays["state"]
        self.period, self.times = arrays["period"], arrays["times"]
        self.shape, self.source_kw = arrays["shape"], arrays["source_kw"]
        self.excess = arrays["excess"]  # [LOW and HIGH, step]

    def summary(self) -> ReplaySummary:
        """Of the days without any addition."""
        return self.tally.summary(self.schedule.moves(), self._day_count)

    def orders(self, der: Der) -> list[Orders]:
        """Each period's, with this addition. Its flows owe nothing to those of an earlier one."""
        factors = (self.circuit.factors(each.open_switches) for each in self.schedule.orders)
        self._guesses = [each.first_guess for each in factors]
        return [each.with_added(self.circuit, der) for each in self.schedule.orders]

    def is_dark(self, bus: str) -> bool:
        """It has no supply on some phase, in some period."""
        nodes = self.circuit.nodes
        at = [nodes.at(bus, node) for node in nodes.bus[bus].phases]
        darks = (self.circuit.factors(each.open_switches).dark for each in self.schedule.orders)
        return any(dark and dark.nodes[at].any() for dark in darks)

    def flows(
        self,
        orders: Sequence[Orders],
        steps: Ints,
        kw: Floats,
        keep: Ints,
        read: Ints | None = None,
        frozen: bool = False,
    ) -> Iterator[tuple[Ints, Flow]]:
        """Each of the steps with its own size: period by period, the places in `steps` and flow."""
        periods, read = self.period[steps], keep if read is None else read
        for period in np.unique(periods):
            at = np.flatnonzero(periods == period)
            own, count = steps[at], np.arange(len(at))
            demand = Demand(*(part.take(own, axis=-1) for part in self._demand))
            demand = demand._replace(der_kw=np.vstack([demand.der_kw, kw[at] * self.shape[own]]))
            guess = self._guesses[period]
            how = {"read": read, "keep": keep, "frozen": frozen, "guesses": guess}
            starts = Steps(count, count, self.state[:, own].T)
            flow = solve_flow(self.circuit, orders[period], demand, starts, self._plain, **how)
            if flow.solved.all():
                self._guesses[period] = flow.unknowns[None, -guess.shape[1] - 2 : -2]
            yield at, flow

    def breaks_a_limit(
        self, orders: Sequence[Orders], steps: Ints, kw: Floats, read: Ints
    ) -> Bools:
        """With the local controls acting. The gauges in `read` must include the `near` ones."""
        broken = np.zeros(len(steps), dtype=bool)
        for at, flow in self.flows(orders, steps, kw, self.near, read):
            beyond = (flow.excess > 0).any(axis=0) | (flow.service_excess > 0) | ~flow.solved
            broken[at] = beyond | (self._excess(self.near, steps[at], flow.kept) > 0).any(axis=0)
        return broken

    def changes_a_voltage(
        self, orders: Sequence[Orders], steps: Ints, kw: Floats, read: Ints
    ) -> Bools:
        """Whether one of the voltages in `read` moves too far, with taps and capacitors frozen."""
        broken = np.zeros(len(steps), dtype=bool)
        for at, flow in self.flows(orders, steps, kw, read, frozen=True):
            change = np.abs(flow.kept - self.without[np.ix_(read, steps[at])])
            broken[at] = (change > MOST_CHANGE_PU).any(axis=0) | ~flow.solved
        return broken

    def breach(self, orders: Sequence[Orders], step: int, kw: float, frozen: bool) -> Breach:
        """The gauge that is furthest beyond what it may do, at a step and size that break."""
        steps, gauges = np.array([step]), self.voltages if frozen else self.watched
        ((_, flow),) = self.flows(orders, steps, np.array([kw]), gauges, frozen=frozen)
        if not flow.solved.all():
            return Breach("voltage-change" if frozen else "voltage", None, 0.0)
        if frozen:
            change = np.nan_to_num(flow.kept[:, 0] - self.without[gauges, step])
            worst = int(np.abs(change).argmax())
            return Breach("voltage-change", int(gauges[worst]), float(change[worst]))
        worst = int(np.nanargmax(self._excess(gauges, steps, flow.kept)[:, 0] / self.worse[gauges]))
        is_voltage = self.circuit.gauges.kind[gauges[worst]] == tables.HIGH
        criterion: Criterion = "voltage" if is_voltage else "rating"
        return Breach(criterion, int(gauges[worst]), float(flow.kept[worst, 0]))

    def allowed(self, gauges: Ints, steps: Ints) -> tuple[Floats, Floats]:
        """[gauge, step] the lowest and the highest that they may be with an addition."""
        without, worse = self.without[np.ix_(gauges, steps)], self.worse[gauges, None]
        low, high = (each[gauges, None] for each in self.limits)
        return np.minimum(low, without - worse), np.maximum(high, without + worse)

    def _excess(self, gauges: Ints, steps: Ints, values: Floats) -> Floats:
        low, high = self.allowed(gauges, steps)
        return np.maximum(low - values, values - high)


def _telling(stretch: Stretch, shape: Floats, run: int) -> Ints:
    """The steps with any addition. Of each `run` of them, the hardest for each kind of limit."""
    lit = np.flatnonzero(shape)
    if run == 1 or not len(lit):
        return lit
    hardness = np.vstack([stretch.flow.excess[: tables.UNBALANCE], np.abs(shape)])
    runs = np.split(lit, range(run, len(lit), run))
    return np.unique([each[hardness[:, each].argmax(axis=1)] for each in runs])
