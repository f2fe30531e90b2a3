"""A plan's settings, switching order, violations and days as tables."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from dnr_core.controls.kinds import CURVE
from dnr_core.controls.settings import Setting, device_settings
from dnr_core.exports.tables import Table
from dnr_core.model.plan import Period, Plan, settings_today
from dnr_core.model.results import Violation
from dnr_core.verdict import narrative
from dnr_core.verdict.findings import calendar
from dnr_core.verdict.limits import Breaches, violation_kind
from dnr_core.verdict.orders import switch_names, switching_steps

_SIDES = {"replay": "", "baseline": "baseline_"}
_WHEN = ("period", "start", "end")
_WATT_VAR = ("p1", "p2", "depth", "p1_kw", "p2_kw", "absorbed_kvar")
_VOLT_VAR = ("v1", "v2", "v3", "v4", "q1", "q4")
_VALUES = ("state", "tap", *_WATT_VAR, "mode", *_VOLT_VAR, "set_point_pu", "steps_on")
_RULES = ("no_vars_below", "full_vars_from", "volt_watt")


def settings_table(plan: Plan) -> Table:
    """A row for each period and device. `changed` is against the period before, or today."""
    rows, before = [], device_settings(plan.feeder, settings_today(plan.feeder), plan.periods)
    every = [device_settings(plan.feeder, period, plan.periods) for period in plan.periods]
    varying = {
        (first.control, first.device.id)
        for first, *later in zip(*every, strict=True)
        if any(_differs(first, each) for each in later)
    }
    for number, (period, now) in enumerate(zip(plan.periods, every, strict=True), start=1):
        for old, new in zip(before, now, strict=True):
            changed = "yes" if _differs(old, new) else "no"
            lead = [number, *_times(plan, period), new.control.exported_as, new.device.id, changed]
            sent = "each day" if (new.control, new.device.id) in varying else "once"
            rows.append([*lead, *map(new.cells.get, _VALUES), *_rule_cells(new), sent])
        before = now
    return Table("settings", [*_WHEN, "device", "id", "changed", *_VALUES, *_RULES, "sent"], rows)


def switching_table(plan: Plan) -> Table:
    """The steps that are done once, and then those of each day."""
    names, rows = switch_names(plan.feeder), []
    for number, step in enumerate(switching_steps(plan), start=1):
        told = step.action, *names[step.switch], step.warning, "once" if step.once else "each day"
        rows.append([number, _time(plan, step.time), *told])
    header = ["step", "time", "action", "switch", "from", "to", "warning", "done"]
    return Table("switching", header, rows)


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
        [days, case, violation_kind(each), each.place, each.phase, *_size(each)]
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
    first = ("loss_kwh", "violation_minutes", "overload_minutes", "v_min_pu", "v_max_pu")
    more = (*(name for name in Breaches._fields if name not in first), "source_kwh", "peak_kw")
    columns = [(side, name) for names in (first, more) for side in _SIDES for name in names]
    rows = [
        [str(each.day), kind, *(_rounded(getattr(getattr(each, a), b)) for a, b in columns)]
        for each, kind in calendar(plan)
    ]
    return Table("calendar", ["day", "days", *(_SIDES[a] + b for a, b in columns)], rows)


def _rounded(figure: float | None) -> float | None:
    return None if figure is None else round(figure, 4)


def _differs(old: Setting, new: Setting) -> bool:
    return bool(new.operations_from(old)) or new.words != old.words


def _rule_cells(setting: Setting) -> list[Any]:
    """What an inverter on a planned curve must do besides."""
    if setting.control is not CURVE or setting.value is None:
        return [None] * len(_RULES)
    der, volt_var = setting.device, setting.value.mode == "volt-var"
    points = "; ".join(f"{pu:g} {share:g}" for pu, share in der.mode.volt_watt) if der.mode else ""
    return [
        *((der.no_vars_below, der.full_vars_from) if volt_var else (None, None)),
        points or None,
    ]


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
