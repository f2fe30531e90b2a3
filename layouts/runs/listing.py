"""The table of saved runs, and what can be done with the chosen ones."""

from collections.abc import Sequence
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from dnr_core.runs import Run
from dnr_core.wording import counted
from layouts import actions
from layouts.grid import grid, text_column
from layouts.widgets import button, callout, link_button
from layouts.wording import amount, minutes

GRID, NAME = "runs-grid", "runs-name"
KINDS = {"solve": "Plan", "study": "Study", "manual": "By hand", "check": "Three-phase check"}


def layout() -> Component:
    columns = [
        text_column("name", "Name", 4.4, tooltipField="about"),
        text_column("kind", "Kind", 0.8),
        text_column("started", "Started", 1.3),
        text_column("day", "Day", 1),
        text_column("result", "Result", 2.6),
    ]
    nothing = "No runs yet. Every plan and study is saved here by itself."
    return grid(GRID, columns, empty=nothing, select="multiRow")


def row(run: Run) -> dict[str, Any]:
    return {
        "id": run.id,
        "name": run.name,
        "kind": KINDS.get(run.kind or "", ""),
        "started": f"{run.created.astimezone():%Y-%m-%d %H:%M}" if run.created else "",
        "about": f"{run.feeder_name}, on {run.profile_name or 'nominal load'}" if run.kind else "",
        "day": str(run.day or ("nominal" if run.kind else "")),
        "result": _result(run),
    }


def _result(run: Run) -> str:
    if run.kind == "study" and run.study:
        finished = f"{len(run.rows)} of {counted(len(run.study.cells), 'plan')}"
        return finished if run.state == "done" else f"{run.state}: {finished}"
    if not run.has_plan:
        return run.state
    return "Cancelled: " * (run.state == "cancelled") + _figures(run)


def _figures(run: Run) -> str:
    figures = run.rows[0]
    if run.profile_name is None:
        return f"{amount(figures.loss_kwh or 0, 'kW')} lost, {figures.status}"
    out = figures.violation_minutes
    limits = f"{minutes(out)} out of limits" if out else figures.status
    return f"{amount(figures.loss_kwh or 0, 'kWh')} lost, {limits}"


def tools(chosen: Sequence[Run]) -> list[Component]:
    if not chosen:
        hint = (
            "Choose a run to open, name, link to, download or delete it. Tick two to compare them."
        )
        return [html.P(hint, className="muted")]
    delete = _action("Delete", kind="danger")
    if len(chosen) > 1:
        compare = _action("Compare", kind="primary", disabled=len(chosen) != 2)
        return [compare, delete, html.Span(f"{len(chosen)} runs chosen", className="muted")]
    run = chosen[0]
    if run.state == "damaged":
        return [delete, callout(run.message, "bad")]
    name = dcc.Input(id=NAME, type="text", value=run.name, maxLength=200)
    link = html.A("Link to it", href=actions.run_link(run.id), target="_blank", className="button")
    return [
        _action("Open", kind="primary"),
        html.Label([html.Span("Name", className="unseen"), name], className="runs-name"),
        _action("Rename"),
        link,
        link_button("Download", f"downloads/runs/{run.id}"),
        delete,
        *([callout(run.message, "bad")] if run.state == "failed" else []),
    ]


def _action(name: str, **props: Any) -> Component:
    return button(name, {"type": "runs-action", "name": name}, **props)
