"""Parts with no supply: the flow equals that of the feeder without them, and their load is told."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core import Feeder, InputError
from dnr_core.model.as_asked import with_in_service
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.plan import Settings
from dnr_core.model.positions import bus_positions
from dnr_core.replay.day import node_voltages_pu, replay_baseline, replay_settings, snapshot_flow
from dnr_core.topology.walks import feeding
from tests.feeders import random_scenario, varied_feeder
from tests.replay.test_replay import ring
from tests.unbalanced import unbalanced_feeder


def lit_part(feeder):
    lit = {*feeding(feeder), *(source.bus for source in feeder.sources)}
    kept = {
        table: [
            each
            for each in getattr(feeder, table)
            if lit >= set(getattr(each, "buses", None) or [getattr(each, "bus", each.id)])
            and getattr(each, "in_service", True)
        ]
        for table in ("buses", "lines", "transformers", "regulators", "loads", "ders", "capacitors")
    }
    return feeder.changed(**kept)


@given(st.integers(0, 10_000), st.booleans())
def test_a_line_that_is_out_leaves_the_rest_as_if_its_part_were_not_there(seed, with_phases):
    whole = (
        unbalanced_feeder(seed, "local", capacitor=True, pvs=3)
        if with_phases
        else varied_feeder(seed, local=1, buses=9)
    )
    feeder = with_in_service(whole, [whole.lines[seed % len(whole.lines)].id], False)
    rest = lit_part(feeder)
    ours, theirs = snapshot_flow(feeder).summary, snapshot_flow(rest).summary
    for name in ("loss_kwh", "source_kwh", "served_kwh", "v_min_pu", "v_max_pu"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-4, abs=2e-3)
    dropped = [load for load in feeder.loads if load not in rest.loads and load.kw > 0]
    assert ours.unserved_kwh == pytest.approx(sum(load.kw for load in dropped))
    assert set(ours.unserved_buses) == {load.bus for load in dropped}
    assert not (dropped and ours.within_limits)
    assert np.isfinite(bus_positions(feeder)).all()


def test_a_dark_bus_has_no_voltage_and_its_pv_gives_nothing():
    feeder = with_in_service(ring(kw=100), ["ab"], False)
    day = random_scenario(feeder)
    found = replay_baseline(day)
    assert found.dark[:, 0].tolist() == [False, False, True, True]
    assert np.isnan(found.voltage_pu[2:]).all() and np.isfinite(found.voltage_pu[:2]).all()
    assert found.unserved_kw == pytest.approx(day.load_kw[0])
    assert found.summary.source_kwh == pytest.approx(0, abs=1e-3)
    assert found.summary.curtailed_kwh == 0 and found.summary.operating_limits_held
    assert node_voltages_pu(feeder)["b.1"] == 0


def test_settings_may_restore_a_dark_part_but_never_darken_one():
    feeder = with_in_service(ring(kw=100), ["ab"], False)
    restored = replay_settings(random_scenario(feeder), Settings(open_switches=()))
    assert restored.summary.unserved_kwh == 0
    with pytest.raises(InputError, match="islanded"):
        replay_settings(random_scenario(ring()), Settings(open_switches=("ab", "ac")))


def one_phase_open(load):
    feeder = unbalanced_feeder(0, pvs=0)
    matrix = [[0.3, 0.1], [0.1, 0.3]]
    spur = {"id": "spur", "from": "a", "to": "f", "from_nodes": [1, 3]}
    return feeder.changed(
        buses=[*feeder.buses, {"id": "f", "kv": 4.157, "nodes": [1, 2, 3], "cut_off": True}],
        lines=[*feeder.lines, spur | {"r_matrix_ohm": matrix, "x_matrix_ohm": matrix}],
        loads=[{"id": "f", "bus": "f", "kw": 90, "kvar": 0, "range_pu": (0.95, 1.05)} | load],
    )


def test_only_the_leg_on_a_dark_phase_is_unserved():
    found = snapshot_flow(one_phase_open({})).summary
    assert (found.unserved_kwh, found.served_kwh) == pytest.approx((30, 60))
    assert found.operating_limits_held


def test_a_delta_load_feeds_an_open_phase_back_to_half_its_voltage():
    feeder = one_phase_open({"across": [(1, 2), (2, 3), (3, 1)], "low_pu": 0.5})
    found = snapshot_flow(feeder).summary
    assert found.unserved_kwh == 0 and found.v_min_pu == pytest.approx(0.5, abs=0.01)


def test_a_bus_that_nothing_could_feed_is_refused_unless_that_is_known():
    fields = dict(ring())
    with pytest.raises(InputError, match="bus 'z': it is islanded"):
        Feeder.checked(fields | {"buses": [*fields["buses"], {"id": "z", "kv": 10}]})
    known = ring(buses=[*fields["buses"], {"id": "z", "kv": 10, "cut_off": True}])
    assert Connectivity(known).dark_buses(known.open_today) == {"z"}
    assert snapshot_flow(known).summary.loss_kwh == pytest.approx(snapshot_flow(ring()).loss_kw[0])
