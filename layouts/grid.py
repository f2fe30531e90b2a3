"""Long, sortable tables that draw only the rows in sight."""

from collections.abc import Callable, Sequence
from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate
from dash_ag_grid import AgGrid

from layouts import ids

Column = dict[str, Any]
ROW_HEIGHT_PX = 30


def text_column(field: str, title: str, flex: float = 1, **options: Any) -> Column:
    return {"field": field, "headerName": title, "flex": flex, **options}


def number_column(field: str, title: str, spec: str = ",.4~r", **options: Any) -> Column:
    """`spec` is a d3 format."""
    formatter = {"function": f"params.value == null ? '' : d3.format('{spec}')(params.value)"}
    return text_column(field, title, type="rightAligned", valueFormatter=formatter, **options)


def grid(
    grid_id: str,
    columns: Sequence[Column] = (),
    rows: Sequence[dict[str, Any]] = (),
    *,
    empty: str,
    select: str | None = None,
    listeners: dict[str, list[str]] | None = None,
    **options: Any,
) -> AgGrid:
    """Each row needs a unique "id". `select` is "singleRow" or "multiRow"."""
    selection = {
        "mode": select,
        "enableClickSelection": True,
        "checkboxes": select == "multiRow",
        **({"headerCheckbox": False} if select == "multiRow" else {}),
    }
    return AgGrid(
        id=grid_id,
        className="grid",
        columnDefs=list(columns),
        rowData=list(rows),
        getRowId="params.data.id",
        eventListeners=listeners or {},
        defaultColDef={
            "minWidth": 70,
            "cellDataType": False,
            "suppressMovable": True,
            "wrapHeaderText": True,
            "autoHeaderHeight": True,
        },
        style={"height": None},
        dashGridOptions={
            "rowHeight": ROW_HEIGHT_PX,
            "headerHeight": ROW_HEIGHT_PX + 4,
            "animateRows": False,
            "tooltipShowDelay": 300,
            "localeText": {"noRowsToShow": empty, "noMatchingRows": "Nothing matches."},
            # Arrow keys move inside the table, so Tab can leave it at once.
            "tabToNextCell": {"function": "false"},
            "tabToNextHeader": {"function": "false"},
            **({"rowSelection": selection} if select else {}),
            **options,
        },
    )


def search_box(grid_id: str, label: str) -> Component:
    box = dcc.Input(id=f"{grid_id}-search", type="search", placeholder=label, autoComplete="off")
    return html.Label([html.Span(label, className="unseen"), box], className="grid-search")


def register_search(app: Dash, grid_id: str) -> None:
    app.clientside_callback(
        """(text, id) => {
            dash_ag_grid.getApiAsync(id).then(api => api.setGridOption("quickFilterText", text));
        }""",
        Input(f"{grid_id}-search", "value"),
        State(grid_id, "id"),
        prevent_initial_call=True,
    )


def deferred(view: str) -> Component:
    """The place of a view's body, which `register_deferred` fills when it is first opened."""
    return html.Div(id=f"{view}-body")


def register_deferred(app: Dash, view: str, build: Callable[[], list[Component]]) -> None:
    """A table takes a while to start, which the page's first drawing should not wait for."""
    app.clientside_callback(
        "(open, filled) => open && !filled ? 'stack' : dash_clientside.no_update",
        Output(f"{view}-body", "className"),
        Input(ids.is_open(view), "data"),
        State(f"{view}-body", "className"),
        prevent_initial_call=True,
    )

    @app.callback(
        Output(f"{view}-body", "children"),
        Input(f"{view}-body", "className"),
        prevent_initial_call=True,
    )
    def mount(opened: str | None) -> list[Component]:
        if not opened:
            raise PreventUpdate
        return build()
