import shutil

import pytest
from playwright.sync_api import expect

from tests.browser.driving import open_view, optimize, settle, upload
from tests.browser.workbench import (
    choose_row,
    download,
    fill_in,
    number,
    press,
    table_rows,
    wait_for_state,
    write_days,
)

pytest.importorskip("opendssdirect")

# Synthetic. All of the far load is on one phase, which the equivalent cannot see.
LOPSIDED = """
new circuit.lopsided basekv=12.47 bus1=head pu=1 r1=0.001 x1=0.001 r0=0.001 x0=0.001
new line.trunk bus1=head bus2=mid r1=1 x1=2 r0=3 x0=6 c1=0 c0=0 length=1
new line.spur bus1=mid bus2=far r1=1 x1=2 r0=3 x0=6 c1=0 c0=0 length=1
new load.shops bus1=mid kv=12.47 kw=300 kvar=90
new load.farm bus1=far.1 phases=1 kv=7.2 kw=600 kvar=200
set voltagebases=[12.47]
calcvoltagebases
"""


def plan_and_check(page, folder, pv_buses):
    homes = {"load": lambda load, _: 2 * load, "solar": lambda _, sun: 3 * sun}
    upload(
        page,
        "profile",
        write_days(folder / "meter.csv", {f"{k} (kW)": v for k, v in homes.items()}),
    )
    for bus in pv_buses:
        open_view(page, "edit")
        page.fill("#edit-grid-search", bus)
        choose_row(page, "Buses", bus)
        fill_in(page, "#edit-panel", "Add a PV", {"Rating (kW)": "400"}, "Add PV")
        expect(page.locator("#edit-list")).to_contain_text(f"Added pv-{bus} at bus {bus}: 400 kW")
    page.fill("#option-periods", "2")
    settle(page)
    optimize(page)
    open_view(page, "export")
    press(page, "Check in three phases")
    wait_for_state(page, "check", "done|failed")
    assert page.locator("#check-status").get_attribute("data-state") == "done"
    expect(page.locator("#check-results .js-plotly-plot")).to_have_count(2)
    figures = table_rows(page.locator("#check-table"))
    planned_kwh = number(page.locator("#headline .tile .value").first.inner_text().split()[0])
    assert number(figures["Energy lost (kWh)"][0]) == pytest.approx(planned_kwh, abs=0.06)
    assert download(page, page.locator("#export-opendss")).suggested_filename.endswith(".zip")
    return figures


def test_unbalance_that_the_equivalent_hides_is_warned_of(page, tmp_path):
    (tmp_path / "lopsided.dss").write_text(LOPSIDED)
    upload(page, "feeder", tmp_path / "lopsided.dss")
    figures = plan_and_check(page, tmp_path, ["mid"])
    ours, three_phase = map(number, figures["Out of voltage limits (min)"][:2])
    assert ours == 0 < three_phase
    expect(page.locator("#check-results .callout.warn").first).to_be_visible()
    page.reload()
    expect(page.locator("#check-table")).to_be_visible()


def test_ieee123_with_added_pvs(page, shared, tmp_path):
    archive = shutil.make_archive(tmp_path / "ieee123", "zip", shared / "feeders" / "ieee123")
    upload(page, "feeder", archive)
    page.locator("#upload-feeder-answer").get_by_text("IEEE123Switches.dss").click()
    press(page, "Read it this way")
    expect(page.locator("#feeder-choice")).to_contain_text("123")
    figures = plan_and_check(page, tmp_path, ["76", "108"])
    ours, three_phase = map(number, figures["Energy lost (kWh)"][:2])
    assert ours == pytest.approx(three_phase, rel=0.1)
