"""Edits, growth and kinds of generator, under every kind of profile."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnr_core.model import edits
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile
from dnr_core.readers.profiles.stored import profile_from_json, profile_to_json
from dnr_core.scenarios.build import build_scenario
from tests.readers.profiles.files import noted
from tests.scenarios.test_build import MINUTES, SHAPE, SUN, TIMES, columns, feeder, homes


def head(solar_kw=None, size=380, **fields):
    solar = {} if solar_kw is None else {"head": solar_kw}
    return Profile("head.csv", "feeder", TIMES, MINUTES, {"head": size * SHAPE}, solar, **fields)


SHAPES = {"a": SHAPE, "b": SHAPE, "pv-1": SUN, "pv-2": SUN}
PROFILES = {
    "none": None,
    "one home": homes(1, 1),
    "homes without solar": homes(1, 0),
    "elements": columns(),
    "some elements": columns(b=None, **{"pv-2": None}),
    "elements without solar": columns(**{"pv-1": None, "pv-2": None}),
    "elements in per unit": replace(columns(**SHAPES), per_unit=frozenset(SHAPES)),
    "head": head(),
    "head with its kvar": head(load_kvar={"head": 90 * SHAPE}),
    "head with its solar": head(220 * SUN),
    "head with a shape of solar": head(4 * SUN),
    "head in per unit": head(SUN, size=1, per_unit=frozenset({"head"})),
}
under_every_profile = pytest.mark.parametrize("profile", PROFILES.values(), ids=PROFILES)


def energies(grid, profile, **options):
    scenario = build_scenario(grid, profile, Options(**options))
    elements, kwh = (*grid.loads, *grid.ders), [*scenario.load_kw, *scenario.der_kw]
    return {each.id: kw.sum() for each, kw in zip(elements, kwh, strict=True)}, scenario


@under_every_profile
@settings(max_examples=4, deadline=None, derandomize=True)
@given(factor=st.floats(0.2, 3).filter(lambda factor: abs(factor - 1) > 0.01))
def test_each_edit_changes_its_own_energy_and_no_other_or_says_why_not(profile, factor):
    grid = feeder()
    before, day = energies(grid, profile)
    scaled = {
        edits.scale_load(grid, factor): {"a": factor, "b": factor},
        edits.set_load(grid, "a", 100 * factor): {"a": factor},
        edits.resize_pv(grid, "pv-1", 200 * factor): {"pv-1": factor},
        edits.remove_pv(grid, "pv-2"): {},
        edits.add_pv(grid, "0", 70 * factor): {},
        edits.add_capacitor(grid, "0", 50 * factor): {},
    }
    for edited, factors in scaled.items():
        after, scenario = energies(edited, profile)
        for id_ in before.keys() & after.keys():
            assert after[id_] == pytest.approx(before[id_] * factors.get(id_, 1)), edited.notes
        kvar = day.load_kvar * [[factors.get(id_, 1)] for id_ in "ab"]
        np.testing.assert_allclose(scenario.load_kvar, kvar)
        if "pv-0" in after and before["pv-1"]:
            assert 0.4 < after["pv-0"] / (70 * factor * SUN.sum()) <= 1.001
        elif "pv-0" in after:
            assert noted(scenario, "produce nothing")
    assert before["a"] > 0


@under_every_profile
def test_growth_applies_to_all_that_consumes(profile):
    grid = feeder({"a": 100, "b": 300, "array": -30})
    before, day = energies(grid, profile)
    after, grown = energies(grid, profile, load_growth=0.03, growth_years=10)
    assert after == pytest.approx(before | {id_: before[id_] * 1.03**10 for id_ in "ab"})
    np.testing.assert_allclose(grown.load_kvar[:2], day.load_kvar[:2] * 1.03**10)


@under_every_profile
@pytest.mark.parametrize("solar_share", [None, 0, 0.5])
def test_other_generators_follow_neither_the_sun_nor_the_homes(profile, solar_share):
    grid = feeder(
        {"a": 100, "b": 300, "array": -30},
        {"pv-1": 200, "pv-2": 50, "wind": 90, "battery": 40},
        wind={"kind": "wind", "snapshot_kw": 60},
        battery={"kind": "storage", "snapshot_kw": 40},
    )
    scenario = build_scenario(grid, profile, Options(solar_share=solar_share))
    assert (scenario.der_kw[2] == 60).all() and (scenario.load_kw[2] == -30).all()
    assert scenario.feeder.ders[2:] == grid.ders[2:]
    if profile:
        assert not scenario.der_kw[3].any() and noted(scenario, "stands idle: battery")
        assert noted(scenario, "all day: wind (60 kW)") and noted(scenario, "all day: array")
    if solar_share and scenario.der_kw[0].any():
        assert scenario.der_kw[:2].sum() == pytest.approx(0.5 * scenario.load_kw[:2].sum())


def test_a_generator_follows_its_column_and_no_pv_follows_the_generator():
    grid = feeder(ders={"wind": 90, "roof": 50}, wind={"kind": "wind"})
    profile = replace(columns(**{"pv-1": None, "pv-2": None}), solar_kw={"wind": 80 * SHAPE})
    scenario = build_scenario(grid, profile, Options(solar_share=0.5))
    np.testing.assert_array_equal(scenario.der_kw, [80 * SHAPE, 0 * SHAPE])


def test_the_heads_measurement_is_net_of_a_steady_generator():
    grid = feeder(ders={"mill": 90}, mill={"kind": "hydro", "snapshot_kw": 60})
    scenario = build_scenario(grid, head(), Options())
    np.testing.assert_allclose(scenario.load_kw.sum(axis=0) - scenario.der_kw[0], 380 * SHAPE)


def test_the_dealing_has_a_seed_of_its_own():
    def dealt(**seeds):
        return build_scenario(feeder(), homes(), Options(**seeds)).load_kw

    np.testing.assert_array_equal(dealt(seed=3), dealt(seed=8, dealing_seed=3))
    assert (dealt(seed=3) != dealt(seed=3, dealing_seed=4)).any()


def test_a_day_of_an_earlier_release_is_placed_as_its_plan_was_made():
    stored = profile_from_json(profile_to_json(head()) | {"format": 2})
    scenario = build_scenario(edits.scale_load(feeder(), 1.5), stored, Options())
    np.testing.assert_allclose(scenario.load_kw.sum(axis=0), 380 * SHAPE)
    assert profile_to_json(stored)["format"] == 2
