"""How long a planner waits for the page, in a real browser beside its server."""

import shutil
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import TYPE_CHECKING

from benchmarks.bench import Bench, need

if TYPE_CHECKING:
    from playwright.sync_api import Page

HEADER = ("Action", "Times", "Median, s", "Slowest, s")
REPEATS = 5
PAINTED = "() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
DRAWN = "document.getElementById('feeder-graph').dataset.drawn"
SEARCH_BEFORE_CANCEL_S = (1, 3, 5)


def demo_page(bench: Bench) -> None:
    need("playwright")
    from layouts.examples import EXAMPLES
    from tests.browser import driving, workbench
    from tests.browser.serving import LAPTOP, chromium, dashboard

    bench.prose = (
        "On a server that has just said that it is ready, in a browser with nothing cached. Each "
        "time runs until the page has painted the result."
    )

    def record(action: str, seconds: float, most_s: float) -> None:
        bench.row(("Action", "Time, s"), (action, f"{seconds:.1f}"))
        bench.at_most(action, seconds, most_s, "s", 1)

    with dashboard(bench.scratch / "data") as url, chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)
        page.set_default_timeout(300_000)
        shown = "document.querySelector('#feeder-graph[data-drawn]') && " + _text("#today")
        record("The first screen", _timed(page, lambda: page.goto(url), shown), 3)
        record("Optimize", _timed(page, lambda: driving.start_run(page), _text("#advice")), 10)
        for key, example in EXAMPLES.items():
            run = partial(workbench.run_example, page, key)
            record(f"Example: {example.title}", _timed(page, run), 30)


def j1_page(bench: Bench) -> None:
    need("playwright")
    need("opendssdirect")
    from tests.browser.serving import LAPTOP, chromium, dashboard

    bench.prose = (
        "Each time runs from the click or the keys until the page has painted the result. The "
        "browser and the server share the cores. The target is for the median."
    )
    with dashboard(bench.scratch / "data") as url, chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)
        page.set_default_timeout(300_000)
        page.goto(url)
        _plan_j1(bench, page)
        for action, measure, most_s in (
            ("A period click", _period_clicks, 1),
            ("A search, from typing to the bus on the map", _searches, 1),
            ("The report", _reports, 5),
            ("An edit, until the map has its new flow", _edits, 1),
            ("Cancel, until Optimize is free", _cancels, 3),
        ):
            times_s = measure(page)
            figures = f"{median(times_s):.2f}", f"{max(times_s):.2f}"
            bench.row(HEADER, (action, str(len(times_s)), *figures))
            bench.at_most(action, median(times_s), most_s, "s", 2)


def _plan_j1(bench: Bench, page: "Page") -> None:
    from tests.browser import driving

    archive = shutil.make_archive(str(bench.scratch / "j1"), "zip", bench.shared("feeders/epri-j1"))
    driving.wait_until_drawn(page)
    driving.upload(page, "feeder", archive)
    page.get_by_text("Master_withPV.dss").click()
    page.click("#upload-feeder-confirm")
    page.wait_for_selector("#feeder-choice:has-text('j1')")
    driving.upload(page, "profile", bench.shared("profiles/dataport-layout-1min.csv.gz"))
    driving.optimize(page)


def _timed(page: "Page", action: Callable[[], object], until: str = "true") -> float:
    """`until` is a JavaScript condition. The page is left to settle afterwards, off the clock."""
    from tests.browser.driving import settle

    started_s = time.perf_counter()
    action()
    page.wait_for_function(until)
    page.evaluate(PAINTED)
    seconds = time.perf_counter() - started_s
    settle(page)
    return seconds


def _text(selector: str) -> str:
    return f"document.querySelector('{selector}')?.textContent"


def _period_clicks(page: "Page") -> list[float]:
    caption = _text("#graph-caption")
    return [
        _timed(page, button.click, f"{caption} !== {page.evaluate(caption)!r}")
        for button in page.locator("#periods button").all()
    ]


def _searches(page: "Page") -> list[float]:
    def find(bus: str) -> None:
        page.keyboard.insert_text(f"bus {bus}")
        page.wait_for_function(f"{_text('.dash-dropdown-option')} === 'Bus {bus}'")
        page.keyboard.press("Enter")

    times_s = []
    for bus in ("b4870", "b18865", "b19007", "b4909", "b18944"):
        page.click("#graph-search")
        page.wait_for_selector("input[type=search]:focus")
        shown = f"{_text('#details-title')} === 'Bus {bus}'"
        times_s.append(_timed(page, partial(find, bus), shown))
    return times_s


def _reports(page: "Page") -> list[float]:
    from tests.browser import driving, workbench

    driving.open_view(page, "export")
    link = page.locator("#export-report")
    times_s = [_timed(page, lambda: workbench.download(page, link).path()) for _ in range(REPEATS)]
    driving.open_view(page, "network")
    return times_s


def _edits(page: "Page") -> list[float]:
    """Each adds a PV to the bus that was searched for last."""
    form, times_s = page.locator("#details-actions details", has_text="Add a PV"), []
    for _ in range(REPEATS):
        form.evaluate("form => form.open = true")
        form.locator("input").first.fill("50")
        add = form.locator("button", has_text="Add PV")
        times_s.append(_timed(page, add.click, f"{DRAWN} !== {page.evaluate(DRAWN)!r}"))
    return times_s


def _cancels(page: "Page") -> list[float]:
    """With every control in play, so that the search is still going."""
    from tests.browser import driving

    for control in ("set_points", "capacitors"):
        page.check(f".ticks input[value={control}]")
    cancel, times_s = page.locator("#cancel"), []
    for seconds in SEARCH_BEFORE_CANCEL_S:
        driving.start_run(page)
        cancel.wait_for()
        page.wait_for_timeout(1000 * seconds)
        times_s.append(_timed(page, cancel.click, "!document.getElementById('optimize').disabled"))
        driving.wait_for_run(page, "cancelled")
    return times_s
