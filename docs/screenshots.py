"""Make the pictures in docs/images again, from the demo: `python -m docs.screenshots`.

Name some of `SCENES` after it to make only those, and the first.
"""

import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, expect

from tests.browser import driving, workbench
from tests.browser.serving import LAPTOP, chromium, dashboard

IMAGES = Path(__file__).parent / "images"
MEDIUM, TALL = ({**LAPTOP, "height": height} for height in (860, 1080))


def save(page: Page, name: str, region: str = "body") -> None:
    page.mouse.move(0, 0)
    driving.settle(page)
    page.wait_for_timeout(1000)  # for the last strokes of the drawing
    page.locator(region).screenshot(path=IMAGES / f"{name}.png")


def plan(page: Page) -> None:
    driving.traces(page, "#overview-chart")
    save(page, "today")
    driving.optimize(page)
    save(page, "dashboard")


def views(page: Page) -> None:
    for view in ("day", "curves", "voltage"):
        driving.open_view(page, view)
        driving.traces(page, f"#view-{view}")
        save(page, view, f"#view-{view}")


def violations(page: Page) -> None:
    driving.open_view(page, "network")
    page.check("#graph-side input[value=baseline]")
    page.check("#panel-tab input[value=violations]")
    driving.settle(page)
    workbench.cell(page, "problem-grid", "0", "place").click()
    driving.traces(page, "#details")
    save(page, "violations", "#view-network")


def by_hand(page: Page) -> None:
    driving.open_view(page, "manual")
    workbench.type_setting(page, "tap:reg1a", "period2", "6")
    workbench.press(page, "Replay these settings")
    expect(page.locator("#manual-outcome .callout")).to_be_visible()
    save(page, "what-if-by-hand", "#view-manual")


def study(page: Page) -> None:
    driving.ask(page, "study")
    driving.choose(page, "#feeder-choice", "IEEE 37")
    page.click("#study-start")
    workbench.wait_for_state(page, "study", "done")
    save(page, "study", "#view-study")


def edit(page: Page) -> None:
    workbench.choose_row(page, "Switches", "sw7")
    workbench.fill_in(page, "#edit-panel", "Lock it closed", {}, "Lock closed")
    save(page, "what-if-edit", "#view-edit")


# In this order: each goes on from the page that those before it left.
SCENES = {plan: LAPTOP, views: TALL, violations: MEDIUM, by_hand: TALL, edit: MEDIUM, study: TALL}


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder, dashboard(folder) as url, chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)
        page.set_default_timeout(driving.PATIENCE_MS)
        page.goto(url)
        driving.wait_until_drawn(page)
        for scene, viewport in SCENES.items():
            if not names or scene is plan or scene.__name__ in names:
                page.set_viewport_size(viewport)
                scene(page)


if __name__ == "__main__":
    main(sys.argv[1:])
