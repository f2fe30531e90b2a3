"""From the inputs to a plan, and what each view then shows."""

import json
import re

import pytest
from playwright.sync_api import expect

from dnr_core import bundled
from tests.browser.driving import (
    GRAPH,
    choose,
    drawn,
    open_view,
    optimize,
    select_element,
    traces,
    upload,
)
from tests.browser.result_views import check_result_views
from tests.browser.workbench import write_days


def saved_plan(page, server, run_id):
    return page.request.get(f"{server.url}downloads/runs/{run_id}/exports/plan").json()


def check_headline(page, plan):
    lost, out = (page.locator("#headline .tile").nth(index) for index in (0, 1))
    expect(lost.locator(".value")).to_have_text(f"{plan['replay']['loss_kwh']:,.1f} kWh")
    expect(lost).to_contain_text(f"As it is {plan['baseline']['loss_kwh']:,.1f}")
    expect(out).to_contain_text(f"As it is {plan['baseline']['violation_minutes']:.0f} min")


def test_the_first_click_gives_a_clean_plan_with_advice(page, server):
    expect(page.locator("#run-status")).to_have_attribute("data-run-state", "idle")
    choose(page, "#feeder-choice", "IEEE 37")
    assert len(drawn(page, "node[kind = 'bus']")) == 39

    plan = saved_plan(page, server, optimize(page))

    expect(page.locator("#verdict .badge")).to_have_text("Within limits")
    assert plan["replay"]["violation_minutes"] == 0 < plan["baseline"]["violation_minutes"]
    expect(page.locator("#advice")).to_contain_text("a year (scaled from 1 day)")
    expect(page.locator("#verdict")).not_to_contain_text("bound")
    page.click("#verdict-fold summary")
    expect(page.locator("#verdict-details")).to_contain_text("Assumed prices")
    page.keyboard.press("Escape")
    for part in ("#feeder-choice", "#option-objective", "#optimize", "#headline", ".drawing"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    clipped = "values => values.filter(each => each.scrollWidth > each.clientWidth).length"
    assert page.locator(".tile .value").evaluate_all(clipped) == 0
    check_headline(page, plan)
    check_result_views(page, plan)
    open_view(page, "curves")
    dots = "plots => plots.flatMap(plot => plot.data).filter(trace => trace.mode === 'markers')"
    absorbed = page.locator("#curve-charts .js-plotly-plot").evaluate_all(dots)
    assert max(max(trace["y"]) for trace in absorbed) > 50


@pytest.mark.slow
def test_by_keyboard_alone_and_the_slider_does_not_resend_the_graph(page):
    def tab_to(selector):
        for _ in range(80):
            if page.locator(f"{selector}:focus").count():
                return
            page.keyboard.press("Tab")
        pytest.fail(f"Tab does not reach {selector}")

    choose(page, "#feeder-choice", "IEEE 37")
    page.focus("#tab-network")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#view-day")).to_be_visible()
    expect(page.get_by_role("tab", selected=True)).to_have_text("Day")
    page.keyboard.press("Home")
    tab_to("#option-periods")
    page.keyboard.type("3")
    tab_to("#optimize")
    page.keyboard.press("Enter")
    expect(page.locator("#periods button")).to_have_count(3)
    tab_to("#graph-search")
    page.keyboard.press("Enter")
    expect(page.get_by_role("searchbox")).to_be_focused()
    page.keyboard.insert_text("bus 738")
    expect(page.locator(".dash-dropdown-option").first).to_have_text("Bus 738")
    page.keyboard.press("Enter")
    expect(page.locator("#details-title")).to_have_text("Bus 738")

    answers = []
    page.on("response", lambda response: answers.append(response))
    page.evaluate(f"() => {{ window.firstBus = {GRAPH}.nodes()[0]; }}")
    tab_to("#time-slider [role=slider]")
    page.keyboard.press("Home")
    expect(page.locator("#graph-caption")).to_have_text("At 00:00")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#graph-caption")).to_have_text("At 00:01")
    assert page.evaluate("window.firstBus.inside()")
    assert not any('"position"' in each.text() for each in answers if "update" in each.url)


@pytest.mark.slow
def test_names_stay_text_in_every_view(page, tmp_path):
    def marked(value, key=""):
        if isinstance(value, dict):
            return {key: marked(each, key) for key, each in value.items()}
        if isinstance(value, list):
            return [marked(each) for each in value]
        return f"<b>x</b>{value}" if key in ("id", "bus", "from", "to", "name") else value

    feeder = tmp_path / "marked.json"
    feeder.write_text(json.dumps(marked(json.loads(bundled.FEEDERS["ieee37"][1].read_text()))))
    columns = {"use (kW)": lambda load, sun: load, "solar (kW)": lambda load, sun: sun}
    upload(page, "feeder", feeder)
    upload(page, "profile", write_days(tmp_path / "days.csv", columns))
    page.fill("#option-periods", "3")
    optimize(page)
    select_element(page, "bus", "<b>x</b>738")

    def check_views(*views):
        for view in views:
            open_view(page, view)
            expect(page.locator(f"#view-{view}")).to_contain_text("<b>x</b>")
            assert page.locator("b, tspan:text-is('x')").count() == 0

    check_views("network", "day", "curves", "voltage", "switching")

    choose(page, "#profile-choice", "nominal load")
    optimize(page)
    expect(page.locator("#headline .value").first).to_have_text(re.compile(r"^[\d.]+ kW$"))
    open_view(page, "voltage")
    traces(page, "#envelope-chart")
    page.locator("#envelope-chart .point").first.hover(force=True)
    expect(page.locator("#envelope-chart .hovertext")).to_contain_text("Bus <b>x</b>")
