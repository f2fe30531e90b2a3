"""Profiles that are joined or scaled before a feeder takes them."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.options import Options
from dnr_core.readers.profiles import open_profile, read_profile
from dnr_core.scenarios.build import build_scenario
from tests.readers.profiles.files import (
    assert_is_the_day,
    csv_text,
    meter_text,
    moments,
    solar_kw,
    use_kw,
    zipped,
)
from tests.readers.profiles.test_columns import BOUGHT, SOLD, SUN, USE, table
from tests.scenarios.test_build import feeder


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
