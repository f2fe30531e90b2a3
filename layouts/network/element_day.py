"""One element's figure through the day, for the panel beside the map."""

import numpy as np
import plotly.graph_objects as go

from dnr_core.figures import capacitor_figure, series, tap_figure, theme
from dnr_core.figures.readings import on_phase, voltage_scale
from dnr_core.runs import Result
from layouts.network.details import Selected
from layouts.phase_and_unit import PhaseAndUnit


def through_the_day(selected: Selected, result: Result, side: str, lens: PhaseAndUnit) -> go.Figure:
    """One series is drawn beside the baseline's. Several phases are drawn for one `side` alone."""
    replays, index = (result.replay, result.baseline), selected.index
    shown = replays[side != "plan"]
    scenario = shown.scenario
    if selected.kind == "regulator":
        figure = tap_figure(*replays, [selected.element.id])
    elif selected.kind == "capacitor":
        figure = capacitor_figure(*replays, [selected.element.id])
    elif selected.kind == "der":
        figure = series.day_figure(scenario, "Power (kW, kvar)")
        figure.add_trace(series.line(scenario, scenario.der_kw[index], "Output", theme.SOLAR, "kW"))
        absorbed = shown.der_kvar[index]
        figure.add_trace(series.line(scenario, absorbed, "Absorbed", theme.PLAN, "kvar"))
    else:
        figure = _by_phase(selected, result, side, lens)
    margin = {"l": 0, "r": 4, "t": 4, "b": 0}
    return figure.update_layout(
        margin=margin, font_size=11, showlegend=False, xaxis_nticks=5, xaxis_title_text=None
    )


def _by_phase(selected: Selected, result: Result, side: str, lens: PhaseAndUnit) -> go.Figure:
    replays = result.replay, result.baseline
    shown = replays[side != "plan"]
    limits: list[float] = []
    if selected.kind in ("bus", "load"):
        places, rows, field = shown.gauges, selected.gauges(shown), "gauge_pu"
        scale, unit, _ = voltage_scale(lens.base_v)
        title = f"Voltage ({unit})"
        if shown.limited[selected.bus]:
            limits = [scale * limit_pu for limit_pu in selected.feeder.voltage_limits_pu]
    else:
        places, rows = shown.leads, selected.leads(shown)
        field, scale, unit, title = "lead_kva", 1, "kVA", "Flow (kVA)"
        if any(each.lead_loading[rows].any() for each in replays):
            field, scale, unit, title, limits = "lead_loading", 100, "%", "Loading (%)", [100]
    chosen = rows[on_phase(shown, lens.phase, places)[rows]]
    rows = chosen if len(chosen) else rows
    if len(rows) == 1:
        values = [scale * getattr(each, field)[rows[0]] for each in replays]
        figure = series.beside_baseline(replays, values, title, unit)
    else:
        figure = series.day_figure(shown.scenario, title, shapes=series.period_rules(shown))
        for at, row in enumerate(rows):
            alone = np.count_nonzero(places.phase[rows] == places.phase[row]) == 1
            color = theme.PHASES[places.phase[row]] if alone else theme.series_color(at)
            values, name = scale * getattr(shown, field)[row], f"Phase {places.name[row]}"
            figure.add_trace(series.line(shown.scenario, values, name, color, unit))
    return series.with_limits(figure, shown.scenario, limits) if limits else figure
