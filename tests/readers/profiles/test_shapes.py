"""Tables in other shapes than one row for each time, and DataFrames."""

from datetime import date, timedelta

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
    solar_kw,
    use_kw,
    zipped,
)
from tests.readers.profiles.test_columns import BOUGHT, NET, SOLD, SUN, USE, table
from tests.scenarios.test_build import feeder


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
