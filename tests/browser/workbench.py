"""A small synthetic feeder with awkward names, its days, and what a user does with them."""

import html
import json
import math
import re

from playwright.sync_api import expect

from layouts.examples import EXAMPLES
from tests.browser.driving import open_view, settle, wait_for_run

MARKUP, FORMULA = "<b>x</b>", "=1+1"


def small_feeder():
    """A ring, fed the long way round today: closing the tie saves loss."""

    def line(name, start, end, ohm, switch=None):
        return {"id": name, "from": start, "to": end, "r_ohm": ohm, "x_ohm": ohm, "switch": switch}

    places = {"s": (0, 3), "a": (0, 2), "b": (-1, 1), "c": (0, 0), "d": (1, 1)}
    return {
        "name": f"Synthetic {MARKUP}",
        "voltage_limits_pu": [0.95, 1.05],
        "sources": [{"bus": "s"}],
        "buses": [{"id": bus, "kv": 11, "x": x, "y": y} for bus, (x, y) in places.items()],
        "regulators": [{"id": "reg", "from": "s", "to": "a", "control": "remote"}],
        "lines": [
            line("ab", "a", "b", 2),
            line(MARKUP, "b", "c", 2, "closed"),
            line("ad", "a", "d", 0.5),
            line("tie", "d", "c", 0.5, "open"),
        ],
        "loads": [{"id": f"load-{bus}", "bus": bus, "kw": 400, "kvar": 100} for bus in "bcd"],
        "ders": [{"id": FORMULA, "bus": "c", "kw": 300, "kvar": 130}],
    }


def write_days(path, columns, count=3):
    """Days by the hour, ever heavier; `columns` gives each column's kW from (load, sun)."""
    rows = [",".join(["time", *columns])]
    for day, hour in ((day, hour) for day in range(count) for hour in range(24)):
        load = (0.5 + 0.02 * hour) * (1 + 0.1 * day)
        sun = max(0.0, math.sin((hour - 6) * math.pi / 12))
        values = [f"{kw(load, sun):.2f}" for kw in columns.values()]
        rows.append(",".join([f"2021-06-{14 + day} {hour:02}:00", *values]))
    path.write_text("\n".join(rows) + "\n")
    return path


def write_small_days(folder, count=3):
    columns = {f"load-{bus}": lambda load, _: 400 * load for bus in "bcd"}
    return write_days(folder / "days.csv", columns | {FORMULA: lambda _, sun: 300 * sun}, count)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    settle(page)


def cell(page, grid, row_id, column):
    return page.locator(
        f"#{grid} [row-id={json.dumps(html.escape(row_id))}] [col-id={json.dumps(column)}]"
    )


def type_setting(page, row, column, text):
    cell(page, "manual-grid", row, column).click()
    page.locator("#manual-grid .ag-cell-inline-editing input").fill(text)
    page.keyboard.press("Enter")
    settle(page)


def choose_row(page, table, name):
    """Select an element in the Edit view."""
    open_view(page, "edit")
    page.check(f"#edit-table input[value={table}]")
    settle(page)
    kind = {"Buses": "bus", "PVs": "der", "Regulators": "regulator"}.get(table, "line")
    cell(page, "edit-grid", f"{kind}:{name}", "name").click()
    expect(page.locator("#edit-panel h2")).to_contain_text(name)
    settle(page)


def fill_in(page, panel, fold, values, action):
    """Open a form, type into its fields by their labels, and press its button."""
    form = page.locator(f"{panel} details", has_text=fold)
    form.evaluate("form => form.open = false")
    form.locator("summary").click()
    for label, value in values.items():
        control = (
            form.locator(".field", has_text=label)
            .locator("input:not([readonly]), .dash-dropdown")
            .first
        )
        if control.evaluate("control => control.tagName") == "INPUT":
            control.fill(value)
        else:
            control.click()
            page.get_by_role("option", name=value, exact=True).click()
    press(page, action)


def download(page, link):
    with page.expect_download() as started:
        link.click()
    return started.value


def assert_same_verdict(page, report):
    """The downloaded report gives the page's badge and advice, word for word, before its plots."""
    reader = page.context.new_page()
    reader.set_content(report.path().read_text("utf-8"))
    opening = " ".join(reader.locator("body").inner_text().split())[:1500].lower()
    reader.close()
    for part in ("#verdict .badge", "#advice"):
        assert page.locator(part).inner_text().lower() in opening


def wait_for_state(page, key, state):
    expect(page.locator(f"#{key}-status")).to_have_attribute("data-state", re.compile(state))


def run_example(page, key):
    if not page.locator("#examples").is_visible():
        page.click("#examples-toggle")
    example = EXAMPLES[key]
    page.get_by_role("button", name=example.title).click()
    expect(page.locator("#example-note")).to_contain_text(example.note)
    if example.question == "plan":
        expect(page.locator("#headline")).to_be_visible()
        wait_for_run(page)
    else:
        wait_for_state(page, example.question, "done")
        settle(page)
    expect(page.locator("[id$='out-of-date']:visible, #study-outdated:visible")).to_have_count(0)
    assert page.get_by_role("tab").count() <= 10


def table_rows(container):
    """A table's rows, by their first cell."""
    rows = [row.locator("td").all_inner_texts() for row in container.locator("tbody tr").all()]
    return {first: rest for first, *rest in rows}


def number(text):
    return float(text.replace(",", "").replace("−", "-"))


def assert_no_markup(page):
    assert page.locator("b", has_text=re.compile("^x$")).count() == 0
