"""The frame of the page: tabs above, inputs on the left, headline figures over the current view."""

import logging
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from dash import ClientsideFunction, Dash, Input, Output, dcc, html
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.runs import RunInputs, Workspace
from layouts import (
    by_hand,
    curves,
    day,
    edit,
    examples,
    export,
    headline,
    ids,
    inputs,
    links,
    network,
    questions,
    run_panel,
    runs,
    switching,
    voltage,
)
from layouts.headline import calendar
from layouts.inputs import feeder_choice, profile_choice
from layouts.network import panel
from layouts.network.scene import as_it_is
from layouts.widgets import aria, button, notify, only_for

_INSTALLED_ASSETS = Path(__file__).parent / "_assets"
ASSETS = _INSTALLED_ASSETS if _INSTALLED_ASSETS.is_dir() else Path(__file__).parents[1] / "assets"

CONNECTION_LOST = (
    "The connection to DNR Planner is lost. Your runs are safe, and this page will catch up by "
    "itself. If the server was stopped, start it again."
)
PREPARING = "Preparing the power flow. After an install or an upgrade this takes about a minute."
INDEX = """<!DOCTYPE html>
<html lang="en">
<head>
{%metas%}<title>{%title%}</title><link rel="icon" href="assets/icon.svg">{%css%}
</head>
<body>{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer></body>
</html>"""


class View(NamedTuple):
    """A tab, and the questions that show it. "cell" is a study with one of its plans open."""

    title: str
    module: ModuleType  # has `layout()` and `register(app, workspace)`
    manual_page: str
    shown_for: str


_ALWAYS = " ".join(questions.QUESTIONS)
_OWN_TABS = {"study": ("Study", "studies.md"), "hosting": ("Capacity", "hosting.md")}
_OWN_TABS["outages"] = "Notes", "outages.md"
VIEWS = {
    "network": View("Network", network, "results.md", _ALWAYS),
    **{
        key: View(_OWN_TABS[key][0], module, _OWN_TABS[key][1], key)
        for key, module in questions.modules_with("layout").items()
    },
    "day": View("Day", day, "results.md", "plan simulate cell"),
    "curves": View("Curves", curves, "results.md", "plan cell"),
    "voltage": View("Voltage & taps", voltage, "results.md", "plan simulate cell"),
    "switching": View("Switching", switching, "results.md", "plan cell"),
    "edit": View("Edit", edit, "what-if.md", _ALWAYS),
    "manual": View("By hand", by_hand, "what-if.md", "plan"),
    "runs": View("Saved runs", runs, "what-if.md", _ALWAYS),
    "export": View("Export", export, "exports.md", "plan simulate study"),
}


def start_dashboard(workspace: Workspace) -> Dash:
    """Play the first screen's day once, so that no visitor waits for the flow's compiler."""
    print(PREPARING, file=sys.stderr, flush=True)
    as_it_is(workspace, RunInputs(feeder_id=feeder_choice.DEMO, profile_id=profile_choice.DEMO))
    return build_dashboard(workspace)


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
    views = (view.module for key, view in VIEWS.items() if key not in questions.QUESTIONS)
    for part in (inputs, run_panel, questions, examples, links, headline, *views):
        part.register(app, workspace)
    _register_frame(app)
    return app


def _layout() -> Component:
    brand = html.H1([html.Img(src="assets/icon.svg", alt=""), "DNR Planner"])
    tabs = [_tab(key, view) for key, view in VIEWS.items()]
    tab_list = html.Nav(tabs, className="tabs", role="tablist")
    manual = html.A("Help", id="manual-link", target="_blank", title="The manual on this view")
    views = [
        html.Div(
            _body(key, view),
            id=f"view-{key}",
            className="view",
            role="tabpanel",
            disable_n_clicks=True,
            hidden=key != "network",
            **aria(labelledby=f"tab-{key}"),
        )
        for key, view in VIEWS.items()
    ]
    sidebar = [
        inputs.layout(questions.menu(), questions.inputs()),
        run_panel.layout(questions.buttons()),
    ]
    today = html.Div(id="today", className="verdict answer")
    summary = html.Div([today, headline.layout()], id="plan-summary", **only_for(panel.SHOWN_FOR))
    return html.Div(
        [
            html.Header(
                [brand, html.Div([tab_list, examples.toggle(), manual])], className="top-bar"
            ),
            html.P(CONNECTION_LOST, id="connection-lost", role="alert", hidden=True),
            html.Aside(sidebar, className="sidebar"),
            html.Main([*examples.layout(), summary, *questions.headlines(), *views]),
            html.Div(
                [html.P(id=ids.NOTICE_TEXT), button("Dismiss", "notice-dismiss", "quiet", True)],
                id=ids.NOTICE,
                role="alert",
                hidden=True,
            ),
            links.layout(),
            *(dcc.Store(ids.is_open(key), data=False) for key in VIEWS),
        ],
        className="shell",
    )


def _body(key: str, view: View) -> Any:
    if key == "network":
        return html.Div([*network.layout(), *questions.panels()], className="network")
    return [calendar.layout(), day.layout()] if key == "day" else view.module.layout()


def _tab(key: str, view: View) -> Component:
    """assets/shell.js takes its clicks, marks it, and points Help to its page."""
    marks: dict[str, Any] = {"data-open-view": key, "data-manual": f"manual/{view.manual_page}"}
    marks |= aria(controls=f"view-{key}") | only_for(view.shown_for)
    return html.Button(view.title, id=f"tab-{key}", role="tab", disable_n_clicks=True, **marks)


def _register_frame(app: Dash) -> None:
    app.clientside_callback(
        ClientsideFunction("shell", "showView"),
        [Output(ids.is_open(key), "data") for key in VIEWS],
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
