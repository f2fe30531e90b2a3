from datetime import date
from types import SimpleNamespace

import pytest

from dnr_core.figures.trade_off import hosting_figures
from dnr_core.model.curve import STANDARD_VOLT_VAR
from dnr_core.model.options import Options
from dnr_core.model.plan import Margin, Remedy
from dnr_core.model.results import Moves, Unseen, Violation
from dnr_core.verdict import Findings, operations, verdict
from tests.verdict.plans import FEEDER, MIDNIGHT, PRICES, SWAP, days, plan_of, summary


def test_a_plan_that_costs_more_than_it_saves_is_not_advised():
    replay = summary(98.6, daily_moves=Moves(switch_operations=6), setup_moves=Moves())
    found = verdict(plan_of(replay, summary(100), SWAP, {}, options=Options(prices=PRICES)))
    assert found.leave
    assert found.sentence == (
        "Leave the feeder as it is: the plan found costs about $6,500 a year (scaled from 1 day)."
    )


def test_a_plan_that_cures_a_violation_is_advised_though_it_loses_more():
    found = verdict(plan_of(summary(110), summary(100, 379), SWAP))
    assert found.sentence == (
        "Apply this plan: it removes all 379 minutes out of limits, and raises the loss 10.0 %."
    )
    assert found.reasons == ("Close C-D and open B-D.",)
    assert "to 0.0005 pu" in found.scope[0]
    assert "tried on no other day" in found.scope[0]
    assert "Unbalance is not modelled." in found.scope


def test_a_plan_that_breaks_limits_that_hold_today_is_not_advised_though_it_saves():
    found = verdict(plan_of(summary(50, 16), summary(100), SWAP, stopped="time limit"))
    assert (found.leave, found.title) == (True, "Breaks limits in AC")
    assert "raises minutes out of limits from 0 to 16" in found.sentence
    assert "reached its time limit" in found.warnings[-1]


def test_fewer_buses_count_as_better_when_some_place_is_out_all_day():
    baseline = summary(100, 1440, buses_out_of_limits=("B", "C", "D"))
    failed = SWAP | {"status": "infeasible", "incurable": ("D",), "message": "no plan was found."}
    found = verdict(plan_of(summary(100, 1440), baseline, failed, status="infeasible"))
    assert (found.leave, found.title, found.tone) == (False, "Limits not met", "bad")
    assert "buses out of limits from 3 to 1, and leaves the loss the same" in found.sentence
    assert found.warnings[1].endswith("within limits: D.")


@pytest.mark.parametrize(("minutes", "words"), [(0, "keeps every limit"), (5, "for 5 minutes")])
def test_a_plan_that_changes_nothing(minutes, words):
    found = verdict(plan_of(summary(100, minutes), summary(100, minutes), {}, {}))
    assert found.leave
    assert found.sentence.startswith("Leave the feeder as it is: ")
    assert words in found.sentence


def test_a_search_that_was_stopped_does_not_claim_that_nothing_helps():
    found = verdict(plan_of(summary(100, 5), summary(100, 5), {}, stopped="cancelled"))
    assert found.reasons == ("The search was stopped before it found a change that helps.",)


@pytest.mark.parametrize("fields", [{"hours": 6}, {"hours": 1, "profile_name": None}])
def test_less_than_a_day_stands_for_no_year(fields):
    plan = plan_of(summary(90), summary(100), SWAP, options=Options(prices=PRICES), **fields)
    assert verdict(plan).money is None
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
    assert found.reasons == ("Put 1 inverter on volt-var.",)


def test_a_check_that_disagrees_turns_the_verdict():
    plan = plan_of(summary(90), summary(100, 435), SWAP)
    check = SimpleNamespace(agrees=False, warnings=("907 minutes.",))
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


@pytest.mark.parametrize(
    ("remedies", "words"),
    [
        ({}, ""),
        ({"plan_set_points": 40, "plan_capacitors": 0}, " Planning the capacitors too would."),
        ({"curves": 12}, " Volt-var curves would leave 12 of 60 minutes."),
        ({"curves": 60}, " No further control that was tried helps."),
    ],
)
def test_what_binds_leads_and_only_a_control_that_was_tried_is_named(remedies, words):
    noon = MIDNIGHT.replace(hour=12)
    worst = Violation(
        kind="high", place="D", phase="B", worst=1.06, limit=1.05, time=noon, minutes=60
    )
    tried = [Remedy(option=name, minutes=time) for name, time in remedies.items()]
    replay, failed = summary(100, 60, violations=[worst]), SWAP | {"status": "infeasible"}
    found = verdict(plan_of(replay, summary(100, 90), failed, status="infeasible", remedies=tried))
    assert found.sentence == f"No setting found keeps bus D (B) below 1.05 pu at 12:00.{words}"
    assert found.reasons[0].startswith(
        "It is still worth applying: it cuts minutes out of limits from 90 to 60"
    )


def test_load_without_supply_is_never_within_limits_nor_a_saving():
    dark = summary(50, unserved_kwh=90, unserved_buses=("D",))
    found = verdict(plan_of(dark, summary(100, 300), SWAP))
    assert (found.title, found.tone, found.leave) == ("Load without supply", "bad", True)
    assert "cuts off 90 kWh of load" in found.sentence
    assert found.warnings[0] == "90 kWh of load has no supply, at D."
    restoring = verdict(plan_of(summary(120), dark, SWAP))
    assert (restoring.title, restoring.leave) == ("Within limits", False)
    assert "restores 90 kWh of load" in restoring.sentence


def test_a_service_overload_is_told_apart():
    overloaded = {"overloaded_lines": ("A-B",), "overloaded_services": ("A-B",)}
    replay = summary(90, service_overload_minutes=120, **overloaded)
    found = verdict(plan_of(replay, replay.changed(loss_kwh=100), SWAP))
    assert (found.title, found.tone, found.leave) == ("Service equipment overloaded", "warn", False)
    assert "no setting can relieve" in found.warnings[0]


def test_a_simulation_is_not_set_against_itself():
    replay, day = summary(100, 45), (MIDNIGHT.date(),)
    simulated = verdict(plan_of(replay, replay, {"samples": ()}))
    bare = verdict(Findings(FEEDER, replay, day))
    assert simulated.sentence == "As it is, voltages are out of limits for 45 minutes."
    assert str(simulated) == str(bare)
    assert "plan" not in str(bare)
    asked = verdict(Findings(FEEDER, replay, day, answer="500 kW fit."))
    assert (asked.sentence, asked.warnings) == ("500 kW fit.", (bare.sentence,))


def test_a_saving_of_energy_names_the_load_model():
    def scope(feeder):
        replays = summary(101, source_kwh=9800), summary(100, source_kwh=10_000)
        found = verdict(plan_of(*replays, SWAP, options=Options(objective="energy"), feeder=feeder))
        assert found.sentence == "Apply this plan: it buys 2.0 % less energy."
        return " ".join(found.scope)

    # Half of 600 kW is an impedance, of 2,700 kW in all: 2 x 300 / 2,700.
    assert "CVR factor of 0.22" in scope(FEEDER)
    constant = [load.changed(zip=(0, 0, 1)) for load in FEEDER.loads]
    assert "constant power" in scope(FEEDER.changed(loads=constant))


def test_a_plan_for_hosting_is_judged_by_its_capacity_and_tells_the_cost():
    options = Options(objective="hosting", hosting_buses=("D",), prices=PRICES)
    replays = summary(110, source_kwh=10_010), summary(100, source_kwh=10_000)
    today = {"role": "today", "capacity_kw": {"D": 300}, "loss_kwh": 100, "source_kwh": 10_000}
    chosen = {"role": "chosen", "capacity_kw": {"D": 2400}, "loss_kwh": 110, "source_kwh": 10_010}
    plan = plan_of(*replays, SWAP, options=options, hosting=(today, chosen))
    found = verdict(plan)
    assert found.sentence == "Apply this plan: it raises the capacity at D from 300 to 2,400 kW."
    assert found.reasons[1:] == (
        "It raises the loss 10.0 %, and buys 0.1 % more energy.",
        "In all it costs about $730 a year (scaled from 1 day).",
    )
    for _, figure in hosting_figures(plan):
        assert [(each.x, each.y) for each in figure.data] == [((300,), (0,)), ((2400,), (10,))]
    assert verdict(plan.changed(hosting=(today, chosen | {"capacity_kw": {"D": 301}}))).leave


def test_a_plan_that_stored_no_count_is_counted_with_its_return():
    earlier = summary(90, setup_moves=None, daily_moves=None)
    once, daily = operations(plan_of(earlier, summary(100), SWAP, {"taps": {"head": 3}}))
    assert (once, daily) == (Moves(switch_operations=2), Moves(switch_operations=4, tap_steps=6))


def test_a_failed_plan_of_a_meshed_feeder_names_the_way_out():
    lines = [line.changed(switch=line.switch and "closed") for line in FEEDER.lines]
    fields = {"status": "infeasible", "feeder": FEEDER.changed(lines=lines)}
    plan = plan_of(summary(100, 60), summary(90), SWAP | {"status": "infeasible"}, **fields)
    assert "unless you keep its meshes" in str(verdict(plan))
    assert "meshes" not in str(verdict(plan.changed(feeder=FEEDER)))
