"""Any console error, or request to another host, fails a browser test."""

import io
from dataclasses import dataclass
from pathlib import Path

import pytest

from dnr_core.model.feeder import Feeder
from dnr_core.runs import RunInputs, Workspace
from layouts.inputs.boxes import STARTING_OPTIONS
from tests.browser.driving import PATIENCE_MS, wait_until_drawn
from tests.browser.serving import LAPTOP, chromium, dashboard
from tests.browser.workbench import small_feeder, write_small_days
from tests.runs.driving import ended, settled

# Every test's server starts with the types that a Windows registry often gives.
WINDOWS_TYPES = (
    "import mimetypes; [mimetypes.add_type('text/plain', s) for s in ('.js', '.css', '.svg')]"
)


@dataclass(frozen=True)
class Server:
    url: str
    data_dir: Path
    small_run: str  # a saved plan that no test may change


def save_small_run(data_dir, days):
    with Workspace(data_dir, workers=1) as workspace:
        feeder_id = workspace.inputs.add_feeder(Feeder.checked(small_feeder()))
        files = [(days.name, io.BytesIO(days.read_bytes()))]
        profile = settled(workspace, workspace.inputs.add_upload("profile", files, feeder_id))
        options = STARTING_OPTIONS.changed(periods=2)
        inputs = RunInputs(feeder_id=feeder_id, profile_id=profile.result_id, options=options)
        return ended(workspace, workspace.runs.start_solve(inputs)).id


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    data_dir = tmp_path_factory.mktemp("dashboard")
    small_run = save_small_run(data_dir, write_small_days(tmp_path_factory.mktemp("inputs")))
    with dashboard(data_dir, before=WINDOWS_TYPES) as url:
        yield Server(url, data_dir, small_run)


@pytest.fixture(scope="session")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="session")
def context(browser):
    """One for all, which keeps the page's scripts cached. A user's state is all in their tab."""
    with browser.new_context(viewport=LAPTOP) as shared:
        shared.set_default_timeout(PATIENCE_MS)
        yield shared


@pytest.fixture
def new_page(context, server):
    """Opens the dashboard as one more user."""
    pages, faults = [], []

    def note_request(request):
        if not request.url.startswith((server.url, "data:", "blob:")):
            faults.append(f"request to {request.url}")

    def note_message(message):
        if message.type == "error" and "status of 504" not in message.text:  # a test's own doing
            faults.append(f"console: {message.text}")

    def open_page(path=""):
        pages.append(page := context.new_page())
        page.on("request", note_request)
        page.on("console", note_message)
        page.on("pageerror", lambda error: faults.append(f"script: {error}"))
        page.goto(server.url + path)
        wait_until_drawn(page)
        return page

    yield open_page
    notices = [text for page in pages for text in page.locator("#notice-text").all_text_contents()]
    found = [*faults, *(text for text in notices if "a fault in DNR Planner" in text)]
    for page in context.pages:
        page.close()
    assert not found


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture
def small_page(new_page, server):
    """With the small case in the sidebar and its plan on show, which saves seconds of clicks."""
    return new_page(f"?run={server.small_run}")
