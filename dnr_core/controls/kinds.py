"""Each kind of control: its devices, their range, what counts as an operation, and its words."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar

from dnr_core.model.branches import Line, Regulator
from dnr_core.model.curve import UNITY_POWER_FACTOR, AnyCurve, Curve, same_curve
from dnr_core.model.devices import Capacitor, Der
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options, Prices
from dnr_core.model.plan import Settings

BASE_V = 120  # regulators are set in volts on this base
OWN_CONTROL = "its own control"
Device = TypeVar("Device", Line, Regulator, Capacitor, Der)
Value = TypeVar("Value")
Cells = dict[str, Any]


class Control(ABC, Generic[Device, Value]):
    """A value of None leaves the device to its own control or mode."""

    name: str
    label: str  # heads a row or a column
    noun: str  # what its device is called in a message
    exported_as: str  # in the `device` column of the settings table
    column: str  # in `Results.schedule()`
    field: str  # of `Settings`
    count_field: str  # of `Moves`
    operation: str  # what that field counts
    price_field: str | None = None  # of `Prices`
    always_listed = True  # else tables list a device only if some period sets it

    @abstractmethod
    def devices(self, feeder: Feeder) -> Sequence[Device]:
        """In the feeder's order."""

    @abstractmethod
    def today(self, device: Device) -> Value | None: ...

    @abstractmethod
    def describe(self, device: Device, value: Value | None) -> str: ...

    @abstractmethod
    def cells(self, device: Device, value: Value | None) -> Cells:
        """The value under the columns of the settings table."""

    def given(self, settings: Settings) -> Mapping[str, Value]:
        """The values that the settings name, by device."""
        return getattr(settings, self.field)

    def values(self, feeder: Feeder, settings: Settings) -> list[tuple[Device, Value | None]]:
        """Every device with its value, which is today's where the settings name none."""
        given = self.given(settings)
        return [(each, given.get(each.id, self.today(each))) for each in self.devices(feeder)]

    def operations(self, device: Device, before: Value | None, after: Value | None) -> int:
        return int(before != after)

    def fault(self, device: Device, value: Value) -> str:
        """Why the device cannot take this value; empty if it can."""
        return ""

    def price(self, prices: Prices) -> float:
        """Of one operation."""
        return getattr(prices, self.price_field) if self.price_field else 0.0


class SteppedControl(Control[Device, Value]):
    """A control whose value is a number, which the search moves in whole steps."""

    steps_per_unit = 1

    @abstractmethod
    def reach(self, device: Device, feeder: Feeder, options: Options) -> tuple[float, float] | None:
        """The lowest and highest step that a plan may choose; None if it is not planned."""

    @abstractmethod
    def at_step(self, step: float) -> Value: ...


class SwitchControl(Control[Line, str]):
    name, label, noun, exported_as, column = "switch", "Switch", "switch", "switch", "switch"
    field, count_field = "open_switches", "switch_operations"
    operation, price_field = "switch operation", "switch_operation"

    def devices(self, feeder: Feeder) -> Sequence[Line]:
        return feeder.switches

    def today(self, device: Line) -> str | None:
        return device.switch

    def given(self, settings: Settings) -> Mapping[str, str]:
        return dict.fromkeys(settings.open_switches, "open")

    def values(self, feeder: Feeder, settings: Settings) -> list[tuple[Line, str | None]]:
        """A switch that is not named is closed, whatever it is today."""
        opened = self.given(settings)
        return [(each, opened.get(each.id, "closed")) for each in feeder.switches]

    def describe(self, device: Line, value: str | None) -> str:
        return str(value)

    def cells(self, device: Line, value: str | None) -> Cells:
        return {"state": value}


class TapControl(SteppedControl[Regulator, int]):
    name, label, noun, exported_as, column = "tap", "Tap", "remote regulator", "regulator", "tap"
    field, count_field, operation, price_field = "taps", "tap_steps", "tap step", "tap_step"

    def devices(self, feeder: Feeder) -> Sequence[Regulator]:
        return [each for each in feeder.regulators if each.control == "remote"]

    def today(self, device: Regulator) -> int:
        return device.tap

    def reach(self, device: Regulator, feeder: Feeder, options: Options) -> tuple[float, float]:
        held = options.hold_taps or device.locked
        return (device.tap, device.tap) if held else (device.min_tap, device.max_tap)

    def at_step(self, step: float) -> int:
        return int(step)

    def operations(self, device: Regulator, before: int | None, after: int | None) -> int:
        return abs((before or 0) - (after or 0))

    def fault(self, device: Regulator, value: int) -> str:
        low, high = device.min_tap, device.max_tap
        if value in range(low, high + 1):
            return ""
        return f"its taps run from {low} to {high}, so it cannot be at {value}"

    def describe(self, device: Regulator, value: int | None) -> str:
        return f"{value:+d}" if value else "0"

    def cells(self, device: Regulator, value: int | None) -> Cells:
        return {"tap": value}


class SetPointControl(SteppedControl[Regulator, float]):
    name, label, noun = "set_point", "Set point", "local regulator"
    exported_as, column, always_listed = "regulator", "set_point_pu", False
    field, count_field, operation = "set_points", "set_point_changes", "set point change"
    steps_per_unit = 2 * BASE_V  # half volts

    def devices(self, feeder: Feeder) -> Sequence[Regulator]:
        return [each for each in feeder.regulators if each.control == "local"]

    def today(self, device: Regulator) -> float | None:
        return device.reference_pu

    def reach(
        self, device: Regulator, feeder: Feeder, options: Options
    ) -> tuple[float, float] | None:
        if device.locked or not options.plan_set_points:
            return None
        ends_pu = (*feeder.voltage_limits_pu, device.reference_pu or 1.0)
        low, high = (self.steps_per_unit * end(ends_pu) for end in (min, max))
        return math.ceil(low - 1e-6), math.floor(high + 1e-6)

    def at_step(self, step: float) -> float:
        return round(step / self.steps_per_unit, 4)  # as it is printed

    def fault(self, device: Regulator, value: float) -> str:
        if 0.5 <= value <= 1.5:
            return ""
        return "the set point is in per unit, from 0.5 to 1.5: 122 V is 1.0167"

    def describe(self, device: Regulator, value: float | None) -> str:
        return f"{value:.4f} pu ({BASE_V * value:.1f} V)" if value else OWN_CONTROL

    def cells(self, device: Regulator, value: float | None) -> Cells:
        return {"set_point_pu": value}


class CapacitorBankControl(SteppedControl[Capacitor, int]):
    name, label, noun = "capacitor", "Capacitor", "capacitor"
    exported_as, column, always_listed = "capacitor", "capacitor_steps", False
    field, count_field = "capacitors", "capacitor_operations"
    operation, price_field = "capacitor operation", "capacitor_operation"

    def devices(self, feeder: Feeder) -> Sequence[Capacitor]:
        return feeder.capacitors

    def today(self, device: Capacitor) -> int | None:
        return None if device.control else device.steps_on

    def reach(
        self, device: Capacitor, feeder: Feeder, options: Options
    ) -> tuple[float, float] | None:
        return (0, device.steps) if options.plan_capacitors and not device.locked else None

    def at_step(self, step: float) -> int:
        return int(step)

    def operations(self, device: Capacitor, before: int | None, after: int | None) -> int:
        """A bank left to its own control counts as being in today's state."""
        old, new = (device.steps_on if each is None else each for each in (before, after))
        return abs(old - new)

    def fault(self, device: Capacitor, value: int) -> str:
        if value in range(device.steps + 1):
            return ""
        return f"at most {device.steps} of its steps can be on, not {value}"

    def describe(self, device: Capacitor, value: int | None) -> str:
        if value is None:
            return OWN_CONTROL
        if device.steps == 1 or not value:
            return "on" if value else "off"
        return f"{value} of {device.steps} steps on"

    def cells(self, device: Capacitor, value: int | None) -> Cells:
        return {"mode": "own control" if value is None else "held", "steps_on": value}


class CurveControl(Control[Der, AnyCurve]):
    name, label, noun, exported_as, column = "curve", "Curve", "DER", "der", "curve"
    field, count_field, operation = "curves", "curve_changes", "curve change"

    def devices(self, feeder: Feeder) -> Sequence[Der]:
        return [each for each in feeder.ders if each.inverter]

    def today(self, device: Der) -> AnyCurve | None:
        return None if device.mode else UNITY_POWER_FACTOR

    def operations(self, device: Der, before: AnyCurve | None, after: AnyCurve | None) -> int:
        return int(not same_curve(before, after))

    def describe(self, device: Der, value: AnyCurve | None) -> str:
        if value:
            return value.describe()
        mode = device.mode
        if mode is None or (mode.kind, abs(mode.value)) in (("power-factor", 1), ("kvar", 0)):
            return UNITY_POWER_FACTOR.describe()
        direction = "absorbing" if mode.value < 0 else "injecting"
        if mode.kind == "power-factor":
            return f"its own power factor of {abs(mode.value):g}, {direction}"
        if mode.kind == "kvar":
            return f"its own fixed {abs(mode.value):,.5g} kvar, {direction}"
        return f"its own {mode.kind} curve"

    def cells(self, device: Der, value: AnyCurve | None) -> Cells:
        if value is None:
            return {"mode": "own mode"}
        numbers = value.model_dump(exclude={"mode"})
        if isinstance(value, Curve):
            numbers |= {"p1_kw": value.p1 * device.kw, "p2_kw": value.p2 * device.kw}
            numbers["absorbed_kvar"] = value.depth * device.kvar
        mode = "unity power factor" if value.idle else value.mode
        return {"mode": mode} | {name: round(number, 6) for name, number in numbers.items()}


SWITCH, TAP, SET_POINT = SwitchControl(), TapControl(), SetPointControl()
CAPACITOR, CURVE = CapacitorBankControl(), CurveControl()
CONTROLS: tuple[Control[Any, Any], ...] = (SWITCH, TAP, SET_POINT, CAPACITOR, CURVE)
