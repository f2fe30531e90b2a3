"""The Day view: load and solar, the periods, and what holds in each."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.controls.kinds import CURVE, SWITCH
from dnr_core.controls.settings import device_settings
from dnr_core.errors import InputError
from dnr_core.figures import load_figure, series, theme
from dnr_core.figures.year import load_duration_figure
from dnr_core.model.plan import Period, Plan, settings_today
from dnr_core.runs import Result, RunInputs, Workspace
from dnr_core.scenarios.build import build_scenario
from dnr_core.verdict.findings import all_evidence, is_simulation
from dnr_core.verdict.tables import equipment_tables
from dnr_core.wording import listed
from layouts import actions, ids, plan_view
from layouts.actions import Data
from layouts.day.dictionary import Dictionary, periods_by_number
from layouts.widgets import badge, callout, card, chart, names, note_list, swatch, table
from layouts.wording import sentence, span, stretches, when

KEY, PREVIEWED = "day", "day-previewed"
MOST_LABELS_ACROSS = 12
PROOF_NOTE = (
    "The search also solves a linear, balanced model on a sample of the steps. The objective is "
    "the plan's loss in that model, and no plan can lose less there than the bound."
)
STATUS_NOTE = (
    "Feasible: within limits. Optimal: also proven to be within 0.1 % of the least loss in the "
    "linear model. Infeasible: a limit is broken."
)


def layout() -> Component:
    preview = html.Div(id="day-preview")
    return html.Div([preview, plan_view.layout(KEY), dcc.Store(PREVIEWED)], className="contents")


def register(app: Dash, workspace: Workspace) -> None:
    plan_view.register(app, workspace, KEY, draw)
    app.clientside_callback(
        """(open, run, inputs, before) => {
            const wanted = open && !run ? inputs : null;
            return wanted || before ? wanted : dash_clientside.no_update;
        }""",
        Output(PREVIEWED, "data"),
        Input(ids.is_open("day"), "data"),
        Input(ids.RUN, "data"),
        Input(ids.INPUTS, "data"),
        State(PREVIEWED, "data"),
        prevent_initial_call=True,
    )

    @app.callback(
        Output("day-preview", "children"), Input(PREVIEWED, "data"), prevent_initial_call=True
    )
    def show_preview(data: Data) -> Component | None:
        return _preview(workspace, actions.run_inputs(data)) if data else None


def _preview(workspace: Workspace, inputs: RunInputs) -> Component | None:
    """Before there is a plan: the day that the feeder will be given."""
    if not inputs.profile_id:
        return None
    try:
        profile = workspace.inputs.profile(inputs.profile_id, inputs.day)
        scenario = build_scenario(
            workspace.inputs.feeder(inputs.feeder_id), profile, inputs.options
        )
    except InputError as error:
        return callout(str(error), "bad")
    figure = chart(load_figure(scenario), height=300)
    note = f"{profile.name}, {profile.day}, as it will be put on this feeder."
    return card("Load and solar", figure, note_list(scenario.notes), note=note)


def draw(result: Result) -> list[Any]:
    plan, dictionary = result.plan, Dictionary.of(result.plan)
    over_all = _over_all_days(plan) if result.profile else []
    if is_simulation(plan):
        return [*over_all, *_day_card(result, load_figure(result.replay.scenario)), *_notes(plan)]
    cards = [topology_card(plan, dictionary)]
    cards += [curve_set_card(plan, dictionary)] if dictionary.has_curves else []
    parts = [
        html.Div(cards, className="columns"),
        device_card(plan),
        period_card(plan, dictionary),
    ]
    note = " Each period is labelled with its topology"
    note += " (T) and its set of curves (C)." if dictionary.has_curves else "."
    return [*_day_card(result, day_in_periods(result), note), *parts, *over_all, *_notes(plan)]


def _day_card(result: Result, figure: go.Figure, note: str = "") -> list[Component]:
    note = f"{result.plan.profile_name}, {result.day}.{note}"
    shown = card("Load and solar", chart(figure, id="day-chart", height=270), note=note)
    return [shown] if result.profile else []


def _notes(plan: Plan) -> list[Component]:
    return [card("Notes", note_list(plan.notes))] if plan.notes else []


def _over_all_days(plan: Plan) -> list[Component]:
    """The load-duration curve, the most loaded equipment, and how much each device moves."""
    evidence = all_evidence(plan)[0]
    if not evidence.replay.load_duration_kw:  # a plan of an earlier release
        return []
    about = f"Over {evidence.counted_days}."
    curve = chart(load_duration_figure(evidence), id="duration-chart", height=240)
    cards = [card("Load duration", curve, note=about)]
    for title, (header, *rows) in equipment_tables(evidence).items():
        cards.append(card(title, table(header, rows, numeric=range(1, len(header))), note=about))
    return [html.Div(cards, id="over-all-days", className="columns")]


def day_in_periods(result: Result) -> go.Figure:
    scenario, dictionary = result.replay.scenario, Dictionary.of(result.plan)
    count = len(result.plan.periods)
    firsts = np.searchsorted(result.replay.period_of_step, np.arange(count + 1))
    edges = series.edges(scenario)[firsts]
    bands, labels = [], []
    for index in np.flatnonzero(np.diff(firsts)).tolist():
        start, end = edges[index : index + 2]
        names = [f"<b>{dictionary.topology_name(index)}</b>"]
        names += [dictionary.curve_set_name(index)] if dictionary.has_curves else []
        band = {"type": "rect", "x0": str(start), "x1": str(end), "yref": "paper", "layer": "below"}
        for y0, y1, opacity in ((0, 1, 0.05), (1, 1.12, 0.16)):
            fill = theme.faded(dictionary.color(index), opacity)
            bands.append(
                {**band, "y0": y0, "y1": y1, "fillcolor": fill, "line": {"color": "white"}}
            )
        labels.append(
            {
                "text": (" · " if count <= MOST_LABELS_ACROSS else "<br>").join(names),
                "x": str(start + (end - start) // 2),
                "y": 1.06,
                "yref": "paper",
                "yanchor": "middle",
                "showarrow": False,
                "font": {"color": theme.INK, "size": 12 if count <= MOST_LABELS_ACROSS else 9},
            }
        )
    shapes = bands + series.period_rules(result.replay)
    return load_figure(scenario).update_layout(shapes=shapes, annotations=labels, margin_t=28)


def topology_card(plan: Plan, dictionary: Dictionary) -> Component:
    today = set(settings_today(plan.feeder).open_switches)
    rows = []
    for periods in periods_by_number(dictionary.topology):
        first = periods[0]
        opened = plan.periods[first].open_switches
        color = swatch(theme.faded(dictionary.color(first), 0.45))
        name = html.Strong([color, dictionary.topology_name(first)], className="nowrap")
        mark = [" ", badge("as today")] if set(opened) == today else []
        rows.append([name, [names(opened, most=len(opened)), *mark], _used(plan, periods)])
    return card("Topologies", table(["Name", "Open switches", "Used"], rows, id="topologies"))


def curve_set_card(plan: Plan, dictionary: Dictionary) -> Component:
    rows = []
    for periods in periods_by_number(dictionary.curve_set):
        ders: dict[str, list[str]] = {}
        for der, curve in CURVE.values(plan.feeder, plan.periods[periods[0]]):
            ders.setdefault(CURVE.describe(der, curve), []).append(der.id)
        curves = [
            html.Div([html.Span(f"{listed(ids)}: ", className="muted"), text])
            for text, ids in ders.items()
        ]
        name = html.Strong(dictionary.curve_set_name(periods[0]))
        rows.append([name, curves, _used(plan, periods)])
    return card("Curve sets", table(["Name", "Curve of each PV", "Used"], rows, id="curve-sets"))


def device_card(plan: Plan) -> Component | None:
    """A row for each regulator unit and capacitor bank, and a column for each period."""
    columns = (settings_today(plan.feeder), *plan.periods)
    rows = []
    for today, *planned in zip(*(device_settings(plan.feeder, c) for c in columns), strict=True):
        if today.control not in (SWITCH, CURVE):
            cells = [
                html.Span("as today", className="muted")
                if each.value == today.value
                else html.Strong(each.words)
                for each in planned
            ]
            rows.append([today.device.id, today.control.label, today.words, *cells])
    header = ["Device", "Setting", "Today", *(when(plan, period) for period in plan.periods)]
    devices = table(header, rows, numeric=range(2, len(header)), id="device-table")
    return card("Taps, set points and capacitors", devices) if rows else None


def _used(plan: Plan, periods: list[int]) -> Component:
    return html.Div([html.Div(text) for text in stretches(plan, periods)], className="nowrap")


def period_card(plan: Plan, dictionary: Dictionary) -> Component:
    nominal = plan.profile_name is None
    header = ["Period", "Settings", "Status", "Mean loss (kW)"]
    header += [] if nominal else ["Out of limits (min)"]
    rows = [
        [
            html.Span(when(plan, period), className="nowrap"),
            dictionary.topology_name(index)
            + (f", {dictionary.curve_set_name(index)}" if dictionary.has_curves else ""),
            _status(period),
            f"{period.ac_loss_kw:,.2f}",
            f"{round(period.violation_minutes, 2):,g}",
        ][: len(header)]
        for index, period in enumerate(plan.periods)
    ]
    faults = [
        callout(f"{'' if nominal else span(period) + ': '}{sentence(period.message)}", "bad")
        for period in plan.periods
        if period.message
    ]
    days = len(plan.planning_days)
    note = f"The figures are for all {days} planning days. " * (days > 1) + STATUS_NOTE
    periods = table(header, rows, numeric=(3, 4), id="period-table")
    return card("Periods", *faults, periods, _proofs(plan), note=note)


def _proofs(plan: Plan) -> Component | None:
    rows = [[when(plan, each), len(each.samples), *_proof(each)] for each in plan.periods]
    header = ["Period", "Samples", "Objective (kW)", "Bound (kW)", "Gap (%)"]
    proofs = [html.P(PROOF_NOTE, className="muted small"), table(header, rows, range(1, 5))]
    fold = html.Details([html.Summary("Details: samples, bounds and gaps"), *proofs], id="proofs")
    return fold if any(period.samples for period in plan.periods) else None


def _status(period: Period) -> Component:
    if period.status != "infeasible":
        return badge(period.status, "warn" if period.violation_minutes else "good")
    if not period.samples:
        return badge("breaks limits", "bad")
    return badge(
        "infeasible, " + ("proven" if period.infeasibility_proven else "not proven"), "bad"
    )


def _proof(period: Period) -> list[str]:
    if not period.samples:
        return ["–"] * 3
    if period.status == "infeasible" or not period.bound_kw:
        return [f"{period.objective_kw:,.2f}", "–", "–"]
    return [f"{period.objective_kw:,.2f}", f"{period.bound_kw:,.2f}", f"{100 * period.gap:.2f}"]
