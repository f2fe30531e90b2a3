from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core.errors import InputError
from dnr_core.readers.profiles import read_profile
from tests.readers.profiles.files import (
    assert_is_the_day,
    csv_text,
    dataport_text,
    meter_text,
    moments,
    noted,
    solar_kw,
    use_kw,
)

USE = use_kw()


def without(text, *lines):
    return "".join(row for number, row in enumerate(text.splitlines(True)) if number not in lines)


@pytest.mark.parametrize("blank", ["", "NaN", "#N/A", "n/a", "-", "inf", "-9999"])
def test_a_missing_reading_is_filled_and_counted(read, blank):
    profile = read(meter_text().replace(f"00:30:00,{USE[2]}", f"00:30:00,{blank}"))
    assert_is_the_day(profile, use=[*USE[:2], (USE[1] + USE[3]) / 2, *USE[3:]])
    assert noted(profile, "Filled 1 missing reading ")


def test_an_hour_is_short_and_more_is_long(read):
    assert noted(read(without(dataport_text(), 41, 42, 43, 44)), "Filled 4 missing readings")
    profile = read(without(dataport_text(), 41, 42, 43, 44, 45))
    assert (list(profile.load_kw), list(profile.solar_kw)) == (["8"], [])
    assert any("Left out" in note and note.endswith("home 7.") for note in profile.notes)


def test_a_long_gap_in_the_only_home(read):
    with pytest.raises(InputError, match=r"every home .* has a gap"):
        read(without(meter_text(), *range(40, 60)))


def test_empty_solar_is_zero_at_night_but_a_gap_at_noon(read):
    assert_is_the_day(read(meter_text().replace(",0.0\n", ",\n").replace(",-0.0\n", ",\n")))
    solar = [("" if 40 < step < 56 else kw) for step, kw in enumerate(solar_kw())]
    with pytest.raises(InputError, match="gap"):
        read(csv_text("Time,Load (kW),Solar (kW)", moments(), USE, solar))


def test_part_of_a_day(read):
    profile = read(without(meter_text(), *range(1, 33), *range(49, 97)))
    np.testing.assert_array_equal(profile.load_kw["day"], USE[32:48])
    assert noted(profile, "only 08:00 to 12:00")


def test_repeats_that_disagree(read):
    profile = read(meter_text() + f"2018-06-14 00:00:00,{USE[0] + 1},0\n")
    assert_is_the_day(profile, use=[USE[0] + 0.5, *USE[1:]])
    assert noted(profile, "disagree at 1 time")


@given(st.integers(0, 10**6), st.integers(0, 150))
def test_order_and_repeats_change_nothing(tmp_path_factory, seed, repeats):
    headings, *rows = dataport_text().splitlines()
    rows += Random(seed).choices(rows, k=repeats)
    Random(seed).shuffle(rows)
    path = tmp_path_factory.mktemp("shuffled") / "day.csv"
    path.write_text("\n".join([headings, *rows]))
    profile = read_profile(path)
    np.testing.assert_allclose([*profile.load_kw.values()], [USE, 2 * USE])
    assert noted(profile, f"Merged {repeats} repeated") == (repeats > 0)


def by_element(times, *columns):
    return csv_text("time,701,pv-1 (W)", times, *columns)


def test_by_element_fills_a_few_missing_rows(read):
    profile = read(without(by_element(moments(), USE, 1000 * solar_kw()), 3))
    assert profile.kind == "element" and (*profile.load_kw, *profile.solar_kw) == ("701", "pv-1")
    assert_is_the_day(profile, use=[*USE[:2], (USE[1] + USE[3]) / 2, *USE[3:]])


@pytest.mark.parametrize("picks", [(0, 1), (0, 10), (3, 11), None])
def test_picked_minutes_are_kept_row_for_row(read, picks):
    random = Random(0)
    minutes = [
        15 * quarter + pick
        for quarter in range(96)
        for pick in picks or sorted(random.sample(range(15), 2))
    ]
    times, use = [moments(1)[minute] for minute in minutes], use_kw(1)[minutes]
    profile = read(by_element(times, use, use))
    assert profile.times.tolist() == times and noted(profile, "unevenly spaced")
    np.testing.assert_array_equal(profile.step_minutes, np.diff(minutes, append=1440))
    np.testing.assert_array_equal(profile.load_kw["701"], use)


@pytest.mark.parametrize(("step_minutes", "rows"), [(60, 1), (15, 2), (1, 30), (360, 4)])
def test_a_few_rows_by_element(read, step_minutes, rows):
    profile = read(by_element(moments(step_minutes)[:rows], USE[:rows], USE[:rows]))
    assert profile.step_minutes.tolist() == [step_minutes] * rows
    np.testing.assert_array_equal(profile.load_kw["701"], USE[:rows])


def test_a_column_with_a_long_gap_is_named(read):
    profile = read(by_element(moments(), [*USE[:50], *[""] * 46], solar_kw()))
    assert not profile.load_kw and noted(profile, "missing: 701.")
