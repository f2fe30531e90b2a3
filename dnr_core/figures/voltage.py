"""The range of the voltages through the day, beside the baseline's."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from dnr_core.figures import series, theme
from dnr_core.figures.readings import envelope_pu, judged, voltage_scale
from dnr_core.figures.series import NAMES
from dnr_core.replay.day import Replay

COLORS = (theme.PLAN, theme.BASELINE)


def voltage_figure(
    replay: Replay,
    baseline: Replay,
    names: Sequence[str] = NAMES,
    phase: str | None = None,
    base_v: float | None = None,
) -> go.Figure:
    """The highest and lowest voltage of any bus that the limits apply to.

    `phase` is "A", "B", "C", or None for all of them. `base_v` gives volts on that base, such as
    120, in place of per unit.
    """
    if replay.scenario.step_count == 1:
        return _by_bus(replay, baseline, names, phase, base_v)
    scale, unit, title = voltage_scale(base_v)
    rules = series.period_rules(replay)
    figure = series.day_figure(replay.scenario, title, legend_traceorder="normal", shapes=rules)
    for rank, each in ((1, baseline), (0, replay)):
        lowest_pu, highest_pu = envelope_pu(each, phase)
        name, color = names[rank], COLORS[rank]
        band = {"fill": "tonexty", "fillcolor": theme.faded(color, 0.1), "legendrank": rank + 1}
        sides = (("lowest ", lowest_pu, {"showlegend": False}), ("highest ", highest_pu, band))
        for prefix, voltage_pu, style in sides:
            look = {"legendgroup": color, "line": {"width": 1 if rank else 1.25}, **style}
            values = scale * voltage_pu
            figure.add_trace(series.line(each.scenario, values, name, color, unit, prefix, **look))
    limits = [scale * limit for limit in replay.scenario.feeder.voltage_limits_pu]
    return series.with_limits(figure, replay.scenario, limits)


def _by_bus(
    replay: Replay, baseline: Replay, names: Sequence[str], phase: str | None, base_v: float | None
) -> go.Figure:
    """With one step there is no day to follow, so the buses go along the axis."""
    scale, unit, title = voltage_scale(base_v)
    figure = theme.figure("Bus (in the feeder's order)", title)
    for each, name, color in zip((replay, baseline), names, COLORS, strict=True):
        shown, gauges = np.flatnonzero(judged(each, phase)), each.gauges
        buses = each.scenario.feeder.buses
        places = (f"{buses[gauges.element[at]].id} {gauges.name[at]}".strip() for at in shown)
        figure.add_scatter(
            x=(gauges.element[shown] + 1).tolist(),
            y=(scale * each.gauge_pu[shown, 0].astype(float)).tolist(),
            text=[theme.plain(place) for place in places],
            name=theme.plain(name),
            mode="markers",
            marker={
                "color": color,
                "size": 5,
                "symbol": "circle" if each is replay else "x-thin-open",
            },
            hovertemplate=f"Bus %{{text}}: %{{y:.{1 if base_v else 4}f}} {unit}",
        )
    feeder = replay.scenario.feeder
    limits = [scale * limit for limit in feeder.voltage_limits_pu]
    return figure.add_trace(series.limit_lines((0, len(feeder.buses) + 1), limits))
