"""A real server and a real browser. Any console error or request to another host fails a test."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.driving import PATIENCE_MS, wait_until_drawn

APP = Path(__file__).resolve().parents[2] / "app.py"
LAPTOP = {"width": 1366, "height": 768}


@dataclass(frozen=True)
class Server:
    url: str
    data_dir: Path


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    data_dir = tmp_path_factory.mktemp("dashboard")
    command = [sys.executable, APP, "--port", "0", "--no-browser", "--data-dir", data_dir]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"http://\S+", process.stdout.readline())
            assert address, "the dashboard did not start"
            yield Server(address.group(), data_dir)
        finally:
            _stop(process)


def _stop(process):
    with suppress(psutil.NoSuchProcess):
        for each in [*psutil.Process(process.pid).children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                each.kill()


@pytest.fixture(scope="session")
def browser():
    """The one that DNR_TEST_BROWSER names, else a Chromium on PATH, else Playwright's own."""
    path = os.environ.get("DNR_TEST_BROWSER") or shutil.which("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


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
