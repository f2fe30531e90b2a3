"""A real dashboard process, and a real browser."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from playwright.sync_api import expect, sync_playwright

from tests.browser.driving import PATIENCE_MS

APP = Path(__file__).resolve().parents[2] / "app.py"
LAPTOP = {"width": 1366, "height": 768}


@contextmanager
def dashboard(data_dir, port=0, before=""):
    """Gives its address. It ends as in a crash. `before` is Python to run in it first."""
    script = ["-c", f"{before}; import app; app.main()"] if before else [APP]
    command = [sys.executable, *script, "--port", str(port), "--no-browser", "--data-dir", data_dir]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=APP.parent) as process:
        try:
            address = re.search(r"http://\S+", process.stdout.readline())
            assert address, "the dashboard did not start"
            yield address.group()
        finally:
            _stop(process)


def _stop(process):
    with suppress(psutil.NoSuchProcess):
        for each in [process, *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()


@contextmanager
def chromium():
    """The one that DNR_TEST_BROWSER names, else a Chromium on PATH, else Playwright's own."""
    path = os.environ.get("DNR_TEST_BROWSER") or shutil.which("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
