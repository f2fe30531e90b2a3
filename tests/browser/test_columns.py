"""A file whose headings mean nothing: mapped on the page, planned with, and remembered."""

from playwright.sync_api import expect

from tests.browser.driving import choose, optimize, settle, upload


def write(path, day, watts):
    """`watts` all day, 2 kW of solar from 08:00 to 16:00 as kWh, and a stray that wanders."""
    rows = (
        f"{day} {h:02}:00,{watts + h % 2},{2 * (8 <= h < 16)},{230 + h % 3}\n" for h in range(24)
    )
    path.write_text("when,<b>zq</b>,k7,xx\n" + "".join(rows))
    return path


def test_meaningless_headings_are_mapped_planned_with_and_remembered(page, tmp_path):
    upload(page, "profile", write(tmp_path / "logger.csv", "2021-06-14", 1500))
    totals = page.locator("#columns-totals")
    expect(page.locator("#columns-rows .unsure")).to_have_count(3)
    expect(page.get_by_label("Role of k7")).to_contain_text("Solar")
    expect(page.get_by_label("Role of xx")).to_contain_text("Ignore")
    expect(totals).to_contain_text("Used36.01 kWh")
    choose(page, "[aria-label='Unit of <b>zq</b>'] button", "kWh in each interval")
    expect(totals).to_contain_text("Used36,012")
    choose(page, "#columns-all-unit", "kW")
    page.click("[aria-label='Unit of <b>zq</b>'] button")
    page.get_by_role("option", name="W", exact=True).click()
    expect(totals).to_contain_text("Used36.01 kWhSolar16.00 kWh")
    page.click("#columns-confirm")
    expect(page.locator("#profile-choice")).to_contain_text("logger.csv")
    expect(page.locator("#reading")).to_contain_text("36.01 kWh")

    upload(page, "profile", write(tmp_path / "july.csv", "2021-07-01", 500))
    expect(page.locator("#reading")).to_contain_text("12.01 kWh")
    expect(page.locator("#columns-recalled")).to_be_visible()
    page.click("#columns-review")
    expect(totals).to_contain_text("Used12.01 kWh")
    page.click("#columns-cancel")
    expect(page.locator("#columns-dialog")).to_be_hidden()

    page.fill("#option-periods", "1")
    settle(page)
    assert optimize(page)
