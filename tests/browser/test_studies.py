import csv
import io

import pytest
from playwright.sync_api import expect

from layouts.wording import amount
from tests.browser.driving import open_view, settle
from tests.browser.workbench import (
    assert_no_markup,
    cell,
    download,
    number,
    press,
    table_rows,
    wait_for_state,
)


def run_study(page, kind, charts):
    page.check(f"#study-kind input[value={kind}]")
    settle(page)
    page.click("#study-start")
    expect(page.locator("#study-charts")).to_have_class(f"study-charts {charts}")
    return rows_when(page, "done")


def cancelled_rows(page):
    page.click("#study-stop")
    return rows_when(page, "cancelled")


def rows_when(page, state):
    wait_for_state(page, "study", state)
    settle(page)
    text = (
        download(page, page.get_by_role("link", name="Download CSV")).path().read_text("utf-8-sig")
    )
    return list(csv.DictReader(io.StringIO(text)))


def plotted(page, title):
    """Each cell's value in the chart of that title."""
    plot = page.locator("#study-charts figure:visible", has_text=title).locator(".js-plotly-plot")
    marked = [trace for trace in plot.evaluate("plot => plot.data") if "customdata" in trace]
    return {at: y for each in marked for at, y in zip(each["customdata"], each["y"], strict=True)}


def test_a_study_recommends_its_periods_and_its_plans_open_and_compare(small_page):
    page = small_page
    open_view(page, "study")
    page.fill("#study-periods", "1, 3")
    page.fill("#study-samples", "4")
    rows = run_study(page, "methods", "sweep")
    kinds = [f"{row['periods']} {row['method']}" for row in rows]
    assert kinds == ["1 verified", "3 verified", "1 paper", "3 paper"]
    assert float(rows[0]["violation_minutes"]) == 0
    gain = float(rows[1]["money_per_year"]) - float(rows[0]["money_per_year"])
    finding = page.locator("#study-finding")
    expect(finding).to_contain_text("One period is enough to hold the limits")
    expect(finding).to_contain_text("3 periods is best in" if gain >= 1 else "also best in money")
    expect(cell(page, "study-grid", "0", "title")).to_have_text("★ 1 period, verified")
    assert plotted(page, "Energy lost") == {
        at: float(row["loss_kwh"]) for at, row in enumerate(rows)
    }
    assert_no_markup(page)

    page.locator("#study-charts figure").first.locator(".point").last.click(force=True)
    expect(page.locator("#view-network")).to_be_visible()
    expect(page.locator("#option-periods")).to_have_value("3")

    open_view(page, "study")
    expect(page.locator("#study-outdated")).to_be_hidden()
    cell(page, "study-grid", "2", "title").click()
    press(page, "Open the chosen plan")
    expect(page.locator("#option-periods")).to_have_value("1")
    expect(page.locator("#option-samples")).to_have_value("4")
    loss = page.locator("#headline .tile .value").first
    expect(loss).to_have_text(amount(float(rows[2]["loss_kwh"]), "kWh"))

    open_view(page, "study")
    page.locator("#study-grid [row-id='2'] input[type=checkbox]").uncheck()
    for row in "01":
        page.locator(f"#study-grid [row-id='{row}'] input[type=checkbox]").check()
    press(page, "Compare the two")
    *_, difference = table_rows(page.locator("#study-comparison .compared"))["Loss, kWh"]
    one, three = (float(row["loss_kwh"]) for row in rows[:2])
    assert number(difference) == pytest.approx(three - one, abs=0.011)

    page.fill("#option-voltage_low_pu", "0.9")
    expect(page.locator("#study-outdated")).to_be_visible()


def test_the_other_questions_and_resuming(small_page):
    page = small_page
    open_view(page, "study")
    assert len(run_study(page, "controls", "controls")) == 8
    expect(page.locator("#study-finding")).to_contain_text("Best within limits")

    page.check("#study-kind input[value=limits]")
    page.fill("#study-bands", "0.95-1.05, 0.9999-1.0001")
    wide, tight = run_study(page, "limits", "limits")
    assert (wide["violation_minutes"], tight["status"]) == ("0.0", "infeasible")
    expect(page.locator("#study-finding")).to_contain_text("is 0.95 to 1.05 pu")

    page.check("#study-kind input[value=days]")
    page.click("#study-plans")
    page.get_by_role("option", name="One day's for all").click()
    assert len(run_study(page, "days", "holdout")) == 3
    expect(page.locator("#study-finding")).to_contain_text("of 2 other days")

    page.check("#study-kind input[value=methods]")
    page.fill("#study-seeds", "0-29")  # far more cells than can finish before Cancel
    page.click("#study-start")
    expect(page.locator("#study-charts")).to_have_class("study-charts sweep")
    kept = cancelled_rows(page)
    page.reload()
    page.click("#study-resume")
    expect(page.locator("#study-message")).to_contain_text("cells finished")
    resumed = cancelled_rows(page)
    whole = [row for row in kept if not row["stopped"]]
    assert whole and all(row in resumed for row in whole)
