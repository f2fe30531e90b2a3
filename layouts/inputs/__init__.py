"""The sidebar: the feeder, the days and the options."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.model.options import Options
from dnr_core.runs import RunInputs, Workspace
from layouts import ids
from layouts.actions import Data
from layouts.inputs import days, feeder_choice, form, profile_choice
from layouts.wording import sentence

TYPED = "typed-options"  # the form as typed, valid or not, for a reload


def layout(question: Component, own_inputs: list[Component]) -> Component:
    return html.Div(
        [
            question,
            feeder_choice.layout(),
            html.Div([profile_choice.layout(), *days.layout()], className="stack tight days"),
            html.Hr(),
            *own_inputs,
            *form.layout(),
            dcc.Store(ids.INPUTS),
            dcc.Store(ids.OPTIONS_TO_SHOW),
            dcc.Store(TYPED, storage_type="session"),
        ],
        className="inputs",
    )


def register(app: Dash, workspace: Workspace) -> None:
    feeder_choice.register(app, workspace)
    profile_choice.register(app, workspace)
    days.register(app, workspace)

    @app.callback(
        output={name: Output(form.box(name), "value") for name in form.FIELDS},
        inputs=[Input(ids.OPTIONS_TO_SHOW, "data")],
        state=[State(TYPED, "data")],
    )
    def fill_form(options: Data, typed: Data) -> dict[str, Any]:
        if options:
            return form.to_form(Options.checked(options))
        defaults = form.to_form(form.STARTING_OPTIONS)
        return {name: (typed or {}).get(name, value) for name, value in defaults.items()}

    @app.callback(
        output=[
            Output(ids.INPUTS, "data"),
            Output("form-error", "children"),
            Output(TYPED, "data"),
            Output("prices-title", "children"),
            Output("advanced-title", "children"),
        ],
        inputs={
            "typed": {name: Input(form.box(name), "value") for name in form.FIELDS},
            "feeder_id": Input(ids.FEEDER, "data"),
            "profile": Input(ids.PROFILE, "data"),
            "chosen": Input(ids.DAYS, "data"),
        },
    )
    def read_form(
        typed: dict[str, Any], feeder_id: str, profile: Data, chosen: Data
    ) -> tuple[Any, ...]:
        titles = form.prices_title(typed), form.advanced_title(typed)
        try:
            limits_pu = workspace.inputs.feeder(feeder_id).voltage_limits_pu
            inputs = RunInputs(
                feeder_id=feeder_id,
                options=form.from_form(typed, limits_pu),
                **days.for_run(workspace, profile, chosen),
            )
        except InputError as error:
            return None, sentence(str(error)), typed, *titles
        return inputs.model_dump(mode="json"), "", typed, *titles

    @app.callback(
        Output("option-voltage_low_pu", "placeholder"),
        Output("option-voltage_high_pu", "placeholder"),
        Output("option-may_change", "options"),
        Input(ids.FEEDER, "data"),
    )
    def describe_feeder(feeder_id: str) -> list[Any]:
        feeder = workspace.inputs.feeder(feeder_id)
        return [*(f"{pu:g} pu" for pu in feeder.voltage_limits_pu), form.control_choices(feeder)]
