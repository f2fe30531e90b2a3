"""Make the pictures in docs/images again, from the demo: `python -m docs.screenshots`."""

import tempfile
from pathlib import Path

from playwright.sync_api import Page

from tests.browser import driving
from tests.browser.serving import LAPTOP, chromium, dashboard

IMAGES = Path(__file__).parent / "images"


def save(page: Page, name: str, region: str = "body") -> None:
    page.mouse.move(0, 0)
    page.wait_for_timeout(1000)  # for the last strokes of the drawing
    page.locator(region).screenshot(path=IMAGES / f"{name}.png")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, dashboard(folder) as url, chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)
        page.set_default_timeout(driving.PATIENCE_MS)
        page.goto(url)
        driving.wait_until_drawn(page)
        driving.optimize(page)
        save(page, "dashboard")
        for view in ("day", "curves", "voltage"):
            driving.open_view(page, view)
            driving.traces(page, f"#view-{view}")
            save(page, view, f"#view-{view}")


if __name__ == "__main__":
    main()
