"""The AC flow against pandapower, and the regulators' stepping against a plain loop."""

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core.model.curve import Curve
from dnr_core.model.plan import settings_today
from dnr_core.powerflow.flow import Orders, demand_of, in_sequence, solve_flow
from dnr_core.powerflow.tables import Steps
from dnr_core.replay.day import replay_settings
from dnr_core.replay.playing import circuit_of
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


def flow_of(scenario, settings, steps, **more):
    circuit = circuit_of(scenario.feeder)
    orders, limits = Orders.of(circuit, settings), circuit.gauges.limits(0.95, 1.05)
    voltages = np.arange(len(scenario.feeder.buses))
    return solve_flow(circuit, orders, demand_of(scenario), steps, limits, keep=voltages, **more)


@pytest.mark.parametrize("kind", ["plain", "sources"])
def test_flow_with_a_tie_closed_agrees_with_pandapower(kind):
    scenario = random_scenario(random_feeder(5, kind, locked=0), steps=1)
    today, state = settings_today(scenario.feeder), circuit_of(scenario.feeder).state_today
    for tie in today.open_switches:
        still_open = set(today.open_switches) - {tie}
        flow = flow_of(scenario, today.changed(open_switches=still_open), in_sequence([0], state))
        voltage, loss_kw, _ = pandapower_flow(scenario, 0, still_open, today.taps.values(), [0, 0])
        assert flow.kept[:, 0] == pytest.approx(voltage, abs=1e-5)
        assert flow.loss_kw[0] == pytest.approx(loss_kw, rel=1e-3)


@given(st.integers(0, 10_000))
def test_stepping_in_blocks_equals_one_tap_at_a_time(seed):
    scenario = random_scenario(varied_feeder(seed, local=2, buses=9), seed, steps=12)
    feeder, today = scenario.feeder, settings_today(scenario.feeder)
    circuit, local = circuit_of(feeder), [r.control == "local" for r in feeder.regulators]
    in_blocks = flow_of(scenario, today, in_sequence(range(12), circuit.state_today))

    distance, state = (
        circuit.connectivity.reached_buses(today.open_switches),
        circuit.state_today.copy(),
    )
    in_turn = sorted(np.flatnonzero(local), key=lambda k: distance[feeder.regulators[k].to_bus])
    for step in range(12):
        while True:
            flow = flow_of(scenario, today, in_sequence([step], state), frozen=True)
            errors = {k: flow.sensed_pu[k, 0] - feeder.regulators[k].reference_pu for k in in_turn}
            moves = [(k, -np.sign(error)) for k, error in errors.items() if abs(error) > 0.008]
            if not (moves := [(k, move) for k, move in moves if abs(state[k] + move) <= 16]):
                break
            state[moves[0][0]] += moves[0][1]
        assert in_blocks.state[:, step].tolist() == state.tolist()
        assert in_blocks.kept[:, step] == pytest.approx(flow.kept[:, 0], abs=1e-7)


@given(st.integers(0, 10_000), st.lists(st.integers(1, 9), min_size=3, max_size=12))
def test_days_side_by_side_equal_each_alone(seed, lengths):
    scenario = random_scenario(varied_feeder(seed, local=2), seed, steps=sum(lengths))
    today, state = settings_today(scenario.feeder), circuit_of(scenario.feeder).state_today
    runs = np.split(np.arange(sum(lengths)), np.cumsum(lengths)[:-1])
    alone = [flow_of(scenario, today, in_sequence(run, state)) for run in runs]
    start_row = np.where(np.isin(range(sum(lengths)), [run[0] for run in runs]), 0, -1)
    together = flow_of(scenario, today, Steps(np.concatenate(runs), start_row, state[None]))
    assert (together.state == np.hstack([each.state for each in alone])).all()
    assert together.kept == pytest.approx(np.hstack([each.kept for each in alone]), abs=1e-7)
    assert together.minutes_out == pytest.approx(sum(each.minutes_out for each in alone))
    lowest = together.kept[range(len(together.kept)), together.extreme_at[: len(together.kept), 0]]
    assert lowest == pytest.approx(together.kept.min(axis=1), abs=1e-7)
