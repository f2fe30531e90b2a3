"""Saying on the page which lines of a MATPOWER case are switches."""

from playwright.sync_api import expect

from dnr_core.model.feeder import Feeder
from tests.browser.driving import settle, upload

RING = """function mpc = ring
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 11; 2 1 1 0 0 0 1 1 0 11; 3 1 1 0 0 0 1 1 0 11; 4 1 1 0 0 0 1 1 0 11];
mpc.branch = [
    1 2 .01 .01 0 0 0 0 0 0 1; 2 3 .01 .01 0 0 0 0 0 0 1; 3 4 .01 .01 0 0 0 0 0 0 1;
    1 4 .01 .01 0 0 0 0 0 0 0; 1 3 .01 .01 0 0 0 0 0 0 0
];
"""


def test_only_the_chosen_lines_stay_switches(page, tmp_path):
    expect(page.locator("#switches-fold")).to_be_hidden()
    (tmp_path / "ring.m").write_text(RING)
    upload(page, "feeder", tmp_path / "ring.m")
    page.get_by_text("Switches: 5 of 5 lines").click()
    settle(page)
    page.click("#switches-lines")
    for label in ("1: 1 to 2, closed", "2: 2 to 3, closed", "5: 1 to 3, open"):
        page.get_by_role("option", name=label).click()
    page.keyboard.press("Escape")
    page.click("#switches-apply")

    expect(page.locator("#switches-title")).to_have_text("Switches: 2 of 5 lines")
    settle(page)
    with page.expect_download() as download:
        page.click("#feeder-download")
    saved = Feeder.model_validate_json(download.value.path().read_bytes())
    states = [(line.id, line.switch, line.locked) for line in saved.switches]
    assert states == [("3", "closed", False), ("4", "open", False), ("5", "open", True)]
