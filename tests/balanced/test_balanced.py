"""The balanced and the radial equivalent, against hand calculations and the feeders' own flows."""

import math
import random

import pytest

from dnr_core.balanced import balanced, balanced_equivalent, radial_equivalent
from dnr_core.linear.flow import Tree
from dnr_core.linear.grid import build_grid
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.feeder import Feeder
from dnr_core.readers.feeders import read_feeder
from dnr_core.replay.day import snapshot_flow
from tests.feeders import varied_feeder
from tests.readers.feeders.opendss.random_models import RandomModel

KV = 12.47
LEG_KV = KV / math.sqrt(3)
ABC = (1, 2, 3)
WYE, DELTA = [(1, 0), (2, 0), (3, 0)], [(1, 2), (2, 3), (3, 1)]


def phased(buses, **lists):
    """Fed at bus `s`. `buses` maps each id to its nodes, or to all of its fields."""
    rows = [
        {"id": name, "kv": KV} | (each if isinstance(each, dict) else {"nodes": each})
        for name, each in ({"s": ABC} | buses).items()
    ]
    return Feeder.checked({"sources": [{"bus": "s"}], "buses": rows} | lists)


def wires(name, start, end, nodes=ABC, own=1.0, mutual=0.3, **fields):
    matrix = [[own if a == b else mutual for b in nodes] for a in nodes]
    line = {"id": name, "from": start, "to": end, "from_nodes": nodes}
    return line | {"r_matrix_ohm": matrix, "x_matrix_ohm": matrix} | fields


def unit(name, start, end, pair, kv=LEG_KV, **fields):
    windings = [{"bus": bus, "across": [pair], "kv": kv, "r_percent": 0.5} for bus in (start, end)]
    transformer = {"id": name, "windings": windings, "kva": 500, "x_percent": [2]}
    regulator = {"id": name, "from": start, "to": end, "transformer": name, "control": "remote"}
    return transformer, regulator | fields


def plain(*lines, buses="abc", **lists):
    rows = [
        {"id": f"{start}{end}{at}", "from": start, "to": end, "r_ohm": ohm, "x_ohm": ohm} | fields
        for at, (start, end, ohm, fields) in enumerate(lines)
    ]
    all_buses = [{"id": name, "kv": KV} for name in "s" + buses]
    return Feeder.checked({"sources": [{"bus": "s"}], "buses": all_buses, "lines": rows} | lists)


def by_id(elements):
    return {each.id: each for each in elements}


def is_a_tree(feeder):
    grid = build_grid(feeder)
    return Tree.of(grid, grid.open_today) is not None


@pytest.mark.parametrize("seed", range(10))
def test_an_ordinary_feeder_is_its_own_equivalent(seed):
    feeder = varied_feeder(seed)
    equivalent = radial_equivalent(feeder)
    assert balanced(feeder) is feeder and equivalent.feeder is feeder and equivalent.exact
    assert equivalent.switches == {each.id: (each.id,) for each in feeder.switches}


def test_lines_lose_the_same_for_the_same_power():
    lines = [wires("abc", "s", "a", rating_a=100), wires("b", "a", "b", (2,), rating_a=100)]
    lines[0]["b_matrix_us"] = [[10 if a == b else -2 for b in ABC] for a in ABC]
    found = by_id(balanced(phased({"a": ABC, "b": (2,)}, lines=lines)).lines)
    assert (found["abc"].r_ohm, found["b"].r_ohm) == pytest.approx((0.7, 3.0))
    assert found["abc"].charging_kvar == pytest.approx(12e-6 * KV**2 * 1000)
    assert found["abc"].rating_kva == pytest.approx(300 * LEG_KV)
    assert found["b"].rating_kva == pytest.approx(100 * LEG_KV)


def test_a_service_transformer_and_its_triplex_carry_opposed_currents():
    windings = [
        {"bus": "s", "across": [(2, 0)], "kv": LEG_KV, "r_percent": 0.6},
        {"bus": "x", "across": [(1, 0)], "kv": 0.12, "r_percent": 1.2},
        {"bus": "x", "across": [(0, 2)], "kv": 0.12, "r_percent": 1.2},
    ]
    low = {"kv": 0.12 * math.sqrt(3), "nodes": (1, 2)}
    feeder = phased(
        {"x": low, "home": low},
        transformers=[{"id": "t", "windings": windings, "kva": 25, "x_percent": [2, 2, 1.2]}],
        lines=[wires("drop", "x", "home", (1, 2), own=0.02, mutual=0.005)],
        loads=[
            {"id": "l", "bus": "home", "kw": 12, "kvar": 0, "across": [(1, 2)], "rated_kv": 0.24}
        ],
    )
    result = balanced(feeder)
    found = by_id(result.lines)
    assert found["t"].r_ohm == pytest.approx(0.012 * 1000 * KV**2 / 25)
    assert found["t"].x_ohm == pytest.approx(0.017 * 1000 * KV**2 / 25)
    assert found["t"].ratio == 1 and result.loads[0].rated_kv is None
    # 12 kW at 240 V is 50 A, out by one wire and back by the other.
    loss_w = 50**2 * 2 * (0.02 - 0.005)
    assert (12 / low["kv"]) ** 2 * found["drop"].r_ohm == pytest.approx(loss_w)


def test_a_bank_is_one_regulator_within_the_taps_that_all_its_units_have():
    made = [
        unit("ra", "s", "a", (1, 0), bank="ra", tap=6, max_tap=8),
        unit("rb", "s", "a", (2, 0), bank="ra", tap=-4, min_tap=-5),
        unit("rc", "s", "a", (3, 0), bank="ra", tap=4),
    ]
    transformers, regulators = zip(*made, strict=True)
    load = {"id": "l", "bus": "a", "kw": 900, "kvar": 0}
    equivalent = balanced_equivalent(
        phased({"a": ABC}, transformers=transformers, regulators=regulators, loads=[load])
    )
    (bank,), (windings,) = equivalent.feeder.regulators, equivalent.feeder.lines
    assert (bank.id, bank.tap, bank.min_tap, bank.max_tap) == ("ra", 2, -5, 8)
    assert windings.r_ohm == pytest.approx(0.01 * 1000 * LEG_KV**2 / 500)
    assert equivalent.unit_taps({"ra": 3}) == {"ra": 3, "rb": 3, "rc": 3}


def test_taps_on_the_primary_count_the_other_way():
    transformer, regulator = unit("r", "s", "a", (1, 0), winding=1, tap=2, min_tap=-3)
    feeder = phased({"a": (1,)}, transformers=[transformer], regulators=[regulator])
    equivalent = radial_equivalent(feeder)
    (bank,) = equivalent.feeder.regulators
    assert (bank.tap, bank.min_tap, bank.max_tap) == (-2, -16, 3)
    assert equivalent.unit_taps({"r": 3}) == {"r": -3}


def test_switches_side_by_side_move_together_and_a_lone_phase_cannot_feed_three():
    lines = [wires(f"sw{n}", "s", "a", (n,), switch="closed") for n in ABC]
    lines += [wires("sb", "s", "b"), wires("sc", "s", "c", (1,))]
    lines += [wires("tie", "a", "b", switch="open"), wires("thin", "a", "c", (1,), switch="open")]
    feeder = phased({"a": ABC, "b": ABC, "c": (1,)}, lines=lines)
    equivalent = radial_equivalent(feeder)
    found = by_id(equivalent.feeder.lines)
    assert equivalent.switches["sw1"] == ("sw1", "sw2", "sw3") and not equivalent.exact
    assert found["sw1"].r_ohm == pytest.approx(1.0)
    assert [name for name, line in found.items() if line.locked] == ["thin"]
    opened = equivalent.open_switches(feeder, {"sw1", "thin"})
    assert opened == {"sw1", "sw2", "sw3", "thin"}
    Connectivity(feeder).check_radial(opened)


def test_a_tie_across_a_delta_wye_transformer_is_locked():
    windings = [{"bus": "s", "across": DELTA, "kv": KV}, {"bus": "a", "across": WYE, "kv": LEG_KV}]
    feeder = phased(
        {"a": ABC, "b": ABC},
        transformers=[{"id": "t", "windings": windings, "kva": 1000, "x_percent": [5]}],
        lines=[wires("sb", "s", "b", switch="closed"), wires("tie", "a", "b", switch="open")],
    )
    found = by_id(balanced(feeder).lines)
    assert found["tie"].locked and found["t"].shift_deg == -30 and found["t"].ratio == 1


def test_equal_parallel_lines_merge_exactly_and_keep_the_tighter_rating():
    feeder = plain(
        ("s", "a", 1, {"rating_kva": 100}), ("a", "s", 3, {"rating_kva": 100}), buses="a"
    )
    equivalent = radial_equivalent(feeder)
    (line,) = equivalent.feeder.lines
    assert (line.r_ohm, line.rating_kva) == pytest.approx((0.75, 100 / 0.75))
    assert equivalent.exact


def test_a_loop_is_opened_at_a_switch_or_else_cut_where_it_is_furthest():
    ring = [("s", "a", 1, {}), ("a", "b", 1, {}), ("b", "c", 2, {}), ("c", "s", 2.5, {})]
    cut = radial_equivalent(plain(*ring))
    assert [line.id for line in cut.feeder.lines] == ["sa0", "ab1", "cs3"] and not cut.exact
    ring[0] = ("s", "a", 1, {"switch": "closed"})
    opened = radial_equivalent(plain(*ring)).feeder
    assert [line.switch for line in opened.lines] == ["open", None, None, None]


def test_sources_capacitors_and_loads_become_what_the_linear_model_knows():
    feeder = plain(
        ("s", "a", 1, {}),
        buses="a",
        sources=[{"bus": "s", "x_ohm": 2}],
        loads=[{"id": "l", "bus": "a", "kw": 9, "kvar": 1, "exponents": (1.5, 2)}],
        capacitors=[{"id": "c", "bus": "a", "kvar": 300, "steps": 3, "steps_off": 1}],
        shunts=[{"id": "z", "bus": "a", "across": (1, 0), "r_ohm": 0, "x_ohm": 1000}],
    )
    equivalent = radial_equivalent(feeder)
    result = equivalent.feeder
    assert not equivalent.exact and is_a_tree(result)
    assert result.sources[0].x_ohm == 0 and result.lines[-1].x_ohm == 2
    assert result.loads[0].zip == (0.5, 0.5, 0) and result.capacitors[0].kvar == 200
    assert sum(line.charging_kvar for line in result.lines) < 0


@pytest.mark.parametrize("seed", range(40))
def test_any_meshed_feeder_gets_a_tree_that_the_real_one_can_be_switched_to(seed):
    rng, feeder = random.Random(seed), varied_feeder(seed, ties=3, locked=0)
    state = [rng.choice(["closed", "closed", "open", None]) for _ in feeder.lines]
    lines = [
        line.changed(switch=new) if line.switch == "open" else line
        for line, new in zip(feeder.lines, state, strict=True)
    ]
    meshed = feeder.changed(lines=lines)
    equivalent = radial_equivalent(meshed)
    assert is_a_tree(equivalent.feeder)
    assert equivalent.feeder.loads == meshed.loads
    opened = {line.id for line in equivalent.feeder.lines if line.switch == "open"}
    Connectivity(meshed).check_fed(equivalent.open_switches(meshed, opened))
    if None not in [new for old, new in zip(feeder.lines, state, strict=True) if old.switch]:
        Connectivity(meshed).check_radial(equivalent.open_switches(meshed, opened))


@pytest.mark.parametrize(
    "features",
    [
        ("laterals", "centre_tap", "three_windings", "high_leg_delta", "neutral_wire"),
        ("loop", "series_and_shunts", "tap_on_the_primary", "by_kvar", "volt_var"),
        ("open_delta", "step_down", "floating_neutrals"),
    ],
)
def test_the_equivalent_flows_within_the_phases_and_loses_a_little_less(tmp_path, features):
    pytest.importorskip("opendssdirect")
    (tmp_path / "m.dss").write_text(RandomModel(1, features).text)
    feeder = read_feeder(tmp_path / "m.dss")
    real, mean = snapshot_flow(feeder), snapshot_flow(balanced(feeder))
    # Volt-var inverters on one phase work harder than on the mean of the three.
    assert (0.85 if "volt_var" in features else 0.9) < mean.loss_kw[0] / real.loss_kw[0] < 1.01
    assert real.summary.v_min_pu < mean.summary.v_min_pu < mean.summary.v_max_pu
    assert mean.summary.v_max_pu < real.summary.v_max_pu + 0.002
    assert is_a_tree(Feeder.checked(dict(radial_equivalent(feeder).feeder)))


@pytest.mark.parametrize(
    ("master", "loss_kw", "lowest_pu"),
    [
        ("ieee13/13Bus/IEEE13Nodeckt.dss", 99.6, 0.987),
        ("ieee34/34Bus/ieee34Mod1.dss", 269.7, 0.930),
        ("ieee37/37Bus/ieee37.dss", 140.3, 0.975),
        ("ieee123/123Bus/IEEE123Switches.dss", 91.5, 0.995),
    ],
)
def test_it_gives_what_the_first_releases_import_gave(shared, master, loss_kw, lowest_pu):
    pytest.importorskip("opendssdirect")
    flow = snapshot_flow(balanced(read_feeder(shared / "feeders" / master)))
    assert flow.loss_kw[0] == pytest.approx(loss_kw, rel=0.005)
    assert flow.summary.v_min_pu == pytest.approx(lowest_pu, abs=0.001)
