"""The curve files, read and followed by EPRI's own OpenDER."""

import io
import logging
import zipfile

import numpy as np
import pytest

from dnr_core.exports import export
from dnr_core.exports.epri import epri_settings, nameplate
from dnr_core.model.curve import STANDARD_VOLT_VAR, Curve, VoltVarCurve
from dnr_core.model.devices import Der
from tests.exports.plans import PATH

SHARES = np.array([0.1, 0.3, 0.45, 0.55, 0.7, 0.85, 0.95, 1.0])
ANY_OUTPUT = {"no_vars_below": 0, "full_vars_from": 0}
FULL_CIRCLE = {"max_inject_kvar": 100, "max_absorb_kvar": 100}


def read(tmp_path, content):
    (tmp_path / "curve.csv").write_bytes(content)
    return pytest.importorskip("opender").DERCommonFileFormat(as_file_path=tmp_path / "curve.csv")


def output_kva(settings, voltage_pu, kw):
    inverter = pytest.importorskip("opender").DER_PV(settings)
    inverter.update_der_input(v_pu=voltage_pu, f=60, p_dc_kw=kw)
    inverter.run()
    return complex(inverter.p_out_kw, inverter.q_out_kvar)


def assert_follows_watt_var(settings, der, curve):
    for share, absorbed in zip(SHARES, curve.absorption(SHARES), strict=True):
        expected = complex(share * der.kw, -absorbed * der.kvar)  # nothing is curtailed
        assert output_kva(settings, 1, share * der.kw) == pytest.approx(expected, abs=2e-3)


def test_opender_reads_a_plans_curve_with_no_warning(planned, tmp_path, caplog):
    plan = planned[0]
    archive = zipfile.ZipFile(io.BytesIO(export("epri", plan).content))
    assert len(archive.namelist()) == 4
    with caplog.at_level(logging.WARNING):
        settings = read(tmp_path, archive.read("period-01-0000-1200/1-x.csv"))
    assert caplog.messages == []
    assert_follows_watt_var(settings, plan.feeder.ders[0], plan.periods[0].curves[PATH])


@pytest.mark.parametrize(
    ("kvar", "p1", "p2", "depth"),
    [(248.6, 0.8, 1, 1), (248.6, 0.8, 1, 0), (565, 0.5, 0.6, 0.9), (20, 0.4, 1, 0.5)],
)
def test_any_rating_and_watt_var_curve(tmp_path, kvar, p1, p2, depth):
    der, curve = Der(id="a", bus="b", kw=565, kvar=kvar), Curve(p1=p1, p2=p2, depth=depth)
    about = 'Süd, "x"\nQP_MODE_ENABLE-AS,DISABLED'
    content = epri_settings(der, nameplate(der, on_volt_var=False), 4.8, curve, about)
    assert content.startswith(b"PARAMETER,VALUE")
    assert_follows_watt_var(read(tmp_path, content), der, curve)
    content = epri_settings(der, nameplate(der, on_volt_var=True), 4.8, curve, about)
    assert_follows_watt_var(read(tmp_path, content), der, curve)


def planned_kvar(der, curve, voltage_pu, share):
    rise = (share >= der.no_vars_below) * min(
        1, share / (der.full_vars_from or 1e-9) + (not der.full_vars_from)
    )
    room = np.sqrt(der.nameplate_kva**2 - (share * der.kw) ** 2)
    inject, absorb = np.minimum(rise * np.array(der.kvar_limits), room)
    return np.clip(curve.injection(voltage_pu) * der.nameplate_kva, -absorb, inject)


@pytest.mark.parametrize(
    "ratings",
    [
        {"kw": 100, "kvar": 44},
        {"kw": 89, "kvar": 44, "kva": 100, **FULL_CIRCLE, **ANY_OUTPUT},
        {"kw": 100, "kvar": 0, "kva": 100, **FULL_CIRCLE},
        {"kw": 80, "kvar": 30, "kva": 100, "no_vars_below": 0.15, "full_vars_from": 0.5},
    ],
)
def test_random_volt_var_curves_give_the_planned_vars(tmp_path, ratings):
    der, random = Der(id="a", bus="b", **ratings), np.random.default_rng(0)
    for _ in range(3):
        v_ref = random.uniform(0.95, 1.05)
        v2, v3 = v_ref + random.choice([0, 0.013, 0.03], 2) * (-1, 1)
        v1, v4 = v2 - random.choice([0.02, 0.07]), v3 + random.choice([0.02, 0.07])
        q1, q4 = random.uniform(0, 0.6, 2) * (1, -1)
        curve = VoltVarCurve(v1=v1, v2=v2, v3=v3, v4=v4, q1=q1, q4=q4)
        settings = read(tmp_path, epri_settings(der, nameplate(der, True), 0.24, curve, ""))
        for share in (0, 0.03, 0.1, 0.3, 0.93, 0.99):
            for voltage_pu in np.clip([v1, v2 - 0.01, v_ref, v3 + 0.01, v4 + 0.01], 0.92, 1.09):
                expected = complex(share * der.kw, planned_kvar(der, curve, voltage_pu, share))
                found = output_kva(settings, voltage_pu, share * der.kw)
                assert found == pytest.approx(expected, abs=0.15)


def parameters(der, curve):
    content = epri_settings(der, nameplate(der, True), 0.48, curve, "")
    return content, dict(line.split(",", 1) for line in content.decode().splitlines())


@pytest.mark.parametrize(
    ("inject", "absorb", "dead_band", "category"),
    [(44, 44, True, "CAT_B"), (44, 43, False, "CAT_A"), (44, 43, True, None), (43, 44, True, None)],
)
def test_it_declares_only_a_category_that_the_nameplate_and_the_curve_meet(
    tmp_path, caplog, inject, absorb, dead_band, category
):
    der = Der(
        id="a", bus="b", kw=80, kvar=40, kva=100, max_inject_kvar=inject, max_absorb_kvar=absorb
    )
    curve = STANDARD_VOLT_VAR if dead_band else STANDARD_VOLT_VAR.changed(v2=1, v3=1)
    content, rows = parameters(der, curve)
    assert rows.get("NP_NORMAL_OP_CAT") == category
    with caplog.at_level(logging.WARNING):
        read(tmp_path, content)
    assert (caplog.messages == []) == (category == "CAT_B")


def test_the_rated_power_factors_are_real_where_all_kva_can_be_vars():
    rows = parameters(
        Der(id="a", bus="b", kw=100, kvar=0, kva=100, **FULL_CIRCLE), STANDARD_VOLT_VAR
    )[1]
    for side in ("OVER", "UNDER"):
        assert float(rows[f"NP_{side}_PF"]) == pytest.approx(np.sqrt(1 - 0.44**2))
        assert float(rows[f"NP_P_MAX_{side}_PF"]) == pytest.approx(89_800, abs=1)


def test_volt_watt_stays_on_beside_the_planned_curve(tmp_path):
    mode = {"kind": "power-factor", "volt_watt": [(0.5, 1), (1.05, 1), (1.09, 0.2), (1.5, 0.2)]}
    der = Der(id="a", bus="b", kw=100, kvar=53, kva=120, mode=mode)
    settings = read(tmp_path, parameters(der, STANDARD_VOLT_VAR)[0])
    assert output_kva(settings, 1.04, 100).real == pytest.approx(100)
    assert output_kva(settings, 1.07, 100).real == pytest.approx(60)
    assert "PV_MODE_ENABLE-AS" not in parameters(der.changed(mode=None), STANDARD_VOLT_VAR)[1]
