import pickle
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from dnr_core.errors import InputError
from dnr_core.model.days import Days
from dnr_core.model.options import Options
from dnr_core.readers.profiles import open_profile
from dnr_core.readers.profiles.ranges import choose_days, held_back
from dnr_core.readers.profiles.stored import profile_from_json, profile_to_json
from dnr_core.scenarios.build import build_days, build_scenario, reference_for
from tests.readers.profiles.files import dataport_text, noted
from tests.scenarios.test_build import columns, feeder, homes

JUNE = [date(2018, 6, 1) + timedelta(n) for n in range(30) if n != 9]


def later(day, shift, factor):
    load_kw, solar_kw = (
        {name: kw * factor for name, kw in series.items()} for series in (day.load_kw, day.solar_kw)
    )
    times = day.times + np.timedelta64(shift, "D")
    return replace(day, times=times, load_kw=load_kw, solar_kw=solar_kw)


def assert_same(one, other):
    assert (one.feeder, one.notes) == (other.feeder, other.notes)
    for name in ("times", "load_kw", "load_kvar", "der_kw"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


@pytest.mark.parametrize("base", [homes(), columns()])
def test_planning_days_alone_set_the_scale(base):
    options = Options(solar_share=0.4, peak_load_share=0.8)
    planning = [later(base, shift, factor) for shift, factor in enumerate((0.5, 1, 0.7))]
    days, (light,) = build_days(feeder(), planning, options, [later(base, 3, 0.5)])
    again, (heavy,) = build_days(feeder(), planning, options, [later(base, 3, 4)])
    for one, other in zip(days, again, strict=True):
        assert_same(one, other)
    np.testing.assert_allclose(light.load_kw, days[0].load_kw)
    np.testing.assert_allclose(light.der_kw, days[0].der_kw)
    np.testing.assert_allclose(heavy.load_kw, 4 * days[1].load_kw)
    assert heavy.feeder == days[0].feeder
    made, used = (sum(getattr(day, name).sum() for day in days) for name in ("der_kw", "load_kw"))
    assert made == pytest.approx(0.4 * used)
    if base.kind == "home":
        assert max(day.load_kw.sum(axis=0).max() for day in days) == pytest.approx(0.8 * 400)


@pytest.mark.parametrize("days", [[homes(30 + n, 9, n) for n in range(3)], [columns()] * 3])
def test_a_stored_reference_builds_one_day_without_the_others(days):
    options = Options(solar_share=0.4)
    planning, test = build_days(feeder(), days[:2], options, days[2:])
    reference = reference_for(feeder(), days[:2], options)
    for day, built in zip(days, [*planning, *test], strict=True):
        stored = profile_from_json(profile_to_json(replace(day, reference=reference)))
        assert_same(build_scenario(feeder(), stored, options), built)
        assert_same(build_scenario(built.feeder, stored, options), built)


def test_days_outlive_their_file_and_travel(tmp_path):
    (path := tmp_path / "week.csv").write_text(dataport_text(days=5))
    source = open_profile(path)
    wanted = source.read_day(date(2018, 6, 17))
    planning, test = source.read_range("..2018-06-16", "2018-06-17..")
    del source
    path.unlink()
    days, unseen = pickle.loads(pickle.dumps(build_days(feeder(), planning, Options(), test)))
    assert [day.day for day in (*days.dates, *unseen.dates)] == [14, 15, 16, 17, 18]
    np.testing.assert_array_equal(test[0].load_kw["7"], wanted.load_kw["7"])
    assert_same(unseen[-1:][0], build_days(feeder(), planning, Options(), test)[1][1])


def test_only_so_many_days_are_kept():
    made = []
    days = Days(JUNE, lambda index: made.append(index) or homes(1, 0), kept_bytes=3 * 3 * 24 * 8)
    assert len([*days, *days]) == 2 * len(JUNE)
    assert made == [*range(29), *range(3, 29)]


def test_a_range_takes_its_kind_of_day_and_names_those_it_lacks():
    chosen = choose_days(JUNE, "2018-06-01..2018-06-17", "2018-06-25..2018-07-04", "weekends")
    assert [day.day for day in chosen.planning] == [2, 3, 9, 16, 17]
    assert chosen.test == (date(2018, 6, 30),)
    assert noted(chosen, "1 planning day (2018-06-10)") and noted(chosen, "cut short")
    assert choose_days(JUNE, None, "2018-06-03..").planning == tuple(JUNE[:2])
    assert held_back(JUNE) == (tuple(JUNE[:22]), tuple(JUNE[22:]))
    assert held_back(JUNE[:13]) == (tuple(JUNE[:13]), ())


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        (("..2018-06-14", "2018-06-12.."), r"overlap \(2018-06-12 to 2018-06-14\)"),
        (("2018-06-09..2018-06-02",), "did you mean 2018-06-02..2018-06-09"),
        (("June",), "--days: 'June' is not a day or a range"),
        (("",), "is not a day or a range"),
        (("2019-01-01..2019-02-01",), "it holds days from 2018-06-01 to 2018-06-30"),
        (("2018-06-10",), "no whole day of readings on 2018-06-10"),
        (("2018-06-04..2018-06-08", None, "weekends"), "hold no weekends"),
        (("all", "all"), "none is left to plan on"),
    ],
)
def test_a_range_that_cannot_be_used_is_told(asked, words):
    with pytest.raises(InputError, match=words):
        choose_days(JUNE, *asked)


def test_more_than_a_year_is_refused():
    with pytest.raises(InputError, match="400 planning days are more than a year"):
        choose_days([JUNE[0] + timedelta(n) for n in range(400)])
