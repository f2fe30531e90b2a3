from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile
from dnr_core.readers.profiles import read_profile
from dnr_core.scenarios.build import build_scenario
from dnr_core.scenarios.by_home import draw_homes
from tests.readers.profiles.files import moments, noted, solar_kw

TIMES, MINUTES = np.array(moments(60), dtype="datetime64[s]"), np.full(24, 60.0)
SUN = solar_kw(60) / 5
SHAPE = np.linspace(0.5, 1, 24)


def feeder(loads=None, ders=None, **changes):
    """Loads and DERs are given as id: kW, and `changes` as id: fields."""
    loads = {"a": 100, "b": 300} if loads is None else loads
    ders = {"pv-1": 200, "pv-2": 50} if ders is None else ders
    elements = {
        kind: [
            {"id": id_, "bus": "0", "kw": kw, "kvar": abs(kw) / 2 or 7, **changes.get(id_, {})}
            for id_, kw in sizes.items()
        ]
        for kind, sizes in (("loads", loads), ("ders", ders))
    }
    return Feeder.checked({"sources": [{"bus": "0"}], "buses": [{"id": "0", "kv": 11}], **elements})


def homes(count=40, solar=10, seed=0):
    random = np.random.default_rng(seed)
    load_kw = {f"h{n}": random.uniform(0.2, 3, 24) for n in range(count)}
    arrays_kw = {f"h{n}": SUN * random.uniform(2, 6, 24) for n in range(solar)}
    return Profile("homes.csv", "home", TIMES, MINUTES, load_kw, arrays_kw)


def columns(**more):
    load_kw = {"a": 100 * SHAPE, "b": 150 * SHAPE, "pv-1": 180 * SUN, "pv-2": 25 * SUN, **more}
    given_kw = {name: kw for name, kw in load_kw.items() if kw is not None}
    return Profile("columns.csv", "element", TIMES, MINUTES, given_kw)


def test_no_profile_is_nominal_load():
    scenario = build_scenario(feeder(), None, Options(voltage_limits_pu=(0.9, 1.1)))
    assert scenario.load_kw.tolist() == [[100], [300]] and not scenario.der_kw.any()
    assert scenario.feeder.voltage_limits_pu == (0.9, 1.1)


@given(st.integers(0, 999), st.floats(0.1, 2), st.integers(1, 60))
def test_the_peak_is_the_chosen_share_and_ders_reach_their_ratings(seed, share, count):
    grid = feeder({"a": 100, "b": 300, "none": 0, "negative": -40})
    scenario = build_scenario(grid, homes(count, 1), Options(seed=seed, peak_load_share=share))
    assert scenario.load_kw.sum(axis=0).max() == pytest.approx(share * 400 - 40)
    assert scenario.load_kw[1].sum() == pytest.approx(3 * scenario.load_kw[0].sum())
    np.testing.assert_allclose(scenario.load_kvar[:2], scenario.load_kw[:2] / 2)
    assert not scenario.load_kw[2].any() and (scenario.load_kw[3] == -40).all()
    assert scenario.der_kw.max(axis=1).tolist() == [200, 50]


def test_one_home_gives_its_own_shapes():
    profile = homes(1, 1)
    scenario = build_scenario(feeder(), profile, Options())
    use, sun = profile.load_kw["h0"], profile.solar_kw["h0"]
    np.testing.assert_allclose(scenario.load_kw[0], 100 * use / use.max())
    np.testing.assert_allclose(scenario.der_kw[1], 50 * sun / sun.max())


def test_draws_are_even_and_follow_the_seed():
    loads, names = [str(n) for n in range(400)], [str(n) for n in range(25)]
    drawn = draw_homes(loads, names, 25, seed=0)
    assert (drawn.sum(axis=1) == 25).all() and len(np.unique(drawn, axis=0)) == 400
    assert drawn.sum(axis=0).std() < 30  # a fair draw gives 20
    assert (drawn != draw_homes(loads, names, 25, seed=1)).any()
    # Without one home, the others keep what they had.
    assert (draw_homes(loads, names[1:], 25, seed=0) >= drawn[:, 1:]).all()


def test_adding_a_der_moves_nothing_else():
    before = build_scenario(feeder(), homes(), Options())
    after = build_scenario(feeder(ders={"new": 9, "pv-1": 200, "pv-2": 50}), homes(), Options())
    np.testing.assert_array_equal(after.load_kw, before.load_kw)
    np.testing.assert_array_equal(after.der_kw[1:], before.der_kw)


@pytest.mark.parametrize("profile", [homes(), columns(b=None)])
def test_constant_loads_stay(profile):
    scenario = build_scenario(
        feeder({"a": 100, "b": -30}, b={"constant": True}), profile, Options()
    )
    assert (scenario.load_kw[1] == -30).all() and (scenario.load_kvar[1] == 15).all()
    assert scenario.load_kw[0].max() == pytest.approx(100)


@pytest.mark.parametrize("profile", [homes(), columns(), columns(**{"pv-2": None})])
@pytest.mark.parametrize("share", [0, 0.3, 2])
def test_solar_share_is_met_and_building_again_changes_nothing(profile, share):
    options = Options(solar_share=share)
    scenario = build_scenario(feeder(), profile, options)
    assert scenario.der_kw.sum() == pytest.approx(share * scenario.load_kw.sum())
    for der, output_kw in zip(scenario.feeder.ders, scenario.der_kw, strict=True):
        assert output_kw.max() <= der.kw and der.kvar == pytest.approx(der.kw / 2)
    again = build_scenario(scenario.feeder, profile, options)
    assert (again.feeder, again.notes) == (scenario.feeder, scenario.notes)
    np.testing.assert_array_equal(again.der_kw, scenario.der_kw)


@pytest.mark.parametrize(
    ("grid", "profile", "note"),
    [
        (feeder(), homes(solar=0), "no solar, so the PVs produce nothing"),
        (feeder(), homes(count=0), "loads stay at 100 % of nominal"),
        (feeder(ders={}), homes(), "there is no PV"),
        (feeder(loads={}), homes(), "there is no load"),
        (feeder(ders={}), columns(), "not used: pv-1, pv-2"),
        (feeder(loads={}), columns(), "not used: a, b"),
        (feeder({}, {}), columns(), "not used"),
    ],
)
def test_what_is_lacking_is_told(grid, profile, note):
    scenario = build_scenario(grid, profile, Options(solar_share=0.5))
    assert noted(scenario, note) and np.isfinite(scenario.load_kw).all()
    assert scenario.load_kvar.shape == (len(grid.loads), 24)
    assert scenario.der_kw.shape == (len(grid.ders), 24)


def test_a_day_with_no_use_is_refused():
    with pytest.raises(InputError, match="no energy is used"):
        build_scenario(feeder(), replace(homes(), load_kw={"h0": np.zeros(24)}), Options())


@pytest.mark.parametrize("base", [homes(), columns()])
def test_a_reference_day_fixes_the_scale(base):
    options = Options(solar_share=0.5)
    load_kw, arrays_kw = (
        {name: kw / 2 for name, kw in series.items()} for series in (base.load_kw, base.solar_kw)
    )
    half = replace(base, load_kw=load_kw, solar_kw=arrays_kw, reference=base)
    full, light = (build_scenario(feeder(), day, options) for day in (base, half))
    assert light.feeder == full.feeder
    np.testing.assert_allclose(light.load_kw, full.load_kw / 2)
    np.testing.assert_allclose(light.der_kw, full.der_kw / 2)


def test_homes_absent_beside_the_reference():
    scenario = build_scenario(feeder(), replace(homes(38, 9, seed=1), reference=homes()), Options())
    assert noted(scenario, "follow the mean: h38, h39")
    assert (scenario.der_kw <= [[200], [50]]).all() and scenario.load_kw.min() > 0


def test_columns_are_used_as_they_are():
    scenario = build_scenario(feeder({"a": 100, "b": 0}), columns(), Options())
    np.testing.assert_array_equal(scenario.load_kw, [100 * SHAPE, 150 * SHAPE])
    np.testing.assert_array_equal(scenario.load_kvar, [50 * SHAPE, np.full(24, 7)])
    np.testing.assert_array_equal(scenario.der_kw, [180 * SUN, 25 * SUN])
    assert scenario.notes == (
        "Matched by name: 4 of the profile's 4 series, to 2 of 2 loads and 2 of 2 DERs.",
    )


def test_elements_with_no_column_follow_the_others():
    grid = feeder({"a": 100, "b": 300, "c": 40}, {"pv-1": 200, "pv-2": 50, "new": 10})
    scenario = build_scenario(grid, columns(), Options())
    np.testing.assert_allclose(scenario.load_kw[2], 40 * 250 / 400 * SHAPE)
    np.testing.assert_allclose(scenario.der_kw[2], 10 * 0.7 * SUN)
    assert noted(scenario, "shape: c.") and noted(scenario, "solar: new.")


def test_output_beyond_zero_or_the_rating_is_kept_and_noted():
    scenario = build_scenario(feeder(), columns(**{"pv-2": 80 * SUN - 0.1}), Options())
    assert (scenario.der_kw[1].min(), scenario.der_kw[1].max()) == pytest.approx((-0.1, 79.9))
    assert noted(scenario, "rating is used as given: pv-2") and noted(scenario, "a draw: pv-2")
    with pytest.raises(InputError, match="must be positive"):
        build_scenario(feeder(), columns(**{"pv-2": -20 * SUN}), Options())


def test_an_edit_scales_its_column():
    scenario = build_scenario(feeder(a={"profile_scale": 2}), columns(), Options())
    np.testing.assert_array_equal(scenario.load_kw[0], 200 * SHAPE)


def test_ids_match_in_other_spellings_but_not_other_numbers():
    grid = feeder({"A": 1, "B": 1, "12-3": 1}, {"PV_1": 200, "pv 2": 50})
    scenario = build_scenario(grid, columns(**{"1-23": SHAPE}), Options())
    assert scenario.notes[1:] == (
        "Columns that name no load or DER are not used: 1-23.",
        "Loads with no column follow the other loads' shape: 12-3.",
    )


def test_another_feeders_profile_is_refused():
    with pytest.raises(InputError, match=r"columns\.csv: 3 of its 4 columns.*another feeder"):
        build_scenario(feeder({"a": 1, "x": 1}, {}), columns(), Options())


def test_the_feeder_settles_columns_named_like_a_meters(tmp_path):
    path = tmp_path / "day.csv"
    path.write_text("time,load,pv\n2018-06-14 12:00,80,30\n")
    grid = feeder({"load": 100}, {"pv": 50})
    scenario = build_scenario(grid, read_profile(path, feeder=grid), Options())
    assert (scenario.load_kw.item(), scenario.der_kw.item()) == (80, 30)
