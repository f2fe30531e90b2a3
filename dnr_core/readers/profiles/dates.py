"""Dates in their many spellings. Whether 03/04 is in March is settled for the file as a whole."""

import re
from collections.abc import Sequence
from datetime import date

from dnr_core.errors import InputError
from dnr_core.readers.profiles.choices import Choices

UNDATED_DAY = date(2000, 1, 1)
ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}

# How each month's name begins in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott|out", "nov",
    "dec|dez|déc|dic",
)  # fmt: skip
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.年 ]) ?(\d{1,2}) ?[-/.月 ] ?(\d{1,4})[.日]?")
_NAMED = re.compile(
    r"(?:(\d{1,4})(?:st|nd|rd|th)?[-/. ]*)?([^\W\d_]{3,10})[-/. ]*"
    r"(?:(\d{1,2})(?:st|nd|rd|th)?[-/., ]+)?(\d{1,4})"
)


def date_key(text: str) -> str | None:
    """The date in ISO form, or as "3/4/2024" while its order is open; None if it is no date."""
    text = _WEEKDAY.sub("", text)
    if match := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        return _iso(*match.groups())
    if match := _NUMERIC.fullmatch(text):
        first, mark, second, third = match.groups()
        if len(first) == 4:
            return _iso(first, second, third)
        key = (mark if mark in "-." else "/").join((str(int(first)), str(int(second)), third))
        readable = len(third) in (2, 4) and any(_in_order(key, order) for order in ORDERS)
        return key if readable else None
    if match := _NAMED.fullmatch(text):
        before, name, after, last = match.groups()
        month = next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, name)), None)
        if month and bool(before) != bool(after):
            year, day = (before, last) if len(before or "") == 4 else (last, before or after)
            return _iso(year, str(month), day)
    return None


def with_a_year(stamp: str) -> str:
    """EnergyPlus and other models of a typical year write "06/14 13:15"."""
    return re.sub(r"^(\d\d?/\d\d?) +(?=\d\d?:)", rf"\1/{UNDATED_DAY.year} ", stamp)


def settle_dates(
    keys: Sequence[str], heading: str, choices: Choices, notes: list[str]
) -> dict[str, date]:
    """The day that each key stands for. `heading` is the date column's, which may spell it out."""
    days = {key: date.fromisoformat(key) for key in keys if re.match(r"\d{4}-", key)}
    if "" in keys:
        if len(keys) > 1:
            raise InputError("some of its time stamps have a date and others none", choices.file)
        notes.append(f"The file gives no date, so the day is called {UNDATED_DAY}.")
        return {"": UNDATED_DAY}
    open_keys = [key for key in keys if key not in days]
    if not open_keys:
        return days
    readings = {
        order: found
        for order in ORDERS
        if len(found := [day for key in open_keys if (day := _in_order(key, order))])
        == len(open_keys)
    }
    if not readings:
        raise InputError(_why_no_order(open_keys), choices.file, f"column {heading!r}")
    order = _choose_order(readings, open_keys[0], heading, choices)
    notes.append(f"Dates are read {order}: {open_keys[0]} is {_in_words(readings[order][0])}.")
    return days | dict(zip(open_keys, readings[order], strict=True))


def _choose_order(
    readings: dict[str, list[date]], example: str, heading: str, choices: Choices
) -> str:
    if chosen := choices.given("date_order", list(readings)):
        return chosen
    if len({tuple(days) for days in readings.values()}) == 1:
        return next(iter(readings))
    for order, pattern in (("day-first", r"\bdd?\Wmm?\Wy"), ("month-first", r"\bmm?\Wdd?\Wy")):
        if order in readings and re.search(pattern, heading.lower()):
            return order
    if "." in example and "day-first" in readings:
        return "day-first"
    unbroken = [
        order
        for order, days in readings.items()
        if (max(days) - min(days)).days + 1 == len(set(days)) > 1
    ]
    if len(unbroken) == 1:
        return unbroken[0]
    meanings = " or ".join(_in_words(days[0]) for days in readings.values())
    raise choices.question(f"the date {example} may be {meanings}", "date_order", list(readings))


def _why_no_order(keys: Sequence[str]) -> str:
    not_day_first = next(key for key in keys if not _in_order(key, "day-first"))
    not_month_first = next(key for key in keys if not _in_order(key, "month-first"))
    return f"its dates are not all in one order: it has {not_day_first} and {not_month_first}"


def _in_order(key: str, order: str) -> date | None:
    parts = re.split(r"[-/.]", key)
    # Two-digit years come first only in dates written with hyphens.
    if order == "year-first" and (len(parts[2]) == 4 or "-" not in key):
        return None
    iso = _iso(*(parts[place] for place in ORDERS[order]))
    return date.fromisoformat(iso) if iso else None


def _iso(year: str, month: str, day: str) -> str | None:
    full_year = int(year) if len(year) > 2 else int(year) + (2000 if int(year) < 70 else 1900)
    try:
        found = date(full_year, int(month), int(day))
    except ValueError:
        return None
    return found.isoformat() if 1800 < full_year < 2200 else None


def _in_words(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
