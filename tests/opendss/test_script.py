"""The exported script, run in the real engine on the user's own files."""

from dataclasses import replace

import numpy as np
import pytest

from dnr_core.balanced import balanced
from dnr_core.exports.plan_file import read_plan
from dnr_core.model import edits
from dnr_core.model.curve import UNITY_POWER_FACTOR, Curve, VoltVarCurve
from dnr_core.model.scenario import nominal_scenario
from dnr_core.opendss.script import opendss_script
from dnr_core.replay.day import replay_settings
from tests.opendss.plans import VILLAGE, edited_village, plan_of, with_remote_taps
from tests.readers.feeders.opendss.models import PLAIN, TOWN, bus_pu, drawn_kva, imported, solved

RAMP = Curve(p1=0.5, p2=0.9, depth=0.8)
ABSORBING = VoltVarCurve(v1=0.9, v2=0.95, v3=0.97, v4=1.05, q1=0.3, q4=-0.44)
INJECTING = VoltVarCurve(v1=0.97, v2=1.05, v3=1.05, v4=1.1, q1=0.44, q4=-0.1)
CLOSED = TOWN.replace("Open Line.tie 2", "")
TIE_FORMS = {
    "disabled": CLOSED.replace("bus2=n3 switch=yes", "bus2=n3 enabled=false"),
    "stub": CLOSED.replace("bus1=s1 bus2=n3", "bus1=s1 bus2=n3_OPEN"),
    "switch control": CLOSED + "New SwtControl.c SwitchedObj=Line.tie Normal=open State=open",
}


def is_open(engine, line):
    engine.Circuit.SetActiveElement(f"line.{line}")
    element = engine.CktElement
    return not element.Enabled() or element.IsOpen(1, 0) or element.IsOpen(2, 0)


def tap(engine, transformer):
    engine.Transformers.Name(transformer)
    engine.Transformers.Wdg(2)
    return (engine.Transformers.Tap() - 1) / 0.00625


def assert_as_planned(engine, plan, index, sun, names=()):
    """The loss, and each inverter's kW and kvar, are those of our own flow."""
    feeder, names = plan.feeder, dict(names)
    der_kw = np.array([[sun * der.kw] for der in feeder.ders])
    ours = replay_settings(replace(nominal_scenario(feeder), der_kw=der_kw), plan.periods[index])
    engine(f"BatchEdit PVSystem..* irradiance={sun}\nSolve")
    for der, kvar in zip(feeder.ders, ours.der_kvar[:, 0], strict=True):
        expected = pytest.approx(complex(-sun * der.kw, kvar), abs=2e-3 * der.kw)
        assert drawn_kva(engine, f"pvsystem.{names.get(der.id, der.id)}") == expected, der.id
    assert engine.Circuit.Losses()[0] / 1000 == pytest.approx(ours.loss_kw[0], rel=1e-3)


@pytest.mark.parametrize("curve", [RAMP, ABSORBING, INJECTING])
def test_every_kind_of_inverter_gives_the_planned_vars(curve):
    feeder = with_remote_taps(imported(VILLAGE))
    plan = plan_of(feeder, {"curves": {der.id: curve for der in feeder.ders}})
    engine = solved(VILLAGE, opendss_script(plan, 0))
    for sun in (0, 0.03, 0.1, 0.6, 0.8, 0.99):
        assert_as_planned(engine, plan, 0, sun)
    assert abs(drawn_kva(engine, "pvsystem.pair").imag) > 10
    assert max(engine.Circuit.AllBusMagPu()) < 1.1  # a sensor's bus has its base voltage too


def random_settings(feeder, random):
    curves = (RAMP, ABSORBING, INJECTING, UNITY_POWER_FACTOR, None, None)
    chosen = {der.id: curves[random.integers(len(curves))] for der in feeder.ders}
    return {
        "open_switches": [random.choice(["cut", "tie"])],
        "taps": {each.id: int(random.integers(-4, 5)) for each in feeder.regulators},
        "curves": {name: curve for name, curve in chosen.items() if curve},
        "capacitors": {
            bank.id: int(random.integers(bank.steps + 1))
            for bank in feeder.capacitors
            if random.random() < 0.6
        },
    }


@pytest.mark.parametrize("seed", range(4))
def test_scripts_hold_in_any_order_and_give_back_the_models_own_controls(seed):
    feeder, random = with_remote_taps(imported(VILLAGE)), np.random.default_rng(seed)
    plan = plan_of(feeder, *(random_settings(feeder, random) for _ in range(4)))
    scripts = [opendss_script(plan, index) for index in range(4)]
    engine = solved(VILLAGE)
    for index in [*random.permutation(4), *random.permutation(4)]:
        engine(scripts[index])
        assert_as_planned(engine, plan, index, sun=random.uniform(0.3, 0.85))
        taps = [tap(engine, name) for name in plan.periods[index].taps]
        assert taps == pytest.approx(list(plan.periods[index].taps.values()))


def test_a_set_point_holds_for_its_period_only():
    plan = plan_of(imported(TOWN), {"set_points": {"reg2": 1.045}}, {})
    engine = solved(TOWN)
    today = [tap(engine, f"reg{n}") for n in "123"]
    engine(opendss_script(plan, 0) + "Solve")
    assert [tap(engine, f"reg{n}") - today[int(n) - 1] > 3 for n in "123"] == [False, True, False]
    engine.RegControls.Name("reg2")
    assert engine.RegControls.ForwardVreg() == pytest.approx(1.045 * 120, rel=1e-3)
    engine(opendss_script(plan, 1))
    engine.RegControls.Name("reg2")
    assert engine.RegControls.ForwardVreg() == pytest.approx(121)


def test_an_ordered_curve_lifts_the_models_own_volt_watt_limit():
    model = TOWN + (
        "New XYcurve.vw npts=4 xarray=[0 .9 1.1 2] yarray=[1 1 0 0]\n"
        "New InvControl.vw mode=voltwatt voltwatt_curve=vw\nSet MaxControlIter=100\n"
    )
    plan = plan_of(with_remote_taps(imported(model)), {"curves": {"roof": ABSORBING}})
    assert drawn_kva(solved(model), "pvsystem.roof").real > -400
    assert_as_planned(solved(model, opendss_script(plan, 0)), plan, 0, 0.8)


@pytest.mark.parametrize("form", TIE_FORMS)
def test_a_tie_of_any_form_closes_and_carries_the_load(form):
    plan = plan_of(imported(TIE_FORMS[form]), {"open_switches": ["cut"]})
    engine = solved(TIE_FORMS[form], opendss_script(plan, 0))
    assert is_open(engine, "cut")
    assert drawn_kva(engine, "line.tie").real == pytest.approx(900 - 600, abs=40)


def test_edits_made_after_the_import_are_applied_and_can_be_applied_again():
    feeder = edited_village()
    curves = {der.id: ABSORBING for der in feeder.ders if der.id != "roof"}
    plan = plan_of(feeder, {"open_switches": ["north", "tie"], "curves": curves})
    script = opendss_script(plan, 0)
    assert "Warning" not in script
    engine = solved(VILLAGE, script, script)
    added = {"barn": "dnr2_barn", "pv-s1": "dnr3_pv-s1", "pv-n1": "dnr4_pv-n1"}
    for sun in (0.1, 0.7):
        assert_as_planned(engine, plan, 0, sun, added)
    assert is_open(engine, "north")
    assert drawn_kva(engine, "line.dnr1_tie-s1-n1").real > 500
    engine.Lines.Name("far")
    assert engine.Lines.NormAmps() == 30


def test_what_cannot_be_applied_is_named_and_text_stays_in_comments():
    feeder = imported(TOWN)
    loads = [feeder.loads[0].changed(bus="n2"), *feeder.loads[2:]]
    script = opendss_script(plan_of(feeder.changed(name="town\nClear", loads=loads), {}), 0)
    assert "planned: load mill, load school." in " ".join(script.replace("!", "").split())
    assert solved(TOWN, script).Circuit.Name() == "town"


def test_the_script_lets_an_eager_generator_settle():
    model = PLAIN + "New Generator.g bus1=a kv=12.47 model=3 vpu=1.015 maxkvar=3000 minkvar=-3000"
    model += " kw=500 pvfactor=30\n"
    script = opendss_script(plan_of(imported(model), {}), 0)
    assert bus_pu(solved(model + script), "a") == pytest.approx(1.015, abs=1e-4)


def test_a_balanced_plan_sets_every_unit_of_a_bank():
    feeder = balanced(with_remote_taps(imported(TOWN)))
    settings = {"open_switches": ["cut"], "taps": {"reg1": -3}, "curves": {"roof": ABSORBING}}
    plan = plan_of(edits.add_pv(feeder, "s1", 200), settings)
    script = opendss_script(plan, 0)
    assert "Warning" not in script
    engine = solved(TOWN, script)
    assert [tap(engine, f"reg{n}") for n in "123"] == pytest.approx([-3] * 3)
    assert_as_planned(engine, plan, 0, 0.7, {"pv-s1": "dnr1_pv-s1"})


def test_a_feeder_from_elsewhere_is_addressed_by_its_ids():
    feeder = with_remote_taps(imported(TOWN)).changed(opendss=None)
    settings = {"open_switches": ["cut"], "taps": {"reg1": 2, "reg2": 0, "reg3": 1}}
    plan = plan_of(feeder, settings | {"curves": {"roof": RAMP}, "capacitors": {"bank": 0}})
    engine = solved(TOWN + "BatchEdit RegControl..* enabled=no", opendss_script(plan, 0))
    assert is_open(engine, "cut") and not is_open(engine, "tie")
    assert_as_planned(engine, plan, 0, 0.7)


def test_a_plan_of_the_first_release_still_sets_its_whole_bank(shared):
    plan, _ = read_plan(shared / "releases/c7ac63d/plan-ieee13-opendss.json")
    assert plan.feeder.opendss.format == 1
    script = opendss_script(plan, 2)
    assert "could not be made" not in script
    engine = solved(f'Redirect "{shared / "three-phase/ieee13.dss"}"', script)
    assert [tap(engine, f"reg{n}") for n in "123"] == pytest.approx(
        [plan.periods[2].taps["reg1"]] * 3
    )
