import csv
import io

from hypothesis import given
from hypothesis import strategies as st

from dnr_core.studies import Row, best_trade_offs, table_csv


def row(cell, loss_kwh, minutes=0, operations=0, status="optimal", label=""):
    return Row(
        cell=cell,
        label=label,
        periods=1,
        samples=1,
        seed=0,
        status=status,
        loss_kwh=loss_kwh,
        violation_minutes=minutes,
        switch_operations=operations,
        tap_changes=0,
        curve_changes=0,
    )


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), max_size=12))
def test_best_trade_offs_are_those_that_no_other_dominates(points):
    rows = [row(cell, *point) for cell, point in enumerate(points)]
    undominated = {
        cell
        for cell, (loss, minutes) in enumerate(points)
        if not any(a <= loss and b <= minutes and (a, b) != (loss, minutes) for a, b in points)
    }
    assert best_trade_offs(rows, "violation_minutes") == undominated


def test_breaking_the_limits_is_no_way_to_win_on_operations():
    rows = [row(0, 5, 60, 0, "infeasible"), row(1, 9, 0, 4), row(2, None, status="failed")]
    assert best_trade_offs(rows, "operations") == {1}
    assert best_trade_offs(rows, "violation_minutes") == {0, 1}
    only_on_its_samples = row(3, 7, 2, 1, "optimal")
    assert best_trade_offs([*rows, only_on_its_samples], "operations") == {1}
    assert best_trade_offs([rows[0], only_on_its_samples], "operations") == {3}


def test_the_table_keeps_figures_exact_and_text_as_text():
    content = table_csv([row(0, 1 / 3, label="=1+1"), row(1, None, status="failed")])
    first, second = csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
    assert (float(first["loss_kwh"]), first["label"]) == (1 / 3, "'=1+1")
    assert (second["loss_kwh"], second["status"]) == ("", "failed")
