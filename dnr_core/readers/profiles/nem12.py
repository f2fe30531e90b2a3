"""NEM12, the Australian market's format for interval meters, as a table.

A 200 record names a meter's channel, unit and interval. Each 300 record below it is one day, and
400 records give the quality of ranges of that day's intervals.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.dates import date_key
from dnr_core.readers.profiles.numbers import as_whole, read_number

NEM12_NOTE = "NEM12 keeps market time (UTC+10) all year. For another clock, choose a time zone."
HEADINGS = ("NMI", "Channel", "Start", "Power (kW)")
_START = re.compile(r"^\W*(?:1[\d.,E+]+\W+NEM1[23]\b|200\W+\w{10,11}\W+[A-Z]\w+\W)", re.MULTILINE)
_CHANNELS = {"E": "Import", "B": "Export", "N": "Net"}  # by the suffix's letter
_NO_DATA = "N"


class _Day(NamedTuple):
    updated: str
    kw: Floats


def is_nem(text: str) -> bool:
    return bool(_START.search(text[:2000]))


def nem12_rows(blocks: Iterable[str], file: str) -> Iterator[tuple[object, ...]]:
    """Power rather than energy, because a meter's interval may change."""
    yield HEADINGS
    for (nmi, channel, day), (_, kw) in _days(blocks, file).items():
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
    if suffix[0] not in _CHANNELS and re.fullmatch(r"[A-Z]\w", suffix):
        return None  # reactive energy, a check meter, a voltage
    if suffix[0] not in _CHANNELS or not (known := names.unit_of(channel[7].upper())):
        raise InputError(f"its channel {suffix[:20]!r} in {channel[7][:20]!r} is not known")
    day, count = date_key(as_whole(record[1])), 1440 // minutes
    numbers = [read_number(text, "," if "," in text else ".") for text in record[2 : 2 + count]]
    quality, _, _, updated = [*record[2 + count :], "", "", "", ""][:4]
    if not day or len(numbers) < count or None in numbers or quality[:1].isdigit():
        raise InputError(f"it needs a date and {count} readings, one for each {minutes} minutes")
    in_kw = names.UNITS[known].in_kilo * (60 / minutes if names.UNITS[known].is_energy else 1)
    kw = np.array([number[0] * in_kw for number in numbers if number])
    key = (nmi, f"{_CHANNELS[suffix[0]]} {suffix}", day)
    return key, _Day(as_whole(updated), kw * np.nan if quality == _NO_DATA else kw)
