"""Dates and time stamps in their many spellings, read a column at a time.

Whether 03/04 is in March is settled for the file as a whole.
"""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dnr_core.errors import InputError
from dnr_core.model.arrays import Ints
from dnr_core.readers.profiles import cells
from dnr_core.readers.profiles.choices import Choices
from dnr_core.readers.profiles.store import DAY_S, HOUR_S, NO_OFFSET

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
UNREADABLE = -1
NO_DATE = ""

_HEAD = re.compile(r"(?:(.*?)(?:[ t_,-]+(?:at )?))??(\d{1,2})")
_TAIL = re.compile(
    r"(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?(?: ?(?P<half>[ap])\.? ?m\.?)?"
    r"(?: ?(?:uhr|h))?(?: ?(?P<zone>z|utc|[a-z]{1,4}t|mes?z))?"
    r"(?: ?(?P<sign>[+-])(?P<hours>0?\d|1[0-4])(?::?(?P<minutes>00|30|45))?)?"
    r"(?: ?\[[\w/+-]+\]| \([\w ]+\))?"
)
# A range, such as "00:00 to 00:15", stands for its start.
_RANGE_END = re.compile(r" (?:to|bis|-|–) .*")
_CLOCK_RANGE_END = r"^(\s*\d{1,2}:\d\d)[-–]\d{1,2}:\d\d\s*$"
_WITHOUT_COLON = (
    (re.compile(r"(.*[ t])?(\d{1,2}) ?([ap]m)"), r"\1\2:00 \3"),
    (re.compile(r"(.+ )(\d{1,2})[.h](\d\d)"), r"\1\2:\3"),
    (re.compile(r"(.+ )(\d{1,2})\.(\d\d)\.(\d\d)"), r"\1\2:\3:\4"),
    (re.compile(r"((?:19|20)\d{6})[ t_]?(\d\d)(\d\d)(\d\d)(z|[+-]\d+)?"), r"\1 \2:\3:\4\5"),
    (re.compile(r"((?:19|20)\d{6})[ t_]?(\d\d)(\d\d)"), r"\1 \2:\3"),
    (re.compile(r"(\d{4}-\d\d-\d\d)[ t](\d\d)"), r"\1 \2:00"),
)
_EXCEL_ZERO, _UNIX_ZERO = datetime(1899, 12, 30), datetime(1970, 1, 1)
_KEPT_PARTS = 200_000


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
    # The example is a date that tells the orders apart, which 1/1/2018 does not.
    meanings = [len(set(each)) for each in zip(*readings.values(), strict=True)]
    shown = meanings.index(max(meanings))
    order = _choose_order(readings, open_keys[shown], shown, heading, choices)
    meaning = _in_words(readings[order][shown])
    notes.append(f"Dates are read {order}: {open_keys[shown]} is {meaning}.")
    return days | dict(zip(open_keys, readings[order], strict=True))


def _choose_order(
    readings: dict[str, list[date]], example: str, shown: int, heading: str, choices: Choices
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
    meanings = " or ".join(_in_words(days[shown]) for days in readings.values())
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


class Stamp(NamedTuple):
    date: str  # see `date_key`
    second: int
    offset_minutes: int = NO_OFFSET


class StampColumn(NamedTuple):
    """`date` indexes `StampReader.dates`, or is `UNREADABLE`."""

    date: Ints
    second: Ints
    offset_minutes: Ints


class _Tail(NamedTuple):
    """What follows the hour."""

    second: int
    added_hours: int  # 0 or 12 on a 12-hour clock, else -1
    offset_minutes: int


def read_stamp(text: str) -> Stamp | None:
    """A date, a clock time or both. Bare numbers are left to `read_number_stamp`."""
    text = re.sub(_CLOCK_RANGE_END, r"\1", _plain(text))
    text = re.sub(r"^(\d{8}):(\d{4})$", r"\1 \2", text)  # PVGIS
    if ":" not in text:
        for pattern, replacement in _WITHOUT_COLON:
            if match := pattern.fullmatch(text):
                return read_stamp(match.expand(replacement))
        key = date_key(text)
        return Stamp(key, 0) if key else None
    before, _, after = text.partition(":")
    head, tail = _read_head(before), _read_tail(after)
    if head and tail:
        hour = head.second // HOUR_S
        hour = hour if tail.added_hours < 0 else hour % 12 + tail.added_hours
        return Stamp(head.date, hour * HOUR_S + tail.second, tail.offset_minutes)
    return _read_date_last(text)


def read_number_stamp(text: str, clock_unit_s: int = 0) -> Stamp | None:
    """A spreadsheet's serial date, Unix time, or a count of `clock_unit_s` since midnight."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    if clock_unit_s and 0 <= number * clock_unit_s <= DAY_S + HOUR_S:
        return Stamp(NO_DATE, round(number * clock_unit_s))
    if 25_000 < number < 75_000:
        return _stamp_of(_EXCEL_ZERO + timedelta(seconds=round(number * DAY_S)), NO_OFFSET)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < number / per_second < 4e9:
            return _stamp_of(_UNIX_ZERO + timedelta(seconds=round(number / per_second)), 0)
    return None


class StampReader:
    """Reads columns of stamps, and lists the dates that it has met.

    Cut at its first colon, a year of stamps has few different halves. Each is read only once.
    """

    def __init__(self) -> None:
        self.dates: dict[str, int] = {}
        self._heads: dict[str, tuple[int, int]] = {}
        self._tails: dict[str, _Tail | None] = {}

    def read(self, texts: pa.Array, clock_unit_s: int = 0) -> StampColumn:
        found = np.zeros((3, len(texts)), dtype=np.int32)
        found[0] = UNREADABLE
        if clock_unit_s:
            # With no date before it, "10:00-10:15" is a range and not an offset from UTC.
            texts = pc.replace_substring_regex(texts, _CLOCK_RANGE_END, r"\1")
        halves = pc.split_pattern(texts, ":", max_splits=1)
        has_colon = np.diff(cells.values(halves.offsets, np.int32)) == 2
        if has_colon.any():
            found[:, has_colon] = self._read_halves(cells.kept(halves, has_colon))
        rest = found[0] == UNREADABLE
        if rest.any():
            different, place = cells.distinct(cells.kept(texts, rest))
            whole = [self._read_whole(text, clock_unit_s) for text in different]
            found[:, rest] = np.array(whole).T[:, place]
        return StampColumn(*found)

    def _read_halves(self, halves: pa.Array) -> Ints:
        if len(self._heads) + len(self._tails) > _KEPT_PARTS:
            self._heads, self._tails = {}, {}
        parts = halves.flatten()
        is_head = np.arange(len(parts)) % 2 == 0
        heads, head_place = cells.distinct(cells.kept(parts, is_head))
        tails, tail_place = cells.distinct(cells.kept(parts, ~is_head))
        for text in heads:
            if text not in self._heads:
                self._heads[text] = self._coded(_read_head(_plain(text)))[:2]
        for text in tails:
            if text not in self._tails:
                self._tails[text] = _read_tail(_plain(text))
        date, hour_s = np.array([self._heads[text] for text in heads]).T[:, head_place]
        read_tails = [self._tails[text] or (UNREADABLE, 0, 0) for text in tails]
        second, added_hours, offset = np.array(read_tails).T[:, tail_place]
        hour_s = np.where(added_hours < 0, hour_s, hour_s % (12 * HOUR_S) + added_hours * HOUR_S)
        return np.array([np.where(second < 0, UNREADABLE, date), hour_s + second, offset])

    def _read_whole(self, text: str, clock_unit_s: int) -> tuple[int, int, int]:
        return self._coded(read_number_stamp(text, clock_unit_s) or read_stamp(text))

    def _coded(self, stamp: Stamp | None) -> tuple[int, int, int]:
        if stamp is None:
            return UNREADABLE, 0, 0
        code = self.dates.setdefault(stamp.date, len(self.dates))
        return code, stamp.second, stamp.offset_minutes


def _plain(text: str) -> str:
    """Also takes off the ="..." and the apostrophe that keep spreadsheets from converting it."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().strip("=\"' ").split())


def _read_head(text: str) -> Stamp | None:
    match = _HEAD.fullmatch(text)
    if not match or int(match[2]) > 24:
        return None
    key = date_key(match[1]) if match[1] else NO_DATE
    return None if key is None else Stamp(key, int(match[2]) * HOUR_S)


def _read_tail(text: str) -> _Tail | None:
    match = _TAIL.fullmatch(_RANGE_END.sub("", text))
    if not match:
        return None
    offset = 0 if match["zone"] in ("z", "utc", "gmt") else NO_OFFSET
    if match["sign"]:
        offset = int(match["hours"]) * 60 + int(match["minutes"] or 0)
        offset *= -1 if match["sign"] == "-" else 1
    second = int(match["minute"]) * 60 + round(float((match["second"] or "0").replace(",", ".")))
    return _Tail(second, {"a": 0, "p": 12}.get(match["half"], -1), offset)


def _read_date_last(text: str) -> Stamp | None:
    match = re.fullmatch(r"(\d{1,2}:[\d:]+(?: ?[ap]m)?),? (.+)", text)
    if match and date_key(match[2]):
        return read_stamp(f"{match[2]} {match[1]}")
    return None


def _stamp_of(moment: datetime, offset_minutes: int) -> Stamp:
    second = moment.hour * HOUR_S + moment.minute * 60 + moment.second
    return Stamp(moment.date().isoformat(), second, offset_minutes)
