"""Figures through the day: a clock on the x axis, and a line for each series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dnr_core.model.arrays import Floats
from dnr_core.model.scenario import Scenario
from dnr_core.simulation.replay import Replay
from layouts import theme

NAMES = ("Plan", "As it is")
MOST_POINTS = 3000


def day_figure(scenario: Scenario, y_title: str, **layout: Any) -> go.Figure:
    figure = theme.figure("Time of day (hh:mm)", y_title, hovermode="x unified", yaxis_nticks=7)
    span = [str(scenario.times[0]), str(day_end(scenario))]
    figure.update_xaxes(type="date", tickformat="%H:%M", hoverformat="%H:%M", range=span)
    return figure.update_layout(**layout)


def day_end(scenario: Scenario) -> np.datetime64:
    return scenario.times[-1] + np.timedelta64(round(60 * scenario.step_minutes[-1]), "s")


def line(
    scenario: Scenario, values: np.ndarray, name: str, color: str, unit: str, **trace: Any
) -> go.Scatter:
    """Each value holds for its whole step."""
    kept = kept_steps(values)
    decimals = {"pu": 4, "": 0}.get(unit, 1)
    style = {"color": color, "width": 1.5, "shape": "hv", **trace.pop("line", {})}
    return go.Scatter(
        x=np.append(scenario.times[kept], day_end(scenario)).astype(str).tolist(),
        y=np.append(values[kept], values[-1]).astype(float).round(5).tolist(),
        name=theme.plain(name),
        mode="lines",
        line=style,
        hovertemplate=f"%{{y:,.{decimals}f}} {unit}",
        **trace,
    )


def kept_steps(values: Floats) -> np.ndarray:
    """All steps, or for a very fine profile the lowest and highest of each short stretch."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    stretches = np.array_split(np.arange(len(values)), MOST_POINTS // 2 - 1)
    extremes = [each[pick(values[each])] for each in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([0, *extremes])


def beside_baseline(
    replays: Sequence[Replay],
    values: Sequence[np.ndarray],
    y_title: str,
    unit: str,
    names: Sequence[str] = NAMES,
) -> go.Figure:
    """The plan's series in front of the baseline's, with a rule where each period starts."""
    figure = day_figure(replays[0].scenario, y_title)
    figure.add_trace(line(replays[1].scenario, values[1], names[1], theme.BASELINE, unit))
    figure.update_traces(line_width=1)
    figure.add_trace(line(replays[0].scenario, values[0], names[0], theme.PLAN, unit, legendrank=1))
    return with_period_rules(figure, replays[0])


def with_period_rules(figure: go.Figure, replay: Replay) -> go.Figure:
    starts = replay.scenario.times[np.flatnonzero(np.diff(replay.period_of_step)) + 1].astype(str)
    style = {"color": "#b4bdc9", "width": 1, "dash": "dot"}
    rules = [
        {"type": "line", "x0": at, "x1": at, "y0": 0, "y1": 1, "yref": "paper", "line": style}
        for at in starts.tolist()
    ]
    return figure.update_layout(shapes=[*figure.layout.shapes, *rules])


def with_limits(figure: go.Figure, scenario: Scenario, limits: Sequence[float]) -> go.Figure:
    return figure.add_trace(limit_lines((str(scenario.times[0]), str(day_end(scenario))), limits))


def limit_lines(ends: tuple[Any, Any], limits: Sequence[float]) -> go.Scatter:
    """Dashed lines, as a trace so that the axis makes room for them."""
    return go.Scatter(
        x=[*ends, None] * len(limits),
        y=[value for limit in limits for value in (limit, limit, None)],
        name="Limits" if len(limits) > 1 else "Limit",
        mode="lines",
        line={"color": theme.LIMIT, "width": 1.25, "dash": "dash"},
        hoverinfo="skip",
    )
