"""A study's cells as a table, from which their plans are opened and compared."""

from collections.abc import Sequence
from typing import Any

from dash import html
from dash.development.base_component import Component

from dnr_core.studies import Row, Study, recommend
from layouts.grid import Column, grid, number_column, text_column
from layouts.study.marks import currency
from layouts.widgets import button, card
from layouts.wording import outcome, sentence

GRID, OPEN, COMPARE, COMPARISON = "study-grid", "study-open", "study-compare", "study-comparison"


def layout() -> list[Component]:
    plans = card(
        "Every plan of the study",
        grid(GRID, empty="No cell has finished yet.", select="multiRow"),
        note="Choose one to open it, or tick two to compare them. Counts are of the changes "
        "between periods on all planning days, without local control.",
        actions=[
            button("Open the chosen plan", OPEN, small=True, disabled=True),
            button("Compare the two", COMPARE, small=True, disabled=True),
        ],
    )
    return [plans, html.Div(id=COMPARISON, className="stack")]


def columns(study: Study, finished: Sequence[Row]) -> list[Column]:
    def if_any(name: str, title: str, spec: str = ",d", **look: Any) -> list[Column]:
        told = any(getattr(row, name) for row in finished)
        return [number_column(name, title, spec, **look)] if told else []

    unseen = number_column("unseen_violation_minutes", "On unseen days (min)", ",.2~f", flex=1.2)
    return [
        text_column("title", "Plan", 2.6, tooltipField="title"),
        text_column("verdict", "Result", 2.3, tooltipField="message"),
        *if_any("money_per_year", f"Saved a year ({currency(study)})", ",.0f", flex=1.2),
        number_column("loss_kwh", "Loss (kWh)", ",.2f", flex=1.3),
        number_column("saved_kwh", "Saved (kWh)", ",.2f", flex=1.3),
        number_column("violation_minutes", "Out of limits (min)", ",.2~f", flex=1.2),
        *([unseen] if any(row.unseen_day_count for row in finished) else []),
        number_column("switch_operations", "Switch moves", ",d"),
        number_column("tap_changes", "Tap steps", ",d"),
        *if_any("capacitor_operations", "Capacitor steps", flex=1.2),
        *if_any("set_point_changes", "Set point changes", flex=1.2),
        number_column("curve_changes", "Curve changes", ",d", flex=1.1),
        number_column("seconds", "Time (s)", ".1f"),
    ]


def rows(study: Study, finished: Sequence[Row]) -> list[dict[str, Any]]:
    advice = recommend(study, finished)
    named = advice.labels if advice else {}
    return [
        {
            **row.model_dump(mode="json"),
            "id": str(row.cell),
            "title": "★ " * (row.cell in named) + row.title,
            "verdict": outcome(row),
            "message": sentence(row.message or named.get(row.cell, "")) or outcome(row),
            "saved_kwh": row.saved_kwh,
        }
        for row in finished
    ]
