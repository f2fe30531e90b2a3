"""Load, voltage, loss, taps and capacitors through the day."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import plotly.graph_objects as go

from dnr_core.errors import InputError
from dnr_core.figures import series, theme
from dnr_core.figures.readings import envelope_pu, judged, limits_pu, voltage_scale
from dnr_core.figures.series import NAMES
from dnr_core.model.arrays import Ints
from dnr_core.model.scenario import Scenario
from dnr_core.replay.day import Replay

COLORS = (theme.PLAN, theme.BASELINE)


def load_figure(scenario: Scenario) -> go.Figure:
    """The feeder's total load and solar."""
    inside = {"x": 0.005, "y": 0.98, "yanchor": "top", "bgcolor": "rgba(0,0,0,0)"}
    figure = series.day_figure(
        scenario, "Power (kW)", yaxis_rangemode="tozero", showlegend=True, legend=inside, margin_t=8
    )
    if len(scenario.der_kw):
        fill = {"fill": "tozeroy", "fillcolor": theme.faded(theme.SOLAR, 0.18)}
        solar_kw = scenario.der_kw.sum(axis=0)
        figure.add_trace(series.line(scenario, solar_kw, "Solar", theme.SOLAR, "kW", "", **fill))
    load_kw = scenario.load_kw.sum(axis=0)
    return figure.add_trace(series.line(scenario, load_kw, "Load", theme.LOAD, "kW"))


def loss_figure(replay: Replay, baseline: Replay, names: Sequence[str] = NAMES) -> go.Figure:
    """The loss in all lines and transformers, beside the baseline's."""
    return _power_figure((replay, baseline), "loss_kw", "Loss (kW)", names)


def source_figure(replay: Replay, baseline: Replay, names: Sequence[str] = NAMES) -> go.Figure:
    """What the sources supply, beside the baseline's. An export is negative."""
    return _power_figure((replay, baseline), "source_kw", "From the source (kW)", names)


def _power_figure(
    replays: Sequence[Replay], field: str, title: str, names: Sequence[str]
) -> go.Figure:
    values = [getattr(each, field) for each in replays]
    if replays[0].scenario.step_count == 1:
        figure = theme.figure("", title, bargap=0.6, xaxis_tickvals=[0, 1])
        figure.update_xaxes(ticktext=[theme.plain(name) for name in names])
        kw = [float(each[0]) for each in values]
        return figure.add_bar(y=kw, marker_color=COLORS, texttemplate="%{y:,.2f} kW")
    figure = series.beside_baseline(replays, values, title, "kW", names)
    figure.data[0].update(fill="tozeroy", fillcolor=theme.faded(theme.BASELINE, 0.25))
    figure.data[1].update(line_width=1)
    return figure.update_layout(yaxis_rangemode="tozero", legend_traceorder="normal")


def tap_figure(
    replay: Replay, baseline: Replay, regulator_ids: Sequence[str] | None = None
) -> go.Figure:
    """The tap of each of these regulator units, or of all of them."""
    ids = [each.id for each in replay.scenario.feeder.regulators]
    taps = (replay.taps, baseline.taps)
    return _positions(replay, taps, _rows(ids, regulator_ids, "regulator"), "Tap (steps)")


def capacitor_figure(
    replay: Replay, baseline: Replay, capacitor_ids: Sequence[str] | None = None
) -> go.Figure:
    """How many steps are on in each of these capacitor banks, or in all of them."""
    ids = [each.id for each in replay.scenario.feeder.capacitors]
    steps = (replay.capacitor_steps, baseline.capacitor_steps)
    rows, banks = _rows(ids, capacitor_ids, "capacitor"), replay.scenario.feeder.capacitors
    if len(rows) <= 1:
        return _positions(replay, steps, rows, "Steps on")
    # Lines that all lie at 0 or 1 would hide one another, so each bank gets a bar of its own.
    figure = series.day_figure(replay.scenario, "", shapes=series.period_rules(replay))
    edges = series.edges(replay.scenario).astype(str)
    looks = ((theme.PLAN, -0.14, 9), (theme.BASELINE, 0.24, 4))
    for name, steps_on, (color, shift, width) in zip(NAMES, steps, looks, strict=True):
        bars = [
            (str(edges[start]), str(edges[stop]), at + shift, f"{count} of {banks[row].steps} on")
            for at, row in enumerate(rows.values())
            for start, stop, count in _runs(steps_on[row])
            if count
        ]
        figure.add_scatter(
            x=[x for start, end, _, _ in bars for x in (start, end, None)],
            y=[y for _, _, level, _ in bars for y in (level, level, None)],
            text=[text for *_, text in bars for _ in range(3)],
            name=name,
            mode="lines",
            line={"color": color, "width": width},
            hovertemplate="%{text}",
        )
    labels = {"tickvals": list(range(len(rows))), "ticktext": [*map(theme.plain, rows)]}
    y_axis = {**labels, "range": [len(rows) - 0.5, -0.5], "showgrid": False, "zeroline": False}
    return figure.update_layout(yaxis=y_axis, hovermode="closest", showlegend=True)


def _runs(values: Ints) -> list[tuple[int, int, int]]:
    """The start, the end and the value of each stretch in which it stays the same."""
    cuts = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    return [(start, stop, int(values[start])) for start, stop in pairwise(cuts)]


def _rows(ids: list[str], wanted: Sequence[str] | None, kind: str) -> dict[str, int]:
    if unknown := [name for name in wanted or () if name not in ids]:
        raise InputError(f"the feeder has no {kind} named {unknown[0]!r}")
    return {name: ids.index(name) for name in wanted or ids}


def _positions(
    replay: Replay, positions: tuple[Ints, Ints], rows: dict[str, int], title: str
) -> go.Figure:
    """One device beside its baseline; or several, each in a colour and dotted as it is."""
    planned, today = (each[list(rows.values())] for each in positions)
    if len(rows) == 1:
        figure = series.beside_baseline((replay, replay), (planned[0], today[0]), title, "")
    else:
        scenario, rules = replay.scenario, series.period_rules(replay)
        figure = series.day_figure(scenario, title, shapes=rules)
        for at, name in enumerate(rows):
            color, dotted = theme.series_color(at), {"width": 1, "dash": "dot"}
            before = series.line(
                scenario, today[at], name, color, "", "as it is ", line=dotted, showlegend=False
            )
            after = series.line(scenario, planned[at], name, color, "")
            figure.add_traces([each.update(legendgroup=str(at)) for each in (before, after)])
    if not rows:
        return figure
    low, high = int(np.min([planned, today])), int(np.max([planned, today]))
    room = 0.2 + (high - low > 2)
    return figure.update_yaxes(range=[low - room, high + room], dtick=1 + (high - low) // 5)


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
    limits = [scale * limit for limit in limits_pu(replay.scenario.feeder)]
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
    limits = [scale * limit for limit in limits_pu(feeder)]
    return figure.add_trace(series.limit_lines((0, len(feeder.buses) + 1), limits))
