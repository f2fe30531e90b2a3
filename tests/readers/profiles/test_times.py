from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from dnr_core.errors import ChoiceNeeded, InputError
from tests.readers.profiles.files import (
    START,
    assert_is_the_day,
    csv_text,
    meter_text,
    moments,
    noted,
    solar_kw,
    use_kw,
)

QUARTER = timedelta(minutes=15)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000-05:00", "%Y-%m-%d %H:%M:%S +0200", "%Y-%m-%d %H:%M:%S CDT",
        "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", '"%m/%d/%Y, %I:%M:%S %p"',
        "%d.%m.%Y %H:%M", "%d.%m.%Y %H.%M", "%d.%m.%y %H:%M Uhr", "%d-%m-%Y %H:%M",
        "%d %B %Y %H:%M", '"%a, %b %d, %Y at %I:%M%p"', "%Y%m%d%H%M", "%Y%m%dT%H%M%S",
        "%Y%m%d %H:%M", "%H:%M %d/%m/%Y", '"=""%d.%m.%Y %H:%M"""', "%Y-%m-%d %H:%M to whenever",
        "%Y年%m月%d日 %H:%M", "%d-%b-%y %H:%M", "%Y-%m-%d %I:%M\N{NARROW NO-BREAK SPACE}%p",
    ],
)  # fmt: skip
def test_spellings_of_a_stamp(read, spelling):
    assert_is_the_day(read(meter_text([moment.strftime(spelling) for moment in moments()])))


@pytest.mark.parametrize(
    ("headings", "spell"),
    [
        ("Time", lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.5f}"),
        ("Time", lambda t: f"{t:%m/%d/%Y}" if t == START else f"{t:%m/%d/%Y %H:%M}"),
        ("timestamp", lambda t: int(t.replace(tzinfo=UTC).timestamp() * 1000)),
        ("", str),
        ("Date,Time", lambda t: f"{t:%d/%m/%Y,%I:%M %p}"),
        ("Date,Time", lambda t: f"43265,{(t - START) / timedelta(days=1):.6f}"),
        ("Date,Hour,Minute", lambda t: f"{t:%Y-%m-%d},{t.hour},{t.minute}"),
        ("Date,Interval", lambda t: f"{t:%Y-%m-%d,%H:%M}-{t + QUARTER:%H:%M}"),
        ("From - to", lambda t: f"{t} - {t + QUARTER}"),
        ("End,Start", lambda t: f"{t + QUARTER},{t}"),
        ("Time (UTC),Local time", lambda t: f"{t + timedelta(hours=5)},{t}"),
        ("Revised,Date,Start", lambda t: f"2018-06-20 07:12,{t:%Y-%m-%d,%H:%M}"),
        ("Interval ending", lambda t: t + QUARTER),
        ("Time", lambda t: t + QUARTER),
        ("Time", lambda t: t + QUARTER + timedelta(seconds=3 + t.minute % 7)),
        ("Time", lambda t: str(t + QUARTER).replace("15 00:00", "14 24:00")),
        ("Date,End time", lambda t: f"{t + timedelta(minutes=14):%Y-%m-%d,%H:%M}"),
        ("Time", lambda t: t + timedelta(seconds=t.minute * 7 % 11)),
    ],
)
def test_ways_to_give_the_time(read, headings, spell):
    assert_is_the_day(read(meter_text(list(map(spell, moments())), time_heading=headings)))


def test_hours_one_to_24_end_their_intervals(read):
    times = [f"2018-06-14,{hour}" for hour in range(1, 25)]
    profile = read(meter_text(times, 60, time_heading="Date,Hour"))
    assert_is_the_day(profile, 60)
    assert noted(profile, "end of its interval")


def test_clock_times_without_a_date(read):
    profile = read(meter_text([f"{moment:%H:%M}" for moment in moments()]))
    assert (profile.day, len(profile.times)) == (date(2000, 1, 1), 96)
    assert noted(profile, "no date")


def test_an_open_date_order_is_asked(read):
    text = meter_text([f"03/04/2024 {moment:%H:%M}" for moment in moments()])
    with pytest.raises(ChoiceNeeded, match=r"3 April 2024 or 4 March 2024.*--date-order"):
        read(text)
    assert read(text, date_order="day-first").day == date(2024, 4, 3)
    assert read(text, date_order="month-first").day == date(2024, 3, 4)


def test_days_in_a_row_settle_the_order(read):
    times = [f"{t:%d/%m/%Y %H:%M}" for t in moments(60, 3, datetime(2024, 4, 3))]
    assert noted(read(meter_text(times, 60, 3), date(2024, 4, 5)), "day-first")


def test_dates_in_both_orders_are_refused(read):
    times = [f"{t:%d/%m/%Y %H:%M}" if t.hour else f"{t:%m/%d/%Y %H:%M}" for t in moments()]
    with pytest.raises(InputError, match="not all in one order"):
        read(meter_text(times))


@pytest.mark.parametrize("bad", ["2018-06-41 05:00:00", "2018-06-14 05:61:00", "########"])
def test_a_garbled_stamp_is_named(read, bad):
    with pytest.raises(InputError, match=f"line 22, column 'Time': '{bad}'"):
        read(meter_text().replace("2018-06-14 05:00:00", bad))


def test_utc_asks_for_the_zone(read):
    text = meter_text([f"{t + timedelta(hours=5):%Y-%m-%dT%H:%M:%SZ}" for t in moments()])
    with pytest.raises(ChoiceNeeded) as asked:
        read(text)
    assert (asked.value.option, asked.value.choices[0]) == ("time_zone", "UTC-05:00")
    assert_is_the_day(read(text, time_zone="UTC-05:00"))
    assert_is_the_day(read(text, time_zone="America/Chicago"))
    with pytest.raises(ChoiceNeeded, match="no time zone"):
        read(text, time_zone="Mars/Olympus")


def test_mixed_offsets_need_a_zone(read):
    times = [f"{t}-05" if t.minute else f"{t + timedelta(hours=5)}Z" for t in moments()]
    with pytest.raises(InputError, match="mix offsets"):
        read(meter_text(times))
    assert_is_the_day(read(meter_text(times), time_zone="UTC-5"))


def test_utc_days_with_the_sun_at_night_ask_too(read):
    text = csv_text("Time UTC,Solar (kW)", moments(), np.roll(solar_kw(), 24))
    with pytest.raises(ChoiceNeeded, match="--time-zone"):
        read(text)


def lived_day(zone, day, step_minutes):
    """Each step's start and end on the local clock, by the standard library."""
    start = datetime(*day, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    edges = [t.astimezone(ZoneInfo(zone)) for t in moments(step_minutes, 1.25, start)]
    starts = [t for t in edges if t.date() == date(*day)]
    return starts, edges[1 : len(starts) + 1]


@pytest.mark.parametrize("step_minutes", [15, 60])
@pytest.mark.parametrize("form", ["offsets", "plain", "backwards", "twice", "ending", "utc"])
@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("America/Chicago", (2018, 3, 11), 23),
        ("America/Chicago", (2018, 11, 4), 25),
        ("Europe/Berlin", (2023, 3, 26), 23),
        ("Europe/London", (2023, 10, 29), 25),
        ("Australia/Sydney", (2023, 4, 2), 25),
    ],
)
def test_clock_changes(read, zone, day, hours, form, step_minutes):
    starts, ends = lived_day(zone, day, step_minutes)
    use = use_kw(step_minutes, 2)[: len(starts)]
    plain = [t.replace(tzinfo=None) for t in starts]
    stamps = {
        "offsets": starts,
        "ending": [t.replace(tzinfo=None) for t in ends],
        "utc": [t.astimezone(UTC) for t in starts],
    }.get(form, plain)
    headings, *rows = csv_text("Time,Load (kW)", stamps, use).splitlines()
    rows = {"backwards": rows[::-1], "twice": rows * 2}.get(form, rows)
    profile = read("\n".join([headings, *rows]), time_zone=zone if form == "utc" else "")
    assert profile.step_minutes.sum() == hours * 60
    assert profile.times.tolist() == plain
    np.testing.assert_array_equal(profile.load_kw["day"], use)


def test_a_dropped_repeated_hour_gives_24(read):
    starts = [t for t in lived_day("America/Chicago", (2018, 11, 4), 15)[0] if not t.fold]
    profile = read(csv_text("Time,Load (kW)", starts, use_kw()))
    np.testing.assert_array_equal(profile.load_kw["day"], use_kw())


def test_a_missing_hour_on_an_ordinary_day_is_a_gap(read):
    profile = read("".join(row for row in meter_text().splitlines(True) if " 02:" not in row))
    assert len(profile.times) == 96 and noted(profile, "Filled 4 missing")


@pytest.mark.parametrize("step_minutes", [1, 2, 5, 10, 30, 45, 60])
def test_steps_in_energy(read, step_minutes):
    per_step = step_minutes / 60
    columns = (
        moments(step_minutes),
        use_kw(step_minutes) * per_step,
        solar_kw(step_minutes) * 1000,
    )
    assert_is_the_day(read(csv_text("Time,Usage kWh,PV (W)", *columns)), step_minutes)


@pytest.mark.parametrize("step_s", [1, 10])
def test_seconds_are_averaged_to_minutes(read, step_s):
    profile = read(meter_text(step_minutes=step_s / 60))
    use, solar = (kw(step_s / 60).reshape(1440, -1).mean(axis=1) for kw in (use_kw, solar_kw))
    assert_is_the_day(profile, 1, use, solar)
    assert noted(profile, "averaged to minutes")


def test_uneven_readings_keep_their_energy(read):
    at_s = np.append(0, np.sort(np.random.default_rng(0).choice(86_400, 400, replace=False)))
    use = use_kw(1)[: len(at_s)]
    profile = read(csv_text("Time,Load (kW)", np.datetime64(START, "s") + at_s, use))
    assert profile.load_kwh == pytest.approx(use @ np.diff(at_s, append=86_400) / 3600, rel=0.005)
    assert noted(profile, "uneven")


def test_daily_totals_are_refused(read):
    with pytest.raises(InputError, match="at least every hour"):
        read("Date,Usage (kWh)\n2018-06-14,20\n2018-06-15,22\n")
