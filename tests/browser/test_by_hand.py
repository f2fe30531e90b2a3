import json

import pytest
from playwright.sync_api import expect

from tests.browser.driving import open_view, settle
from tests.browser.workbench import (
    FORMULA,
    MARKUP,
    assert_no_markup,
    cell,
    download,
    number,
    press,
    table_rows,
    type_setting,
)


def replayed_figures(page, verdict):
    press(page, "Replay these settings")
    expect(page.locator("#manual-outcome .callout")).to_contain_text(verdict)
    expect(page.locator("#manual-outdated")).to_be_hidden()
    return table_rows(page.locator("#manual-figures"))


@pytest.mark.slow
def test_settings_by_hand_beside_the_optimizers(small_page):
    page = small_page
    open_view(page, "manual")
    expect(cell(page, "manual-grid", "switch:tie", "period0")).to_have_text("closed")
    figures = replayed_figures(page, "every limit is kept. They lose the same as the optimizer's")
    by_hand, optimizers, _ = figures["Loss, kWh"]
    assert by_hand == optimizers

    press(page, "Start from today's")
    expect(page.locator("#manual-outdated")).to_be_visible()
    figures = replayed_figures(page, "more than the optimizer's")
    by_hand, _, as_it_is = figures["Loss, kWh"]
    assert number(by_hand) == pytest.approx(number(as_it_is))

    cell(page, "manual-grid", "switch:tie", "period1").click()
    expect(page.locator("#manual-state")).to_contain_text(
        "12:00–24:00: these switch states make a loop"
    )
    page.keyboard.press("ArrowUp")
    page.keyboard.press("Enter")
    expect(cell(page, "manual-grid", f"switch:{MARKUP}", "period1")).to_have_text("open")
    type_setting(page, "tap:reg", "all", "12")
    type_setting(page, f"depth:{FORMULA}", "period0", "40,0")
    expect(page.locator("#manual-state")).to_have_text("5 changes from today's settings.")
    page.reload()
    expect(cell(page, "manual-grid", "tap:reg", "period1")).to_have_text("12")
    expect(page.locator("#manual-state")).to_have_text("5 changes from today's settings.")
    replayed_figures(page, "out of limits for 1,440 min")
    assert_no_markup(page)

    page.once("dialog", lambda question: question.dismiss())
    press(page, "Start from the plan")
    expect(page.locator("#manual-state")).to_have_text("5 changes from today's settings.")

    # With no Enter after the typing.
    cell(page, "manual-grid", f"depth:{FORMULA}", "period1").click()
    page.locator("#manual-grid .ag-cell-inline-editing input").fill("0,25")
    page.locator("#manual-replay").dispatch_event("click")
    expect(page.locator("#manual-state")).to_have_text("6 changes from today's settings.")
    settle(page)
    expect(page.locator("#manual-outcome .callout")).to_be_visible()
    expect(page.locator("#manual-outdated")).to_be_hidden()

    press(page, "Show these settings on the map")
    expect(page.locator("#headline")).to_contain_text("1,440")
    open_view(page, "export")
    morning, evening = json.loads(
        download(page, page.locator("#export-plan")).path().read_text("utf-8")
    )["periods"]
    assert (morning["open_switches"], evening["open_switches"]) == (["tie"], [MARKUP])
    assert morning["taps"] == evening["taps"] == {"reg": 12}
    assert [each["curves"][FORMULA]["depth"] for each in (morning, evening)] == [0.4, 0.0025]
