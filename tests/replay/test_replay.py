from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from dnr_core import Curve, Feeder, InputError, Options, Plan, ScheduledSettings
from dnr_core.model.plan import Settings
from dnr_core.replay.day import (
    replay,
    replay_baseline,
    replay_plan_day,
    replay_settings,
    snapshot_flow,
)
from dnr_core.replay.playing import Schedule, play
from tests.feeders import random_scenario
from tests.search.planning import plan_day
from tests.unbalanced import random_days, unbalanced_feeder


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


def test_the_totals_of_many_days_are_those_of_their_steps():
    feeder = unbalanced_feeder(2, "local", pvs=2, unbalance_limit_percent=0.5)
    feeder = feeder.changed(lines=[line.changed(rating_a=150) for line in feeder.lines])
    days = random_days(feeder, 11, steps=12)
    played = play(Schedule.all_day(feeder), days)
    apart = [
        replay_baseline(day, its.start_state) for day, its in zip(days, played.days, strict=True)
    ]
    found, source_kw = played.summary, np.concatenate([each.source_kw for each in apart])
    assert found.peak_kw == pytest.approx(source_kw.max(), rel=1e-5)
    assert found.peak_time == np.concatenate([day.times for day in days])[source_kw.argmax()].item()
    curve_kw = np.array(found.load_duration_kw)
    assert curve_kw[[0, -1]] == pytest.approx([source_kw.max(), source_kw.min()], abs=0.1)
    assert np.mean(source_kw > curve_kw[25] + 0.1) == pytest.approx(0.25, abs=0.01)
    taps = np.hstack([[[0], [0]], *(each.taps for each in apart)])
    assert list(found.local_tap_steps.values()) == np.abs(np.diff(taps)).sum(axis=1).tolist()
    highest = max(each.lead_loading.max() for each in apart)
    assert found.most_loaded[0].share == pytest.approx(highest, rel=1e-4)
    assert found.unbalance_minutes > 0 and found.local_tap_changes > 0
    for ours, theirs in zip(played.days, apart, strict=True):
        for name, value in dict(ours).items():
            assert value == pytest.approx(getattr(theirs.summary, name, value), rel=1e-4), name


def test_an_older_plan_replays_with_the_tolerance_that_it_was_counted_with():
    day = random_scenario(ring(kw=500))
    lowest_pu = replay_baseline(day).summary.v_min_pu
    day = replace(day, feeder=day.feeder.changed(voltage_limits_pu=(lowest_pu + 1e-4, 1.05)))
    plan = plan_day(day, Options(periods=1))
    stored = plan.model_dump(mode="json", exclude={"tolerance_pu", "version"}) | {"format": 2}
    older = Plan.checked(stored)
    assert (older.version, older.tolerance_pu) == ("0.1.0", 1e-6)
    assert replay_plan_day(plan, day, baseline=True).summary.violation_minutes == 0
    assert replay_plan_day(older, day, baseline=True).summary.violation_minutes > 0
