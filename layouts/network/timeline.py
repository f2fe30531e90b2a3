"""Under the map: the periods, the time slider, and the times at which a limit is broken."""

from typing import Any

import numpy as np
from dash import ALL, Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.figures import theme
from dnr_core.figures.readings import judged, on_phase, worst_step
from dnr_core.model.arrays import Bools
from dnr_core.replay.day import Replay
from dnr_core.runs import Result
from dnr_core.wording import listed
from layouts.day.dictionary import Dictionary
from layouts.network.scene import STEP, Scene
from layouts.widgets import aria
from layouts.wording import clock, span

SLIDER, WHOLE_DAY = "time-slider", "whole-day"
BUTTONS = {"period-from": ALL, "to": ALL}
MOST_NAMED_PERIODS = 6
MOST_MARKS = 300  # along the slider, which is some 500 pixels long


def layout() -> Component:
    slider = dcc.Slider(
        0, 1, 1, value=0, id=SLIDER, marks=None, updatemode="drag", allow_direct_input=False
    )
    periods = html.Div(id="periods", className="periods", role="group", **aria(label="Period"))
    whole_day = html.Button(
        "Worst of the day",
        id=WHOLE_DAY,
        title="Colour each bus by its worst voltage of the day, and each line by its highest flow",
    )
    clock_line = html.Div([periods, html.Div(id="breaches", className="breaches"), slider])
    return html.Div([clock_line, whole_day], id="timeline", className="timeline", hidden=True)


DAY_OUTPUTS = (
    Output("timeline", "hidden"),
    Output("periods", "children"),
    Output(SLIDER, "max"),
    Output(SLIDER, "marks"),
    Output(SLIDER, "value"),
)


def lay_out_day(scene: Scene, side: str) -> tuple[Any, ...]:
    """The values of `DAY_OUTPUTS`."""
    if not scene.has_day:
        return True, [], 1, None, 0
    times = scene.both[0].scenario.times
    on_the_hour = np.flatnonzero(times.astype("datetime64[s]").astype(int) % (3 * 3600) == 0)
    marks = {int(step): clock(times[step]) for step in on_the_hour} or None
    periods = _period_buttons(scene.result) if scene.result and scene.planned else []
    return False, periods, len(times) - 1, marks, opening_step(scene, side)


def register(app: Dash) -> None:
    app.clientside_callback(
        f"""() => {{
            const {{callback_context: context, set_props}} = dash_clientside;
            if (!context.triggered[0]?.value) return;
            const {{'period-from': from, to}} = context.triggered_id;
            set_props('{SLIDER}', {{value: Math.floor((from + to) / 2)}});
        }}""",
        Input(BUTTONS, "n_clicks"),
        prevent_initial_call=True,
    )
    app.clientside_callback(
        f"""(step, _clicks, before) =>
            dash_clientside.callback_context.triggered_id === '{WHOLE_DAY}' && before !== null
                ? null : step""",
        Output(STEP, "data"),
        Input(SLIDER, "value"),
        Input(WHOLE_DAY, "n_clicks"),
        State(STEP, "data"),
    )
    app.clientside_callback(
        """(step, ids) => [
            ids.map(id => String(step !== null && id['period-from'] <= step && step < id.to)),
            String(step === null),
        ]""",
        Output(BUTTONS, "aria-pressed"),
        Output(WHOLE_DAY, "aria-pressed"),
        Input(STEP, "data"),
        State(BUTTONS, "id"),
    )


def opening_step(scene: Scene, side: str = "plan") -> int:
    """The worst moment of a broken limit, or of one that the plan mends. Else the heaviest."""
    replays = scene.both[side != "plan" :]
    for replay in replays:
        if (replay.out_of_limits | replay.overloaded).any():
            return worst_step(replay)
        if (flags := breached(replay, None)).any():
            return int(np.argmax(flags * (1 + replay.loss_kw)))
    return int(replays[0].loss_kw.argmax())


def breached(replay: Replay, phase: str | None) -> Bools:
    """[step]: a limit is broken on that phase. Unbalance and dark load count on every phase."""
    flags = replay.out_of_limits | replay.overloaded | replay.service_overloaded
    if phase is not None and flags.any():
        gauges = judged(replay, phase)
        low_pu, high_pu = replay.limits_pu[replay.gauges.element[gauges]].T[..., None]
        excess = [low_pu - replay.gauge_pu[gauges], replay.gauge_pu[gauges] - high_pu]
        excess.append(replay.lead_loading[on_phase(replay, phase, replay.leads)] - 1)
        flags &= (np.vstack(excess) > replay.summary.tolerance_pu).any(axis=0)
    return flags | replay.unbalanced | (replay.unserved_kw > 0)


def breach_marks(replay: Replay, phase: str | None) -> Component | None:
    """A stripe for each stretch of time. Those too close to tell apart are joined."""
    times, steps = replay.scenario.times, np.flatnonzero(breached(replay, phase))
    if not len(steps):
        return None
    least = max(1, len(times) // MOST_MARKS)
    cuts = np.flatnonzero(np.diff(steps) > least) + 1
    stretches = [(each[0], each[-1]) for each in np.split(steps, cuts)]
    stops = []
    for first, last in stretches:
        start, end = (f"{step / len(times):.2%}" for step in (first, max(last + 1, first + least)))
        stops.append(f"transparent 0 {start}, {theme.LIMIT} 0 {end}")
    told = listed((f"from {clock(times[a])} to {clock(times[b])}" for a, b in stretches), 4)
    stripes = f"linear-gradient(to right, {', '.join(stops)}, transparent 0)"
    return html.I(title=f"A limit is broken {told}", style={"background": stripes})


def _period_buttons(result: Result) -> list[Component]:
    periods, dictionary = result.plan.periods, Dictionary.of(result.plan)
    edges = np.searchsorted(result.replay.period_of_step, np.arange(len(periods) + 1)).tolist()
    return [
        html.Button(
            span(period) if len(periods) <= MOST_NAMED_PERIODS else str(index + 1),
            id={"period-from": edges[index], "to": edges[index + 1]},
            title=f"Period {index + 1}, {span(period)}: {dictionary.label(index)}",
            style={
                "flexGrow": edges[index + 1] - edges[index],
                "background": theme.faded(dictionary.color(index), 0.13),
            },
        )
        for index, period in enumerate(periods)
        if edges[index] < edges[index + 1]
    ]
