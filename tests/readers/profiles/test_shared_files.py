from datetime import date

import numpy as np
import pandas as pd
import pytest

from dnr_core.readers.profiles import open_profile, read_profile
from tests.readers.profiles.files import noted

SAME_DAY = [
    "clean", "energy-per-interval", "excel-date-and-time-apart", "excel-day-first",
    "legacy-use-gen-semicolons", "negative-solar-at-night", "overlapping-downloads",
    "rows-out-of-order", "two-arrays",
]  # fmt: skip


@pytest.mark.parametrize(
    ("name", "steps", "load_kwh"),
    [
        *((name, 96, 140.93) for name in SAME_DAY),
        ("spring-forward", 92, 139.20),
        ("fall-back", 100, 143.07),
        ("fall-back-no-offsets", 100, 143.07),
    ],
)
def test_habits(shared, name, steps, load_kwh):
    profile = read_profile(shared / "profiles" / "habits" / f"{name}.csv")
    assert len(profile.times) == steps
    assert (profile.load_kwh, profile.solar_kwh) == pytest.approx((load_kwh, 74.99), abs=0.006)


def test_short_gaps(shared):
    profile = read_profile(shared / "profiles" / "habits" / "short-gaps.csv")
    assert (profile.load_kwh, profile.solar_kwh) == pytest.approx((140.93, 74.99), rel=0.02)
    assert noted(profile, "Filled 5 missing readings")


def test_dataport_layout(shared):
    profile = read_profile(shared / "profiles" / "dataport-layout-1min.csv.gz")
    assert (len(profile.load_kw), len(profile.solar_kw), len(profile.times)) == (100, 25, 1440)
    assert (profile.load_kwh, profile.solar_kwh) == pytest.approx((842.4, 888.7), abs=0.05)


def test_enphase_agrees_with_pandas(shared):
    path = shared / "profiles" / "enphase-hourly.csv"
    source = open_profile(path)
    june = source.read_day(date(2023, 6, 14))
    assert len(june.times) == 24
    assert (june.load_kwh, june.solar_kwh) == pytest.approx((13.52, 33.67), abs=0.006)

    table = pd.read_csv(path, index_col=0, parse_dates=True)
    used, made = table["Energy Consumed (Wh)"], table["Energy Produced (Wh)"]
    assert source.peak_load_day == used.idxmax().date()
    assert source.peak_export_day == (made - used).idxmax().date()
    for day, hours in ((date(2022, 10, 30), 25), (date(2023, 3, 26), 23), (date(2023, 3, 12), 24)):
        (load_kw,) = source.read_day(day).load_kw.values()
        assert len(load_kw) == hours
        np.testing.assert_allclose(load_kw * 1000, used[used.index.date == day])


def test_by_element_is_exact(shared):
    path = shared / "reference" / "ieee37-day.csv"
    profile, table = read_profile(path), pd.read_csv(path, float_precision="round_trip")
    columns = {**profile.load_kw, **profile.solar_kw}
    assert profile.kind == "element" and list(columns) == list(table.columns[1:])
    assert all((kw == table[name]).all() for name, kw in columns.items())
