import csv
import io

from dnr_core.model.options import Options
from dnr_core.studies import Row, sweep_study, table_csv
from dnr_core.studies.table import text_rows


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


def test_overloads_and_unserved_load_are_in_the_table_and_never_within_limits():
    rows = [row(0, 5), row(1, 5).changed(overload_minutes=0.25), row(2, 5).changed(unserved_kwh=3)]
    heading, *body = text_rows(sweep_study(Options(), [1, 2, 3], [1]), rows)
    shown = [dict(zip(heading, each, strict=True)) for each in body]
    assert [each["Overload (min)"] for each in shown] == ["", "0.2", ""]
    assert shown[2]["Unserved (kWh)"] == "3.0"
    assert [each["Result"] == "Within limits" for each in shown] == [True, False, False]
    assert [each.holds for each in rows] == [True, False, False]


def test_the_table_keeps_figures_exact_and_text_as_text():
    content = table_csv([row(0, 1 / 3, label="=1+1"), row(1, None, status="failed")])
    first, second = csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
    assert (float(first["loss_kwh"]), first["label"]) == (1 / 3, "'=1+1")
    assert (second["loss_kwh"], second["status"]) == ("", "failed")
