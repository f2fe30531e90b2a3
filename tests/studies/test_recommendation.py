"""On made-up tables of cells. As it is, the feeder loses 1,000 kWh a day, so the noise is 10."""

from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core.model.options import Options, Prices
from dnr_core.questions import Case
from dnr_core.studies import KINDS, Row, controls_study, days_study, recommend, sweep_study
from dnr_core.studies.alternatives import alternatives, best_trade_offs
from dnr_core.studies.charts import study_charts
from dnr_core.studies.conclusions import papers_conclusions, study_answer
from dnr_core.studies.kinds import samples_study
from tests.studies.case import FEEDER, small_day

TIMES = "00:00", "08:00", "08:00,16:00", "08:00,12:00,18:00"


def rows_of(study, figures, **common):
    """A row for each of the first cells, from its loss and minutes, and any other fields."""
    rows = []
    for index, (loss_kwh, minutes, *more) in enumerate(figures):
        cell, options = study.cells[index], study.cells[index].options
        fields = {name: getattr(options, name) for name in ("periods", "samples", "seed", "method")}
        fields |= {"cell": index, "label": cell.label, "day": cell.day, "replayed": cell.replayed}
        fields |= {"status": "feasible", "dealing": options.dealing, "objective": options.objective}
        fields |= {"loss_kwh": loss_kwh, "violation_minutes": minutes, "curve_count": 1}
        fields |= {"baseline_loss_kwh": 1000, "baseline_violation_minutes": 30}
        fields |= {"switch_operations": 2 * options.periods, "tap_changes": 0, "curve_changes": 0}
        fields["boundaries"] = TIMES[min(options.periods, 4) - 1]
        rows.append(Row(**(fields | common | dict(*more))))
    return rows


def counts(*figures, options=None, seeds=(), **common):
    """A sweep of 1, 2, ... periods."""
    periods = range(1, 1 + len(figures) // max(1, len(seeds)))
    study = sweep_study(options or Options(), periods, [2], seeds)
    return study, rows_of(study, figures, **common)


def test_a_tie_within_noise_goes_to_the_fewer_periods():
    advice = recommend(*counts((900, 40), (950, 0), (908, 0), (900, 0)))
    assert (advice.periods, advice.boundaries, advice.fewest_periods) == (3, "08:00,16:00", 2)
    assert advice.sentence == (
        "Use 3 periods, changing at 00:00, 08:00 and 16:00, with watt-var curves. "
        "It cuts the loss by about 92 kWh a day."
    )
    assert advice.details[:3] == (
        "2 periods are the fewest that hold the limits on this one day.",
        "The best schedule found with 2 periods would give up about 42 kWh a day.",
        "More would buy little: 4 gain about 8 kWh a day more, which is within the noise of 10.",
    )
    assert recommend(*counts((900, 40), (950, 0), (911, 0), (900, 0))).periods == 4


def test_with_prices_money_decides_and_is_not_told_to_the_dollar():
    money = [{"money_per_year": each} for each in (1234, 1400, 900)]
    figures = [(loss_kwh, 0, each) for loss_kwh, each in zip((960, 940, 900), money, strict=True)]
    advice = recommend(*counts(*figures, options=Options(prices=Prices())))
    assert (advice.periods, advice.boundaries, advice.best_in_money_periods) == (1, "00:00", 2)
    assert "about $1,200 a year" in advice.sentence


def test_a_saving_of_loss_is_told_with_the_energy_that_it_costs():
    advice = recommend(*counts((900, 0), source_kwh=20_200, baseline_source_kwh=20_000))
    assert advice.sentence.endswith("and the feeder buys about 200 kWh a day more.")


def test_for_least_energy_the_source_decides():
    figures = [(900, 0, {"source_kwh": 19_900}), (990, 0, {"source_kwh": 19_500})]
    common = {"baseline_source_kwh": 20_000, "served_kwh": 19_000}
    advice = recommend(*counts(*figures, options=Options(objective="energy"), **common))
    assert advice.periods == 2
    assert advice.sentence.endswith("It cuts the energy bought by about 500 kWh a day.")


@pytest.mark.parametrize(
    "fault", [{"overload_minutes": 5}, {"unbalance_minutes": 5}, {"loop_gain": 1.2}]
)
def test_any_broken_limit_rules_a_count_out(fault):
    assert recommend(*counts((900, 0, fault), (950, 0))).periods == 2


def test_what_no_setting_relieves_is_named_and_does_not_choose():
    study, rows = counts((900, 9), (950, 0), service_overload_minutes=30)
    advice = recommend(study, rows)
    assert (advice.periods, advice.fewest_periods, advice.holds) == (2, 2, False)
    assert "service equipment is overloaded for 30 minutes" in advice.details[1]
    assert study_answer(study, rows).badge.title != "Within limits"


def test_where_no_count_holds_the_closest_is_named_as_such():
    study, rows = counts((900, 90), (950, 41), (940, 40), (920, 60))
    advice = recommend(study, rows)
    assert (advice.holds, advice.periods, advice.fewest_periods) == (False, 2, None)
    assert advice.sentence.startswith("No schedule that was tried holds the limits.")
    assert study_answer(study, rows).badge.tone != "good"


def test_seeds_that_disagree_do_not_pay_for_more_periods():
    light = {"baseline_loss_kwh": 500}
    figures = [(950, 0), (880, 0), (450, 0, light), (455, 0, light)]
    advice = recommend(*counts(*figures, seeds=[0, 1]))
    assert advice.periods == 1
    assert "which is not so every time" in advice.details[1]
    figures[2] = (450, 3, light)
    advice = recommend(*counts(*figures, seeds=[0, 1]))
    assert advice.periods == advice.fewest_periods == 2
    assert "from a gain of 45 to a gain of 120 kWh a day" in " ".join(advice.details)


def test_a_feeder_that_is_best_left_alone():
    study, rows = counts((999, 0), (992, 0), planning_holds_as_it_is=True)
    assert recommend(study, rows).leave
    assert study_answer(study, rows).sentence.startswith("Leave the feeder as it is.")
    assert not recommend(*counts((999, 0), (980, 0), planning_holds_as_it_is=True)).leave
    assert not recommend(*counts((999, 0), (992, 0), planning_holds_as_it_is=False)).leave


def test_unseen_days_judge_the_recommendation_and_do_not_choose_it():
    unseen = {"unseen_day_count": 2, "unseen_baseline_loss_kwh": 2000, "unseen_loss_kwh": 1900}
    study, rows = counts((900, 0, {"unseen_violation_minutes": 15}), (900, 0), **unseen)
    assert recommend(study, rows).periods == 1
    answer = study_answer(study, rows)
    assert answer.badge.title == "Breaks limits on unseen days"
    assert "out of limits for 15 minutes" in " ".join(answer.details)


def test_the_curve_mode_is_chosen_and_remote_control_is_priced():
    study = KINDS["schedule"].study(Case(FEEDER, profiles=[small_day()]), periods=[1, 2])
    assert [cell.tries for cell in study.cells[6:]] == ["switches", "regulators", "inverters"]
    figures = [(940, 0), (925, 0), (900, 99), (990, 0), (950, 0), (930, 0)]
    rows = rows_of(study, [*figures, (960, 0), (930, 12), (931, 0)])
    assert recommend(study, rows[:5]) is None
    advice = recommend(study, rows)
    assert (advice.periods, advice.curves, advice.fewest_periods) == (2, "volt-var", 1)
    assert advice.details[-1] == (
        "Against setting them once, remote control of the switches gains about 30 kWh a day; "
        "of the regulators avoids 12 min out of limits; of the inverters buys nothing."
    )


def test_fewer_periods_that_do_better_point_to_the_boundaries():
    assert recommend(*counts((900, 9), (900, 0), (900, 9))).boundaries_matter
    assert not recommend(*counts((900, 9), (900, 0), (895, 0))).boundaries_matter


def test_the_s_past_which_little_is_gained():
    study = samples_study(Options(), [1, 2, 4, 8], seeds=[0])
    rows = rows_of(study, [(900, 40), (901, 12), (903, 6), (904, 4)])
    assert "little is gained past S = 4" in study_answer(study, rows).sentence
    found = {claim: holds for claim, holds, _ in papers_conclusions(study, rows)}
    assert found["A larger S cuts violations"] == "Holds"
    assert found["A larger S cuts loss"] == "Does not hold"
    rows[-2] = rows[-2].changed(violation_minutes=11)
    assert "S = 8 does best of those tried" in study_answer(study, rows).sentence


def test_the_papers_conclusions_come_from_the_cells():
    def found(*figures):
        return [holds for _, holds, _ in papers_conclusions(*counts(*figures))][:4]

    assert found((900, 9), (950, 0), (900, 0, {"topology_count": 2})) == ["Holds"] * 4
    flat = found((900, 0), (899, 0, {"topology_count": 1, "switch_operations": 2}))
    assert flat == ["Does not hold"] * 4


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=12))
def test_best_trade_offs_are_those_that_no_other_dominates(points):
    best = best_trade_offs(alternatives(*counts(*points)), lambda row: row.minutes_out)
    assert [each.first.cell for each in best] == [
        cell
        for cell, (loss, minutes) in enumerate(points)
        if not any(a <= loss and b <= minutes and (a, b) != (loss, minutes) for a, b in points)
    ]


def test_plots_show_each_saving_against_its_own_baseline_and_leave_out_zeros():
    light = {"baseline_loss_kwh": 500}
    study, rows = counts((950, 0), (900, 0), (470, 0, light), (420, 0, light), seeds=[0, 1])
    (by_count, _trade_off), rest = study_charts(study, rows)
    (figure,) = by_count.values()
    assert (figure.data[0].y, figure.data[0].error_y.array) == ((40, 90), (10, 10))
    (band,) = figure.layout.shapes
    assert band.x0 < 1 < band.x1
    assert [title for shelf in rest for title in shelf] == ["Switch operations"]
    rows[0] = rows[0].changed(overload_minutes=30)
    (by_count, _trade_off), _ = study_charts(study, rows)
    marks = by_count["Time out of limits"].data[1]
    assert (marks.y, marks.marker.symbol) == ((15, 0), ("x-thin", "circle"))


def test_the_controls_that_cure_the_feeder_alone_are_named():
    study, cures = controls_study(Options(), FEEDER), ("Taps alone", "All together")
    figures = [(950, 30 * (cell.label not in cures)) for cell in study.cells]
    answer = study_answer(study, rows_of(study, figures, holds_as_it_is=False))
    assert answer.details == ("Enough by itself to keep the limits: taps.",)


def test_a_failed_cell_is_told_and_not_drawn():
    study, rows = counts((900, 0), (None, None, {"status": "failed", "message": "It was lost."}))
    assert study_answer(study, rows).details[-1] == "1 cell failed: It was lost."
    (figure,) = study_charts(study, rows)[0][0].values()
    assert figure.data[1].customdata == (0,)
    assert study_charts(study, rows[1:]) == ([], [])


def test_one_days_plan_is_judged_on_the_other_days_alone():
    days = [date(2021, 6, day) for day in (14, 15, 16)]
    study = days_study(Options(), days, plan_day=days[0])
    assert study_answer(study, rows_of(study, [(500, 0), (990, 0), (995, 7)])).sentence == (
        "The plan for 2021-06-14 keeps the limits on 1 of 2 other days. "
        "In all: 7 min out of limits against 60 as it is, and 15.00 kWh less loss."
    )
