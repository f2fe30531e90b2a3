import pytest

from dnr_core import InputError, Options, VoltVarCurve
from dnr_core.model import edits
from dnr_core.model.as_asked import as_asked
from dnr_core.model.curve import NAMED_VOLT_VAR
from dnr_core.model.load_models import cvr_factors, load_model_note
from dnr_core.replay.day import snapshot_flow
from tests.replay.test_replay import ring
from tests.unbalanced import unbalanced_feeder

FEEDER = unbalanced_feeder(1, capacitor=True, pvs=2)


def worked(feeder):
    devices = (*feeder.switches, *feeder.regulators, *feeder.capacitors, *feeder.ders)
    return {each.id: each.worked for each in devices if each.worked != "remote"}


def test_asking_again_changes_nothing():
    options = Options(
        voltage_standard="ansi-a",
        voltage_limits_pu=(0.96, 1.04),
        cvr_factor=(0.8, 3),
        max_vars=0.3,
        hold=("capacitors", "breakers", "reg1"),
        set_once=("switches", "PVe"),
        out_of_service=("Line.CE",),
    )
    asked = as_asked(FEEDER, options)
    assert as_asked(asked, options) is asked and as_asked(FEEDER, Options()) is FEEDER
    assert (asked.voltage_limits_pu, asked.service_voltage_limits_pu) == (
        (0.96, 1.04),
        (0.95, 1.05),
    )
    assert asked.out_of_service == {"ce"}
    once, fixed = ("ab", "bc", "ac", "pve"), ("reg1", "cap")
    assert worked(asked) == dict.fromkeys(once, "set-once") | dict.fromkeys(fixed, "fixed")


@pytest.mark.parametrize("option", ["hold", "set_once", "out_of_service"])
def test_an_unknown_id_gets_the_nearest_names(option):
    with pytest.raises(InputError, match=r"named 'rg1'\. The nearest names are reg1"):
        as_asked(FEEDER, Options(**{option: ("rg1",)}))


def test_a_cap_on_vars_binds_planned_curves_and_leaves_todays_mode():
    der = FEEDER.ders[0].changed(snapshot_kw=100, mode={"kind": "kvar", "value": -130})
    feeder = FEEDER.changed(ders=[der])
    asked = as_asked(feeder, Options(max_vars=0.2))
    assert asked.ders[0].kvar == pytest.approx(0.2 * der.nameplate_kva)
    assert asked.ders[0].volt_var_reach == (0.2, 0.2)
    assert snapshot_flow(asked).der_kvar[0, 0] == pytest.approx(130)
    with pytest.raises(InputError, match="asks for 44 %"):
        as_asked(feeder, Options(max_vars=0.2, fixed_curve="hawaii"))


@pytest.mark.parametrize("assumed", [None, (0.7, 2.5)])
def test_the_cvr_factor_is_what_the_flow_shows(assumed):
    shares = [(1, 0, 0), (0, 1, 0), (0.2, 0.3, 0.5)]
    loads = [
        {"id": f"l{at}", "bus": "s", "kw": 100 + 50 * at, "kvar": 30, "zip": each}
        for at, each in enumerate(shares)
    ]
    feeder = as_asked(ring(loads=loads), Options(cvr_factor=assumed))
    low, high = (
        snapshot_flow(feeder.changed(sources=[{"bus": "s", "voltage_pu": pu}])).summary.served_kwh
        for pu in (0.995, 1.005)
    )
    assert cvr_factors(feeder)[0] == pytest.approx((high - low) / 450 / 0.01, rel=1e-3)
    assert ("assumed" in load_model_note(feeder)) == bool(assumed)
    assert "constant power" in load_model_note(ring())


def test_only_the_switches_on_a_kept_mesh_are_locked():
    lines = [line.changed(switch="closed") for line in FEEDER.lines]
    kept = as_asked(FEEDER.changed(lines=lines), Options(keep_meshes=True))
    assert worked(kept) == dict.fromkeys(("ab", "bc", "ac"), "fixed")


def test_only_a_prescribed_curve_may_leave_the_standards_ranges():
    australian = NAMED_VOLT_VAR["australia-a"]
    assert [round(230 * pu) for pu, _ in australian.points()] == [207, 220, 240, 258]
    assert not australian.follows_ieee_1547
    with pytest.raises(InputError, match="IEEE 1547"):
        australian.changed(q4=-0.5)
    printed = VoltVarCurve(v1=0.9213, v2=0.98, v3=1.02, v4=1.08, q1=0.437, q4=0).describe()
    assert "43.7 %" in printed and "0.9213" in printed


def test_edits_say_how_a_device_is_worked_and_what_is_out():
    feeder = edits.set_worked(FEEDER, "regulator", "reg2", "set-once")
    assert worked(feeder) == {"reg1": "set-once", "reg2": "set-once"}
    out = edits.set_in_service(feeder, "ce", False)
    assert out.out_of_service == {"ce"} and len(edits.edits_made(out)) == 2
    assert edits.set_in_service(out, "ce", True).lines == FEEDER.lines
    assert edits.add_pv(FEEDER, "a", 50).measured_totals == FEEDER.measured_totals
