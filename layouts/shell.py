"""The frame of the page: tabs above, inputs on the left, headline figures over the current view."""

import json
import logging
from pathlib import Path

from dash import ClientsideFunction, Dash, Input, Output, html
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.runs import Workspace
from layouts import headline, ids, inputs, links, run_panel
from layouts.headline import calendar
from layouts.views import VIEWS
from layouts.widgets import aria, button, notify

_INSTALLED_ASSETS = Path(__file__).parent / "_assets"
ASSETS = _INSTALLED_ASSETS if _INSTALLED_ASSETS.is_dir() else Path(__file__).parents[1] / "assets"

CONNECTION_LOST = (
    "The connection to DNR Planner is lost. Your runs are safe, and this page will catch up by "
    "itself. If the server was stopped, start it again."
)
INDEX = """<!DOCTYPE html>
<html lang="en">
<head>
{%metas%}<title>{%title%}</title><link rel="icon" href="assets/icon.svg">{%css%}
</head>
<body>{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer></body>
</html>"""


def build_dashboard(workspace: Workspace) -> Dash:
    app = Dash(
        __name__,
        title="DNR Planner",
        update_title=None,
        assets_folder=str(ASSETS),
        index_string=INDEX,
        suppress_callback_exceptions=True,
        on_error=_tell_user,
    )
    app.layout = _layout()
    for part in (inputs, run_panel, links, headline, *(view.module for view in VIEWS.values())):
        part.register(app, workspace)
    _register_frame(app)
    return app


def _layout() -> Component:
    brand = html.H1([html.Img(src="assets/icon.svg", alt=""), "DNR Planner"])
    tabs = [
        html.Button(view.title, id=f"tab-{key}", role="tab", **aria(controls=f"view-{key}"))
        for key, view in VIEWS.items()
    ]
    tab_list = html.Nav(tabs, className="tabs", role="tablist")
    manual = html.A("Help", id="manual-link", target="_blank", title="The manual on this view")
    views = [
        html.Div(
            [calendar.layout(), view.module.layout()] if key == "day" else view.module.layout(),
            id=f"view-{key}",
            className="view",
            role="tabpanel",
            hidden=key != "network",
            **aria(labelledby=f"tab-{key}"),
        )
        for key, view in VIEWS.items()
    ]
    return html.Div(
        [
            html.Header([brand, html.Div([tab_list, manual])], className="top-bar"),
            html.P(CONNECTION_LOST, id="connection-lost", role="alert", hidden=True),
            html.Aside([inputs.layout(), run_panel.layout()], className="sidebar"),
            html.Main([headline.layout(), *views]),
            html.Div(
                [html.P(id=ids.NOTICE_TEXT), button("Dismiss", "notice-dismiss", "quiet", True)],
                id=ids.NOTICE,
                role="alert",
                hidden=True,
            ),
            links.layout(),
        ],
        className="shell",
    )


def _register_frame(app: Dash) -> None:
    app.clientside_callback(
        "() => dash_clientside.callback_context.triggered_id.slice('tab-'.length)",
        Output(ids.VIEW, "data", allow_duplicate=True),
        [Input(f"tab-{key}", "n_clicks") for key in VIEWS],
        prevent_initial_call=True,
    )
    pages = {key: f"manual/{view.manual_page}" for key, view in VIEWS.items()}
    app.clientside_callback(
        f"view => ({json.dumps(pages)})[view]",
        Output("manual-link", "href"),
        Input(ids.VIEW, "data"),
    )
    for key in VIEWS:
        app.clientside_callback(
            f"view => view === '{key}' ? [false, 'true', 0] : [true, 'false', -1]",
            Output(f"view-{key}", "hidden"),
            Output(f"tab-{key}", "aria-selected"),
            Output(f"tab-{key}", "tabIndex"),
            Input(ids.VIEW, "data"),
        )
    app.clientside_callback(
        ClientsideFunction("shell", "fadeGoodNews"),
        Input(ids.NOTICE, "className"),
        Input(ids.NOTICE, "hidden"),
        Input(ids.NOTICE_TEXT, "children"),
        prevent_initial_call=True,
    )
    app.clientside_callback(
        "() => true",
        Output(ids.NOTICE, "hidden"),
        Input("notice-dismiss", "n_clicks"),
        prevent_initial_call=True,
    )


def _tell_user(error: Exception) -> None:
    """A failed callback changes nothing on the page, and says why."""
    if isinstance(error, InputError):
        notify(str(error), "bad")
    elif isinstance(error, OSError):
        notify(f"A file could not be read or written: {error.strerror or error}", "bad")
    else:
        logging.getLogger(__name__).error("A callback failed", exc_info=error)
        notify("That failed, through a fault in DNR Planner. Its terminal has the details.", "bad")
