"""The meter industry's own formats, each as the rows of a table.

Green Button (NAESB ESPI), the XML that North American utilities offer, is an Atom feed. An
IntervalBlock belongs to a MeterReading, which links to the ReadingType that gives its unit and
direction. Times are Unix times, and LocalTimeParameters give the local clock.

In NEM12, the Australian market's format, a 200 record names a meter's channel, unit and interval.
Each 300 record below it is one day, and 400 records give the quality of ranges of its intervals.
"""

import calendar
import csv
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.cells import NOT_TOTALS, NotATable
from dnr_core.readers.profiles.numbers import as_whole, read_number
from dnr_core.readers.profiles.stamps import date_key
from dnr_core.readers.profiles.store import HOUR_S

_GREEN_BUTTON_HEADINGS = ("Meter", "Channel", "Start", "Value")
_DIRECTIONS = {"0": "Import", "1": "Import", "19": "Export", "4": "Net"}
_WATT_HOURS, _WATTS = "72", "38"
_ELECTRICITY = ("0", "1", "2", "26")  # commodity; gas too may be billed in Wh
# Values of accumulationBehaviour: bulk quantity, continuous cumulative, cumulative, summation.
_REGISTERS = ("1", "2", "3", "9")
_NO_RULE = 0xFFFFFFFF

Fields = Mapping[str, str]
NEM12_NOTE = "NEM12 keeps market time (UTC+10) all year. For another clock, choose a time zone."
_NEM12_HEADINGS = ("NMI", "Channel", "Start", "Power (kW)")
_START = re.compile(r"^\W*(?:1[\d.,E+]+\W+NEM1[23]\b|200\W+\w{10,11}\W+[A-Z]\w+\W)", re.MULTILINE)
_CHANNELS = {"E": "Import", "B": "Export", "N": "Net"}  # by the suffix's letter
_AVERAGED = {"A": "B", "D": "E"}  # the mean of a meter and its check meter, in place of the first
_NO_DATA = "N"


class _FeedEntry(NamedTuple):
    kind: str
    links: list[tuple[str, str]]
    fields: Fields
    readings: list[tuple[int, int, float]]  # start, seconds, value

    def linked(self, *relations: str) -> list[str]:
        return [href.rstrip("/") for relation, href in self.links if relation in relations]


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|!|(\w+:)?(feed|entry)\b)", text))


def green_button_rows(blocks: Iterable[str], file: str) -> Iterator[tuple[object, ...]]:
    try:
        entries = list(_entries(blocks, file))
        clock = next((each.fields for each in entries if each.kind == "LocalTimeParameters"), {})
        yield _GREEN_BUTTON_HEADINGS
        for (meter, channel), readings in _channels(entries, file).items():
            step_s = min(seconds for _, seconds, _ in readings) or 1
            for start, seconds, value in readings:
                for moment in range(start, start + (seconds or 1), step_s):
                    yield meter, channel, _local(moment, clock), f"{value:.12g}"
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, KeyError, OverflowError, OSError) as error:
        raise InputError(f"this Green Button XML is damaged ({error})", file) from None


def _entries(blocks: Iterable[str], file: str) -> Iterator[_FeedEntry]:
    parser: ElementTree.XMLPullParser = ElementTree.XMLPullParser(["end"])
    for number, block in enumerate(blocks):
        if "<!DOCTYPE" in block:  # its entities could unpack without limit
            raise NotATable("this is a web page or XML with a DOCTYPE, not Green Button", file)
        parser.feed(block if number else block.lstrip())
        for *_, element in parser.read_events():
            if not isinstance(element, ElementTree.Element):
                continue
            element.tag = element.tag.rpartition("}")[2]
            if element.tag == "entry" and (inner := element.find("content/*")) is not None:
                links = [(each.get("rel", ""), each.get("href", "")) for each in element]
                fields = {each.tag: (each.text or "").strip() for each in inner}
                readings = list(map(_reading, element.iterfind(".//IntervalReading[value]")))
                yield _FeedEntry(inner.tag, links, fields, readings)
                element.clear()
    parser.close()


def _reading(element: ElementTree.Element) -> tuple[int, int, float]:
    start, seconds = (element.findtext(f"timePeriod/{name}", "") for name in ("start", "duration"))
    return int(float(start)), int(seconds or 0), float(element.findtext("value") or "nan")


def _channels(
    entries: list[_FeedEntry], file: str
) -> dict[tuple[str, str], list[tuple[int, int, float]]]:
    """Readings in kW, or a register's in kWh, by meter and channel."""
    types = [each for each in entries if each.kind == "ReadingType"]
    by_link = {link: each.fields for each in types for link in each.linked("self")}
    of_meter = {
        link: by_link[related]
        for each in entries
        if each.kind == "MeterReading"
        for related in each.linked("related")
        for link in each.linked("self")
        if related in by_link
    }
    has_energy = any(each.fields.get("uom") == _WATT_HOURS for each in types)
    latest = types[0].fields if types else {}
    channels = defaultdict(list)
    for entry in entries:
        latest = entry.fields if entry.kind == "ReadingType" else latest
        link = next(iter(entry.linked("up", "self")), "").partition("/IntervalBlock")[0]
        kind = of_meter.get(link, latest)  # without links, the order of the entries tells
        direction = _DIRECTIONS.get(kind.get("flowDirection", "1"))
        is_power = kind.get("uom") == (_WATT_HOURS if has_energy else _WATTS)
        if not (direction and is_power and (kind.get("commodity") or "0") in _ELECTRICITY):
            continue
        meter = match[1] if (match := re.search(r"UsagePoint/([^/]+)", link)) else "meter"
        in_kilo = 10.0 ** int(kind.get("powerOfTenMultiplier") or 0) / 1000
        is_register = has_energy and kind.get("accumulationBehaviour") in _REGISTERS
        for start, seconds, value in entry.readings:
            seconds = seconds or int(kind.get("intervalLength") or 0)
            if is_register:
                channels[meter, f"{direction} register kWh"].append((start, 0, value * in_kilo))
            elif 0 < seconds <= HOUR_S:
                kw = value * in_kilo * (HOUR_S / seconds if has_energy else 1)
                channels[meter, f"{direction} kW"].append((start, seconds, kw))
    if not channels:
        cause = "this XML holds no Green Button readings of electricity by the hour or finer"
        raise NotATable(f"{cause}; {NOT_TOTALS}", file)
    return channels


def _local(unix_s: int, clock: Fields) -> str:
    """The stamp with its offset. Without the clock's parameters it stays in UTC."""
    offset_s, summer_s = (int(clock.get(name) or 0) for name in ("tzOffset", "dstOffset"))
    rules = [int(clock.get(name) or "0", 16) for name in ("dstStartRule", "dstEndRule")]
    standard = datetime.fromtimestamp(unix_s + offset_s, UTC)
    if summer_s and all(0 < rule < _NO_RULE for rule in rules):
        start, end = (_moment(rule, standard.year) for rule in rules)
        end -= timedelta(seconds=summer_s)  # its rule is on the summer clock
        is_summer = start <= standard < end if start < end else not end <= standard < start
        offset_s += summer_s * is_summer
    return datetime.fromtimestamp(unix_s, timezone(timedelta(seconds=offset_s))).isoformat(" ")


def _moment(rule: int, year: int) -> datetime:
    """From the top bit: month (4 bits), operator (3), day (5), weekday (3), hour (5), second (12).

    Operator 0 is that day, 1 the weekday on or after it, 2 to 6 its first to fifth, 7 its last.
    """
    month, operator, day = rule >> 28, rule >> 25 & 7, rule >> 20 & 31
    first_weekday, length = calendar.monthrange(year, month)
    if operator:
        earliest = day if operator == 1 else min(7 * (operator - 2) + 1, length - 6)
        day = earliest + ((rule >> 17 & 7) - first_weekday - earliest) % 7
    since = timedelta(days=day - 1, hours=rule >> 12 & 31, seconds=rule & 0xFFF)
    return datetime(year, month, 1, tzinfo=UTC) + since


class _Day(NamedTuple):
    updated: str
    kw: Floats


def is_nem(text: str) -> bool:
    return bool(_START.search(text[:2000]))


def nem12_rows(blocks: Iterable[str], file: str) -> Iterator[tuple[object, ...]]:
    """Power rather than energy, because a meter's interval may change."""
    yield _NEM12_HEADINGS
    days = _days(blocks, file)
    for (nmi, suffix, day), (_, kw) in days.items():
        own = _AVERAGED.get(suffix[0], suffix[0]) + suffix[1:]
        if own != suffix and (nmi, own, day) in days:
            continue
        channel = f"{_CHANNELS[own[0]]} {own}"
        for minute, value in zip(range(0, 1440, 1440 // len(kw)), kw, strict=False):
            yield nmi, channel, f"{day} {minute // 60:02}:{minute % 60:02}+10:00", f"{value:.9g}"


def _days(blocks: Iterable[str], file: str) -> dict[tuple[str, ...], _Day]:
    """By meter, channel and date. Of a day that was sent again, the latest version."""
    days: dict[tuple[str, ...], _Day] = {}
    channel: list[str] = []
    day = _Day("", np.empty(0))
    separator, number = "", 0
    for block in blocks:
        separator = separator or max(",\t;|", key=block[:2000].count)
        for line in block.splitlines():
            number += 1
            kind = as_whole(line.partition(separator)[0].strip())
            if kind == "250":
                cause = "NEM13 holds one reading for each bill; ask for interval data (NEM12)"
                raise InputError(cause, file)
            if kind not in ("200", "300", "400"):
                continue
            try:
                record = [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
                if kind == "200":
                    channel, day = record, _Day("", np.empty(0))
                elif kind == "300" and (found := _day(record, channel)):
                    key, day = found
                    days[key] = max(day, days.get(key, day), key=lambda each: each.updated)
                elif kind == "400" and record[3] == _NO_DATA:
                    day.kw[int(as_whole(record[1])) - 1 : int(as_whole(record[2]))] = np.nan
            except (ValueError, IndexError, ZeroDivisionError, csv.Error) as error:
                why = error.cause if isinstance(error, InputError) else "it is cut short or garbled"
                raise InputError(f"NEM12 record {kind}: {why}", file, f"line {number:,}") from None
    return days


def _day(record: list[str], channel: list[str]) -> tuple[tuple[str, ...], _Day] | None:
    if not channel:
        raise InputError("no 200 record above it names its meter")
    nmi, suffix, minutes = channel[1], channel[4].upper(), int(as_whole(channel[8]))
    is_active = suffix[0] in _CHANNELS | _AVERAGED
    if not is_active and re.fullmatch(r"[A-Z]\w", suffix):
        return None  # reactive energy, a check meter, a voltage
    if not is_active or not (known := names.unit_of(channel[7].upper())):
        raise InputError(f"its channel {suffix[:20]!r} in {channel[7][:20]!r} is not known")
    day, count = date_key(as_whole(record[1])), 1440 // minutes
    numbers = [read_number(text, "," if "," in text else ".") for text in record[2 : 2 + count]]
    quality, _, _, updated = [*record[2 + count :], "", "", "", ""][:4]
    if not day or len(numbers) < count or None in numbers or quality[:1].isdigit():
        raise InputError(f"it needs a date and {count} readings, one for each {minutes} minutes")
    in_kw = names.UNITS[known].in_kilo * (60 / minutes if names.UNITS[known].is_energy else 1)
    kw = np.array([number[0] * in_kw for number in numbers if number])
    key = (nmi, suffix, day)
    return key, _Day(as_whole(updated), kw * np.nan if quality == _NO_DATA else kw)
