from datetime import date

import pytest

from dnr_core.api import solve
from dnr_core.model.options import Options
from dnr_core.model.results import DayFigures, DayResult, Moves, Unseen
from dnr_core.verdict.findings import all_evidence
from dnr_core.verdict.tiles import tiles as tiles_of
from layouts import headline
from layouts.headline import calendar
from tests.feeders import random_feeder


@pytest.fixture(scope="module")
def nominal():
    return solve(random_feeder(0), None, Options(method="paper"))


@pytest.fixture(scope="module")
def plan(nominal):
    """With round figures, as if for a day."""
    before = nominal.baseline.changed(
        loss_kwh=100, source_kwh=5000, violation_minutes=0, local_tap_changes=0
    )
    after = before.changed(setup_moves=Moves(), daily_moves=Moves())
    return nominal.changed(profile_name="day", replay=after, baseline=before)


def text(component):
    if isinstance(component, list):
        return "".join(map(text, component))
    return component if isinstance(component, str) else text(component.children)


def tiles(plan):
    return [headline.tile(each) for each in tiles_of(all_evidence(plan)[0])]


def tile(plan, title):
    """Its title, value and small print."""
    found = (each for each in tiles(plan) if text(each).startswith(title))
    return [text(part).strip() for part in next(found).children]


def day(number, loss_kwh=100, minutes=0):
    figures = {"overload_minutes": 0, "v_min_pu": 0.96, "v_max_pu": 1.04}
    return DayResult(
        day=date(2016, 5, number),
        replay=DayFigures(loss_kwh=loss_kwh, violation_minutes=minutes, **figures),
        baseline=DayFigures(loss_kwh=110, violation_minutes=45, **figures),
    )


def test_a_plan_that_is_worse_says_so(plan):
    after = plan.replay.changed(loss_kwh=109, violation_minutes=16, buses_out_of_limits=("a", "b"))
    worse = plan.changed(replay=after)
    assert tile(worse, "Energy lost")[1:] == ["109.0 kWh", "As it is 100.0 · +9.0 %"]
    assert "change bad" in str(tiles(worse)[0])
    assert tile(worse, "Out of")[1:] == ["16 min, 2 buses", "As it is 0 min · worse"]


def test_a_plan_at_nominal_load_reads_in_kw(nominal):
    shown = text(tiles(nominal))
    assert f"{nominal.replay.loss_kwh:.2f} kW" in shown
    assert "kWh" not in shown and " min" not in shown


def test_less_loss_does_not_hide_more_energy_from_the_source(plan):
    higher = plan.changed(replay=plan.replay.changed(loss_kwh=85, source_kwh=5100))
    assert tile(higher, "From the source")[1:] == ["5,100.0 kWh", "As it is 5,000.0 · +2.0 %"]


def test_no_overload_is_claimed_only_as_far_as_lines_are_rated(plan):
    def with_ratings(count):
        lines = [
            line.changed(rating_kva=1e6 if at < count else None)
            for at, line in enumerate(plan.feeder.lines)
        ]
        return tile(plan.changed(feeder=plan.feeder.changed(lines=lines)), "Overloaded")

    total = len(plan.feeder.lines)
    assert with_ratings(0)[1:] == ["–", "No line is rated"]
    assert with_ratings(1)[1:] == ["–", f"Only 1 of {total} rated"]
    assert with_ratings(total - 1)[:2] == ["Overloaded (1 unrated)", "0 min"]
    assert with_ratings(total)[:2] == ["Overloaded", "0 min"]


def test_local_tap_steps_and_curves_that_are_set_once_are_counted(plan):
    moves = {"daily_moves": Moves(tap_steps=4), "setup_moves": Moves(curve_changes=3)}
    busy = plan.changed(
        replay=plan.replay.changed(local_tap_changes=176, **moves),
        baseline=plan.baseline.changed(local_tap_changes=150),
    )
    title, value, once = tile(busy, "Operations")
    assert ("150 local" in title, value) == (True, "4 tap steps 176 local")
    assert once.startswith("To set up: 3 curve")


def test_the_unseen_days_lead(plan):
    totals = plan.replay.changed(loss_kwh=190, violation_minutes=30, local_tap_changes=7)
    unseen = Unseen(replay=totals, baseline=plan.baseline, days=[day(3), day(4)])
    tested = plan.changed(days=[day(2)], unseen=unseen)
    assert tile(tested, "Lost in 2 unseen days")[1] == "190.0 kWh"
    assert tile(tested, "Out of")[1] == "30 min"
    assert tile(tested, "Operations")[1] == "3.5 local"


def test_the_calendar_puts_each_day_under_its_weekday_and_tells_its_minutes(plan):
    unseen = Unseen(replay=plan.replay, baseline=plan.baseline, days=[day(31, minutes=0.25)])
    season = plan.changed(days=[day(1), day(2, minutes=15)], unseen=unseen)

    def cells(side):
        (may,) = calendar.months(season, side, None)[0].children
        return may.children[1].children[7:]

    planned = cells("replay")
    # 1 May 2016 was a Sunday. The first row holds the weekdays' names.
    assert [each.style["gridArea"] for each in planned] == ["2 / 7", "3 / 1", "7 / 2"]
    assert [list(map(text, each.children)) for each in planned] == [["1"], ["2", "15"], ["31", "1"]]
    assert [each.className for each in planned] == [None, None, "unseen-day"]
    assert [text(each.children[1]) for each in cells("baseline")] == ["45"] * 3
