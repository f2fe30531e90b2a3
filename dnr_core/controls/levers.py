"""What a plan may move, and one choice of it all, in a form that is quick to vary and compare."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.curve import P1_MAX, P2_MAX, UNITY_POWER_FACTOR, AnyCurve, Curve
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import Settings, settings_today
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import Orders

MOST_SEPARATE_CURVES = 12
SET_POINTS_PER_PU = 240  # they are set in half volts on a 120 V base
Positions = tuple[float | None, ...]


class Choice(NamedTuple):
    """None leaves a capacitor to its own control, or a group of inverters in its modes of today."""

    open_switches: frozenset[str]
    positions: Positions  # remote taps, then planned capacitors' steps, then planned set points
    curves: tuple[AnyCurve | None, ...]  # [group]

    def with_position(self, lever: int, position: float | None) -> "Choice":
        return self._replace(
            positions=(*self.positions[:lever], position, *self.positions[lever + 1 :])
        )

    def with_curve(self, group: int, curve: AnyCurve | None) -> "Choice":
        return self._replace(curves=(*self.curves[:group], curve, *self.curves[group + 1 :]))


class Levers:
    """`remote`, `banks` and `local` are places in the feeder's lists; `low` and `high` by lever."""

    def __init__(self, circuit: Circuit, options: Options) -> None:
        self.circuit, self.options = circuit, options
        self.feeder = feeder = circuit.feeder
        regulators, capacitors = feeder.regulators, feeder.capacitors
        self.remote = [at for at, each in enumerate(regulators) if each.control == "remote"]
        self.banks = [
            at for at, each in enumerate(capacitors) if options.plan_capacitors and not each.locked
        ]
        self.local = [
            at
            for at, each in enumerate(regulators)
            if options.plan_set_points and each.control == "local"
        ]
        self.operated = len(self.remote) + len(self.banks)  # the levers that wear when they move
        low_pu, high_pu = feeder.voltage_limits_pu
        rows: list[tuple[float | None, float, float]] = []
        for each in (regulators[at] for at in self.remote):
            span = (each.tap, each.tap) if options.hold_taps else (each.min_tap, each.max_tap)
            rows.append((each.tap, *span))
        for bank in (capacitors[at] for at in self.banks):
            rows.append((None if bank.control else bank.steps_on, 0, bank.steps))
        for each in (regulators[at] for at in self.local):
            today = SET_POINTS_PER_PU * (each.reference_pu or 1.0)
            ends = (SET_POINTS_PER_PU * low_pu, SET_POINTS_PER_PU * high_pu, today)
            rows.append((today, np.ceil(min(ends) - 1e-6), np.floor(max(ends) + 1e-6)))
        self.low, self.high = np.array([row[1:] for row in rows], dtype=float).reshape(-1, 2).T
        self.groups = [np.flatnonzero(self.der_group == each) for each in np.unique(self.der_group)]
        self._today = settings_today(feeder)
        self.today = Choice(
            frozenset(self._today.open_switches),
            tuple(row[0] for row in rows),
            (None,) * len(self.groups),
        )
        self._orders_today = Orders.of(circuit, self._today)
        self._inverter_rows = lru_cache(maxsize=1024)(self._rows_for)

    @cached_property
    def zone_of_bus(self) -> dict[str, str]:
        return _zones(self.feeder)

    @property
    def shares_by_zone(self) -> bool:
        ungrouped = sum(der.group is None for der in self.feeder.ders)
        return self.options.share_curves == "auto" and ungrouped > MOST_SEPARATE_CURVES

    @cached_property
    def der_group(self) -> Ints:
        ders, numbers = self.feeder.ders, dict[object, int]()
        if self.options.share_curves == "all":
            return np.zeros(len(ders), dtype=int)
        places = (
            [self.zone_of_bus[d.bus] for d in ders] if self.shares_by_zone else range(len(ders))
        )
        keys = [der.group or (place,) for der, place in zip(ders, places, strict=True)]
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)

    @property
    def designs_curves(self) -> bool:
        return bool(self.groups) and not (self.options.fixed_curve or self.options.hold_curves)

    @property
    def least(self) -> Choice:
        """Today's switches and positions, with the least that the options ask of the inverters."""
        options, curve = self.options, self.options.fixed_curve
        if self.designs_curves and options.depth and options.curves == "watt-var":
            curve = Curve(p1=P1_MAX, p2=P2_MAX, depth=options.depth)
        return self.today._replace(curves=(curve,) * len(self.groups))

    def operated_positions(self, positions: Positions) -> Floats:
        """As they are counted: a bank on its own control is in today's state."""
        today = [0] * len(self.remote) + [self.feeder.capacitors[at].steps_on for at in self.banks]
        pairs = zip(positions[: self.operated], today, strict=True)
        return np.array([default if each is None else each for each, default in pairs], dtype=float)

    def settings(self, choice: Choice) -> Settings:
        feeder, positions = self.feeder, iter(choice.positions)
        taps = {feeder.regulators[at].id: int(next(positions) or 0) for at in self.remote}
        steps = {feeder.capacitors[at].id: next(positions) for at in self.banks}
        references = self._references(choice)
        curves = (choice.curves[group] for group in self.der_group)
        ordered = {
            der.id: curve or UNITY_POWER_FACTOR
            for der, curve in zip(feeder.ders, curves, strict=True)
            if curve or der.mode is None
        }
        return Settings(
            open_switches=tuple(sorted(choice.open_switches)),
            taps=taps,
            curves=ordered,
            capacitors={name: int(each) for name, each in steps.items() if each is not None},
            set_points={
                feeder.regulators[at].id: references[at]
                for at in self.local
                if references[at] != feeder.regulators[at].reference_pu
            },
        )

    def orders(self, choice: Choice) -> Orders:
        orders = self._orders_today
        held = orders.held.copy()
        held[self.state_rows] = np.array(choice.positions[: self.operated], dtype=float)
        orders = Orders(
            choice.open_switches, held, self._references(choice), orders.inverters, orders.volt_watt
        )
        return self.with_curves(orders, dict(enumerate(choice.curves)))

    def with_curves(self, orders: Orders, curves: dict[int, AnyCurve | None]) -> Orders:
        inverters, volt_watt = orders.inverters.copy(), orders.volt_watt.copy()
        # As raw bytes, since numpy copies a record field by field.
        raw = inverters.view(np.dtype((np.void, inverters.itemsize)))
        for group, curve in curves.items():
            if curve:
                raw[self.groups[group]] = self._inverter_rows(group, curve)
                volt_watt["count"][self.groups[group]] = 0
        return Orders(orders.open_switches, orders.held, orders.reference, inverters, volt_watt)

    @cached_property
    def state_rows(self) -> Ints:
        """Of the operated levers, in the state of the controls."""
        first_bank = 2 * len(self.feeder.regulators)
        return np.array([*self.remote, *(first_bank + at for at in self.banks)], dtype=int)

    def _rows_for(self, group: int, curve: AnyCurve) -> np.ndarray:
        inverters = self.circuit.inverters.ordered([(self.groups[group], curve)])[0]
        return inverters.view(np.dtype((np.void, inverters.itemsize)))[self.groups[group]]

    def _references(self, choice: Choice) -> Floats:
        references = self._orders_today.reference.copy()
        for lever, at in enumerate(self.local, self.operated):
            if (position := choice.positions[lever]) != self.today.positions[lever]:
                references[at] = round((position or 0) / SET_POINTS_PER_PU, 6)
        return references


def _zones(feeder: Feeder) -> dict[str, str]:
    """For each bus, the output bus of the nearest regulator that feeds it today, or else ""."""
    beyond: dict[str, list[str]] = {bus.id: [] for bus in feeder.buses}
    for branch in feeder.branches:
        if getattr(branch, "switch", None) != "open":
            for bus in branch.buses:
                beyond[bus] += branch.buses
    regulated = {each.to_bus for each in feeder.regulators}
    zones = {source.bus: "" for source in feeder.sources}
    queue = list(zones)
    for bus in queue:
        for other in beyond[bus]:
            if other not in zones:
                zones[other] = other if other in regulated else zones[bus]
                queue.append(other)
    return zones
