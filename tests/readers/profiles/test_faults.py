"""Kinds of file that are easy to misread in silence: one of each, and others of its kind."""

import csv
import io
import json
from datetime import date, timedelta, timezone
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from dnr_core.cli import main
from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.readers.profiles import delimited, read_profile
from tests.readers.profiles.files import (
    assert_is_the_day,
    csv_text,
    meter_text,
    moments,
    noted,
    zipped,
)
from tests.readers.profiles.test_columns import BOUGHT, NET, SOLD, SUN, USE, table

FOLDER = Path(__file__).parent / "faults"
EXPECTED = list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines()))
DAY = date(2018, 6, 14)


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: f"{row['file']} {row['key']}")
def test_each_file_is_read_right_or_refused_by_name(row, capsys):
    words = [str(FOLDER / row["file"]) if each == "{}" else each for each in row["command"].split()]
    failed, (out, error) = main([*words, "--json"]), capsys.readouterr()
    if failed:
        assert row["or_refused_naming"] and row["or_refused_naming"] in error.lower(), error
    elif row["key"] == "notes":
        assert row["value"] in " ".join(json.loads(out)["notes"])
    else:
        expected = pytest.approx(float(row["value"]), abs=float(row["tolerance"]))
        assert json.loads(out)[row["key"]] == expected


def totals(heading, start_kwh, kw):
    kwh = np.round(start_kwh + np.append(0, np.cumsum(kw) / 4), 6)
    return csv_text(f"Time,{heading}", moments(15, 2)[:97], kwh)


@pytest.mark.parametrize(
    ("heading", "start_kwh", "is_asked"),
    [("Net (kWh)", 40_000, False), ("Value (kWh)", 40_000, True), ("Net register kWh", 90, True)],
)
def test_a_total_that_runs_both_ways(read, heading, start_kwh, is_asked):
    text = totals(heading, start_kwh, NET)
    if is_asked:
        with pytest.raises(ChoiceNeeded, match="--readings"):
            read(text)
    answer = {"readings": "cumulative"} if is_asked else {}
    assert_is_the_day(read(text, DAY, **answer), use=BOUGHT, solar=SOLD)


@pytest.mark.parametrize("step", [1, 2, 9, 50, 95])
def test_a_counter_may_start_afresh_at_any_time(read, step):
    kwh = 30 + np.append(0, np.cumsum(USE) / 4)
    kwh[step + 1 :] -= kwh[step]
    text = csv_text("Time,Used today (kWh)", moments(15, 2)[:97], np.round(kwh, 6))
    np.testing.assert_allclose(read(text, DAY).load_kw["day"], USE, atol=1e-5)


def test_a_new_meters_total_is_no_energy(read):
    kwh = 20_000 + np.append(0, np.cumsum(USE) / 4)
    kwh[40:] -= 15_000
    text = csv_text("Time,Import (kWh)", moments(15, 2)[:97], np.round(kwh, 6))
    assert read(text, DAY).load_kwh == pytest.approx(USE.sum() / 4, rel=0.02)


def test_a_lifetime_total_that_sleeps_through_most_of_a_winter_day(read):
    sun = np.maximum(SUN - 3, 0)
    kwh = 700 + np.append(0, np.cumsum(sun) / 4)
    kwh[(np.append(sun, 0) == 0) & (np.append(0, sun) == 0)] = 0
    text = csv_text("Time,PV yield (kWh)", moments(15, 2)[:97], np.round(kwh, 6))
    np.testing.assert_allclose(read(text, DAY).solar_kw["day"], sun, atol=1e-5)


@pytest.mark.parametrize("layout", ["home", "element"])
@pytest.mark.parametrize("code", [65535, 1e30])
def test_impossible_readings_are_gaps_and_are_named(read, layout, code):
    kw = USE.copy()
    kw[8:10] = code
    profile = read(table("Time,Load (kW)", kw), layout=layout)
    kw[7:11] = np.linspace(USE[7], USE[10], 4)
    np.testing.assert_allclose(*profile.load_kw.values(), kw)
    assert noted(profile, "impossibly large: Load (kW) at 02:00")


def test_a_short_heavy_load_is_not_impossible(read):
    kw = np.where(np.arange(96) // 2 == 20, 150.0, 0.01)
    assert read(table("Time,Charger load (kW)", kw), layout="element").load_kwh > 75


def test_homes_named_once_are_carried_across_blocks(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 2000)
    ids = [f"M{home}" * (step == 0) for home in range(3) for step in range(96)]
    profile = read(csv_text("Meter,Time,Load (kW)", ids, moments() * 3, [*USE, *SUN + 1, *USE]))
    np.testing.assert_allclose(list(profile.load_kw.values()), [USE, SUN + 1, USE])


def test_solar_that_runs_all_night_is_asked_about(read):
    with pytest.raises(ChoiceNeeded, match=r"Solar Way 4.*not zero at night"):
        read(table("Time,Elm 2 (kW),Elm 7 (kW),Solar Way 4 (kW)", USE, USE, USE), layout="home")


def test_bare_tags_beside_one_in_megawatts_are_asked_about(read):
    text = table("Time,F7.MW,F7.R,F7.Y,F7.BL", USE, 48 * USE, 47 * USE, 49 * USE)
    with pytest.raises(ChoiceNeeded, match=r"F7\.R=ignore"):
        read(text, layout="home", unit="MW")


def test_a_date_in_question_tells_the_orders_apart():
    with pytest.raises(ChoiceNeeded, match="3/1/2018 may be 3 January 2018 or 1 March 2018"):
        read_profile(FOLDER / "dataport-resaved-by-excel.csv")


@pytest.mark.parametrize("end", [None, 4000])
@pytest.mark.parametrize("is_zipped", [False, True])
def test_zero_bytes_are_named_with_their_line(read, end, is_zipped):
    content = bytearray(meter_text(days=3).encode())
    line = content[:3000].count(b"\n") + 1
    content[3000:end] = bytes(len(content[3000:end]))
    files = {"a.csv": bytes(content), "b.csv": meter_text()}
    with pytest.raises(InputError, match=f"line {line}: it has zero bytes"):
        read(zipped(files) if is_zipped else bytes(content))


def test_the_padding_of_a_last_record_is_no_damage(read):
    assert_is_the_day(read(meter_text() + "\0" * 100))


@pytest.mark.parametrize("unit", ["s", "ns"])
@pytest.mark.parametrize(("zone", "hours"), [("-05:00", -5), ("+05:30", 5.5)])
def test_parquet_stamped_with_an_offset(read, unit, zone, hours):
    stamps = [each.replace(tzinfo=timezone(timedelta(hours=hours))) for each in moments()]
    # From numbers, since a library that another test imports makes Arrow ignore a datetime's zone.
    times = pa.array([int(each.timestamp()) for each in stamps], pa.timestamp("s", zone))
    columns = {"Time": times.cast(pa.timestamp(unit, zone)), "Load kW": USE, "PV kW": SUN}
    pyarrow.parquet.write_table(pa.table(columns), out := io.BytesIO())
    assert_is_the_day(read(out.getvalue()))


def test_a_day_may_be_given_as_text(write):
    path = write(meter_text(days=3))
    assert read_profile(path, "2018-06-15").day == date(2018, 6, 15)
    with pytest.raises(InputError, match="day: '15 June' is not a date"):
        read_profile(path, "15 June")
