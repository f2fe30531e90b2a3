from datetime import datetime

import pytest

from dnr_core.errors import InputError
from dnr_core.model.curve import Curve
from dnr_core.model.plan import ScheduledSettings, settings_today
from layouts.manual import sheet
from tests.feeders import random_feeder

FEEDER = random_feeder(0, locked=1)
SCHEDULE = [
    ScheduledSettings(
        start=datetime(2021, 6, 14, hour),
        end=datetime(2021, 6, 14, hour + 8),
        **dict(settings_today(FEEDER)),
    ).changed(
        taps={"reg0": hour - 3},
        curves=dict.fromkeys(["pv0", "pv1"], Curve(p1=0.57, p2=0.67, depth=0.29)),
    )
    for hour in (0, 8)
]


def typed(row_id, value):
    rows = sheet.to_rows(FEEDER, SCHEDULE)
    return [row | {"period1": value} if row["id"] == row_id else row for row in rows]


def test_an_untouched_sheet_gives_its_schedule_back():
    rows = sheet.to_rows(FEEDER, SCHEDULE)
    assert sheet.change_count(rows) == 0
    assert sheet.to_schedule(FEEDER, rows, SCHEDULE) == SCHEDULE
    assert [row["element"] for row in rows if row.get("locked")] == [
        line.id for line in FEEDER.switches if line.locked
    ]


def test_a_typed_value_changes_only_its_own_setting():
    rows = typed("depth:pv1", 75)
    first, second = sheet.to_schedule(FEEDER, rows, SCHEDULE)
    assert (sheet.change_count(rows), first) == (1, SCHEDULE[0])
    assert [curve.depth for curve in second.curves.values()] == [0.29, 0.75]


@pytest.mark.parametrize(
    ("row_id", "value", "words"),
    [
        (f"switch:{SCHEDULE[0].open_switches[0]}", "closed", "these switch states make a loop"),
        ("tap:reg0", 17, "reg0: the tap must be a whole number"),
        ("tap:reg0", 1.5, "reg0: the tap must be a whole number"),
        ("tap:reg0", None, "reg0: the tap must be a whole number"),
        ("p2:pv1", 60, "pv1: IEEE 1547"),
        ("depth:pv0", None, "pv0: IEEE 1547"),
    ],
)
def test_a_fault_names_its_period_and_element(row_id, value, words):
    with pytest.raises(InputError, match=f"^08:00–16:00: {words}"):
        sheet.to_schedule(FEEDER, typed(row_id, value), SCHEDULE)
