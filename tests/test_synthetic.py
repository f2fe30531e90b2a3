import gzip
import io

import numpy as np
import pandas as pd
import pytest

from dnr_core.bundled import DATA_DIR, PROFILES
from dnr_core.readers.profiles import open_profile, read_profile
from dnr_core.synthetic import season_csv, summer_day_csv

PATH = PROFILES["summer-day"][1]


def test_the_bundled_day_is_the_generators():
    # A platform's cosine may round a last digit the other way.
    made, bundled = (
        pd.read_csv(io.StringIO(text))
        for text in (summer_day_csv(), gzip.decompress(PATH.read_bytes()).decode())
    )
    pd.testing.assert_frame_equal(made, bundled, rtol=0, atol=0.0011)


def test_the_seed_matters():
    assert summer_day_csv(0, homes=1) != summer_day_csv(1, homes=1)


def test_it_looks_like_a_summer_day():
    profile = read_profile(PATH)
    use, solar = (np.array(list(kw.values())) for kw in (profile.load_kw, profile.solar_kw))
    assert (use.shape, solar.shape) == ((60, 1440), (20, 1440))
    assert profile.load_kwh / 60 == pytest.approx(35, abs=10)
    assert 18 <= use.sum(axis=0).argmax() / 60 <= 21, "an evening peak"
    assert (np.diff(use) > 1.5).sum(axis=1).min() >= 10, "every air conditioner cycles"
    total = solar.sum(axis=0)
    assert not total[:300].any() and 12 <= total.argmax() / 60 <= 15
    assert (total[10:] - total[:-10]).min() < -0.2 * total.max(), "clouds pass"


def test_the_bundled_season_is_the_generators_and_its_days_differ():
    path = DATA_DIR / "synthetic-summer-season.csv.xz"
    made = pd.read_csv(io.StringIO(season_csv(homes=1)))
    pd.testing.assert_frame_equal(made, pd.read_csv(path, nrows=len(made)), rtol=0, atol=0.011)
    days, _ = open_profile(path).read_range()
    used, solar = np.array([(day.load_kwh, day.solar_kwh) for day in days]).T
    assert len(days) == 56 and used.max() > 1.3 * used.min() and solar.max() > 2 * solar.min()
