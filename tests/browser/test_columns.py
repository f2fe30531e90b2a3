"""A file whose headings mean nothing: mapped on the page, planned with, and remembered."""

import pytest
from playwright.sync_api import expect

from tests.browser.driving import choose, optimize, settle, upload
from tests.readers.profiles.test_own_shapes import MODEL


def write(path, day, watts):
    """`watts` all day, 2 kW of solar from 08:00 to 16:00 as kWh, and a stray that wanders."""
    rows = (
        f"{day} {h:02}:00,{watts + h % 2},{2 * (8 <= h < 16)},{230 + h % 3}\n" for h in range(24)
    )
    path.write_text("when,<b>zq</b>,k7,xx\n" + "".join(rows))
    return path


@pytest.mark.slow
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


@pytest.mark.slow
def test_columns_past_the_first_page_are_mapped_and_a_mapping_can_be_forgotten(page, tmp_path):
    names = [f"House {number}" for number in range(100, 150)]
    rows = (f"2021-06-14 {h:02}:00," + ",".join([str(2 + h % 2)] * 50) for h in range(24))
    (path := tmp_path / "wide.csv").write_text("\n".join([",".join(["time", *names]), *rows]))
    upload(page, "profile", path)
    totals = page.locator("#columns-totals")
    expect(totals).to_contain_text("Used3,000")
    choose(page, "#columns-page", "41 to 50")
    choose(page, "[aria-label='Role of House 149'] button", "Ignore")
    expect(totals).to_contain_text("Used2,940")
    page.fill("#columns-find", "house 10")
    expect(page.locator("#columns-rows tbody tr")).to_have_count(10)
    choose(page, "#columns-all-role", "Ignore")
    expect(totals).to_contain_text("Used2,340")
    page.click("#columns-confirm")
    expect(page.locator("#profile-choice")).to_contain_text("wide.csv")

    upload(page, "profile", path)
    page.click("#columns-forget")
    expect(totals).to_contain_text("Used3,000")
    page.keyboard.press("Escape")
    expect(page.locator("#columns-dialog")).to_be_hidden()


def test_a_models_own_shapes_are_chosen_and_go_with_it(page, tmp_path):
    (path := tmp_path / "town.dss").write_text(MODEL)
    upload(page, "feeder", path)
    expect(page.locator("#profile-choice")).to_contain_text("Own shapes of town")
    choose(page, "#feeder-choice", "Baran-Wu")
    expect(page.locator("#profile-choice")).to_contain_text("Synthetic")
