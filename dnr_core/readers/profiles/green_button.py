"""Green Button (NAESB ESPI), the XML that North American utilities offer, as a table.

It is an Atom feed. An IntervalBlock belongs to a MeterReading, which links to the ReadingType that
gives its unit and direction. Times are Unix times, and LocalTimeParameters give the local clock.
"""

import calendar
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple
from xml.etree import ElementTree

from dnr_core.errors import InputError
from dnr_core.readers.profiles.store import HOUR_S
from dnr_core.readers.profiles.table import NOT_TOTALS, NotATable

HEADINGS = ("Meter", "Channel", "Start", "Value")
_DIRECTIONS = {"0": "Import", "1": "Import", "19": "Export", "4": "Net"}
_WATT_HOURS, _WATTS = "72", "38"
_ELECTRICITY = ("0", "1", "2", "26")  # commodity; gas too may be billed in Wh
_REGISTERS = ("1", "3")  # accumulationBehaviour: bulk quantity, cumulative
_NO_RULE = 0xFFFFFFFF

Fields = Mapping[str, str]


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
        yield HEADINGS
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
