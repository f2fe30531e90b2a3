"""Putting the report together. The template escapes every value, so names stay text."""

import math
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from dnr_core.exports.report import plots
from dnr_core.exports.report.charts import Chart
from dnr_core.exports.report.drawing import draw_feeder
from dnr_core.exports.settings import VIOLATION_KINDS
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.model.results import MOST_VIOLATIONS_KEPT, DayResult
from dnr_core.replay.day import Replay
from dnr_core.replay.plan_day import calendar_entry, replay_plan_day
from dnr_core.scenarios.build import build_scenario
from dnr_core.verdict import narrative
from dnr_core.verdict.advice import rounded
from dnr_core.verdict.headline import verdict
from dnr_core.verdict.money import all_evidence
from dnr_core.verdict.narrative import Origin
from dnr_core.wording import counted, listed

if TYPE_CHECKING:
    from dnr_core.opendss.check import ThreePhaseCheck

# An earlier release's flow gave the same loss to about this share.
SAME_DAY_SHARE = 2e-3
MOST_WEEKS = 14  # a season, which fills a printed page

Week = list[tuple[DayResult, str] | None]


def report_html(
    plan: Plan,
    profile: Profile | None,
    check: "ThreePhaseCheck | None",
    origin: Origin,
    replays: tuple[Replay, Replay] | None = None,
) -> str:
    weeks = _weeks(plan)
    return (
        _templates()
        .get_template("report.html")
        .render(
            plan=plan,
            nominal=narrative.is_nominal(plan),
            profile=profile,
            check=check,
            origin=origin,
            verdict=verdict(plan, check),
            evidence=all_evidence(plan),
            weeks=weeks,
            shown_weeks=_worst_weeks(weeks),
            drawing=draw_feeder(plan),
            charts=_replay_charts(plan, profile, replays),
            curve_charts=plots.curve_charts(plan),
        )
    )


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"words": narrative, "counted": counted, "listed": listed}
    environment.globals |= {"kinds": VIOLATION_KINDS, "most_kept": MOST_VIOLATIONS_KEPT}
    environment.globals["rounded"] = rounded
    return environment


def _weeks(plan: Plan) -> list[Week]:
    """Monday to Sunday; a week with none of the plan's days is left out."""
    weeks: dict[tuple[int, int], Week] = {}
    for each, kind in narrative.calendar(plan):
        year, week, weekday = each.day.isocalendar()
        weeks.setdefault((year, week), [None] * 7)[weekday - 1] = each, kind
    return list(weeks.values()) if len(narrative.calendar(plan)) > 1 else []


def _worst_weeks(weeks: list[Week]) -> list[Week]:
    """In the order of the calendar."""

    def badness(at: int) -> tuple[float, ...]:
        days = [cell[0] for cell in weeks[at] if cell]
        minutes = (
            sum(max(each.violation_minutes, each.overload_minutes) for each in side)
            for side in ([day.replay for day in days], [day.baseline for day in days])
        )
        return *minutes, sum(day.replay.loss_kwh for day in days)

    return [weeks[at] for at in sorted(sorted(range(len(weeks)), key=badness)[-MOST_WEEKS:])]


def _replay_charts(
    plan: Plan, profile: Profile | None, replays: tuple[Replay, Replay] | None
) -> list[Chart]:
    """No plots unless the replay gives the plan's own figure: they must not tell another story."""
    if profile is None and not narrative.is_nominal(plan):
        return []
    if replays is None:
        day = build_scenario(plan.feeder, profile, plan.options)
        replays = replay_plan_day(plan, day), replay_plan_day(plan, day, baseline=True)
    planned, baseline = replays
    entry = calendar_entry(plan, planned.scenario)
    stated_kwh = (entry.replay if entry else plan.replay).loss_kwh
    if not math.isclose(planned.summary.loss_kwh, stated_kwh, rel_tol=SAME_DAY_SHARE, abs_tol=1e-6):
        return []
    if planned.scenario.step_count == 1:
        return [plots.voltage_by_bus_chart(planned, baseline)]
    return plots.day_charts(planned, baseline)
