"""Setting every control by hand, to see why the optimizer chose otherwise."""

from contextlib import suppress
from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, ctx, dcc, html, set_props
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.periods import cut_day, span_times
from dnr_core.model.plan import ScheduledSettings, Settings, settings_today
from dnr_core.model.record import Record
from dnr_core.runs import RunInputs, Workspace
from dnr_core.scenarios.build import build_scenario
from dnr_core.wording import counted
from layouts import actions, ids
from layouts.actions import Data
from layouts.by_hand import outcome, sheet
from layouts.follow import find_run, register_status_bar, status_bar
from layouts.grid import Column, deferred, grid, register_deferred, register_search, search_box
from layouts.widgets import button, callout, card

GRID, DRAFT, TYPED = "manual-grid", "manual-draft", "manual-typed"
RUN, RIVAL = "manual-run", "manual-rival"
RESTART, REQUEST = "manual-restart", "manual-request"
STARTS = ("manual-from-plan", "manual-from-today")
OUTDATED = (
    "Out of date. The result below is for other settings or inputs; replay these to see theirs."
)


class SheetStart(Record):
    """What the sheet was started from. It holds all that it needs, so its plan may be deleted.

    `plan` is the one to set the result beside, as `ids.RUN` names it.
    """

    inputs: RunInputs
    schedule: list[ScheduledSettings]
    plan: dict[str, Any] | None
    from_plan: bool

    def feeder(self, workspace: Workspace) -> Feeder:
        return _feeder(workspace, self.inputs)

    def is_for(self, workspace: Workspace, inputs: RunInputs) -> bool:
        """The sidebar may name the same feeder and days in other words than a saved run does."""
        with suppress(InputError):
            if self.plan:
                return actions.is_current(workspace, self.plan["id"], self.plan["cell"], inputs)
        stored, own = workspace.inputs, self.inputs
        same_days = inputs.profile_id == own.profile_id and (
            stored.chosen_days(inputs) == stored.chosen_days(own)
        )
        return same_days and (inputs.feeder_id, inputs.options) == (own.feeder_id, own.options)


def _feeder(workspace: Workspace, inputs: RunInputs) -> Feeder:
    """As the options change it: transformer taps that are planned become regulators, for one."""
    options = inputs.options.changed(solar_share=None)
    return build_scenario(workspace.inputs.feeder(inputs.feeder_id), None, options).feeder


def _is_plan_for(workspace: Workspace, shown: dict[str, Any], inputs: RunInputs) -> bool:
    is_plan = workspace.runs.get(shown["id"]).kind != "simulate"
    return is_plan and actions.is_current(workspace, shown["id"], shown["cell"], inputs)


def sheet_start(
    workspace: Workspace, inputs: RunInputs, shown: Data, from_plan: bool
) -> SheetStart:
    """In the periods of the plan that is `shown`, or else in those that the options give."""
    feeder, stored = _feeder(workspace, inputs), workspace.inputs
    if shown:
        periods = workspace.runs.plan(shown["id"], shown["cell"]).periods
        times = [(period.start, period.end) for period in periods]
    else:
        day = next(iter(stored.chosen_days(inputs)[0]), None)
        profile = stored.profile(inputs.profile_id, day) if inputs.profile_id else None
        scenario = build_scenario(stored.feeder(inputs.feeder_id), profile, inputs.options)
        times = [span_times(scenario, span) for span in cut_day(scenario, inputs.options)]
    starts = periods if shown and from_plan else [settings_today(feeder)] * len(times)
    schedule = [
        ScheduledSettings(
            start=start, end=end, **{name: getattr(each, name) for name in Settings.model_fields}
        )
        for (start, end), each in zip(times, starts, strict=True)
    ]
    plan = {"id": shown["id"], "cell": shown["cell"]} if shown else None
    return SheetStart(
        inputs=inputs, schedule=schedule, plan=plan, from_plan=bool(plan) and from_plan
    )


def layout() -> Component:
    stores = [dcc.Store(id, storage_type="session") for id in (RUN, RIVAL, DRAFT, TYPED)]
    return html.Div([*stores, deferred("manual")])


def _body() -> list[Component]:
    settings = grid(
        GRID,
        empty="This feeder has nothing that can be set.",
        listeners={event: ["nextChoice(params)"] for event in ("cellClicked", "cellKeyDown")},
        singleClickEdit=True,
        stopEditingWhenCellsLoseFocus=True,
        isExternalFilterPresent={"function": "true"},
        doesExternalFilterPass={"function": "settingInUse(params)"},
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
        note="Click a cell or press Enter to change it. A cell left empty is as today. "
        "The PVs come last, so scroll down for them.",
        actions=[
            button("Start from the plan", "manual-from-plan", small=True),
            button("Start from today's", "manual-from-today", small=True),
        ],
    )
    outdated = html.P(OUTDATED, id="manual-outdated", className="callout warn", hidden=True)
    return [
        form,
        dcc.Store(RESTART),
        dcc.Store(REQUEST),
        outdated,
        html.Div(id="manual-outcome", className="stack"),
    ]


def register(app: Dash, workspace: Workspace) -> None:
    register_deferred(app, "manual", _body)
    register_status_bar(app, workspace, "manual", RUN)
    register_search(app, GRID)
    _register_sheet(app, workspace)
    _register_replay(app, workspace)


def _register_sheet(app: Dash, workspace: Workspace) -> None:
    app.clientside_callback(
        ClientsideFunction("manual", "startAgain"),
        Output(RESTART, "data"),
        *(Input(start, "n_clicks") for start in STARTS),
        State(TYPED, "data"),
        prevent_initial_call=True,
    )

    @app.callback(
        Output(GRID, "columnDefs"),
        Output(GRID, "rowData"),
        Input(RESTART, "data"),
        Input(ids.is_open("manual"), "data"),
        Input(ids.RUN, "data"),
        Input(ids.INPUTS, "data"),
        State(DRAFT, "data"),
        State(TYPED, "data"),
    )
    def start(
        restart: Data, is_open: bool, shown: Data, data: Data, before: Data, typed: sheet.Typed
    ) -> tuple[Any, ...]:
        """The sheet follows the page until something has been typed into it."""
        asked = restart["button"] if restart and ctx.triggered_id == RESTART else None
        if not is_open:
            raise PreventUpdate
        if before and typed and not asked:
            with suppress(InputError):  # Its feeder may no longer be kept.
                return _sheet(workspace, SheetStart.checked(before), typed)
        if data is None and not asked:
            raise PreventUpdate
        if asked == "manual-from-plan":
            if shown is None:
                raise InputError("There is no plan yet. Make one, or open one from Saved runs.")
            inputs, from_plan = workspace.runs.inputs_of(shown["id"], shown["cell"]), True
        else:
            inputs = actions.run_inputs(data)
            if shown and not _is_plan_for(workspace, shown, inputs):
                shown = None
            same = (
                shown and before and before["plan"] == {key: shown[key] for key in ("id", "cell")}
            )
            from_plan = not asked and (before["from_plan"] if before and same else True)
        new = sheet_start(workspace, inputs, shown, from_plan)
        # As outputs, these two would start the callback before the sheet is on the page.
        set_props(DRAFT, {"data": new.model_dump(mode="json")})
        set_props(TYPED, {"data": {}})
        return _sheet(workspace, new, {})

    app.clientside_callback(
        ClientsideFunction("manual", "spread"),
        Output(GRID, "rowData", allow_duplicate=True),
        Input(GRID, "cellValueChanged"),
        State(GRID, "rowData"),
        prevent_initial_call=True,
    )

    @app.callback(
        Output("manual-state", "children"),
        Input(TYPED, "data"),
        Input(DRAFT, "data"),
        Input(ids.INPUTS, "data"),
        Input("manual-state", "id"),
    )
    def check(typed: sheet.Typed | None, data: Data, inputs: Data, _mounted: str) -> Component:
        if data is None:
            raise PreventUpdate
        started = SheetStart.checked(data)
        try:
            _schedule(workspace, started, typed)
        except InputError as error:
            return callout(str(error), "warn")
        origin = "the plan's" if started.from_plan else "today's"
        changes = sum(map(len, (typed or {}).values()))
        text = (
            f"{counted(changes, 'change') if changes else 'No change yet'} from {origin} settings."
        )
        if inputs and not started.is_for(workspace, actions.run_inputs(inputs)):
            return callout(
                f"{text} The inputs have changed since; start again to use them.", "warn"
            )
        return html.Span(text, className="muted")


def _register_replay(app: Dash, workspace: Workspace) -> None:
    app.clientside_callback(
        ClientsideFunction("manual", "readSheet"),
        Output(REQUEST, "data"),
        Input("manual-replay", "n_clicks"),
        prevent_initial_call=True,
    )

    @app.callback(Input(REQUEST, "data"), State(DRAFT, "data"), prevent_initial_call=True)
    def replay(request: Data, data: Data) -> None:
        if not request:
            return
        if data is None:
            raise InputError("There are no settings yet. Start from the plan or from today's.")
        started = SheetStart.checked(data)
        schedule = _schedule(workspace, started, request["typed"])
        run_id = workspace.runs.start_manual(started.inputs, schedule)
        set_props(RIVAL, {"data": started.plan})
        set_props(RUN, {"data": run_id})

    @app.callback(
        Output("manual-outcome", "children"), Input("manual-seen", "data"), State(RIVAL, "data")
    )
    def show(seen: Data, rival: Data) -> list[Component | None]:
        done = seen is not None and seen["state"] == "done"
        return outcome.describe(workspace, seen["id"], rival) if seen and done else []

    @app.callback(
        Output("manual-outdated", "hidden"),
        Input("manual-seen", "data"),
        Input(TYPED, "data"),
        Input(DRAFT, "data"),
    )
    def is_current(seen: Data, typed: sheet.Typed | None, data: Data) -> bool:
        run = find_run(workspace, seen["id"] if seen else None)
        if not (run and run.study and run.state == "done" and data):
            return True
        started = SheetStart.checked(data)
        with suppress(InputError):
            same_settings = (
                tuple(_schedule(workspace, started, typed)) == run.study.cells[0].schedule
            )
            return same_settings and workspace.runs.matches(run.id, started.inputs)
        return False

    @app.callback(Input(outcome.SHOW, "n_clicks"), State(RUN, "data"), prevent_initial_call=True)
    def open_on_graph(clicks: int | None, run_id: str) -> None:
        if clicks:
            actions.open_run(run_id)


def _sheet(
    workspace: Workspace, started: SheetStart, typed: sheet.Typed | None
) -> tuple[list[Column], sheet.Rows]:
    rows = sheet.to_rows(started.feeder(workspace), started.schedule)
    return sheet.columns(started.schedule), sheet.with_typed(rows, typed or {})


def _schedule(
    workspace: Workspace, started: SheetStart, typed: sheet.Typed | None
) -> list[ScheduledSettings]:
    feeder = started.feeder(workspace)
    rows = sheet.with_typed(sheet.to_rows(feeder, started.schedule), typed or {})
    return sheet.to_schedule(feeder, rows, started.schedule)
