"""A schedule as a sheet to type in: a row for each setting, a column for each period."""

from collections.abc import Sequence
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.branches import MAX_TAP
from dnr_core.model.connectivity import check_radial
from dnr_core.model.curve import MIN_RAMP, P1_MAX, P1_MIN, P2_MAX, Curve
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import ScheduledSettings
from layouts.grid import Column, number_column, text_column
from layouts.wording import percent, span

Rows = list[dict[str, Any]]
CURVE_SETTINGS = {
    "p1": "Curve starts at (% of kW)",
    "p2": "Curve ends at (% of kW)",
    "depth": "Curve depth (% of kvar)",
}


def columns(schedule: Sequence[ScheduledSettings]) -> list[Column]:
    def editable(field: str, title: str, **options: Any) -> Column:
        column = number_column(field, title, minWidth=104, sortable=False, **options)
        return column | {
            "editable": {"function": "params.data.kind != 'switch'"},  # a switch is flipped
            "cellEditor": "agNumberCellEditor",
            "valueFormatter": {"function": "settingText(params.value)"},
            "getQuickFilterText": {"function": "''"},
        }

    def marked(number: int) -> dict[str, str]:
        changed = f"params.value != params.data.was[{number}]"
        return {"changed": changed, "is-closed": "params.value == 'closed'"}

    periods = [
        editable(f"period{number}", span(period), cellClassRules=marked(number))
        for number, period in enumerate(schedule)
    ]
    return [
        text_column("element", "Element", 0, width=130, pinned="left"),
        text_column("setting", "Setting", 0, width=180, pinned="left"),
        *([editable("all", "Set all day")] if len(schedule) > 1 else []),
        *periods,
    ]


def to_rows(feeder: Feeder, schedule: Sequence[ScheduledSettings]) -> Rows:
    """Rows marked `every` hold nothing: what is typed there goes to every PV."""

    def row(
        kind: str, element: str, setting: str, values: list[Any], **more: Any
    ) -> dict[str, Any]:
        cells = {f"period{number}": value for number, value in enumerate(values)}

        names = {"id": f"{kind}:{element}", "kind": kind, "element": element, "setting": setting}
        return {**names, "was": values, **cells, **more}

    rows = []
    for line in feeder.switches:
        states = ["open" if line.id in each.open_switches else "closed" for each in schedule]
        setting = "Switch (locked)" if line.locked else "Switch"
        rows.append(row("switch", line.id, setting, states, locked=line.locked))
    for name in schedule[0].taps:
        taps = [each.taps[name] for each in schedule]
        rows.append(row("tap", name, f"Tap (−{MAX_TAP} to +{MAX_TAP})", taps))
    if len(feeder.ders) > 1:
        rows += [
            row(kind, "Every PV", setting, [None] * len(schedule), id=kind, every=True)
            for kind, setting in CURVE_SETTINGS.items()
        ]
    for der in feeder.ders:
        for kind, setting in CURVE_SETTINGS.items():
            values = [round(100 * getattr(each.curves[der.id], kind), 10) for each in schedule]
            rows.append(row(kind, der.id, setting, values))
    return rows


def change_count(rows: Rows) -> int:
    return sum(
        row.get(f"period{number}") != was for row in rows for number, was in enumerate(row["was"])
    )


def to_schedule(
    feeder: Feeder, rows: Rows, periods: Sequence[ScheduledSettings]
) -> list[ScheduledSettings]:
    """`periods` gives the times. A fault is told with its period and its element."""
    schedule = []
    for number, period in enumerate(periods):
        typed: dict[str, dict[str, Any]] = {kind: {} for kind in ("switch", "tap", *CURVE_SETTINGS)}
        for row in rows:
            if not row.get("every"):
                typed[row["kind"]][row["element"]] = row.get(f"period{number}")
        try:
            schedule.append(period.changed(**_settings(feeder, typed)))
        except InputError as error:
            raise InputError(str(error), place=span(period)) from None
    return schedule


def _settings(feeder: Feeder, typed: dict[str, dict[str, Any]]) -> dict[str, Any]:
    open_switches = sorted(name for name, state in typed["switch"].items() if state == "open")
    needed = sum(line.switch == "open" for line in feeder.switches)
    if extra := len(open_switches) - needed:
        harm, verb = ("cut buses off", "Close") if extra > 0 else ("make a loop", "Open")
        raise InputError(f"these switch states {harm}. {verb} {abs(extra)} more.")
    check_radial(feeder, set(open_switches))
    for name, tap in typed["tap"].items():
        if tap not in range(-MAX_TAP, MAX_TAP + 1):
            raise InputError(
                f"the tap must be a whole number from −{MAX_TAP} to {MAX_TAP}", place=name
            )
    curves = {name: _curve(name, typed) for name in typed["depth"]}
    return {"open_switches": open_switches, "taps": typed["tap"], "curves": curves}


def _curve(name: str, typed: dict[str, dict[str, Any]]) -> Curve:
    try:
        return Curve.checked({kind: typed[kind][name] / 100 for kind in CURVE_SETTINGS})
    except (InputError, TypeError):
        raise InputError(
            f"IEEE 1547 lets a curve start at {percent(P1_MIN)} to {percent(P1_MAX)}, end at least "
            f"{percent(MIN_RAMP)} later and by {percent(P2_MAX)}, and be 0 % to 100 % deep",
            place=name,
        ) from None
