"""What the views of a plan share: each is drawn only while its tab is open."""

from collections.abc import Callable
from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.runs import Result, Workspace
from layouts import actions, ids
from layouts.actions import Data
from layouts.widgets import empty

NO_PLAN = "There is no plan yet. Press Optimize, or open a saved run."


def layout(key: str) -> Component:
    return html.Div(
        [html.Div(id=f"{key}-content", className="stack plan-view"), dcc.Store(f"{key}-wanted")]
    )


def register(app: Dash, workspace: Workspace, key: str, draw: Callable[[Result], Any]) -> None:
    # Changing tabs asks nothing of the server unless the view is new to this run.
    app.clientside_callback(
        f"""(view, run, drawn) => {{
            const same = drawn && JSON.stringify(drawn.run) === JSON.stringify(run ?? null);
            if (same) return dash_clientside.no_update;
            if (view === '{key}') return {{run: run ?? null}};
            return drawn ? null : dash_clientside.no_update;
        }}""",
        Output(f"{key}-wanted", "data"),
        Input(ids.VIEW, "data"),
        Input(ids.RUN, "data"),
        State(f"{key}-wanted", "data"),
    )

    @app.callback(
        Output(f"{key}-content", "children"),
        Input(f"{key}-wanted", "data"),
        prevent_initial_call=True,
    )
    def show(wanted: Data) -> Any:
        if not wanted:
            return None
        result = actions.shown_result(workspace, wanted["run"])
        return draw(result) if result else empty(NO_PLAN)
