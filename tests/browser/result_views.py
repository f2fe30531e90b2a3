"""What the map and each view of a result must show of a one-day plan by the minute."""

import pytest
from playwright.sync_api import expect

from tests.browser.driving import drawn, open_view, select_element, settle, traces


def check_result_views(page, plan):
    for check in (check_network, check_day, check_curves, check_voltage, check_switching):
        check(page, plan)


def rows(page, table):
    return [row.locator("td").all_inner_texts() for row in page.locator(f"{table} tbody tr").all()]


def energy_kwh(trace):
    """Of one-minute steps; the last point only closes the last step."""
    return sum(trace["y"][:-1]) / 60


def check_network(page, plan):
    today = {line["id"] for line in plan["feeder"]["lines"] if line.get("switch") == "open"}
    for button, period in zip(page.locator("#periods button").all(), plan["periods"], strict=True):
        button.click()
        expect(page.locator("#overview-now h2")).to_contain_text(f", {period['start'][11:16]}–")
        settle(page)
        assert drawn(page, ".open") == set(period["open_switches"])
        assert drawn(page, ".moved") == today ^ set(period["open_switches"])
    select_element(page, "bus", "738")
    before, planned, limits = traces(page, "#details")
    assert [each["name"] for each in (before, planned, limits)] == ["As it is", "Plan", "Limits"]
    assert max(planned["y"]) <= plan["replay"]["v_max_pu"] + 1e-5


def check_day(page, plan):
    open_view(page, "day")
    assert [each["name"] for each in traces(page, "#day-chart")] == ["Solar", "Load"]
    expect(page.locator("#day-chart .annotation")).to_have_count(len(plan["periods"]))
    topologies = {tuple(period["open_switches"]) for period in plan["periods"]}
    assert len(rows(page, "#topologies")) == len(topologies)
    for row, period in zip(rows(page, "#period-table"), plan["periods"], strict=True):
        assert row[2].startswith(period["status"])
        assert float(row[3]) == pytest.approx(period["ac_loss_kw"], abs=0.006)


def check_curves(page, plan):
    open_view(page, "curves")
    ders = plan["feeder"]["ders"]
    expect(page.locator("#curve-charts h3")).to_have_text([der["id"] for der in ders])
    lines = [each for each in traces(page, "#curve-charts") if each["mode"] == "lines"]
    lines = [each for each in lines if "default" not in each["name"]]
    depths = {period["curves"][ders[0]["id"]]["depth"] for period in plan["periods"]}
    assert {round(each["y"][-1] / ders[0]["kvar"], 6) for each in lines} == {
        round(depth, 6) for depth in depths
    }


def check_voltage(page, plan):
    open_view(page, "voltage")
    *_, lowest, highest, limits = traces(page, "#envelope-chart")
    assert min(lowest["y"]) == pytest.approx(plan["replay"]["v_min_pu"], abs=1e-5)
    assert max(highest["y"]) == pytest.approx(plan["replay"]["v_max_pu"], abs=1e-5)
    assert set(limits["y"]) == {*plan["feeder"]["voltage_limits_pu"], None}
    before, planned = traces(page, "#loss-chart")
    assert energy_kwh(planned) == pytest.approx(plan["replay"]["loss_kwh"], rel=1e-5)
    assert energy_kwh(before) == pytest.approx(plan["baseline"]["loss_kwh"], rel=1e-5)
    *along, _ = traces(page, "#distance-chart")
    named = {name for each in along for name in each["text"]}
    assert named - {""} == {bus["id"] for bus in plan["feeder"]["buses"]}
    remote = traces(page, ".card:has(h2:text-is('Tap of reg-799'))")[1]
    assert set(remote["y"]) == {period["taps"]["reg-799"] for period in plan["periods"]}
    expect(page.get_by_role("heading", name="Tap of reg-704")).to_be_attached()


def check_switching(page, plan):
    open_view(page, "switching")
    orders = page.locator("#view-switching tbody tr").all_inner_texts()
    for step in plan["switching"]:
        assert any(step["switch"] in row and step["action"] in row.lower() for row in orders)
