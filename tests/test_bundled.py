import pytest

from dnr_core import bundled
from dnr_core.readers.feeders import read_feeder
from dnr_core.simulation.replay import snapshot_flow


def test_every_key_has_its_file_and_its_credit():
    credits = (bundled.DATA_DIR / "README.md").read_text(encoding="utf-8")
    for key, (_, path) in (bundled.FEEDERS | bundled.PROFILES).items():
        assert path.is_file()
        assert f"| `{path.name}` | `{key}` |" in credits


def test_baran_wu_has_the_published_loss_and_every_line_a_switch():
    feeder = read_feeder(bundled.FEEDERS["baran-wu-33"][1])
    summary = snapshot_flow(feeder).summary
    assert (summary.loss_kwh, summary.v_min_pu) == pytest.approx((202.68, 0.9131), rel=5e-5)
    assert (len(feeder.switches), len(feeder.ders), feeder.load_kw) == (37, 5, 3715)


def test_ieee37_is_the_reference_feeder(shared):
    reference = read_feeder(shared / "reference/ieee37.json")
    assert read_feeder(bundled.FEEDERS["ieee37"][1]) == reference
