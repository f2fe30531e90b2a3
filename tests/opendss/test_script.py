"""The exported script, run in the real engine on the user's own files."""

from dataclasses import replace

import numpy as np
import pytest

from dnr_core.balanced import balanced
from dnr_core.controls.transformer_taps import with_planned_taps
from dnr_core.exports.plan_file import read_plan
from dnr_core.model import edits
from dnr_core.model.as_asked import as_asked
from dnr_core.model.curve import UNITY_POWER_FACTOR, Curve, VoltVarCurve
from dnr_core.model.options import Options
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
    "parked": CLOSED.replace("bus1=s1 bus2=n3", "bus1=s1 bus2=n3.4.5.6"),
    "held by a relay": CLOSED + "New Relay.r monitoredobj=line.tie normal=open state=open\n",
    "blown fuse": CLOSED + "New Fuse.f line.tie rated=99 normal=[o o o] state=[o o o]\n",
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


def at_sun(feeder, sun):
    der_kw = np.array([sun * der.kw for der in feeder.ders]).reshape(-1, 1)
    return replace(nominal_scenario(feeder), der_kw=der_kw)


def assert_as_planned(engine, plan, index, sun, names=()):
    """The loss, and each inverter's kW and kvar, are those of our own flow."""
    feeder, names = plan.feeder, dict(names)
    ours = replay_settings(at_sun(feeder, sun), plan.periods[index])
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


@pytest.mark.parametrize("axis", ["pmpppu", "kvaratingpu", "pavailablepu"])
@pytest.mark.parametrize("curve", [ABSORBING, UNITY_POWER_FACTOR, RAMP.changed(p1=0.8, p2=0.9)])
def test_an_ordered_curve_keeps_the_models_own_volt_watt(curve, axis):
    model = TOWN + (
        "New XYcurve.vw npts=4 xarray=[0 .9 1.1 2] yarray=[1 1 0 0]\n"
        f"New InvControl.vw mode=voltwatt voltwatt_curve=vw voltwattyaxis={axis}\n"
        "Edit PVSystem.roof irradiance=0.75\nSet MaxControlIter=100\n"
    )
    plan = plan_of(with_remote_taps(imported(model)), {"curves": {"roof": curve}})
    script = opendss_script(plan, 0)
    assert "keep their own volt-watt" in script
    ours = replay_settings(at_sun(plan.feeder, 0.75), plan.periods[0])
    assert ours.curtailed_kw[0] > 60
    expected = complex(ours.curtailed_kw[0] - 450, ours.der_kvar[0, 0])
    assert drawn_kva(solved(model, script), "pvsystem.roof") == pytest.approx(expected, abs=2)


@pytest.mark.parametrize("seed", range(3))
def test_a_second_plans_script_undoes_all_of_a_firsts(seed):
    feeder, random = imported(VILLAGE), np.random.default_rng(seed)
    first = random_settings(feeder, random) | {"taps": {}, "set_points": {"reg2": 1.045}}
    first["curves"] = {der.id: (INJECTING, RAMP)[seed % 2] for der in feeder.ders}
    first["capacitors"] = {"bank": 0, "steps": 0}
    second = plan_of(feeder, {"curves": {"pair": ABSORBING} if seed else {}})
    scripts = opendss_script(plan_of(feeder, first), 0), opendss_script(second, 0)
    engine = solved(VILLAGE, *scripts)
    engine.RegControls.Name("reg2")
    assert engine.RegControls.ForwardVreg() == pytest.approx(121)
    # A regulator may rest anywhere in its band, so both are compared at the engine's taps.
    taps = {f"reg{n}": round(tap(engine, f"reg{n}")) for n in "123"}
    engine("BatchEdit RegControl..* enabled=no")
    held = plan_of(with_remote_taps(feeder), {"curves": second.periods[0].curves, "taps": taps})
    assert_as_planned(engine, held, 0, 0.8)


def test_what_is_out_of_service_is_open_and_can_be_put_back():
    model = TOWN + "New Recloser.r monitoredobj=line.north phasetrip=400\n"
    feeder = as_asked(with_remote_taps(imported(model)), Options(out_of_service=("north",)))
    plan = plan_of(feeder, {"open_switches": ["cut"]})
    engine = solved(model, opendss_script(plan, 0), "Set mode=daily number=1")
    assert is_open(engine, "north") and drawn_kva(engine, "load.mill") == pytest.approx(0, abs=1e-3)
    assert_as_planned(engine, plan, 0, 0.5)
    model = TOWN + "Edit Line.north enabled=no\n"
    plan = plan_of(edits.set_in_service(with_remote_taps(imported(model)), "north", True), {})
    assert_as_planned(solved(model, opendss_script(plan, 0)), plan, 0, 0.5)


def test_a_conductor_that_the_user_opened_stays_open():
    model = TOWN + "Open Line.cut 1 2\nOpen Capacitor.bank 1 3\n"
    engine = solved(model, opendss_script(plan_of(imported(model), {}), 0))
    for element, conductor in (("line.cut", 2), ("capacitor.bank", 3)):
        engine.Circuit.SetActiveElement(element)
        assert [n for n in (1, 2, 3) if engine.CktElement.IsOpen(1, n)] == [conductor]


def test_an_assumed_load_model_is_made_and_marked():
    model = TOWN + "Edit Load.mill model=8 zipv=[0.3 0.3 0.5 0.3 0.3 0.5 0]\nSet LoadMult=0.9\n"
    options = Options(cvr_factor=(0.8, 3.0), service_voltage_limits_pu=(0.95, 1.04))
    plan = plan_of(as_asked(with_remote_taps(imported(model)), options), {})
    plan = plan_of(plan.feeder, {"taps": dict.fromkeys(plan.periods[0].taps, -5)})
    script = opendss_script(plan, 0)
    words = " ".join(script.replace("!", "").split())
    assert "assumed to have a CVR factor of 0.80" in words and "0.95 to 1.04 pu below" in words
    assert "Warning" not in script
    assert_as_planned(solved(model, script), plan, 0, 0.5)


def test_planned_taps_of_parallel_transformers_move_together():
    unit = "New Transformer.t{} buses=[a b] kvs=[12.47 4.16] wdg=1 numtaps=8 tap=1.025\n"
    model = PLAIN + unit.format(1) + unit.format(2) + "New Load.mill bus1=b kv=4.16 kw=1500\n"
    plan = plan_of(with_planned_taps(imported(model)), {"taps": {"t1 taps": -2}})
    script = opendss_script(plan, 0)
    assert "Warning" not in script and script.count("wdg=1 tap=0.95") == 2
    assert_as_planned(solved(model, script), plan, 0, 0)
    later = plan_of(imported(model), {})
    assert_as_planned(solved(model, script, opendss_script(later, 0)), later, 0, 0)


def test_a_customer_is_added_between_a_phase_and_the_neutral_of_the_model():
    model = f"""{PLAIN}New Transformer.e phases=1 buses=[a.3 e.1.2] kvs=[7.2 .277] kvas=[75 75]
New Reactor.rod phases=1 bus1=e.2 r=5 x=0
New Load.lamps phases=1 bus1=e.1.2 kv=.277 kw=20
"""
    plan = plan_of(edits.add_pv(imported(model), "e", 30), {"curves": {"pv-e": ABSORBING}})
    assert_as_planned(solved(model, opendss_script(plan, 0)), plan, 0, 0.8, {"pv-e": "dnr1_pv-e"})


@pytest.mark.parametrize("form", TIE_FORMS)
def test_a_tie_of_any_form_closes_and_carries_the_load(form):
    plan = plan_of(imported(TIE_FORMS[form]), {"open_switches": ["cut"]})
    engine = solved(TIE_FORMS[form], opendss_script(plan, 0), "Set mode=daily number=1")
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
