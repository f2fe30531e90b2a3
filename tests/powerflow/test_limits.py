"""What is held to which limit, on feeders small enough to work out by hand."""

import numpy as np
import pytest

from dnr_core import Feeder, Options
from dnr_core.model.as_asked import as_asked
from dnr_core.model.curve import STANDARD_VOLT_VAR
from dnr_core.model.plan import Settings
from dnr_core.model.results import LIMIT_TOLERANCE
from dnr_core.replay.day import replay_settings, snapshot_flow
from dnr_core.replay.playing import circuit_of
from tests.feeders import random_scenario
from tests.replay.test_replay import ring

AT_B_PU = (1 + (1 - 4 * 0.02) ** 0.5) / 2  # of the ring, where v (1 - v) = r p
AMPERES = 1000 / (3**0.5 * 10 * AT_B_PU)


def ring_with(line, **changes):
    lines = [each.changed(rating_kva=None) for each in ring().lines]
    return ring(lines=[lines[0].changed(**line), *lines[1:]], **changes)


@pytest.mark.parametrize(("beyond", "minutes"), [(0.9, 0), (1.1, 60)])
def test_a_limit_is_broken_only_beyond_the_tolerance(beyond, minutes):
    feeder = ring_with({}, voltage_limits_pu=(AT_B_PU + beyond * LIMIT_TOLERANCE, 1.05))
    found = snapshot_flow(feeder).summary
    assert found.violation_minutes == minutes and bool(found.violations) == bool(minutes)


def test_a_service_rating_is_reported_apart_and_hidden_from_the_search():
    feeder = ring_with({"rating_a": 40, "service": True})
    found = snapshot_flow(feeder).summary
    assert (found.overload_minutes, found.service_overload_minutes) == (0, 60)
    assert found.overloaded_lines == found.overloaded_services == ("ab",)
    assert found.operating_limits_held and not found.within_limits
    assert found.most_loaded[0].share == pytest.approx(AMPERES / 40) == found.violations[0].worst
    assert (circuit_of(feeder).gauges.limits(0.95, 1.05).high != 1).all()


def test_the_current_that_trips_a_fuse_is_a_limit():
    fuse = {"id": "f1", "kind": "fuse", "branch": "ab", "phase_a": 50}
    found = snapshot_flow(ring_with({"service": True}, protection=[fuse])).summary
    (violation,) = found.violations
    assert found.overload_minutes == 60 and violation.worst == pytest.approx(AMPERES / 50)
    assert "trips fuse f1" in violation.describe()


def four_wire(house=None, **changes):
    """10 kW on phase A, through 0.2 ohm out and 0.2 ohm back."""
    wires = {"r_matrix_ohm": 0.2 * np.eye(4), "x_matrix_ohm": np.zeros((4, 4))}
    wires = {name: matrix.tolist() for name, matrix in wires.items()}
    street = {"id": "street", "from": "s", "to": "h", "from_nodes": [1, 2, 3, 0]}
    return Feeder.checked(
        {
            "sources": [{"bus": "s"}],
            "buses": [
                {"id": "s", "kv": 0.4, "nodes": [1, 2, 3]},
                {"id": "h", "kv": 0.4, "nodes": [1, 2, 3, 4], **(house or {})},
            ],
            "lines": [street | wires | {"to_nodes": [1, 2, 3, 4]}],
            "loads": [{"id": "h", "bus": "h", "across": [(1, 4)], "kw": 10, "kvar": 0}],
        }
        | changes
    )


HOUSE_PU = (1 + (1 - 4 * 0.4 * 10_000 / (400**2 / 3)) ** 0.5) / 2


@pytest.mark.parametrize("house", [{}, {"neutral": 4}])
def test_voltage_is_measured_to_the_neutral(house):
    assert snapshot_flow(four_wire(house)).summary.v_min_pu == pytest.approx(HOUSE_PU, abs=1e-5)


def test_a_ground_relay_sees_the_sum_of_the_phases():
    relay = {"id": "r", "kind": "relay", "branch": "street", "phase_a": 100, "ground_a": 20}
    lopsided = four_wire(protection=[relay], voltage_limits_pu=(0.8, 1.2))
    (violation,) = snapshot_flow(lopsided).summary.violations
    assert violation.worst == pytest.approx(10_000 / (HOUSE_PU * 400 / 3**0.5) / 20, rel=1e-4)
    even = lopsided.changed(loads=[lopsided.loads[0].changed(across=[(1, 4), (2, 4), (3, 4)])])
    assert snapshot_flow(even).summary.within_limits


def test_the_service_voltage_has_its_own_limits_and_the_same_margin():
    buses = [bus.changed(kv=0.4) if bus.id == "c" else bus for bus in ring().buses]
    feeder = as_asked(ring(kw=1500, buses=buses), Options(voltage_standard="ansi-a"))
    found = snapshot_flow(feeder).summary
    assert 0.95 < found.v_min_pu < 0.975 and found.buses_out_of_limits == ("b",)
    assert circuit_of(feeder).gauges.limits(0.985, 1.04).low[2:4] == pytest.approx([0.985, 0.96])


def test_volt_watt_stays_under_a_planned_curve_and_its_cut_is_counted():
    mode = {"kind": "power-factor", "volt_watt": [(0.5, 0.25), (1.5, 0.25)]}
    day = random_scenario(ring(ders=[ring().ders[0].changed(mode=mode)]), steps=12)
    settings = Settings(open_switches=["ac"], curves={"pv": STANDARD_VOLT_VAR})
    found, cut_kw = replay_settings(day, settings), np.maximum(day.der_kw[0] - 25, 0)
    assert cut_kw.any() and found.curtailed_kw == pytest.approx(cut_kw, abs=1e-3)
    assert found.summary.curtailed_kwh == pytest.approx(cut_kw @ day.step_minutes / 60, rel=1e-4)


def test_loads_that_turn_into_impedances_are_solved_in_any_sag():
    load = ring().loads[0].changed(kw=200_000, range_pu=(0.95, 1.05), low_pu=0.5)
    found = snapshot_flow(ring(loads=[load], ders=[])).summary
    assert found.v_min_pu == pytest.approx(0.5 / (0.5 + 2), abs=1e-4)  # a divider of 2 and 0.5 ohm


def test_a_regulator_tapped_on_its_from_side_divides():
    unit = ring().regulators[0].changed(winding=1, tap=16)
    found = snapshot_flow(ring(kw=0.001, regulators=[unit]))
    assert found.voltage_pu[1, 0] == pytest.approx(1 / 1.1, abs=1e-6)
