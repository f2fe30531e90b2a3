"""The check: equal to our flow where that is right, and plain about it where it is not."""

import json

import pytest

from dnr_core.balanced import balanced
from dnr_core.check import CheckCancelled, ThreePhaseCheck, running, three_phase_check
from dnr_core.errors import InputError
from dnr_core.exports.plan_file import read_plan
from dnr_core.model import edits
from dnr_core.model.as_asked import as_asked
from dnr_core.model.curve import STANDARD_VOLT_VAR, Curve
from dnr_core.model.options import Options
from dnr_core.model.scenario import nominal_scenario
from dnr_core.opendss.links import pack, unpack
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.profiles import read_profile
from dnr_core.scenarios.build import build_scenario
from dnr_core.verdict.headline import verdict
from tests.opendss.plans import day_of, edited_village, plan_of, with_remote_taps
from tests.readers.feeders.opendss.models import PLAIN, TOWN, imported, loss_kw, solved

LOPSIDED = PLAIN + "New Load.farm phases=1 bus1=a.1 kv=7.2 kw=2500 kvar=900 vminpu=0.7\n"


def assert_same_days(ours, theirs, loss_within=0.002, volts_within=2e-4):
    assert theirs.loss_kw == pytest.approx(ours.loss_kw, rel=loss_within)
    assert theirs.loss_kwh == pytest.approx(ours.loss_kwh, rel=loss_within)
    assert theirs.lowest_pu == pytest.approx(ours.lowest_pu, abs=volts_within)
    assert theirs.highest_pu == pytest.approx(ours.highest_pu, abs=volts_within)


def test_an_edited_feeder_agrees_at_every_step_of_planning_and_unseen_days(monkeypatch):
    feeder = edited_village()
    plan = plan_of(
        feeder,
        {
            "open_switches": ["north", "tie"],
            "taps": {"reg1": 3, "reg2": -1, "reg3": 0},
            "curves": {der.id: Curve(p1=0.4, p2=0.8) for der in feeder.ders},
            "capacitors": {"bank": 0},
        },
        {"curves": {der.id: STANDARD_VOLT_VAR for der in feeder.ders if der.id != "roof"}},
    )
    days, fractions = [day_of(feeder, number) for number in range(4)], []
    monkeypatch.setattr(running, "BATCH_VALUES", 2 * 24 * len(feeder.loads + feeder.ders))
    check = three_phase_check(
        plan, days[:3], lambda step: fractions.append(step.fraction), test_days=days[3:]
    )
    for each in (check, check.unseen):
        assert_same_days(each.equivalent, each.three_phase)
        assert_same_days(each.baseline_equivalent, each.baseline_three_phase)
        assert each.three_phase.overload_minutes == each.equivalent.overload_minutes > 0
    assert check.three_phase.loss_kwh != pytest.approx(check.baseline_three_phase.loss_kwh, 0.02)
    assert (check.agrees, check.day_count, check.unseen.day_count) == (True, 3, 1)
    assert check.three_phase.loss_kwh > 2 * sum(check.three_phase.loss_kw)
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert ThreePhaseCheck.model_validate_json(check.model_dump_json()) == check


def test_local_controls_run_in_both_with_new_set_points_and_by_the_clock():
    timer = "New CapControl.t capacitor=bank element=Line.north type=time ON=8.5 OFF=17.5\n"
    feeder = edits.make_local(imported(TOWN + timer), "reg1", 1.03, 0.01)
    plan = plan_of(feeder, {}, {"set_points": {"reg2": 1.04}})
    check = three_phase_check(plan, day_of(feeder))
    assert_same_days(check.equivalent, check.three_phase, 0.005, 0.007)  # one tap apart at most
    assert min(check.three_phase.highest_pu) > 1.025
    assert check.three_phase.highest_pu[12:] != check.baseline_three_phase.highest_pu[12:]


def test_the_unbalance_that_a_balanced_plan_leaves_out_is_a_disagreement():
    rated = edits.set_rating(imported(LOPSIDED), "trunk", 250, "A")
    feeder = balanced(rated).changed(voltage_limits_pu=(0.99, 1.05))
    check = three_phase_check(plan_of(feeder, {}), nominal_scenario(feeder))
    engine = solved(LOPSIDED)
    assert check.three_phase.loss_kwh == pytest.approx(loss_kw(engine), rel=1e-3)
    assert check.three_phase.v_min_pu == pytest.approx(min(engine.Circuit.AllBusMagPu()), abs=1e-4)
    assert (check.equivalent.violation_minutes, check.three_phase.violation_minutes) == (0, 60)
    voltage, loss, energy, overload = check.warnings
    assert "source's energy differs" in energy
    assert "for 60 minutes, against 0" in voltage and "bus a.1 at 00:00" in voltage
    assert "losses differ" in loss and "on trunk" in overload
    assert not check.agrees


def test_a_deeper_violation_of_the_same_length_is_a_disagreement():
    feeder = balanced(imported(LOPSIDED)).changed(voltage_limits_pu=(1.01, 1.05))
    check = three_phase_check(plan_of(feeder, {}), nominal_scenario(feeder))
    assert check.equivalent.violation_minutes == check.three_phase.violation_minutes
    assert "further outside the voltage limits" in check.warnings[0]


@pytest.mark.parametrize(("beyond_pu", "minutes"), [(0.0004, 0), (0.0006, 60)])
def test_a_violation_counts_from_half_a_thousandth(beyond_pu, minutes):
    limits_pu = (min(solved(LOPSIDED).Circuit.AllBusMagPu()) + beyond_pu, 1.1)
    feeder = imported(LOPSIDED).changed(voltage_limits_pu=limits_pu)
    check = three_phase_check(plan_of(feeder, {}), nominal_scenario(feeder))
    assert (check.three_phase.violation_minutes, check.agrees) == (minutes, True)


def test_an_added_tie_that_drops_phases_is_a_disagreement():
    feeder = balanced(imported(TOWN + "New Line.spur phases=1 bus1=s1.1 bus2=c.1"))
    feeder = edits.add_tie(feeder, "c", "n3", r_ohm=0.1, x_ohm=0.1)
    plan = plan_of(feeder, {"open_switches": ["cut", "tie"]})
    warnings = three_phase_check(plan, nominal_scenario(feeder)).warnings
    assert "of load without supply" in warnings[0]
    assert "tie-c-n3 has only the 1 phase" in warnings[-1]


def test_a_generator_that_holds_its_voltage_too_eagerly_still_solves():
    held = "New Generator.g bus1=a kv=12.47 kw=500 model=3 vpu=1.015 maxkvar=3000 minkvar=-3000"
    feeder = imported(f"{PLAIN}{held} pvfactor=30")
    check = three_phase_check(plan_of(feeder, {}), day_of(feeder))
    assert check.three_phase.lowest_pu == pytest.approx([1.015] * 24, abs=0.002)


def test_a_fuse_that_the_plan_blows_is_found():
    feeder = imported(TOWN + "New Fuse.f monitoredobj=line.south ratedcurrent=20\n")
    unaware = feeder.changed(protection=())
    plan = plan_of(unaware, {"open_switches": ["cut"]})
    check = three_phase_check(plan, nominal_scenario(unaware))
    assert "protection trips, or closes what the plan opens: fuse.f" in check.warnings[0]
    assert check.three_phase.unserved_kwh == pytest.approx(1200) and not check.notes


def test_a_recloser_that_closes_an_opened_switch_is_found_unless_the_script_holds_it():
    feeder = imported(TOWN + "New Recloser.r monitoredobj=line.cut phasetrip=400\n")
    unaware = feeder.changed(opendss=pack(unpack(feeder.opendss).changed(guards={}), "master.dss"))
    held, closing = (
        three_phase_check(plan_of(each, {"open_switches": ["cut"]}), nominal_scenario(each))
        for each in (feeder, unaware)
    )
    assert held.agrees and "recloser.r" in closing.warnings[0]


def test_dark_load_services_neutrals_generators_and_assumptions_agree():
    model = TOWN + (
        "New Transformer.k buses=[s1 k.1.2.3.4] conns=[delta wye] kvs=[12.47 .48]"
        " kvas=[30 30] xhl=2\n"
        "New Reactor.k phases=1 bus1=k.4 r=0.01 x=0\n"
        "New Line.lane phases=4 bus1=k.1.2.3.4 bus2=h.1.2.3.4 r1=.1 r0=.1 x1=.02 x0=.02\n"
        "New Load.h phases=1 bus1=h.1.4 kv=.277 kw=18 vminpu=0.7\n"
        "New Generator.wind bus1=n1 kv=12.47 kw=900 pf=-0.95\n"
        "New Storage.battery bus1=n1 kv=12.47 kwrated=500 kva=600 kwhrated=100 pf=0.9\n"
        "New Load.field bus1=s1 kv=12.47 kw=-200 kvar=50 vmaxpu=1.2\nSet GenMult=0.5 LoadMult=0.9\n"
    )
    asked = {"cvr_factor": (0.8, 3.0), "service_voltage_limits_pu": (0.945, 1.06)}
    options = Options(out_of_service=("far",), **asked)
    feeder = as_asked(edits.resize_pv(with_remote_taps(imported(model)), "wind", 1200), options)
    day = day_of(feeder)
    day.der_kw[-1] -= 200  # the battery charges at night
    check = three_phase_check(plan_of(feeder, {}, {"open_switches": []}), day)
    for ours, theirs in (
        (check.equivalent, check.three_phase),
        (check.baseline_equivalent, check.baseline_three_phase),
    ):
        assert_same_days(ours, theirs)
        for name in ("source_kwh", "unserved_kwh", "violation_minutes", "service_overload_minutes"):
            assert getattr(theirs, name) == pytest.approx(getattr(ours, name), rel=1e-3), name
            assert getattr(theirs, name) > 0, name
    assert check.agrees and check.three_phase.buses_out_of_limits == ("h",)
    assert ["assumed" in note for note in check.notes] == [True, True]


def test_a_pandapower_net_is_checked_in_pandapower():
    networks = pytest.importorskip("pandapower.networks")
    feeder = read_feeder(networks.case33bw(), choices={"switches": "all"})
    feeder = feeder.changed(voltage_limits_pu=(0.93, 1.05))
    best = [feeder.lines[row - 1].id for row in (7, 9, 14, 32, 37)]
    check = three_phase_check(plan_of(feeder, {"open_switches": best}), nominal_scenario(feeder))
    theirs, before = check.three_phase, check.baseline_three_phase
    assert (check.engine, check.agrees) == ("pandapower", True)
    assert (theirs.loss_kwh, before.loss_kwh) == pytest.approx((139.55, 202.68), abs=0.02)
    assert (theirs.violation_minutes, before.violation_minutes) == (0, 60)
    longer = feeder.changed(lines=[each.changed(r_ohm=each.r_ohm / 2) for each in feeder.lines])
    warnings = three_phase_check(plan_of(longer, {}), nominal_scenario(longer)).warnings
    assert "in pandapower" in " ".join(warnings) and "OpenDSS" not in " ".join(warnings)


def test_cancel():
    feeder, messages = imported(TOWN), []
    with pytest.raises(CheckCancelled):
        three_phase_check(
            plan_of(feeder, {}),
            day_of(feeder),
            lambda step: messages.append(step.message),
            should_stop=lambda: any("OpenDSS" in message for message in messages),
        )


def test_the_stored_model_is_vetted_again():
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
        changed = feeder.changed(opendss=model)
        with pytest.raises(InputError, match=message):
            three_phase_check(plan_of(changed, {}), nominal_scenario(changed))


@pytest.mark.parametrize("warnings", [[], ["Too low."]])
def test_a_check_of_the_first_release_opens(warnings):
    figures = dict.fromkeys(("loss_kwh", "violation_minutes", "overload_minutes"), 0)
    figures |= {"v_min_pu": 1, "v_max_pu": 1, "buses_out_of_limits": [], "overloaded_lines": []}
    figures |= {"loss_kw": [None], "lowest_pu": [1], "highest_pu": [1]}
    sides = ("equivalent", "three_phase", "baseline_equivalent", "baseline_three_phase")
    stored = {"format": 1, "times": ["2018-06-14T00:00:00"], "voltage_limits_pu": [0.95, 1.05]}
    stored |= dict.fromkeys(sides, figures) | {"warnings": warnings}
    assert ThreePhaseCheck.model_validate_json(json.dumps(stored)).agrees == (not warnings)


def test_a_plan_of_the_first_release_is_found_out(shared):
    plan, profile = read_plan(shared / "releases/c7ac63d/plan-ieee13-opendss.json")
    check = three_phase_check(plan, build_scenario(plan.feeder, profile, plan.options))
    assert check.equivalent.loss_kwh == pytest.approx(plan.replay.loss_kwh, rel=1e-3)
    assert check.three_phase.violation_minutes > plan.replay.violation_minutes == 0
    assert verdict(plan, check).title == "OpenDSS disagrees"


def test_it_gives_the_reference_figures_of_ieee37_as_it_is(shared):
    feeder = read_feeder(shared / "three-phase/ieee37.dss")
    day = build_scenario(feeder, read_profile(shared / "three-phase/ieee37-day.csv.gz"), Options())
    theirs = three_phase_check(plan_of(day.feeder, {}), day).baseline_three_phase
    assert (theirs.loss_kwh, theirs.violation_minutes) == (pytest.approx(674.4, rel=1e-3), 291)
