import re
from dataclasses import replace
from datetime import datetime, timedelta
from html.parser import HTMLParser

import numpy as np
import pytest

from dnr_core import solve
from dnr_core.check import ModelFigures, ThreePhaseCheck
from dnr_core.exports import Origin, export
from dnr_core.exports.feeder_file import template_feeder
from dnr_core.exports.report.charts import Chart, round_ticks
from dnr_core.figures import loss_figure, series, theme
from dnr_core.model.curve import STANDARD_DEFAULT, STANDARD_VOLT_VAR
from dnr_core.model.options import Options
from dnr_core.model.plan import settings_today
from dnr_core.replay.day import replay, replay_baseline
from dnr_core.scenarios.build import build_scenario
from dnr_core.search.given import plan_of_schedule, schedule_with_only
from dnr_core.verdict.default_curves import design_gain
from dnr_core.verdict.headline import verdict
from dnr_core.version import VERSION
from tests.exports.plans import FORMULA, MARKUP, NAME, PATH, example_plan, hourly_profile
from tests.opendss.plans import VILLAGE
from tests.readers.feeders.opendss.models import imported


class Page(HTMLParser):
    def __init__(self, plan, profile, **extras):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.html = export("report", plan, profile, **extras).content.decode()
        self.feed(self.html)
        self.plots = [value for name, value in self.attributes if name == "aria-label"]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_it_has_the_figures_the_plots_and_the_settings(planned):
    page, plan = Page(*planned), planned[0]
    assert page.plots == [
        "The feeder",
        "00:00-24:00: watt-var",
        "Load and solar",
        "Lowest and highest voltage",
        "Loss",
        f"Regulator taps: {MARKUP}",
        "Capacitors: cap-B",
    ]
    shown = {f"{plan.replay.loss_kwh:,.2f}", f"{plan.baseline.loss_kwh:,.2f}", f"{MARKUP} +2"}
    shown |= {plan.periods[0].curves[PATH].describe()}
    assert shown | {"met", "Inputs", "Assumptions"} <= set(page.texts)


def test_it_can_be_signed(season):
    plan, origin = season[0], Origin("run-7", datetime(2024, 5, 6, 7, 8), ("town.zip",))
    page, found = Page(*season, origin=origin), verdict(season[0])
    assert page.texts.index(found.sentence) < page.texts.index("Settings")
    told = {found.title, *found.warnings, *found.details, "Run: run-7", "Planned: 2024-05-06 07:08"}
    told |= {f"Input files: town.zip, {MARKUP}.csv", "Approved by", "Signature"}
    told |= {str(each.day) for each in (*plan.days, *plan.unseen.days)}
    told |= {f"{plan.unseen.replay.violations[0].worst:.4f} pu", "With the plan, on 2 unseen days"}
    assert told <= set(page.texts)
    assert f"DNR Planner {VERSION}" in page.html
    assert "The day of 2021-06-14, step by step" in page.texts


def test_a_long_calendar_keeps_its_worst_weeks(season):
    plan, profile = season
    clean = plan.days[0].replay.changed(violation_minutes=0, overload_minutes=0)
    days = [plan.days[0].changed(day=plan.days[0].day + timedelta(weeks=at)) for at in range(1, 30)]
    days = [day if at == 20 else day.changed(replay=clean) for at, day in enumerate(days)]
    texts = Page(plan.model_copy(update={"days": (*plan.days, *days)}), profile).texts
    shown = [day for day in days if str(day.day) in texts]
    assert "The worst weeks" in texts
    assert days[20] in shown and len(shown) == 13


def test_an_overload_is_among_the_leading_figures(planned):
    plan, profile = planned
    replay = plan.replay.changed(overload_minutes=120, overloaded_lines=("C-D",))
    texts = Page(plan.model_copy(update={"replay": replay}), profile).texts
    assert texts.index("Overloaded (2 unrated)") < texts.index("120") < texts.index("Settings")


def test_a_check_that_disagrees_leads_the_report(planned):
    figures = dict.fromkeys(("loss_kw", "lowest_pu", "highest_pu"), ())
    figures |= planned[0].replay.model_dump(include=set(ModelFigures.model_fields))
    sides = ("equivalent", "baseline_equivalent", "baseline_three_phase")
    check = ThreePhaseCheck(
        times=(),
        voltage_limits_pu=(0.95, 1.05),
        warnings=("Too low.",),
        three_phase=figures | {"violation_minutes": 907},
        **dict.fromkeys(sides, figures),
    )
    assert "Within limits" in Page(*planned).texts
    page = Page(*planned, check=check)
    assert {"OpenDSS disagrees", "Too low.", "907"} <= set(page.texts)
    assert "Within limits" not in page.html


def test_violations_and_plots_name_their_phases():
    feeder = imported(VILLAGE).changed(voltage_limits_pu=(1.0, 1.05))
    day = build_scenario(feeder, profile := hourly_profile(feeder), Options())
    plan = plan_of_schedule([day], schedule_with_only(day, STANDARD_VOLT_VAR), Options())
    page, worst = Page(plan, profile), plan.replay.violations[0]
    at = page.texts.index(f"{worst.worst:.4f} pu")
    assert [text for text in page.texts[:at] if text][-2:] == [worst.place, worst.phase] != ["", ""]
    assert STANDARD_VOLT_VAR.describe() in page.texts
    assert {f"Lowest and highest voltage, phase {phase}" for phase in "ABC"} <= set(page.plots)
    assert "00:00-24:00: volt-var" in page.plots


def test_it_stands_alone_and_names_stay_text(planned):
    page = Page(*planned)
    assert not page.tags & {"script", "link", "img", "iframe", "a"}
    assert not re.search(r"https?:|url\(|@import|\bnan\b", page.html)
    assert MARKUP not in page.html
    assert {NAME, FORMULA, PATH, f"{MARKUP} -1"} <= set(page.texts)


def test_plots_that_would_not_match_the_figures_are_left_out(planned):
    plan, profile = planned
    other_day = replace(profile, load_kw={name: kw / 2 for name, kw in profile.load_kw.items()})
    for wrong in (None, other_day):
        page = Page(plan, wrong)
        assert "Loss" not in page.plots
        assert "The plots are left out" in page.html


def test_replays_that_are_at_hand_give_the_same_report(planned):
    plan, profile = planned
    day = build_scenario(plan.feeder, profile, plan.options)
    replays = replay(day, plan.periods), replay_baseline(day)
    assert Page(plan, profile, replays=replays).html == Page(plan, profile).html


def test_a_day_with_a_repeated_hour_is_drawn_as_lived():
    plan, profile = example_plan([0, 1, *range(1, 24)])
    scenario = build_scenario(plan.feeder, profile, plan.options)
    planned = replay(scenario, plan.periods)
    figure = series.with_periods(loss_figure(planned, replay_baseline(scenario)), planned)
    chart = Chart("Loss", figure)
    left, _, right, _ = chart.frame
    hours = {text: 25 * (px - left) / (right - left) for px, text in chart.x.ticks}
    assert (hours["00:00"], hours["03:00"]) == pytest.approx((0, 4), abs=0.01)
    assert [text for *_, text in chart.labels] == ["1", "2"]
    x, y = np.array([point.split(",") for point in chart.strokes[-1].path[1:].split()], float).T
    (zero_px, _), (top_px, top_kw) = chart.y.ticks[0], chart.y.ticks[-1]
    kw = float(top_kw) * (y - zero_px) / (top_px - zero_px)
    area_kwh = np.trapezoid(kw, 25 * (x - left) / (right - left))
    assert area_kwh == pytest.approx(plan.replay.loss_kwh, rel=0.005)


def test_round_ticks():
    assert [text for _, text in round_ticks(0.961, 1.049)] == [
        f"{n / 100:.2f}" for n in range(96, 107, 2)
    ]
    assert [text for _, text in round_ticks(0, 0, least_step=1)] == ["0", "1"]


def test_a_simulation_tells_of_the_feeder_as_it_is():
    local = {"control": "local", "reference_pu": 1.02, "bandwidth_pu": 0.01}
    feeder = template_feeder()
    feeder = feeder.changed(regulators=[feeder.regulators[0].changed(**local)])
    today = dict(settings_today(feeder))
    plan, profile = example_plan(days=3, feeder=feeder, **today)
    page, summary = Page(plan, profile), plan.replay
    assert {"Load duration over 3 days", "Load and solar"} <= set(page.plots)
    assert not {"Plan", "Settings", "Sign-off", "Set once"} & set(page.texts)
    loaded = summary.most_loaded[0]
    assert {loaded.branch, f"{100 * loaded.share:.1f} %", "Regulator head"} <= set(page.texts)
    assert f"The peak is {summary.peak_kw:,.0f} kW, on 2021-06-16 at 23:00." in page.html


def test_designed_curves_stand_beside_the_standards_default():
    feeder = template_feeder().changed(voltage_limits_pu=(0.9, 1.1))
    options = Options(periods=1, hold_taps=True, hold_switches=True)
    plan = solve(feeder, profile := hourly_profile(feeder), options)
    fixed = solve(feeder, profile, options.changed(fixed_curve=STANDARD_DEFAULT))
    scenario = build_scenario(plan.feeder, profile, options)
    ours, theirs = plan.replay.loss_kwh, fixed.replay.loss_kwh
    row = "Loss, kWh", f"{ours:,.1f}", f"{theirs:,.1f}", f"−{theirs - ours:,.1f}"
    assert row in design_gain(plan, replay(scenario, plan.periods)).rows
    assert row[-1] in Page(plan, profile).texts
    assert design_gain(fixed, replay(scenario, fixed.periods)) is None


def test_bars_markers_and_error_bars_are_drawn_where_their_values_are():
    figure = theme.figure("", "", xaxis_type="category").add_bar(x=["a", "<b>"], y=np.array([2, 4]))
    bars = {"array": [1], "arrayminus": [2]}
    figure.add_scatter(x=["<b>"], y=[3], mode="markers", error_y=bars, marker_color="red")
    chart = Chart("", figure)
    (_, (across, _)), down = chart.x.ticks, {float(text): px for px, text in chart.y.ticks}
    heights = [{float(y) for y in re.findall(r",([\d.]+)", each.path)} for each in chart.strokes]
    assert heights[:2] == [{down[0], down[2], down[4]}, {down[1], down[4]}]
    assert chart.strokes[2].path.startswith(f"M{across:g},{down[3]:g}m")
