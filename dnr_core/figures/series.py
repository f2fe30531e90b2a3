"""Figures through the day: a clock on the x axis, and a line for each series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dnr_core.figures import theme
from dnr_core.model.arrays import Floats, Times
from dnr_core.model.scenario import Scenario
from dnr_core.replay.day import Replay

NAMES = ("Plan", "As it is")
MOST_POINTS = 3000
TICK_EVERY_S = 3 * 3600


def edges(scenario: Scenario) -> Times:
    """Where each step starts on the x axis, and where the last one ends.

    That is the clock, until the clocks go back. The axis then runs on, so that the repeated hour
    has a stretch of its own.
    """
    times = scenario.times.astype("datetime64[s]")
    lengths = np.round(60 * scenario.step_minutes).astype("timedelta64[s]")
    advance = np.diff(times)
    advance = np.where(advance > np.timedelta64(0), advance, lengths[:-1])
    return times[0] + np.cumsum(np.r_[np.zeros(1, lengths.dtype), advance, lengths[-1:]])


def day_figure(scenario: Scenario, y_title: str, **layout: Any) -> go.Figure:
    at = edges(scenario)
    x_axis: dict[str, Any] = {"type": "date", "tickformat": "%H:%M", "hoverformat": "%H:%M"}
    if _clocks_go_back(scenario):
        seconds = scenario.times.astype("datetime64[s]").astype(int)
        ticks = np.flatnonzero(seconds % TICK_EVERY_S == 0)
        labels = _clock(scenario.times[ticks])
        # A blank heading on hover: each line then gives the clock time itself.
        x_axis |= {"tickvals": _texts(at[ticks]), "ticktext": labels, "hoverformat": " "}
    return theme.figure(
        "Time of day (hh:mm)",
        y_title,
        hovermode="x unified",
        yaxis_nticks=7,
        xaxis={**x_axis, "range": _texts(at[[0, -1]])},
        **layout,
    )


def line(
    scenario: Scenario,
    values: np.ndarray,
    name: str,
    color: str,
    unit: str,
    prefix: str = "",
    **trace: Any,
) -> go.Scatter:
    """Each value holds for its whole step. `prefix` goes before it on hover."""
    kept = np.append(kept_steps(values), -1)
    decimals = {"pu": 4, "": 0}.get(unit, 1)
    hover = f"{prefix}%{{y:,.{decimals}f}} {unit}"
    if _clocks_go_back(scenario):
        trace["text"], hover = _clock(scenario.times[kept]), hover + " at %{text}"
    at = edges(scenario)[kept]
    if len(apart := np.unique(np.diff(at))) == 1:  # Far less to send and to parse than each time.
        trace |= {"x0": str(at[0]), "dx": float(apart[0] / np.timedelta64(1, "ms"))}
    else:
        trace["x"] = _texts(at)
    return go.Scatter(
        y=values[kept].astype(float).round(5).tolist(),
        name=theme.plain(name),
        mode="lines",
        line={"color": color, "width": 1.5, "shape": "hv", **trace.pop("line", {})},
        hovertemplate=hover,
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
    figure = day_figure(replays[0].scenario, y_title, shapes=period_rules(replays[0]))
    behind = line(replays[1].scenario, values[1], names[1], theme.BASELINE, unit, line={"width": 1})
    front = line(replays[0].scenario, values[0], names[0], theme.PLAN, unit, legendrank=1)
    return figure.add_traces([behind, front])


def period_rules(replay: Replay) -> list[dict[str, Any]]:
    starts = edges(replay.scenario)[np.flatnonzero(np.diff(replay.period_of_step)) + 1]
    style = {"color": "#b4bdc9", "width": 1, "dash": "dot"}
    return [
        {"type": "line", "x0": at, "x1": at, "y0": 0, "y1": 1, "yref": "paper", "line": style}
        for at in _texts(starts)
    ]


def with_periods(figure: go.Figure, replay: Replay, names: Sequence[str] = ()) -> go.Figure:
    """With a rule where each period starts, and its name or else its number above it."""
    periods, firsts = np.unique(replay.period_of_step, return_index=True)
    at = edges(replay.scenario)[[*firsts, -1]]
    place = {"y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False}
    labels = [
        {"text": names[period] if names else str(period + 1), "x": middle, **place}
        for period, middle in zip(periods, _texts(at[:-1] + np.diff(at) // 2), strict=True)
    ]
    return figure.update_layout(shapes=period_rules(replay), annotations=labels)


def with_limits(figure: go.Figure, scenario: Scenario, limits: Sequence[float]) -> go.Figure:
    start, end = _texts(edges(scenario)[[0, -1]])
    return figure.add_trace(limit_lines((start, end), limits))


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


def _clocks_go_back(scenario: Scenario) -> bool:
    return bool((np.diff(scenario.times) <= np.timedelta64(0)).any())


def _texts(times: Times) -> list[str]:
    return times.astype(str).tolist()


def _clock(times: Times) -> list[str]:
    return [text[11:16] for text in _texts(times)]
