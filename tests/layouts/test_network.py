import numpy as np
import pytest

from dnr_core.model.feeder import Feeder
from layouts.network.drawing import draw
from layouts.network.frames import voltage_levels
from layouts.network.scene import Scene
from layouts.network.search import matches
from layouts.series import MOST_POINTS, kept_steps
from tests.feeders import varied_feeder


@pytest.mark.parametrize("seed", range(12))
def test_every_element_is_drawn_and_can_be_found(seed):
    feeder = varied_feeder(seed)
    data = [element["data"] for element in draw(feeder).elements]
    nodes = [each["id"] for each in data if "symbol" in each]
    ends = {each[end] for each in data if "source" in each for end in ("source", "target")}
    assert sorted(nodes) == sorted(ends)
    parts = (feeder.buses, feeder.lines, feeder.regulators, feeder.ders, feeder.capacitors)
    drawn = {(each["kind"], each["name"]) for each in data}
    assert len(drawn) == sum(map(len, parts))
    for kind, name in drawn:
        assert f"{kind}:{name}" in [each["value"] for each in matches(feeder, name.upper())[:3]]


def test_a_feeder_of_one_bus_is_drawn():
    der = {"id": "pv", "bus": "a", "kw": 1, "kvar": 0}
    feeder = {"sources": [{"bus": "a"}], "buses": [{"id": "a", "kv": 11}], "ders": [der]}
    assert len(draw(Feeder.checked(feeder)).elements) == 3


def test_a_feeder_with_no_power_flow_solution_has_no_moment():
    feeder = varied_feeder(0)
    heavy = feeder.changed(loads=[load.changed(kw=1e7, zip=(0, 0, 1)) for load in feeder.loads])
    assert Scene(feeder, None).moment()
    assert Scene(heavy, None).moment() is None


def test_only_buses_out_of_limits_get_the_outer_colours():
    voltage_pu = np.array([0.9699, 0.97, 1.0, 1.03, 1.0301])
    assert voltage_levels(voltage_pu, (0.97, 1.03)).tolist() == [0, 1, 4, 7, 8]


def test_thinning_a_fine_profile_keeps_a_spike_of_one_second():
    values = np.random.default_rng(0).random(86_400)
    values[[12_345, 70_001]] = 9, -9
    kept = kept_steps(values)
    assert len(kept) <= MOST_POINTS
    assert {12_345, 70_001} <= set(kept)
