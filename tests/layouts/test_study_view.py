from datetime import date

import pytest

from dnr_core import studies
from dnr_core.errors import InputError
from dnr_core.model.options import Options
from layouts.study import form, results
from layouts.wording import outcome
from tests.feeders import random_feeder


def rows_of(study, *figures):
    """One row for each of the first cells, from (loss, violation minutes, tap changes, status)."""
    return [
        studies.Row(
            cell=index,
            label=cell.label,
            periods=cell.options.periods,
            samples=cell.options.samples,
            seed=cell.options.seed,
            day=cell.day,
            replayed=cell.replayed,
            status=status,
            loss_kwh=loss_kwh,
            violation_minutes=violation_minutes,
            switch_operations=0,
            tap_changes=taps,
            curve_changes=0,
            baseline_loss_kwh=100,
            baseline_violation_minutes=30,
            seconds=1,
        )
        for index, (cell, (loss_kwh, violation_minutes, taps, status)) in enumerate(
            zip(study.cells, figures, strict=False)
        )
    ]


def test_a_sweep_shows_spread_baseline_broken_limits_and_best_points():
    study = studies.sweep_study(Options(), [1, 4], [2], seeds=[0, 1])
    rows = rows_of(
        study,
        (80, 10, 0, "infeasible"),
        (90, 0, 3, "optimal"),
        (84, 25, 0, "infeasible"),
        (96, 0, 5, "optimal"),
    )
    shown = results.of(study, rows)
    baseline, means, points = shown.charts["Energy lost"].data
    assert (baseline.y, means.y, means.error_y.array) == ((100, 100), (82, 93), (2, 3))
    assert points.marker.symbol == ("x-thin", "circle", "x-thin", "circle")
    trade_off = shown.charts["Loss against violations"]
    best, axis = trade_off.data[0], trade_off.layout.xaxis
    tick = dict(zip(map(int, axis.ticktext), axis.tickvals, strict=True))
    assert list(zip(best.x, best.y, strict=True)) == [(tick[0], 90), (tick[10], 80)]
    assert [(each.text, each.y) for each in trade_off.layout.annotations] == [("4", 90), ("1", 80)]
    assert shown.finding.startswith("4 periods are the fewest, of those tried, that hold")


def test_each_method_and_each_of_the_papers_s_is_one_line_on_the_counts_themselves():
    study = studies.periods_study(Options(), [2, 3], [1, 4])
    rows = rows_of(study, *[(90 - cell, 0, 0, "feasible") for cell in range(6)])
    chart = results.of(study, rows).charts["Energy lost"]
    marked = {trace.customdata: trace.x for trace in chart.data if trace.customdata}
    assert marked == {(0, 1): (0, 1), (2, 4): (0, 1), (3, 5): (0, 1)}
    (band,) = chart.layout.shapes
    assert band.x0 < 0 < band.x1 < 1  # on the fewest that hold the limits


def test_the_controls_that_cure_the_feeder_alone_are_named():
    study = studies.controls_study(Options(), random_feeder(0))
    cures = ("Taps alone", "All together")
    figures = [(95, 30 * (cell.label not in cures), 0, "feasible") for cell in study.cells]
    rows = [row.changed(holds_as_it_is=False) for row in rows_of(study, *figures)]
    assert results.of(study, rows).finding.endswith("Enough by itself to keep the limits: taps.")


def test_a_failed_cell_is_told_and_not_drawn():
    study = studies.sweep_study(Options(), [1, 4], [2])
    good, other = rows_of(study, (110, 0, 0, "optimal"), (0, 0, 0, "optimal"))
    failed = other.changed(status="failed", loss_kwh=None, message="The worker was lost.")
    shown = results.of(study, [good, failed])
    assert shown.charts["Energy lost"].data[-1].customdata == (0,)
    assert shown.finding.endswith(" 1 cell failed: The worker was lost.")
    assert results.of(study, [failed]).charts == {}


def test_optimal_on_the_samples_is_not_called_within_limits():
    study = studies.sweep_study(Options(), [1], [2])
    rows = rows_of(study, (90, 16, 0, "optimal"))
    assert outcome(rows[0]) == "Breaks limits in AC"
    assert results.of(study, rows).finding.startswith("No number of periods")
    only_unseen = rows[0].changed(violation_minutes=0, unseen_violation_minutes=15)
    assert outcome(only_unseen) == "Breaks limits on unseen days"


def test_one_days_plan_is_judged_on_the_other_days_alone():
    days = [date(2021, 6, day) for day in (14, 15, 16)]
    study = studies.days_study(Options(), days, plan_day=days[0])
    rows = rows_of(study, (50, 0, 0, "optimal"), (90, 0, 0, "feasible"), (95, 7, 0, "infeasible"))
    assert results.of(study, rows).finding == (
        "The plan for 2021-06-14 keeps the limits on 1 of 2 other days. "
        "In all: 7 min out of limits against 60 min as it is, and 15.00 kWh less lost."
    )


def test_lists_are_read_as_people_type_them():
    assert form.whole_numbers(" 1,2; 4  6 – 8,", "Periods") == [1, 2, 4, 6, 7, 8]
    assert form.voltage_bands("0.95-1.05, .97 to 1.03; 0,98–1,02") == [
        (0.95, 1.05),
        (0.97, 1.03),
        (0.98, 1.02),
    ]
    assert form.voltage_bands("0.9-1,0.95-1.05") == [(0.9, 1), (0.95, 1.05)]


@pytest.mark.parametrize("text", ["1.5", "two", "-1", "1-", "0-5000"])
def test_a_bad_list_names_its_field(text):
    with pytest.raises(InputError, match=r"^Periods: "):
        form.whole_numbers(text, "Periods")


@pytest.mark.parametrize("text", ["0.95", "0.95, 1.05", "0.95-1.05 and more"])
def test_bad_bands_are_refused(text):
    with pytest.raises(InputError, match="low-high"):
        form.voltage_bands(text)
