"""What a user does on the page, for the browser tests."""

import os
import re
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

from layouts.questions import QUESTIONS

PATIENCE_MS = 1000 * int(os.environ.get("DNR_TEST_PATIENCE_S", "120"))
GRAPH = "document.getElementById('feeder-graph')._cyreg.cy"

# Timers keep asking while a run goes on, so this waits for a quiet moment and not for silence.
_QUIET = """() => new Promise(resolve => {
    const busy = () => window.store.getState().isLoading;
    let calm = 0;
    const timer = setInterval(() => {
        calm = busy() ? 0 : calm + 1;
        if (calm >= 4) { clearInterval(timer); resolve(true); }
    }, 30);
})"""


def settle(page):
    """Wait until no callback is pending."""
    page.wait_for_function(_QUIET)


def wait_until_drawn(page):
    page.wait_for_selector("#feeder-graph[data-drawn]", state="attached")
    settle(page)


def start_run(page):
    page.get_by_role("button", name="Optimize").click()


def start_long_run(page):
    """Far longer than any test waits, but with a first plan at once."""
    choose(page, "#feeder-choice", "Baran-Wu")
    page.fill("#option-periods", "48")
    page.click(".advanced summary")
    page.fill("#option-time_limit_s", "3600")
    start_run(page)
    expect(page.locator("#cancel")).to_be_visible()


def wait_for_run(page, state="done"):
    """The id of the run, once it has ended and is on show."""
    status = page.locator("#run-status")
    expect(status).to_have_attribute("data-run-state", re.compile("done|failed|cancelled"))
    assert status.get_attribute("data-run-state") == state, status.inner_text()
    settle(page)
    return parse_qs(urlsplit(page.url).query).get("run", [None])[0]


def optimize(page):
    start_run(page)
    expect(page.locator("#run-status")).to_have_attribute("data-run-state", "running")
    return wait_for_run(page)


def open_view(page, key):
    page.click(f"#tab-{key}")
    expect(page.locator(f"#view-{key}")).to_be_visible()
    settle(page)


def upload(page, kind, *paths):
    """Send files, and wait until they are read, refused or asked about."""
    with page.expect_response(re.compile(f"/uploads/{kind}")):
        page.set_input_files(f"#upload-{kind} input[type=file]", paths)
    expect(page.locator(f"#upload-{kind}-status")).not_to_have_class(re.compile("reading"))
    settle(page)


def choose(page, menu, text):
    page.click(menu)
    page.get_by_role("option", name=text).first.click()
    settle(page)


def ask(page, question):
    """Pick a question from the menu, by its key."""
    choose(page, "#question-choice", QUESTIONS[question].title)


def select_element(page, kind, id):
    """A real click on the graph."""
    x, y = page.evaluate(
        f"""([kind, id]) => {{
            const isIt = each => each.data('kind') === kind && each.data('name') === id;
            const found = {GRAPH}.filter(isIt);
            const at = found.nodes().renderedPosition() ?? found.renderedMidpoint();
            const box = {GRAPH}.container().getBoundingClientRect();
            return [box.x + at.x, box.y + at.y];
        }}""",
        [kind, id],
    )
    page.mouse.click(x, y)
    expect(page.locator("#details-title")).to_contain_text(id)
    settle(page)


def drawn(page, selector):
    """The names of the graph's elements that match a Cytoscape selector."""
    names = f"selector => {GRAPH}.filter(selector).map(each => each.data('name'))"
    return set(page.evaluate(names, selector))


def traces(page, selector):
    """The data of the first chart under `selector`."""
    plot = page.locator(f"{selector} .js-plotly-plot").first
    expect(plot.locator(".trace").first).to_be_attached()
    return plot.evaluate("plot => plot.data")
