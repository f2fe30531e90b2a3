"""The one definition of the limits: named quantities, each with its bounds.

A bus's voltage is limited on every phase: to its neutral, else to ground, or between phases on a
delta system. A rating in amperes holds for each conductor at the `from` end, and one in kVA at both
ends. The current that trips a fuse, a recloser or a relay is a rating too. Unbalance is the
negative-sequence voltage over the positive.
"""

import cmath
import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import NamedTuple, Self

import numpy as np

from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.branches import Line
from dnr_core.model.wiring import PHASE_NAMES, PHASE_NODES
from dnr_core.powerflow import tables
from dnr_core.powerflow.probes import Probes

_NO_LIMIT = -1
Row = tuple[int, int, int, int, int]  # its two probes, its formula, its kind and its place


@dataclass(frozen=True, eq=False)
class Places:
    """One phase of a bus, or of a branch, in each row. Rows are in the feeder's order."""

    element: Ints
    name: tuple[str, ...]  # such as "A" or "BC"; empty in a balanced feeder

    @classmethod
    def of(cls, rows: list[tuple[int, str]]) -> Self:
        return cls(np.array([row[0] for row in rows], dtype=int), tuple(row[1] for row in rows))

    @cached_property
    def phase(self) -> Ints:
        """0, 1 or 2. AB counts as A, BC as B and CA as C."""
        return np.array([PHASE_NAMES.index(name[:1] or "A") for name in self.name], dtype=int)

    def combined(
        self, values: Floats, operation: np.ufunc, count: int, phase: int | None = None
    ) -> Floats:
        """[row, step] to [element, step], over all phases or one. NaN where there is no row."""
        rows = np.flatnonzero(self.phase == phase) if phase is not None else np.arange(len(values))
        result = np.full((count, values.shape[1]), np.nan, dtype=values.dtype)
        turn = np.arange(len(rows)) - np.searchsorted(self.element[rows], self.element[rows])
        for number in range(turn.max(initial=-1) + 1):
            some = rows[turn == number]
            elements = self.element[some]
            result[elements] = operation(result[elements], values[some]) if number else values[some]
        return result


class Limits(NamedTuple):
    low: Floats  # [gauge]
    high: Floats


class Gauges:
    """The first `with_limits` are those that a plan answers for: voltages, ratings and unbalance.

    The service ratings follow, up to `reported`. Last, with no limit, comes the leads' power.
    """

    def __init__(self, probes: Probes) -> None:
        self._probes, self._nodes = probes, probes.nodes
        self._rows: list[Row] = []
        self._voltages: list[tuple[int, str]] = []
        self._leads: list[tuple[int, str]] = []
        self._lead_rows: list[tuple[int, int]] = []
        feeder = probes.nodes.feeder
        sources = {source.bus for source in feeder.sources}
        self.limited_buses = np.array(
            [b.check_voltage and b.id not in sources for b in feeder.buses]
        )
        self._service_buses = np.array([bus.is_service for bus in feeder.buses])
        self._add_voltages()
        services = self._add_ratings()
        self.protection: dict[int, str] = {}  # the device, of each gauge that stands for one
        self._add_protection()
        if feeder.unbalance_limit_percent:
            self._add_unbalance()
        self.with_limits = len(self._rows)
        self._rows += services
        self.reported = len(self._rows)
        for formula in (tables.ACTIVE, tables.REACTIVE):
            self._rows += [(*rows, formula, _NO_LIMIT, 0) for rows in self._lead_rows]
        self.voltages, self.leads = Places.of(self._voltages), Places.of(self._leads)
        self.limited_voltages = np.flatnonzero(self.limited_buses[self.voltages.element])
        # `place` is a row of `voltages` or of `leads`, or for unbalance a bus.
        self.first, self.second, self.formula, self.kind, self.place = np.array(self._rows).T.copy()
        self.count = len(self._rows)
        self.no_extremes = np.full((self.count, 2), (np.inf, -np.inf))  # to copy, which is quicker

    def limits(self, low_pu: float, high_pu: float) -> Limits:
        """For a plan to aim at. The service voltage's limits move as far as the primary's do."""
        low, high = np.full(self.count, -np.inf), np.full(self.count, np.inf)
        feeder = self._nodes.feeder
        limited = self.limited_voltages
        low[limited], high[limited] = low_pu, high_pu
        if service := feeder.service_voltage_limits_pu:
            at = limited[self._service_buses[self.voltages.element[limited]]]
            low[at] += service[0] - feeder.voltage_limits_pu[0]
            high[at] += service[1] - feeder.voltage_limits_pu[1]
        high[self.kind == tables.OVERLOAD] = 1.0
        high[self.kind == tables.UNBALANCE] = (feeder.unbalance_limit_percent or 0) / 100
        return Limits(low, high)

    def all_limits(self) -> Limits:
        """The feeder's own, with the service ratings."""
        limits = self.limits(*self._nodes.feeder.voltage_limits_pu)
        limits.high[self.kind == tables.SERVICE_OVERLOAD] = 1.0
        return limits

    def describe(self, gauge: int) -> tuple[str, str]:
        """The id of its bus or branch, and its phase."""
        feeder, place = self._nodes.feeder, self.place[gauge]
        if self.kind[gauge] == tables.UNBALANCE:
            return feeder.buses[place].id, ""
        if self.kind[gauge] == tables.HIGH:
            return feeder.buses[self.voltages.element[place]].id, self.voltages.name[place]
        return self._branch_ids[self.leads.element[place]], self.leads.name[place]

    def _add_voltages(self) -> None:
        nodes = self._nodes
        for number, bus in enumerate(nodes.feeder.buses):
            for pair in nodes.limit_pairs(bus.id):
                row = self._probes.voltage(bus.id, pair)
                self._rows.append((row, row, tables.SIZE, tables.HIGH, len(self._voltages)))
                self._voltages.append((number, nodes.phase_name(bus.id, pair)))

    def _add_ratings(self) -> list[Row]:
        """Shares of the rating: |i| at the `from` end, or |v i| at both. Returns the services'."""
        services: list[Row] = []
        nodes, probes, branches = self._nodes, self._probes, self._nodes.feeder.branches
        self._branch_ids = [branch.id for branch in branches]
        for number, branch in enumerate(branches):
            bus, amperes = branch.from_bus, getattr(branch, "rating_a", None)
            wires = [node for node in probes.nodes_of(number, bus) if node in PHASE_NODES]
            apart = getattr(branch, "service", False)
            kind = tables.SERVICE_OVERLOAD if apart else tables.OVERLOAD
            rated = services if apart else self._rows
            for node in wires:
                lead = len(self._leads)
                self._leads.append((number, nodes.phase_name(bus, (node, 0))))
                self._lead_rows.append(
                    (probes.current(number, bus, node), probes.voltage(bus, (node, 0)))
                )
                if amperes:
                    row = probes.current(number, bus, node, nodes.base_a(bus) / amperes)
                    rated.append((row, row, tables.SIZE, kind, lead))
                if isinstance(branch, Line) and branch.rating_kva:
                    scale = len(wires) * nodes.conductor_kva / branch.rating_kva
                    far = dict(zip(branch.from_nodes, branch.to_nodes, strict=False)).get(
                        node, node
                    )
                    for end, at in ((bus, node), (branch.to_bus, far)):
                        rows = probes.current(number, end, at), probes.voltage(end, (at, 0), scale)
                        rated.append((*rows, tables.PRODUCT, kind, lead))
        return services

    def _add_protection(self) -> None:
        """Shares of what trips it: each phase's current, and that of their sum to ground."""
        nodes, probes, feeder = self._nodes, self._probes, self._nodes.feeder
        numbers, branches = {name: at for at, name in enumerate(self._branch_ids)}, feeder.branches
        for device in feeder.protection:
            number = numbers[device.branch]
            bus = device.bus or branches[number].from_bus
            first = bisect_left(self._leads, (number, ""))
            leads = range(first, bisect_left(self._leads, (number + 1, "")))
            wires = [node for node in probes.nodes_of(number, bus) if node in PHASE_NODES]
            trips = [([node], device.phase_a) for node in wires]
            trips += [(wires, device.ground_a)] * nodes.three_phase
            for (summed, amperes), lead in zip(trips, cycle(leads)):
                if amperes:
                    row = probes.currents(number, bus, summed, nodes.base_a(bus) / amperes)
                    to_ground = " on its ground current" * (summed is wires)
                    self.protection[len(self._rows)] = f"{device.kind} {device.id}{to_ground}"
                    self._rows.append((row, row, tables.SIZE, tables.OVERLOAD, lead))

    def _add_unbalance(self) -> None:
        nodes, turn = self._nodes, cmath.rect(1, 2 * math.pi / 3)
        for number, bus in enumerate(nodes.feeder.buses):
            if self.limited_buses[number] and len(bus.phases) == 3:
                negative, positive = (
                    self._probes.add([(nodes.at(bus.id, k + 1), step**k) for k in range(3)])
                    for step in (turn**2, turn)
                )
                self._rows.append((negative, positive, tables.RATIO, tables.UNBALANCE, number))
