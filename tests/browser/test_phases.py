"""An unbalanced OpenDSS feeder, too large to draw in full: from its upload to its worst bus."""

import csv
import io
import json

import pytest
from playwright.sync_api import expect

from tests.browser.driving import (
    GRAPH,
    drawn,
    open_view,
    optimize,
    settle,
    traces,
    upload,
)
from tests.browser.workbench import (
    cell,
    choose_row,
    download,
    fill_in,
    press,
    type_setting,
    write_days,
)

POLES = 650
FARM = f"p{POLES}"


def load_long_lateral(page, folder):
    """Synthetic: the farm at the end of phase B sags each evening, and no control can help it."""
    wire = "phases=1 r1=0.5 x1=0.4 r0=0.5 x0=0.4 c1=0 c0=0 length=0.005 units=km normamps=100"
    spans = [f"New Line.s{at} bus1=p{at - 1}.2 bus2=p{at}.2 {wire}" for at in range(1, POLES + 1)]
    script = [
        "Clear",
        "New Circuit.valley basekv=4.16 bus1=head mvasc3=20000 mvasc1=20000",
        "New Line.trunk bus1=head bus2=p0 r1=0.2 x1=0.4 r0=0.5 x0=1.2 length=0.5 units=km",
        *spans,
        "New Load.mill bus1=p0 kv=4.16 kw=300 kvar=90",
        f"New Load.farm bus1={FARM}.2 phases=1 kv=2.4 kw=190 kvar=40 vminpu=0.8",
        f"New PVSystem.barn bus1={FARM}.2 phases=1 kv=2.4 pmpp=150 kva=170",
        "Set voltagebases=[4.16]",
        "Calcv",
        "Solve",
    ]
    (folder / "valley.dss").write_text("\n".join(script))
    upload(page, "feeder", folder / "valley.dss")
    columns = {
        "mill": lambda load, _: 300 * load,
        "farm": lambda load, _: 190 * load,
        "barn": lambda _, sun: 150 * sun,
    }
    upload(page, "profile", write_days(folder / "day.csv", columns, 1))
    page.fill("#option-periods", "1")
    settle(page)


def choose_on(page, picker, label):
    page.locator(f"#{picker} label", has_text=label).last.click()
    settle(page)


@pytest.mark.slow
def test_an_opendss_feeder_is_planned_and_its_violation_found_by_phase(page, server, tmp_path):
    load_long_lateral(page, tmp_path)
    run_id = optimize(page)
    plan = page.request.get(f"{server.url}downloads/runs/{run_id}/exports/plan").json()
    worst = plan["replay"]["violations"][0]
    assert (worst["kind"], worst["place"], worst["phase"]) == ("low", FARM, "B")
    assert len(drawn(page, "node")) < 20, "from afar the feeder is only outlined"

    # It opens at the worst moment, with the table. Phase A has no problem, and phase B has all.
    expect(page.locator("#graph-caption")).to_have_text("At 23:00")
    choose_on(page, "graph-phase", "A")
    expect(page.locator("#problems")).to_contain_text("No limit is broken under the plan")
    expect(page.locator("#breaches i")).to_have_count(0)
    choose_on(page, "graph-phase", "B")
    evening = f"A limit is broken from {24 - worst['minutes'] / 60:.0f}:00 to 23:00"
    expect(page.locator("#breaches i")).to_have_attribute("title", evening)
    first = page.locator('#problem-grid [row-index="0"] .ag-cell')
    shown = [FARM, "B", f"{worst['worst']:.4f} pu", "23:00", f"{worst['minutes']:g}"]
    expect(first).to_have_text(shown)
    saved = download(page, page.locator("#problems-save")).path().read_text("utf-8")
    rows = list(csv.DictReader(io.StringIO(saved)))
    assert {row["Place"] for row in rows} == set(plan["replay"]["buses_out_of_limits"])

    # From the table to the bus, with its neighbours in sight.
    page.locator("#periods button").click()
    expect(page.locator("#graph-caption")).to_have_text("At 12:00")
    first.first.click()
    expect(page.locator("#details-title")).to_have_text(f"Bus {FARM}")
    expect(page.locator("#graph-caption")).to_have_text("At 23:00")
    settle(page)
    assert drawn(page, ".picked.v0") == {FARM}
    in_sight = f"{GRAPH}.nodes().filter(bus => bus.renderedPosition('x') > 0).length"
    assert 30 < page.evaluate(in_sight) < POLES / 2
    choose_on(page, "graph-base", "120 V")
    expect(page.locator("#details-now")).to_contain_text(f"Phase B{120 * worst['worst']:.2f} V")
    page.locator("#periods button").click()
    expect(page.locator("#graph-caption")).to_have_text("At 12:00")
    assert not drawn(page, ".v0")
    page.click("#whole-day")
    expect(page.locator("#graph-caption")).to_have_text("All day")
    assert FARM in drawn(page, ".v0")
    page.locator('#problem-grid .ag-header-cell[col-id="rank"]').click()
    expect(first.first).to_have_text(rows[-1]["Place"])

    open_view(page, "voltage")
    along, limits = traces(page, "#distance-chart")
    assert (along["name"], set(limits["y"])) == ("Phase B", {114, 126, None})
    far = along["text"].index(f"{FARM} B")
    assert (along["x"][far], round(along["y"][far], 2)) == (3.75, round(120 * worst["worst"], 2))

    check_a_steep_volt_var_curve_is_flagged(page)
    check_edits_by_phase(page)


def check_a_steep_volt_var_curve_is_flagged(page):
    open_view(page, "manual")
    cell(page, "manual-grid", "mode:barn", "period0").click()
    expect(cell(page, "manual-grid", "mode:barn", "period0")).to_have_text("volt-var")
    for row, value in (("v1", "0.96"), ("q1", "100")):
        type_setting(page, f"{row}:barn", "period0", value)
    press(page, "Replay these settings")
    expect(page.locator("#manual-outcome")).to_contain_text("curves may hunt")
    press(page, "Show these settings on the map")
    open_view(page, "curves")
    expect(page.locator("#loop-gains")).to_contain_text("May hunt")
    default, curve, _ = traces(page, "#curve-charts")
    assert (default["x"][1], curve["x"][1], curve["y"][1]) == (0.92, 0.96, 170)


def check_edits_by_phase(page):
    choose_row(page, "Buses", "p0")
    for fold, size, action in (
        ("PV", "Rating (kW)", "Add PV"),
        ("capacitor", "Size", "Add capacitor"),
    ):
        values = {size: "50", "Connect to": "Phase C"}
        fill_in(page, "#edit-panel", f"Add a {fold}", values, action)
    fill_in(page, "#edit-panel", "Change a load", {"Nominal (kW)": "150"}, "Set load")
    choose_row(page, "Lines", "trunk")
    fill_in(page, "#edit-panel", "Change its rating", {"Rating (A)": "10"}, "Set rating")
    link = page.get_by_role("link", name="Download feeder")
    feeder = json.loads(download(page, link).path().read_text("utf-8"))
    assert feeder["ders"][-1]["across"] == feeder["capacitors"][0]["across"] == [[3, 0]]
    assert (feeder["loads"][0]["kw"], feeder["loads"][0]["kvar"]) == (150, 45)
    open_view(page, "network")
    choose_on(page, "panel-tab", "Most loaded")
    expect(cell(page, "problem-grid", "0", "place")).to_have_text("trunk")
