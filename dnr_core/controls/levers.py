"""What a plan may move, and one choice of it all, in a form that is quick to vary and compare."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from dnr_core.controls.kinds import CAPACITOR, SET_POINT, TAP, SteppedControl
from dnr_core.controls.settings import changes_between
from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.curve import P1_MAX, P2_MAX, UNITY_POWER_FACTOR, AnyCurve, Curve, same_curve
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import Settings, settings_today
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import Orders
from dnr_core.topology.walks import feeding

MOST_SEPARATE_CURVES = 12
SET_POINTS_PER_PU = SET_POINT.steps_per_unit
_STEPPED: tuple[SteppedControl[Any, Any], ...] = (TAP, CAPACITOR, SET_POINT)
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


class Lever(NamedTuple):
    """One device's setting in whole steps."""

    control: SteppedControl[Any, Any]
    device: Any
    at: int  # the device's place among the feeder's regulators, or its capacitors
    today: float | None
    low: float
    high: float

    def value(self, position: float | None) -> Any:
        """What the device is told. Today's set point need not be a whole step."""
        if position is None:
            return None
        as_today = position == self.today
        return self.control.today(self.device) if as_today else self.control.at_step(position)


class SetOnce(NamedTuple):
    """The devices that have one value for the whole schedule."""

    switches: frozenset[str]
    levers: list[int]
    groups: list[int]

    def values(self, choice: Choice) -> tuple[object, ...]:
        positions, curves = choice.positions, choice.curves
        opened = choice.open_switches & self.switches
        return opened, *(positions[at] for at in self.levers), *(curves[g] for g in self.groups)


class Levers:
    """`each` has the levers in the order of a choice's positions; `low` and `high` are by lever."""

    def __init__(self, circuit: Circuit, options: Options) -> None:
        self.circuit, self.options = circuit, options
        self.feeder = feeder = circuit.feeder
        self.each = [lever for kind in _STEPPED for lever in _levers(kind, feeder, options)]
        self.remote, self.banks, self.local = ([x.at for x in self.of(kind)] for kind in _STEPPED)
        self.operated = len(self.remote) + len(self.banks)  # the levers that wear when they move
        self.low = np.array([lever.low for lever in self.each], dtype=float)
        self.high = np.array([lever.high for lever in self.each], dtype=float)
        numbers = range(self.der_group.max(initial=-1) + 1)
        self.groups = [np.flatnonzero(self.der_group == each) for each in numbers]
        self._today = settings_today(feeder)
        self.today = Choice(
            frozenset(self._today.open_switches),
            tuple(lever.today for lever in self.each),
            (None,) * len(self.groups),
        )
        self._orders_today = Orders.of(circuit, self._today)
        self.pins: Choice | None = None  # the values that the set-once devices keep
        self._inverter_rows = lru_cache(maxsize=1024)(self._rows_for)

    def of(self, control: SteppedControl[Any, Any]) -> list[Lever]:
        return [lever for lever in self.each if lever.control is control]

    @cached_property
    def zone_of_bus(self) -> dict[str, str]:
        return _zones(self.feeder)

    @property
    def shares_by_zone(self) -> bool:
        ungrouped = sum(der.group is None and der.takes_curve for der in self.feeder.ders)
        return self.options.share_curves == "auto" and ungrouped > MOST_SEPARATE_CURVES

    @cached_property
    def der_group(self) -> Ints:
        """[der] the number of the curve that it shares; -1 if it takes none."""
        every, by_zone = self.options.share_curves == "all", self.shares_by_zone
        numbers, groups = dict[object, int](), []
        for at, der in enumerate(self.feeder.ders):
            shared = every or der.group or (self.zone_of_bus[der.bus] if by_zone else at,)
            key = shared, der.set_once
            groups.append(numbers.setdefault(key, len(numbers)) if der.takes_curve else -1)
        return np.array(groups, dtype=int)

    @cached_property
    def at_unity_today(self) -> list[bool]:
        """[group] none of its inverters has a mode of its own."""
        ders = self.feeder.ders
        return [all(ders[at].mode is None for at in members) for members in self.groups]

    @property
    def designs_curves(self) -> bool:
        return bool(self.groups) and not (self.options.fixed_curve or self.options.hold_curves)

    @property
    def least(self) -> Choice:
        """Today's switches and positions, with the least that the options ask of the inverters."""
        options, curve = self.options, self.options.fixed_curve
        if self.designs_curves and options.depth and options.curves == "watt-var":
            curve = Curve(p1=P1_MAX, p2=P2_MAX, depth=options.depth)
        return self.with_pins(self.today._replace(curves=(curve,) * len(self.groups)))

    @cached_property
    def set_once(self) -> SetOnce:
        """Those of them that the options let the plan move at all."""
        feeder, switching = self.feeder, not self.options.hold_switches
        groups = enumerate(self.groups if self.designs_curves else ())
        return SetOnce(
            frozenset(x.id for x in feeder.switches if switching and x.operable and x.set_once),
            [at for at, x in enumerate(self.each) if x.device.set_once and x.low < x.high],
            [group for group, members in groups if feeder.ders[members[0]].set_once],
        )

    def pinned(self, pins: Choice) -> "Levers":
        """The same levers, with the set-once devices held as they are in this choice."""
        other, at = copy(self), self.set_once.levers
        other.pins, other.low, other.high = pins, self.low.copy(), self.high.copy()
        places = [*self.operated_positions(pins.positions), *pins.positions[self.operated :]]
        other.low[at] = other.high[at] = [places[lever] for lever in at]
        return other

    def with_pins(self, choice: Choice) -> Choice:
        """A tree that moves a set-once switch gives way to the pinned one."""
        if (pins := self.pins) is None:
            return choice
        if (choice.open_switches ^ pins.open_switches) & self.set_once.switches:
            choice = choice._replace(open_switches=pins.open_switches)
        for lever in self.set_once.levers:
            choice = choice.with_position(lever, pins.positions[lever])
        for group in self.set_once.groups:
            choice = choice.with_curve(group, pins.curves[group])
        return choice

    def is_designed(self, group: int) -> bool:
        return self.designs_curves and not (self.pins and group in self.set_once.groups)

    def operated_positions(self, positions: Positions) -> Floats:
        """As they are counted: a bank on its own control is in today's state."""
        today = [0] * len(self.remote) + [self.feeder.capacitors[at].steps_on for at in self.banks]
        pairs = zip(positions[: self.operated], today, strict=True)
        return np.array([default if each is None else each for each, default in pairs], dtype=float)

    def settings(self, choice: Choice) -> Settings:
        fields: dict[str, Any] = {control.field: {} for control in _STEPPED}
        for lever, position in zip(self.each, choice.positions, strict=True):
            as_today = lever.control is SET_POINT and position == lever.today
            if position is not None and not as_today:
                fields[lever.control.field][lever.device.id] = lever.value(position)
        curves = (choice.curves[group] if group >= 0 else None for group in self.der_group)
        ordered = {
            der.id: curve or UNITY_POWER_FACTOR
            for der, curve in zip(self.feeder.ders, curves, strict=True)
            if curve or der.id in self._today.curves
        }
        return Settings(open_switches=tuple(sorted(choice.open_switches)), curves=ordered, **fields)

    def choice(self, settings: Settings) -> Choice | None:
        """The one that gives these settings; None if these levers cannot."""
        positions = []
        for lever in self.each:
            value = lever.control.given(settings).get(lever.device.id)
            as_today = value is None or value == lever.control.today(lever.device)
            positions.append(
                lever.today if as_today else round((value or 0) * lever.control.steps_per_unit)
            )
        curves = (settings.curves.get(self.feeder.ders[members[0]].id) for members in self.groups)
        own = [
            None if unity and same_curve(curve, UNITY_POWER_FACTOR) else curve
            for curve, unity in zip(curves, self.at_unity_today, strict=True)
        ]
        choice = Choice(frozenset(settings.open_switches), tuple(positions), tuple(own))
        moved = zip(self.each, positions, strict=True)
        in_reach = all(at == x.today or x.low <= (at or 0) <= x.high for x, at in moved)
        same = not changes_between(self.feeder, self.settings(choice), settings)
        same &= self.with_pins(choice) == choice
        return choice if in_reach and same and self._may_order(choice.curves) else None

    def _may_order(self, curves: Sequence[AnyCurve | None]) -> bool:
        options, pairs = self.options, zip(curves, self.least.curves, strict=True)
        return all(
            same_curve(curve, least)
            or (
                self.designs_curves
                and curve is not None
                and (curve.idle or options.curves in ("either", curve.mode))
                and (
                    options.depth is None or getattr(curve, "depth", options.depth) == options.depth
                )
            )
            for curve, least in pairs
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
        inverters = orders.inverters.copy()
        # As raw bytes, since numpy copies a record field by field.
        raw = inverters.view(np.dtype((np.void, inverters.itemsize)))
        for group, curve in curves.items():
            if curve:
                raw[self.groups[group]] = self._inverter_rows(group, curve)
        return replace(orders, inverters=inverters)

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
        for lever, position in zip(self.each, choice.positions, strict=True):
            if lever.control is SET_POINT:
                references[lever.at] = lever.value(position)
        return references


def _levers(control: SteppedControl[Any, Any], feeder: Feeder, options: Options) -> Iterator[Lever]:
    listed: Sequence[Any] = feeder.capacitors if control is CAPACITOR else feeder.regulators
    places = {device.id: at for at, device in enumerate(listed)}
    for device in control.devices(feeder):
        if reach := control.reach(device, feeder, options):
            value = control.today(device)
            today = None if value is None else control.steps_per_unit * value
            yield Lever(control, device, places[device.id], today, *reach)


def _zones(feeder: Feeder) -> dict[str, str]:
    """For each bus, the output bus of the nearest regulator that feeds it today, or else ""."""
    regulated = {each.to_bus for each in feeder.regulators}
    zones = dict.fromkeys((bus.id for bus in feeder.buses), "")
    for bus, (above, _) in feeding(feeder).items():
        zones[bus] = bus if bus in regulated else zones[above]
    return zones
