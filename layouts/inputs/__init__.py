"""The sidebar: the feeder, the day and the options."""

from datetime import date
from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.model.options import Options
from dnr_core.runs import RunInputs, Workspace
from layouts import ids
from layouts.actions import Data
from layouts.inputs import feeder_choice, form, profile_choice
from layouts.inputs.fields import FIELDS

TYPED = "typed-options"  # the form as typed, valid or not, for a reload


def layout() -> Component:
    return html.Div(
        [
            feeder_choice.layout(),
            profile_choice.layout(),
            html.Hr(),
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

    @app.callback(
        output={each.name: Output(each.id, "value") for each in FIELDS},
        inputs=[Input(ids.OPTIONS_TO_SHOW, "data")],
        state=[State(TYPED, "data")],
    )
    def fill_form(options: Data, typed: Data) -> dict[str, Any]:
        if options:
            return form.to_form(Options.checked(options))
        defaults = form.to_form(Options())
        return {name: (typed or {}).get(name, value) for name, value in defaults.items()}

    @app.callback(
        output=[
            Output(ids.INPUTS, "data"),
            Output("form-error", "children"),
            Output(TYPED, "data"),
            Output("advanced-title", "children"),
        ],
        inputs={
            "typed": {each.name: Input(each.id, "value") for each in FIELDS},
            "feeder_id": Input(ids.FEEDER, "data"),
            "profile": Input(ids.PROFILE, "data"),
        },
    )
    def read_form(typed: dict[str, Any], feeder_id: str, profile: Data) -> tuple[Any, ...]:
        title = form.advanced_title(typed)
        try:
            limits_pu = workspace.inputs.feeder(feeder_id).voltage_limits_pu
            inputs = RunInputs(
                feeder_id=feeder_id,
                profile_id=profile["id"] if profile else None,
                day=date.fromisoformat(profile["day"]) if profile and profile["day"] else None,
                options=form.from_form(typed, limits_pu),
            )
        except InputError as error:
            return None, str(error), typed, title
        return inputs.model_dump(mode="json"), "", typed, title

    @app.callback(
        Output("option-voltage_low_pu", "placeholder"),
        Output("option-voltage_high_pu", "placeholder"),
        Input(ids.FEEDER, "data"),
    )
    def show_own_limits(feeder_id: str) -> list[str]:
        return [f"{pu:g}" for pu in workspace.inputs.feeder(feeder_id).voltage_limits_pu]
