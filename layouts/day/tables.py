"""The plan's periods, and the dictionary of its topologies and curve sets."""

from dash import html
from dash.development.base_component import Component

from dnr_core.model.curve import UNITY_POWER_FACTOR, Curve
from dnr_core.model.plan import Period, Plan, settings_today
from dnr_core.wording import listed
from layouts import theme
from layouts.day.dictionary import Dictionary, periods_by_number
from layouts.widgets import badge, callout, card, names, swatch, table
from layouts.wording import percent, sentence, span, stretches, tap, when

STATUS_NOTE = (
    "AC loss is the mean over every step. The objective and its proven bound are for the linear "
    "model on the samples. Optimal: within 0.1 % of that bound. Feasible: within limits, and not "
    "proven best in that model, which is usual for a verified plan since it aims at the AC loss."
)


def topology_card(plan: Plan, dictionary: Dictionary) -> Component:
    today = set(settings_today(plan.feeder).open_switches)
    rows = []
    for periods in periods_by_number(dictionary.topology):
        first = periods[0]
        opened = plan.periods[first].open_switches
        color = swatch(theme.faded(dictionary.color(first), 0.45))
        name = html.Strong([color, dictionary.topology_name(first)], className="nowrap")
        mark = [" ", badge("as today")] if set(opened) == today else []
        rows.append([name, [names(opened, most=len(opened)), *mark], _used(plan, periods)])
    return card("Topologies", table(["Name", "Open switches", "Used"], rows, id="topologies"))


def curve_set_card(plan: Plan, dictionary: Dictionary) -> Component:
    rows = []
    for periods in periods_by_number(dictionary.curve_set):
        name = html.Strong(dictionary.curve_set_name(periods[0]))
        curves = [
            html.Div([html.Span(f"{listed(ders)}: ", className="muted"), describe(curve)])
            for curve, ders in _ders_by_curve(plan.periods[periods[0]]).items()
        ]
        rows.append([name, curves, _used(plan, periods)])
    header = ["Name", "Curve of each PV", "Used"]
    note = "Depth is a share of rated kvar, reached over a range of rated kW."
    return card("Curve sets", table(header, rows, id="curve-sets"), note=note)


def describe(curve: Curve) -> str:
    if not curve.depth:
        return "absorbs nothing"
    return f"{percent(curve.depth)} deep, from {percent(curve.p1)} to {percent(curve.p2)}"


def _ders_by_curve(period: Period) -> dict[Curve, list[str]]:
    ders: dict[Curve, list[str]] = {}
    for der, curve in period.curves.items():
        ders.setdefault(curve if curve.depth else UNITY_POWER_FACTOR, []).append(der)
    return ders


def _used(plan: Plan, periods: list[int]) -> Component:
    return html.Div([html.Div(text) for text in stretches(plan, periods)], className="nowrap")


def period_card(plan: Plan, dictionary: Dictionary) -> Component:
    nominal = plan.profile_name is None
    header = ["Period", "Settings", "Remote taps", "Status", "AC loss (kW)"]
    header += [
        "Objective (kW)",
        "Bound (kW)",
        "Gap (%)",
        *([] if nominal else ["Out of limits (min)"]),
    ]
    rows = [
        [
            html.Span(when(plan, period), className="nowrap"),
            dictionary.topology_name(index)
            + (f", {dictionary.curve_set_name(index)}" if dictionary.has_curves else ""),
            ", ".join(f"{name}: {tap(position)}" for name, position in period.taps.items()) or "–",
            _status(period),
            f"{period.ac_loss_kw:,.2f}",
            *_proof(period),
            f"{period.violation_minutes:,.4g}",
        ][: len(header)]
        for index, period in enumerate(plan.periods)
    ]
    faults = [
        callout(f"{'' if nominal else span(period) + ': '}{sentence(period.message)}", "bad")
        for period in plan.periods
        if period.message
    ]
    grid = table(header, rows, numeric=range(4, 9), id="period-table")
    return card("Periods", *faults, grid, note=STATUS_NOTE)


def _status(period: Period) -> Component:
    if period.status != "infeasible":
        return badge(period.status, "warn" if period.violation_minutes else "good")
    if not period.samples:
        return badge("breaks limits", "bad")
    return badge(
        "infeasible, " + ("proven" if period.infeasibility_proven else "not proven"), "bad"
    )


def _proof(period: Period) -> list[str]:
    if not period.samples:
        return ["–"] * 3
    if period.status == "infeasible":
        return [f"{period.objective_kw:,.2f}", "–", "–"]
    return [f"{period.objective_kw:,.2f}", f"{period.bound_kw:,.2f}", f"{100 * period.gap:.2f}"]
