"""The manual's tables list what the code has."""

import re
from pathlib import Path

from dnr_core.cli.option_flags import FLAGS
from dnr_core.exports import KINDS
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Period, Plan
from dnr_core.model.results import ReplaySummary
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.feeders.tables.layout import ELEMENTS

DOCS = Path(__file__).resolve().parents[2] / "docs"


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def test_the_table_of_fields_is_the_models():
    documented, current = {}, None
    for row in re.search(r"\| \(top\).*?\n\n", page("feeders"), re.S)[0].strip().splitlines():
        title, fields, _, default = (cell.strip() for cell in row.split("|")[1:5])
        current = title.strip("`") or current
        for field in re.findall(r"`(\w+)`", fields):
            documented[current, field] = default == "required"
    assert documented == {
        (title, field.alias or name): field.is_required()
        for title, record in {"(top)": Feeder, **ELEMENTS}.items()
        for name, field in record.model_fields.items()
        if name not in ELEMENTS
    }


def test_the_example_feeder_reads(tmp_path):
    (tmp_path / "f.json").write_text(re.search(r"```json(.*?)```", page("feeders"), re.S)[1])
    assert read_feeder(tmp_path / "f.json").load_kw == 1200


def test_every_flag_key_and_kind_is_named():
    named = set(re.findall(r"`([-\w]+)", page("commands")))
    assert {flag for flag, _ in FLAGS.values()} <= named
    assert {*Plan.model_fields, *Period.model_fields, *ReplaySummary.model_fields} <= named
    assert re.findall(r"(?m)^\| `(\w+)` \|", page("exports"))[: len(KINDS)] == list(KINDS)
