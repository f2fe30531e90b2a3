"""Setting switches, taps and curves by hand, to see why the optimizer chose otherwise."""

from contextlib import suppress
from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, ctx, dcc, html, set_props
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core.errors import InputError
from dnr_core.model.plan import ScheduledSettings
from dnr_core.runs import Workspace
from dnr_core.wording import counted
from layouts import actions, ids
from layouts.follow import find_run, register_status_bar, status_bar
from layouts.grid import Column, deferred, grid, register_deferred, register_search, search_box
from layouts.manual import draft, outcome, sheet
from layouts.widgets import button, callout, card

GRID, DRAFT = "manual-grid", "manual-draft"
RUN, RIVAL = "manual-run", "manual-rival"


OUTDATED = (
    "Out of date. The result below is for other settings or inputs; replay these to see theirs."
)


def layout() -> Component:
    stores = [dcc.Store(RUN, storage_type="session"), dcc.Store(RIVAL, storage_type="session")]
    return html.Div([*stores, deferred("manual")])


def _body() -> list[Component]:
    settings = grid(
        GRID,
        empty="This feeder has no switch, remote regulator or PV to set.",
        listeners={event: ["flipSwitch(params)"] for event in ("cellClicked", "cellKeyDown")},
        singleClickEdit=True,
        stopEditingWhenCellsLoseFocus=True,
    )
    tools = [
        button("Replay these settings", "manual-replay", "primary"),
        status_bar("manual"),
        html.Div(id="manual-state"),
        search_box(GRID, "Find an element"),
    ]
    form = card(
        "Settings by hand",
        settings,
        html.Div(tools, className="row toolbar"),
        dcc.Store(DRAFT),
        note="Click a cell or press Enter to change it. A curve of depth 0 absorbs nothing.",
        actions=[
            button("Start from the plan", "manual-from-plan", small=True),
            button("Start from today's", "manual-from-today", small=True),
        ],
    )
    outdated = html.P(OUTDATED, id="manual-outdated", className="callout warn", hidden=True)
    return [form, outdated, html.Div(id="manual-outcome", className="stack")]


def register(app: Dash, workspace: Workspace) -> None:
    register_deferred(app, "manual", _body)
    register_status_bar(app, workspace, "manual", RUN)
    register_search(app, GRID)
    _register_sheet(app, workspace)
    _register_replay(app, workspace)


def _register_sheet(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output(DRAFT, "data"),
        Output(GRID, "columnDefs"),
        Output(GRID, "rowData"),
        Input("manual-from-plan", "n_clicks"),
        Input("manual-from-today", "n_clicks"),
        Input(ids.VIEW, "data"),
        Input(ids.RUN, "data"),
        Input(ids.INPUTS, "data"),
        State(DRAFT, "data"),
        State(GRID, "rowData"),
    )
    def start(
        _plan: int,
        _today: int,
        view: str,
        shown: actions.Data,
        inputs: actions.Data,
        before: actions.Data,
        rows: sheet.Rows,
    ) -> tuple[dict[str, Any], list[Column], sheet.Rows]:
        """The sheet follows the page until something has been typed into it."""
        asked = (
            ctx.triggered_id
            if ctx.triggered_id in ("manual-from-plan", "manual-from-today")
            else None
        )
        if view != "manual" or (not asked and (inputs is None or sheet.change_count(rows))):
            raise PreventUpdate
        if asked == "manual-from-plan":
            if shown is None:
                raise InputError("There is no plan yet. Make one, or open one from Saved runs.")
            new = draft.from_plan(workspace, shown)
        else:
            new = draft.from_today(workspace, actions.run_inputs(inputs), shown)
            same_plan = before is not None and before["plan"] == new.plan
            if not asked and new.plan:
                new = new.changed(from_plan=before["from_plan"] if before and same_plan else True)
        schedule, feeder = new.schedule(workspace), workspace.inputs.feeder(new.inputs.feeder_id)
        return new.model_dump(mode="json"), sheet.columns(schedule), sheet.to_rows(feeder, schedule)

    app.clientside_callback(
        ClientsideFunction("manual", "spread"),
        Output(GRID, "rowData", allow_duplicate=True),
        Input(GRID, "cellValueChanged"),
        State(GRID, "rowData"),
        prevent_initial_call=True,
    )

    @app.callback(
        Output("manual-state", "children"),
        Input(GRID, "rowData"),
        Input(DRAFT, "data"),
        Input(ids.INPUTS, "data"),
    )
    def check(rows: sheet.Rows, data: actions.Data, inputs: actions.Data) -> Component:
        if data is None:
            raise PreventUpdate
        started = draft.Draft.checked(data)
        try:
            _schedule(workspace, started, rows)
        except InputError as error:
            return callout(str(error), "warn")
        origin = "the plan's" if started.from_plan else "today's"
        changes = sheet.change_count(rows)
        text = (
            f"{counted(changes, 'change') if changes else 'No change yet'} from {origin} settings."
        )
        if inputs != data["inputs"]:
            return callout(
                f"{text} The inputs have changed since; start again to use them.", "warn"
            )
        return html.Span(text, className="muted")


def _register_replay(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Input("manual-replay", "n_clicks"),
        State(DRAFT, "data"),
        State(GRID, "rowData"),
        prevent_initial_call=True,
    )
    def replay(_clicks: int, data: actions.Data, rows: sheet.Rows) -> None:
        if data is None:
            raise InputError("There are no settings yet. Start from the plan or from today's.")
        started = draft.Draft.checked(data)
        run_id = workspace.runs.start_manual(started.inputs, _schedule(workspace, started, rows))
        set_props(RIVAL, {"data": started.plan})
        set_props(RUN, {"data": run_id})

    @app.callback(
        Output("manual-outcome", "children"), Input("manual-seen", "data"), State(RIVAL, "data")
    )
    def show(seen: actions.Data, rival: actions.Data) -> list[Component]:
        done = seen is not None and seen["state"] == "done"
        return outcome.describe(workspace, seen["id"], rival) if seen and done else []

    @app.callback(
        Output("manual-outdated", "hidden"),
        Input("manual-seen", "data"),
        Input(GRID, "rowData"),
        Input(DRAFT, "data"),
    )
    def is_current(seen: actions.Data, rows: sheet.Rows, data: actions.Data) -> bool:
        run = find_run(workspace, seen["id"] if seen else None)
        if not (run and run.study and run.state == "done" and data):
            return True
        started = draft.Draft.checked(data)
        with suppress(InputError):
            same_settings = (
                tuple(_schedule(workspace, started, rows)) == run.study.cells[0].schedule
            )
            return same_settings and workspace.runs.matches(run.id, started.inputs)
        return False

    @app.callback(Input(outcome.SHOW, "n_clicks"), State(RUN, "data"), prevent_initial_call=True)
    def open_on_graph(clicks: int | None, run_id: str) -> None:
        if clicks:
            actions.open_run(run_id)


def _schedule(
    workspace: Workspace, started: draft.Draft, rows: sheet.Rows
) -> list[ScheduledSettings]:
    feeder = workspace.inputs.feeder(started.inputs.feeder_id)
    return sheet.to_schedule(feeder, rows, started.today(workspace))
