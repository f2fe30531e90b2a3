"""The tables beside the map: violations, and the most loaded lines. A row leads to its place."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core.exports.files import safe_stem
from dnr_core.exports.tables import csv_bytes
from dnr_core.figures.readings import on_phase, voltage_scale
from dnr_core.model.results import Violation
from dnr_core.replay.day import Replay
from dnr_core.verdict import Breaches
from dnr_core.verdict.findings import unrated_branches
from dnr_core.verdict.limits import VIOLATION_KINDS
from dnr_core.wording import counted
from layouts import phase_and_unit
from layouts.grid import Column, grid, number_column, text_column
from layouts.network.drawing import branch_elements
from layouts.network.scene import SCENE, SIDE, SIDES, Scene, Scenes
from layouts.phase_and_unit import PhaseAndUnit
from layouts.widgets import button
from layouts.wording import clock

TAB, GRID = "panel-tab", "problem-grid"
TABS = {"overview": "Overview", "violations": "Violations", "loading": "Most loaded"}
MOST_LOADED = 200
NO_SUPPLY = "No supply"


@dataclass(frozen=True)
class Finding:
    """One row. `worst` and `limit` are in `unit`; `rank` is higher for what is worse."""

    problem: str
    element: tuple[str, str]  # the kind and id that select it on the map
    phase: str
    worst: float
    limit: float | None
    unit: str
    rank: float
    step: int
    minutes: float

    @property
    def worst_text(self) -> str:
        if self.problem == NO_SUPPLY:
            return NO_SUPPLY
        decimals = {"pu": 4, "V": 2, "kVA": 0}.get(self.unit, 1)
        return f"{self.worst:,.{decimals}f} {self.unit}"


def violations(replay: Replay, seen: PhaseAndUnit) -> list[Finding]:
    """Every limit that is broken on the chosen phase, worst first."""
    feeder = replay.scenario.feeder
    branches = dict(zip((b.id for b in feeder.branches), branch_elements(feeder), strict=True))
    names = {
        places.name[at]
        for places in (replay.gauges, replay.leads)
        for at in np.flatnonzero(on_phase(replay, seen.phase, places))
    }
    volts, unit, _ = voltage_scale(seen.base_v)
    findings = _without_supply(replay)
    for each in replay.violations():
        if each.phase in names or each.kind == "unbalance":
            scale = volts if each.kind in ("low", "high") else 100
            findings.append(
                Finding(
                    problem=_problem(each),
                    element=branches[each.place]
                    if each.kind == "overload"
                    else ("bus", each.place),
                    phase=each.phase,
                    worst=scale * each.worst,
                    limit=scale * each.limit,
                    unit=unit if each.kind in ("low", "high") else "%",
                    rank=each.excess,
                    step=_step_of(replay, each),
                    minutes=each.minutes,
                )
            )
    return sorted(findings, key=lambda each: -each.rank)


def _problem(violation: Violation) -> str:
    if violation.protection:
        return f"Trips {violation.protection}"
    return ("service " * violation.service + VIOLATION_KINDS[violation.kind]).capitalize()


def _without_supply(replay: Replay) -> list[Finding]:
    """They rank above any broken limit."""
    scenario, unserved, found = replay.scenario, set(replay.summary.unserved_buses), []
    for at, bus in enumerate(scenario.feeder.buses if unserved else ()):
        if bus.id in unserved:
            dark = replay.dark[at, replay.period_of_step]
            when = int(dark.argmax()), float(scenario.step_minutes[dark].sum())
            found.append(Finding(NO_SUPPLY, ("bus", bus.id), "", 0, None, "pu", 1e6, *when))
    return found


def _step_of(replay: Replay, violation: Violation) -> int:
    """In the hour that repeats in autumn, two steps have its clock time: the value tells which."""
    steps = np.flatnonzero(replay.scenario.times == np.datetime64(violation.time))
    if len(steps) == 1 or violation.kind == "unbalance":
        return int(steps[0])
    values = replay.lead_loading if violation.kind == "overload" else replay.gauge_pu
    return int(steps[np.nanmin(np.abs(values[:, steps] - violation.worst), axis=0).argmin()])


def most_loaded(replay: Replay, seen: PhaseAndUnit) -> list[Finding]:
    """Each rated branch on its worst phase. Where none is rated, the largest flows instead."""
    rated = bool(replay.lead_loading.any())
    values = replay.lead_loading if rated else replay.lead_kva
    peaks = np.where(on_phase(replay, seen.phase, replay.leads), values.max(axis=1), 0)
    elements = branch_elements(replay.scenario.feeder)
    findings: dict[int, Finding] = {}
    for lead in np.argsort(-peaks, kind="stable").tolist():
        if not peaks[lead] or len(findings) == MOST_LOADED:
            break
        if (branch := int(replay.leads.element[lead])) not in findings:
            over = replay.lead_loading[lead] > 1 + replay.summary.tolerance_pu
            findings[branch] = Finding(
                problem="Overload" if over.any() else "",
                element=elements[branch],
                phase=str(replay.leads.name[lead]),
                worst=float(peaks[lead]) * (100 if rated else 1),
                limit=100 if rated else None,
                unit="%" if rated else "kVA",
                rank=float(peaks[lead]),
                step=int(values[lead].argmax()),
                minutes=float(replay.scenario.step_minutes[over].sum()),
            )
    return list(findings.values())


TABLES = {"violations": violations, "loading": most_loaded}


def as_csv(replay: Replay, findings: Sequence[Finding]) -> bytes:
    header = ["Place", "Kind", "Phase", "Problem", "Worst value", "Limit", "Unit"]
    rows = [
        [
            *reversed(each.element),
            each.phase,
            each.problem,
            round(each.worst, 5),
            None if each.limit is None else round(each.limit, 5),
            each.unit,
            f"{replay.scenario.times[each.step].item():%Y-%m-%d %H:%M:%S}",
            round(each.minutes, 3),
        ]
        for each in findings
    ]
    if replay.scenario.profile_name is None:
        return csv_bytes(header, (row[: len(header)] for row in rows))
    return csv_bytes([*header, "Time of the worst", "Minutes past the limit"], rows)


def layout() -> list[Component]:
    tabs = dcc.RadioItems(TABS, "overview", id=TAB, className="choices compact")
    return [tabs, html.Div(id="problems", className="stack tight"), dcc.Download("problems-file")]


def register(app: Dash, scenes: Scenes) -> None:
    @app.callback(
        Output("problems", "children"),
        Input(TAB, "value"),
        Input(SCENE, "data"),
        Input(SIDE, "value"),
        *phase_and_unit.INPUTS,
    )
    def show(tab: str, key: dict[str, Any], side: str, *chosen: Any) -> list[Component]:
        scene = scenes[key]
        return (
            table(scene, tab, side, PhaseAndUnit.on(scene.feeder, *chosen)) if tab in TABLES else []
        )

    @app.callback(
        Output("problems-file", "data"),
        Input("problems-save", "n_clicks"),
        State(TAB, "value"),
        State(SCENE, "data"),
        State(SIDE, "value"),
        *phase_and_unit.STATES,
        prevent_initial_call=True,
    )
    def save(clicks: int | None, tab: str, key: dict[str, Any], side: str, *chosen: Any) -> Any:
        scene = scenes[key]
        if not (clicks and (replay := scene.replay(side))):
            raise PreventUpdate
        content = as_csv(replay, TABLES[tab](replay, PhaseAndUnit.on(scene.feeder, *chosen)))
        whose = SIDES[side if scene.planned else "baseline"]
        stem = f"{safe_stem(scene.feeder.name, 'feeder')}-{safe_stem(f'{TABS[tab]} {whose}', '')}"
        return dcc.send_bytes(content, f"{stem}.csv", "text/csv")


def table(scene: Scene, tab: str, side: str, seen: PhaseAndUnit) -> list[Component]:
    if not (replay := scene.replay(side)):
        return [html.P("The power flow has no solution.", className="muted")]
    findings = TABLES[tab](replay, seen)
    note = html.P(_note(scene, replay, tab, side, seen, len(findings)), className="muted small")
    if not findings:
        return [note]
    rows = [
        {
            "id": str(at),
            "kind": each.element[0],
            "place": each.element[1],
            "phase": each.phase,
            "problem": each.problem,
            "rank": round(each.rank, 6),
            "worst": each.worst_text,
            "step": each.step,
            "time": clock(replay.scenario.times[each.step]),
            "minutes": each.minutes,
        }
        for at, each in enumerate(findings)
    ]
    listeners = {event: ["goToProblem(params)"] for event in ("cellClicked", "cellKeyDown")}
    rows_grid = grid(
        GRID,
        _columns(scene),
        rows,
        empty="",
        select="singleRow",
        listeners=listeners,
        rowHeight=24,
        headerHeight=28,
    )
    save = button("CSV", "problems-save", small=True, title="Save this table")
    return [html.Div([note, save], className="problems-head"), rows_grid]


def _note(scene: Scene, replay: Replay, tab: str, side: str, seen: PhaseAndUnit, count: int) -> str:
    day = replay.scenario.times[0].item()
    scope = "under the plan" if scene.planned and side == "plan" else "as it is"
    scope += f" on {day.day} {day:%B}" if scene.has_day else " at nominal load"
    scope += f", on phase {seen.phase}" if seen.phase else ""
    if tab == "violations":
        if count:
            return f"{counted(count, 'violation')} {scope}. Choose one to see it on the map."
        broken = side == "plan" and Breaches.of(scene.both[1].summary)
        return f"No limit is broken {scope}." + " Choose “As it is” for today's." * bool(broken)
    unrated, branches = unrated_branches(scene.feeder)
    if unrated == branches:
        return f"No line has a rating. These are the largest flows {scope}."
    left_out = f" {unrated:,} of {branches:,} have no rating, and are left out."
    return f"The {count:,} most loaded {scope}." + left_out * bool(unrated)


def _columns(scene: Scene) -> list[Column]:
    def fixed(width: int) -> dict[str, Any]:
        return {"flex": 0, "width": width, "minWidth": width}

    def shown_as(field: str) -> dict[str, Any]:
        return {"valueFormatter": {"function": f"params.data.{field}"}}

    tones = {
        "is-low": "params.data.problem == 'Low voltage'",
        "is-high": "params.data.problem && params.data.problem != 'Low voltage'",
    }
    worst = number_column("rank", "Worst", tooltipField="problem", cellClassRules=tones)
    timed = [
        number_column("step", "Time") | fixed(48) | shown_as("time"),
        number_column("minutes", "Min", ",.4~r", headerTooltip="Minutes past the limit")
        | fixed(46),
    ]
    return [
        text_column("place", "Place", tooltipField="place"),
        *([text_column("phase", "Phase") | fixed(54)] if scene.feeder.model != "balanced" else []),
        worst | fixed(72) | shown_as("worst"),
        *(timed if scene.has_day else []),
    ]
