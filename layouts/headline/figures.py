"""The tiles under the verdict. They are about the unseen days, where the plan has some."""

from typing import Any

from dash import html
from dash.development.base_component import Component

from dnr_core.model.curve import same_curve
from dnr_core.model.plan import Plan, settings_today
from dnr_core.model.results import Moves, ReplaySummary
from dnr_core.verdict import narrative
from dnr_core.verdict.headline import unrated_branches
from dnr_core.verdict.money import Totals, leading_evidence
from dnr_core.wording import counted
from layouts.wording import amount, minutes, signed

OUT, RANGE, OVERLOADED = "Out of limits", "Voltage range", "Overloaded"
LOST, SOURCE, OPERATIONS = "Energy lost", "From the source", "Operations a day"


def blank_tiles() -> list[Component]:
    titles = (LOST, OUT, RANGE, OVERLOADED, SOURCE, OPERATIONS)
    return [_tile(title, "–", "\xa0") for title in titles]


def tiles(plan: Plan) -> list[Component]:
    """A plan at nominal load has one step of an hour, so its kWh read as kW."""
    evidence, nominal = leading_evidence(plan), narrative.is_nominal(plan)
    ours, theirs = evidence.replay, evidence.baseline
    buses = [len(each.buses_out_of_limits) for each in (ours, theirs)]
    times = None if nominal else [ours.violation_minutes, theirs.violation_minutes]
    return [
        _loss_tile(plan, evidence),
        _limit_tile(OUT, times, buses, "bus"),
        _tile(RANGE, [_band(ours), html.Small(" pu")], f"As it is {_band(theirs)}"),
        _overload_tile(plan, evidence),
        *([_unbalance_tile(plan, evidence)] if plan.options.unbalance_limit_percent else []),
        _source_tile(plan, evidence),
        _operations_tile(plan, evidence),
    ]


def _band(summary: ReplaySummary) -> str:
    return f"{summary.v_min_pu:.3f}–{summary.v_max_pu:.3f}"


def _loss_tile(plan: Plan, evidence: Totals) -> Component:
    title = "Loss" if narrative.is_nominal(plan) else LOST
    if evidence.unseen or len(evidence.days) > 1:
        title = f"Lost in {counted(len(evidence.days), 'unseen day' if evidence.unseen else 'day')}"
    value, before = evidence.replay.loss_kwh, evidence.baseline.loss_kwh
    percent = 100 * (value / before - 1) if before else 0.0
    return _tile(
        title,
        _with_unit(amount(value, narrative.energy_unit(plan))),
        f"As it is {amount(before, '').strip()}",
        f"{signed(percent, '.1f')} %" if abs(percent) >= 0.05 else "",
        "good" if value < before else "bad",
    )


def _limit_tile(title: str, times: list[float] | None, counts: list[int], noun: str) -> Component:
    places = [counted(number, noun) for number in counts]
    if times is None:
        value, against = _with_unit(places[0]), places[1]
    else:
        value, against = _with_unit(minutes(times[0])), minutes(times[1])
        value += [html.Small(f", {places[0]}")] if counts[0] else []
    now, before = times or counts
    return _tile(title, value, f"As it is {against}", "worse" if now > before else "", "bad")


def _overload_tile(plan: Plan, evidence: Totals) -> Component:
    """No overload is good news only as far as the lines have ratings."""
    unrated, branches = unrated_branches(plan)
    both = evidence.replay, evidence.baseline
    lines = [len(each.overloaded_lines) for each in both]
    if unrated == branches:
        return _tile(OVERLOADED, "–", "No line is rated")
    if not any(lines) and 2 * unrated > branches:
        return _tile(OVERLOADED, "Unknown", f"{branches - unrated:,} of {branches:,} rated")
    times = None if narrative.is_nominal(plan) else [each.overload_minutes for each in both]
    title = f"{OVERLOADED} ({unrated:,} unrated)" if unrated else OVERLOADED
    return _limit_tile(title, times, lines, "line")


def _unbalance_tile(plan: Plan, evidence: Totals) -> Component:
    title = f"Unbalance over {plan.options.unbalance_limit_percent:g} %"
    times = [evidence.replay.unbalance_minutes, evidence.baseline.unbalance_minutes]
    if plan.model == "balanced":
        return _tile(title, "–", "Not modelled")
    if narrative.is_nominal(plan):
        return _tile(title, "Yes" if times[0] else "No", f"As it is {'yes' if times[1] else 'no'}")
    return _limit_tile(title, times, [0, 0], "bus")


def _source_tile(plan: Plan, evidence: Totals) -> Component:
    """Loads draw more at a higher voltage, which can outweigh all the loss that is saved."""
    ours, theirs = evidence.replay, evidence.baseline
    to_loads = ours.served_kwh - theirs.served_kwh
    if ours.source_kwh is None or theirs.source_kwh is None:  # a plan of format 1
        net_kwh = to_loads + ours.loss_kwh - theirs.loss_kwh
    else:
        net_kwh = ours.source_kwh - theirs.source_kwh
    unit = narrative.energy_unit(plan)
    value = [signed(net_kwh, ",.1f" if abs(net_kwh) < 1000 else ",.0f"), html.Small(f" {unit}")]
    if not round(net_kwh, 1):
        return _tile(SOURCE, value, "Same as it is")
    change, tone = ("more", "bad") if net_kwh > 0 else ("less", "good")
    against: list[Any] = [
        html.Span(change.capitalize(), className=f"change {tone}"),
        " than as it is",
    ]
    return _tile(SOURCE, value, against)


def _operations_tile(plan: Plan, evidence: Totals) -> Component:
    """All that moves in the mean day, on schedule or by itself; below it, what is set up once."""
    ours, days = evidence.replay, len(evidence.days)
    setup = plan.replay.setup_moves or Moves(switch_operations=ours.setup_switch_operations)
    once = [
        counted(count, noun)
        for count, noun in (
            (setup.switch_operations, "switch"),
            (setup.tap_steps, "tap step"),
            (setup.capacitor_operations, "capacitor"),
            (setup.set_point_changes, "set point"),
            (_inverters_changed(plan), "curve"),
        )
        if count
    ]
    against = f"To set: {', '.join(once)}" if once else "Nothing to set up"
    if narrative.is_nominal(plan):
        total = setup.switch_operations + setup.tap_steps + setup.capacitor_operations
        return _tile("From today's state", _with_unit(counted(total, "operation")), against)
    daily = plan.replay.daily_moves or Moves(
        switch_operations=ours.switch_operations,
        tap_steps=ours.tap_changes,
        curve_changes=ours.curve_changes,
    )
    capacitors = daily.capacitor_operations + ours.local_capacitor_operations / days
    counts = [
        (daily.switch_operations, "switch"),
        (daily.tap_steps + ours.local_tap_changes / days, "tap"),
        *((count, noun) for count, noun in _rarer_moves(daily, capacitors) if count),
    ]
    value = [
        part for count, noun in counts for part in (_mean_count(count), html.Small(f" {noun} "))
    ]
    taps_today = evidence.baseline.local_tap_changes / days
    title = OPERATIONS + (f" (as it is {_mean_count(taps_today)} tap)" if taps_today else "")
    return _tile(title, value, against)


def _rarer_moves(daily: Moves, capacitors: float) -> tuple[tuple[float, str], ...]:
    return (
        (capacitors, "capacitor"),
        (daily.set_point_changes, "set point"),
        (daily.curve_changes, "curve"),
    )


def _inverters_changed(plan: Plan) -> int:
    today = settings_today(plan.feeder).curves
    curves = (each for period in plan.periods for each in period.curves.items())
    return len({der for der, curve in curves if not same_curve(curve, today.get(der))})


def _mean_count(count: float) -> str:
    return f"{count:,.0f}" if count >= 10 else f"{count:.2g}"


def _with_unit(text: str) -> list[Any]:
    number, unit = text.split(" ")
    return [number, html.Small(f" {unit}")]


def _tile(title: str, value: Any, against: Any, change: str = "", tone: str = "") -> Component:
    marker: list[Any] = [" · ", html.Span(change, className=f"change {tone}")] if change else []
    under = against if isinstance(against, list) else [against]
    return html.Div(
        [
            html.H3(title),
            html.P(value, className="value"),
            html.P([*under, *marker], className="against"),
        ],
        className="tile blank" if value in ("–", "Unknown") else "tile",
    )
