"""Putting the report together. The template escapes every value, so names stay text."""

import math
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from dnr_core.exports import narrative
from dnr_core.exports.report import plots
from dnr_core.exports.report.charts import Chart
from dnr_core.exports.report.drawing import draw_feeder
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.scenarios.build import build_scenario
from dnr_core.simulation.replay import replay, replay_baseline
from dnr_core.wording import counted


def report_html(plan: Plan, profile: Profile | None) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        plan=plan,
        profile=profile,
        words=narrative,
        counted=counted,
        drawing=draw_feeder(plan),
        charts=_replay_charts(plan, profile),
        curve_charts=plots.curve_charts(plan),
    )


def _replay_charts(plan: Plan, profile: Profile | None) -> list[Chart]:
    """No plots unless the replay gives the plan's own figure: they must not tell another story."""
    if profile is None and not narrative.is_nominal(plan):
        return []
    scenario = build_scenario(plan.feeder, profile, plan.options)
    planned = replay(scenario, plan.periods)
    if not math.isclose(planned.summary.loss_kwh, plan.replay.loss_kwh, rel_tol=1e-4, abs_tol=1e-6):
        return []
    baseline = replay_baseline(scenario)
    if scenario.step_count == 1:
        return [plots.voltage_by_bus_chart(planned, baseline)]
    return plots.day_charts(planned, baseline)
