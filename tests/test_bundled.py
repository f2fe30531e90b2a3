import numpy as np
import pytest

from dnr_core import bundled, read_profile
from dnr_core.model.options import Options
from dnr_core.readers.feeders import read_feeder
from dnr_core.replay.day import replay_baseline, snapshot_flow
from dnr_core.scenarios.build import build_scenario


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


def test_ieee123_has_the_published_lines_and_loads(shared):
    pytest.importorskip("opendssdirect")
    ours = read_feeder(bundled.FEEDERS["ieee123"][1])
    published = read_feeder(shared / "feeders/ieee123/123Bus/IEEE123Switches.dss")
    assert (ours.loads, ours.capacitors) == (published.loads, published.capacitors)
    # The bundled file gives its one service transformer, which feeds no load, no rating.
    unrated = [
        each.changed(rating_a=None, service=False) if each.id == "xfm1" else each
        for each in published.transformers
    ]
    assert list(ours.transformers) == unrated
    for our_line, line in zip(ours.lines, published.lines, strict=True):
        for name, value in our_line:
            if name.endswith(("_ohm", "_us")) and value is not None:  # written to eight digits
                np.testing.assert_allclose(value, getattr(line, name), rtol=2e-7)
            else:
                assert value == getattr(line, name), (line.id, name)


def test_ieee123_needs_a_plan_on_the_demo_day():
    feeder = read_feeder(bundled.FEEDERS["ieee123"][1])
    day = build_scenario(feeder, read_profile(bundled.PROFILES["summer-day"][1]), Options())
    baseline = replay_baseline(day)
    assert 6 * 60 < baseline.summary.violation_minutes < 8 * 60
    assert {"A", "B", "BC", "CA"} <= {each.phase for each in baseline.violations()}


def test_ieee37_is_the_reference_feeder(shared):
    reference = read_feeder(shared / "reference/ieee37.json")
    assert read_feeder(bundled.FEEDERS["ieee37"][1]) == reference
