"""Voltage, loss and taps through the day, each beside the baseline."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from dnr_core.model.arrays import Floats
from dnr_core.simulation.replay import Replay
from layouts import series, theme
from layouts.series import NAMES

COLORS = (theme.PLAN, theme.BASELINE)


def envelope_figure(replay: Replay, baseline: Replay, names: Sequence[str] = NAMES) -> go.Figure:
    """The highest and lowest voltage of any bus that the limits apply to."""
    if replay.scenario.step_count == 1:
        return _voltage_by_bus(replay, baseline, names)
    figure = series.day_figure(replay.scenario, "Voltage (pu)", legend_traceorder="normal")
    for each, name, color in reversed(list(zip((replay, baseline), names, COLORS, strict=True))):
        voltage_pu = _limited_voltages(each)
        common = {"legendgroup": color, "line": {"width": 1.25 if each is replay else 1}}
        lowest = series.line(each.scenario, voltage_pu.min(axis=0), name, color, "pu", **common)
        highest = series.line(each.scenario, voltage_pu.max(axis=0), name, color, "pu", **common)
        lowest.update(hovertemplate="lowest %{y:.4f} pu", showlegend=False)
        highest.update(
            hovertemplate="highest %{y:.4f} pu", fill="tonexty", fillcolor=theme.faded(color, 0.1)
        )
        figure.add_traces([lowest, highest.update(legendrank=1 if each is replay else 2)])
    series.with_limits(figure, replay.scenario, replay.scenario.feeder.voltage_limits_pu)
    return series.with_period_rules(figure, replay)


def loss_figure(replay: Replay, baseline: Replay, names: Sequence[str] = NAMES) -> go.Figure:
    if replay.scenario.step_count == 1:
        loss_kw = [float(each.loss_kw[0]) for each in (replay, baseline)]
        figure = theme.figure("", "Loss (kW)", bargap=0.6, xaxis_tickvals=[0, 1])
        figure.update_xaxes(ticktext=[theme.plain(name) for name in names])
        return figure.add_bar(y=loss_kw, marker_color=COLORS, texttemplate="%{y:,.2f} kW")
    losses = (replay.loss_kw, baseline.loss_kw)
    figure = series.beside_baseline((replay, baseline), losses, "Loss (kW)", "kW", names)
    figure.data[0].update(fill="tozeroy", fillcolor=theme.faded(theme.BASELINE, 0.25))
    figure.data[1].update(line_width=1)
    return figure.update_yaxes(rangemode="tozero").update_layout(legend_traceorder="normal")


def tap_figure(replay: Replay, baseline: Replay, regulator: int) -> go.Figure:
    taps = (replay.taps[regulator], baseline.taps[regulator])
    figure = series.beside_baseline((replay, baseline), taps, "Tap (steps)", "")
    low, high = int(np.min(taps)), int(np.max(taps))
    return figure.update_yaxes(range=[low - 1.2, high + 1.2], dtick=1 + (high - low) // 5)


def _limited_voltages(replay: Replay) -> Floats:
    return replay.voltage_pu[replay.limited] if replay.limited.any() else replay.voltage_pu


def _voltage_by_bus(replay: Replay, baseline: Replay, names: Sequence[str]) -> go.Figure:
    """With one step there is no day to follow, so the buses go along the axis."""
    figure = theme.figure("Bus (in the feeder's order)", "Voltage (pu)")
    for each, name, color in zip((replay, baseline), names, COLORS, strict=True):
        shown = np.flatnonzero(each.limited).tolist()
        figure.add_scatter(
            x=[bus + 1 for bus in shown],
            y=each.voltage_pu[shown, 0].tolist(),
            text=[theme.plain(each.scenario.feeder.buses[bus].id) for bus in shown],
            name=theme.plain(name),
            mode="markers",
            marker={
                "color": color,
                "size": 5,
                "symbol": "circle" if each is replay else "x-thin-open",
            },
            hovertemplate="Bus %{text}: %{y:.4f} pu",
        )
    feeder = replay.scenario.feeder
    return figure.add_trace(
        series.limit_lines((0, len(feeder.buses) + 1), feeder.voltage_limits_pu)
    )
