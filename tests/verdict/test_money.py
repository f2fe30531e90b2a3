import re
from datetime import date

import numpy as np
import pytest

from dnr_core.model.options import Options, Prices
from dnr_core.model.results import Moves, Unseen
from dnr_core.runs.comparison import Side, compare
from dnr_core.verdict import money_of, money_words, verdict
from tests.verdict.plans import FEEDER, MIDNIGHT, PRICES, SWAP, days, plan_of, summary

LOCAL = FEEDER.regulators[0].changed(control="local", reference_pu=1.0, bandwidth_pu=0.02)


def test_each_line_matches_a_calculation_by_hand():
    moves = {
        "daily_moves": Moves(switch_operations=4, tap_steps=6, capacitor_operations=2),
        "setup_moves": Moves(switch_operations=2, tap_steps=5, curve_changes=9),
    }
    # Over four days the PV offers 2,000 kWh. The loads draw 10,000 as it is and 10,760 as planned.
    ours = {"source_kwh": 10_760 + 1200 - 1960, "curtailed_kwh": 40, "peak_kw": 510}
    theirs = {"source_kwh": 10_000 + 1600 - 2000, "peak_kw": 500}
    unseen = Unseen(
        replay=summary(1200, local_tap_changes=100, local_capacitor_operations=8, **ours),
        baseline=summary(1600, 90, local_tap_changes=60, local_capacitor_operations=24, **theirs),
        days=days(date(2016, 5, 9), 4),
    )
    options = Options(prices=PRICES.changed(peak_per_kw_month=15))
    fields = {"options": options, "days": days(MIDNIGHT.date(), 7), "unseen": unseen}
    plan = plan_of(summary(10, **moves), summary(5000), SWAP, {"taps": {"head": 3}}, **fields)
    found = verdict(plan)
    # Operations a day: 4 x 3 + 6 x 0.1 + 2 x 0.5 ordered, and 10 x 0.1 - 4 x 0.5 more local.
    operations = -365 * (13.6 - 1) - (2 * 3 + 5 * 0.1)
    lines = 365 * 100 * 0.2, -365 * 190 * 0.2, -365 * 10 * 0.2, -12 * 10 * 15, operations
    assert found.money.lines == pytest.approx(lines)
    assert found.money.net == pytest.approx(2694.5)
    assert [row[2] for row in found.money.rows()[1:]] == [
        *("+$7,300", "−$14,000", "−$730", "−$1,800", "−$4,600", "−$14,000")
    ]
    assert found.sentence == (
        "Apply this plan: it removes all 90 minutes out of limits, and costs about $14,000 a year "
        "(scaled from 4 unseen days)."
    )
    assert found.reasons == (
        "Operate 2 switches and change the tap of regulator head, with new settings twice a day.",
        "It cuts the loss 25.0 %, and buys 4.2 % more energy.",
    )
    assert "planned on 7 days, and never saw 2016-05-09 to 2016-05-12" in found.scope[0]
    for_energy = plan.changed(options=options.changed(objective="energy"))
    assert money_of(for_energy).net == pytest.approx(-365 * 100 * 0.2 + operations)


def test_load_that_is_left_dark_saves_no_money():
    dark = summary(100, source_kwh=9100, unserved_kwh=1000)
    plan = plan_of(dark, summary(100, source_kwh=10_100), SWAP)
    assert money_of(plan, PRICES).total == pytest.approx(0)


@pytest.mark.parametrize(("tap_steps", "words"), [(2, "no difference"), (9, "gains about $330")])
def test_a_few_local_tap_steps_are_no_difference(tap_steps, words):
    feeder, options = FEEDER.changed(regulators=[LOCAL]), Options(prices=PRICES)
    before, change = summary(100, local_tap_changes=tap_steps), SWAP | {"taps": {}}
    found = verdict(plan_of(summary(100), before, change, options=options, feeder=feeder))
    assert words in found.sentence
    assert found.leave == (tap_steps == 2)


def random_plan(random):
    def figures(moves):
        loss_kwh, curtailed_kwh = random.uniform(90, 110), random.choice([0, 30])
        return summary(
            loss_kwh,
            random.choice([0, 0, 15, 300]),
            source_kwh=level + loss_kwh + random.normal(0, 20),
            curtailed_kwh=curtailed_kwh,
            peak_kw=random.uniform(490, 510),
            local_tap_changes=random.integers(40),
            daily_moves=Moves(tap_steps=random.integers(8) * moves),
        )

    level, priced = random.choice([-500, 5000]), PRICES.changed(peak_per_kw_month=5)
    options = Options(
        objective=random.choice(["loss", "energy"]), prices=random.choice([None, priced])
    )
    return plan_of(figures(moves=1), figures(moves=0), SWAP, options=options)


def test_no_headline_claims_a_gain_that_its_figures_deny():
    random, seen = np.random.default_rng(0), set()
    for _ in range(400):
        plan = random_plan(random)
        found = verdict(plan)
        told, more_kwh = found.sentence, plan.replay.source_kwh - plan.baseline.source_kwh
        claims = set(re.findall(r"gains|saves|costs|cuts the loss|less energy|more energy", told))
        seen |= claims
        if found.money:
            total = found.money.rows()[-1][2]
            said = " ".join((told, *found.reasons))
            assert ("gains" in said, "costs" in said) == (total[0] == "+", total[0] == "−")
        if claims & {"gains", "saves", "cuts the loss"} and more_kwh > 0.06:
            assert "more energy" in claims, told
        assert "less energy" not in claims or more_kwh < 0
        assert len(told.replace(" %", "").split()) <= 22, told
    assert seen == {"gains", "costs", "cuts the loss", "less energy", "more energy"}


def test_compare_sets_one_run_against_the_other_and_not_each_against_its_baseline():
    options = Options(prices=Prices())
    first = plan_of(
        summary(500, source_kwh=9000), summary(510, source_kwh=9010), SWAP, options=options
    )
    edited = first.changed(
        replay=summary(556, source_kwh=9056), baseline=summary(900, source_kwh=9400)
    )

    def changes(other):
        found = compare(Side(first, FEEDER, None), Side(other, FEEDER, None))
        return {each.subject: each.change for each in found.figures}

    total = "Cost of a year at A's prices, about"
    assert changes(edited)[total] == changes(edited)["Of that, loss"] == "+$2,000"  # 56 x 36.5
    assert changes(first)[total] == "no difference"
    assert (
        changes(first.changed(days=days(date(2017, 1, 1), 2)))[total] == "needs the same whole days"
    )


def test_amounts_keep_two_figures_and_their_currency():
    amounts = [0, 0.004, 0.456, 3, 9.96, 12.4, -1249, 987654]
    told = ["$0", "$0", "$0.46", "$3", "$10", "$12", "−$1,200", "$990,000"]
    assert [money_words(each, None) for each in amounts] == told
    assert money_words(1249, Prices(currency="EUR"), signed=True) == "+1,200 EUR"
