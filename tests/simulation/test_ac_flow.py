"""The AC flow against pandapower, and the regulators' stepping against a plain loop."""

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core.model.curve import Curve
from dnr_core.model.plan import settings_today
from dnr_core.network.ac import solve_ac
from dnr_core.network.controls import Ramp, absorbed, to_controls
from dnr_core.network.grid import build_grid
from dnr_core.network.loading import build_loading
from dnr_core.network.tree import radial_tree
from dnr_core.simulation.replay import replay_settings
from dnr_core.simulation.stepping import simulate
from dnr_core.simulation.switching import looped_flow
from tests.feeders import random_feeder, random_scenario, varied_feeder


def pandapower_flow(scenario, step, open_switches, taps, der_kvar):
    """Regulators are transformers of next to no impedance. ZIP loads are settled by hand, since
    pandapower applies a bus's ZIP shares to its generators too."""
    feeder, net = scenario.feeder, pp.create_empty_network()
    kv = {each.id: each.kv for each in feeder.buses}
    bus = {name: pp.create_bus(net, kv[name]) for name in kv}

    def ideal(start, end, gain):
        pp.create_transformer_from_parameters(
            net, start, end, 1e4, 12.47, 12.47 * gain, 0, 0.01, 0, 0
        )

    for source in feeder.sources:
        pp.create_ext_grid(net, bus[source.bus], source.voltage_pu)
    for line in feeder.lines:
        if line.id not in open_switches:
            end = bus[line.to_bus]
            if line.ratio != 1:
                ideal(end := pp.create_bus(net, kv[line.to_bus]), bus[line.to_bus], line.ratio)
            pp.create_line_from_parameters(
                net, bus[line.from_bus], end, 1, line.r_ohm, line.x_ohm, 0, 1
            )
    for regulator, tap in zip(feeder.regulators, taps, strict=True):
        ideal(bus[regulator.from_bus], bus[regulator.to_bus], 1 + 0.00625 * tap)
    for capacitor in feeder.capacitors:
        pp.create_shunt(net, bus[capacitor.bus], -capacitor.kvar / 1000)
    for der, kw, kvar in zip(feeder.ders, scenario.der_kw[:, step], der_kvar, strict=True):
        pp.create_sgen(net, bus[der.bus], kw / 1000, -kvar / 1000)
    for load, kw, kvar in zip(
        feeder.loads, scenario.load_kw[:, step], scenario.load_kvar[:, step], strict=True
    ):
        pp.create_load(net, bus[load.bus], kw / 1000, kvar / 1000)
    # Newton's method cannot start on so small an impedance, so it is approached in stages.
    for stage, vk_percent in enumerate([1e4, 1e2, 1, 0.01, 0.01, 0.01]):
        net.trafo["vk_percent"] = vk_percent
        pp.runpp(net, numba=False, init="results" if stage else "flat", tolerance_mva=1e-6)
        voltage = net.res_bus.vm_pu.to_numpy()
        net.load["scaling"] = [
            np.polyval(load.zip, voltage[bus[load.bus]]) for load in feeder.loads
        ]
    return voltage[: len(kv)], 1000 * net.res_line.pl_mw.sum(), 1000 * net.res_load.p_mw.sum()


@pytest.mark.parametrize("kind", ["regulators", "sources", "compensation", "tight"])
def test_replay_agrees_with_pandapower(kind):
    scenario = random_scenario(random_feeder(3, kind, buses=14), steps=1)
    curves = {der.id: Curve(p1=0.4, p2=0.7, depth=0.8) for der in scenario.feeder.ders}
    today = settings_today(scenario.feeder)
    settings = today.changed(curves=curves, taps=dict.fromkeys(today.taps, 3))
    ours = replay_settings(scenario, settings)
    voltage, loss_kw, served_kw = pandapower_flow(
        scenario, 0, settings.open_switches, ours.taps[:, 0], ours.der_kvar[:, 0]
    )
    assert np.abs(ours.voltage_pu[:, 0] - voltage).max() < 1e-6
    assert ours.summary.loss_kwh == pytest.approx(24 * loss_kw, rel=1e-5)
    assert ours.summary.served_kwh == pytest.approx(24 * served_kw, rel=1e-5)


@pytest.mark.parametrize("kind", ["plain", "sources"])
def test_flow_with_a_tie_closed_agrees_with_pandapower(kind):
    scenario = random_scenario(random_feeder(5, kind, locked=0), steps=1)
    grid = build_grid(scenario.feeder)
    controls = to_controls(grid, settings_today(scenario.feeder))
    tree = radial_tree(grid, controls.topology)
    for tie in grid.open_today:
        ac, _ = looped_flow(tree, build_loading(grid, scenario), controls, (), tie)
        still_open = [scenario.feeder.lines[edge].id for edge in grid.open_today - {tie}]
        voltage, _, _ = pandapower_flow(scenario, 0, still_open, controls.taps, [0, 0])
        assert np.abs(ac.voltage[tree.node_of_bus[: len(voltage)], 0]) == pytest.approx(
            voltage, abs=1e-5
        )


@given(st.integers(0, 10_000))
def test_batched_stepping_equals_one_tap_at_a_time(seed):
    scenario = random_scenario(varied_feeder(seed, local=2, buses=9), seed, steps=12)
    grid = build_grid(scenario.feeder)
    controls = to_controls(grid, settings_today(scenario.feeder))
    controls = controls._replace(shapes=(Ramp(0.5, 0.9, 1.0),) * len(controls.shapes))
    tree, loading = radial_tree(grid, controls.topology), build_loading(grid, scenario)
    (batched,) = simulate(tree, loading, controls, tuple(grid.local_taps_today.tolist()))

    taps = grid.local_taps_today.copy()
    for step in range(12):
        one = loading.at(slice(step, step + 1))
        absorbed_q = absorbed(grid, controls.shapes, one.der_share)
        while True:
            ac = solve_ac(tree, one, absorbed_q, controls.taps, taps[:, None])
            error = ac.sensed_voltage[:, 0] - grid.local_reference
            moves = np.where(np.abs(error) > grid.local_half_band, -np.sign(error), 0).astype(int)
            movable = [
                k
                for k in np.argsort(tree.local_nodes)
                if moves[k] and abs(taps[k] + moves[k]) <= 16
            ]
            if not movable:
                break
            taps[movable[0]] += moves[movable[0]]
        assert batched.local_taps[:, step].tolist() == taps.tolist()
        assert batched.ac.voltage[:, step] == pytest.approx(ac.voltage[:, 0], abs=1e-8)
