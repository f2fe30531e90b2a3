"""A plan's settings, switching order, violations and days as tables."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from dnr_core.controls.settings import device_settings
from dnr_core.exports.tables import Table
from dnr_core.model.plan import Period, Plan, settings_today
from dnr_core.model.results import Violation
from dnr_core.verdict import narrative
from dnr_core.verdict.findings import calendar
from dnr_core.verdict.limits import VIOLATION_KINDS

_WHEN = ("period", "start", "end")
_WATT_VAR = ("p1", "p2", "depth", "p1_kw", "p2_kw", "absorbed_kvar")
_VOLT_VAR = ("v1", "v2", "v3", "v4", "q1", "q4")
_VALUES = ("state", "tap", *_WATT_VAR, "mode", *_VOLT_VAR, "set_point_pu", "steps_on")


def settings_table(plan: Plan) -> Table:
    """A row for each period and device. `changed` is against the period before, or today."""
    rows, before = [], device_settings(plan.feeder, settings_today(plan.feeder), plan.periods)
    for number, period in enumerate(plan.periods, start=1):
        now = device_settings(plan.feeder, period, plan.periods)
        for old, new in zip(before, now, strict=True):
            changed = "yes" if new.operations_from(old) or new.words != old.words else "no"
            lead = [number, *_times(plan, period), new.control.exported_as, new.device.id, changed]
            rows.append([*lead, *map(new.cells.get, _VALUES)])
        before = now
    return Table("settings", [*_WHEN, "device", "id", "changed", *_VALUES], rows)


def switching_table(plan: Plan) -> Table:
    ends = {line.id: (line.from_bus, line.to_bus) for line in plan.feeder.lines}
    rows = [
        [number, _time(plan, step.time), step.action, step.switch, *ends[step.switch], step.warning]
        for number, step in enumerate(plan.switching, start=1)
    ]
    return Table("switching", ["step", "time", "action", "switch", "from", "to", "warning"], rows)


def periods_table(plan: Plan) -> Table:
    figures = ["ac_loss_kw", "violation_minutes"]
    if plan.model == "balanced" and narrative.is_optimized(plan):
        figures += ["objective_kw", "bound_kw"]
    rows = [
        [
            number,
            *_times(plan, period),
            narrative.limit_words(period),
            *(round(getattr(period, name), 4) for name in figures),
            narrative.open_switches(plan, period),
            period.message,
        ]
        for number, period in enumerate(plan.periods, start=1)
    ]
    return Table("periods", [*_WHEN, "limits", *figures, "open_switches", "message"], rows)


def violations_table(plan: Plan) -> Table:
    """The worst of the plan's and of the feeder's as it is; the unseen days come first."""
    rows = [
        [days, case, VIOLATION_KINDS[each.kind], each.place, each.phase, *_size(each)]
        + (
            [None, None]
            if narrative.is_nominal(plan)
            else [f"{each.time:%Y-%m-%d %H:%M}", each.minutes]
        )
        for days, result in (("unseen", plan.unseen), ("planning", plan))
        if result
        for case, summary in (("plan", result.replay), ("as it is", result.baseline))
        for each in summary.violations
    ]
    header = ["days", "case", "kind", "place", "phase", "worst", "limit", "unit", "time", "minutes"]
    return Table("violations", header, rows)


def calendar_table(plan: Plan) -> Table:
    figures = ("loss_kwh", "violation_minutes", "overload_minutes", "v_min_pu", "v_max_pu")
    rows = [
        [
            str(each.day),
            kind,
            *(
                round(getattr(side, name), 4)
                for side in (each.replay, each.baseline)
                for name in figures
            ),
        ]
        for each, kind in calendar(plan)
    ]
    header = ["day", "days", *figures, *(f"baseline_{name}" for name in figures)]
    return Table("calendar", header, rows)


def _size(violation: Violation) -> Sequence[Any]:
    if violation.kind in ("low", "high"):
        return round(violation.worst, 5), violation.limit, "pu"
    unit = "% of rating" if violation.kind == "overload" else "% negative sequence"
    return round(100 * violation.worst, 2), round(100 * violation.limit, 2), unit


def _times(plan: Plan, period: Period) -> tuple[str | None, str | None]:
    if len(plan.days) > 1:
        return narrative.clock_times(period)
    return _time(plan, period.start), _time(plan, period.end)


def _time(plan: Plan, moment: datetime) -> str | None:
    """A schedule for many days goes by the clock alone."""
    if narrative.is_nominal(plan):
        return None
    return f"{moment:%H:%M}" if len(plan.days) > 1 else f"{moment:%Y-%m-%d %H:%M}"
