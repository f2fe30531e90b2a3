import io
import zipfile

import numpy as np
import pytest

from dnr_core.exports import export
from dnr_core.exports.epri import epri_settings
from dnr_core.model.curve import Curve
from dnr_core.model.devices import Der
from tests.exports.plans import PATH

SHARES = np.array([0.1, 0.3, 0.45, 0.55, 0.7, 0.85, 0.95, 1.0])


def assert_opender_follows(tmp_path, content, der, curve):
    opender = pytest.importorskip("opender")
    (tmp_path / "curve.csv").write_bytes(content)
    settings = opender.DERCommonFileFormat(as_file_path=tmp_path / "curve.csv")
    for share, absorbed in zip(SHARES, curve.absorption(SHARES), strict=True):
        inverter = opender.DER_PV(settings)
        inverter.update_der_input(v_pu=1, f=60, p_dc_kw=share * der.kw)
        inverter.run()
        assert inverter.p_out_kw == pytest.approx(share * der.kw, rel=1e-6)  # nothing is curtailed
        assert inverter.q_out_kvar == pytest.approx(-absorbed * der.kvar, abs=1e-3)


def test_opender_reads_a_plans_curve_and_gives_the_same_kvar(planned, tmp_path):
    plan = planned[0]
    archive = zipfile.ZipFile(io.BytesIO(export("epri", plan).content))
    assert len(archive.namelist()) == 4
    content = archive.read("period-01-0000-1200/1-x.csv")
    assert_opender_follows(tmp_path, content, plan.feeder.ders[0], plan.periods[0].curves[PATH])


@pytest.mark.parametrize(
    ("kvar", "p1", "p2", "depth"),
    [
        (248.6, 0.8, 1, 1),
        (248.6, 0.4, 0.5, 1),
        (248.6, 0.8, 1, 0),
        (565, 0.5, 0.6, 0.9),
        (20, 0.4, 1, 0.5),
    ],
)
def test_any_rating_and_curve(tmp_path, kvar, p1, p2, depth):
    der, curve = Der(id="a", bus="b", kw=565, kvar=kvar), Curve(p1=p1, p2=p2, depth=depth)
    content = epri_settings(der, 4.8, curve, 'Süd, "x"\nQP_MODE_ENABLE-AS,DISABLED')
    assert content.startswith(b"PARAMETER,VALUE")
    assert_opender_follows(tmp_path, content, der, curve)
