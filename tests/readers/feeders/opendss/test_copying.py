"""What becomes of each kind of element, with the engine's own solution as the judge."""

import pytest

from dnr_core.errors import InputError
from dnr_core.opendss.links import unpack
from dnr_core.readers.feeders.opendss import read_opendss
from dnr_core.replay.day import node_voltages_pu, snapshot_flow
from tests.readers.feeders.opendss.models import (
    HEAD,
    PLAIN,
    TAIL,
    TOWN,
    by_id,
    imported,
    loss_kw,
    node_volts,
    notes,
    solved,
    write,
)

WIDE = "vminpu=0.7 vmaxpu=1.3"
SHOP = "New Load.shop bus1=b kv=12.47 kw=900 kvar=300\n"


def assert_agrees(text, volts_within=2e-4, renumbered=()):
    feeder, engine = imported(text), solved(text)
    assert snapshot_flow(feeder).loss_kw[0] == pytest.approx(loss_kw(engine), rel=1e-3)
    volts, buses = node_volts(engine), by_id(feeder.buses)
    for name, pu in node_voltages_pu(feeder).items():
        bus = buses[name.rpartition(".")[0]]
        if "." not in bus.id and not bus.delta and pu:
            engine_pu = volts[dict(renumbered).get(name, name)] * 3**0.5 / (1000 * bus.kv)
            assert pu == pytest.approx(engine_pu, abs=volts_within), name
    assert "does not agree" not in notes(feeder)
    return feeder


def on_each_phase(template):
    return "".join(template.format(p=p) for p in (1, 2, 3))


def test_a_town_with_regulators_a_capacitor_and_pv():
    feeder = assert_agrees(TOWN)
    assert {each.id: each.switch for each in feeder.switches} == {"cut": "closed", "tie": "open"}
    assert [load.zip for load in feeder.loads] == [(0, 0, 1), (1, 0, 0), (0, 1, 0)]
    assert [(each.id, each.bank) for each in feeder.regulators] == [
        (f"reg{n}", "reg1") for n in (1, 2, 3)
    ]
    regulator, (pv,), trunk = feeder.regulators[0], feeder.ders, feeder.lines[0]
    assert regulator.reference_pu == pytest.approx(121 / 120, rel=1e-3)
    assert (regulator.compensator_r_ohm, regulator.compensator_x_ohm) == pytest.approx((0.3, 0.6))
    assert (pv.kw, pv.kva, pv.snapshot_kw, pv.mode) == (600, 660, 600, None)
    assert pv.kvar == pytest.approx((660**2 - 600**2) ** 0.5)
    assert (trunk.r_ohm, trunk.x_ohm, trunk.length_km) == pytest.approx((0.6, 1.2, 2))
    assert feeder.capacitors[0].kvar == pytest.approx(300)
    assert unpack(feeder.opendss).imported == feeder.changed(notes=(), opendss=None)


@pytest.mark.parametrize(
    "sources",
    [
        "New Circuit.c basekv=12.47 bus1=sub.3.1.2 angle=10",
        "New Circuit.c basekv=12.47 bus1=sub sequence=negative",
        "New Circuit.c phases=1 basekv=7.2 bus1=sub.1 pu=1.04 r1=1 x1=2 r0=1 x0=2\n"
        "New Vsource.b phases=1 basekv=7.2 bus1=sub.2 pu=1.01 angle=-121 r1=1 x1=2 r0=1 x0=2\n"
        "New Vsource.c phases=1 basekv=7.2 bus1=sub.3 pu=0.99 angle=118 r1=1 x1=2 r0=1 x0=2",
    ],
    ids=["other order", "negative sequence", "one for each phase"],
)
def test_sources_that_are_not_a_plain_abc(sources):
    assert_agrees(f"{sources}\nNew Line.l bus1=sub bus2=b length=9\n{SHOP}{TAIL}")


@pytest.mark.parametrize("jumped", [False, True])
def test_phases_that_part_and_rejoin_are_one_bank_and_no_loop(jumped):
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
    feeder = assert_agrees(HEAD + bank + SHOP + TAIL)
    assert [each.bank for each in feeder.regulators] == ["r1"] * (3 - jumped)
    assert "loop" not in notes(feeder)


@pytest.mark.parametrize("reversible", [True, False])
def test_regulator_fed_backwards(reversible):
    text = f"""{HEAD}
New Transformer.r buses=[b a] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.01 %loadloss=0.001
New RegControl.r transformer=r winding=2 vreg=121 band=4 ptratio=60 reversible={reversible}
~ revvreg=124.7 revband=2 revthreshold=10
New Load.shop bus1=b kv=12.47 kw=900 kvar=300 {WIDE}
{TAIL}"""
    feeder = assert_agrees(text)
    references = [each.reference_pu for each in feeder.regulators]
    assert references == pytest.approx([124.7 / 120] * reversible, rel=1e-3)
    assert ("Fixed at their solved taps" in notes(feeder)) != reversible


def test_a_regulator_that_may_not_move_is_remote_and_keeps_its_range_and_odd_tap():
    edits = "BatchEdit Transformer..* wdg=2 mintap=0.95 maxtap=1.05 numtaps=10 tap=1.023"
    feeder = assert_agrees(f"{TOWN}{edits}\nSet ControlMode=off\n")
    regulator, winding = feeder.regulators[0], feeder.transformers[0].windings[1]
    assert (regulator.control, regulator.tap, regulator.step_pu) == ("remote", 2, 0.01)
    assert (winding.ratio, regulator.min_tap, regulator.max_tap) == (1.003, -5, 4)


def test_services_are_measured_at_their_own_level_with_no_voltage_bases():
    text = f"""{HEAD}
New Transformer.light phases=1 windings=3 buses=[a.1 s.1.0 s.0.2] kvs=[7.2 .12 .12] kvas=[75 75 75]
~ %rs=[.6 1.2 1.2] xhl=2 xht=2 xlt=1.3
New Transformer.home like=light buses=[a.2 h.1.0 h.0.2]
New Transformer.power phases=1 buses=[a.2 s.2.3] kvs=[7.2 .24] kvas=[50 50] %loadloss=1.2 xhl=2
New Load.motor bus1=s conn=delta kv=.24 kw=45
New Transformer.floating phases=1 buses=[a.3 f.1.2] kvs=[7.2 .24] kvas=[75 75] xhl=2
New Load.house phases=1 bus1=f.1.2 kv=.24 kw=20
New Transformer.earthed phases=1 buses=[a.3 e.1.2] kvs=[7.2 .277] kvas=[75 75] xhl=2
New Reactor.rod phases=1 bus1=e.2 r=1 x=0
New Load.lamps phases=1 bus1=e.1.2 kv=.277 kw=20
New Transformer.spare buses=[a z] enabled=no
"""
    feeder = assert_agrees(text, renumbered={"e.4": "e.2"})
    levels = {bus.id: (round(bus.kv, 3), bus.delta) for bus in feeder.buses if len(bus.id) == 1}
    assert levels == {"a": (12.47, False), "h": (0.208, False), "e": (0.48, False)} | {
        "s": (0.24, True),
        "f": (0.24, True),
    }
    summary = snapshot_flow(feeder).summary
    assert 0.98 < summary.v_min_pu < summary.v_max_pu < 1.03
    assert "e.2 to 4" in notes(feeder) and "disabled or open: transformer.spare" in notes(feeder)


def test_conductors_that_nothing_feeds_are_named_and_their_load_is_unserved():
    text = f"""{PLAIN}
New Line.spur phases=1 bus1=a.2 bus2=b.2 linecode=lateral
New Line.wide bus1=b bus2=c linecode=main length=0.1
New Load.home phases=1 bus1=c.2 kv=7.2 kw=50
New Line.fused bus1=a bus2=d linecode=main length=0.1
New Load.barn bus1=d kv=12.47 kw=30
Open Line.fused 1 3
New Line.x bus1=p bus2=q
New Load.lost bus1=q kv=12.47 kw=5
"""
    feeder = assert_agrees(text)
    assert [load.kw for load in feeder.loads] == [900, 50, 30, 5]
    assert snapshot_flow(feeder).summary.unserved_kwh == pytest.approx(10 + 5)
    assert (by_id(feeder.buses)["c"].nodes, by_id(feeder.buses)["d"].nodes) == ((2,), (1, 2, 3))
    for named in ("feeds: line.wide, line.fused", "them: line.x", "phases: load.barn, load.lost"):
        assert named in notes(feeder)


@pytest.mark.parametrize(
    "spare",
    [
        "New Line.k bus1=a bus2=spare switch=y\nOpen Line.k 1",
        "New Line.k bus1=spare bus2=other r1=1 x1=1 r0=1 x0=1 c1=0 c0=0",
        "New Reactor.k bus1=spare bus2=other r=1 x=1",
        "New Capacitor.k bus1=spare\nNew Load.k bus1=spare kw=0",
        "New Load.k bus1=idle kw=0",
        "New Line.k bus1=a bus2=spare switch=y enabled=n\nNew Line.m like=k bus1=sub bus2=spare"
        " enabled=n",
    ],
)
def test_a_spare_bus_changes_nothing(spare):
    loss = snapshot_flow(imported(PLAIN + spare)).loss_kw[0]
    assert loss == pytest.approx(loss_kw(solved(PLAIN)), rel=1e-3)


def test_a_dead_section_that_floats_is_grounded_and_named():
    feeder = imported(PLAIN + "New Reactor.k bus1=spare bus2=other r=1 x=1")
    assert "dead nodes grounded: spare.1" in notes(feeder) and not feeder.shunts


def test_an_open_load_draws_nothing(tmp_path):
    """In a process of its own: for an open load the engine reads memory that it never set."""
    text = PLAIN + "New Load.off bus1=a kv=12.47 kw=3000\nOpen Load.off 1\n"
    feeder = read_opendss(write(tmp_path, {"master.dss": text}))
    assert feeder.loads == imported(PLAIN).loads and "does not agree" not in notes(feeder)


def test_misrated_loads_and_a_reversed_booster():
    text = f"""{PLAIN}
New Line.in phases=1 bus1=a.1 bus2=r.1 switch=y
New Transformer.boost phases=1 buses=[r.1.0 r.2.1] kvs=[7.2 .72] kvas=[200 200] xhl=1 taps=[1 -0.3]
New Line.out phases=1 bus1=r.2 bus2=b.1 switch=y
New Load.wrong phases=1 bus1=b.1 kv=12.47 kw=100
"""
    feeder = assert_agrees(text)
    assert feeder.load_kw == 1000 and "other than their kW: load.wrong." in notes(feeder)


def test_parallel_transformers_and_their_tap_changers_stay_apart():
    unit = """
New Transformer.t{0} buses=[a b] conns=[delta wye] kvs=[12.47 4.16] kvas=[{0}000 {0}000] xhl=6
New RegControl.t{0} transformer=t{0} winding=2 vreg=121 band=3 ptratio=20
"""
    load = "New Load.mill bus1=b kv=4.16 kw=2000\n"
    feeder = assert_agrees(HEAD + unit.format(1) + unit.format(2) + load + TAIL)
    assert [each.bank for each in feeder.regulators] == ["t1", "t1"]


def test_loops_are_taken_as_they_are():
    meshed = assert_agrees(TOWN.replace("Open Line.tie 2", ""))
    assert {each.switch for each in meshed.switches} == {"closed"}
    assert "a plan opens a switch on each loop" in notes(meshed)
    ring = assert_agrees(TOWN + "New Line.ring bus1=n1 bus2=s1 linecode=main\n")
    assert "No switch can open the loop through each of these" in notes(ring)


def test_loads_grow_and_are_multiplied_as_in_the_engine():
    text = f"""{PLAIN}
New GrowthShape.fast npts=2 year=[1 3] mult=[1.1 1.2]
New Load.estate bus1=a kv=12.47 kw=100 growth=fast
New Load.pump bus1=a kv=12.47 kw=100 status=fixed
New Load.kiln bus1=a kv=12.47 kw=100 model=7 status=exempt
Set LoadMult=0.5 %growth=10 year=5
"""
    shop, _, pump, _ = assert_agrees(text).loads
    assert (shop.kw, pump.kw) == pytest.approx((450 * 1.1**4, 100 * 1.1**4))


def test_ratings_are_kept_as_given_and_set_apart_where_no_switching_can_relieve_them():
    text = TOWN + "Line.trunk.normamps=50\nLine.north.normamps=50\nLine.south.normamps=400\n"
    feeder = imported(text)
    ratings = [by_id(feeder.lines)[name].rating_a for name in ("far", "trunk", "north", "south")]
    assert ratings == [300, 50, 50, None]
    summary = snapshot_flow(feeder).summary
    assert set(summary.overloaded_lines) == {"trunk", "north"}
    assert summary.overloaded_services == ("trunk",) and "not planned for: trunk" in notes(feeder)


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("New Load.lost bus1=far kv=12.47 kw=500", "load.lost at bus 'far'.*islanded"),
        ("New Line.x bus1=a bus2=b linecode=nothing", r"master.dss: line \d+: .*nothing"),
        ("New Fault.f bus1=a r=100", "fault.f: this fault is on"),
        ("Edit Vsource.source pu=0", "vsource.source: OpenDSS finds no voltage"),
        ("Set DefaultBaseFrequency=50", "60 Hz and the solution's 50 Hz"),
        (
            "New Line.x bus1=a bus2=m switch=y\nNew Line.y phases=1 bus1=m.2 bus2=ar.2 switch=y",
            "line.y: it is a closed bypass that shorts the regulator transformer.reg2",
        ),
    ],
)
def test_unplannable_models_are_explained(addition, message):
    with pytest.raises(InputError, match=message):
        imported(TOWN + addition)


def test_protection_that_trips_is_told_and_stays_closed_and_a_fault_that_is_not_on_is_left_out():
    more = "New Fuse.f monitoredobj=line.north ratedcurrent=1\nNew Fault.g bus1=a ontime=1\nSolve"
    feeder = imported(TOWN + more + "\nClearAll")
    assert feeder.lines == imported(TOWN).lines
    assert f"{loss_kw(solved(TOWN + more)):.1f} kW in OpenDSS" in feeder.notes[0]
    assert "trips in OpenDSS: fuse.f" in notes(feeder) and "snapshot: fault.g" in notes(feeder)
    assert snapshot_flow(feeder).summary.overloaded_lines == ("north",)


def test_ratings_and_pick_ups_become_limits_and_tell_the_switches_apart():
    feeder = imported(
        TOWN
        + """
New TCC_curve.amps npts=2 C_array=[260 900] T_array=[100 1]
New Fuse.link monitoredobj=line.south fusecurve=amps
New Fuse.cut monitoredobj=line.far switchedobj=line.cut monitoredterm=2 ratedcurrent=65
New Recloser.tie monitoredobj=line.tie phasetrip=400 groundtrip=120 phaseinst=350
New Line.head bus1=s1 bus2=s2 switch=yes
New Relay.head monitoredobj=line.head phasecurve=very_inv phasetrip=600
New Relay.blank monitoredobj=line.trunk
New Relay.volts monitoredobj=line.trunk type=voltage kvbase=12.47
New Fuse.off monitoredobj=line.trunk ratedcurrent=5 enabled=no
"""
    )
    assert [(p.kind, p.branch, p.bus, p.phase_a, p.ground_a) for p in feeder.protection] == [
        ("fuse", "south", "ar", 260, None),
        ("fuse", "far", "n3", 65, None),
        ("recloser", "tie", "s1", 350, 120),
        ("relay", "head", "s1", 600, None),
    ]
    devices = {each.id: each.device for each in feeder.switches}
    assert devices == {"cut": "fuse", "tie": "recloser", "head": "breaker"}
    assert "pick-up: relay.blank." in notes(feeder) and "here: relay.volts." in notes(feeder)


def test_generators_batteries_and_negative_loads_are_ders():
    feeder = assert_agrees(
        f"""{PLAIN}
New Generator.mill bus1=a kv=12.47 kw=700 pf=-0.9
New Generator.high bus1=a.2 phases=1 kv=7.2 kw=200 pf=0.8 vmaxpu=0.97
New Generator.held bus1=a kv=12.47 kw=300 model=3 vpu=1.05 maxkvar=90 minkvar=-90
New Storage.out bus1=a kv=12.47 kwrated=400 kva=450 kwhrated=900 state=discharging pf=0.95
New Storage.in bus1=a kv=12.47 kwrated=250 kva=300 kwhrated=900 %stored=50 state=charging
New Load.field bus1=a kv=12.47 kw=-350 kvar=60
Set GenMult=0.8
"""
    )
    assert [load.id for load in feeder.loads] == ["shop"]
    assert not any(der.takes_curve for der in feeder.ders)
    assert {der.id: (der.kind, round(der.snapshot_kw)) for der in feeder.ders} == {
        "field": ("generator", 350),
        "mill": ("generator", 560),
        "high": ("generator", 160),
        "held": ("generator", 240),
        "out": ("storage", 400),
        "in": ("storage", -250),
    }


def test_only_a_stated_tap_range_makes_a_tap_changer():
    unit = "New Transformer.{0} buses=[a {0}] kvs=[12.47 4.16] {1}\n"
    ranged = "wdg=1 mintap=0.95 maxtap=1.05 numtaps=4 tap=1.025"
    units = {"ranged": ranged, "usual": "wdg=2 numtaps=32", "plain": "wdg=1 tap=1.025"}
    text = PLAIN + "".join(unit.format(*each) for each in units.items())
    ranged, usual, plain = assert_agrees(text).transformers
    assert tuple(dict(ranged.tap_changer).values()) == (1, 1, -2, 2, 0.025)
    assert (ranged.windings[0].ratio, usual.tap_changer.winding) == (1.025, 2)
    assert plain.tap_changer is None


def test_listed_voltage_bases_count_even_if_they_are_never_calculated():
    text = f"""{HEAD}New Transformer.t buses=[a b] kvs=[12.47 0.416]
New Load.shop bus1=b kv=0.416 kw=90
Set VoltageBases=[12.47 0.4]
"""
    assert by_id(imported(text).buses)["b"].kv == 0.4 and "assumed" not in notes(imported(text))


def test_names_stay_text():
    feeder = imported(
        f"""{HEAD}New "Line.=1+1" bus1=a bus2="=1+1" switch=y
New Line.<b>x</b> bus1="=1+1" bus2="Mühle west"
New "Load.<b>x</b>" bus1="Mühle west" kv=12.47 kw=90{TAIL}"""
    )
    assert {"=1+1", "<b>x</b>"} <= by_id(feeder.lines).keys()
    assert (feeder.loads[0].id, feeder.loads[0].bus) == ("<b>x</b>", "mühle west")
