"""The Day view: load and solar, the periods, and what holds in each."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.figures import load_figure
from dnr_core.runs import Result, RunInputs, Workspace
from dnr_core.scenarios.build import build_scenario
from layouts import actions, ids, plan_view
from layouts.actions import Data
from layouts.day import figures, tables
from layouts.day.dictionary import Dictionary
from layouts.widgets import callout, card, chart, note_list

KEY, PREVIEWED = "day", "day-previewed"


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
    cards = [tables.topology_card(plan, dictionary)]
    cards += [tables.curve_set_card(plan, dictionary)] if dictionary.has_curves else []
    parts = [
        html.Div(cards, className="columns"),
        tables.device_card(plan),
        tables.period_card(plan, dictionary),
    ]
    if result.profile:
        figure = chart(figures.day_in_periods(result), id="day-chart", height=270)
        note = f"{plan.profile_name}, {result.profile.day}. Each period is labelled with its "
        note += "topology (T) and its set of curves (C)." if dictionary.has_curves else "topology."
        parts.insert(0, card("Load and solar", figure, note=note))
    if plan.notes:
        parts.append(card("Notes on this plan", note_list(plan.notes)))
    return parts
