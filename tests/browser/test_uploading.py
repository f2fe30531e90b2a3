"""Files in: refusals, questions, several files at once, and days to pick from."""

import json
import zipfile

import pytest
from playwright.sync_api import expect

from dnr_core.model.feeder import Feeder
from tests.browser.driving import choose, drawn, upload
from tests.browser.workbench import small_feeder, write_days


@pytest.mark.slow
def test_a_bad_upload_leaves_the_earlier_inputs_in_place(page, tmp_path):
    good, bad, profile = (tmp_path / name for name in ("good.json", "bad.json", "letter.csv"))
    good.write_text(json.dumps(small_feeder()))
    bad.write_text(json.dumps(small_feeder()).replace('"to": "b"', '"to": "nowhere"'))
    profile.write_text("Dear planner,\nno readings today.\n")
    upload(page, "feeder", good)
    page.fill("#option-periods", "7")
    read = page.locator("#reading").text_content()

    upload(page, "feeder", bad)
    upload(page, "profile", profile)

    expect(page.locator("#upload-feeder-text")).to_contain_text("bad.json")
    expect(page.locator("#upload-feeder-text")).to_contain_text("nowhere")
    expect(page.locator("#upload-profile-text")).to_contain_text("letter.csv")
    expect(page.locator("#reading")).to_have_text(read)
    expect(page.locator("#option-periods")).to_have_value("7")
    assert drawn(page, "node[kind = 'bus']") == set("sabcd")
    with page.expect_download() as download:
        page.click("#feeder-download")
    saved = Feeder.model_validate_json(download.value.path().read_bytes())
    assert saved.lines == Feeder.checked(small_feeder()).lines
    with page.expect_download() as download:
        page.get_by_role("link", name="Template").click()
    assert zipfile.is_zipfile(download.value.path())
    choose(page, "#feeder-choice", "IEEE 37")
    expect(page.locator("#upload-feeder-text")).to_be_hidden()


@pytest.mark.slow
def test_what_is_unclear_is_asked_and_the_peak_day_is_offered(page, tmp_path):
    (tmp_path / "lines.dss").write_text(
        "New Line.main bus1=head bus2=tail r1=0.3 x1=0.4 r0=0.3 x0=0.4 c1=0 c0=0 length=1\n"
    )
    for name, kw in (("summer", 900), ("winter", 500)):
        (tmp_path / f"{name}.dss").write_text(
            f"Clear\nNew Circuit.{name} basekv=12.47 bus1=head\nRedirect lines.dss\n"
            f"New Load.town bus1=tail kv=12.47 kw={kw} kvar=100\n"
            "Set voltagebases=[12.47]\nCalcv\nSolve\n"
        )
    upload(page, "feeder", *tmp_path.glob("*.dss"))
    expect(page.locator("#feeder-choice")).to_contain_text("IEEE 123")
    expect(page.locator("#optimize")).to_be_disabled()
    expect(page.locator("#file-wait")).to_contain_text("Answer the question")
    page.get_by_text("winter.dss", exact=True).click()
    page.click("#upload-feeder-confirm")
    expect(page.locator("#reading")).to_contain_text("Nominal load500.0 kW")
    expect(page.locator("#optimize")).to_be_enabled()

    days = write_days(tmp_path / "days.csv", {"consumption (kW)": lambda load, sun: 10 * load})
    upload(page, "profile", days)
    choose(page, "#day-choice", "2021-06-14")
    expect(page.locator("#reading")).to_contain_text("2021-06-14, of 3 days")
    expect(page.locator("#reading")).to_contain_text("175.2 kWh")  # 10 (0.5 + 0.02 h), h = 0..23
    choose(page, "#day-choice", "peak load")
    expect(page.locator("#reading")).to_contain_text("210.2 kWh")  # a fifth more
