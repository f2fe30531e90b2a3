from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core import InputError, Options
from dnr_core.model.periods import cut_day, draw_samples, span_times
from tests.feeders import random_feeder, random_scenario

FEEDER = random_feeder(0)
DAY = random_scenario(FEEDER, steps=1440)


@given(st.integers(1, 96), st.sampled_from([1, 24, 96, 1440]))
def test_the_equal_split_covers_the_day_in_whole_quarters(periods, steps):
    spans = cut_day(random_scenario(FEEDER, steps=steps), Options(periods=periods))
    assert [step for span in spans for step in span] == list(range(steps))
    minutes = [len(span) * 1440 // steps for span in spans]
    assert len(spans) == min(periods, steps)
    assert all(length % 15 == 0 for length in minutes)
    assert max(minutes) - min(minutes) <= max(15, 1440 // steps)


def sampled_minutes(options, days=(DAY,)):
    return (draw_samples(days, options).times - DAY.times[0]) // np.timedelta64(60, "s")


@given(st.integers(1, 7), st.integers(0, 99))
def test_s_samples_of_each_quarter_are_spread_over_the_days(count, seed):
    days = [replace(DAY, times=DAY.times + np.timedelta64(n, "D")) for n in range(3)]
    day, minute = np.divmod(sampled_minutes(Options(samples=count, seed=seed), days), 1440)
    counts = np.bincount(3 * (minute // 15) + day, minlength=288).reshape(96, 3)
    assert (counts.sum(axis=1) == count).all() and np.ptp(counts, axis=1).max() <= 1
    assert counts.sum(axis=0).min() > 10


@given(st.integers(1, 20), st.integers(0, 99))
def test_each_quarter_gives_s_samples_that_a_larger_s_keeps(count, seed):
    drawn = sampled_minutes(Options(samples=count, seed=seed))
    assert np.bincount(np.unique(drawn) // 15).tolist() == [min(count, 15)] * 96
    more = sampled_minutes(Options(samples=count + 1, seed=seed))
    assert set(drawn) <= set(more)


def test_the_seed_changes_the_samples():
    first, second = (sampled_minutes(Options(seed=seed)) for seed in (0, 1))
    assert (first != second).mean() > 0.5


def test_a_repeated_hour_stays_in_one_period():
    hours = [0, 1, 1, *range(2, 24)]
    times = DAY.times[0] + np.array(hours) * np.timedelta64(3600, "s")
    day = replace(DAY, times=times, step_minutes=np.full(25, 60.0))
    spans = cut_day(day, Options(boundaries=("01:00", "02:00")))
    assert spans == [range(1), range(1, 3), range(3, 25)]
    assert span_times(day, spans[-1])[1].isoformat() == "2021-06-15T00:00:00"


def test_a_sample_time_that_the_profile_lacks_is_named():
    with pytest.raises(InputError, match="no step at 2021-06-14T00:00:30"):
        sampled_minutes(Options(sample_times=["2021-06-14T00:00:30"]))
