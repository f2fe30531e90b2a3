"""The plan's periods, and the dictionary of its topologies and curve sets."""

from dash import html
from dash.development.base_component import Component

from dnr_core.figures import theme
from dnr_core.model.plan import Period, Plan, settings_today
from dnr_core.wording import listed
from layouts.day.devices import curve_text, settings_in_words
from layouts.day.dictionary import Dictionary, periods_by_number
from layouts.widgets import badge, callout, card, names, swatch, table
from layouts.wording import sentence, span, stretches, when

PROOF_NOTE = (
    "The search also solves a linear, balanced model on a sample of the steps. The objective is "
    "the plan's loss in that model, and no plan can lose less there than the bound."
)
STATUS_NOTE = (
    "Feasible: within limits. Optimal: also proven to be within 0.1 % of the least loss in the "
    "linear model. Infeasible: a limit is broken."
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
        ders: dict[str, list[str]] = {}
        for der in plan.feeder.ders:
            ders.setdefault(curve_text(der, plan.periods[periods[0]]), []).append(der.id)
        curves = [
            html.Div([html.Span(f"{listed(ids)}: ", className="muted"), text])
            for text, ids in ders.items()
        ]
        name = html.Strong(dictionary.curve_set_name(periods[0]))
        rows.append([name, curves, _used(plan, periods)])
    return card("Curve sets", table(["Name", "Curve of each PV", "Used"], rows, id="curve-sets"))


def device_card(plan: Plan) -> Component | None:
    """A row for each regulator unit and capacitor bank, and a column for each period."""
    columns = (settings_today(plan.feeder), *plan.periods)
    rows = []
    for today, *planned in zip(*(settings_in_words(plan.feeder, c) for c in columns), strict=True):
        if today.kind != "Curve":
            cells = [
                html.Span("as today", className="muted")
                if each == today
                else html.Strong(each.value)
                for each in planned
            ]
            rows.append([today.device, today.kind, today.value, *cells])
    header = ["Device", "Setting", "Today", *(when(plan, period) for period in plan.periods)]
    devices = table(header, rows, numeric=range(2, len(header)), id="device-table")
    return card("Taps, set points and capacitors", devices) if rows else None


def _used(plan: Plan, periods: list[int]) -> Component:
    return html.Div([html.Div(text) for text in stretches(plan, periods)], className="nowrap")


def period_card(plan: Plan, dictionary: Dictionary) -> Component:
    nominal = plan.profile_name is None
    header = ["Period", "Settings", "Status", "Mean loss (kW)"]
    header += [] if nominal else ["Out of limits (min)"]
    rows = [
        [
            html.Span(when(plan, period), className="nowrap"),
            dictionary.topology_name(index)
            + (f", {dictionary.curve_set_name(index)}" if dictionary.has_curves else ""),
            _status(period),
            f"{period.ac_loss_kw:,.2f}",
            f"{round(period.violation_minutes, 2):,g}",
        ][: len(header)]
        for index, period in enumerate(plan.periods)
    ]
    faults = [
        callout(f"{'' if nominal else span(period) + ': '}{sentence(period.message)}", "bad")
        for period in plan.periods
        if period.message
    ]
    days = len(plan.planning_days)
    note = f"The figures are for all {days} planning days. " * (days > 1) + STATUS_NOTE
    periods = table(header, rows, numeric=(3, 4), id="period-table")
    return card("Periods", *faults, periods, _proofs(plan), note=note)


def _proofs(plan: Plan) -> Component | None:
    rows = [[when(plan, each), len(each.samples), *_proof(each)] for each in plan.periods]
    header = ["Period", "Samples", "Objective (kW)", "Bound (kW)", "Gap (%)"]
    proofs = [html.P(PROOF_NOTE, className="muted small"), table(header, rows, range(1, 5))]
    fold = html.Details([html.Summary("Details: samples, bounds and gaps"), *proofs], id="proofs")
    return fold if any(period.samples for period in plan.periods) else None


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
    if period.status == "infeasible" or not period.bound_kw:
        return [f"{period.objective_kw:,.2f}", "–", "–"]
    return [f"{period.objective_kw:,.2f}", f"{period.bound_kw:,.2f}", f"{100 * period.gap:.2f}"]
