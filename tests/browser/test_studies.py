import csv
import io

import pytest
from playwright.sync_api import expect

from dnr_core.studies import KINDS
from tests.browser.driving import ask, choose, open_view, settle, upload
from tests.browser.workbench import (
    assert_no_markup,
    cell,
    download,
    number,
    press,
    table_rows,
    wait_for_state,
)


def run_study(page, kind, **lists):
    choose(page, "#study-kind", KINDS[kind].title)
    for name, text in lists.items():
        page.fill(f"#study-{name}", text)
    settle(page)
    page.click("#study-start")
    expect(page.locator("#study-title")).to_contain_text(
        "one plan on other days" if kind == "days" else KINDS[kind].title.lower().removesuffix("?")
    )
    return rows_when(page, "done")


def write_homes(path):
    """Synthetic, in the layout of Pecan Street's Dataport: three homes, one with solar."""
    lines = ["dataid,localminute,grid,solar"]
    for home in (26, 59, 77):
        for hour in range(24):
            solar = 3.0 * (home == 26) * (9 < hour < 16)
            use = 0.5 + home / 100 + 2 * (hour > 16)
            lines.append(f"{home},2018-06-14 {hour:02}:00:00-05,{use - solar:.2f},{solar}")
    path.write_text("\n".join(lines))
    return path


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


@pytest.mark.slow
def test_from_an_upload_to_a_schedule_its_report_and_its_plan(small_page, tmp_path):
    page = small_page
    upload(page, "profile", write_homes(tmp_path / "dataport.csv"))
    ask(page, "study")
    expect(page.locator("#study-kind")).to_contain_text(KINDS["schedule"].title)
    rows = run_study(page, "schedule", periods="1, 2")
    finding = page.locator("#study-finding")
    expect(finding).to_contain_text("Within limits")
    expect(page.locator("#study-reasons")).to_contain_text("3 dealings of the homes")
    expect(page.locator("#study-charts figure")).to_have_count(3)
    gains = plotted(page, "against the feeder as it is")
    assert gains == {at: pytest.approx(float(rows[at]["money_per_year"])) for at in gains}
    assert_no_markup(page)
    report = download(page, page.get_by_role("link", name="Report", exact=True)).path()
    assert finding.inner_text().removeprefix("Within limits") in report.read_text("utf-8")

    periods = page.input_value("#option-periods")
    press(page, "Open this plan")
    expect(page.locator("#view-network")).to_be_visible()
    expect(page.locator("#option-periods")).to_have_value(periods)
    open_view(page, "study")
    expect(page.locator("#study-outdated")).to_be_hidden()
    page.locator("#study-charts figure").first.locator(".point").first.click(force=True)
    expect(page.locator("#view-network")).to_be_visible()

    open_view(page, "study")
    for row in "02":
        page.locator(f"#study-grid [row-id='{row}'] input[type=checkbox]").check()
    expect(cell(page, "study-grid", "2", "title")).to_contain_text("1 period")
    press(page, "Compare the two")
    *_, difference = table_rows(page.locator("#study-comparison .compared"))["Loss, kWh"]
    six, one = (float(rows[at]["loss_kwh"]) for at in (0, 2))
    assert number(difference) == pytest.approx(one - six, abs=0.011)

    page.reload()
    expect(page.locator("#study-periods")).to_have_value("1, 2")
    page.fill("#option-voltage_low_pu", "0.9")
    expect(page.locator("#study-outdated")).to_be_visible()


@pytest.mark.slow
def test_the_other_questions_and_resuming(small_page):
    page = small_page
    ask(page, "study")
    assert len(run_study(page, "controls")) == 8
    expect(page.locator("#study-finding")).to_contain_text("Best within limits")

    wide, tight = run_study(page, "limits", bands="0.95-1.05, 0.9999-1.0001")
    assert (wide["violation_minutes"], tight["status"]) == ("0.0", "infeasible")
    expect(page.locator("#study-finding")).to_contain_text("is 0.95 to 1.05 pu")

    choose(page, "#study-kind", KINDS["days"].title)
    choose(page, "#study-plans", "One day's for all")
    assert len(run_study(page, "days")) == 3
    expect(page.locator("#study-finding")).to_contain_text("of 2 other days")

    choose(page, "#study-kind", KINDS["methods"].title)
    page.fill("#study-seeds", "0-29")  # far more cells than can finish before Cancel
    page.click("#study-start")
    expect(page.locator("#study-title")).to_contain_text("periods and samples")
    kept = cancelled_rows(page)
    page.reload()
    page.click("#study-resume")
    expect(page.locator("#study-message")).to_contain_text("cells finished")
    resumed = cancelled_rows(page)
    whole = [row for row in kept if not row["stopped"]]
    assert whole and all(row in resumed for row in whole)
