"""The table of saved runs, and what can be done with the chosen ones."""

from collections.abc import Sequence
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from dnr_core.runs import Run
from dnr_core.verdict.narrative import days_words
from dnr_core.wording import counted
from layouts import actions
from layouts.grid import grid, text_column
from layouts.widgets import button, callout, link_button
from layouts.wording import amount, outcome, sentence

GRID, NAME = "runs-grid", "runs-name"
KINDS = {"solve": "Plan", "study": "Study", "manual": "By hand"}
CHECKS = {"agrees": "OpenDSS agrees", "disagrees": "OpenDSS disagrees"}


def layout() -> Component:
    tones = {f"said {tone}": f"params.data.tone == '{tone}'" for tone in ("good", "warn", "bad")}
    columns = [
        text_column("name", "Name", 3.7, tooltipField="about"),
        text_column("kind", "Kind", 0.8),
        text_column("started", "Started", 1.8),
        text_column("day", "Days", 1.5, tooltipField="days"),
        text_column("result", "Result", 3.2, tooltipField="result", cellClassRules=tones),
        text_column("loss", "Loss as planned", 1.4, type="rightAligned", sortable=False),
    ]
    nothing = "No runs yet. Every plan and study is saved here by itself."
    return grid(GRID, columns, empty=nothing, select="multiRow")


def row(run: Run) -> dict[str, Any]:
    result, tone = _result(run)
    loss_kwh = run.rows[0].loss_kwh if run.kind != "study" and run.rows else None
    unit = "kWh" if run.profile_name else "kW"
    about = f"{run.name}. {run.feeder_name}, on {run.profile_name or 'nominal load'}"
    tested = f", tested on {days_words(run.test_days)}" if run.test_days else ""
    return {
        "id": run.id,
        "name": run.name,
        "kind": KINDS.get(run.kind or "", ""),
        "started": f"{run.created.astimezone():%Y-%m-%d %H:%M}" if run.created else "",
        "about": about if run.kind else "",
        "day": _days(run),
        "days": days_words(run.days) + tested if run.days else "",
        "result": result,
        "tone": tone,
        "loss": "" if loss_kwh is None else amount(loss_kwh, unit),
    }


def _days(run: Run) -> str:
    if len(run.days) > 1 or run.test_days:
        return (
            f"{len(run.days)} + {len(run.test_days)} test"
            if run.test_days
            else f"{len(run.days)} days"
        )
    return str(run.day or ("nominal" if run.kind else ""))


def _result(run: Run) -> tuple[str, str]:
    """With its tone. As on the badge, a check that disagrees overrules the plan's own figures."""
    state = "Cancelled" if run.cancelled else sentence(run.state)
    disputed = "disagrees" in run.checks.values()
    if run.kind == "study" and run.study:
        words = f"{len(run.rows)} of {counted(len(run.study.cells), 'plan')}"
        words, tone = f"{words}; {CHECKS['disagrees']}" if disputed else words, "bad" * disputed
    elif not run.has_plan:
        return state, "bad" * (run.state in ("failed", "damaged"))
    elif disputed:
        words, tone = CHECKS["disagrees"], "bad"
    else:
        first = run.rows[0].changed(stopped=None) if run.cancelled else run.rows[0]
        words = outcome(first) + f"; {CHECKS['agrees']}" * bool(run.checks)
        tone = "good" if first.holds else "warn"
    return words if run.state == "done" else f"{state}: {words}", tone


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
