import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from dnr_core.exports import export
from dnr_core.exports.report.charts import Chart, Series, round_ticks
from dnr_core.exports.report.plots import day_charts
from dnr_core.scenarios.build import build_scenario
from dnr_core.simulation.replay import replay, replay_baseline
from tests.exports.plans import FORMULA, MARKUP, NAME, PATH, example_plan


class Page(HTMLParser):
    def __init__(self, plan, profile):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.html = export("report", plan, profile).content.decode()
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
        "Load and solar",
        "Lowest and highest voltage",
        "Loss",
        "Regulator taps",
        "Period 1, 00:00-12:00",
        "Period 2, 12:00-24:00",
    ]
    shown = {f"{plan.replay.loss_kwh:,.2f}", f"{plan.baseline.loss_kwh:,.2f}", "+2", "60.0%"}
    assert shown | {"feasible, gap 10.00%", "Inputs", "Assumptions"} <= set(page.texts)


def test_it_stands_alone_and_names_stay_text(planned):
    page = Page(*planned)
    assert not page.tags & {"script", "link", "img", "iframe", "a"}
    assert not re.search(r"https?:|url\(|@import|\bnan\b", page.html)
    assert MARKUP not in page.html
    assert {NAME, FORMULA, PATH, f"{MARKUP} (remote)"} <= set(page.texts)


def test_plots_that_would_not_match_the_figures_are_left_out(planned):
    plan, profile = planned
    other_day = replace(profile, load_kw={name: kw / 2 for name, kw in profile.load_kw.items()})
    for wrong in (None, other_day):
        page = Page(plan, wrong)
        assert "Loss" not in page.plots
        assert "The plots are left out" in page.html


def test_a_day_with_a_repeated_hour_is_drawn_as_lived():
    plan, profile = example_plan([0, 1, *range(1, 24)])
    scenario = build_scenario(plan.feeder, profile, plan.options)
    planned = replay(scenario, plan.periods)
    loss = day_charts(planned, replay_baseline(scenario))[2]
    assert loss.bands == [(0, 780, "1"), (780, 1500, "2")]
    assert [loss.x_ticks[at] for at in (0, 1, -1)] == [
        (0, "00:00"),
        (180, "02:00"),
        (1500, "24:00"),
    ]
    area_kwh = np.trapezoid(loss.series[1].y, loss.series[1].x) / 60
    assert area_kwh == pytest.approx(plan.replay.loss_kwh)


def test_a_long_series_is_thinned_but_keeps_its_spike():
    y = np.zeros(86_400)
    y[12_345] = 1
    series = Series("", "", np.arange(len(y), dtype=float), y)
    chart = Chart("", "", "", [series], [], round_ticks(0, 1))
    heights = [float(point.split(",")[1]) for point in chart.path(series).split()]
    assert len(heights) < 4000
    assert (min(heights), max(heights)) == (chart.frame[1], chart.frame[3])


def test_round_ticks():
    assert [text for _, text in round_ticks(0.961, 1.049)] == [
        f"{n / 100:.2f}" for n in range(96, 107, 2)
    ]
    assert [text for _, text in round_ticks(0, 0, least_step=1)] == ["0", "1"]
