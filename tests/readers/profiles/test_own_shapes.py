"""The profile `own-shapes`: its days, its dates, and edits under it."""

import json
import pickle
from datetime import date

import numpy as np
import pytest

from dnr_core.cli import main
from dnr_core.errors import InputError
from dnr_core.model import edits
from dnr_core.model.options import Options
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.packed_days import PackedDays
from dnr_core.readers.profiles import open_profile, read_profile
from dnr_core.scenarios.build import build_scenario
from tests.readers.profiles.files import csv_text, moments, noted, solar_kw
from tests.scenarios.test_build import feeder

KW = 100.0 + np.arange(72) % 50
KVAR = 60.0 - np.arange(72) % 7
MODEL = f"""
new circuit.town basekv=12.47 bus1=s
new line.l bus1=s bus2=a r1=0.3 x1=0.6 r0=0.6 x0=1.8 c1=0 c0=0 length=1
new loadshape.mill npts=72 interval=1 useactual=yes
~ mult=({" ".join(map(str, KW))}) qmult=({" ".join(map(str, KVAR))})
new load.mill bus1=a kv=12.47 kw=150 kvar=60 yearly=mill
new load.sign bus1=a kv=12.47 kw=10 kvar=2
set voltagebases=[12.47]
calcvoltagebases
"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    (path := tmp_path_factory.mktemp("model") / "town.dss").write_text(MODEL)
    return path


@pytest.fixture(scope="module")
def town(model):
    return read_feeder(model)


def test_days_have_their_dates_and_their_kvar(town):
    source = open_profile("own-shapes", feeder=town, choices={"start_date": "2017-07-01"})
    assert source.days[:3] == tuple(date(2017, 7, day) for day in (1, 2, 3))
    days = pickle.loads(pickle.dumps(source.read_range("2017-07-02")[0]))
    scenario = build_scenario(town, PackedDays.of(days)[0], Options())
    assert scenario.times[0] == np.datetime64("2017-07-02T00:00")
    np.testing.assert_allclose(scenario.load_kw, [KW[24:48], np.full(24, 10)])
    np.testing.assert_allclose(scenario.load_kvar, [KVAR[24:48], np.full(24, 2)])
    assert not scenario.feeder.opendss.shapes


def test_the_default_is_the_peak_day_of_2001(town):
    assert read_profile("own-shapes", feeder=town).day == date(2001, 1, 3)


def test_edits_and_growth_apply_on_top(town, write):
    edited = edits.add_pv(edits.scale_load(town, 1.5), "a", 40)
    day = read_profile("own-shapes", "2001-01-01", feeder=edited)
    scenario = build_scenario(edited, day, Options(load_growth=1))
    np.testing.assert_allclose(scenario.load_kw, [3 * KW[:24], np.full(24, 30)])
    np.testing.assert_allclose(scenario.load_kvar[0], 3 * KVAR[:24])
    assert noted(scenario, "produce nothing")
    sun = write(csv_text("Time,PV (kW)", moments(60), solar_kw(60)))
    day = read_profile("own-shapes", "2001-01-01", feeder=edited, solar=sun)
    np.testing.assert_allclose(build_scenario(edited, day, Options()).der_kw[0], 8 * solar_kw(60))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"feeder": None}, "give the feeder"),
        ({"feeder": feeder()}, "carries no shapes"),
        ({"day": "2018-06-14"}, "no 2018-06-14.*--start-date"),
        ({"choices": {"unit": "kW"}}, "--unit: it applies to a file"),
        ({"choices": {"start_date": "May"}}, "--start-date: 'May' is not a date"),
    ],
)
def test_what_cannot_be_played_is_told(town, arguments, message):
    with pytest.raises(InputError, match=message):
        read_profile("own-shapes", **{"feeder": town, **arguments})


def test_inspect_shows_them(model, capsys):
    assert not main(
        ["inspect", "own-shapes", "--feeder", str(model), "--day", "2001-01-01", "--json"]
    )
    assert json.loads(capsys.readouterr().out)["load_kwh"] == pytest.approx(KW[:24].sum() + 240)
