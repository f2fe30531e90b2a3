from itertools import combinations

from hypothesis import given
from hypothesis import strategies as st

from dnr_core import InputError, Options
from dnr_core.model.as_asked import with_in_service
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.plan import ScheduledSettings
from dnr_core.replay.day import replay
from dnr_core.replay.switching import switching_order
from tests.feeders import random_scenario, varied_feeder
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


def test_a_schedule_ends_with_the_move_back():
    periods = [
        ScheduledSettings(open_switches=["ac"], **ALL_DAY),
        ScheduledSettings(open_switches=["bc"], **ALL_DAY | {"start": "2021-06-14T12:00"}),
    ]
    steps = switching_order(random_scenario(ring(kw=100)), periods)
    assert [(each.time.day, each.action, each.switch) for each in steps[2:]] == [
        (15, "close", "bc"),
        (15, "open", "ac"),
    ]


def test_the_steps_are_as_many_as_the_operations_counted():
    periods = [
        ScheduledSettings(open_switches=[name], **ALL_DAY | {"start": f"2021-06-14T{hour}:00"})
        for name, hour in (("ab", "00"), ("bc", "06"), ("ac", "12"))
    ]
    day = random_scenario(ring(kw=100))
    steps, counted = switching_order(day, periods), replay(day, periods).summary
    once = sum(step.once for step in steps)
    assert (once, len(steps) - once) == (2, 6)
    assert (counted.setup_moves.switch_operations, counted.daily_moves.switch_operations) == (2, 6)


@given(st.integers(0, 10_000))
def test_an_outage_is_isolated_first_and_no_step_drops_a_customer(seed):
    whole = varied_feeder(seed, buses=8)
    out = whole.lines[seed % len(whole.lines)].id
    feeder = with_in_service(whole, [out], False)
    links, today, targets = Connectivity(feeder), feeder.open_today, []
    operable = [line.id for line in feeder.switches if line.operable]
    for moved in (each for count in range(4) for each in combinations(operable, count)):
        try:
            links.check_radial(today ^ set(moved))
        except InputError:
            continue
        targets.append(today ^ set(moved))
    target = targets[seed % len(targets)]
    periods = [ScheduledSettings(open_switches=target, **ALL_DAY)]
    first, *steps = switching_order(random_scenario(feeder), periods, isolate=[out])
    assert (first.action, first.switch) == ("isolate", out) and len(steps) == len(today ^ target)
    opened = today
    for step in steps:
        assert (step.switch in opened) == (step.action == "close")
        before, opened = links.unfed_nodes(opened), opened ^ {step.switch}
        assert links.unfed_nodes(opened) <= before or step.warning
    assert opened == target
