"""From the map of hosting capacity to one bus's limit, a request there, and its report."""

import re

from playwright.sync_api import expect

from tests.browser.driving import ask, open_view, settle


def find_room(page, said):
    page.click("#hosting-start")
    expect(page.locator("#hosting-headline")).to_contain_text(re.compile(said))
    settle(page)


def test_from_the_map_to_a_request_and_its_report(small_page):
    page = small_page
    ask(page, "hosting")
    page.get_by_text("Also under the plan on show").click()
    find_room(page, r"more PV with the plan, and [\d,]+ kW as it is")
    page.get_by_text("Also under the plan on show").click()
    first = page.locator("#hosting-grid .ag-row[row-index='0'] [col-id=id]")
    bus = first.inner_text()
    first.click()
    expect(page.locator("#hosting-bus")).to_contain_text(f"Bus {bus} takes")
    open_view(page, "hosting")
    expect(page.locator("#hosting-plots .scatterlayer .point").first).to_be_visible()
    open_view(page, "network")

    page.click("#hosting-ask")
    expect(page.locator("#request-bus")).to_have_value(bus)
    page.fill("#request-kw", "0,5")
    find_room(page, f"0.5 kW of PV fits at bus {bus}")
    with page.expect_download() as download:
        page.click("#hosting-report-link")
    assert "Request to connect" in download.value.path().read_text(encoding="utf-8")
