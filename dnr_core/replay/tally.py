"""Adding up what happens in some solved steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.results import (
    LIMIT_TOLERANCE,
    MOST_LOADINGS_KEPT,
    MOST_VIOLATIONS_KEPT,
    DayFigures,
    LimitKind,
    Loading,
    Moves,
    ReplaySummary,
    Violation,
)
from dnr_core.model.scenario import Scenario
from dnr_core.powerflow import tables
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import Flow, Orders
from dnr_core.powerflow.gauges import Limits

LIMIT_KINDS: tuple[LimitKind, ...] = ("low", "high", "overload", "unbalance", "overload")
_ENERGIES = ("loss_kwh", "source_kwh", "unserved_kwh", "curtailed_kwh", "served_kwh")
_MINUTES = (
    "violation_minutes",
    "overload_minutes",
    "unbalance_minutes",
    "service_overload_minutes",
)
_SIDES = np.array([-1.0, 1.0])
_NOISE_KWH = 1e-6  # what an inverter's damped iteration leaves behind is no curtailment


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive steps of one period on one day."""

    scenario: Scenario
    period: int
    steps: slice
    flow: Flow
    before: Floats  # the state of the controls
    orders: Orders


def local_moves(orders: Orders, before: Floats, state: Floats) -> tuple[Floats, Floats]:
    """[step] the tap steps and the capacitor operations that local controls make by themselves."""
    moved = np.abs(state - before) * np.isnan(orders.held)[:, None]
    count = len(orders.reference)
    return moved[:count].sum(axis=0), moved[2 * count :].sum(axis=0)


class Tally:
    """The totals of some stretches. A limit counts as broken from `tolerance` beyond it."""

    def __init__(
        self, circuit: Circuit, limits: Limits, tolerance: float = LIMIT_TOLERANCE
    ) -> None:
        self.circuit, self.limits, self.tolerance = circuit, limits, tolerance
        self.minutes = self.loss_kwh = self.served_kwh = self.source_kwh = 0.0
        self.unserved_kwh = self.curtailed_kwh = self.service_overload_minutes = 0.0
        self.violation_minutes = self.overload_minutes = self.unbalance_minutes = 0.0
        self.moved = np.zeros(len(circuit.state_today))  # by each local control itself
        count = circuit.gauges.reported
        self.extreme = circuit.gauges.no_extremes[:count].copy()
        self.extreme_time = np.zeros((count, 2), dtype="datetime64[s]")
        self.minutes_out = np.zeros((count, 2))
        self._supplied: list[tuple[Floats, Floats, Any]] = []  # kW, minutes and times
        self._topologies: set[frozenset[str]] = set()

    def add(self, stretch: Stretch, *others: "Tally") -> None:
        """To this tally, and to some others that count the same stretch."""
        flow, minutes = stretch.flow, stretch.scenario.step_minutes[stretch.steps]
        times, count = stretch.scenario.times[stretch.steps], len(self.extreme)
        kw = (flow.loss_kw, flow.source_kw, flow.unserved_kw, flow.curtailed_kw, flow.served_kw)
        low, high, overload, unbalance = flow.excess
        excess = np.array([np.maximum(low, high), overload, unbalance, flow.service_excess])
        amounts = (np.array(kw) @ minutes / 60).tolist() + (
            (excess > self.tolerance) @ minutes
        ).tolist()
        states = np.concatenate([stretch.before[:, None], flow.state], axis=1)
        moved = np.abs(states[:, 1:] - states[:, :-1]).sum(axis=1) * np.isnan(stretch.orders.held)
        extreme, at = flow.extreme[:count], flow.extreme_at[:count]
        all_minutes = float(minutes.sum())
        for tally in (self, *others):
            for name, amount in zip(_ENERGIES + _MINUTES, amounts, strict=True):
                setattr(tally, name, getattr(tally, name) + amount)
            tally.minutes += all_minutes
            tally.moved += moved
            if tally._supplied:
                for side, is_further in enumerate((np.less, np.greater)):
                    rows = is_further(extreme[:, side], tally.extreme[:, side]).nonzero()[0]
                    tally.extreme[rows, side] = extreme[rows, side]
                    tally.extreme_time[rows, side] = times[at[rows, side]]
            else:
                tally.extreme[:], tally.extreme_time[:] = extreme, times.take(at)
            if any(amounts[len(_ENERGIES) :]):
                tally.minutes_out += flow.minutes_out[:count]
            tally._supplied.append((flow.source_kw, minutes, times))
            tally._topologies.add(stretch.orders.open_switches)

    @property
    def local_tap_steps(self) -> int:
        return int(self.moved[: len(self.circuit.feeder.regulators)].sum())

    @property
    def local_capacitor_operations(self) -> int:
        return int(self.moved[2 * len(self.circuit.feeder.regulators) :].sum())

    def violations(self, limits: Limits | None = None, most: int | None = None) -> list[Violation]:
        """Worst first, with those of service ratings last.

        Against other limits than its own, the minutes are still for its own.
        """
        gauges, count = self.circuit.gauges, len(self.extreme)
        bounds = np.column_stack(limits or self.limits)[:count]
        with np.errstate(invalid="ignore"):  # a gauge that was never read, and has no limit
            excess = (self.extreme - bounds) * _SIDES
        rows, sides = np.nonzero(excess > self.tolerance)
        found: dict[tuple[str, ...], Violation] = {}
        for at in np.lexsort((-excess[rows, sides], rows >= gauges.with_limits)):
            if len(found) == most:
                break
            gauge, side = rows[at], sides[at]
            kind = LIMIT_KINDS[gauges.kind[gauge] if side else tables.LOW]
            (place, phase), protection = gauges.describe(gauge), gauges.protection.get(gauge, "")
            if (key := (kind, place, phase, protection)) not in found:
                found[key] = Violation(
                    kind=kind,
                    place=place,
                    phase=phase,
                    worst=self.extreme[gauge, side],
                    limit=bounds[gauge, side],
                    time=self.extreme_time[gauge, side].item(),
                    minutes=self.minutes_out[gauge, side],
                    service=gauge >= gauges.with_limits,
                    protection=protection,
                )
        return list(found.values())

    def voltage_range_pu(self) -> tuple[float, float]:
        """Where the limits apply and there is supply; if that is nowhere, wherever there is."""
        gauges = self.circuit.gauges
        for rows in (gauges.limited_voltages, np.arange(len(gauges.voltages.element))):
            lowest, highest = self.extreme.take(rows, axis=0).T
            if np.isfinite(low_pu := float(lowest.min(initial=np.inf))):
                break
        return low_pu, float(highest.max())

    def day_figures(self, state: Floats) -> DayFigures:
        return DayFigures(**self._figures(), start_state=state.astype(int).tolist())

    def summary(self, moves: tuple[Moves, Moves, Moves], day_count: int = 1) -> ReplaySummary:
        """`moves` are those of `Schedule.moves`."""
        feeder, (setup, between, back) = self.circuit.feeder, moves
        counted = (
            between
            if day_count == 1
            else Moves(**{name: count * day_count for name, count in between + back})
        )
        kw, minutes, times = (np.concatenate(each) for each in zip(*self._supplied, strict=True))
        moved, banks_from = self.moved.astype(int).tolist(), 2 * len(feeder.regulators)
        return ReplaySummary(
            **self._figures(),
            served_kwh=self.served_kwh,
            buses_out_of_limits=self._places_out(tables.HIGH),
            overloaded_lines=self._places_out(tables.OVERLOAD, tables.SERVICE_OVERLOAD),
            overloaded_services=self._places_out(tables.SERVICE_OVERLOAD),
            unserved_buses=self._unserved_buses(),
            violations=self.violations(most=MOST_VIOLATIONS_KEPT),
            switch_operations=counted.switch_operations,
            tap_changes=counted.tap_steps,
            curve_changes=counted.curve_changes,
            local_tap_changes=self.local_tap_steps,
            local_capacitor_operations=self.local_capacitor_operations,
            local_tap_steps={
                each.id: moved[at]
                for at, each in enumerate(feeder.regulators)
                if each.control == "local"
            },
            local_capacitor_moves={
                each.id: moved[at]
                for at, each in enumerate(feeder.capacitors, banks_from)
                if each.control
            },
            setup_switch_operations=setup.switch_operations,
            setup_moves=setup,
            daily_moves=between + back,
            peak_time=times[kw.argmax()].item(),
            load_duration_kw=_load_duration_kw(kw, minutes) if len(kw) > 1 else (),
            most_loaded=self._most_loaded(tables.OVERLOAD)
            + self._most_loaded(tables.SERVICE_OVERLOAD),
            tolerance_pu=self.tolerance,
        )

    def _figures(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in _ENERGIES[:-1] + _MINUTES}
        figures["curtailed_kwh"] *= self.curtailed_kwh > _NOISE_KWH
        figures["v_min_pu"], figures["v_max_pu"] = self.voltage_range_pu()
        return figures | {"peak_kw": max(float(kw.max()) for kw, _, _ in self._supplied)}

    def _of_kind(self, *kinds: int) -> Ints:
        return np.flatnonzero(np.isin(self.circuit.gauges.kind, kinds))

    def _places_out(self, *kinds: int) -> tuple[str, ...]:
        rows = self._of_kind(*kinds)
        broken = rows[self.minutes_out[rows].any(axis=1)]
        return tuple(dict.fromkeys(self.circuit.gauges.describe(row)[0] for row in broken))

    def _unserved_buses(self) -> tuple[str, ...]:
        darks = [dark for each in self._topologies if (dark := self.circuit.factors(each).dark)]
        loads = enumerate(self.circuit.feeder.loads if self.unserved_kwh else ())
        buses = (load.bus for at, load in loads if any(dark.shares[at] for dark in darks))
        return tuple(dict.fromkeys(buses))

    def _most_loaded(self, kind: int) -> tuple[Loading, ...]:
        gauges, rows, found = self.circuit.gauges, self._of_kind(kind), dict[str, Loading]()
        for row in rows[np.argsort(-self.extreme[rows, 1], kind="stable")]:
            if len(found) == MOST_LOADINGS_KEPT or self.extreme[row, 1] <= 0:
                break
            if (branch := gauges.describe(row)[0]) not in found and row not in gauges.protection:
                found[branch] = Loading(
                    branch=branch,
                    share=self.extreme[row, 1],
                    time=self.extreme_time[row, 1].item(),
                    service=kind == tables.SERVICE_OVERLOAD,
                )
        return tuple(found.values())


def _load_duration_kw(kw: Floats, minutes: Floats) -> list[float]:
    order = np.argsort(-kw)
    passed = np.cumsum(minutes[order])
    at = np.searchsorted(passed, np.linspace(0, passed[-1], 101)).clip(max=len(kw) - 1)
    return kw[order[at]].round(1).tolist()
