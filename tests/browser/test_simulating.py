"""How does the feeder do today? One press, and then on to a plan."""

import shutil

import pytest
from playwright.sync_api import expect

from tests.browser.driving import ask, open_view, optimize, traces, upload, wait_for_run
from tests.browser.workbench import press, write_small_days


def simulate(page, server):
    ask(page, "simulate")
    expect(page.locator("#option-periods")).to_be_hidden()
    page.get_by_role("button", name="Simulate").click()
    expect(page.locator("#view-day")).to_be_visible()
    run_id = wait_for_run(page)
    expect(page.locator("#out-of-date")).to_be_hidden()
    return page.request.get(f"{server.url}downloads/runs/{run_id}/exports/plan").json()


@pytest.mark.slow
def test_every_day_is_played_and_none_held_back(small_page, server, tmp_path):
    page = small_page
    upload(page, "profile", write_small_days(tmp_path, 16))

    result = simulate(page, server)

    expect(page.locator(".months button")).to_have_count(16)
    assert (len(result["days"]), result["unseen"]) == (16, None)
    (duration,) = traces(page, "#duration-chart")
    assert duration["y"][0] == pytest.approx(result["replay"]["peak_kw"], rel=1e-4)
    tabs = ["Network", "Day", "Voltage & taps", "Edit", "Saved runs", "Export"]
    expect(page.get_by_role("tab")).to_have_text(tabs)
    open_view(page, "voltage")
    assert [each["name"] for each in traces(page, "#loss-chart")] == ["As it is"]


@pytest.mark.slow
def test_a_zip_of_the_iowa_model_gives_its_year_and_then_a_plan(page, server, shared, tmp_path):
    model = shared / "feeders" / "iowa240"
    upload(page, "feeder", shutil.make_archive(tmp_path / "iowa", "zip", model))
    page.locator("#upload-feeder-answer").get_by_text("model/Master.dss").click()
    press(page, "Read it this way")
    expect(page.locator("#profile-choice")).to_contain_text("shapes")

    result = simulate(page, server)

    expect(page.locator(".months button")).to_have_count(365)
    assert result["replay"]["loss_kwh"] == result["baseline"]["loss_kwh"] > 0
    ask(page, "plan")
    page.check("#days-mode input[value=one]")
    page.fill("#option-periods", "1")
    optimize(page)
    expect(page.locator("#sides")).to_be_attached()
    expect(page.locator("#tiles")).to_contain_text("As it is")
