import io
import zipfile

import pytest
from playwright.sync_api import expect

from dnr_core.exports import KINDS
from tests.browser.driving import choose, open_view, optimize, settle, upload
from tests.browser.workbench import (
    MARKUP,
    assert_no_markup,
    assert_same_verdict,
    cell,
    download,
    press,
)


def choose_run(page, run_id):
    open_view(page, "runs")
    cell(page, "runs-grid", run_id, "kind").click()
    settle(page)


def delete(page, run_id):
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Delete")
    expect(cell(page, "runs-grid", run_id, "name")).to_have_count(0)


@pytest.mark.slow
def test_a_run_is_exported_named_moved_and_deleted(small_page, server, tmp_path):
    page = small_page
    run_id = optimize(page)
    loss = page.locator("#headline .tile .value").first
    figure = loss.inner_text()

    open_view(page, "export")
    expect(page.locator(".export-file")).to_have_count(len(KINDS) - 1)  # it is no pandapower net

    choose(page, "#export-period", "12:00–24:00")
    offered = [kind for kind in KINDS if page.locator(f"#export-{kind}[href]").count()]
    assert set(KINDS) - set(offered) <= {"calendar", "violations", "pandapower"}
    files = {kind: download(page, page.locator(f"#export-{kind}")) for kind in offered}
    assert all(file.path().stat().st_size for file in files.values())
    with zipfile.ZipFile(io.BytesIO(files["epri"].path().read_bytes())) as curves:
        assert [name[:9] for name in curves.namelist()] == ["period-02"]
    assert_same_verdict(page, files["report"])
    files["plan"].save_as(tmp_path / "plan.json")

    choose_run(page, run_id)
    page.fill("#runs-name", MARKUP)
    page.keyboard.press("Enter")
    expect(cell(page, "runs-grid", run_id, "name")).to_have_text(MARKUP)
    assert_no_markup(page)
    expect(page.get_by_role("link", name="Link to it")).to_have_attribute("href", f"?run={run_id}")
    download(page, page.get_by_role("link", name="Download", exact=True)).save_as(
        tmp_path / "moved.dnrrun"
    )
    delete(page, run_id)
    expect(page.locator("#tiles .tile")).to_have_count(0)

    for name in ("plan.json", "moved.dnrrun"):
        open_view(page, "runs")
        before = page.url
        upload(page, "run", tmp_path / name)
        expect(page).not_to_have_url(before)
        expect(page.locator("#view-network")).to_be_visible()
        expect(loss).to_have_text(figure)
    open_view(page, "export")
    expect(page.locator("#export-period")).to_contain_text("Every period")

    moved_id = page.url.partition("#")[0].partition("run=")[2]
    (server.data_dir / "runs" / moved_id / "run.json").write_text("{ broken")
    open_view(page, "runs")
    page.fill("#runs-grid-search", "damaged")
    choose_run(page, moved_id)
    expect(page.locator("#runs-tools .callout")).to_contain_text("damaged")
    delete(page, moved_id)
