"""Standard formats, tables in other shapes, DataFrames, and load and solar from two files."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.options import Options
from dnr_core.readers.profiles import open_profile, read_profile
from dnr_core.scenarios.build import build_scenario
from tests.readers.profiles.files import (
    START,
    assert_is_the_day,
    csv_text,
    meter_text,
    moments,
    noted,
    solar_kw,
    use_kw,
    zipped,
)
from tests.readers.profiles.test_columns import BOUGHT, NET, SOLD, SUN, USE, table
from tests.readers.profiles.test_times import lived_day
from tests.scenarios.test_build import feeder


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


@pytest.mark.parametrize(
    ("headings", "spell"),
    [
        ("Year,Month,Day,Hour,Minute", lambda t: f"{t:%Y,%m,%d},{t.hour},{t.minute}"),
        ("YR,MO,DY,Time", lambda t: f"{t:%Y}.0,6E+00,14.0,{t:%H:%M}"),
        ("Tag,Monat,Jahr,Zeit", lambda t: f"{t:%d,%m,%Y,%H:%M}"),
        ("Date,Settlement period", lambda t: f"{t:%Y-%m-%d},{(t - START).seconds // 900 + 1}"),
        (
            "Time,",
            lambda t: f"{t:%m/%d/%Y}{',' if t.hour > 9 else ' '}{t:%H:%M}{',' * (t.hour < 10)}",
        ),
    ],
)
def test_a_time_spread_over_columns(read, headings, spell):
    assert_is_the_day(read(meter_text(list(map(spell, moments())), time_heading=headings)))


@pytest.mark.parametrize(
    "text",
    [
        table("Time,Consumption (kW)", USE) + "\n" + table("Time,Production (W)", 1000 * SUN),
        "Usage\n" + table("Time,kW", USE) + "Solar\n" + table("Time,kW", SUN),
        "".join(meter_text().splitlines(True)[:49])
        + csv_text("Time,Solar (kW),Load (kW)", moments()[48:], SUN[48:], USE[48:]),
        table("Time,Tag,Value,Unit", "Load", USE, "kW")
        + table("", "Load", USE, "kvar")
        + table("", "PV", 1000 * SUN, "W"),
        "Site,Load,Solar\n" + table("Time,Power,Power", USE, SUN).replace("\n", "\n,kW,kW\n", 1),
        "All values in kWh\n" + table("Time,Usage,Solar", USE / 4, SUN / 4),
        table(
            "Time,1.8.1 kW,1.8.0 kW,1.8.2 kW,2.8.0 kW,pvkw",
            BOUGHT / 2,
            BOUGHT,
            BOUGHT / 2,
            SOLD,
            SUN,
        ),
    ],
    ids=range(7),
)
def test_blocks_labels_and_stacked_headings(read, text):
    assert_is_the_day(read(text))


def spelled(headings, spell, step_minutes=15):
    return csv_text(
        f"{headings},Load (kW)", map(spell, moments(step_minutes)), use_kw(step_minutes)
    )


def across(headings, *rows):
    return "\n".join(",".join(map(str, row)) for row in (headings, *rows))


@pytest.mark.parametrize(
    "text",
    [
        spelled("YYYY,MM,DD,hh,mm", "{:%Y,%m,%d,%H,%M}".format),
        spelled("yr,mo,dy,hour,min", "{:%Y,%m,%d,%H,%M}".format) + "Totals, , , , ,150\n",
        spelled("Date,Time", "{:%Y%m%d,%H%M}".format),
        spelled("Date,Time", lambda t: f"{t.date()},{100 * t.hour + t.minute}"),
        spelled("mm,hh,DD,MM,YYYY", '{:%M,%H,%d,%m,"2,018"}'.format),
        spelled("Date,Time", "{:%Y%m%d.0,%H%M.0}".format),
        across(["Date", *range(1, 97)], [START.date(), *USE]),
        across(["Date", *(f"Int{n}" for n in range(96)), "Total"], [START.date(), *USE, 150]),
        csv_text("Time,2018-06-13,2018-06-14", [t.time() for t in moments()], USE / 2, USE),
    ],
    ids=range(9),
)
def test_times_that_only_their_column_or_heading_explains(read, text):
    profile = read(text, unit="kW")
    assert profile.times.tolist() == moments()
    np.testing.assert_allclose(profile.load_kw["day"], USE)


def test_a_typical_year_without_its_year(read):
    text = spelled("Date/Time", lambda t: f" {t:%m/%d}  {t.hour + 1:02}:00:00", 60)
    counted = csv_text("Hour,Load (kW)", range(1, 73), use_kw(60, 3))
    for profile, day, kw in (
        (read(text), date(2000, 6, 14), use_kw(60)),
        (read(counted, date(2001, 1, 2)), date(2001, 1, 2), use_kw(60, 3)[24:48]),
    ):
        assert profile.times.tolist()[0].date() == day
        np.testing.assert_allclose(profile.load_kw["day"], kw)


def test_daily_totals_by_element_are_no_hour(read):
    with pytest.raises(InputError, match="only one a day"):
        read("Date,load-1,load-2\n2018-06-14,300,400\n2018-06-15,310,390\n")


def test_series_side_by_side_keep_their_own_stamps(read):
    hourly = [f"{t},{kw}" for t, kw in zip(moments(60), solar_kw(60), strict=True)]
    text = csv_text("Time,Load kW,Time,Solar kW", moments(), USE, hourly + [","] * 72)
    mirrored = "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines())
    for form in (text, mirrored):
        assert_is_the_day(read(form), solar=np.repeat(solar_kw(60), 4))


def test_a_nul_at_the_end_of_a_line_is_passed_over(read):
    assert_is_the_day(read(meter_text().replace("\n", "\0\n", 3)))


def test_points_beside_whole_hundreds_are_asked_about_between_commas_too(read):
    text = csv_text("Time,Load (W)", moments(60), ["1.250", "750"] * 12)
    with pytest.raises(ChoiceNeeded, match="--decimal-mark"):
        read(text)
    assert read(text, decimal_mark="comma").load_kwh == pytest.approx(24)


@pytest.mark.parametrize(
    "text",
    [
        table("Time,A+ (kW),A- (kW)", BOUGHT, SOLD),
        table("Time,Read Type,Value", "Import (kW)", BOUGHT) + table("", "Export (kW)", SOLD),
        "Channel,Forward\nUnit,kW\n"
        + table("Time,Value", BOUGHT)
        + "\nChannel,Reverse\nUnit,W\n"
        + table("Time,Value", 1000 * SOLD),
    ],
    ids=range(3),
)
def test_ways_to_name_the_two_directions(read, text):
    assert_is_the_day(read(text), use=BOUGHT, solar=SOLD)


@pytest.mark.parametrize(
    "text",
    [
        table("Time,Konto,Usage kW", 5550123, USE) + table("", 5550124, USE),
        "".join(f"Meter {number}\n" + table("Time,Usage kW", USE) for number in (1001, 1002)),
        ",House 1,House 2\n,Load,Load\n" + table("Time,kW,W", USE, 1000 * USE),
    ],
    ids=range(3),
)
def test_two_homes_with_equal_readings_stay_two(read, text):
    np.testing.assert_allclose(list(read(text).load_kw.values()), [USE, USE])


def test_a_reading_of_bad_quality_is_a_gap(read):
    rows = [f"{kw},Good" for kw in USE]
    rows[2] = "0,Bad"
    profile = read(csv_text("Time,Load (kW),Quality", moments(), rows))
    assert profile.load_kw["day"][2] == pytest.approx((USE[1] + USE[3]) / 2)
    assert "read as missing: 'Bad'" in " ".join(profile.notes)


@pytest.mark.parametrize(
    ("text", "suggested"),
    [
        (table("Time,FDR1 MW,FDR2 MW", USE, USE[::-1]), "FDR1 MW=load:MW, FDR2 MW=ignore"),
        (table("Time,MW A,MW B,All MW", USE, USE / 2, 1.5 * USE), "B=ignore, All MW=load"),
    ],
    ids=range(2),
)
def test_no_suggestion_counts_two_feeders_or_a_flow_twice(read, text, suggested):
    with pytest.raises(ChoiceNeeded, match=suggested):
        read(text)


def test_two_long_readings_at_the_end_keep_their_energy(read):
    stamps = moments()[:88] + moments(60)[22:]
    assert read(csv_text("Time,Usage (kWh)", stamps, [0.5] * 90)).load_kwh == pytest.approx(45)


def test_homes_named_above_their_columns(read):
    profile = read(
        ",Ann 1,,Ann 2,\n" + table("Time,Grid kW,PV kW,Grid kW,PV kW", NET, SUN, USE, 0),
        layout="home",
    )
    np.testing.assert_allclose([profile.load_kw["ann 1"], profile.load_kw["ann 2"]], [USE, USE])


def test_a_row_for_each_element_and_time(write):
    rows = (
        table("", id_, kw) for id_, kw in (("a", 50 * USE), ("b", 90 * USE), ("pv-1", 30 * SUN))
    )
    path = write("Time,id,kW" + "".join(rows))
    profile = read_profile(path, choices={"layout": "element"}, feeder=feeder())
    np.testing.assert_allclose(build_scenario(feeder(), profile, Options()).load_kw[1], 90 * USE)


@pytest.mark.parametrize("marks_end", [False, True])
@pytest.mark.parametrize("hours", [range(1), range(6), range(3, 22), range(20, 24)])
def test_energy_is_kept_when_the_step_changes(read, hours, marks_end):
    rows = [(t, 60) for t in moments(60) if t.hour in hours]
    rows = sorted(rows + [(t, 5) for t in moments(5) if t.hour not in hours])
    stamps = [t + timedelta(minutes=minutes * marks_end) for t, minutes in rows]
    heading = "Interval end" if marks_end else "Time"
    profile = read(csv_text(f"{heading},Usage (Wh)", stamps, [20 * minutes for _, minutes in rows]))
    np.testing.assert_allclose(profile.load_kw["day"], np.full(288, 1.2))


def test_homes_may_keep_different_steps(read):
    text = (
        "Time,Meter,Usage (kWh)"
        + table("", 1, USE / 4)
        + csv_text("", moments(60), [2] * 24, [3] * 24)
    )
    np.testing.assert_allclose(list(read(text).load_kw.values()), [USE, np.full(96, 3)])


def test_monthly_files_of_one_meter_are_one_home(write):
    later = meter_text(moments(start=START + timedelta(1)))
    source = open_profile(write(zipped({"a.csv": meter_text(), "b.csv": later})))
    assert [list(day.load_kw) for day in source.read_range()[0]] == [["a"], ["a"]]


def test_a_dataframe_is_read_and_checked_as_a_file_is():
    frame = pd.DataFrame({"Load (kW)": USE, "Solar (kW)": SUN}, index=moments())
    for form in (frame, frame.reset_index(), frame.tz_localize("Europe/Oslo"), frame.iloc[::-1]):
        assert_is_the_day(read_profile(form))
    assert read_profile(frame["Load (kW)"]).load_kwh == pytest.approx(USE.sum() / 4)
    homes = read_profile(pd.concat({"home 1": frame, "home 2": 2 * frame}, axis=1))
    np.testing.assert_array_equal(homes.solar_kw["home 2"], 2 * SUN)
    with pytest.raises(ChoiceNeeded, match=r"DataFrame: .*--columns"):
        read_profile(frame.set_axis([0, 1], axis=1))
    assert_is_the_day(
        read_profile(
            frame.set_axis([0, 1], axis=1), choices={"columns": {0: "load kW", 1: "solar kW"}}
        )
    )
    with pytest.raises(InputError, match="no column holds times"):
        read_profile(frame.reset_index(drop=True))
    with pytest.raises(InputError, match="not dict"):
        read_profile({"load": USE})


def test_a_meter_and_its_inverter_in_two_files(write):
    meter = write(table("Time,Import (kW),Export (kW)", BOUGHT, SOLD), "meter.csv")
    inverter = write(table("Time,Value (Wh)", 250 * SUN), "b.csv")
    assert_is_the_day(read_profile(meter, solar=inverter))
    both = write(zipped({"m.csv": meter.read_text(), "i.csv": table("Time,PV kW", SUN)}))
    assert_is_the_day(read_profile(both, choices={"table": "m.csv + i.csv"}))
    with pytest.raises(InputError, match="one holds the load and the other nothing but solar"):
        read_profile([meter, write(meter_text())])


def test_solar_of_a_typical_year_is_matched_by_month_and_day(write):
    hours = moments(60, 3, datetime(2001, 6, 13, tzinfo=UTC))
    watts = [1000 * t.day * (8 <= t.hour < 16) for t in hours]
    dates = [f"{t.month},{t.day},{t.hour}" for t in hours]
    typical = write(csv_text("Month,Day,Hour,AC System Output (W)", dates, watts), "pvwatts.csv")
    load = write(csv_text("Time,Load (kW)", moments(15, 3), use_kw(15, 3)))
    source = open_profile([typical, load])
    assert [day.solar_kwh for day in source.read_range()[0]] == pytest.approx([8 * 14, 8 * 15])
    with pytest.raises(InputError, match="no solar for 2018-06-16"):
        source.read_day(date(2018, 6, 16))


def test_a_feeder_head_in_mw_is_spread_over_the_loads(write):
    grid = feeder({"a": 1000, "b": 3000, "pump": 50}, pump={"constant": True})
    path = write(table("Time,FDR1 MW,PV (kW)", USE, 40 * SUN))
    profile = read_profile(path, choices={"columns": "FDR1 MW=load"}, feeder=grid)
    scenario = build_scenario(grid, profile, Options())
    np.testing.assert_allclose(scenario.load_kw.sum(axis=0), 1000 * USE)
    np.testing.assert_allclose(scenario.load_kw[1], 3 * scenario.load_kw[0])
    np.testing.assert_allclose(scenario.der_kw, [32 * SUN, 8 * SUN])
    net = write(table("Time,P (MW)", USE - SUN), "head.csv")
    both = read_profile(net, solar=write(table("Time,PV (MW)", SUN), "plant.csv"))
    assert both.kind == "feeder"
    assert_is_the_day(both, use=1000 * USE, solar=1000 * SUN)


def test_one_shape_in_per_unit_multiplies_every_load(read):
    profile = read(table("Time,Load (pu),Solar (pu)", USE / 4, solar_kw() / 10))
    scenario = build_scenario(feeder(), profile, Options())
    np.testing.assert_allclose(scenario.load_kw, [25 * USE, 75 * USE])
    np.testing.assert_allclose(scenario.der_kw, [20 * SUN, 5 * SUN])


@pytest.mark.parametrize(
    ("text", "answer", "peak_kw"),
    [
        (table("Time,a,b", 1e5, 3e5), {"unit": "W"}, 400),
        (table("Time,a,b", 1e5, 3e5), {"unit": "kW"}, 4e5),
        (table("Time,Substation load (MW)", 9), {"layout": "home"}, 400),
        (table("Time,Substation load (MW)", 9), {"layout": "feeder"}, 9000),
    ],
    ids=range(4),
)
def test_a_profile_far_from_nominal_load_is_asked_about(write, text, answer, peak_kw):
    path, grid = write(text), feeder()
    unchecked = read_profile(path, choices={"layout": "element"} if "unit" in answer else {})
    for use in (
        lambda: read_profile(path, feeder=grid),
        lambda: build_scenario(grid, unchecked, Options()),
    ):
        with pytest.raises(ChoiceNeeded, match=f"feeder of 400 kW.*--{next(iter(answer))}"):
            use()
    scenario = build_scenario(grid, read_profile(path, choices=answer, feeder=grid), Options())
    assert scenario.load_kw.sum(axis=0).max() == pytest.approx(peak_kw)


def test_an_answer_that_fits_no_column_is_told(read):
    with pytest.raises(InputError, match="no column of readings is called 'Lod'; it has Load"):
        read(meter_text(), columns="Lod=load")
    with pytest.raises(InputError, match="'Load=lood' is not like NAME=load:kW"):
        read(meter_text(), columns="Load=lood")
