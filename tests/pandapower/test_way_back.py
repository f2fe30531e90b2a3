"""A plan, given back to pandapower, does there what it does here."""

import copy
import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from dnr_core import InputError, Options, read_feeder, read_profile, solve
from dnr_core.controls.transformer_taps import with_planned_taps
from dnr_core.exports.feeder_file import feeder_workbook
from dnr_core.model.edits import add_tie
from dnr_core.model.plan import Settings
from dnr_core.model.scenario import nominal_scenario
from dnr_core.pandapower import links
from dnr_core.pandapower.playing import NetPlayer
from dnr_core.pandapower.settings import apply_to_pandapower, file_notes, net_with_settings
from dnr_core.replay.day import replay_plan_day, replay_settings, snapshot_flow
from dnr_core.scenarios.build import build_scenario

pytestmark = pytest.mark.filterwarnings("ignore")
CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture(scope="module")
def windy(pp):
    """Two transformers in parallel, and a ring that is open at a poor place, with wind on it."""
    net = pp.create_empty_network(name="windy")
    pp.create_bus(net, 110)
    pp.create_buses(net, 5, 20)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    for _ in range(2):
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-1)
    for start, end in [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1)]:
        line = pp.create_line(net, start, end, 4.0, CABLE)
        pp.create_switch(net, end, line, "l", closed=end != 1, name=f"S{line}")
    for bus in range(2, 6):
        pp.create_load(net, bus, 0.4, 0.1, name=f"town {bus}")
    pp.create_sgen(net, 5, 6.0, sn_mva=6.0, type="WP", name="wind")
    pp.create_sgen(net, 3, 0.5, type="Hydro", name="weir", q_mvar=0.1)
    return net


@pytest.fixture
def net(windy):
    return copy.deepcopy(windy)


def plan_at_its_output(net, **options):
    """With no profile, wind and water keep the output that the net gives them."""
    feeder, options = read_feeder(net), Options(**options)
    return solve(feeder, options=options), build_scenario(feeder, None, options)


def assert_same_flow(pp, net, plan, day):
    pp.runpp(net, run_control=True, numba=False)
    ours = replay_plan_day(plan, day)
    loss_kw = 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    assert ours.loss_kw[0] == pytest.approx(loss_kw, rel=0.005)
    assert ours.voltage_pu[: len(net.bus), 0] == pytest.approx(net.res_bus.vm_pu.values, abs=0.001)


@pytest.mark.parametrize("side", ["hv", "lv"])
@pytest.mark.parametrize("tap", [-9, -1, 4, 9])
def test_a_planned_tap_is_pandapowers_tap(pp, net, side, tap):
    net.trafo["tap_side"], net.sgen["in_service"] = side, False
    feeder = with_planned_taps(read_feeder(net))
    assert with_planned_taps(feeder) == feeder
    settings = Settings(open_switches=("4",), taps={"trafo-0 taps": tap})
    ours = replay_settings(nominal_scenario(feeder), settings)
    net.trafo["tap_pos"] = tap
    pp.runpp(net, numba=False)
    assert ours.voltage_pu[:6, 0] == pytest.approx(net.res_bus.vm_pu.values, abs=1e-4)


def test_parallel_units_on_unequal_taps_are_left_alone(net):
    net.trafo.loc[1, "tap_pos"] = 1
    feeder = with_planned_taps(read_feeder(net))
    assert not feeder.regulators
    assert "their taps stay as they are: trafo-0, trafo-1" in feeder.notes[-1]


def test_the_file_changes_in_its_switches_and_taps_alone(pp, net):
    net.trafo[["tap_neutral", "tap_min", "tap_max", "tap_pos"]] += 10
    plan, day = plan_at_its_output(
        net, hold_curves=True, plan_transformer_taps=True, voltage_limits_pu=(0.95, 1.03)
    )
    assert plan.replay.within_limits and plan.periods[0].open_switches != ("4",)
    written = net_with_settings(plan, 0).decode()
    before, after = (json.loads(text)["_object"] for text in (pp.to_json(net), written))
    assert {name for name in before if before[name] != after[name]} == {"switch", "trafo"}
    again = pp.from_json_string(written)
    assert again.trafo.tap_pos.tolist() == [10 + plan.periods[0].taps["trafo-0 taps"]] * 2
    assert again.trafo.drop(columns="tap_pos").equals(net.trafo.drop(columns="tap_pos"))
    assert_same_flow(pp, again, plan, day)
    assert not file_notes(plan, [0])


@pytest.mark.parametrize("curves", ["volt-var", "watt-var"])
def test_curves_become_a_controller_that_a_later_plan_replaces(pp, net, curves):
    plan, day = plan_at_its_output(net, curves=curves, hold_switches=True)
    assert set(plan.periods[0].curves) == {"wind"}
    assert "curves of wind" in file_notes(plan, [0])[0]
    plain, _ = plan_at_its_output(net, hold_curves=True)
    apply_to_pandapower(net, plan)
    assert_same_flow(pp, net, plan, day)
    assert net.res_sgen.q_mvar[0] < -0.3
    net.sgen.loc[0, "p_mw"] = 5.0  # the controller must not write its own copy back
    assert_same_flow(pp, net, plan, replace(day, der_kw=np.array([[5000.0], [500.0]])))
    net.sgen.loc[0, "p_mw"] = 6.0
    apply_to_pandapower(net, plain)
    assert net.controller.empty
    assert_same_flow(pp, net, plain, day)


def test_a_planned_set_point_goes_to_the_tap_controller(pp, net):
    pp.control.DiscreteTapControl(net, [0, 1], 1.03, 1.05)
    plan, day = plan_at_its_output(
        net, hold_curves=True, plan_set_points=True, voltage_limits_pu=(0.95, 1.03)
    )
    assert plan.periods[0].set_points["trafo-0 taps"] < 1.02
    assert_same_flow(pp, pp.from_json_string(net_with_settings(plan, 0).decode()), plan, day)
    (step,) = NetPlayer(plan, planned=True).play(day, np.zeros(1, dtype=int))
    assert step.loss_kw == pytest.approx(plan.replay.loss_kwh, rel=0.005)
    apply_to_pandapower(net, plan)
    assert_same_flow(pp, net, plan, day)


def test_a_switch_has_the_nets_own_name(net):
    switches = {line.id: line for line in read_feeder(net).switches}
    assert [switches[name].switch_name for name in "14"] == ["switch 1 (S1)", "switch 4 (S4)"]


def test_another_net_is_refused(pp, net):
    plan, _ = plan_at_its_output(net, hold_curves=True)
    net.line.loc[2, "length_km"] = 5.0
    told = r"not the net that the plan was made for: in line 2, length_km is 5.0, not 4.0"
    with pytest.raises(InputError, match=told):
        apply_to_pandapower(net, plan)
    with pytest.raises(InputError, match=f"^other.json: .*{told}"):
        net_with_settings(plan, 0, ("other.json", pp.to_json(net)))
    with pytest.raises(InputError, match=r"^notes\.txt: this is not a network"):
        net_with_settings(plan, 0, ("notes.txt", "hello"))
    with pytest.raises(InputError, match="no period 2; the plan has 1 period"):
        apply_to_pandapower(net, plan, 2)


def test_a_missing_pandapower_is_named_and_the_file_needs_none(net, monkeypatch):
    plan, _ = plan_at_its_output(net, hold_curves=True)
    monkeypatch.setitem(sys.modules, "pandapower", None)
    assert json.loads(net_with_settings(plan, 0))["_class"] == "pandapowerNet"
    with pytest.raises(InputError, match="pandapower, which is not installed"):
        NetPlayer(plan, planned=True)


def test_a_tie_that_the_net_lacks_is_not_left_out_in_silence(net):
    plan, _ = plan_at_its_output(net, hold_curves=True)
    feeder = add_tie(plan.feeder, "2", "4", 1.0, 1.0)
    period = plan.periods[0].changed(open_switches=("2", "4"))
    with pytest.raises(InputError, match="a tie that the net does not have"):
        net_with_settings(plan.changed(feeder=feeder, periods=(period,)), 0)


def test_a_large_net_is_kept_without_its_results_and_needs_its_file(pp, net, monkeypatch):
    monkeypatch.setattr(links, "MAX_PACKED_BYTES", 100)
    plan, _ = plan_at_its_output(net, hold_curves=True)
    with pytest.raises(InputError, match="name its file with --net"):
        net_with_settings(plan, 0)
    assert b"res_bus" in net_with_settings(plan, 0, ("net.json", pp.to_json(net)))


def test_the_net_survives_a_workbook(net, tmp_path):
    feeder = read_feeder(net)
    (tmp_path / "feeder.xlsx").write_bytes(feeder_workbook(feeder))
    again = read_feeder(tmp_path / "feeder.xlsx")
    assert again.pandapower == feeder.pandapower
    assert snapshot_flow(again).loss_kw == pytest.approx(snapshot_flow(feeder).loss_kw)


def test_the_windy_day_of_simbench_and_its_cure(shared):
    folder = shared / "feeders/simbench-rural"
    feeder = read_feeder(folder / "net.json")
    profile = read_profile(folder / "day.csv.gz", feeder=feeder)
    options = Options(periods=1, hold_curves=True, plan_transformer_taps=True)
    plan = solve(feeder, profile, options)
    today = plan.baseline
    assert today.loss_kwh == pytest.approx(10_101.2, rel=0.005)
    assert today.source_kwh == pytest.approx(-384_856.7, rel=0.002)
    assert (today.overload_minutes, today.violation_minutes) == (0, 1440)
    day = build_scenario(feeder, profile, options)
    steps = list(NetPlayer(plan, planned=True).play(day, np.zeros(day.step_count, dtype=int)))
    loss_kwh = np.array([each.loss_kw for each in steps]) @ day.step_minutes / 60
    assert loss_kwh <= 10_596.4
    assert loss_kwh == pytest.approx(plan.replay.loss_kwh, rel=0.005)
    voltage_pu = np.array([each.voltage_pu for each in steps])
    assert 0.965 <= np.nanmin(voltage_pu) < np.nanmax(voltage_pu) <= 1.055
    assert np.nanmax([each.loading for each in steps]) <= 1


@pytest.mark.slow
def test_the_best_open_points_of_oberrhein(pp):
    net = pytest.importorskip("pandapower.networks").mv_oberrhein()
    plan, day = plan_at_its_output(net, hold_curves=True, time_limit_s=20)
    assert plan.replay.loss_kwh < 0.99 * plan.baseline.loss_kwh
    net.sgen["scaling"] = 0.0  # with no profile, solar gives nothing
    apply_to_pandapower(net, plan)
    assert_same_flow(pp, net, plan, day)
