import json

import pytest
from playwright.sync_api import expect

from tests.browser.driving import drawn, open_view, optimize, select_element, settle
from tests.browser.workbench import (
    FORMULA,
    MARKUP,
    assert_no_markup,
    cell,
    choose_row,
    download,
    fill_in,
    number,
    press,
    table_rows,
)

TABLE, GRAPH = "#edit-panel", "#details-actions"


def edited_feeder(page):
    open_view(page, "edit")
    return json.loads(
        download(page, page.get_by_role("link", name="Download feeder")).path().read_text("utf-8")
    )


def by_id(elements):
    return {element["id"]: element for element in elements}


@pytest.mark.slow
def test_edit_optimize_compare(small_page):
    page = small_page
    first = optimize(page)

    select_element(page, "line", "tie")
    press(page, "Lock open")
    expect(page.locator("#out-of-date")).to_be_visible()
    press(page, "Undo")
    expect(page.locator("#out-of-date")).to_be_hidden()
    press(page, "Redo")
    select_element(page, "bus", "b")
    fill_in(page, GRAPH, "Add a PV", {"Rating (kW)": "50"}, "Add PV")
    assert drawn(page, '[kind = "der"]') == {FORMULA, "pv-b"}
    open_view(page, "edit")
    page.fill("#edit-scale-percent", "120")
    press(page, "Scale")
    expect(page.locator("#edit-load")).to_contain_text("1,440 kW")
    second = optimize(page)

    open_view(page, "runs")
    for run_id in (first, second):
        page.locator(f'#runs-grid [row-id="{run_id}"] input').check()
        settle(page)
    press(page, "Compare")
    cards = page.locator("#runs-comparison .card")
    expect(cards.filter(has_text="Inputs that differ")).to_contain_text("pv-b")
    settings = cards.filter(has_text="Settings that differ")
    expect(settings.locator("tr", has_text="Switch tie").locator("td")).to_contain_text(
        ["closed", "open"]
    )
    expect(settings).to_contain_text(f"Switch {MARKUP}")
    figures = table_rows(cards.filter(has_text="From the AC replay"))
    served_before, served_after = map(number, figures["Load served, kWh"][:2])
    assert round(served_after / served_before, 3) == 1.2
    loss_before, loss_after = map(number, figures["Loss, kWh"][:2])
    assert loss_after > 2 * loss_before
    expect(page.locator("#runs-comparison .js-plotly-plot")).to_have_count(3)
    assert_no_markup(page)


def test_a_click_takes_a_line_out_and_the_plan_restores_its_load(small_page):
    page = small_page
    select_element(page, "line", "ad")
    press(page, "Take ad out of service")
    expect(page.locator("#legend")).to_contain_text("No supply")
    settle(page)
    assert (drawn(page, "node.vd"), drawn(page, "edge.out")) == ({"d"}, {"ad"})

    optimize(page)

    assert (drawn(page, "node.vd"), drawn(page, "node.moved")) == (set(), {"tie"})
    press(page, "Put ad back in service")
    expect(page.locator("#out-of-date")).to_be_visible()


@pytest.mark.slow
def test_every_edit_reaches_the_downloaded_feeder(small_page):
    page = small_page
    choose_row(page, "Switches", "tie")
    fill_in(page, TABLE, "Lock it closed", {}, "Lock closed")
    expect(page.locator("#edit-list")).to_contain_text(f"and opened {MARKUP} to keep it radial")
    expect(cell(page, "edit-grid", f"line:{MARKUP}", "state")).to_have_text("open")

    page.check("#edit-table input[value=Lines]")
    page.fill("#edit-grid-search", "ad")
    expect(page.locator("#edit-grid .ag-row")).to_have_count(1)
    for key in ("Tab", "ArrowDown", "Space"):
        page.keyboard.press(key)
    expect(page.locator(f"{TABLE} h2")).to_have_text("Line ad")
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Make switchable")).to_be_focused()
    page.keyboard.press("Enter")
    expect(cell(page, "edit-grid", "line:ad", "state")).to_have_text("closed")
    page.fill("#edit-grid-search", "")

    choose_row(page, "Buses", "b")
    fill_in(page, TABLE, "Add a tie", {}, "Add tie")
    expect(page.locator("#notice")).to_contain_text("Enter the bus at the tie's other end")
    fill_in(page, TABLE, "Add a tie", {"Other end": "d", "R (Ω)": "0,25"}, "Add tie")
    choose_row(page, "PVs", FORMULA)
    fill_in(page, TABLE, "Change its size", {"Rating (kW)": "600"}, "Resize PV")
    fill_in(page, TABLE, "Move it", {"To bus": "d"}, "Move PV")
    fill_in(page, TABLE, "Share a curve", {"Group name": MARKUP}, "Set group")
    press(page, "Remove PV")
    press(page, "Undo")
    choose_row(page, "Regulators", "reg")
    fill_in(page, TABLE, "follow its own voltage", {"Centre (pu)": "1.02"}, "Make local")
    choose_row(page, "Switches", "ad")
    fill_in(
        page,
        TABLE,
        "How it can be worked",
        {"It is": "Set once, by a crew"},
        "Set how it is worked",
    )
    expect(cell(page, "edit-grid", "line:ad", "state")).to_have_text("closed, set once")
    press(page, "Undo")
    assert_no_markup(page)

    page.reload()
    feeder = edited_feeder(page)
    lines, (pv,), (regulator,) = by_id(feeder["lines"]), feeder["ders"], feeder["regulators"]
    states = {name: line.get("switch") for name, line in lines.items()}
    assert states == {
        "ab": None,
        MARKUP: "open",
        "ad": "closed",
        "tie": "closed",
        "tie-b-d": "open",
    }
    assert (lines["tie"]["locked"], lines["tie-b-d"]["r_ohm"]) == (True, 0.25)
    assert (pv["bus"], pv["kw"], pv["kvar"], pv["group"]) == ("d", 600, 260, MARKUP)
    assert (regulator["control"], regulator["reference_pu"]) == ("local", 1.02)
    press(page, "Undo")
    assert edited_feeder(page)["regulators"][0]["control"] == "remote"
