"""Settings set by hand, replayed, beside the optimizer's plan or else the feeder as it is."""

from typing import Any

import numpy as np
from dash import html
from dash.development.base_component import Component

from dnr_core.model.plan import Plan
from dnr_core.model.results import ReplaySummary
from dnr_core.replay.day import Replay
from dnr_core.runs import Result, Workspace
from layouts import actions
from layouts.curves import hunting_warning
from layouts.follow import find_run
from layouts.runs.comparison import plot_cards
from layouts.widgets import button, callout, card, table
from layouts.wording import amount, minutes, span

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
    summary, nominal, days = plan.replay, plan.profile_name is None, len(plan.planning_days)
    extra = summary.loss_kwh - theirs.loss_kwh
    size = amount(abs(extra), "kW" if nominal else "kWh")
    loss = "the same as" if abs(extra) < 0.005 else f"{size} {'more' if extra > 0 else 'less'} than"
    faults = [
        what if nominal else f"{what} for {minutes(duration)}"
        for what, duration in (
            ("break the voltage limits", summary.violation_minutes),
            ("overload a line", summary.overload_minutes),
            ("exceed the limit on unbalance", summary.unbalance_minutes),
        )
        if duration
    ]
    limits = " and ".join(faults) or "keep every limit"
    text = f"Your settings {limits}{f' on the {days} planning days' * (days > 1)}. "
    text += f"They lose {loss} {RIVALS[name]}."
    unseen = plan.unseen.replay if plan.unseen else None
    if unseen:
        held = "keep every limit" if unseen.within_limits else "break a limit"
        text += f" On the test days they {held}."
    hunts = any((period.loop_gain or 0) >= 1 for period in plan.periods)
    clean = not (faults or hunts or (unseen and not unseen.within_limits))
    return callout(text, "good" if clean else "warn")


def _figures(plan: Plan, summaries: dict[str, ReplaySummary]) -> Component:
    nominal = plan.profile_name is None
    timed = [("Out of limits (min)", "violation_minutes", ",.0f")]
    timed += [("Overloaded (min)", "overload_minutes", ",.0f")]
    timed += [("Local tap steps", "local_tap_changes", ",d")]
    figures = [
        ("Loss (kW)" if nominal else "Loss (kWh)", "loss_kwh", ",.2f"),
        ("Lowest voltage (pu)", "v_min_pu", ".4f"),
        ("Highest voltage (pu)", "v_max_pu", ".4f"),
        *([] if nominal else timed),
    ]
    rows = [
        [title, *(format(getattr(each, field), spec) for each in summaries.values())]
        for title, field, spec in figures
    ]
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
