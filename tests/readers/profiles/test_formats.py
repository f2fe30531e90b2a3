"""The standard formats: Green Button and NEM12."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from dnr_core.errors import ChoiceNeeded, InputError
from tests.readers.profiles.files import (
    START,
    assert_is_the_day,
    moments,
    noted,
    use_kw,
)
from tests.readers.profiles.test_columns import BOUGHT, SOLD, USE
from tests.readers.profiles.test_times import lived_day


def green_button(starts, channels, clock):
    """As utilities write it: the entries are tied together by links, in no useful order."""

    def entry(links, kind, content):
        tags = "".join(f'<link rel="{relation}" href="{href}"/>' for relation, href in links)
        inner = f'<{kind} xmlns="http://naesb.org/espi">{content}</{kind}>'
        return f"<entry>{tags}<content>{inner}</content></entry>"

    def fields(**values):
        return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())

    blocks, rest = [], [entry([], "LocalTimeParameters", fields(**clock))] if clock else []
    for n, (kind, values) in enumerate(channels):
        meter = f"UsagePoint/1/MeterReading/{n}"
        times = (fields(duration=900, start=int(start.timestamp())) for start in starts)
        readings = (fields(timePeriod=time, value=v) for time, v in zip(times, values, strict=True))
        content = "\n".join(fields(IntervalReading=each) for each in readings)
        blocks.append(entry([("up", f"{meter}/IntervalBlock")], "IntervalBlock", content))
        rest.append(entry([("self", meter), ("related", f"ReadingType/{n}")], "MeterReading", ""))
        rest.append(entry([("self", f"ReadingType/{n}")], "ReadingType", fields(**kind)))
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(blocks + rest)}</feed>'


CHICAGO = {
    "tzOffset": -21600,
    "dstOffset": 3600,
    "dstStartRule": "360E2000",
    "dstEndRule": "B40E2000",
}
SYDNEY = {
    "tzOffset": 36000,
    "dstOffset": 3600,
    "dstStartRule": "A40E2000",
    "dstEndRule": "440E3000",
}
BERLIN = {"tzOffset": 3600, "dstOffset": 3600, "dstStartRule": "3E0E2000", "dstEndRule": "AE0E3000"}


@pytest.mark.parametrize(
    ("zone", "clock", "day"),
    [
        ("America/Chicago", CHICAGO, (2018, 3, 11)),
        ("America/Chicago", CHICAGO, (2018, 11, 4)),
        ("Australia/Sydney", SYDNEY, (2023, 4, 2)),
        ("Europe/Berlin", BERLIN, (2024, 3, 31)),
        ("Europe/Berlin", BERLIN, (2023, 10, 29)),
    ],
)
def test_green_button_keeps_the_clock_that_the_standard_library_does(read, zone, clock, day):
    starts = lived_day(zone, day, 15)[0]
    use = use_kw(15, 2)[: len(starts)]
    profile = read(green_button(starts, [({"uom": 72}, use * 250)], clock))
    assert profile.times.tolist() == [start.replace(tzinfo=None) for start in starts]
    np.testing.assert_allclose(profile.load_kw["1"], use)


def test_green_button_follows_its_links_and_leaves_out_gas(read):
    starts = moments(start=START.replace(tzinfo=ZoneInfo("America/Chicago")))
    channels = [
        ({"uom": 72, "flowDirection": 19, "powerOfTenMultiplier": -3}, SOLD * 250e3),
        ({"uom": 169, "flowDirection": 1}, USE),
        ({"uom": 72, "flowDirection": 1}, BOUGHT * 250),
        ({"uom": 72, "flowDirection": 1, "commodity": 7}, USE),
    ]
    assert_is_the_day(read(green_button(starts, channels, CHICAGO)), use=BOUGHT, solar=SOLD)
    with pytest.raises(ChoiceNeeded, match="--time-zone"):
        read(green_button(starts, channels, None))
    with pytest.raises(InputError, match="no Green Button readings of electricity"):
        read(green_button(starts, channels[1:2], CHICAGO))
    with pytest.raises(InputError, match="XML is damaged"):
        read(green_button(starts, channels, CHICAGO)[:5000])


def nem12(*records):
    return "\n".join(["100,NEM12,201806150900,A,B", *records, "900"])


def channel(suffix, unit, values, quality="A"):
    head = f"200,NMI0000001,E1E2B1Q1,{suffix},{suffix},N1,M1,{unit},{1440 // len(values)},"
    return f"{head}\n300,20180614,{','.join(map(str, values))},{quality},,,20180615090000,"


def test_nem12_adds_its_import_channels_whatever_their_units_and_intervals(read):
    records = channel("E1", "WH", BOUGHT * 250), channel("E2", "kWh", [0.5] * 48)
    others = channel("B1", "KWH", SOLD / 4), channel("Q1", "kVArh", USE)
    assert_is_the_day(read(nem12(*records, *others)), use=BOUGHT + 1, solar=SOLD)


def test_nem12_takes_the_latest_version_of_a_day(read):
    estimate = channel("E1", "kWh", [9] * 48, "E52").replace("20180615090000", "20180613090000")
    actual = channel("E1", "kWh", [1] * 48)
    actual = actual.replace(",M1,", ",M1;2,")  # no separator
    assert read(nem12(estimate, actual)).load_kwh == read(nem12(actual, estimate)).load_kwh == 48


def test_nem12_intervals_with_no_data_are_gaps_and_not_zeros(read):
    values = [1] * 10 + [0, 0] + [1] * 36
    profile = read(nem12(channel("E1", "kWh", values, "V"), "400,1,10,A,,", "400,11,12,N,,"))
    assert profile.load_kwh == 48 and noted(profile, "Filled 2 missing")
    with pytest.raises(InputError, match=r"line 3: NEM12 record 300: it needs a date and 96"):
        read(nem12(channel("E1", "kWh", values).replace("kWh,30", "kWh,15")))
    with pytest.raises(InputError, match="its channel 'E1' in 'therms' is not known"):
        read(nem12(channel("E1", "therms", values), channel("B1", "kWh", values)))
