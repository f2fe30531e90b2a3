"""Total load and solar through the day, cut into the plan's periods."""

import numpy as np
import plotly.graph_objects as go

from dnr_core.figures import load_figure, series, theme
from dnr_core.runs import Result
from layouts.day.dictionary import Dictionary

MOST_LABELS_ACROSS = 12


def day_in_periods(result: Result) -> go.Figure:
    scenario, dictionary = result.replay.scenario, Dictionary.of(result.plan)
    count = len(result.plan.periods)
    firsts = np.searchsorted(result.replay.period_of_step, np.arange(count + 1))
    edges = series.edges(scenario)[firsts]
    bands, labels = [], []
    for index in np.flatnonzero(np.diff(firsts)).tolist():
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
    shapes = bands + series.period_rules(result.replay)
    return load_figure(scenario).update_layout(shapes=shapes, annotations=labels, margin_t=28)
