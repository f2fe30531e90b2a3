"""Settings set by hand, replayed, beside the optimizer's plan or else the feeder as it is."""

from typing import Any

import numpy as np
from dash import html
from dash.development.base_component import Component

from dnr_core.runs import Result, Workspace
from dnr_core.simulation.replay import Replay
from layouts.follow import find_run
from layouts.headline import tiles
from layouts.runs.comparison import figures_card, plot_cards
from layouts.widgets import button, callout, card, table
from layouts.wording import amount, minutes, span

SHOW = "manual-show"
BY_HAND = "By hand"


def describe(workspace: Workspace, run_id: str, plan: dict[str, Any] | None) -> list[Component]:
    mine = workspace.runs.result(run_id)
    nominal = mine.plan.profile_name is None
    other = plan and find_run(workspace, plan["id"])
    if plan and other:
        name = "Earlier by hand" if other.kind == "manual" else "Optimizer"
        theirs = workspace.runs.result(plan["id"], plan["cell"]).replay
        comparison = workspace.runs.compare(run_id, plan["id"], None, plan["cell"])
        figures = figures_card(comparison, (BY_HAND, name))
    else:
        name, theirs = "As it is", mine.baseline
        figures = card(
            "Figures",
            html.Div(tiles(mine.replay.summary, theirs.summary, nominal), className="tiles"),
        )
    show = button("Show these settings on the graph", SHOW, small=True)
    return [
        html.Div([_verdict(mine.replay, theirs, name, nominal), show], className="row spread"),
        plot_cards(mine.replay, theirs, (BY_HAND, name)),
        html.Div([figures, _by_period(mine, theirs, name)], className="columns"),
    ]


def _verdict(mine: Replay, theirs: Replay, name: str, nominal: bool) -> Component:
    summary = mine.summary
    extra = summary.loss_kwh - theirs.summary.loss_kwh
    size = amount(abs(extra), "kW" if nominal else "kWh")
    loss = "the same as" if abs(extra) < 0.005 else f"{size} {'more' if extra > 0 else 'less'} than"
    rival = {"As it is": "the feeder as it is", "Optimizer": "the optimizer's"}.get(name, "before")
    faults = [
        what if nominal else f"{what} for {minutes(duration)}"
        for what, duration in (
            ("break the voltage limits", summary.violation_minutes),
            ("overload a line", summary.overload_minutes),
        )
        if duration
    ]
    limits = " and ".join(faults) or "keep every limit"
    return callout(
        f"Your settings {limits}. They lose {loss} {rival}.", "warn" if faults else "good"
    )


def _by_period(mine: Result, theirs: Replay, name: str) -> Component:
    def totals(replay: Replay, number: int) -> tuple[str, str]:
        step_minutes = np.where(
            mine.replay.period_of_step == number, replay.scenario.step_minutes, 0
        )
        return (
            f"{replay.loss_kw @ step_minutes / 60:,.2f}",
            f"{step_minutes[replay.out_of_limits].sum():,g}",
        )

    rows = []
    for number, period in enumerate(mine.plan.periods):
        losses, violations = zip(totals(mine.replay, number), totals(theirs, number), strict=True)
        rows.append([html.Span(span(period), className="nowrap"), *losses, *violations])
    header = [
        f"{who}: {what}"
        for what in ("loss (kWh)", "out of limits (min)")
        for who in (BY_HAND, name)
    ]
    return card("Period by period", table(["Period", *header], rows, numeric=range(1, 5)))
