import networkx as nx
import numpy as np
import pytest

from dnr_core.errors import InputError
from dnr_core.model import edits
from dnr_core.model.feeder import Feeder
from dnr_core.model.graph import feeder_graph
from dnr_core.model.options import Options
from dnr_core.model.positions import bus_positions
from dnr_core.model.profile import Profile
from dnr_core.scenarios.build import build_scenario
from tests.feeders import varied_feeder


def line(name, switch=None):
    return {"id": name, "from": name[0], "to": name[1], "r_ohm": 1, "x_ohm": 2, "switch": switch}


@pytest.fixture
def ring():
    """s -reg- a - b - c and a - d, with an open tie c - d and a low-voltage bus e."""
    return Feeder(
        sources=[{"bus": "s"}],
        buses=[{"id": bus, "kv": 0.4 if bus == "e" else 11} for bus in "sabcde"],
        regulators=[{"id": "reg", "from": "s", "to": "a", "control": "remote"}],
        lines=[
            line("ab", "closed"),
            line("bc", "closed"),
            line("ad"),
            line("cd", "open"),
            line("de", "closed"),
        ],
        loads=[
            {"id": "homes", "bus": "c", "kw": 100, "kvar": 30},
            {"id": "engine", "bus": "d", "kw": -20, "kvar": 0, "constant": True},
        ],
        ders=[{"id": "pv-c", "bus": "c", "kw": 50, "kvar": 20}],
    )


def states(feeder):
    return {line.id: (line.switch, line.locked) for line in feeder.switches}


def test_locking_a_switch_as_it_stands_moves_nothing(ring):
    locked = edits.lock_switch(ring, "ab", "closed")
    assert states(locked) == states(ring) | {"ab": ("closed", True)}
    assert states(edits.unlock_switch(locked, "ab")) == states(ring)


def test_locking_against_today_moves_a_partner_and_says_so(ring):
    locked = edits.lock_switch(ring, "cd", "closed", partner="bc")
    assert states(locked) == states(ring) | {"cd": ("closed", True), "bc": ("open", False)}
    assert edits.edits_made(locked) == ("Locked switch cd closed, and opened bc to keep it radial",)
    assert states(edits.lock_switch(ring, "ab", "open"))["cd"] == ("closed", False)


def test_a_locked_switch_is_no_partner(ring):
    assert edits.partner_switches(ring, "cd") == ("ab", "bc")
    assert edits.partner_switches(edits.lock_switch(ring, "ab", "closed"), "cd") == ("bc",)


def feeds_everything(feeder, open_switches):
    graph = nx.MultiGraph()
    graph.add_nodes_from(bus.id for bus in feeder.buses)
    graph.add_edges_from(("grid", source.bus) for source in feeder.sources)
    branches = [
        each for each in (*feeder.lines, *feeder.regulators) if each.id not in open_switches
    ]
    graph.add_edges_from((each.from_bus, each.to_bus) for each in branches)
    if not nx.is_tree(graph):
        return False
    depth = nx.shortest_path_length(graph, "grid")
    return all(depth[each.from_bus] < depth[each.to_bus] for each in feeder.regulators)


@pytest.mark.parametrize("seed", range(20))
def test_partners_are_exactly_the_trades_that_leave_a_tree(seed):
    feeder = varied_feeder(seed, ties=3)
    open_today = {line.id for line in feeder.switches if line.switch == "open"}
    for switch in feeder.switches:
        expected = tuple(
            other.id
            for other in feeder.switches
            if other is not switch
            and not other.locked
            and feeds_everything(feeder, open_today ^ {switch.id, other.id})
        )
        assert edits.partner_switches(feeder, switch.id) == expected


def test_new_switches_and_ties_become_partners(ring):
    assert "ad" in edits.partner_switches(edits.make_switchable(ring, "ad"), "cd")
    tied = edits.add_tie(edits.add_tie(ring, "b", "d", 0.5, 0.6, 900), "b", "d", 1, 1)
    assert edits.partner_switches(tied, "ab") == ("cd", "tie-b-d", "tie-b-d-2")
    tie = tied.lines[-2]
    assert (tie.r_ohm, tie.x_ohm, tie.rating_kva, tie.switch) == (0.5, 0.6, 900, "open")


def test_typical_line_is_of_the_same_voltage_level(ring):
    assert edits.typical_line_ohm(ring, "b") == (1, 2)
    assert edits.typical_line_ohm(ring, "e") is None


def test_pvs_are_added_moved_resized_grouped_and_removed(ring):
    feeder = edits.add_pv(ring, "c", 200)
    feeder = edits.resize_pv(edits.move_pv(feeder, "pv-c-2", "b"), "pv-c", 100)
    feeder = edits.group_pvs(feeder, ["pv-c", "pv-c-2"], "east")
    assert [(pv.id, pv.bus, pv.kw, pv.kvar, pv.group) for pv in feeder.ders] == [
        ("pv-c", "c", 100, 40, "east"),
        ("pv-c-2", "b", 200, 88, "east"),
    ]
    feeder = edits.remove_pv(edits.group_pvs(feeder, ["pv-c-2"], None), "pv-c")
    assert [(pv.id, pv.group) for pv in feeder.ders] == [("pv-c-2", None)]
    assert len(edits.edits_made(feeder)) == 6


def test_a_regulator_keeps_its_band_while_remote(ring):
    assert edits.make_local(ring, "reg").regulators[0].bandwidth_pu == 0.0167
    remote = edits.make_remote(edits.make_local(ring, "reg", 1.02, 0.02), "reg")
    assert remote.regulators[0].control == "remote"
    again = edits.make_local(remote, "reg").regulators[0]
    assert (again.control, again.reference_pu, again.bandwidth_pu) == ("local", 1.02, 0.02)


def test_scaling_the_load_leaves_generators_alone(ring):
    scaled = edits.scale_load(ring, 1.5)
    assert [(load.kw, load.kvar) for load in scaled.loads] == [(150, 45), (-20, 0)]


@pytest.mark.parametrize(
    ("kind", "load", "solar"), [("element", "homes", "pv-c"), ("home", "7", "7")]
)
def test_sizes_take_effect_with_either_kind_of_profile(ring, kind, load, solar):
    profile = Profile(
        name="day",
        kind=kind,
        times=np.array(["2021-06-14T00:00", "2021-06-14T12:00"], "datetime64[s]"),
        step_minutes=np.array([720.0, 720.0]),
        load_kw={load: np.array([40.0, 80.0])},
        solar_kw={solar: np.array([0.0, 30.0])},
    )
    feeder = ring.changed(loads=ring.loads[:1])
    edited = edits.scale_load(edits.scale_load(feeder, 1.5), 2)
    edited = edits.add_pv(edits.resize_pv(edited, "pv-c", 100), "b", 25)
    before, after = (build_scenario(each, profile, Options()) for each in (feeder, edited))
    assert before.der_kw[0, 1] > 0
    np.testing.assert_allclose(after.load_kw, 3 * before.load_kw)
    np.testing.assert_allclose(after.load_kvar, 3 * before.load_kvar)
    np.testing.assert_allclose(after.der_kw, [2 * before.der_kw[0], before.der_kw[0] / 2])


@pytest.mark.parametrize(
    ("edit", "arguments", "words"),
    [
        (edits.lock_switch, ("ad", "open"), "make it switchable"),
        (edits.lock_switch, ("de", "open"), "no unlocked tie can feed"),
        (edits.lock_switch, ("cd", "closed", "de"), "these can: ab, bc"),
        (edits.lock_switch, ("zz", "open"), "no switch named 'zz'"),
        (edits.unlock_switch, ("ab",), "not locked"),
        (edits.make_switchable, ("ab",), "a switch already"),
        (edits.add_tie, ("b", "b", 1, 1), "two different buses"),
        (edits.add_tie, ("b", "e", 1, 1), "two voltage levels"),
        (edits.add_tie, ("b", "d", -1, 1), "r_ohm"),
        (edits.add_pv, ("zz", 10), "no bus named 'zz'"),
        (edits.add_pv, ("b", 0), "kw"),
        (edits.move_pv, ("pv-c", "c"), "already"),
        (edits.resize_pv, ("pv-c", float("nan")), "kw"),
        (edits.remove_pv, ("homes",), "no PV named"),
        (edits.group_pvs, ([], "east"), "at least one"),
        (edits.make_local, ("reg", 120), "reference_pu"),
        (edits.scale_load, (0,), "more than 0"),
    ],
)
def test_a_bad_edit_says_why(ring, edit, arguments, words):
    with pytest.raises(InputError, match=words):
        edit(ring, *arguments)


@pytest.fixture
def lateral():
    """Three single-phase switches feed `a`; `b` is behind a transformer, `c` on phase B alone."""
    wye = [(1, 0), (2, 0), (3, 0)]
    windings = [{"bus": bus, "across": wye, "kv": 6.35} for bus in "sb"]
    switches = [line("sa", "closed") | {"id": f"sa{n}", "from_nodes": [n]} for n in (1, 2, 3)]
    return Feeder(
        sources=[{"bus": "s"}],
        buses=[{"id": bus, "kv": 11, "nodes": [2] if bus == "c" else [1, 2, 3]} for bus in "sabc"],
        transformers=[{"id": "t", "windings": windings, "kva": 900, "x_percent": [4]}],
        lines=[*switches, line("ab", "open"), line("bc")],
        loads=[{"id": "farm", "bus": "a", "kw": 40, "kvar": 10}],
        ders=[{"id": "pv", "bus": "c", "kw": 9, "kvar": 3, "kva": 10, "rated_kv": 6.35}],
        capacitors=[
            {"id": "cap", "bus": "a", "kvar": 300, "steps": 3}
            | {"control": {"kind": "voltage", "on": 0.98, "off": 1.03}}
        ],
    )


def test_switches_side_by_side_trade_states_together(lateral):
    assert edits.partner_switches(lateral, "sa2") == ("ab",)
    after = edits.lock_switch(lateral, "sa2", "open")
    assert [(each.switch, each.locked) for each in after.switches] == [
        *[("open", True)] * 3,
        ("closed", False),
    ]


def test_a_tie_on_one_phase_is_no_partner_for_three(lateral):
    tied = edits.add_tie(lateral, "a", "c", 0.5, 0.7)
    assert (tied.lines[-1].from_nodes, tied.lines[-1].r_matrix_ohm) == ((2,), ((0.5,),))
    assert edits.partner_switches(tied, "sa1") == ("ab",)


def test_on_a_meshed_feeder_a_switch_opens_with_no_partner(ring):
    meshed = ring.changed(
        lines=[line("ab", "closed"), line("bc"), line("ad"), line("cd"), line("de")]
    )
    assert edits.lock_switch(meshed, "ab", "open").lines[0].switch == "open"


def test_a_pv_goes_on_a_phase_that_its_bus_has(lateral, ring):
    assert edits.phase_choices(lateral, "c") == ("B",) and not edits.phase_choices(ring, "c")
    assert edits.add_pv(lateral, "a", 5, phases="CA").ders[-1].across == ((3, 1),)
    moved = edits.move_pv(lateral, "pv", "a", "AB").ders[0]
    assert (moved.across, moved.rated_kv) == (((1, 2),), None)
    with pytest.raises(InputError, match="nothing can connect to A here: it offers B"):
        edits.add_pv(lateral, "c", 5, phases="A")
    assert edits.resize_pv(lateral, "pv", 18).ders[0].kva == 20


def test_a_rating_a_load_and_a_capacitor_can_be_set(lateral):
    rated = edits.set_rating(edits.set_rating(lateral, "bc", 100), "bc", 30, "A").lines[-1]
    assert (rated.rating_kva, rated.rating_a) == (None, 30)
    amperes = edits.set_rating(lateral, "t", 1905).transformers[0].rating_a
    assert amperes == pytest.approx(100, rel=1e-3)
    (load,) = edits.set_load(lateral, "farm", 60).loads
    assert (load.kw, load.kvar, load.profile_scale) == (60, 15, 1.5)
    (bank,) = edits.set_capacitor(lateral, "cap", steps_on=1).capacitors
    assert (bank.steps_off, bank.control) == (2, None)
    added = edits.add_capacitor(lateral, "c", 50, "B")
    assert edits.remove_capacitor(added, "cap-c").capacitors == lateral.capacitors
    with pytest.raises(InputError, match="from 0 to 3"):
        edits.set_capacitor(lateral, "cap", steps_on=4)


def test_the_graph_and_the_drawing_take_transformers_and_loops(lateral):
    graph = feeder_graph(lateral)
    assert sorted(graph["s"]["a"]) == ["sa1", "sa2", "sa3"]
    assert graph["s"]["b"]["t"]["kind"] == "transformer" and not graph["a"]["b"]["ab"]["closed"]
    assert graph.nodes["a"]["load_kw"] == 40 and graph.nodes["s"]["source"]
    two_sources = lateral.changed(sources=[{"bus": "s"}, {"bus": "b"}])
    assert len({tuple(point) for point in bus_positions(two_sources)}) == 4
