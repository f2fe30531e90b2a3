from dnr_core import Options
from dnr_core.model.plan import ScheduledSettings
from dnr_core.replay.switching import switching_order
from tests.feeders import random_scenario
from tests.replay.test_replay import ring
from tests.search.planning import plan_day

ALL_DAY = {"start": "2021-06-14T00:00", "end": "2021-06-15T00:00"}


def test_a_tie_across_a_phase_shift_is_never_closed_onto_a_live_line():
    feeder = ring(kw=100)
    shifted = [line.changed(shift_deg=30) if line.id == "ab" else line for line in feeder.lines]
    periods = [ScheduledSettings(open_switches=["bc"], **ALL_DAY)]
    first, second = switching_order(random_scenario(feeder.changed(lines=shifted)), periods)
    assert [(each.action, each.switch) for each in (first, second)] == [
        ("open", "bc"),
        ("close", "ac"),
    ]
    assert "30° apart" in first.warning
    assert switching_order(random_scenario(feeder), periods)[0].action == "close"


def test_a_feeder_that_is_meshed_today_is_opened():
    feeder = ring(kw=500)
    meshed = feeder.changed(lines=[line.changed(switch="closed") for line in feeder.lines])
    plan = plan_day(random_scenario(meshed), Options(periods=1))
    (step,) = plan.switching
    assert (step.action, (step.switch,)) == ("open", plan.periods[0].open_switches)
    assert plan.status == "feasible"


def test_a_schedule_that_repeats_ends_with_the_move_back():
    periods = [
        ScheduledSettings(open_switches=["ac"], **ALL_DAY),
        ScheduledSettings(open_switches=["bc"], **ALL_DAY | {"start": "2021-06-14T12:00"}),
    ]
    steps = switching_order(random_scenario(ring(kw=100)), periods, repeats=True)
    assert [(each.time.day, each.action, each.switch) for each in steps[2:]] == [
        (15, "close", "bc"),
        (15, "open", "ac"),
    ]
