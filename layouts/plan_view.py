"""What the views of a plan share: each is drawn only while its tab is open."""

from collections.abc import Callable, Sequence
from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.runs import Workspace
from layouts import actions, ids
from layouts.actions import Data
from layouts.widgets import empty

NO_PLAN = "Nothing has been run yet. Press the button under the inputs, or open a saved run."


def layout(key: str) -> Component:
    return html.Div(
        [html.Div(id=f"{key}-content", className="stack plan-view"), dcc.Store(f"{key}-wanted")]
    )


def register(
    app: Dash, workspace: Workspace, key: str, draw: Callable[..., Any], stores: Sequence[str] = ()
) -> None:
    """`draw` takes the opened day's `Result`, and then the data of each of `stores`."""
    # Changing tabs asks nothing of the server unless the view is new to this run.
    app.clientside_callback(
        """(open, run, ...rest) => {
            const drawn = rest.pop();
            const wanted = {run: run ?? null, values: rest.map(value => value ?? null)};
            if (JSON.stringify(drawn) === JSON.stringify(wanted)) return dash_clientside.no_update;
            if (open) return wanted;
            return drawn ? null : dash_clientside.no_update;
        }""",
        Output(f"{key}-wanted", "data"),
        [Input(store, "data") for store in (ids.is_open(key), ids.RUN, *stores)],
        State(f"{key}-wanted", "data"),
        prevent_initial_call=True,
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
        return draw(result, *wanted["values"]) if result else empty(NO_PLAN)
