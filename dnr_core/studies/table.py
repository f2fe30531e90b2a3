"""The columns of a study's table, for the command, the page and the report."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dnr_core.model.options import Prices
from dnr_core.studies.rows import Row
from dnr_core.studies.study import Study
from dnr_core.verdict import row_badge


class StudyColumn(NamedTuple):
    name: str  # of a field or property of `Row`
    title: str
    spec: str
    always: bool = False  # else only where some row has a figure for it


def columns(study: Study, rows: Sequence[Row]) -> list[StudyColumn]:
    prices, tested = study.cells[0].options.prices, any(row.unseen_day_count for row in rows)
    of_energy = any(row.objective == "energy" for row in rows)
    every = [
        StudyColumn("rough_money", f"Yearly gain ({(prices or Prices()).currency})", ",.0f"),
        StudyColumn("loss_kwh", "Loss (kWh)", ",.2f", True),
        StudyColumn("loss_saved_kwh", "Loss saved (kWh)", ",.2f", not of_energy),
        StudyColumn("source_saved_kwh", "Energy saved (kWh)", ",.1f", of_energy),
        StudyColumn("violation_minutes", "Voltage out (min)", ",.0f", True),
        StudyColumn("overload_minutes", "Overload (min)", ",.0f"),
        StudyColumn("service_overload_minutes", "Service overload (min)", ",.0f"),
        StudyColumn("unbalance_minutes", "Unbalance (min)", ",.0f"),
        StudyColumn("unserved_kwh", "Unserved (kWh)", ",.1f"),
        StudyColumn("unseen_loss_kwh", "Unseen: loss (kWh)", ",.2f"),
        StudyColumn("unseen_minutes_out", "Unseen: out (min)", ",.0f", tested),
        StudyColumn("switch_operations", "Switch moves", ",d", True),
        StudyColumn("tap_changes", "Tap steps", ",d", True),
        StudyColumn("capacitor_operations", "Capacitor steps", ",d"),
        StudyColumn("set_point_changes", "Set point changes", ",d"),
        StudyColumn("curve_changes", "Curve changes", ",d", True),
        StudyColumn("seconds", "Time (s)", ".1f", True),
    ]
    shown = every if prices else every[1:]
    return [each for each in shown if each.always or any(getattr(row, each.name) for row in rows)]


def in_order(study: Study, rows: Sequence[Row]) -> Sequence[Row]:
    """A schedule's cells run in the order that shares most work, and are read by their periods."""
    if study.kind != "schedule":
        return rows
    return sorted(rows, key=lambda row: (bool(study.cells[row.cell].tries), row.periods))


def text_rows(study: Study, rows: Sequence[Row]) -> list[tuple[str, ...]]:
    """A heading, and then each row. The first two columns are words, and the rest figures."""

    def cell(figure: float | None, spec: str) -> str:
        if figure is None:
            return ""
        text = format(figure, spec if spec.endswith("d") else f"z{spec}")
        return f"{figure:.1g}" if figure > 0 and text == "0" else text  # half a minute is not none

    shown = columns(study, rows)
    body = [
        (
            row.title,
            "Failed" if row.status == "failed" else row_badge(row).title,
            *(cell(getattr(row, each.name), each.spec) for each in shown),
        )
        for row in in_order(study, rows)
    ]
    return [("Plan", "Result", *(each.title for each in shown)), *body]


def table_csv(rows: Iterable[Row]) -> bytes:
    """Every field of every row."""
    from dnr_core.exports.tables import csv_bytes

    values = [list(row.model_dump(mode="json").values()) for row in rows]
    return csv_bytes(list(Row.model_fields), values)
