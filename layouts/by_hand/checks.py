"""From a sheet back to a schedule, with a plain message for whatever cannot be set."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model import curve as ranges
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.curve import UNITY_POWER_FACTOR, AnyCurve, Curve, VoltVarCurve
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import ScheduledSettings
from layouts.by_hand.sheet import CURVE_ROWS, Rows
from layouts.wording import percent, span, tap

Cells = dict[str, dict[str, Any]]  # of one period, by kind of row and element
SET_POINT_RANGE_PU = (0.5, 1.5)
WATT_VAR_RANGES = (
    f"a watt-var curve starts at {percent(ranges.P1_MIN)} to {percent(ranges.P1_MAX)}, ends at "
    f"least {percent(ranges.MIN_RAMP)} later and by {percent(ranges.P2_MAX)}, and is 0 % to 100 % "
    "deep"
)


def to_schedule(
    feeder: Feeder, rows: Rows, periods: Sequence[ScheduledSettings]
) -> list[ScheduledSettings]:
    """`periods` gives the times. A fault is told with its period and its element."""
    schedule = []
    connectivity = Connectivity(feeder)
    radial = {frozenset(line.id for line in feeder.switches if line.switch == "open")}
    for number, period in enumerate(periods):
        cells: Cells = defaultdict(dict)
        for row in rows:
            if not row.get("every"):
                cells[row["kind"]][row["element"]] = row.get(f"period{number}")
        states = {line.id: line.switch for line in feeder.switches} | cells["switch"]
        opened = frozenset(name for name, state in states.items() if state == "open")
        try:
            if opened not in radial:
                _check_switches(connectivity, opened)
                radial.add(opened)
            settings = {**_devices(feeder, cells), "curves": _curves(feeder, cells)}
            schedule.append(period.changed(open_switches=sorted(opened), **settings))
        except InputError as error:
            raise InputError(str(error), place=span(period)) from None
    return schedule


def _check_switches(connectivity: Connectivity, opened: frozenset[str]) -> None:
    if loop := connectivity.closed_loop(opened):
        raise InputError(f"these switch states make a loop through {loop.id}. Open a switch on it.")
    try:
        connectivity.check_fed(opened)
    except InputError as error:
        raise InputError(f"with these switch states, {error}") from None


def _devices(feeder: Feeder, cells: Cells) -> dict[str, dict[str, Any]]:
    low_pu, high_pu = SET_POINT_RANGE_PU
    for unit in feeder.regulators:
        if unit.control == "local":
            centre_pu = cells["set_point"][unit.id]
            if centre_pu is not None and not low_pu <= centre_pu <= high_pu:
                cause = f"the set point is in per unit, from {low_pu} to {high_pu}: 122 V is 1.0167"
                raise InputError(cause, place=unit.id)
        elif cells["tap"][unit.id] not in range(unit.min_tap, unit.max_tap + 1):
            reach = f"from {tap(unit.min_tap)} to {tap(unit.max_tap)}"
            raise InputError(f"the tap must be a whole number {reach}", place=unit.id)
    for bank in feeder.capacitors:
        if cells["capacitor"].get(bank.id) not in (None, *range(bank.steps + 1)):
            cause = f"the steps on must be a whole number from 0 to {bank.steps}, or left empty"
            raise InputError(cause, place=bank.id)
    return {
        f"{kind}s": {name: value for name, value in cells[kind].items() if value is not None}
        for kind in ("tap", "set_point", "capacitor")
    }


def _curves(feeder: Feeder, cells: Cells) -> dict[str, AnyCurve]:
    curves: dict[str, AnyCurve] = {}
    for der in feeder.ders:
        if (mode := cells["mode"][der.id]) in CURVE_ROWS:
            curves[der.id] = _curve(der.id, mode, cells)
        elif der.mode is None:
            curves[der.id] = UNITY_POWER_FACTOR
    return curves


def _curve(name: str, mode: str, cells: Cells) -> AnyCurve:
    values = {}
    for field, label, factor in CURVE_ROWS[mode]:
        if cells[field][name] is None:
            raise InputError(f"“{label}” is empty", place=name)
        values[field] = round(cells[field][name] / factor, 12) + 0
    if mode == "volt-var" and not (0 <= values["q1"] <= 1 and -1 <= values["q4"] <= 0):
        raise InputError("it can inject and absorb from 0 % to 100 % of its kVA", place=name)
    try:
        return VoltVarCurve.checked(values) if mode == "volt-var" else Curve.checked(values)
    except InputError as error:
        raise InputError(
            str(error) if mode == "volt-var" else WATT_VAR_RANGES, place=name
        ) from None
