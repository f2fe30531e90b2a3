from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core.errors import InputError
from dnr_core.model.curve import STANDARD_VOLT_VAR, Curve
from dnr_core.model.options import Options, Prices
from dnr_core.readers.profiles.ranges import choose_days
from layouts.inputs import days
from layouts.inputs.form import FIELDS, LIMITS, STARTING_OPTIONS, TICKS, from_form, to_form
from layouts.inputs.profile_choice import day_options

OWN_LIMITS = (0.97, 1.03)


def typed(**boxes):
    return from_form({**to_form(STARTING_OPTIONS), **boxes}, OWN_LIMITS)


def test_every_option_is_on_the_page_with_an_explanation():
    names = {name for name, each in FIELDS.items() if each.help}
    ticked = {name for *_, name, _ in TICKS.values()}
    otherwise = {"voltage_limits_pu", "auto_margin", *ticked}
    in_their_place = {*LIMITS, *Prices.model_fields, "may_change"}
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
        hold_taps=st.booleans(),
        max_tap_changes=st.none() | st.integers(0, 50),
    )
)
def test_a_reopened_run_gets_exactly_its_options_back(options):
    assert from_form(to_form(options), OWN_LIMITS) == options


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
    ],
)
def test_ordinary_spellings_are_read(boxes, field, value):
    assert getattr(typed(**boxes), field) == value


@pytest.mark.parametrize(
    ("boxes", "message"),
    [
        ({"periods": "0"}, "Periods: it must be at least 1 and at most 96"),
        ({"periods": "2.5"}, "Periods: type a whole number"),
        ({"energy_per_kwh": "0"}, "A kWh of loss: it must be above 0"),
        ({"method": "paper", "curves": "volt-var"}, "use the verified method for volt-var"),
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
