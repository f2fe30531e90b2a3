from datetime import datetime

import pytest

from dnr_core import Curve, Feeder, InputError, ScheduledSettings
from dnr_core.model.plan import Settings
from dnr_core.replay.day import replay, replay_settings, snapshot_flow
from tests.feeders import random_scenario


def ring(kw=1000, **changes):
    """s -reg- a - b - c, with a tie from a to c."""
    ends = {"ab": "closed", "bc": "closed", "ac": "open"}
    return Feeder.checked(
        {
            "sources": [{"bus": "s"}],
            "buses": [{"id": name, "kv": 10} for name in "sabc"],
            "lines": [
                {
                    "id": name,
                    "from": name[0],
                    "to": name[1],
                    "r_ohm": 2,
                    "x_ohm": 0,
                    "switch": state,
                    "rating_kva": 900,
                }
                for name, state in ends.items()
            ],
            "regulators": [{"id": "reg", "from": "s", "to": "a", "control": "remote"}],
            "loads": [{"id": "load", "bus": "b", "kw": kw, "kvar": 0}],
            "ders": [{"id": "pv", "bus": "c", "kw": 100, "kvar": 44}],
        }
        | changes
    )


def test_one_resistive_line_matches_the_closed_form():
    flow = snapshot_flow(ring())
    voltage = (1 + (1 - 4 * 0.02) ** 0.5) / 2  # v (1 - v) = r p
    assert flow.summary.v_min_pu == pytest.approx(voltage, abs=1e-9)
    assert flow.loss_kw[0] == pytest.approx(20 / voltage**2)
    assert flow.summary.overloaded_lines == ("ab",)
    assert flow.summary.overload_minutes == 60


def test_changes_are_counted_between_periods():
    deep = {"pv": Curve(p1=0.5, p2=1)}
    entries = [(0, "bc", 0, {}), (6, "ab", 3, deep), (12, "ab", 1, deep), (18, "ac", 1, {})]
    schedule = [
        ScheduledSettings(
            start=datetime(2020, 1, 1, hour),
            end=datetime(2020, 1, 2),
            open_switches=[opened],
            taps={"reg": tap},
            curves=curves,
        )
        for hour, opened, tap, curves in entries
    ]
    played = replay(random_scenario(ring(), steps=8), schedule)
    summary = played.summary
    assert played.period_of_step.tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    assert (summary.setup_switch_operations, summary.switch_operations) == (2, 4)
    assert (summary.tap_changes, summary.curve_changes) == (5, 2)
    assert played.flow_kw[1, 2] < 0  # b is fed from c, against the line's direction


def test_a_band_narrower_than_a_tap_does_not_hunt():
    narrow = {
        "id": "reg",
        "from": "s",
        "to": "a",
        "control": "local",
        "reference_pu": 1.0155,
        "bandwidth_pu": 0.001,
    }
    assert snapshot_flow(ring(regulators=[narrow])).taps[0, 0] in (2, 3)


def test_too_much_load_is_told_as_such():
    with pytest.raises(InputError, match="more than the feeder can carry"):
        snapshot_flow(ring(kw=13_000))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (Settings(open_switches=()), "meshed"),
        (Settings(open_switches=("ab", "ac")), "islanded"),
        (Settings(open_switches=("zz",)), "no switch named 'zz'"),
        (Settings(open_switches=("ac",), taps={"r": 1}), "no remote regulator named 'r'"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        replay_settings(random_scenario(ring()), settings)
