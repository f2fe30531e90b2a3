"""Any console error, or request to another host, fails a browser test."""

from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.browser.driving import PATIENCE_MS, wait_until_drawn
from tests.browser.serving import LAPTOP, chromium, dashboard


@dataclass(frozen=True)
class Server:
    url: str
    data_dir: Path


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    data_dir = tmp_path_factory.mktemp("dashboard")
    with dashboard(data_dir) as url:
        yield Server(url, data_dir)


@pytest.fixture(scope="session")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def new_page(browser, server):
    """Opens the dashboard as one more user."""
    contexts, faults = [], []

    def note_request(request):
        if not request.url.startswith((server.url, "data:", "blob:")):
            faults.append(f"request to {request.url}")

    def note_message(message):
        if message.type == "error":
            faults.append(f"console: {message.text}")

    def open_page(path="", viewport=LAPTOP):
        context = browser.new_context(viewport=viewport)
        context.set_default_timeout(PATIENCE_MS)
        contexts.append(context)
        page = context.new_page()
        page.on("request", note_request)
        page.on("console", note_message)
        page.on("pageerror", lambda error: faults.append(f"script: {error}"))
        page.goto(server.url + path)
        wait_until_drawn(page)
        return page

    yield open_page
    found = list(faults)
    for context in contexts:
        notice = context.pages[0].locator("#notice-text").text_content()
        found += [notice] if "a fault in DNR Planner" in notice else []
        context.close()
    assert not found


@pytest.fixture
def page(new_page):
    return new_page()
