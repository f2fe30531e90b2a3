"""Putting the report together. The template escapes every value, so names stay text."""

import math
from functools import cache
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from dnr_core import figures
from dnr_core.controls.kinds import CURVE
from dnr_core.exports.report.charts import Chart
from dnr_core.exports.report.drawing import draw_feeder
from dnr_core.figures import series
from dnr_core.figures.curves import period_curve_figures
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.model.results import MOST_VIOLATIONS_KEPT, DayResult
from dnr_core.replay.day import Replay, calendar_entry, replay_plan_day
from dnr_core.scenarios.build import build_scenario
from dnr_core.verdict import narrative, tables
from dnr_core.verdict.findings import all_evidence, calendar
from dnr_core.verdict.headline import verdict
from dnr_core.verdict.limits import Breaches, violation_rows
from dnr_core.verdict.money import price_words
from dnr_core.verdict.narrative import Origin
from dnr_core.verdict.tiles import tiles
from dnr_core.wording import counted, listed, number

if TYPE_CHECKING:
    from dnr_core.opendss.check import ThreePhaseCheck

# An earlier release's flow gave the same loss to about this share.
SAME_DAY_SHARE = 2e-3
MOST_CURVE_CHARTS, MOST_DEVICES_PLOTTED = 12, 8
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
            periods=_period_rows(plan),
            curve_charts=[
                Chart(*each, 440, 220)
                for each in islice(period_curve_figures(plan), MOST_CURVE_CHARTS)
            ],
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
    helpers = counted, listed, number, price_words, tiles, violation_rows
    environment.globals |= {each.__name__: each for each in helpers}
    environment.globals |= {"words": narrative, "tables": tables, "breaches": Breaches.of}
    environment.globals["most_kept"] = MOST_VIOLATIONS_KEPT
    return environment


def _weeks(plan: Plan) -> list[Week]:
    """Monday to Sunday; a week with none of the plan's days is left out."""
    weeks: dict[tuple[int, int], Week] = {}
    for each, kind in calendar(plan):
        year, week, weekday = each.day.isocalendar()
        weeks.setdefault((year, week), [None] * 7)[weekday - 1] = each, kind
    return list(weeks.values()) if len(calendar(plan)) > 1 else []


def _worst_weeks(weeks: list[Week]) -> list[Week]:
    """In the order of the calendar."""

    def badness(at: int) -> tuple[float, ...]:
        days = [cell[0] for cell in weeks[at] if cell]
        ours = sum(Breaches.of(day.replay).minutes for day in days)
        theirs = sum(Breaches.of(day.baseline).minutes for day in days)
        return ours, theirs, sum(day.replay.loss_kwh for day in days)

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
    feeder = planned.scenario.feeder
    if planned.scenario.step_count == 1:
        return [Chart("Voltages", figures.voltage_figure(planned, baseline))]
    drawn = {"Load and solar": figures.load_figure(planned.scenario)}
    for phase in [None] if plan.model == "balanced" else np.unique(planned.gauges.phase):
        name = None if phase is None else "ABC"[phase]
        title = "Lowest and highest voltage" + f", phase {name}" * bool(name)
        drawn[title] = figures.voltage_figure(planned, baseline, phase=name)
    drawn["Loss"] = figures.loss_figure(planned, baseline)
    for title, draw, devices, positions in (
        ("Regulator taps", figures.tap_figure, feeder.regulators, planned.taps),
        ("Capacitors", figures.capacitor_figure, feeder.capacitors, planned.capacitor_steps),
    ):
        busiest = np.argsort(-np.abs(np.diff(positions)).sum(axis=1), kind="stable")
        if ids := [devices[at].id for at in sorted(busiest[:MOST_DEVICES_PLOTTED])]:
            rest = f" (the {len(ids)} that move most)" * (len(ids) < len(devices))
            drawn[title + rest + f": {ids[0]}" * (len(ids) == 1)] = draw(planned, baseline, ids)
    return [Chart(title, series.with_periods(each, planned)) for title, each in drawn.items()]


def _period_rows(plan: Plan) -> list[list[str]]:
    """A heading, and a row for each period. The curves have a section of their own."""
    rows = []
    for place, period in enumerate(plan.periods, start=1):
        told = narrative.settings_words(plan, period)
        if told.pop(CURVE.label, None):
            active = sum(not curve.idle for curve in period.curves.values())
            told["DERs on a curve"] = f"{active} of {len(plan.feeder.ders)}"
        told |= {
            "Mean loss, kW": f"{period.ac_loss_kw:,.2f}",
            "Limits": narrative.limit_words(period),
        }
        rows.append([str(place), narrative.period_span(plan, period), *told.values()])
    return [["Period", "Time", *told], *rows]
