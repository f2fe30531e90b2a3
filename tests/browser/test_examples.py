"""The first screen, and each worked example from its one click to its result."""

import re

from playwright.sync_api import expect

from layouts.examples import EXAMPLES
from tests.browser.driving import drawn, settle, traces, wait_for_run
from tests.browser.workbench import wait_for_state


def run_example(page, key):
    if not page.locator("#examples").is_visible():
        page.click("#examples-toggle")
    example = EXAMPLES[key]
    page.get_by_role("button", name=example.title).click()
    expect(page.locator("#example-note")).to_contain_text(example.note)
    if example.question == "plan":
        expect(page.locator("#headline")).to_be_visible()
        wait_for_run(page)
    else:
        wait_for_state(page, example.question, "done")
        settle(page)
    expect(page.locator("[id$='out-of-date']:visible, #study-outdated:visible")).to_have_count(0)
    assert page.get_by_role("tab").count() <= 10


def test_the_first_screen_shows_a_problem_and_each_example_an_answer(page):
    expect(page.locator("#today")).to_contain_text(re.compile(r"out of limits for \d+ minutes"))
    assert drawn(page, ".v8"), "it opens at a moment with a voltage too high"
    _, highest, limits = traces(page, "#overview-chart")
    assert max(highest["y"]) > max(filter(None, limits["y"])) + 0.01
    for name in ("periods", "samples", "objective", "method"):
        expect(page.locator(f"#option-{name}")).to_be_in_viewport(ratio=0.99)

    run_example(page, "rooftops")
    expect(page.locator("#verdict .badge")).to_have_text("Within limits")
    assert not drawn(page, ".v8")
    assert {"Plan", "As it is"} < {each["name"] for each in traces(page, "#overview-chart")}

    run_example(page, "energy")
    expect(page.locator("#option-objective")).to_contain_text("Least energy")
    expect(page.locator(".tile", has_text="From the source").locator(".good")).to_be_visible()

    run_example(page, "periods")
    expect(page.locator("#view-study .js-plotly-plot").first).to_be_visible()
    expect(page.locator("#optimize")).to_be_hidden()

    run_example(page, "farm")
    expect(page.locator("#hosting-headline .badge")).to_have_text("Within limits")
    assert len(drawn(page, "node[?tint]")) > 100

    run_example(page, "outage")
    expect(page.locator("#outages-grid .ag-row").first).to_be_visible()
    assert drawn(page, "node[?tint]")
