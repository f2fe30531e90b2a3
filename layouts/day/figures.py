"""Total load and solar through the day, cut into the plan's periods."""

import numpy as np
import plotly.graph_objects as go

from dnr_core.model.scenario import Scenario
from dnr_core.runs import Result
from layouts import series, theme
from layouts.day.dictionary import Dictionary

MOST_LABELS_ACROSS = 12


def load_and_solar(scenario: Scenario) -> go.Figure:
    figure = series.day_figure(scenario, "Power (kW)", yaxis_rangemode="tozero")
    if len(scenario.der_kw):
        solar_kw, fill = scenario.der_kw.sum(axis=0), theme.faded(theme.SOLAR, 0.18)
        figure.add_trace(
            series.line(
                scenario, solar_kw, "Solar", theme.SOLAR, "kW", fill="tozeroy", fillcolor=fill
            )
        )
    figure.add_trace(series.line(scenario, scenario.load_kw.sum(axis=0), "Load", theme.LOAD, "kW"))
    inside = {"x": 0.005, "y": 0.98, "yanchor": "top", "bgcolor": "rgba(0,0,0,0)"}
    return figure.update_layout(showlegend=True, legend=inside, margin_t=8)


def day_in_periods(result: Result) -> go.Figure:
    scenario, dictionary = result.replay.scenario, Dictionary.of(result.plan)
    count = len(result.plan.periods)
    firsts = np.searchsorted(result.replay.period_of_step, np.arange(count + 1))
    edges = np.append(scenario.times, series.day_end(scenario))[firsts]
    bands, labels = [], []
    for index in range(count):
        start, end = edges[index : index + 2]
        names = [f"<b>{dictionary.topology_name(index)}</b>"]
        names += [dictionary.curve_set_name(index)] if dictionary.has_curves else []
        band = {"type": "rect", "x0": str(start), "x1": str(end), "yref": "paper", "layer": "below"}
        for y0, y1, opacity in ((0, 1, 0.05), (1, 1.12, 0.16)):
            fill = theme.faded(dictionary.color(index), opacity)
            bands.append(
                {**band, "y0": y0, "y1": y1, "fillcolor": fill, "line": {"color": "white"}}
            )
        labels.append(
            {
                "text": (" · " if count <= MOST_LABELS_ACROSS else "<br>").join(names),
                "x": str(start + (end - start) // 2),
                "y": 1.06,
                "yref": "paper",
                "yanchor": "middle",
                "showarrow": False,
                "font": {"color": theme.INK, "size": 12 if count <= MOST_LABELS_ACROSS else 9},
            }
        )
    figure = load_and_solar(scenario).update_layout(shapes=bands, annotations=labels, margin_t=28)
    return series.with_period_rules(figure, result.replay)
