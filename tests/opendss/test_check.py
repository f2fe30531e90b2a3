"""The three-phase check: equal to our replay on a balanced model, and plain where it is not."""

from dataclasses import replace

import numpy as np
import pytest

from dnr_core.errors import InputError
from dnr_core.model import edits
from dnr_core.model.curve import Curve
from dnr_core.model.scenario import Scenario, nominal_scenario
from dnr_core.opendss.check import CheckCancelled, ThreePhaseCheck, three_phase_check
from dnr_core.opendss.links import pack, unpack
from tests.readers.feeders.opendss.models import PLAIN, TOWN, imported, loss_kw, solved
from tests.opendss.plans import MIDNIGHT, edited_town, plan_of, with_remote_taps

LOPSIDED = PLAIN + "New Load.farm phases=1 bus1=a.1 kv=7.2 kw=2500 kvar=900 vminpu=0.7\n"


def day_of(feeder):
    """Hours in which each load has its own size, under a sun that peaks at noon."""
    hours = np.arange(24)
    shares = np.random.default_rng(0).uniform(0.2, 1.1, (len(feeder.loads), 24))
    sun = np.clip(np.sin((hours - 6) * np.pi / 12), 0, 1)
    return Scenario(
        feeder=feeder,
        times=np.datetime64(MIDNIGHT, "s") + hours * np.timedelta64(1, "h"),
        step_minutes=np.full(24, 60.0),
        load_kw=shares * [[load.kw] for load in feeder.loads],
        load_kvar=shares * [[load.kvar] for load in feeder.loads],
        der_kw=np.outer([der.kw for der in feeder.ders], sun),
    )


def assert_same_day(ours, theirs, loss_within, volts_within):
    assert theirs.loss_kw == pytest.approx(ours.loss_kw, rel=loss_within)
    assert theirs.loss_kwh == pytest.approx(ours.loss_kwh, rel=loss_within)
    assert theirs.lowest_pu == pytest.approx(ours.lowest_pu, abs=volts_within)
    assert theirs.highest_pu == pytest.approx(ours.highest_pu, abs=volts_within)


def test_a_balanced_model_with_edits_agrees_at_every_step():
    feeder = with_remote_taps(edits.move_pv(edited_town(), "roof", "n2"))
    curves = {der.id: Curve(p1=0.4, p2=0.8) for der in feeder.ders}
    plan = plan_of(
        feeder,
        {"open_switches": ["north", "tie"], "taps": {"reg1": 3}, "curves": curves},
        {"open_switches": ["cut", "tie-s1-n1"], "taps": {"reg1": -2}, "curves": curves},
    )
    fractions = []
    check = three_phase_check(plan, day_of(feeder), lambda step: fractions.append(step.fraction))
    assert_same_day(check.equivalent, check.three_phase, 0.003, 2e-4)
    assert_same_day(check.baseline_equivalent, check.baseline_three_phase, 0.003, 2e-4)
    assert check.three_phase.loss_kwh != pytest.approx(check.baseline_three_phase.loss_kwh, 0.02)
    assert check.warnings == ()
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert ThreePhaseCheck.model_validate_json(check.model_dump_json()) == check


def test_local_regulators_follow_their_new_settings_in_both_models():
    feeder = imported(TOWN)
    regulator = feeder.regulators[0].changed(reference_pu=1.03, bandwidth_pu=0.01)
    feeder = feeder.changed(regulators=[regulator])
    check = three_phase_check(plan_of(feeder, {"open_switches": ["tie"]}), day_of(feeder))
    assert_same_day(check.equivalent, check.three_phase, 0.02, 0.007)  # one tap apart at most
    assert min(check.three_phase.highest_pu) > 1.025


def test_unbalance_is_warned_of():
    feeder = imported(LOPSIDED).changed(voltage_limits_pu=(0.99, 1.05))
    check = three_phase_check(plan_of(feeder, {"open_switches": []}), nominal_scenario(feeder))
    engine = solved(LOPSIDED)
    assert check.three_phase.loss_kwh == pytest.approx(loss_kw(engine), rel=1e-3)
    assert check.three_phase.v_min_pu == pytest.approx(min(engine.Circuit.AllBusMagPu()), abs=1e-4)
    assert (check.equivalent.violation_minutes, check.three_phase.violation_minutes) == (0, 60)
    assert check.three_phase.overloaded_lines == ("trunk",)
    voltage, loss, overload = check.warnings
    assert "for 60 minutes, against 0" in voltage and "bus a at 00:00" in voltage
    assert "losses differ" in loss and "on trunk" in overload


def test_a_deeper_violation_of_the_same_length_is_warned_of():
    feeder = imported(LOPSIDED).changed(voltage_limits_pu=(1.01, 1.05))
    check = three_phase_check(plan_of(feeder, {"open_switches": []}), nominal_scenario(feeder))
    assert check.equivalent.violation_minutes == check.three_phase.violation_minutes
    assert "further outside the voltage limits" in check.warnings[0]


def test_an_added_tie_that_drops_phases_is_warned_of():
    feeder = imported(TOWN + "New Line.spur phases=1 bus1=s1.1 bus2=c.1")
    feeder = edits.add_tie(feeder, "c", "n3", r_ohm=0.1, x_ohm=0.1)
    plan = plan_of(feeder, {"open_switches": ["cut", "tie"]})
    warnings = three_phase_check(plan, nominal_scenario(feeder)).warnings
    assert "leaves a phase without supply" in warnings[0]
    assert "tie-c-n3 has only the 1 phase" in warnings[-1]


def test_a_generator_that_holds_its_voltage_too_eagerly_still_solves():
    held = "New Generator.g bus1=a kv=12.47 kw=500 model=3 vpu=1.015 maxkvar=3000 minkvar=-3000"
    feeder = imported(f"{PLAIN}{held} pvfactor=30")
    check = three_phase_check(plan_of(feeder, {"open_switches": []}), day_of(feeder))
    assert check.three_phase.lowest_pu == pytest.approx([1.015] * 24, abs=0.002)


def test_cancel():
    feeder, calls = imported(TOWN), iter(range(10**6))
    with pytest.raises(CheckCancelled):
        plan = plan_of(feeder, {"open_switches": ["tie"]})
        three_phase_check(plan, day_of(feeder), should_stop=lambda: next(calls) > 2)


def test_the_stored_model_is_not_trusted():
    feeder = imported(PLAIN)
    links = unpack(feeder.opendss)

    def holding(line):
        return pack(links.changed(script=f"{links.script}\n{line}"), "master.dss")

    for model, message in (
        (holding("DOScmd echo hello"), "not allowed"),
        (holding("Redirect ../other.dss"), "reaches outside"),
        (feeder.opendss.changed(packed="AAAA"), "damaged"),
        (None, "imported from OpenDSS"),
    ):
        scenario = replace(nominal_scenario(feeder), feeder=feeder.changed(opendss=model))
        with pytest.raises(InputError, match=message):
            three_phase_check(plan_of(feeder, {"open_switches": []}), scenario)
