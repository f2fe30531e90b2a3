from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core.errors import InputError
from dnr_core.model.curve import STANDARD_VOLT_VAR, Curve
from dnr_core.model.options import Options, Prices
from dnr_core.readers.profiles.ranges import choose_days
from layouts.inputs import days
from layouts.inputs.boxes import FIELDS, PAIRS, STARTING_OPTIONS, TICKS, from_form, to_form
from layouts.inputs.form import fold_title
from layouts.inputs.profile_choice import day_options
from layouts.widgets import without_flags
from tests.figures.cases import unbalanced_feeder

FEEDER = unbalanced_feeder().changed(voltage_limits_pu=(0.97, 1.03))


def typed(**boxes):
    return from_form({**to_form(STARTING_OPTIONS), **boxes}, FEEDER)


def test_every_option_is_on_the_page_with_an_explanation():
    names = {name for name, each in FIELDS.items() if each.help}
    ticked = {name for *_, name, _ in TICKS.values()}
    otherwise = {*PAIRS, "auto_margin", *ticked}
    in_their_place = {*Prices.model_fields, "may_change", "named_curve"}.union(*PAIRS.values())
    assert names == set(Options.model_fields) - otherwise | in_their_place


@given(
    st.builds(
        Options,
        periods=st.integers(1, 96),
        boundaries=st.sampled_from([None, (time(8),), (time(0, 30), time(16, 0, 20))]),
        sample_times=st.sampled_from([None, (datetime(2018, 6, 14), datetime(2018, 6, 14, 1, 5))]),
        curves=st.sampled_from(["watt-var", "volt-var", "either"]),
        prices=st.none()
        | st.builds(
            Prices, currency=st.sampled_from(["$", "EUR"]), energy_per_kwh=st.floats(1e-9, 1e6)
        ),
        plan_capacitors=st.booleans(),
        balanced=st.booleans(),
        voltage_limits_pu=st.none() | st.tuples(st.floats(0.5, 0.99), st.floats(1, 1.5)),
        voltage_margin_pu=st.floats(0, 0.1),
        solar_share=st.none() | st.floats(0, 10),
        depth=st.none() | st.floats(0, 1),
        fixed_curve=st.sampled_from([None, STANDARD_VOLT_VAR])
        | st.builds(Curve, p1=st.floats(0.4, 0.8), p2=st.floats(0.9, 1)),
        objective=st.sampled_from(["loss", "energy", "hosting"]),
        hosting_buses=st.sampled_from([(), ("a b", "7")]),
        hosting_criteria=st.sampled_from([("rating",), ("voltage", "voltage-change")]),
        cvr_factor=st.none() | st.tuples(st.floats(0, 10), st.floats(0, 10)),
        voltage_standard=st.sampled_from([None, "ansi-a"]),
        service_voltage_limits_pu=st.sampled_from([None, (0.9, 1.06)]),
        hold=st.sampled_from([(), ("fuses", "sw 1")]),
        out_of_service=st.sampled_from([(), ("trunk", "tie")]),
        load_growth=st.floats(-0.5, 1),
        hold_taps=st.booleans(),
        max_tap_changes=st.none() | st.integers(0, 50),
    )
)
def test_a_reopened_run_gets_exactly_its_options_back(options):
    assert from_form(to_form(options), FEEDER) == options


@pytest.mark.parametrize(
    ("boxes", "field", "value"),
    [
        ({"solar_share": "7 %"}, "solar_share", 0.07),
        ({"solar_share": "0"}, "solar_share", 0),
        ({"voltage_high_pu": "1,05"}, "voltage_limits_pu", (0.97, 1.05)),
        ({"boundaries": "8; 12:30"}, "boundaries", (time(8), time(12, 30))),
        ({"fixed_curve": "50%, 100%, 44%"}, "fixed_curve", Curve(p1=0.5, p2=1, depth=0.44)),
        ({"fixed_curve": ".92 .98 1.02 1.08 44 -44"}, "fixed_curve", STANDARD_VOLT_VAR),
        ({}, "prices", Prices()),
        ({"tap_step": "0,2"}, "prices", Prices(tap_step=0.2)),
        ({"prices": []}, "prices", None),
        ({}, "auto_margin", True),
        ({"voltage_margin_pu": "0"}, "auto_margin", False),
        ({"may_change": ["set_points"]}, "plan_set_points", True),
        ({"may_change": ["set_points"]}, "hold_curves", True),
        ({"samples": " "}, "samples", 2),
        ({}, "max_vars", 0.44),
        ({}, "hold", ("breakers", "fuses")),
        ({"named_curve": "ieee-1547-b"}, "fixed_curve", STANDARD_VOLT_VAR),
        (
            {"voltage_standard": "ansi-a", "voltage_high_pu": "1.04"},
            "voltage_limits_pu",
            (0.975, 1.04),
        ),
        ({"service_low_pu": "0,9"}, "service_voltage_limits_pu", (0.9, 1.03)),
        ({"cvr_kw": "0,8", "cvr_kvar": "3"}, "cvr_factor", (0.8, 3)),
    ],
)
def test_ordinary_spellings_are_read(boxes, field, value):
    assert getattr(typed(**boxes), field) == value


@pytest.mark.parametrize(
    ("boxes", "message"),
    [
        ({"periods": "0"}, "Periods: it must be at least 1 and at most 96"),
        ({"periods": "2.5"}, "Periods: type a whole number"),
        ({"energy_per_kwh": "0"}, "A kWh of energy: it must be at least"),
        ({"method": "paper", "curves": "volt-var"}, "use the verified method for volt-var"),
        ({"cvr_kw": "0.8"}, "Assumed CVR factors: give both"),
        ({"cvr_kw": "80", "cvr_kvar": "3"}, "Assumed CVR factors: .*10"),
        ({"hosting_criteria": []}, "Limited by: tick at least one"),
        ({"named_curve": "hawaii", "fixed_curve": "50 100 100"}, "not both"),
        ({"depth": "120"}, "at most 100"),
        ({"time_limit_s": "1,000"}, "type a number"),
        ({"time_limit_s": "1,200"}, "type a number"),
        ({"time_limit_s": "nan"}, "type a number"),
        ({"boundaries": "25:00"}, "type clock times"),
        ({"boundaries": "12:00, 08:00"}, "rising order"),
        ({"voltage_low_pu": "1.04"}, "Voltage limits must be a low and a higher value"),
        ({"fixed_curve": "20, 100, 100"}, "a start from 40 to 80"),
    ],
)
def test_a_typing_error_is_never_read_as_something_else(boxes, message):
    with pytest.raises(InputError, match=message):
        typed(**boxes)


def test_the_boxes_of_another_question_count_only_under_it():
    boxes = {**to_form(STARTING_OPTIONS), "hosting_buses": "fork"}
    assert from_form(boxes, FEEDER, "plan") == STARTING_OPTIONS
    assert from_form(boxes, FEEDER, "hosting").hosting_buses == ("fork",)
    assert from_form(boxes | {"objective": "hosting"}, FEEDER, "plan").hosting_buses == ("fork",)


def test_a_fold_names_what_was_changed_in_it_even_to_nothing():
    boxes = to_form(STARTING_OPTIONS)
    assert fold_title("devices", boxes) == "Devices and curves"
    title, names = fold_title("devices", boxes | {"hold": [], "out_of_service": "tie"})
    assert (title, names.children) == ("Devices and curves (2 changed)", "Out of service, Fixed")


def test_messages_name_the_boxes_and_leave_the_users_names_alone():
    assert without_flags("Try `--solar-share` or max_vars.") == (
        "Try “Solar share (%)” or “Most vars (% of kVA)”."
    )
    names = "load_growth.csv: bus 'max_vars' of my_feeder, a--hold"
    assert without_flags(names) == names


def test_peak_days_come_first_and_are_named():
    days = tuple(date(2021, 6, day) for day in (14, 15, 16))
    labels = [each["label"] for each in day_options(days, days[2], None)]
    assert labels == ["2021-06-16 Wed · peak load", "2021-06-14 Mon", "2021-06-15 Tue"]


def days_from_may(count):
    return [date(2016, 5, 2) + timedelta(shift) for shift in range(count)]


@pytest.mark.parametrize(
    ("count", "planning", "test"),
    [
        (13, None, None),
        (14, "2016-05-02..2016-05-12", "2016-05-13..2016-05-15"),
        (56, "2016-05-02..2016-06-12", "2016-06-13..2016-06-26"),
        (731, "2017-05-02..2018-01-31", "2018-02-01..2018-05-02"),
    ],
)
def test_two_weeks_or_more_start_with_their_last_quarter_held_back(count, planning, test):
    chosen = days.starting_choice(days_from_may(count))
    assert (chosen["days"], chosen["test_days"]) == (planning, test)


@given(st.integers(0, 59), st.integers(0, 59), st.sampled_from(list(days.HOLDS)))
def test_any_setting_of_the_menus_splits_its_range_and_is_shown_again(first, last, held):
    available = days_from_may(60)
    ends = str(available[first]), str(available[last])
    chosen = days.choice_of(available, "range", *ends, "all", held)
    planning, test, _ = choose_days(available, **chosen)
    assert [*planning, *test] == available[min(first, last) : max(first, last) + 1]
    assert days.choice_of(available, *days.menu_values(available, chosen)) == chosen
