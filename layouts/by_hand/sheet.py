"""A schedule as a sheet to type in, and the way back, with a message for what cannot be set.

The sheet has a row for each setting, and a column for each period.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from dnr_core.controls.kinds import CONTROLS, SteppedControl
from dnr_core.errors import InputError
from dnr_core.model import curve as ranges
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.curve import (
    STANDARD_DEFAULT,
    STANDARD_VOLT_VAR,
    UNITY_POWER_FACTOR,
    AnyCurve,
    Curve,
    VoltVarCurve,
)
from dnr_core.model.devices import Der
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import ScheduledSettings, settings_today
from layouts import fields
from layouts.grid import Column, number_column, text_column
from layouts.wording import percent, span

Rows = list[dict[str, Any]]
Typed = dict[str, dict[str, Any]]  # by row and column: the cells that differ from the start
OWN_MODE = "as today"
# For each mode, its rows: the curve's field, its label, and what multiplies it in the sheet.
CURVE_ROWS = {
    "watt-var": (
        ("p1", "Starts at (% of kW)", 100),
        ("p2", "Ends at (% of kW)", 100),
        ("depth", "Depth (% of kvar)", 100),
    ),
    "volt-var": (
        ("v1", "V1: injects fully (pu)", 1),
        ("v2", "V2: starts injecting (pu)", 1),
        ("v3", "V3: starts absorbing (pu)", 1),
        ("v4", "V4: absorbs fully (pu)", 1),
        ("q1", "Injects (% of kVA)", 100),
        ("q4", "Absorbs (% of kVA)", -100),
    ),
}
_OFFERED = {"watt-var": STANDARD_DEFAULT, "volt-var": STANDARD_VOLT_VAR}
Cells = dict[str, dict[str, Any]]  # of one period, by kind of row and element
STEPPED = [each for each in CONTROLS if isinstance(each, SteppedControl)]
_EVERY_CONTROL = Options.checked({name: True for name in Options.model_fields if "plan_" in name})
WATT_VAR_RANGES = (
    f"a watt-var curve starts at {percent(ranges.P1_MIN)} to {percent(ranges.P1_MAX)}, ends at "
    f"least {percent(ranges.MIN_RAMP)} later and by {percent(ranges.P2_MAX)}, and is 0 % to 100 % "
    "deep"
)


def columns(schedule: Sequence[ScheduledSettings]) -> list[Column]:
    def editable(field: str, title: str, **options: Any) -> Column:
        column = number_column(field, title, minWidth=104, sortable=False, **options)
        return column | {
            "editable": {"function": "!params.data.choices"},  # a click picks the next choice
            "cellEditor": "agTextCellEditor",
            "valueParser": {"function": "typedNumber(params)"},
            "valueFormatter": {"function": "settingText(params)"},
            "getQuickFilterText": {"function": "''"},
        }

    def marked(number: int) -> dict[str, str]:
        return {
            "changed": f"params.value != params.data.was[{number}]",
            "is-closed": "params.value == 'closed' || params.value == null",
            "unused": f"params.data.used && !params.data.used[{number}]",
        }

    periods = [
        editable(f"period{number}", span(period), cellClassRules=marked(number))
        for number, period in enumerate(schedule)
    ]
    return [
        text_column("element", "Element", 0, width=150, pinned="left"),
        text_column("setting", "Setting", 0, width=190, pinned="left"),
        *([editable("all", "Set all day")] if len(schedule) > 1 else []),
        *periods,
    ]


def to_rows(feeder: Feeder, schedule: Sequence[ScheduledSettings]) -> Rows:
    """`blank` is what an empty cell means. What is typed in an `every` row goes to each PV."""
    rows = []
    for line in feeder.switches:
        if line.operable:
            states = ["open" if line.id in each.open_switches else "closed" for each in schedule]
            rows.append(_row("switch", line.id, "Switch", states, choices=["open", "closed"]))
    for control in STEPPED:
        for device in control.devices(feeder):
            if reach := control.reach(device, feeder, _EVERY_CONTROL):
                setting = "{} ({:.4g} to {:.4g})".format(
                    control.label, *map(control.at_step, reach)
                )
                values = [control.given(each).get(device.id) for each in schedule]
                today = control.describe(device, control.today(device))
                rows.append(_row(control.name, device.id, setting, values, blank=today))
    pv_rows = [
        _curve_rows(der, [each.curves.get(der.id) for each in schedule])
        for der in feeder.ders
        if der.takes_curve
    ]
    if len(pv_rows) > 1:
        nothing = [None] * len(schedule)
        for row in pv_rows[0]:
            every = _row(
                row["kind"], "Every PV", row["setting"], nothing, id=row["kind"], every=True
            )
            rows.append(every | {key: row[key] for key in ("mode", "choices") if key in row})
    return with_modes_marked([*rows, *(row for each in pv_rows for row in each)])


def _row(kind: str, element: str, setting: str, values: list[Any], **more: Any) -> dict[str, Any]:
    cells = {f"period{number}": value for number, value in enumerate(values)}
    names = {"id": f"{kind}:{element}", "kind": kind, "element": element, "setting": setting}
    return {**names, "was": values, **cells, **more}


def _curve_rows(der: Der, curves: list[AnyCurve | None]) -> Rows:
    """The rows of a mode that is not in use hold the standard's default, to start from."""
    modes = [curve.mode if curve else OWN_MODE for curve in curves]
    rows = [_row("mode", der.id, "Mode", modes, choices=[*CURVE_ROWS, OWN_MODE])]
    for mode, parts in CURVE_ROWS.items():
        shown = [curve if curve and curve.mode == mode else _OFFERED[mode] for curve in curves]
        for field, setting, factor in parts:
            values = [round(factor * getattr(curve, field), 10) + 0 for curve in shown]
            rows.append(_row(field, der.id, setting, values, mode=mode))
    return rows


def with_modes_marked(rows: Rows) -> Rows:
    """`used` says in which periods a curve's row counts. assets/workbench.js updates it."""
    modes = [row for row in rows if row["kind"] == "mode" and not row.get("every")]
    of_pv = {row["element"]: [row] for row in modes}

    def used(row: dict[str, Any]) -> list[bool]:
        deciding = modes if row.get("every") else of_pv[row["element"]]
        columns = (f"period{number}" for number in range(len(row["was"])))
        return [any(each[field] == row["mode"] for each in deciding) for field in columns]

    return [row | {"used": used(row)} if "mode" in row else row for row in rows]


def with_typed(rows: Rows, typed: Typed) -> Rows:
    return with_modes_marked([row | typed.get(row["id"], {}) for row in rows])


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
                cells[row["kind"]][row["element"]] = value = row.get(f"period{number}")
                if isinstance(value, str) and "choices" not in row:
                    place = f"{span(period)}: {row['element']}"
                    cells[row["kind"]][row["element"]] = fields.read("number", value, place)
        states = {line.id: line.switch for line in feeder.switches} | cells["switch"]
        opened = frozenset(name for name, state in states.items() if state == "open")
        try:
            if opened not in radial:
                _check_switches(connectivity, opened)
                radial.add(opened)
            settings = {each.field: _stepped(each, feeder, cells) for each in STEPPED}
            settings["curves"] = _curves(feeder, cells)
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


def _stepped(control: SteppedControl[Any, Any], feeder: Feeder, cells: Cells) -> dict[str, Any]:
    values = dict(control.given(settings_today(feeder)))
    for device in control.devices(feeder):
        if (value := cells[control.name].get(device.id)) is not None:
            if cause := control.fault(device, value):
                raise InputError(cause, place=device.id)
            values[device.id] = value
    return values


def _curves(feeder: Feeder, cells: Cells) -> dict[str, AnyCurve]:
    curves: dict[str, AnyCurve] = {}
    today = settings_today(feeder).curves
    for der in feeder.ders:
        if (mode := cells["mode"].get(der.id)) in CURVE_ROWS:
            curves[der.id] = _curve(der.id, mode, cells)
        elif der.id in today:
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
