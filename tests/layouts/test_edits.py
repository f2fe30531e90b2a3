import pytest

from dnr_core.errors import InputError
from dnr_core.model import edits
from layouts.edit.changes import ACTIONS
from layouts.runs import SEARCHED, to_delete
from tests.figures.cases import unbalanced_feeder

FEEDER = unbalanced_feeder()


def groups(feeder):
    return {der.id: der.group for der in feeder.ders}


@pytest.mark.parametrize(("typed", "kw"), [("0,25", 0.25), (" 12.5 ", 12.5), ("1200", 1200)])
def test_a_size_is_read_with_a_decimal_comma_or_point(typed, kw):
    assert ACTIONS["Resize PV"](FEEDER, "roof", {"kw": typed, "kvar": ""}).ders[0].kw == kw


@pytest.mark.parametrize("typed", ["1,200", "ten", "1 2", ""])
def test_a_size_that_reads_in_two_ways_or_none_is_refused(typed):
    with pytest.raises(InputError, match=r"type a number|Enter the PV's rating"):
        ACTIONS["Resize PV"](FEEDER, "roof", {"kw": typed, "kvar": ""})


def test_a_pv_leaves_its_group_by_its_own_form_or_by_a_mates():
    grouped = edits.group_pvs(FEEDER, ["roof", "field"], "all")
    for on, name in (("field", ""), ("roof", "all")):
        left = ACTIONS["Set group"](grouped, on, {"group": name, "mates": []})
        assert groups(left) == {"roof": "all", "field": None}
        assert edits.edits_made(left)[1:] == ("Ungrouped field",)


def test_delete_names_its_runs_and_spares_those_that_the_search_hides():
    blank = dict.fromkeys(SEARCHED, "")
    rows = [blank | {"name": "North", "profile": "june.csv"}, blank | {"name": "South"}]
    doomed, question = to_delete(rows, "JUNE")
    assert doomed == rows[:1]
    assert "North" in question and "South" not in question and "1 ticked run" in question
    assert to_delete(rows, "")[0] == rows
    with pytest.raises(InputError, match="search hides"):
        to_delete(rows, "east")
