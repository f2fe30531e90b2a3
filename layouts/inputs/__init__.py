"""The sidebar: the feeder, the days and the options."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.model.options import Options
from dnr_core.runs import RunInputs, Workspace
from layouts import ids
from layouts.actions import Data
from layouts.inputs import boxes, days, feeder_choice, form, profile_choice
from layouts.widgets import without_flags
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
        output={
            "values": {name: Output(form.box(name), "value") for name in boxes.FIELDS},
            "menus": [Output(form.box(name), "options") for name in boxes.DEVICE_MENUS],
        },
        inputs=[Input(ids.OPTIONS_TO_SHOW, "data")],
        state=[
            State(TYPED, "data"),
            {name: State(form.box(name), "value") for name in boxes.FIELDS},
        ],
    )
    def fill_form(options: Data, typed: Data, now: dict[str, Any]) -> dict[str, Any]:
        """Only the boxes that change are set, as each takes the browser a while."""
        wanted = boxes.to_form(Options.checked(options)) if options else now | (typed or {})
        values = {name: no_update if wanted[name] == now[name] else wanted[name] for name in now}
        menus = [form.device_choices(wanted[name] or []) for name in boxes.DEVICE_MENUS]
        return {"values": values, "menus": menus}

    @app.callback(
        output=[
            Output(ids.INPUTS, "data"),
            Output("form-error", "children"),
            Output(TYPED, "data"),
            *(Output(f"{name}-title", "children") for name in boxes.FOLDS),
        ],
        inputs={
            "typed": {name: Input(form.box(name), "value") for name in boxes.FIELDS},
            "feeder_id": Input(ids.FEEDER, "data"),
            "profile": Input(ids.PROFILE, "data"),
            "chosen": Input(ids.DAYS, "data"),
            "question": Input(ids.QUESTION, "data"),
        },
    )
    def read_form(
        typed: dict[str, Any], feeder_id: str, profile: Data, chosen: Data, question: str
    ) -> tuple[Any, ...]:
        titles = [form.fold_title(name, typed) for name in boxes.FOLDS]
        try:
            inputs = RunInputs(
                feeder_id=feeder_id,
                options=boxes.from_form(typed, workspace.inputs.feeder(feeder_id), question),
                **days.for_run(workspace, profile, chosen),
            )
        except InputError as error:
            return None, sentence(without_flags(str(error))), typed, *titles
        return inputs.model_dump(mode="json"), "", typed, *titles

    @app.callback(
        *(Output(form.box(name), "placeholder") for name in boxes.LIMIT_BOXES),
        Output(form.box("may_change"), "options"),
        Input(ids.FEEDER, "data"),
        Input(form.box("voltage_standard"), "value"),
    )
    def describe_feeder(feeder_id: str, standard: str | None) -> list[Any]:
        feeder = workspace.inputs.feeder(feeder_id)
        limits_pu = boxes.limits_unless_typed(feeder, standard).values()
        return [*(f"{pu:g} pu" for pu in limits_pu), form.control_choices(feeder)]
