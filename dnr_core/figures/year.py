"""Many days at once: the load-duration curve."""

import numpy as np
import plotly.graph_objects as go

from dnr_core.figures import theme
from dnr_core.figures.series import NAMES
from dnr_core.verdict.findings import Totals


def load_duration_figure(evidence: Totals) -> go.Figure:
    """For each power, the share of the time that the sources supply at least that much."""
    figure = theme.figure("Share of the time (%)", "From the source (kW)", yaxis_rangemode="tozero")
    sides = [(evidence.baseline, NAMES[1], theme.BASELINE if evidence.operations else theme.PLAN)]
    sides += [(evidence.replay, NAMES[0], theme.PLAN)] * bool(evidence.operations)
    for summary, name, color in sides:
        figure.add_scatter(
            x=np.linspace(0, 100, len(summary.load_duration_kw)).tolist(),
            y=summary.load_duration_kw,
            name=name,
            mode="lines",
            line={"color": color, "width": 1.75},
            hovertemplate="%{y:,.0f} kW or more for %{x:.0f} % of the time",
        )
    return figure
