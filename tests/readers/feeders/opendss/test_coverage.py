"""No property that changes the flow is dropped in silence, and the comparison can fail."""

from contextlib import suppress

import pytest

from dnr_core.errors import InputError
from dnr_core.opendss.vetting.properties import PROPERTIES
from dnr_core.opendss.vetting.scripts import vet_text
from dnr_core.opendss.vetting.vocabulary import DROPPED_CLASSES, HARMLESS, NOTED, entries
from dnr_core.readers.feeders.opendss.coverage import GAPS
from tests.readers.feeders.opendss.models import PLAIN, TOWN, imported, node_volts, notes, solved

EVERYTHING = f"""{TOWN}
New Loadshape.day npts=1 mult=[1]
New XYcurve.slope npts=2 xarray=[0.5 1.5] yarray=[1 -1]
New InvControl.vars mode=voltvar vvc_curve1=slope varchangetolerance=1e-6
New CapControl.bank capacitor=bank element=line.north type=kvar onsetting=900 offsetting=-900
New Reactor.coil bus1=s1 kv=12.47 kvar=100
New AutoTrans.auto buses=[s1 low] conns=[series wye] kvs=[12.47 4.16]
New Generator.diesel bus1=s1 kv=12.47 kw=100
New Storage.battery bus1=s1 kv=12.47 state=discharging
New EnergyMeter.head element=line.trunk
"""
ELEMENTS = """
    vsource.source line.north transformer.reg1 autotrans.auto regcontrol.reg1 load.mill
    capacitor.bank capcontrol.bank reactor.coil invcontrol.vars generator.diesel storage.battery
    xycurve.slope pvsystem.roof
"""
USES = """
    vsource.source z2=[0,1] daily=day
    load.mill model=8 zipv=[0 0 1 0 0 1 0.5] cvrcurve=day vminnorm=0.9 duty=day
    generator.diesel duty=day
    storage.battery duty=day
    isource.i bus1=s1 daily=day
    indmach012.m bus1=s1 kv=12.47 kw=10 daily=day
    transformer.reg1 ppm=100
    autotrans.auto ppm=100
    regcontrol.reg1 inversetime=yes
    regcontrol.reg2 bus=n1.2 ptphase=2 maxtapchange=0
    capacitor.bank cmatrix=[5|0 5|0 0 5]
    capacitor.steps bus1=s1 numsteps=2 cuf=[1 2] r=[1 1]
    capacitor.corner bus1=s1 kvar=30 conn=delta numsteps=2
    reactor.coil z1=[0,1500] z0=[0,4000]
    capcontrol.bank deadtime=9 controlsignal=day
    pvsystem.roof model=2 balanced=yes limitcurrent=yes %cutin=5 duty=day
    pvsystem.dark bus1=s1 irradiance=0 controlmode=gfm
    invcontrol.vars derlist=[pvsystem.roof] combimode=vv_drc hysteresis_offset=-0.01
    invcontrol.vars voltage_curvex_ref=avg rateofchangemode=lpf monvoltagecalc=max
"""


def test_every_class_and_property_of_the_installed_engine_is_in_a_list():
    engine = solved(PLAIN)
    for kind in map(str.lower, engine.Basic.Classes()):
        if kind in PROPERTIES:
            with suppress(engine.DSSException):  # a control with no element is made all the same
                engine(f"New {kind}.listed")
            engine.Basic.SetActiveClass(kind)
            engine.ActiveClass.Name("listed")
            listed = [name for _, name in entries(PROPERTIES[kind])]
            assert listed == [name.lower() for name in engine.Element.AllPropertyNames()]
        elif kind not in DROPPED_CLASSES:
            with pytest.raises(InputError, match=f"class '{kind}' cannot be imported"):
                vet_text(f"New {kind}.x", "master.dss")


def test_each_noted_property_has_a_note_that_only_its_use_brings():
    marked = {
        (k, name) for k in PROPERTIES for mark, name in entries(PROPERTIES[k]) if mark == NOTED
    }
    assert marked == {(key.split()[0], name) for key in GAPS for name in key.split()[1:]}
    edits = "".join(
        f"{'Edit' if line.split()[0] in ELEMENTS + 'regcontrol.reg2' else 'New'} {line}\n"
        for line in USES.strip().splitlines()
    )
    plain, using = notes(imported(EVERYTHING)), notes(imported(EVERYTHING + edits))
    for key, gap in GAPS.items():
        text = gap if isinstance(gap, str) else gap[0]
        assert text not in plain
        (note,) = [line for line in using.splitlines() if line.startswith(text)]
        assert f" {key.split()[0]}." in note


def test_harmless_properties_leave_the_engines_flow_alone():
    before, edits = node_volts(engine := solved(EVERYTHING)), []
    for element in ELEMENTS.split():
        for mark, name in entries(PROPERTIES[element.partition(".")[0]]):
            engine.Circuit.SetActiveElement(element)
            engine(f"? {element}.{name}")
            with suppress(ValueError):  # only the numbers
                value = float(engine.Text.Result())
                if mark == HARMLESS and not name.endswith(("tolerance", "_factor", "model")):
                    edits.append(f"Edit {element} {name}={2 * abs(value) + 1:g}\n")
    assert len(edits) > 80
    assert node_volts(solved(EVERYTHING + "".join(edits))) == pytest.approx(before, rel=1e-5)


def test_the_comparison_fails_where_the_copy_differs():
    assert "does not agree" not in notes(imported(TOWN))
    differing = notes(imported(TOWN + "Edit Load.farm model=8 zipv=[0 0 1 0 0 1 1.1]"))
    assert "does not agree" in differing and "ZIPV is not modelled: load.farm" in differing


@pytest.mark.parametrize(
    ("commands", "named"),
    [
        ("Solve mode=daily", "without set mode=daily"),
        ("Set frequency=180\nCapacity", "without capacity, set frequency=180"),
        ("Set mode=yearly\nSet mode=snap\nReset monitors", None),
    ],
)
def test_the_comparison_names_the_commands_that_neither_side_ran(commands, named):
    text = notes(imported(PLAIN + commands))
    assert named in text if named else "Both figures" not in text
