"""The button that plans or simulates, and the progress of the run that this tab waits for."""

from dash import Dash, Input, Output, State, dcc, html, set_props
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.runs import Run, RunInputs, Workspace
from layouts import actions, ids
from layouts.actions import Data
from layouts.follow import keep_asking, paused_while_asking, timer
from layouts.widgets import aria, button, only_for, without_flags
from layouts.wording import amount

STATUS, REQUEST, TIMER = "run-status-data", "run-request", "run-timer"
WAITING = "waiting-for-a-file"
UNDER_PLAN = "simulate-under-plan"


def layout(other_buttons: list[Component]) -> Component:
    status = html.Div(
        [
            html.Progress(id="run-progress", max="1", **aria(label="Progress of the run")),
            html.P(id="run-message", role="status"),
            html.P(id="run-best"),
        ],
        id="run-status",
        **{"data-run-state": "idle"},  # type: ignore[arg-type]
    )
    buttons = [button("Optimize", "optimize", "primary"), button("Cancel", "cancel", hidden=True)]
    return html.Div(
        [
            html.P(id="form-error", className="callout bad small", role="alert"),
            html.P(id="file-wait", className="muted small"),
            html.Div(
                [html.Div(buttons, className="buttons"), status],
                className="stack tight",
                **only_for("plan simulate"),
            ),
            *other_buttons,
            dcc.Store(WAITING),
            dcc.Store(ids.JOB, storage_type="session"),
            dcc.Store(STATUS, data={"state": "idle", "message": "Ready."}, storage_type="session"),
            dcc.Store(REQUEST),
            timer(TIMER),
        ],
        className="run-panel",
    )


def under_plan_tick() -> Component:
    return dcc.Checklist({"on": "Under the plan on show"}, [], id=UNDER_PLAN, className="ticks")


def start(workspace: Workspace, question: str, inputs: RunInputs, plan: Data = None) -> str:
    """Plan, or simulate the feeder as it is or under `plan`, and follow the run."""
    if question == "simulate":
        inputs = actions.every_day(inputs)
        run_id = workspace.runs.start_simulation(
            inputs, (plan["id"], plan["cell"]) if plan else None
        )
    else:
        run_id = workspace.runs.start_solve(inputs)
    actions.watch_run(run_id)
    return run_id


def register(app: Dash, workspace: Workspace) -> None:
    _register_in_browser(app)

    @app.callback(
        Input(REQUEST, "data"),
        State(ids.QUESTION, "data"),
        State(UNDER_PLAN, "value"),
        State(ids.RUN, "data"),
        prevent_initial_call=True,
    )
    def pressed(
        request: dict[str, Data], question: str, under_plan: list[str], shown: Data
    ) -> None:
        try:
            if question == "simulate" and under_plan and not shown:
                raise InputError("There is no plan on show. Make one, or open one from Saved runs.")
            inputs = actions.run_inputs(request["inputs"])
            start(workspace, question, inputs, shown if under_plan else None)
        except InputError as error:
            _end("failed", str(error))

    @app.callback(
        Input(ids.JOB, "data"),
        Input(TIMER, "n_intervals"),
        running=paused_while_asking(TIMER),
    )
    def follow(run_id: str | None, _ticks: int) -> None:
        keep_asking(TIMER, False)
        if not run_id:
            return
        try:
            run = workspace.runs.get(run_id)
            if run.active:
                _show_progress(run)
            elif run.finishing:  # Optimize is free again, but a plan may yet come
                set_props(STATUS, {"data": {"state": "finishing", "message": run.message}})
                keep_asking(TIMER, True)
            else:
                _show_outcome(workspace, run)
        except InputError as error:
            _end("failed", str(error))

    @app.callback(Input("cancel", "n_clicks"), State(ids.JOB, "data"), prevent_initial_call=True)
    def cancel(_clicks: int, run_id: str | None) -> None:
        if run_id:
            workspace.runs.cancel(run_id)


def register_request(app: Dash, button_id: str, store: str) -> None:
    """With the inputs as an Input, Dash holds a click back until the last keystroke is read."""
    app.clientside_callback(
        """(click, inputs) => {
            const {callback_context, no_update} = dash_clientside;
            const clicked = callback_context.triggered.some(t => t.prop_id.endsWith('.n_clicks'));
            return clicked ? {click, inputs} : no_update;
        }""",
        Output(store, "data"),
        Input(button_id, "n_clicks"),
        Input(ids.INPUTS, "data"),
        prevent_initial_call=True,
    )


def _register_in_browser(app: Dash) -> None:
    register_request(app, "optimize", REQUEST)
    app.clientside_callback(
        "question => question === 'simulate' ? 'Simulate' : 'Optimize'",
        Output("optimize", "children"),
        Input(ids.QUESTION, "data"),
    )
    # A run waits for a file that is being read or asked about, or it would use the one before.
    app.clientside_callback(
        """(...files) => {
            const asking = /asking|mapping/.test(files);
            const why = asking ? 'Answer the question about your file first, or dismiss it.' : '';
            return [asking || /reading/.test(files), why];
        }""",
        Output(WAITING, "data"),
        Output("file-wait", "children"),
        Input("upload-feeder-status", "className"),
        Input("upload-profile-status", "className"),
    )
    # Why a run failed is told only until the inputs change.
    app.clientside_callback(
        """(_clicks, _inputs, {state}) => {
            const {callback_context, no_update} = dash_clientside;
            if (callback_context.triggered.some(t => t.prop_id === 'optimize.n_clicks'))
                return {state: 'starting', message: 'Starting'};
            return state === 'failed' ? {state: 'idle', message: 'Ready.'} : no_update;
        }""",
        Output(STATUS, "data"),
        Input("optimize", "n_clicks"),
        Input(ids.INPUTS, "data"),
        State(STATUS, "data"),
        prevent_initial_call=True,
    )
    # After a reload between the click and the server's answer, no run is known to wait for.
    app.clientside_callback(
        """({state, message, fraction = 0, best = ''}, waiting, clicked) => {
            if (state === 'starting' && !clicked) [state, message] = ['idle', 'Ready.'];
            const busy = state === 'starting' || state === 'running';
            const shown = busy ? 'running' : state;
            return [shown, message, String(fraction), best, busy || waiting, state !== 'running'];
        }""",
        Output("run-status", "data-run-state"),
        Output("run-message", "children"),
        Output("run-progress", "value"),
        Output("run-best", "children"),
        Output("optimize", "disabled"),
        Output("cancel", "hidden"),
        Input(STATUS, "data"),
        Input(WAITING, "data"),
        State("optimize", "n_clicks"),
    )


def _show_progress(run: Run) -> None:
    progress, unit = run.progress, "kWh" if run.profile_name else "kW"
    best = (
        "" if progress.loss_kwh is None else f"Best so far ≈ {amount(progress.loss_kwh, unit)} lost"
    )
    status = {
        "state": "running",
        "message": "Waiting for a free worker" if run.state == "queued" else progress.message,
        "fraction": progress.fraction,
        "best": best,
    }
    set_props(STATUS, {"data": status})
    keep_asking(TIMER, True)


def _show_outcome(workspace: Workspace, run: Run) -> None:
    if not run.has_plan:
        if run.state == "cancelled":
            _end("cancelled", "Cancelled before there was a plan.")
        else:
            _end("failed", run.message)
        return
    plan = workspace.runs.plan(run.id)
    actions.link_to_own_run(run.id)
    if run.kind == "simulate" and len(plan.days) > 1:
        actions.show_view("day")
    if run.state == "cancelled":
        _end("cancelled", "Cancelled. The best plan so far is kept.")
    elif plan.stopped == "time limit":
        _end("done", "Stopped at the time limit, with the best plan so far.")
    else:
        _end("done", f"Done in {plan.seconds:.1f} s, and saved.")


def _end(state: str, message: str) -> None:
    set_props(STATUS, {"data": {"state": state, "message": without_flags(message)}})
    set_props(ids.JOB, {"data": None})
