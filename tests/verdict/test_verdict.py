from datetime import date, datetime, timedelta
from types import SimpleNamespace

import pytest

from dnr_core.exports.feeder_file import template_feeder
from dnr_core.model.curve import STANDARD_VOLT_VAR
from dnr_core.model.options import Options, Prices
from dnr_core.model.plan import Margin, Period, Plan, settings_today
from dnr_core.model.results import DayFigures, DayResult, Moves, ReplaySummary, Unseen
from dnr_core.verdict import verdict
from dnr_core.verdict.advice import rounded

MIDNIGHT = datetime(2016, 5, 2)
FEEDER = template_feeder()
PRICES = Prices(energy_per_kwh=0.2, switch_operation=3, tap_step=0.1, capacitor_operation=0.5)
SWAP = {"open_switches": ("B-D",)}


def summary(loss_kwh, minutes=0, **fields):
    zeros = ("overload_minutes", "switch_operations", "tap_changes", "curve_changes")
    values = dict.fromkeys((*zeros, "local_tap_changes", "setup_switch_operations"), 0)
    values |= {"v_min_pu": 0.97, "v_max_pu": 1.06 if minutes else 1.04, "overloaded_lines": ()}
    values |= {"buses_out_of_limits": ("D",) if minutes else (), "served_kwh": 1e4}
    return ReplaySummary(loss_kwh=loss_kwh, violation_minutes=minutes, **values | fields)


def days(first, count):
    day = DayFigures(loss_kwh=1, violation_minutes=0, overload_minutes=0, v_min_pu=1, v_max_pu=1)
    return [DayResult(day=first + timedelta(n), replay=day, baseline=day) for n in range(count)]


def plan_of(replay, baseline, *changes, hours=24, **fields):
    length = timedelta(hours=hours) / len(changes)
    figures = {"objective_kw": 10, "bound_kw": 9.9, "ac_loss_kw": 10, "violation_minutes": 0}
    figures |= {"samples": (MIDNIGHT,), "status": "feasible"}
    periods = [
        Period(
            start=MIDNIGHT + number * length,
            end=MIDNIGHT + (number + 1) * length,
            **dict(settings_today(FEEDER)) | figures | change,
        )
        for number, change in enumerate(changes)
    ]
    values = {"status": "feasible", "profile_name": "day.csv", "options": Options()}
    values |= {"feeder": FEEDER, "seconds": 1}
    return Plan(periods=periods, replay=replay, baseline=baseline, **values | fields)


def test_the_money_matches_a_calculation_by_hand():
    moves = {
        "daily_moves": Moves(switch_operations=4, tap_steps=6, capacitor_operations=2),
        "setup_moves": Moves(switch_operations=2, tap_steps=5, curve_changes=9),
    }
    unseen = Unseen(
        replay=summary(1200, local_tap_changes=100, local_capacitor_operations=8, source_kwh=9400),
        baseline=summary(
            1600, 90, local_tap_changes=60, local_capacitor_operations=24, source_kwh=9000
        ),
        days=days(date(2016, 5, 9), 4),
    )
    plan = plan_of(
        summary(10, **moves),
        summary(5000),
        SWAP,
        {"taps": {"head": 3}},
        options=Options(prices=PRICES),
        days=days(MIDNIGHT.date(), 7),
        unseen=unseen,
    )
    found = verdict(plan)
    # A day: 100 kWh x 0.2 = 20; 4 x 3 + 6 x 0.1 + 2 x 0.5 = 13.6; 10 x 0.1 - 4 x 0.5 = -1.
    # Once: 2 x 3 + 5 x 0.1 = 6.5. So 365 x (20 - 13.6 + 1) - 6.5.
    assert found.year.money.net == pytest.approx(2694.5)
    assert found.year.loss_saved_kwh == 36500
    assert found.sentence == (
        "Operate 2 switches and change the tap of regulator head, with new settings twice a day: "
        "on 4 unseen days that cuts the time out of voltage limits from 90 to 0 minutes, and saves "
        "about $2,700 a year."
    )
    assert "the source supplies 100.0 kWh a day more" in " ".join(found.scope)
    assert "planned on 7 days, and never saw 2016-05-09 to 2016-05-12" in found.scope[0]
    assert (found.title, found.tone, found.leave) == ("Within limits", "good", False)


def test_a_plan_that_costs_more_than_it_saves_is_not_advised():
    replay = summary(98.6, daily_moves=Moves(switch_operations=6), setup_moves=Moves())
    found = verdict(plan_of(replay, summary(100), SWAP, {}, options=Options(prices=PRICES)))
    assert found.leave
    assert found.sentence == (
        "Leave the feeder as it is: the best plan found has no violation to fix, and costs about "
        "$6,500 a year (extrapolated from one day)."
    )


def test_a_plan_that_cures_a_violation_is_advised_though_it_loses_more():
    found = verdict(plan_of(summary(110), summary(100, 379), SWAP))
    assert found.sentence == (
        "Close C-D and open B-D: that cuts the time out of voltage limits from 379 to 0 minutes, "
        "and raises the loss by 10.0 %, or about 3,600 kWh a year (extrapolated from one day)."
    )
    assert "tried on no other day" in found.scope[0]
    assert "Unbalance is not modelled." in found.scope


def test_a_plan_that_breaks_limits_that_hold_today_is_not_advised_though_it_saves():
    found = verdict(plan_of(summary(50, 16), summary(100), SWAP, stopped="time limit"))
    assert (found.leave, found.title) == (True, "Breaks limits in AC")
    assert "raises the time out of voltage limits from 0 to 16 minutes" in found.sentence
    assert "reached its time limit" in found.warnings[-1]


def test_fewer_buses_count_as_better_when_some_place_is_out_all_day():
    baseline = summary(100, 1440, buses_out_of_limits=("B", "C", "D"))
    failed = SWAP | {"status": "infeasible", "incurable": ("D",), "message": "no plan was found."}
    found = verdict(plan_of(summary(100, 1440), baseline, failed, status="infeasible"))
    assert (found.leave, found.title, found.tone) == (False, "Limits not met", "bad")
    assert "from 3 to 1 bus, and leaves the loss the same" in found.sentence
    assert found.warnings[1].endswith("within limits: D.")


@pytest.mark.parametrize(("minutes", "words"), [(0, "keeps every limit"), (5, "for 5 minutes")])
def test_a_plan_that_changes_nothing(minutes, words):
    found = verdict(plan_of(summary(100, minutes), summary(100, minutes), {}, {}))
    assert found.leave
    assert found.sentence.startswith("Leave the feeder as it is: ")
    assert words in found.sentence


def test_a_search_that_was_stopped_does_not_claim_that_nothing_helps():
    found = verdict(plan_of(summary(100, 5), summary(100, 5), {}, stopped="cancelled"))
    assert found.sentence.endswith("the search was stopped before it found a change that helps.")


@pytest.mark.parametrize("fields", [{"hours": 6}, {"hours": 1, "profile_name": None}])
def test_less_than_a_day_stands_for_no_year(fields):
    plan = plan_of(summary(90), summary(100), SWAP, options=Options(prices=PRICES), **fields)
    assert verdict(plan).year is None
    assert "year" not in verdict(plan).sentence


def test_violations_on_unseen_days_turn_the_badge():
    unseen = Unseen(replay=summary(9, 30), baseline=summary(9, 900), days=days(date(2016, 6, 1), 2))
    margin = Margin(low_pu=0.003, high_pu=0.002, chosen=True, cost_kwh=12.34)
    found = verdict(plan_of(summary(90), summary(100), SWAP, unseen=unseen, margin=margin))
    assert (found.title, found.tone) == ("Breaks limits on unseen days", "warn")
    assert any("0.003 pu" in text and "adds 12.3 kWh" in text for text in found.details)


@pytest.mark.parametrize(("high_pu", "reached"), [(0.01, True), (0.02, False)])
def test_a_margin_that_was_not_reached_is_not_claimed(high_pu, reached):
    margin = Margin(low_pu=0.01, high_pu=high_pu, chosen=True, cost_kwh=0)
    details = " ".join(verdict(plan_of(summary(90), summary(100), SWAP, margin=margin)).details)
    assert ("falls short of that aim, as its voltages run from 0.9700" in details) != reached


@pytest.mark.parametrize(("gain", "title"), [(0.99, "Within limits"), (1, "Curves may hunt")])
def test_steep_curves_are_flagged(gain, title):
    change = {"curves": {"pv-D": STANDARD_VOLT_VAR}, "loop_gain": gain}
    found = verdict(plan_of(summary(90), summary(100), change))
    assert found.title == title
    assert found.sentence.startswith("Put 1 inverter on volt-var: that keeps every limit")


def test_a_check_that_disagrees_turns_the_verdict():
    plan = plan_of(summary(90), summary(100, 435), SWAP)
    check = SimpleNamespace(agrees=False, finds_worse=True, warnings=("907 minutes.",))
    found = verdict(plan, check)
    assert (found.title, found.tone, found.warnings) == ("OpenDSS disagrees", "bad", check.warnings)
    assert found.sentence.startswith("Do not apply")
    assert "OpenDSS agrees." in verdict(plan, SimpleNamespace(agrees=True)).scope


def test_no_proof_is_claimed_for_three_phases():
    plan = plan_of(summary(90), summary(100), SWAP)
    assert "at most 1 %" in verdict(plan).details[-1]
    found = verdict(plan.model_copy(update={"model": "three-phase"}))
    assert not any("proven" in text for text in found.details + found.scope)


def test_branches_with_no_rating_are_counted():
    lines = [line.changed(rating_kva=None if n else 900) for n, line in enumerate(FEEDER.lines)]
    plan = plan_of(summary(90), summary(100), SWAP, feeder=FEEDER.changed(lines=lines))
    assert f"{len(lines) - 1} of {len(lines)} lines have no rating." in verdict(plan).scope


def test_amounts_keep_two_figures():
    amounts = [0, 0.004, 0.456, 3, 9.96, 12.4, -1249, 987654]
    assert [*map(rounded, amounts)] == ["0", "0", "0.46", "3", "10", "12", "1,200", "990,000"]
