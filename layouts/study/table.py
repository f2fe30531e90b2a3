"""A study's cells as a table, which also opens their plans from the keyboard."""

from collections.abc import Sequence
from typing import Any

from dash.development.base_component import Component

from dnr_core.studies import Row, Study, best_trade_offs
from layouts.grid import Column, grid, number_column, text_column
from layouts.study.marks import verdict
from layouts.widgets import button, card

GRID, OPEN = "study-grid", "study-open"


def layout() -> Component:
    return card(
        "Every plan of the study",
        grid(GRID, empty="No cell has finished yet.", select="singleRow"),
        actions=button("Open the chosen plan", OPEN, small=True),
    )


def columns(study: Study) -> list[Column]:
    marked = [text_column("best", "Best trade-off against", 2)] if study.kind == "sweep" else []
    return [
        text_column("label", "Plan", 2.4),
        text_column("verdict", "Result", 2.4, tooltipField="message"),
        number_column("loss_kwh", "Loss (kWh)", ",.2f"),
        number_column("saved_kwh", "Saved (kWh)", ",.2f"),
        number_column("violation_minutes", "Out of limits (min)", ",.2~f", flex=1.2),
        number_column("switch_operations", "Switch operations", "d", flex=1.2),
        number_column("tap_changes", "Tap steps", "d"),
        number_column("curve_changes", "Curve changes", "d"),
        number_column("seconds", "Solve time (s)", ".1f"),
        *marked,
    ]


def rows(study: Study, finished: Sequence[Row]) -> list[dict[str, Any]]:
    best = {
        "violations": best_trade_offs(finished, "violation_minutes"),
        "operations": best_trade_offs(finished, "operations"),
    }
    return [
        {
            **row.model_dump(mode="json"),
            "id": str(row.cell),
            "verdict": verdict(row),
            "saved_kwh": row.saved_kwh,
            "best": ", ".join(name for name, cells in best.items() if row.cell in cells),
        }
        for row in finished
    ]
