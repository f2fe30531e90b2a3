"""What can be asked on the page. Each question shows only its own inputs, tabs and button.

Planning and simulating give a plan, which the usual views show. Any other question has a module:

- `start(workspace, inputs, form)` starts its run and gives the id. `form` has the value of each
  control in the module's `FORM`, and under "plan" the plan on show.
- `register(app, workspace)` adds its callbacks, which listen to the store `<key>-seen`.
- `inputs()` for the sidebar, `panel()` beside the map and `layout()` for a tab are each optional.
  With a panel come the slot `<key>-headline` and the store `ids.overlay(key)`.
"""

from types import ModuleType
from typing import Any, NamedTuple

from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, set_props
from dash.development.base_component import Component

from dnr_core.runs import RunInputs, Workspace
from layouts import actions, hosting, ids, outages, run_panel, study
from layouts.follow import find_run, register_status_bar, status_bar
from layouts.widgets import aria, button, only_for

CHOICE = "question-choice"
OUT_OF_DATE = "Out of date. The inputs have changed since this was asked."


class Asking(NamedTuple):
    """One entry of the menu. `verb` is on its button."""

    title: str
    verb: str
    module: ModuleType | None = None


QUESTIONS = {
    "plan": Asking("Which settings are best?", "Optimize"),
    "simulate": Asking("How does it do today?", "Simulate"),
    "study": Asking("Study: compare many plans", "Run study", study),
    "hosting": Asking("Where does more fit?", "Find room", hosting),
    "outages": Asking("What if a line is out?", "Try outages", outages),
}


def modules_with(part: str) -> dict[str, Any]:
    """The modules that have this part, by their question."""
    return {key: each.module for key, each in QUESTIONS.items() if hasattr(each.module, part)}


def menu() -> Component:
    """The choice of question, with the stores of what each has been asked."""
    titles = {key: each.title for key, each in QUESTIONS.items()}
    choice = dcc.Dropdown(titles, "plan", id=CHOICE, clearable=False, searchable=False)
    stores = [
        dcc.Store(ids.QUESTION, data="plan", storage_type="session"),
        dcc.Store(ids.OVERLAY),
        *(dcc.Store(ids.asked(key), storage_type="session") for key in modules_with("register")),
        *(dcc.Store(ids.overlay(key)) for key in modules_with("panel")),
    ]
    return html.Div([choice, *stores], id="question", role="group", **aria(label="Question"))


def inputs() -> list[Component]:
    """For the sidebar: what the questions need besides the options."""
    own = {key: module.inputs() for key, module in modules_with("inputs").items()}
    own["simulate"] = [run_panel.under_plan_tick()]
    return [html.Div(parts, className="stack", **only_for(key)) for key, parts in own.items()]


def buttons() -> list[Component]:
    """For the foot of the sidebar."""
    return [
        html.Div(
            [
                button(QUESTIONS[key].verb, f"{key}-start", "primary"),
                status_bar(key),
                dcc.Store(f"{key}-request"),
            ],
            className="stack tight",
            **only_for(key),
        )
        for key in modules_with("start")
    ]


def headlines() -> list[Component]:
    """For above the map."""
    return [
        html.Div(
            [
                html.P(OUT_OF_DATE, id=f"{key}-out-of-date", className="callout warn", hidden=True),
                html.Div(id=f"{key}-headline", className="verdict"),
            ],
            className="answer stack tight",
            **only_for(key),
        )
        for key in modules_with("panel")
    ]


def panels() -> list[Component]:
    """For beside the map."""
    return [
        html.Aside(module.panel(), className="card question-panel", **only_for(key))
        for key, module in modules_with("panel").items()
    ]


def own_controls(key: str) -> dict[str, str]:
    """The ids of the controls in a question's own form, by name."""
    return getattr(QUESTIONS[key].module, "FORM", {})


def form_states(key: str) -> dict[str, State]:
    """The values of those controls, and the plan on show."""
    states = {name: State(control, "value") for name, control in own_controls(key).items()}
    return states | {"plan": State(ids.RUN, "data")}


def start(workspace: Workspace, key: str, given: RunInputs, form: dict[str, Any]) -> str:
    """Start a question's run and follow it, from inside any callback. Gives the run's id."""
    if not (module := QUESTIONS[key].module):
        return run_panel.start(workspace, key, given)
    run_id = module.start(workspace, given if key == "study" else actions.every_day(given), form)
    set_props(ids.asked(key), {"data": run_id})
    if not form["plan"]:
        actions.link_to_own_run(run_id)
    if key == "study":
        actions.show_view(key)
    return str(run_id)


def register(app: Dash, workspace: Workspace) -> None:
    app.clientside_callback(
        ClientsideFunction("shell", "pickQuestion"),
        Output(CHOICE, "value"),
        Input(CHOICE, "value"),
        Input(ids.QUESTION, "data"),
    )
    app.clientside_callback(
        ClientsideFunction("shell", "showQuestion"),
        *(Input(store, "data") for store in (ids.QUESTION, ids.VIEW, ids.URL)),
        Input("option-objective", "value", allow_optional=True),
    )
    painters = list(modules_with("panel"))
    app.clientside_callback(
        f"""(question, ...overlays) => {{
            const [before, now] = [overlays.pop(), overlays[{painters}.indexOf(question)]];
            return before || now ? now ?? null : dash_clientside.no_update;
        }}""",
        Output(ids.OVERLAY, "data"),
        Input(ids.QUESTION, "data"),
        *(Input(ids.overlay(key), "data") for key in painters),
        State(ids.OVERLAY, "data"),
        prevent_initial_call=True,
    )
    for module in modules_with("register").values():
        module.register(app, workspace)
    for key in modules_with("start"):
        _register_button(app, workspace, key)
    for key in painters:
        _register_out_of_date(app, workspace, key)


def _register_out_of_date(app: Dash, workspace: Workspace, key: str) -> None:
    @app.callback(
        Output(f"{key}-out-of-date", "hidden"),
        Input(ids.asked(key), "data"),
        Input(ids.INPUTS, "data"),
    )
    def is_current(run_id: str | None, data: actions.Data) -> bool:
        run = find_run(workspace, run_id)
        if not (run and run.kind and data):
            return True
        return actions.is_current(workspace, run.id, None, actions.run_inputs(data))


def _register_button(app: Dash, workspace: Workspace, key: str) -> None:
    register_status_bar(app, workspace, key, ids.asked(key))
    run_panel.register_request(app, f"{key}-start", f"{key}-request")
    app.clientside_callback(
        "(state, waiting) => waiting || state === 'queued' || state === 'running'",
        Output(f"{key}-start", "disabled"),
        Input(f"{key}-status", "data-state"),
        Input(run_panel.WAITING, "data"),
    )

    @app.callback(
        inputs={"request": Input(f"{key}-request", "data"), "form": form_states(key)},
        prevent_initial_call=True,
    )
    def start_question(request: dict[str, Any], form: dict[str, Any]) -> None:
        start(workspace, key, actions.run_inputs(request["inputs"]), form)
