"""Runs that outlast a reload, are cancelled, or share the server."""

import pytest
from playwright.sync_api import expect

from tests.browser.driving import (
    ask,
    choose,
    open_view,
    optimize,
    settle,
    start_long_run,
    start_run,
    wait_for_run,
    wait_until_drawn,
)


@pytest.mark.slow
def test_a_run_outlasts_a_reload_and_cancel_keeps_its_best_plan(page):
    start_long_run(page)
    open_view(page, "day")
    expect(page.locator("#day-preview")).to_contain_text("as it will be put on this feeder")

    page.reload()

    expect(page.locator("#run-status")).to_have_attribute("data-run-state", "running")
    expect(page.locator("#option-periods")).to_have_value("48")
    expect(page.locator("#feeder-choice")).to_contain_text("Baran-Wu")
    expect(page.locator("#advanced-title")).to_contain_text("Advanced (1 changed)")
    expect(page.locator("#run-best")).to_contain_text("Best so far")

    page.click("#cancel")

    assert wait_for_run(page, "cancelled")
    expect(page.locator("#headline")).to_contain_text("The search was cancelled")
    expect(page.locator("#period-table tbody tr")).to_have_count(48)
    expect(page.locator("#out-of-date")).to_be_hidden()
    expect(page.locator("#optimize")).to_be_enabled()


@pytest.mark.slow
def test_two_users_keep_their_own_inputs_and_plans_and_share_one_by_its_link(new_page, server):
    first, second = (new_page(f"?run={server.small_run}") for _ in range(2))
    first.fill("#option-boundaries", "08:00")
    second.fill("#option-periods", "3")
    second.fill("#option-voltage_high_pu", "1.06")
    start_run(first)
    start_run(second)
    first_id, second_id = wait_for_run(first), wait_for_run(second)

    assert first_id != second_id
    expect(first.locator("#periods button")).to_have_text(["00:00–08:00", "08:00–24:00"])
    expect(second.locator("#periods button")).to_have_count(3)
    expect(first.locator("#option-voltage_high_pu")).to_have_value("")

    first.goto(second.url)
    wait_until_drawn(first)
    expect(first.locator("#headline")).to_have_text(second.locator("#headline").text_content())
    expect(first.locator("#option-voltage_high_pu")).to_have_value("1.06")
    expect(first.locator("#out-of-date")).to_be_hidden()

    first.fill("#option-samples", "4")
    expect(first.locator("#out-of-date")).to_be_visible()
    first.reload()
    expect(first.locator("#out-of-date")).to_be_visible()
    expect(first.locator("#option-samples")).to_have_value("4")
    expect(second.locator("#out-of-date")).to_be_hidden()
    first.fill("#option-samples", "2")
    expect(first.locator("#out-of-date")).to_be_hidden()


@pytest.mark.slow
def test_a_dead_link_and_a_typing_error_are_told_and_the_next_run_works(new_page):
    page = new_page("?run=0123456789ab")
    expect(page.locator("#notice")).to_be_visible()
    page.click("#notice-dismiss")

    page.fill("#option-periods", "five")
    expect(page.locator("#form-error")).to_have_text("Periods: type a whole number, not “five”")
    start_run(page)
    assert wait_for_run(page, "failed") is None

    page.fill("#option-periods", "1")
    expect(page.locator("#run-message")).to_have_text("Ready.")
    check_a_complaint_goes_with_its_cause(page)
    choose(page, "#profile-choice", "nominal load")
    assert optimize(page)


def check_a_complaint_goes_with_its_cause(page):
    ask(page, "study")
    page.fill("#study-periods", "many")
    settle(page)
    page.click("#study-start")
    expect(page.locator("#notice")).to_contain_text("Numbers of periods")
    expect(page.locator("#notice")).to_be_visible()
    page.fill("#study-periods", "1")
    expect(page.locator("#notice")).to_be_hidden()
    ask(page, "plan")
