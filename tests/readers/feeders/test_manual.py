"""The manual's reference for the feeder format says what the model has."""

import re
from pathlib import Path

from dnr_core.model.branches import Reverse, TapChanger, Winding
from dnr_core.model.devices import CapacitorControl, InverterMode
from dnr_core.model.feeder import Feeder
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.feeders.tables.layout import ELEMENTS
from dnr_core.replay.day import snapshot_flow

PAGE = (Path(__file__).resolve().parents[3] / "docs/feeder-format.md").read_text(encoding="utf-8")
INNER = {"windings": Winding, "reverse": Reverse, "mode": InverterMode, "control": CapacitorControl}
INNER["tap_changer"] = TapChanger


def test_every_field_is_listed():
    sections = dict(re.findall(r"(?ms)^#+ `?([^`\n]+)`?\n(.*?)(?=^#|\Z)", PAGE))
    for title, record in (ELEMENTS | INNER | {"The feeder's own fields": Feeder}).items():
        fields = {field.alias or name for name, field in record.model_fields.items()}
        listed = re.findall(r"(?m)^\| `(\w+)`", sections[title])
        shared = re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^Shared: .*", sections[title])))
        assert {*listed, *shared} == fields - ELEMENTS.keys()
        assert all(f"| `{name}`" in sections["Shared fields"] for name in shared)


def test_the_examples_read_and_solve(tmp_path):
    models = []
    for example in re.findall(r"(?s)```json(.*?)```", PAGE):
        (tmp_path / "f.json").write_text(example)
        feeder = read_feeder(tmp_path / "f.json")
        assert feeder.load_kw == 1200 and snapshot_flow(feeder).summary.v_min_pu > 0.9
        models.append(feeder.model)
    assert models == ["balanced", "three-phase"]
