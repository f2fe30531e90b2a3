"""Checking a state of the switches in AC, at the steps that are hardest for a restoration."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnr_core.balanced.banks import lowers
from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Floats
from dnr_core.model.plan import settings_today
from dnr_core.model.results import LIMIT_TOLERANCE, Violation
from dnr_core.model.scenario import Scenario, joined
from dnr_core.powerflow import tables
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import Flow, Orders, demand_of, solve_flow
from dnr_core.topology.sections import Sections, Supplies

AT_THE_LIMIT = 1e-6  # pu, or a share of a rating
TAP_TRIES = 3


def hardest_steps(days: Iterable[Scenario], sections: Sections) -> Scenario:
    """The peak of load comes first. Then the most and the least net load, of the whole feeder and
    of its largest parts, as far as one pass of the flow has room.
    """
    feeder, count = sections.feeder, len(sections.buses)
    whole = Supplies(sections, [0] * count)
    today = whole.isolated_only
    parts = np.ones((1 + len(today.feeding), count))  # all, then what each link feeds
    for row, link in enumerate(sorted(today.feeding), start=1):
        parts[row, list(whole.through(today.feeding - {link}).live)] = 0
    loads, ders = (
        parts[:, [sections.of_bus[each.bus] for each in devices]]
        for devices in (feeder.loads, feeder.ders)
    )
    largest = np.argsort(-loads @ [each.kw for each in feeder.loads], kind="stable")
    loads, ders = loads[largest[: tables.LANES]], ders[largest[: tables.LANES]]

    def hardest(scenario: Scenario) -> Scenario:
        net_kw = loads @ scenario.load_kw - ders @ scenario.der_kw
        steps = [np.maximum(scenario.load_kw, 0).sum(axis=0).argmax()]
        steps += np.c_[net_kw.argmax(axis=1), net_kw.argmin(axis=1)].ravel().tolist()
        return scenario.at(np.array(list(dict.fromkeys(steps))))

    found = hardest(joined([hardest(day) for day in days]))
    return found.at(np.arange(min(found.step_count, tables.LANES)))


@dataclass(frozen=True, eq=False)
class Reading:
    """One state of the switches in AC. `values` is [gauge, step], and NaN where it is dark."""

    values: Floats
    flow: Flow
    whole_phases: bool  # no section with supply has lost a phase

    @property
    def usable(self) -> bool:
        return self.whole_phases and bool(self.flow.solved.all())

    def excess(self, bounds: Floats) -> Floats:
        """[low or high, gauge, step]: how far beyond `bounds`, which have that shape too."""
        with np.errstate(invalid="ignore"):
            excess = np.array([bounds[0] - self.values, self.values - bounds[1]])
        return np.nan_to_num(excess, nan=-np.inf)

    def miss(self, bounds: Floats) -> float:
        return float(self.excess(bounds).max(initial=-1)) if self.usable else math.inf


class AcCheck:
    """Each step starts from where the local controls stand before the outage, and lets them act.

    With `move_taps`, the remote regulators are raised or lowered together where that helps.
    """

    def __init__(
        self, circuit: Circuit, steps: Scenario, sections: Sections, move_taps: bool = False
    ) -> None:
        self.circuit, self.steps, self.sections = circuit, steps, sections
        self.gauges, feeder = circuit.gauges, circuit.feeder
        self._demand, self._limits = demand_of(steps), self.gauges.all_limits()
        self._orders = Orders.of(circuit, settings_today(feeder))
        self._starts = np.tile(circuit.state_today, (steps.step_count, 1))
        self._movable = [
            (at, each)
            for at, each in enumerate(feeder.regulators)
            if move_taps and each.control == "remote" and not each.locked
        ]
        self._unfed = _dead_phases(circuit, feeder.open_today)
        self.limits = np.array(self._limits)[:, : self.gauges.with_limits, None]
        self.section_of_gauge = np.array(self._sections_of_gauges(), dtype=int)
        self.today = self.read(feeder.open_today, range(len(sections.buses)), self.limits)
        if self.today.usable:
            self._starts = self.today.flow.state.T.copy()

    def read(self, opened: frozenset[str], live: Iterable[int], bounds: Floats) -> Reading:
        """Only the `live` sections count: the flow keeps a source that has been lost."""
        counted: Bools = np.isin(self.section_of_gauge, list(live))
        orders = self._orders.with_open(opened)
        best = self._read(orders, counted)
        for _ in range(TAP_TRIES if self._movable and best.whole_phases else 0):
            low, high = best.excess(bounds)[:, : len(self.gauges.voltages.element)].max(axis=(1, 2))
            if best.usable and (max(low, high) <= AT_THE_LIMIT or low + high > 0):
                break
            held, lift_pu = orders.held.copy(), low if low > high else -high
            for at, each in self._movable:
                steps = math.ceil(abs(lift_pu if best.usable else 0.03) / each.step_pu)
                up = (lift_pu > 0 or not best.usable) != (_taps_lower(self.circuit, at))
                held[at] = np.clip(held[at] + (steps if up else -steps), each.min_tap, each.max_tap)
            orders = replace(orders, held=held)
            best = min(best, self._read(orders, counted), key=lambda each: each.miss(bounds))
        return best

    def bounds(self, readings: Sequence[Reading]) -> Floats:
        """The limits, but where these states pass one, what they reach: no worse is allowed."""
        low, high = np.broadcast_to(self.limits, (2, *self.today.values.shape))
        for each in (reading.values for reading in readings if reading.flow.solved.all()):
            low = np.where(each < self.limits[0], np.minimum(low, each - LIMIT_TOLERANCE), low)
            high = np.where(each > self.limits[1], np.maximum(high, each + LIMIT_TOLERANCE), high)
        return np.array([low, high])

    def worst(self, reading: Reading, bounds: Floats) -> Violation:
        """The limit that is passed furthest beyond `bounds`."""
        excess = reading.excess(bounds)
        side, gauge, step = map(int, np.unravel_index(excess.argmax(), excess.shape))
        place, phase = self.gauges.describe(gauge)
        kinds = {tables.OVERLOAD: "overload", tables.UNBALANCE: "unbalance"}
        return Violation(
            kind=kinds.get(self.gauges.kind[gauge], "high" if side else "low"),
            place=place,
            phase=phase,
            worst=reading.values[gauge, step],
            limit=self.limits[side, gauge, 0],
            time=self.steps.times[step].item(),
            minutes=0,
            protection=self.gauges.protection.get(gauge, ""),
        )

    def _read(self, orders: Orders, counted: Bools) -> Reading:
        numbers, every = np.arange(self.steps.step_count), np.arange(self.gauges.with_limits)
        steps = tables.Steps(numbers, numbers, self._starts)
        try:
            flow = solve_flow(self.circuit, orders, self._demand, steps, self._limits, keep=every)
        except InputError:  # this state leaves a conductor with no path to ground
            if orders.open_switches == self.circuit.feeder.open_today:
                raise
            return replace(self.today, whole_phases=False)
        whole = _dead_phases(self.circuit, orders.open_switches) <= self._unfed
        return Reading(np.where(counted[:, None], flow.kept, np.nan), flow, whole)

    def _sections_of_gauges(self) -> list[int]:
        """A switch is in two sections. It counts with the one that has no source."""
        sections, gauges = self.sections, self.gauges
        of_branch = {
            each.id: min(
                map(sections.of_bus.__getitem__, each.buses), key=sections.sources.__contains__
            )
            for each in sections.feeder.branches
        }
        return [
            (of_branch if kind == tables.OVERLOAD else sections.of_bus)[gauges.describe(gauge)[0]]
            for gauge, kind in enumerate(gauges.kind[: gauges.with_limits].tolist())
        ]


def _dead_phases(circuit: Circuit, opened: frozenset[str]) -> set[tuple[str, int]]:
    """Those of buses that have supply on others."""
    if not circuit.nodes.three_phase or not (unfed := circuit.connectivity.unfed_nodes(opened)):
        return set()
    reached = circuit.connectivity.reached_buses(opened)
    return {node for node in unfed if node[0] in reached}


def _taps_lower(circuit: Circuit, regulator: int) -> bool:
    feeder = circuit.feeder
    return lowers(feeder.regulators[regulator], {each.id: each for each in feeder.transformers})
