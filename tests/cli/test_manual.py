"""The manual's tables list what the code has."""

import re
from pathlib import Path

import dnr_core
from dnr_core.cli.option_flags import NAMED_FLAG, VOLT_VAR_FLAG
from dnr_core.exports import KINDS
from dnr_core.model.options import OPTIONS
from dnr_core.model.plan import Period, Plan
from dnr_core.model.results import ReplaySummary
from dnr_core.studies import Row

DOCS = Path(__file__).resolve().parents[2] / "docs"


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def test_every_flag_key_and_kind_is_named():
    named = set(re.findall(r"`([-\w]+)", page("commands")))
    assert {option.flag for option in OPTIONS.values()} | {VOLT_VAR_FLAG, NAMED_FLAG} <= named
    assert {*Plan.model_fields, *Period.model_fields, *ReplaySummary.model_fields} <= named
    assert set(KINDS) <= set(re.findall(r"`(\w+)`", page("exports")))
    columns = {name.removeprefix("unseen_").removeprefix("baseline_") for name in Row.model_fields}
    assert columns <= set(re.findall(r"`(\w+)`", page("studies")))
    assert set(dnr_core.__all__) <= set(re.findall(r"`(\w+)", page("python-api")))
