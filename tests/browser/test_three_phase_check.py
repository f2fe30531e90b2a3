"""Feeders from OpenDSS: their plans, and the engine's second opinion on them."""

import shutil

import pytest
from playwright.sync_api import expect

from dnr_core.exports.plan_file import read_plan
from dnr_core.verdict.headline import verdict
from tests.browser.driving import open_view, optimize, settle, upload
from tests.browser.workbench import (
    assert_same_verdict,
    cell,
    download,
    number,
    press,
    table_rows,
    wait_for_state,
    write_days,
)

pytest.importorskip("opendssdirect")

# Synthetic. All of the far load is on one phase, which the equivalent cannot see.
LOPSIDED = """
new circuit.lopsided basekv=12.47 bus1=head pu=1 r1=0.001 x1=0.001 r0=0.001 x0=0.001
new line.trunk bus1=head bus2=mid r1=1 x1=2 r0=3 x0=6 c1=0 c0=0 length=1
new line.spur bus1=mid bus2=far r1=1 x1=2 r0=3 x0=6 c1=0 c0=0 length=1
new load.shops bus1=mid kv=12.47 kw=300 kvar=90
new load.farm bus1=far.1 phases=1 kv=7.2 kw=600 kvar=200
set voltagebases=[12.47]
calcvoltagebases
"""


def plan_and_check(page):
    """The run's id, and the check's table."""
    settle(page)
    run_id = optimize(page)
    press(page, "Check in OpenDSS")
    wait_for_state(page, "check", "done|failed")
    assert page.locator("#check-status").get_attribute("data-state") == "done"
    page.click("#check-fold summary")
    expect(page.locator("#check-results .js-plotly-plot")).to_have_count(2)
    figures = table_rows(page.locator("#check-results table"))
    planned_kwh = number(page.locator("#headline .tile .value").first.inner_text().split()[0])
    assert number(figures["Loss, kWh"][0]) == pytest.approx(planned_kwh, abs=0.06)
    return run_id, figures


@pytest.mark.slow
def test_a_check_that_disagrees_reaches_the_badge_the_report_and_the_list(page, tmp_path):
    (tmp_path / "lopsided.dss").write_text(LOPSIDED)
    upload(page, "feeder", tmp_path / "lopsided.dss")
    upload(page, "profile", write_days(tmp_path / "meter.csv", {"load (kW)": lambda kw, _: 2 * kw}))
    page.fill("#option-periods", "2")
    badge = page.locator("#verdict .badge")

    in_phases, figures = plan_and_check(page)

    ours, theirs = map(number, figures["Minutes out of voltage limits"][:2])
    assert ours == theirs > 0
    expect(badge).to_have_text("Limits not met")
    expect(page.locator("#verdict")).to_contain_text("OpenDSS agrees")

    page.click(".advanced summary")
    page.check("#option-balanced input")
    balanced, figures = plan_and_check(page)

    ours, theirs = map(number, figures["Minutes out of voltage limits"][:2])
    assert ours == 0 < theirs
    expect(badge).to_have_text("OpenDSS disagrees")
    page.reload()
    expect(badge).to_have_text("OpenDSS disagrees")
    open_view(page, "export")
    assert_same_verdict(page, download(page, page.locator("#export-report")))
    open_view(page, "runs")
    expect(cell(page, "runs-grid", balanced, "result")).to_have_text("OpenDSS disagrees")
    expect(cell(page, "runs-grid", in_phases, "result")).to_contain_text("OpenDSS agrees")


@pytest.mark.slow
def test_ieee123_as_published_is_left_alone_or_gains_money(page, shared, tmp_path):
    archive = shutil.make_archive(tmp_path / "ieee123", "zip", shared / "feeders" / "ieee123")
    upload(page, "feeder", archive)
    page.locator("#upload-feeder-answer").get_by_text("IEEE123Switches.dss").click()
    press(page, "Read it this way")
    expect(page.locator("#feeder-choice")).to_contain_text("123")
    upload(page, "profile", shared / "profiles" / "dataport-layout-1min.csv.gz")
    for read in ("100, 25 with solar", "1,440 of 1 min", "842.4 kWh", "888.7 kWh", "3,490.0 kW"):
        expect(page.locator("#reading")).to_contain_text(read)
    expect(page.locator("#reading")).to_contain_text("no PV, so this solar is not used")

    optimize(page)

    open_view(page, "export")
    plan, _ = read_plan(download(page, page.locator("#export-plan")).path())
    assert plan.profile_name == "dataport-layout-1min.csv.gz"
    found = verdict(plan)
    expect(page.locator("#advice")).to_have_text(found.sentence)
    assert found.leave or found.money.net > 0
