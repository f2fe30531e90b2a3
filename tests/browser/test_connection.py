"""The page outlasts its connection and its server, and the browser's own buttons work on it."""

import re
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser.driving import (
    PATIENCE_MS,
    open_view,
    optimize,
    start_long_run,
    wait_for_run,
    wait_until_drawn,
)
from tests.browser.serving import LAPTOP, dashboard
from tests.browser.workbench import cell


@pytest.mark.slow
def test_a_dropped_connection_and_a_restart_in_mid_run_are_shown_and_outlasted(browser, tmp_path):
    with browser.new_context(viewport=LAPTOP) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        lost = page.locator("#connection-lost")
        with dashboard(tmp_path / "data") as url:
            page.goto(url)
            wait_until_drawn(page)
            context.set_offline(True)
            page.click("#tab-runs")
            expect(lost).to_be_visible()
            context.set_offline(False)
            expect(page.locator("#runs-grid")).to_be_visible()
            expect(lost).to_be_hidden()

            start_long_run(page)
            context.set_offline(True)
            expect(lost).to_be_visible()
            context.set_offline(False)
            expect(lost).to_be_hidden()
        expect(lost).to_be_visible()
        with dashboard(tmp_path / "data", urlsplit(url).port):
            expect(lost).to_be_hidden()
            expect(page.locator("#run-best")).to_contain_text("Best so far")
            page.click("#cancel")
            run_id = wait_for_run(page, "cancelled")
            expect(page.locator("#optimize")).to_be_enabled()
            expect(cell(page, "runs-grid", run_id, "result")).to_contain_text("Cancelled")
            expect(page.locator("#runs-grid .ag-row")).to_have_count(1)


def test_a_reply_that_is_lost_after_optimize_starts_one_run(small_page, server):
    page, runs, lost = small_page, server.data_dir / "runs", []
    before = set(runs.iterdir())

    def lose_the_first_reply(route):
        if lost or "run-request.data" not in route.request.post_data_json["changedPropIds"]:
            return route.continue_()
        lost.append(route.fetch())
        return route.fulfill(response=lost[0], status=504)

    page.route(re.compile("/_dash-update-component"), lose_the_first_reply)
    run_id = optimize(page)

    assert lost and {path.name for path in set(runs.iterdir()) - before} == {run_id}


@pytest.mark.slow
def test_back_returns_to_the_last_view_and_a_link_opens_a_run_at_its_view(new_page, server):
    page = new_page(link := f"?run={server.small_run}#voltage")
    expect(page.locator("#view-voltage .js-plotly-plot").first).to_be_visible()
    open_view(page, "switching")
    open_view(page, "export")
    assert page.url.endswith(f"?run={server.small_run}#export")

    page.go_back()
    expect(page.locator("#view-switching")).to_be_visible()
    page.go_back()

    expect(page.locator("#view-voltage .js-plotly-plot").first).to_be_visible()
    assert page.url.endswith(link)
    page.go_forward()
    expect(page.locator("#view-switching")).to_be_visible()
    page.go_forward()
    expect(page.locator("#view-export")).to_be_visible()
    with page.expect_popup() as opened:
        page.click("#manual-link")
    expect(opened.value).to_have_url(re.compile("/manual/exports.md$"))
    expect(opened.value.locator("article table").first).to_be_visible()
