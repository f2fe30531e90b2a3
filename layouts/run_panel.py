"""The Optimize button, and the progress of the run that this browser tab is waiting for."""

from dash import Dash, Input, Output, State, dcc, html, set_props
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.runs import Run, Workspace
from layouts import actions, ids
from layouts.actions import Data
from layouts.follow import keep_asking, paused_while_asking, timer
from layouts.widgets import aria, button
from layouts.wording import amount

STATUS, REQUEST, TIMER = "run-status-data", "run-request", "run-timer"


def layout() -> Component:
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
            html.Div(buttons, className="buttons"),
            status,
            dcc.Store(ids.JOB, storage_type="session"),
            dcc.Store(STATUS, data={"state": "idle", "message": "Ready."}, storage_type="session"),
            dcc.Store(REQUEST),
            timer(TIMER),
        ],
        className="run-panel",
    )


def register(app: Dash, workspace: Workspace) -> None:
    _register_in_browser(app)

    @app.callback(Input(REQUEST, "data"), prevent_initial_call=True)
    def start(request: dict[str, Data]) -> None:
        try:
            actions.watch_run(workspace.runs.start_solve(actions.run_inputs(request["inputs"])))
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


def _register_in_browser(app: Dash) -> None:
    # With the inputs as an Input, Dash holds a click back until the last keystroke has been read.
    app.clientside_callback(
        """(click, inputs) => {
            const {callback_context, no_update} = dash_clientside;
            const clicked = callback_context.triggered.some(t => t.prop_id === 'optimize.n_clicks');
            return clicked ? {click, inputs} : no_update;
        }""",
        Output(REQUEST, "data"),
        Input("optimize", "n_clicks"),
        Input(ids.INPUTS, "data"),
        prevent_initial_call=True,
    )
    app.clientside_callback(
        "() => ({state: 'starting', message: 'Starting'})",
        Output(STATUS, "data"),
        Input("optimize", "n_clicks"),
        prevent_initial_call=True,
    )
    # Optimize waits for a file that is being read, or it would plan for the one before.
    # After a reload between the click and the server's answer, no run is known to wait for.
    app.clientside_callback(
        """({state, message, fraction = 0, best = ''}, feederFile, profileFile, clicked) => {
            if (state === 'starting' && !clicked) [state, message] = ['idle', 'Ready.'];
            const busy = state === 'starting' || state === 'running';
            const shown = busy ? 'running' : state;
            const waiting = busy || `${feederFile} ${profileFile}`.includes('reading');
            return [shown, message, String(fraction), best, waiting, state !== 'running'];
        }""",
        Output("run-status", "data-run-state"),
        Output("run-message", "children"),
        Output("run-progress", "value"),
        Output("run-best", "children"),
        Output("optimize", "disabled"),
        Output("cancel", "hidden"),
        Input(STATUS, "data"),
        Input("upload-feeder-status", "className"),
        Input("upload-profile-status", "className"),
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
    link = actions.run_link(run.id)
    set_props(ids.RUN_OPENED, {"data": link})  # What was typed during the run stays.
    set_props(ids.URL, {"data": link})
    if run.state == "cancelled":
        _end("cancelled", "Cancelled. The best plan so far is kept.")
    elif plan.stopped == "time limit":
        _end("done", "Stopped at the time limit, with the best plan so far.")
    else:
        _end("done", f"Done in {plan.seconds:.1f} s, and saved.")


def _end(state: str, message: str) -> None:
    set_props(STATUS, {"data": {"state": state, "message": message}})
    set_props(ids.JOB, {"data": None})
