"""Settings set by hand, replayed, beside the optimizer's plan or else the feeder as it is."""

from dataclasses import replace
from typing import Any

import numpy as np
from dash import html
from dash.development.base_component import Component

from dnr_core.model.plan import Plan
from dnr_core.model.results import ReplaySummary
from dnr_core.replay.day import Replay
from dnr_core.runs import Result, Workspace
from dnr_core.verdict import Breaches, verdict
from dnr_core.verdict.findings import all_evidence
from dnr_core.verdict.tables import quantities
from layouts import actions
from layouts.curves import hunting_warning
from layouts.follow import find_run
from layouts.runs.comparison import plot_cards
from layouts.widgets import badge, button, callout, card, table
from layouts.wording import amount, span

SHOW = "manual-show"
BY_HAND, AS_IT_IS = "By hand", "As it is"
RIVALS = {AS_IT_IS: "the feeder as it is", "Optimizer": "the optimizer's", "Earlier": "before"}


def describe(
    workspace: Workspace, run_id: str, rival: dict[str, Any] | None
) -> list[Component | None]:
    """The figures are for all planning days, and the plots for one: the same on both sides."""
    mine = workspace.runs.result(run_id)
    plan, name, theirs = mine.plan, AS_IT_IS, mine.baseline
    summaries = {BY_HAND: plan.replay}
    if rival and (other := find_run(workspace, rival["id"])):
        day = str(mine.profile.day) if mine.profile else None
        if result := actions.shown_result(workspace, {**rival, "day": day}):
            name, theirs = "Earlier" if other.kind == "manual" else "Optimizer", result.replay
            summaries[name] = result.plan.replay
    summaries[AS_IT_IS] = plan.baseline
    show = button("Show these settings on the map", SHOW, small=True)
    days = len(plan.planning_days)
    one_day = (
        f"The plots and the periods are for {mine.profile and mine.profile.day}, the worst day."
    )
    return [
        html.Div([_verdict(plan, summaries[name], name), show], className="row spread"),
        hunting_warning(plan),
        html.P(one_day, className="muted") if days > 1 else None,
        plot_cards(mine.replay, theirs, (BY_HAND, name)),
        html.Div([_figures(plan, summaries), _by_period(mine, theirs, name)], className="columns"),
    ]


def _verdict(plan: Plan, theirs: ReplaySummary, name: str) -> Component:
    found, extra = verdict(plan), plan.replay.loss_kwh - theirs.loss_kwh
    size = amount(abs(extra), all_evidence(plan)[0].unit)
    loss = "the same as" if abs(extra) < 0.005 else f"{size} {'more' if extra > 0 else 'less'} than"
    broken = Breaches.of(plan.replay).words(all_evidence(plan)[0].nominal) or "every limit is kept"
    days = f" on the {len(plan.planning_days)} planning days" * (len(plan.planning_days) > 1)
    text = f" With your settings {broken}{days}. They lose {loss} {RIVALS[name]}."
    return callout([badge(found.title, found.tone), text], found.tone)


def _figures(plan: Plan, summaries: dict[str, ReplaySummary]) -> Component:
    evidence = replace(all_evidence(plan)[-1], operations=None)
    columns = [quantities(replace(evidence, replay=each)) for each in summaries.values()]
    rows = [[name, *(str(each.get(name, "–")) for each in columns)] for name in columns[0]]
    header = [f"In the {plan.model} model", *summaries]
    return card("Figures", table(header, rows, numeric=(1, 2, 3), id="manual-figures"))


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
