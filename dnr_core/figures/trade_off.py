"""What more hosting capacity costs in loss and in energy."""

from collections.abc import Iterator

import plotly.graph_objects as go

from dnr_core.figures import theme
from dnr_core.figures.series import NAMES
from dnr_core.model.plan import Plan
from dnr_core.verdict.narrative import capacity_words, is_nominal
from dnr_core.wording import sentence

_COSTS = {"loss_kwh": "More loss", "source_kwh": "More energy bought"}
_LOOKS = {
    "today": (NAMES[1], theme.BASELINE, 11),
    "tried": ("Also tried", theme.SOLAR, 7),
    "least-loss": ("Least loss", theme.PHASES[2], 9),
    "chosen": (NAMES[0], theme.PLAN, 11),
}


def hosting_figures(plan: Plan) -> Iterator[tuple[str, go.Figure]]:
    """A title and a figure for each cost, if the plan was made for hosting capacity."""
    unit, day_count = "kW" if is_nominal(plan) else "kWh a day", len(plan.planning_days)
    x_title = f"{theme.plain(sentence(capacity_words(plan)))} (kW)"
    for field, cost in _COSTS.items() if plan.hosting else ():
        today_kwh = getattr(plan.baseline, field)
        figure = theme.figure(x_title, f"{cost} ({unit})", xaxis_rangemode="tozero")
        for role, (name, color, size) in _LOOKS.items():
            if points := [each for each in plan.hosting if each.role == role]:
                figure.add_scatter(
                    x=[each.median_kw for each in points],
                    y=[(getattr(each, field) - today_kwh) / day_count for each in points],
                    name=name,
                    mode="markers",
                    marker={"color": color, "size": size},
                    hovertemplate=f"%{{x:,.0f}} kW, %{{y:+,.1f}} {unit}",
                )
        yield f"{cost} for more capacity", figure
