"""The exported script, run in the real engine on the user's own files."""

import numpy as np
import pytest

from dnr_core.model import edits
from dnr_core.model.curve import Curve
from dnr_core.opendss.script import opendss_script
from dnr_core.readers.feeders import read_feeder
from tests.readers.feeders.opendss.models import PLAIN, TOWN, bus_pu, drawn_kva, imported, solved
from tests.opendss.plans import edited_town, plan_of, with_remote_taps
from tests.readers.feeders.opendss.test_ties import TIE_FORMS

RAMP = Curve(p1=0.5, p2=0.9, depth=0.8)


def is_open(engine, line):
    engine.Circuit.SetActiveElement(f"line.{line}")
    element = engine.CktElement
    return not element.Enabled() or element.IsOpen(1, 0) or element.IsOpen(2, 0)


def tap(engine, transformer):
    engine.Transformers.Name(transformer)
    engine.Transformers.Wdg(2)
    return (engine.Transformers.Tap() - 1) / 0.00625


def assert_follows_curves(engine, ders, curves):
    """`ders` are ours by their names in the engine."""
    for irradiance in (0.3, 0.6, 0.75, 1.0):
        engine(f"BatchEdit PVSystem..* irradiance={irradiance}\nSolve")
        for name, der in ders.items():
            kvar = der.kvar * curves[der.id].absorption(np.array(irradiance))
            expected = pytest.approx(complex(-irradiance * der.kw, kvar), abs=1e-3 * der.kw)
            assert drawn_kva(engine, f"pvsystem.{name}") == expected


def test_periods_in_turn_give_their_switches_taps_and_kvar():
    feeder = with_remote_taps(imported(TOWN))
    plan = plan_of(
        feeder,
        {"open_switches": ["cut"], "taps": {"reg1": -3}, "curves": {"roof": RAMP}},
        {"open_switches": ["tie"], "taps": {"reg1": 4}, "curves": {"roof": Curve(p1=0.4, p2=0.7)}},
    )
    volt_var = (
        "New XYcurve.vv npts=2 xarray=[.9 1.1] yarray=[1 -1]\nNew InvControl.own vvc_curve1=vv"
    )
    engine = solved(TOWN + volt_var + " mode=voltvar")
    for index, period in enumerate(plan.periods):
        engine(opendss_script(plan, index) + "Solve")
        assert [line for line in ("cut", "tie") if is_open(engine, line)] == [*period.open_switches]
        assert [tap(engine, f"reg{n}") for n in "123"] == pytest.approx([period.taps["reg1"]] * 3)
        assert_follows_curves(engine, {"roof": feeder.ders[0]}, period.curves)


@pytest.mark.parametrize("form", ["disabled", "stub", "switch control"])
def test_a_tie_of_any_form_closes_and_carries_the_load(form):
    plan = plan_of(imported(TIE_FORMS[form]), {"open_switches": ["cut"]})
    engine = solved(TIE_FORMS[form], opendss_script(plan, 0))
    assert is_open(engine, "cut")
    assert drawn_kva(engine, "line.tie").real == pytest.approx(900 - 600, abs=40)


def test_edits_made_after_the_import_are_applied():
    feeder = edited_town()
    curves = {der.id: RAMP for der in feeder.ders}
    plan = plan_of(feeder, {"open_switches": ["north", "tie"], "curves": curves})
    script = opendss_script(plan, 0)
    assert "Warning" not in script
    engine = solved(TOWN, script)
    assert is_open(engine, "north")
    assert drawn_kva(engine, "load.mill").real == pytest.approx(1200 * 1.1, rel=1e-4)
    assert drawn_kva(engine, "line.dnr1_tie-s1-n1").real > 500
    names = ["roof", "dnr2_pv-s1"]
    assert_follows_curves(engine, dict(zip(names, feeder.ders, strict=True)), curves)


def test_what_cannot_be_applied_is_named_and_text_stays_in_comments():
    feeder = imported(TOWN)
    feeder = feeder.changed(name="town\nClear", capacitors=[feeder.capacitors[0].changed(kvar=9)])
    script = opendss_script(plan_of(feeder, {"open_switches": ["tie"]}), 0)
    assert "capacitor bank" in script
    assert solved(TOWN, script).Circuit.Name() == "town"


def test_the_script_lets_an_eager_generator_settle():
    model = PLAIN + "New Generator.g bus1=a kv=12.47 model=3 vpu=1.015 maxkvar=3000 minkvar=-3000"
    model += " kw=500 pvfactor=30\n"
    script = opendss_script(plan_of(imported(model), {"open_switches": []}), 0)
    assert bus_pu(solved(model + script), "a") == pytest.approx(1.015, abs=1e-4)


def test_a_feeder_from_elsewhere_is_addressed_by_its_ids():
    feeder = with_remote_taps(imported(TOWN)).changed(opendss=None)
    settings = {"open_switches": ["cut"], "taps": {"reg1": 2}, "curves": {"roof": RAMP}}
    model = TOWN + "BatchEdit RegControl..* enabled=no"
    engine = solved(model, opendss_script(plan_of(feeder, settings), 0))
    assert is_open(engine, "cut") and not is_open(engine, "tie")
    assert tap(engine, "reg1") == pytest.approx(2)
    assert_follows_curves(engine, {"roof": feeder.ders[0]}, {"roof": RAMP})


def test_ieee123_with_added_pvs(shared):
    master = shared / "feeders/ieee123/123Bus/IEEE123Master.dss"
    feeder = with_remote_taps(read_feeder(master))
    feeder = edits.add_pv(edits.add_pv(feeder, "76", 500), "114", 60)
    curves = {"pv-76": RAMP, "pv-114": Curve(p1=0.7, p2=1)}
    taps = {"reg1a": 5, "reg2a": -1, "reg3a": 2, "reg4a": 3}
    plan = plan_of(feeder, {"open_switches": ["sw5", "sw8"], "taps": taps, "curves": curves})
    engine = solved(f'Redirect "{master}"', opendss_script(plan, 0))
    assert [n for n in range(1, 9) if is_open(engine, f"sw{n}")] == [5, 8]
    assert drawn_kva(engine, "line.sw7").real > 100
    units = ["reg1a", "reg2a", "reg3a", "reg3c", "reg4a", "reg4b", "reg4c"]
    assert [tap(engine, unit) for unit in units] == pytest.approx([5, -1, 2, 2, 3, 3, 3])
    ders = dict(zip(["dnr1_pv-76", "dnr2_pv-114"], feeder.ders, strict=True))
    assert_follows_curves(engine, ders, curves)
