"""NEM12, the Australian market's format for interval meters, as a table.

A 200 record names a meter's channel, unit and interval. Each 300 record below it is one day, and
400 records give the quality of ranges of that day's intervals.
"""

import csv
import re
from collections.abc import Iterable, Iterator

from dnr_core.errors import InputError
from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.dates import date_key
from dnr_core.readers.profiles.numbers import as_whole, read_number

NEM12_NOTE = "NEM12 keeps market time (UTC+10) all year. For another clock, choose a time zone."
HEADINGS = ("NMI", "Channel", "Start", "Power (kW)")
_START = re.compile(r"^\W*(?:1[\d.,E+]+\W+NEM1[23]\b|200\W+\w{10,11}\W+[A-Z]\w+\W)", re.MULTILINE)
_CHANNELS = {"E": "Import", "B": "Export", "N": "Net"}  # by the suffix's letter
_NO_DATA = "N"


def is_nem(text: str) -> bool:
    return bool(_START.search(text[:2000]))


def nem12_rows(blocks: Iterable[str], file: str) -> Iterator[tuple[object, ...]]:
    """Power rather than energy, because a meter's interval may change."""
    yield HEADINGS
    channel: list[str] = []
    day: list[list[object]] = []
    separator, number = "", 0
    for block in blocks:
        separator = separator or next((each for each in "\t;|" if each in block[:2000]), ",")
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
                if kind == "400":
                    for row in day[int(as_whole(record[1])) - 1 : int(as_whole(record[2]))]:
                        row[-1] = "" if record[3] == _NO_DATA else row[-1]
                    continue
                yield from map(tuple, day)
                day, channel = (_day(record, channel), channel) if kind == "300" else ([], record)
            except (ValueError, IndexError, ZeroDivisionError, csv.Error) as error:
                why = error.cause if isinstance(error, InputError) else "it is cut short or garbled"
                raise InputError(f"NEM12 record {kind}: {why}", file, f"line {number:,}") from None
    yield from map(tuple, day)


def _day(record: list[str], channel: list[str]) -> list[list[object]]:
    if not channel:
        raise InputError("no 200 record above it names its meter")
    nmi, suffix, minutes = channel[1], channel[4].upper(), int(as_whole(channel[8]))
    if suffix[0] not in _CHANNELS and re.fullmatch(r"[A-Z]\w", suffix):
        return []  # reactive energy, a check meter, a voltage
    if suffix[0] not in _CHANNELS or not (known := names.unit_of(channel[7].upper())):
        raise InputError(f"its channel {suffix!r:.20} in {channel[7]!r:.20} is not known")
    day, count = date_key(as_whole(record[1])), 1440 // minutes
    numbers = [read_number(text, "," if "," in text else ".") for text in record[2 : 2 + count]]
    after = record[2 + count : 3 + count] or [""]
    if not day or len(numbers) < count or None in numbers or after[0][:1].isdigit():
        raise InputError(f"it needs a date and {count} readings, one for each {minutes} minutes")
    in_kw = names.UNITS[known].in_kilo * (60 / minutes if names.UNITS[known].is_energy else 1)
    return [
        [
            nmi,
            f"{_CHANNELS[suffix[0]]} {suffix}",
            f"{day} {step * minutes // 60:02}:{step * minutes % 60:02}+10:00",
            "" if after[0] == _NO_DATA or not number else f"{number[0] * in_kw:.9g}",
        ]
        for step, number in enumerate(numbers)
    ]
