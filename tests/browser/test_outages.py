"""The table of outages and the map lead to each other."""

from playwright.sync_api import expect

from tests.browser.driving import ask, drawn, select_element, settle


def test_a_row_shows_its_switching_on_the_map_and_a_bus_finds_its_row(page, server):
    ask(page, "outages")
    page.get_by_role("button", name="Try outages").click()
    told = page.locator("#outages-told")
    expect(told).to_contain_text("is unserved")
    expect(page.locator("#outages-headline")).to_contain_text("of 6 outages")

    page.locator("#outages-grid .ag-row[row-id='135']").first.click()
    expect(told).to_contain_text("Section 135. Open sw3.")
    settle(page)
    assert drawn(page, ".moved") == {"sw3"}

    select_element(page, "bus", "85")
    expect(told).to_contain_text("Section 160.")
    expect(page.locator("#outages-grid .ag-row-selected").first).to_have_attribute("row-id", "160")

    link = page.get_attribute("#outages-table-link", "href").lstrip("/")
    assert len(page.request.get(server.url + link).text().splitlines()) == 1 + 7
