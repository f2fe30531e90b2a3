import pytest

from dnr_core.errors import InputError
from dnr_core.model import edits
from dnr_core.model.curve import STANDARD_VOLT_VAR, UNITY_POWER_FACTOR, Curve
from layouts.by_hand import sheet
from layouts.by_hand.sheet import to_schedule
from tests.figures.cases import halves, unbalanced_feeder

FEEDER = unbalanced_feeder()
RAMP = Curve(p1=0.57, p2=0.67, depth=0.29)
SCHEDULE = halves(
    FEEDER,
    {"taps": {"reg1": -3, "reg2": 5}, "set_points": {"reg3": 1.0125}, "capacitors": {"cap": 2}},
    {"curves": {"roof": RAMP, "field": STANDARD_VOLT_VAR.changed(v3=1.013, q4=-0.29)}},
)


def evening(**cells):
    typed = {row.replace("__", ":"): {"period1": value} for row, value in cells.items()}
    rows = sheet.with_typed(sheet.to_rows(FEEDER, SCHEDULE), typed)
    first, second = to_schedule(FEEDER, rows, SCHEDULE)
    assert first == SCHEDULE[0]
    return second


def test_an_untouched_sheet_gives_its_schedule_back():
    assert evening() == SCHEDULE[1]


def test_a_typed_value_changes_only_its_own_setting():
    before = SCHEDULE[1]
    assert evening(tap__reg2=10) == before.changed(taps={"reg1": 0, "reg2": 10})
    assert evening(tap__reg1=None) == before
    assert evening(set_point__reg3="1,02") == evening(set_point__reg3=1.02)
    assert evening(set_point__reg3=1.02) == before.changed(set_points={"reg3": 1.02})
    assert evening(capacitor__fixed=0) == before.changed(capacitors={"fixed": 0})
    assert evening(depth__roof=75).curves == before.curves | {"roof": RAMP.changed(depth=0.75)}
    assert evening(mode__roof="volt-var").curves["roof"] == STANDARD_VOLT_VAR
    own = evening(mode__roof=sheet.OWN_MODE, mode__field=sheet.OWN_MODE)
    assert own.curves == {"roof": UNITY_POWER_FACTOR}


def test_a_locked_switch_has_no_row_and_stays_as_it_is():
    feeder = edits.lock_switch(FEEDER, "tie", "open")
    rows = sheet.to_rows(feeder, SCHEDULE)
    assert [row["element"] for row in rows if row["kind"] == "switch"] == ["branch"]
    assert to_schedule(feeder, rows, SCHEDULE) == SCHEDULE


def test_only_the_rows_of_a_mode_in_use_count():
    used = {row["id"]: row.get("used") for row in sheet.to_rows(FEEDER, SCHEDULE)}
    assert (used["p1:roof"], used["v1:roof"]) == ([True, True], [False, False])
    assert (used["p1:field"], used["v1:field"], used["v1"]) == ([False] * 2, *[[False, True]] * 2)
    assert evening(v1__roof=7) == SCHEDULE[1]


@pytest.mark.parametrize(
    ("cell", "value", "words"),
    [
        ("switch__tie", "closed", "these switch states make a loop"),
        ("switch__branch", "open", "with these switch states, bus 'spur': it is islanded"),
        ("tap__reg1", -5, "reg1: its taps run from -4 to 10, so it cannot be at -5"),
        ("tap__reg1", 1.5, "reg1: .* it cannot be at 1.5"),
        ("tap__reg1", "1,200", "reg1: type a number"),
        ("set_point__reg3", 122, "reg3: the set point is in per unit"),
        ("capacitor__cap", 4, "cap: at most 3 of its steps can be on"),
        ("p2__roof", 60, "roof: a watt-var curve starts at 40 %"),
        ("depth__roof", None, "roof: “Depth .*” is empty"),
        ("v4__field", 1.02, "field: v2 must be at least 0.02 pu above v1"),
        ("q4__field", -20, "field: it can inject and absorb from 0 % to 100 %"),
    ],
)
def test_a_fault_names_its_period_and_element(cell, value, words):
    with pytest.raises(InputError, match=f"^12:00–24:00: {words}"):
        evening(**{cell: value})
