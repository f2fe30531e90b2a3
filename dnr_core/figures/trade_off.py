"""What more hosting capacity costs in loss and in energy."""

from collections.abc import Iterator

import plotly.graph_objects as go

from dnr_core.figures import theme
from dnr_core.figures.series import NAMES
from dnr_core.model.plan import Plan
from dnr_core.verdict.narrative import capacity_words, is_nominal
from dnr_core.wording import sentence

_COSTS = {"loss_kwh": "More loss", "source_kwh": "More energy bought"}


def hosting_figures(plan: Plan) -> Iterator[tuple[str, go.Figure]]:
    """A title and a figure for each cost, if the plan was made for hosting capacity."""
    if not plan.hosting_kw:
        return
    unit, day_count = "kW" if is_nominal(plan) else "kWh a day", len(plan.planning_days)
    others = [(each.kw, each) for each in getattr(plan, "hosting_trade_offs", ())]
    groups = (
        (NAMES[1], theme.BASELINE, 11, [(plan.hosting_kw[1], plan.baseline)]),
        ("Other schedules that were tried", theme.SOLAR, 7, others),
        (NAMES[0], theme.PLAN, 11, [(plan.hosting_kw[0], plan.replay)]),
    )
    for field, cost in _COSTS.items():
        today_kwh = getattr(plan.baseline, field)
        figure = theme.figure(
            f"{theme.plain(sentence(capacity_words(plan)))} (kW)", f"{cost} ({unit})"
        )
        for name, color, size, points in groups:
            figure.add_scatter(
                x=[kw for kw, _ in points],
                y=[(getattr(each, field) - today_kwh) / day_count for _, each in points],
                name=name,
                showlegend=bool(points),
                mode="markers",
                marker={"color": color, "size": size},
                hovertemplate=f"%{{x:,.0f}} kW, %{{y:+,.1f}} {unit}",
            )
        yield f"{cost} for more capacity", figure.update_xaxes(rangemode="tozero")
