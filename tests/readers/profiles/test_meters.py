"""Measured kvar, and meters that are matched to loads by name or by a map."""

import numpy as np
import pandas as pd
import pytest

from dnr_core.errors import InputError
from dnr_core.model.options import Options
from dnr_core.readers.packed_days import pack_day, unpack_day
from dnr_core.readers.profiles import read_profile
from dnr_core.readers.profiles.stored import profile_from_json, profile_to_json
from dnr_core.scenarios.build import build_scenario
from tests.readers.profiles.files import csv_text, moments, noted, zipped
from tests.readers.profiles.test_columns import BOUGHT, SOLD, SUN, USE, table
from tests.scenarios.test_build import feeder

KVAR = np.round(USE[::-1] / 2 - 0.3, 3)
GRID = feeder({"Load_1003": 3, "Load_1004": 6, "Load_2010": 3}, {})
KW = {"1003": USE, "1004": 2 * USE, "2010": USE[::-1]}


def long(headings, *blocks):
    return headings + "".join(table("", *block) for block in blocks)


@pytest.mark.parametrize(
    "text",
    [
        table("Time,Load (kW),Load (kvar)", USE, KVAR),
        table("Time,kWh,kVARh", USE / 4, KVAR / 4),
        table("Time,Usage (W),Reactive power (var),Voltage", 1000 * USE, 1000 * KVAR, 230),
        table("Time,Load kW,Load kvar,Max kvar,Cap bank kvar", USE, KVAR, 9, 300),
        table("Time,Load 1 kW,Load 2 kW,Load 1 kvar,Load 2 kvar", *[USE / 2] * 2, *[KVAR / 2] * 2),
        table(
            "Time,Import kW,Export kW,Import kvar,Export kvar",
            *(USE, 0, KVAR.clip(0), (-KVAR).clip(0)),
        ),
        long("Time,Tag,Value,Unit", ("Load", USE, "kW"), ("Load", KVAR, "kvar")),
    ],
    ids=range(7),
)
def test_a_homes_kvar(read, text):
    profile = read(text, layout="home")
    for each in (
        profile,
        unpack_day(pack_day(profile)),
        profile_from_json(profile_to_json(profile)),
    ):
        np.testing.assert_allclose(sum(each.load_kw.values()), USE)
        np.testing.assert_allclose(sum(each.load_kvar.values()), KVAR, atol=1e-9)
    scenario = build_scenario(feeder(), profile, Options())
    np.testing.assert_allclose(scenario.load_kvar / scenario.load_kw, [KVAR / USE] * 2, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (table("Time,Load kW,Q1 kvar,Q2 kvar", USE, KVAR, KVAR), "whose reactive power"),
        (table("Time,Load kW,kvar", USE, 1000 * USE), "unlikely size"),
        (table("Time,Load kW,kvar", USE, 0.5).replace(",0.5\n", ",1x\n", 1), "line 2"),
        (csv_text("Time,Load kW,kvar", moments(), USE, [*KVAR[:50], *[""] * 46]), "long gap"),
    ],
    ids=range(4),
)
def test_unclear_kvar_is_left_out_with_its_reason(read, text, why):
    profile = read(text)
    assert not profile.load_kvar and noted(profile, why)
    np.testing.assert_allclose(profile.load_kw["day"], USE)


def test_a_column_can_be_called_reactive(read):
    profile = read(table("Time,P,Q", USE, KVAR), columns="P=load:kW, Q=reactive")
    np.testing.assert_allclose(profile.load_kvar["day"], KVAR)


def test_the_heads_kvar_is_spread_with_what_the_capacitors_gave(read):
    grid = feeder({"a": 1000, "b": 3000}).changed(capacitors=[{"id": "c", "bus": "0", "kvar": 600}])
    profile = read(table("Time,FDR12 MW,FDR12 MVAR", USE, KVAR))
    scenario = build_scenario(grid, profile, Options())
    np.testing.assert_allclose(scenario.load_kvar, np.outer([0.25, 0.75], 1000 * KVAR + 600))


def test_a_dataframe_may_carry_kvar():
    units = {"kW": 1, "kvar": -0.2}
    columns = {f"Load_{n} {unit}": f * kw for n, kw in KW.items() for unit, f in units.items()}
    profile = read_profile(pd.DataFrame(columns, index=moments()), feeder=GRID)
    scenario = build_scenario(GRID, profile, Options())
    np.testing.assert_allclose(scenario.load_kvar, -0.2 * np.array([*KW.values()]))


@pytest.mark.parametrize("name", ["Load_{}", "LOAD {}", "Bus {}", "Load.Load_{}", "{}", "MTR-0{}"])
@pytest.mark.parametrize("form", ["wide", "long", "long, read alone", "files"])
def test_meters_are_matched_by_name_whatever_the_case_or_prefix(write, name, form):
    named = {name.format(id_): kw for id_, kw in KW.items()}
    if form == "wide":
        content = table(",".join(["time", *named]), *named.values())
    elif form == "files":
        content = zipped({f"{each}.csv": table("time,kWh", kw / 4) for each, kw in named.items()})
    else:
        content = long("time,meter id,usage kWh", *((each, kw / 4) for each, kw in named.items()))
    profile = read_profile(write(content), feeder=None if "alone" in form else GRID)
    scenario = build_scenario(GRID, profile, Options())
    np.testing.assert_allclose(scenario.load_kw, [*KW.values()])
    assert noted(scenario, "3 of the profile's 3 series, to 3 of 3 loads")


@pytest.mark.parametrize(
    "text",
    [
        table("Time,House 1 (kW),House 2 (kW),House 3 (kW)", USE, USE, USE),
        long("Time,home,kW", (1, USE), (2, USE), (3, USE)),
        long("localminute,dataid,use", (2, USE), (3, USE), (4, USE)),
        table("Time,Feeder 2 (MW)", USE / 1000),
    ],
    ids=range(4),
)
def test_numbers_that_happen_to_be_a_loads_are_no_names(write, text):
    grid = feeder({f"load-{number}": 1 for number in range(1, 5)}, {})
    scenario = build_scenario(grid, read_profile(write(text), feeder=grid), Options())
    assert not noted(scenario, "Matched by name")


def test_a_bus_is_shared_by_its_loads_and_a_pv_is_no_load(write):
    grid = feeder({"a": 2, "b": 6}, {})
    text = table("Time,Bus 0,PV 0", 4 * USE, SUN)
    profile = read_profile(write(text), feeder=grid, choices={"layout": "element"})
    np.testing.assert_allclose(build_scenario(grid, profile, Options()).load_kw, [USE, 3 * USE])


@pytest.mark.parametrize("has_pv", [False, True])
def test_a_meters_export_goes_to_the_pv_at_its_bus_or_is_netted(write, has_pv):
    grid = feeder({"a": 3}, {"roof": 5} if has_pv else {})
    text = long("Time,meter,Import kW,Export kW", ("a", BOUGHT, SOLD), ("far", USE, 0))
    profile = read_profile(write(text), feeder=grid, choices={"layout": "element"})
    scenario = build_scenario(grid, profile, Options(load_growth=1))
    net_kw = scenario.load_kw.sum(axis=0) - scenario.der_kw.sum(axis=0)
    np.testing.assert_allclose(net_kw, 2 * BOUGHT - SOLD, atol=1e-9)
    assert scenario.der_kw.any() == has_pv


MAP = "Meter,Load\n0071,Load_1003\n72,load 1003\n73,Load_1004\n74,Load_2010\n"
METERS = {"71": USE / 4, "72": 0.75 * USE, "73": 2 * USE, "99": USE}


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_map_adds_up_meters_and_lists_both_sides(write, is_wide):
    text = long("Time,Meter,kWh,kVARh", *((m, kw / 4, kw / 8) for m, kw in METERS.items()))
    if is_wide:
        headings = (f"{meter} {unit}" for meter in METERS for unit in ("kW", "kvar"))
        values = (kw / part for kw in METERS.values() for part in (1, 2))
        text = table(",".join(["Time", *headings]), *values)
    meters = write(MAP.replace("load 1003", "LOAD_1003"), "map.csv")
    profile = read_profile(write(text), feeder=GRID, meter_map=meters)
    scenario = build_scenario(GRID, profile, Options())
    np.testing.assert_allclose(scenario.load_kw[:2], [USE, 2 * USE], atol=1e-4)
    np.testing.assert_allclose(scenario.load_kvar[:2], [USE / 2, USE], atol=1e-4)
    assert noted(profile, "gives 3 of 4 meters to 2 loads")
    assert noted(profile, "map lacks: 99") and noted(profile, "no readings: 74")
    assert noted(scenario, "other loads' shape: Load_2010")


@pytest.mark.parametrize(
    ("meters", "message"),
    [
        (MAP + "72,Load_1004\n", "map.csv: line 6: meter 72 is mapped to Load_1004, and on line 3"),
        (MAP + "75,Load_9\n", "map.csv: line 6: the feeder has no load called Load_9"),
        ("a,b\n1,2\n", "map.csv: it needs a column headed 'meter'"),
        ("Meter,Load\n1,Load_1003\n", "day.csv: the meter map has none of its meters"),
    ],
    ids=range(4),
)
def test_a_bad_map_is_named_with_its_line(write, meters, message):
    path = write(long("Time,Meter,kW", *METERS.items()))
    with pytest.raises(InputError, match=message):
        read_profile(path, feeder=GRID, meter_map=write(meters, "map.csv"))


@pytest.mark.parametrize("id_", ["4001200.0", "4.0012E+06", "4 001 200", '"4,001,200"', "04001200"])
def test_a_meters_id_as_a_spreadsheet_saves_it(write, id_):
    meters = write(f"Meter;Load\n{id_};Load_1003\n7;Load_1004\n", "map.csv")
    path = write(long("Generated by,the head end\nTime,Meter,kW", (4001200, USE), (7, USE)))
    assert list(read_profile(path, meter_map=meters).load_kw) == ["Load_1003", "Load_1004"]


def test_a_count_of_loads_that_fits_only_in_part_is_asked_about(write):
    grid = feeder({"s1": 3, "s2": 3, "s4": 3}, {})
    path = write(table("Time,Load 1 (kW),Load 2 (kW),Load 3 (kW),Load 4 (kW)", *[USE] * 4))
    with pytest.raises(InputError, match="--layout"):
        read_profile(path, feeder=grid)
