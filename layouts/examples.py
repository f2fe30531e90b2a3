"""Worked examples: each fills the sidebar from the bundled data, and runs at one click."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props
from dash.development.base_component import Component

from dnr_core.runs import RunInputs, Workspace
from layouts import actions, ids, questions
from layouts.inputs.boxes import STARTING_OPTIONS
from layouts.widgets import button

TOGGLE, STARTED = "examples-toggle", "example-started"


@dataclass(frozen=True)
class Example:
    """`note` says what to look at. `form` has values for the question's own controls."""

    title: str
    question: str
    feeder_id: str
    note: str
    options: Mapping[str, Any] = field(default_factory=dict)
    form: Mapping[str, Any] = field(default_factory=dict)
    profile_id: str | None = "summer-day"

    def inputs(self) -> RunInputs:
        options = STARTING_OPTIONS.changed(**self.options)
        return RunInputs(feeder_id=self.feeder_id, profile_id=self.profile_id, options=options)


EXAMPLES = {
    "periods": Example(
        "Periods and S, as in the paper",
        "study",
        "ieee37",
        "Look at the minutes out of limits against the periods, for each S and for the verified "
        "method.",
        {"prices": None},
        {"kind": "methods", "periods": "2, 4, 6", "samples": "1, 4", "seeds": "", "dealings": ""},
    ),
    "rooftops": Example(
        "Overvoltage from rooftop PV",
        "plan",
        "ieee123",
        "Switch the map between “As it is” and “Plan” at midday: one volt-var curve for each "
        "inverter, set once, brings the dark diamonds within limits.",
        {"periods": 1, "curves": "volt-var"},
    ),
    "energy": Example(
        "Saving energy",
        "plan",
        "ieee123",
        "Look at “From the source”, and at the voltage plot: the plan holds the voltage near its "
        "lower limit, where the loads draw less.",
        {"periods": 1, "objective": "energy", "plan_set_points": True, "hold_switches": True},
    ),
    "farm": Example(
        "Room for a solar farm",
        "hosting",
        "ieee123",
        "The feeder has no PV yet here. Look at how the room shrinks away from the source, and "
        "click a bus to see what limits it.",
        {"solar_share": 0},
        {"under_plan": [], "bus": "", "kw": ""},
    ),
    "outage": Example(
        "A line out",
        "outages",
        "baran-wu-33",
        "Choose a row to see the faulted section, the ties that restore the rest, and what stays "
        "dark.",
        {"voltage_limits_pu": (0.9, 1.06)},
        profile_id=None,
    ),
}


def toggle() -> Component:
    """For the top bar. Before any run the examples show by themselves."""
    return html.Button("Examples", id=TOGGLE, type="button", className="link")


def layout() -> list[Component]:
    choices = [button(each.title, {"example": key}, small=True) for key, each in EXAMPLES.items()]
    return [
        html.Nav([html.Span("Examples", className="muted"), *choices], id="examples"),
        html.P(id="example-note", className="callout", hidden=True),
        dcc.Store(STARTED, storage_type="session"),
    ]


def register(app: Dash, workspace: Workspace) -> None:
    app.clientside_callback(
        f"""(_clicks, link, job, question, feeder, started, hidden) => {{
            const toggled = dash_clientside.callback_context.triggered_id === '{TOGGLE}';
            const same = started && started.question === question && started.feeder === feeder;
            const onShow = same && (job ?? link ?? '').includes(started.run);
            return [toggled ? !hidden : Boolean(link || job), !onShow, started?.note];
        }}""",
        Output("examples", "hidden"),
        Output("example-note", "hidden"),
        Output("example-note", "children"),
        Input(TOGGLE, "n_clicks"),
        *(Input(store, "data") for store in (ids.URL, ids.JOB, ids.QUESTION, ids.FEEDER, STARTED)),
        State("examples", "hidden"),
    )

    @app.callback(
        inputs={
            "_clicks": Input({"example": ALL}, "n_clicks"),
            "forms": {key: questions.form_states(key) for key in questions.QUESTIONS},
        },
        prevent_initial_call=True,
    )
    def run(_clicks: Any, forms: dict[str, dict[str, Any]]) -> None:
        example = EXAMPLES[ctx.triggered_id["example"]]
        inputs, key = example.inputs(), example.question
        actions.take_inputs(inputs)
        actions.close_run()
        actions.show_view("network")
        set_props(ids.QUESTION, {"data": key})
        for name, value in example.form.items():
            set_props(questions.own_controls(key)[name], {"value": value})
        run_id = questions.start(
            workspace, key, inputs, {**forms[key], **example.form, "plan": None}
        )
        load = "on a synthetic summer day" if example.profile_id else "at nominal load"
        note = f"{example.title}, {load}. {example.note}"
        started = {"run": run_id, "question": key, "feeder": example.feeder_id, "note": note}
        set_props(STARTED, {"data": started})
