"""One schedule for many days, judged on days that it has not seen."""

import pytest
from playwright.sync_api import expect

from layouts.wording import amount
from tests.browser.driving import choose, open_view, optimize, settle, traces, upload
from tests.browser.workbench import press, write_small_days


def assert_views_show(page, day):
    """`day` is a cell of the plan's calendar. Its steps are hours."""
    open_view(page, "voltage")
    *_, planned = traces(page, "#loss-chart")
    assert sum(planned["y"][:24]) == pytest.approx(day["replay"]["loss_kwh"], rel=1e-3)


@pytest.mark.slow
def test_a_season_leads_with_its_unseen_days_and_any_of_its_days_opens(new_page, server, tmp_path):
    page = new_page(f"?run={server.small_run}")
    upload(page, "profile", write_small_days(tmp_path, 16))
    expect(page.locator("#days-count")).to_have_text("12 days to plan on, 4 to test on.")

    run_id = optimize(page)

    plan = page.request.get(f"{server.url}downloads/runs/{run_id}/exports/plan").json()
    unseen = plan["unseen"]
    assert [each["day"][-2:] for each in unseen["days"]] == ["26", "27", "28", "29"]
    expect(page.locator("#advice")).to_contain_text("4 unseen days")
    lost = page.locator("#tiles .tile", has_text="Lost in 4 unseen days")
    expect(lost.locator(".value")).to_have_text(amount(unseen["replay"]["loss_kwh"], "kWh"))

    page.check("#graph-side input[value=baseline]")
    press(page, "Previous day")
    expect(page.locator("#overview-day")).to_contain_text("2021-06-28")
    expect(page.locator("#graph-side input[value=baseline]")).to_be_checked()

    press(page, "Calendar")
    expect(page.locator(".months button")).to_have_count(16)
    page.click(".months [data-open-day='2021-06-15']")
    expect(page.locator("#opened-day")).to_have_text("Tue 15 Jun 2021")
    assert_views_show(page, plan["days"][1])
    expect(page.locator("#out-of-date")).to_be_hidden()

    press(page, "Open the worst day")  # each day is heavier than the one before
    expect(page.locator("#opened-day")).to_have_text("Tue 29 Jun 2021")
    assert_views_show(page, unseen["days"][-1])
    page.go_back()
    expect(page.locator("#opened-day")).to_have_text("Tue 15 Jun 2021")

    choose(page, "#days-only", "Weekends")
    expect(page.locator("#days-count")).to_have_text("2 days to plan on, 2 to test on.")
    expect(page.locator("#out-of-date")).to_be_visible()

    colleague = new_page(page.url.removeprefix(server.url))
    settle(colleague)
    expect(colleague.locator("#opened-day")).to_have_text("Tue 15 Jun 2021")
    expect(colleague.locator("#days-held")).to_contain_text("Last quarter")
    expect(colleague.locator("#out-of-date")).to_be_hidden()
