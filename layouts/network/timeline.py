"""The period selector and the time slider under the graph."""

from typing import Any

import numpy as np
from dash import ALL, Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.model.plan import settings_today
from dnr_core.runs import Result, Workspace
from layouts import theme
from layouts.day.dictionary import Dictionary
from layouts.network.scene import SCENE, Scene
from layouts.widgets import aria
from layouts.wording import clock, span

SLIDER = "time-slider"
BUTTONS = {"period-from": ALL, "to": ALL}


def layout() -> Component:
    slider = dcc.Slider(
        0, 1, 1, value=0, id=SLIDER, marks=None, updatemode="drag", allow_direct_input=False
    )
    periods = html.Div(id="periods", className="periods", role="group", **aria(label="Period"))
    return html.Div([periods, slider], id="timeline", className="timeline", hidden=True)


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("timeline", "hidden"),
        Output("periods", "children"),
        Output(SLIDER, "max"),
        Output(SLIDER, "marks"),
        Output(SLIDER, "value"),
        Input(SCENE, "data"),
    )
    def lay_out_day(data: dict[str, Any]) -> tuple[Any, ...]:
        scene = Scene.load(workspace, data)
        if not scene.result or not scene.has_day:
            return True, [], 1, None, 0
        result, times = scene.result, scene.result.replay.scenario.times
        on_the_hour = np.flatnonzero(times.astype("datetime64[s]").astype(int) % (3 * 3600) == 0)
        marks = {int(step): clock(times[step]) for step in on_the_hour} or None
        return False, _period_buttons(result), len(times) - 1, marks, opening_step(result)

    app.clientside_callback(
        """() => {
            const {callback_context: context, set_props} = dash_clientside;
            if (!context.triggered[0]?.value) return;
            const {'period-from': from, to} = context.triggered_id;
            set_props('time-slider', {value: Math.floor((from + to) / 2)});
        }""",
        Input(BUTTONS, "n_clicks"),
        prevent_initial_call=True,
    )
    app.clientside_callback(
        "(step, ids) => ids.map(id => String(id['period-from'] <= step && step < id.to))",
        Output(BUTTONS, "aria-pressed"),
        Input(SLIDER, "value"),
        State(BUTTONS, "id"),
    )


def opening_step(result: Result) -> int:
    """The heaviest step of the periods in which a switch has moved, or else of the day."""
    today = set(settings_today(result.plan.feeder).open_switches)
    moved = np.array([set(period.open_switches) != today for period in result.plan.periods])
    weight = moved[result.replay.period_of_step] if moved.any() else 1
    return int(np.argmax(weight * result.replay.loss_kw))


def _period_buttons(result: Result) -> list[Component]:
    periods, dictionary = result.plan.periods, Dictionary.of(result.plan)
    edges = np.searchsorted(result.replay.period_of_step, np.arange(len(periods) + 1)).tolist()
    return [
        html.Button(
            span(period) if len(periods) <= 8 else str(index + 1),
            id={"period-from": edges[index], "to": edges[index + 1]},
            title=f"Period {index + 1}, {span(period)}: {dictionary.label(index)}",
            style={
                "flexGrow": edges[index + 1] - edges[index],
                "background": theme.faded(dictionary.color(index), 0.13),
            },
        )
        for index, period in enumerate(periods)
    ]
