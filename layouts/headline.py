"""The verdict on a plan and its main figures, each beside the feeder as it is."""

import math
from typing import Any

from dash import Dash, Input, Output, html
from dash.development.base_component import Component

from dnr_core.model.plan import Plan
from dnr_core.model.results import ReplaySummary
from dnr_core.runs import Workspace
from dnr_core.wording import counted
from layouts import actions, ids
from layouts.actions import Data
from layouts.widgets import badge
from layouts.wording import amount, minutes, sentence

DAY_TITLES = ("Energy lost", "Out of voltage limits", "Overloaded", "Energy served")
NOMINAL_TITLES = ("Loss", "Out of voltage limits", "Overloaded", "Load served")


def layout() -> Component:
    out_of_date: list[Any] = [
        html.Strong("Out of date. "),
        "The inputs have changed since this plan was made. Press Optimize to plan for them.",
    ]
    return html.Div(
        [
            html.Span("Opening…", id="opening", className="badge", hidden=True),
            html.P(out_of_date, id="out-of-date", className="callout warn", hidden=True),
            html.Div(_before_any_run(), id="headline"),
        ],
        className="summary",
    )


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(Output("headline", "children"), Input(ids.RUN, "data"))
    def show(run: Data) -> list[Component]:
        if not run:
            return _before_any_run()
        plan = workspace.runs.result(run["id"], run["cell"]).plan
        title, tone, text = verdict(plan)
        rated = any(line.rating_kva for line in plan.feeder.lines)
        figures = tiles(plan.replay, plan.baseline, plan.profile_name is None, rated)
        return _headline(badge(title, tone), text, figures)

    @app.callback(
        Output("out-of-date", "hidden"), Input(ids.RUN, "data"), Input(ids.INPUTS, "data")
    )
    def is_up_to_date(run: Data, data: Data) -> bool:
        if not run or not data:
            return not run
        return workspace.runs.matches(run["id"], actions.run_inputs(data), run["cell"])


def verdict(plan: Plan) -> tuple[str, str, str]:
    """A title, its tone, and what may be claimed. The AC replay decides, not the solver."""
    summary, nominal = plan.replay, plan.profile_name is None
    failed = [period for period in plan.periods if period.status == "infeasible"]
    broken = summary.violation_minutes > 0 or summary.overload_minutes > 0
    optimized = any(period.samples for period in plan.periods)
    stopped = f" Stopped early ({plan.stopped}): the best plan so far." if plan.stopped else ""
    if failed and optimized:
        more = f" The Day view has all {len(failed)} such periods." if len(failed) > 1 else ""
        title = "Limits not met" if broken else "Limits not met as planned"
        return title, "bad", sentence(failed[0].message) + more + stopped
    if broken and optimized:
        text = "The plan keeps the limits on its samples in the linear model, but not in AC."
        advice = " The verified method checks every step." if plan.options.method == "paper" else ""
        return "Breaks limits in AC", "warn", text + advice + stopped
    if broken:
        return "Breaks limits in AC", "warn", "These settings were replayed, not optimized."
    text = "Checked in AC " + ("at nominal load." if nominal else "at every step of this profile.")
    proof = _proof(plan) if optimized else "These settings were replayed, not optimized."
    return "Within limits", "good", f"{text} {proof}{stopped}"


def _proof(plan: Plan) -> str:
    gap = max(period.gap for period in plan.periods)
    if gap >= 1:
        return "No bound on its loss is proven for some period."
    percent = max(math.ceil(1e4 * gap), 1) / 100
    model = "the linear model" + (" on the samples" if plan.profile_name else "")
    return f"In {model}, the gap to the proven bound is at most {percent:g} %."


def tiles(
    summary: ReplaySummary, baseline: ReplaySummary, nominal: bool, rated: bool = True
) -> list[Component]:
    """A plan at nominal load has one step of an hour, so its kWh read as kW."""
    lost, out, overloaded, served = NOMINAL_TITLES if nominal else DAY_TITLES
    unit = "kW" if nominal else "kWh"
    both = (summary, baseline)
    buses = [len(each.buses_out_of_limits) for each in both]
    lines = [len(each.overloaded_lines) for each in both]
    return [
        _energy_tile(lost, summary.loss_kwh, baseline.loss_kwh, unit, judged=True),
        _limit_tile(
            out, None if nominal else [each.violation_minutes for each in both], buses, "bus"
        ),
        _tile(
            "Voltage range",
            [_band(summary), html.Small(" pu")],
            f"As it is {_band(baseline)}",
        ),
        _limit_tile(
            overloaded, None if nominal else [each.overload_minutes for each in both], lines, "line"
        )
        if rated
        else _tile(overloaded, "–", "No line has a rating"),
        _energy_tile(served, summary.served_kwh, baseline.served_kwh, unit, judged=False),
        _changes_tile(summary, nominal),
    ]


def _band(summary: ReplaySummary) -> str:
    return f"{summary.v_min_pu:.3f}–{summary.v_max_pu:.3f}"


def _energy_tile(title: str, value: float, before: float, unit: str, judged: bool) -> Component:
    percent = 100 * (value / before - 1) if before else 0.0
    change = f"{percent:+.1f} %".replace("-", "−") if abs(percent) >= 0.05 else ""
    against = f"As it is {amount(before, '').strip()}"
    tone = _tone(value, before) if judged else ""
    return _tile(title, _with_unit(amount(value, unit)), against, change, tone)


def _limit_tile(title: str, times: list[float] | None, counts: list[int], noun: str) -> Component:
    places = [counted(number, noun) for number in counts]
    if times is None:
        value, against = _with_unit(places[0]), places[1]
    else:
        value, against = _with_unit(minutes(times[0])), minutes(times[1])
        value += [html.Small(f", {places[0]}")] if counts[0] else []
        against += f", {places[1]}" if counts[1] else ""
    now, before = times or counts
    return _tile(title, value, f"As it is {against}", "worse" if now > before else "", "bad")


def _changes_tile(summary: ReplaySummary, nominal: bool) -> Component:
    if nominal:
        value = _with_unit(counted(summary.setup_switch_operations, "operation"))
        return _tile("Switching", value, "From today's state")
    changes = (
        (summary.switch_operations, "switch"),
        (summary.tap_changes, "tap"),
        (summary.curve_changes, "curve"),
    )
    value = [part for number, noun in changes for part in (str(number), html.Small(f" {noun} "))]
    setup = counted(summary.setup_switch_operations, "switch")
    against = f"Plus {setup} at the start" if summary.setup_switch_operations else "Between periods"
    return _tile("Changes in the day", value, against)


def _tone(value: float, before: float) -> str:
    return "good" if value < before else "bad"


def _with_unit(text: str) -> list[Any]:
    number, unit = text.split(" ")
    return [number, html.Small(f" {unit}")]


def _tile(title: str, value: Any, against: str, change: str = "", tone: str = "") -> Component:
    marker: list[Any] = [" · ", html.Span(change, className=f"change {tone}")] if change else []
    return html.Div(
        [
            html.H3(title),
            html.P(value, className="value"),
            html.P([against, *marker], className="against"),
        ],
        className="tile blank" if value == "–" else "tile",
    )


def _before_any_run() -> list[Component]:
    titles = (*DAY_TITLES[:2], "Voltage range", *DAY_TITLES[2:], "Changes in the day")
    text = "Press Optimize to choose switch positions, regulator taps and watt-var curves."
    return _headline(badge("No plan yet"), text, [_tile(title, "–", "\xa0") for title in titles])


def _headline(mark: Component, text: str, figures: list[Component]) -> list[Component]:
    return [
        html.Div([mark, html.P(text, title=text)], className="verdict"),
        html.Div(figures, className="tiles"),
    ]
