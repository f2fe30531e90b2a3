import csv
import io

from playwright.sync_api import expect

from tests.browser.driving import open_view, settle
from tests.browser.workbench import (
    assert_no_markup,
    cell,
    download,
    load_small_case,
    press,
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


def test_a_point_of_a_sweep_opens_its_plan(page, tmp_path):
    load_small_case(page, tmp_path)
    open_view(page, "study")
    page.fill("#study-periods", "1, 3")
    page.fill("#study-samples", "1-2")
    rows = run_study(page, "sweep", "sweep")
    assert [row["periods"] + row["samples"] for row in rows] == ["11", "12", "31", "32"]
    expect(page.locator("#study-charts figure:visible")).to_have_count(8)
    expect(page.locator("#study-grid .ag-row")).to_have_count(4)
    assert plotted(page, "Energy lost") == {
        at: float(row["loss_kwh"]) for at, row in enumerate(rows)
    }
    assert_no_markup(page)

    page.locator("#study-charts figure").first.locator(".point").last.click(force=True)
    expect(page.locator("#view-network")).to_be_visible()
    expect(page.locator("#option-periods")).to_have_value("3")
    expect(page.locator("#option-samples")).to_have_value("2")
    expect(page.locator("#headline .tile").first).to_contain_text(
        f"{float(rows[3]['loss_kwh']):.2f}"
    )

    open_view(page, "study")
    expect(page.locator("#study-outdated")).to_be_hidden()
    cell(page, "study-grid", "0", "label").click()
    press(page, "Open the chosen plan")
    expect(page.locator("#option-periods")).to_have_value("1")
    open_view(page, "study")
    page.fill("#option-voltage_low_pu", "0.9")
    expect(page.locator("#study-outdated")).to_be_visible()


def test_the_other_questions_and_resuming(page, tmp_path):
    load_small_case(page, tmp_path)
    open_view(page, "study")
    assert len(run_study(page, "controls", "controls")) == 6
    expect(page.locator("#study-finding")).to_contain_text("“All together”")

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

    page.check("#study-kind input[value=sweep]")
    page.fill("#study-seeds", "0-99")  # far more cells than can finish before Cancel
    page.click("#study-start")
    expect(page.locator("#study-charts")).to_have_class("study-charts sweep")
    kept = cancelled_rows(page)
    page.reload()
    page.click("#study-resume")
    expect(page.locator("#study-message")).to_contain_text("cells finished")
    resumed = cancelled_rows(page)
    whole = [row for row in kept if not row["stopped"]]
    assert whole and all(row in resumed for row in whole)
