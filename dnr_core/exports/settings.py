"""A plan's settings and switching order as tables."""

from datetime import datetime
from typing import Any

from dnr_core.exports import narrative
from dnr_core.exports.tables import Table
from dnr_core.model.curve import UNITY_POWER_FACTOR
from dnr_core.model.plan import Period, Plan, Settings, settings_today
from dnr_core.model.profile import Profile

_WHEN = ("period", "start", "end")


def settings_table(plan: Plan) -> Table:
    """A row for each period and device. `changed` is against the period before, or today."""
    header = [*_WHEN, "device", "id", "changed", "state", "tap", "p1", "p2", "depth"]
    header += ["p1_kw", "p2_kw", "absorbed_kvar"]
    rows = []
    before = _device_settings(plan, settings_today(plan.feeder))
    for number, period in enumerate(plan.periods, start=1):
        now = _device_settings(plan, period)
        for (device, name), cells in now.items():
            changed = "no" if _is_same(cells, before[device, name]) else "yes"
            rest = [cells.get(column) for column in header[6:]]
            rows.append([number, *_times(plan, period), device, name, changed, *rest])
        before = now
    return Table("settings", header, rows)


def switching_table(plan: Plan) -> Table:
    ends = {line.id: (line.from_bus, line.to_bus) for line in plan.feeder.lines}
    rows = [
        [number, _time(plan, step.time), step.action, step.switch, *ends[step.switch], step.warning]
        for number, step in enumerate(plan.switching, start=1)
    ]
    return Table("switching", ["step", "time", "action", "switch", "from", "to", "warning"], rows)


def periods_table(plan: Plan) -> Table:
    figures = ["ac_loss_kw", "objective_kw", "bound_kw", "violation_minutes"]
    rows = [
        [
            number,
            *_times(plan, period),
            narrative.status_words(period),
            *(round(getattr(period, name), 4) for name in figures),
            narrative.open_switches(plan, period),
            period.message,
        ]
        for number, period in enumerate(plan.periods, start=1)
    ]
    return Table("periods", [*_WHEN, "status", *figures, "open_switches", "message"], rows)


def summary_table(plan: Plan, profile: Profile | None) -> Table:
    gap: list[list[Any]] = [[None, None, None]]
    rows = [[sentence, None, None] for sentence in narrative.verdict(plan)] + gap
    rows += [
        [name, *(float(text.replace(",", "")) for text in pair)]
        for name, *pair in narrative.comparison(plan)
    ]
    facts = narrative.study_facts(plan) + narrative.feeder_facts(plan.feeder)
    rows += gap + [[f"{name}: {value}", None, None] for name, value in facts]
    rows += gap + [[note, None, None] for note in narrative.notes(plan, profile)]
    return Table("summary", [narrative.title(plan), "plan", "as it is"], rows)


def _device_settings(plan: Plan, settings: Settings) -> dict[tuple[str, str], dict[str, Any]]:
    feeder, opened = plan.feeder, set(settings.open_switches)
    cells: dict[tuple[str, str], dict[str, Any]] = {
        ("switch", line.id): {"state": "open" if line.id in opened else "closed"}
        for line in feeder.switches
    }
    for name, tap in (settings_today(feeder).taps | settings.taps).items():
        cells["regulator", name] = {"tap": tap}
    for der in feeder.ders:
        curve = settings.curves.get(der.id, UNITY_POWER_FACTOR)
        shares = {"p1": curve.p1, "p2": curve.p2, "depth": curve.depth}
        powers = {"p1_kw": curve.p1 * der.kw, "p2_kw": curve.p2 * der.kw}
        powers["absorbed_kvar"] = curve.depth * der.kvar
        cells["der", der.id] = {name: round(value, 6) for name, value in (shares | powers).items()}
    return cells


def _is_same(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Curves of no depth are all unity power factor."""
    return one == other or one.get("depth") == other.get("depth") == 0


def _times(plan: Plan, period: Period) -> tuple[str | None, str | None]:
    return _time(plan, period.start), _time(plan, period.end)


def _time(plan: Plan, moment: datetime) -> str | None:
    return None if narrative.is_nominal(plan) else f"{moment:%Y-%m-%d %H:%M}"
