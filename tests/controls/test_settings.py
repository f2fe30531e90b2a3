"""Every kind of control is listed, checked, counted and priced from its one definition."""

import pytest

from dnr_core.controls.kinds import CONTROLS
from dnr_core.controls.levers import Levers
from dnr_core.controls.settings import completed, cost_of, device_settings, moves_between
from dnr_core.errors import InputError
from dnr_core.model.curve import STANDARD_DEFAULT
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options, Prices
from dnr_core.model.plan import Settings, settings_today
from dnr_core.model.results import Moves
from dnr_core.powerflow.circuit import Circuit

OHMS = {"r_ohm": 0.1, "x_ohm": 0.1}
LOCAL = {"control": "local", "reference_pu": 1.013, "bandwidth_pu": 0.02}
FEEDER = Feeder.checked(
    {
        "sources": [{"bus": "a"}],
        "buses": [{"id": name, "kv": 12.47} for name in "abcde"],
        "lines": [
            {"id": "main", "from": "b", "to": "c", "switch": "closed", **OHMS},
            {"id": "tie", "from": "b", "to": "d", "switch": "open", **OHMS},
            {"id": "spur", "from": "c", "to": "d", **OHMS},
        ],
        "regulators": [
            {"id": "head", "from": "a", "to": "b", "control": "remote", "tap": 2},
            {"id": "far", "from": "d", "to": "e", **LOCAL},
        ],
        "loads": [{"id": "town", "bus": "e", "kw": 500, "kvar": 100}],
        "ders": [{"id": "pv", "bus": "e", "kw": 100, "kvar": 44}],
        "capacitors": [{"id": "bank", "bus": "c", "kvar": 300, "steps": 3}],
    }
)
CHANGED = Settings(
    open_switches=("main",),
    taps={"head": -3},
    set_points={"far": 1.025},
    capacitors={"bank": 1},
    curves={"pv": STANDARD_DEFAULT},
)


def test_each_setting_and_each_count_belongs_to_one_control():
    assert sorted(each.field for each in CONTROLS) == sorted(Settings.model_fields)
    assert sorted(each.count_field for each in CONTROLS) == sorted(Moves.model_fields)


def test_operations_are_counted_and_priced_as_by_hand():
    moves = moves_between(FEEDER, settings_today(FEEDER), CHANGED)
    assert moves == Moves(
        switch_operations=2,
        tap_steps=5,
        capacitor_operations=2,
        set_point_changes=1,
        curve_changes=1,
    )
    assert moves == moves_between(FEEDER, CHANGED, settings_today(FEEDER))
    prices = Prices(switch_operation=3, tap_step=0.1, capacitor_operation=0.5)
    assert cost_of(moves, prices) == pytest.approx(2 * 3 + 5 * 0.1 + 2 * 0.5)


def test_settings_are_worded_with_todays_where_none_is_given():
    words = {each.device.id: each.words for each in device_settings(FEEDER, settings_today(FEEDER))}
    assert words == {
        "main": "closed",
        "tie": "open",
        "head": "+2",
        "far": "1.0130 pu (121.6 V)",
        "bank": "3 of 3 steps on",
        "pv": "unity power factor",
    }


def test_a_schedule_lists_set_points_and_capacitors_only_if_it_sets_them():
    today = settings_today(FEEDER)
    assert len(device_settings(FEEDER, today, [today])) == 4
    assert len(device_settings(FEEDER, today, [today, CHANGED])) == 6


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"taps": {"head": 17}}, "regulator 'head'.*from -16 to 16"),
        ({"taps": {"far": 1}}, "no remote regulator named 'far'"),
        ({"set_points": {"head": 1.0}}, "no local regulator named 'head'"),
        ({"capacitors": {"bank": 4}}, "capacitor 'bank'.*at most 3"),
        ({"open_switches": ("spur",)}, "no switch named 'spur'"),
    ],
)
def test_a_setting_that_cannot_be_made_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        completed(FEEDER, CHANGED.changed(**fields))


def test_levers_know_their_kind_and_range_and_give_back_settings():
    levers = Levers(Circuit(FEEDER), Options(plan_set_points=True, plan_capacitors=True))
    found = [(each.control.name, each.low, each.high) for each in levers.each]
    assert found == [("tap", -16, 16), ("capacitor", 0, 3), ("set_point", 228, 252)]
    assert levers.settings(levers.today).set_points == {}  # today's is between two half volts
    moved = levers.settings(levers.today._replace(positions=(-3, 1, 246)))
    assert moved == CHANGED.changed(open_switches=("tie",), curves=settings_today(FEEDER).curves)
