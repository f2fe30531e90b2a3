from datetime import date, datetime, time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core.errors import InputError
from dnr_core.model.curve import Curve
from dnr_core.model.options import Options
from layouts.inputs.fields import FIELDS
from layouts.inputs.form import LIMIT_NAMES, from_form, to_form
from layouts.inputs.profile_choice import day_options

OWN_LIMITS = (0.97, 1.03)


def typed(**boxes):
    return from_form({**to_form(Options()), **boxes}, OWN_LIMITS)


def test_every_option_is_on_the_page_with_an_explanation():
    names = {each.name for each in FIELDS if each.help}
    assert names == set(Options.model_fields) - {"voltage_limits_pu"} | set(LIMIT_NAMES)


@given(
    st.builds(
        Options,
        periods=st.integers(1, 96),
        boundaries=st.sampled_from([None, (time(8),), (time(0, 30), time(16, 0, 20))]),
        sample_times=st.sampled_from([None, (datetime(2018, 6, 14), datetime(2018, 6, 14, 1, 5))]),
        method=st.sampled_from(["verified", "paper"]),
        voltage_limits_pu=st.none() | st.tuples(st.floats(0.5, 0.99), st.floats(1, 1.5)),
        voltage_margin_pu=st.floats(0, 0.1),
        solar_share=st.none() | st.floats(0, 10),
        depth=st.none() | st.floats(0, 1),
        fixed_curve=st.none() | st.builds(Curve, p1=st.floats(0.4, 0.8), p2=st.floats(0.9, 1)),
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
