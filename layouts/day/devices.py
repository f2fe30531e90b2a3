"""Taps, set points, capacitors and curves, as every view words them."""

from dataclasses import dataclass

from dnr_core.model.branches import Regulator
from dnr_core.model.curve import UNITY_POWER_FACTOR
from dnr_core.model.devices import Capacitor, Der
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Settings
from layouts.phase_and_unit import BASE_V
from layouts.wording import tap

OWN_CONTROL = "its own control"


@dataclass(frozen=True)
class Setting:
    """What one device is told, in words: `kind` is Tap, Set point, Capacitor or Curve."""

    kind: str
    device: str
    value: str


def settings_in_words(feeder: Feeder, settings: Settings) -> list[Setting]:
    """The same devices in the same order for any settings, with today's where none is given."""
    told = []
    for unit in feeder.regulators:
        if unit.control == "remote":
            told.append(Setting("Tap", unit.id, tap(settings.taps.get(unit.id, unit.tap))))
        elif centre_pu := settings.set_points.get(unit.id, unit.reference_pu):
            text = f"{centre_pu:.4f} pu ({BASE_V * centre_pu:.1f} V)"
            told.append(Setting("Set point", unit.id, text))
    for bank in feeder.capacitors:
        steps_on = settings.capacitors.get(bank.id, None if bank.control else bank.steps_on)
        state = OWN_CONTROL if steps_on is None else capacitor_state(bank, steps_on)
        told.append(Setting("Capacitor", bank.id, state))
    return told + [Setting("Curve", der.id, curve_text(der, settings)) for der in feeder.ders]


def banks(feeder: Feeder) -> list[list[Regulator]]:
    """The regulator units that stand together."""
    units: dict[str, list[Regulator]] = {}
    for unit in feeder.regulators:
        units.setdefault(unit.bank or unit.id, []).append(unit)
    return list(units.values())


def capacitor_state(bank: Capacitor, steps_on: int) -> str:
    if bank.steps == 1 or not steps_on:
        return "on" if steps_on else "off"
    return f"{steps_on} of {bank.steps} steps on"


def curve_text(der: Der, settings: Settings) -> str:
    curve = settings.curves.get(der.id)
    return curve.describe() if curve else own_mode(der)


def own_mode(der: Der) -> str:
    """What the inverter does today, and goes on doing where a plan gives it no curve."""
    mode = der.mode
    if mode is None or (mode.kind, abs(mode.value)) in (("power-factor", 1), ("kvar", 0)):
        return UNITY_POWER_FACTOR.describe()
    direction = "absorbing" if mode.value < 0 else "injecting"
    if mode.kind == "power-factor":
        return f"its own power factor of {abs(mode.value):g}, {direction}"
    if mode.kind == "kvar":
        return f"its own fixed {abs(mode.value):,.5g} kvar, {direction}"
    return f"its own {mode.kind} curve"
