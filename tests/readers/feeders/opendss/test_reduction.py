"""The equivalent against the engine's own solution of the same script."""

import random
import re

import pytest

from dnr_core.errors import InputError
from dnr_core.simulation.replay import snapshot_flow
from tests.readers.feeders.opendss.models import (
    HEAD,
    PLAIN,
    TAIL,
    TOWN,
    bus_pu,
    by_id,
    imported,
    loss_kw,
    notes,
    solved,
)

WIDE = "vminpu=0.7 vmaxpu=1.3"


def assert_agrees(text, buses, loss_within=0.002, volts_within=3e-4):
    feeder, engine = imported(text), solved(text)
    flow = snapshot_flow(feeder)
    assert flow.loss_kw[0] == pytest.approx(loss_kw(engine), rel=loss_within)
    ours_pu = dict(zip(by_id(feeder.buses), flow.voltage_pu[:, 0], strict=True))
    for bus in buses:
        assert ours_pu[bus] == pytest.approx(bus_pu(engine, bus), abs=volts_within), bus
    return feeder


def on_each_phase(template):
    """The same lateral on all three phases, so that the trunk stays balanced."""
    return "".join(template.format(p=p, q=p % 3 + 1) for p in (1, 2, 3))


def test_balanced_town_with_regulators_capacitor_load_models_and_pv():
    feeder = assert_agrees(TOWN, ["a", "ar", "n1", "n3", "s1"])
    assert {each.id: each.switch for each in feeder.switches} == {"cut": "closed", "tie": "open"}
    assert [load.zip for load in feeder.loads] == [(0, 0, 1), (1, 0, 0), (0, 1, 0)]
    (regulator,), (pv,) = feeder.regulators, feeder.ders
    engine = solved(TOWN)
    engine.RegControls.Name("reg1")
    assert (regulator.control, regulator.tap) == ("local", engine.RegControls.TapNumber())
    assert regulator.reference_pu == pytest.approx(121 / 120, rel=1e-3)
    assert (regulator.compensator_r_ohm, regulator.compensator_x_ohm) == pytest.approx((0.3, 0.6))
    assert (pv.kw, pv.snapshot_kw) == pytest.approx((600, 600), rel=1e-3)
    assert pv.kvar == pytest.approx((660**2 - 600**2) ** 0.5)
    assert feeder.capacitors[0].kvar == pytest.approx(300, abs=0.01)
    assert f"{loss_kw(engine):.1f} kW in OpenDSS" in feeder.notes[0]


LATERALS = {
    "one phase": f"""
New Line.l{{p}} phases=1 bus1=a.{{p}} bus2=b{{p}}.{{p}} linecode=lateral length=4 units=km
New Load.h{{p}} phases=1 bus1=b{{p}}.{{p}} kv=7.2 kw=300 kvar=100 {WIDE}
""",
    "two phases": f"""
New Line.l{{p}} phases=2 bus1=a.{{p}}.{{q}} bus2=b{{p}}.{{p}}.{{q}} length=3
~ rmatrix=[0.9|0.2 0.9] xmatrix=[0.9|0.4 0.9] cmatrix=[0|0 0]
New Load.h{{p}} phases=2 bus1=b{{p}}.{{p}}.{{q}} kv=12.47 kw=400 kvar=100 {WIDE}
""",
    "two wires between phases": f"""
New Line.l{{p}} phases=2 bus1=a.{{p}}.{{q}} bus2=b{{p}}.{{p}}.{{q}} length=3
~ rmatrix=[0.9|0.2 0.9] xmatrix=[0.9|0.4 0.9] cmatrix=[0|0 0]
New Load.h{{p}} phases=1 conn=delta bus1=b{{p}}.{{p}}.{{q}} kv=12.47 kw=300 kvar=100 {WIDE}
""",
    "centre tap and triplex": """
New Transformer.t{p} phases=1 windings=3 buses=[a.{p} x{p}.1.0 x{p}.0.2]
~ kvs=[7.2 0.12 0.12] kvas=[50 50 50] %rs=[0.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36
~ %noloadloss=0.2 %imag=0.5
New Line.l{p} phases=2 bus1=x{p}.1.2 bus2=b{p}.1.2 length=0.05
~ rmatrix=[0.4|0.1 0.4] xmatrix=[0.2|0.1 0.2] cmatrix=[0|0 0]
New Load.h{p} phases=1 bus1=b{p}.1.2 kv=0.24 kw=40 kvar=10 model=2
""",
    "service between phases": f"""
New Transformer.t{{p}} phases=1 buses=[a.{{p}}.{{q}} b{{p}}.1] kvs=[12.47 0.277] kvas=[75 75]
~ %loadloss=1.5 xhl=2 taps=[0.975 1]
New Load.h{{p}} phases=1 bus1=b{{p}}.1 kv=0.277 kw=60 kvar=20 {WIDE}
""",
}


@pytest.mark.parametrize("kind", LATERALS)
def test_laterals_and_services(kind):
    text = HEAD + on_each_phase(LATERALS[kind]) + TAIL
    # Between phases, the voltages to ground are not the load's. A base of 208 V is 120.09 V.
    buses = ["a"] if kind == "two wires between phases" else ["a", "b1"]
    assert_agrees(text, buses, loss_within=0.004, volts_within=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_random_balanced_feeders(seed):
    draw, text, kv = random.Random(seed), HEAD, {"a": 12.47}
    for n in range(12):
        parent = draw.choice(list(kv))
        ends = [(parent, kv[parent]), (f"b{n}", kv[parent])]
        if kv[parent] > 10 and draw.random() < 0.3:
            ends[1] = (f"b{n}", 4.16)
            kv.update([ends[1]])
            (one, one_kv), (two, two_kv) = draw.sample(ends, 2)
            text += f"New Transformer.e{n} buses=[{one} {two}] kvs=[{one_kv} {two_kv}] xhl=4 "
            text += f"kvas=[2000 2000] %rs=[.5 .5] taps=[{draw.choice([0.975, 1, 1.025])} 1]\n"
        else:
            kv.update([ends[1]])
            (one, _), (two, _) = draw.sample(ends, 2)
            text += f"New Line.e{n} bus1={one} bus2={two} linecode=main length={draw.random()}\n"
        model = draw.choice(["1", "2", "5", "8 zipv=[.2 .3 .5 .2 .3 .5 0]"])
        text += f"New Load.e{n} bus1=b{n} kv={kv[f'b{n}']} kw={draw.uniform(20, 200)} pf=0.9 "
        text += f"{WIDE} model={model}\n"
    assert_agrees(text + "Set LoadMult=1.2\n" + TAIL, kv, loss_within=0.001, volts_within=1e-4)


def test_weak_source_three_windings_series_reactor_and_generator():
    text = f"""
New Circuit.grid basekv=69 pu=1.03 bus1=hv r1=2 x1=12 r0=2 x0=12
New Transformer.main windings=3 buses=[hv a t] conns=[delta wye wye] kvs=[69 12.47 4.16]
~ kvas=[10000 10000 10000] %rs=[0.3 0.3 0.6] xhl=8 xht=10 xlt=4 %noloadloss=0.1
New Reactor.limiter bus1=a bus2=b r=0.2 x=1
New Load.city bus1=b kv=12.47 kw=4000 kvar=1500 {WIDE}
New Load.plant bus1=t kv=4.16 kw=1500 kvar=500 {WIDE}
New Generator.diesel bus1=b kv=12.47 kw=500 pf=0.9
New Load.off bus1=b kv=12.47 kw=9999 enabled=no
{TAIL}"""
    # The engine has the core at the second winding's voltage; we have it at the first's.
    feeder = assert_agrees(text, ["hv", "a", "b", "t"], loss_within=0.01, volts_within=5e-4)
    diesel = by_id(feeder.loads)["diesel"]
    assert diesel.constant and diesel.kw == pytest.approx(-500, rel=1e-3)
    assert feeder.load_kw == pytest.approx(5500)
    assert {bus.id for bus in feeder.buses if bus.check_voltage} == {"a", "b", "t"}


OPEN_DELTA = f"""
New Transformer.ra phases=1 buses=[a.1.2 r.1.2] conns=[delta delta] kvs=[12.47 12.47]
~ kvas=[3000 3000] xhl=0.01 %loadloss=0.001
New Transformer.rc like=ra buses=[a.3.2 r.3.2]
New RegControl.ra transformer=ra winding=2 vreg=126 band=1 ptratio=103.9 ctprim=100 r=-0.268 x=4.464
New RegControl.rc like=ra transformer=rc r=3.732 x=2.464
New Line.jumper phases=1 bus1=a.2 bus2=r.2 switch=yes
New Line.out bus1=r bus2=b linecode=main length=2 units=km
New Load.pump bus1=b conn=delta kv=12.47 kw=1500 kvar=500 {WIDE}
"""


def test_open_delta_bank_with_its_jumper_is_one_regulator():
    feeder = assert_agrees(HEAD + OPEN_DELTA + TAIL, ["a"], loss_within=0.02)
    (regulator,) = feeder.regulators
    # The two settings are 2 + 4j volts, turned 30 degrees each way.
    ohm = (2 + 4j) * 103.9 / 3**0.5 / 100
    assert regulator.compensator_r_ohm + 1j * regulator.compensator_x_ohm == pytest.approx(
        ohm, 1e-3
    )
    assert regulator.tap > 4
    assert by_id(feeder.switches)["jumper"].locked


@pytest.mark.parametrize("jumped", [False, True])
def test_phases_that_part_and_rejoin_are_not_a_loop(jumped):
    unit = """
New Line.in{p} phases=1 bus1=a.{p} bus2=i{p}.{p} r1=0.001 x1=0.001 r0=0.001 x0=0.001
New Transformer.r{p} phases=1 buses=[i{p}.{p} o{p}.{p}] kvs=[7.2 7.2] kvas=[3000 3000] xhl=0.01
~ %loadloss=0.001
New RegControl.r{p} transformer=r{p} winding=2 vreg=121.5 band=3 ptratio=60
New Line.out{p} phases=1 bus1=o{p}.{p} bus2=b.{p} r1=0.001 x1=0.001 r0=0.001 x0=0.001
"""
    bank = on_each_phase(unit)
    if jumped:
        bank = unit.format(p=1) + unit.format(p=2)
        bank += "New Line.past phases=1 bus1=a.3 bus2=b.3 r1=0.001 x1=0.001 r0=0.001 x0=0.001\n"
    text = HEAD + bank + "New Load.shop bus1=b kv=12.47 kw=900 kvar=300\n" + TAIL
    feeder = assert_agrees(text, ["b"], loss_within=0.01)
    assert len(feeder.regulators) == 1


@pytest.mark.parametrize("reversible", [True, False])
def test_regulator_fed_backwards(reversible):
    text = f"""{HEAD}
New Transformer.r buses=[b a] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.01 %loadloss=0.001
New RegControl.r transformer=r winding=2 vreg=121 band=4 ptratio=60 reversible={reversible}
~ revvreg=124.7 revband=2 revthreshold=10
New Load.shop bus1=b kv=12.47 kw=900 kvar=300 {WIDE}
{TAIL}"""
    feeder = assert_agrees(text, ["b"], volts_within=0.001)
    references = [each.reference_pu for each in feeder.regulators]
    assert references == pytest.approx([124.7 / 120] * reversible, rel=1e-3)
    assert ("Fed backwards" in notes(feeder)) != reversible


def test_a_regulator_that_may_not_move_is_remote():
    text = TOWN + "BatchEdit RegControl..* tapnum=5\nSet ControlMode=off\n"
    (regulator,) = assert_agrees(text, ["n3"]).regulators
    assert (regulator.control, regulator.tap) == ("remote", 5)


def test_high_leg_and_ungrounded_services_are_at_their_own_voltage():
    text = f"""{HEAD}
New Transformer.light phases=1 windings=3 buses=[a.1 s.1.0 s.0.2] kvs=[7.2 .12 .12] kvas=[75 75 75]
~ %rs=[.6 1.2 1.2] xhl=2 xht=2 xlt=1.3
New Transformer.power phases=1 buses=[a.2 s.2.3] kvs=[7.2 .24] kvas=[50 50] %loadloss=1.2 xhl=2
New Load.motor bus1=s conn=delta kv=.24 kw=45
New Load.lamps phases=1 bus1=s.1 kv=.12 kw=5
New Transformer.floating phases=1 buses=[a.3 f.1.2] kvs=[7.2 .24] kvas=[75 75] xhl=2
New Load.house phases=1 bus1=f.1.2 kv=.24 kw=20
New Transformer.spare buses=[a z] enabled=no"""
    feeder = imported(text)
    assert [load.kw for load in feeder.loads] == [45, 5, 20]
    assert by_id(feeder.buses)["s"].kv == 0.24
    engine_pu = re.findall(r"([\d.]+) to ([\d.]+) pu over the single phases", notes(feeder))[0]
    assert 0.98 < float(engine_pu[0]) < float(engine_pu[1]) < 1.03
    assert "disabled, open or on one bus: transformer.spare" in notes(feeder)


def test_voltage_levels_need_no_bases():
    text = HEAD + on_each_phase(LATERALS["centre tap and triplex"])
    kv = {bus.id: bus.kv for bus in imported(text).buses}
    assert (kv["a"], kv["b1"]) == pytest.approx((12.47, 0.2078), rel=1e-3)


def test_ratings_that_no_plan_could_meet_are_changed_and_named():
    text = TOWN + "Line.trunk.normamps=50\nLine.north.normamps=50\nLine.south.normamps=400\n"
    feeder = imported(text)
    lines, flow = by_id(feeder.lines), snapshot_flow(feeder)
    assert lines["far"].rating_kva == pytest.approx(300 * 12.47 * 3**0.5)
    assert lines["trunk"].rating_kva is None and lines["south"].rating_kva is None
    assert lines["north"].rating_kva > 50 * 12.47 * 3**0.5
    assert not flow.summary.overloaded_lines
    assert "not rated: trunk" in notes(feeder) and "times their flow: north" in notes(feeder)


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("New Line.x bus1=a bus2=b\nNew Line.y bus1=b bus2=sub switch=y", "meshed.*line.y"),
        ("New Load.lost bus1=far kv=12.47 kw=500", "load.lost at bus 'far'.*islanded"),
        ("New Line.x bus1=a bus2=b linecode=nothing", "master.dss: line 11: .*nothing"),
        ("New Fault.f bus1=a r=100", "Fault"),
    ],
)
def test_unplannable_models_are_explained(addition, message):
    with pytest.raises(InputError, match=message):
        imported(PLAIN + addition)


def test_a_small_island_is_left_out_and_named():
    feeder = imported(PLAIN + "New Line.x bus1=p bus2=q\nNew Load.lost bus1=q kv=12.47 kw=5")
    assert feeder.load_kw == 900
    assert "islanded, with 5.0 kW of load: load.lost" in notes(feeder)


def test_names_stay_text():
    feeder = imported(
        f"""{HEAD}New "Line.=1+1" bus1=a bus2="=1+1" switch=y
New Line.<b>x</b> bus1="=1+1" bus2="Mühle west"
New "Load.<b>x</b>" bus1="Mühle west" kv=12.47 kw=90{TAIL}"""
    )
    assert {"=1+1", "<b>x</b>"} <= by_id(feeder.lines).keys()
    assert (feeder.loads[0].id, feeder.loads[0].bus) == ("<b>x</b>", "mühle west")
