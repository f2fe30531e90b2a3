"""The first screen, and each worked example from its one click to its result."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.driving import drawn, traces
from tests.browser.workbench import run_example


@pytest.mark.slow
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
