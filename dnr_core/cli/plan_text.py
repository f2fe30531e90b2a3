"""A plan as a person reads it in a terminal."""

from collections.abc import Sequence

from dnr_core.cli.text import bullets, table, wrapped
from dnr_core.model.plan import Period, Plan
from dnr_core.model.profile import Profile
from dnr_core.model.results import Violation
from dnr_core.verdict import narrative
from dnr_core.verdict.findings import Totals, all_evidence
from dnr_core.verdict.headline import Verdict, verdict
from dnr_core.verdict.limits import violation_rows
from dnr_core.verdict.orders import TO_START, Order, handed_on, inverter_rules
from dnr_core.verdict.tables import comparison, equipment_tables

MOST_VIOLATIONS = 8


def verdict_lines(found: Verdict) -> list[str]:
    """The headline, its reasons, its warnings and what it is about."""
    lines = [*wrapped(f"{found.title}. {found.sentence}"), *wrapped(" ".join(found.reasons))]
    lines += [line for warning in found.warnings for line in wrapped(warning, "! ")]
    return lines + wrapped(" ".join(found.scope))


def plan_lines(plan: Plan, profile: Profile | None) -> list[str]:
    """Of a plan, or of a simulation of the feeder as it is."""
    found, every = verdict(plan), all_evidence(plan)
    lines = [narrative.title(plan), "", *verdict_lines(found)]
    for evidence in every:
        lines += ["", *_figure_lines(plan, evidence)]
    if found.money:
        lines += ["", *table(found.money.rows(), left=(0, 1))]
    if not narrative.is_optimized(plan):
        for title, rows in equipment_tables(every[0]).items():
            lines += ["", title, *table(rows)]
    for period in plan.periods if every[0].operations else ():
        lines += ["", *_period_lines(plan, period)]
    for part in handed_on(plan):
        lines += ["", part.title, *(line for each in part.orders for line in _order_lines(each))]
    lines += bullets("Inverters must also", inverter_rules(plan))
    lines += bullets("Details", found.details)
    notes = [note for note in narrative.notes(plan, profile) if note not in found.sentences]
    return lines + bullets("Notes", notes)


def violation_lines(violations: Sequence[Violation], timed: bool) -> list[str]:
    """The worst few, after an empty line; nothing if there are none."""
    if not violations:
        return []
    more = ["(There are more; --json lists them.)"] * (len(violations) > MOST_VIOLATIONS)
    return ["", *table(violation_rows(violations[:MOST_VIOLATIONS], timed), left=(0, 1, 2)), *more]


def _figure_lines(plan: Plan, evidence: Totals) -> list[str]:
    heading = evidence.counted_days if evidence.day_count > 1 or plan.unseen else ""
    figures = table(comparison(evidence, heading))
    return figures + violation_lines(evidence.replay.violations, not evidence.nominal)


def _order_lines(order: Order) -> list[str]:
    devices = ", ".join(order.devices)
    told = f"{order.kind.lower()} {devices}: {order.words}"
    if order.words in ("close", "open", "isolate"):
        told = f"{order.words} {devices}" + f" (warning: {order.warning})" * bool(order.warning)
    told += " (to start)" * (TO_START in order.remark)
    return wrapped(told, f"  {order.time} " if order.time else "  ")


def _period_lines(plan: Plan, period: Period) -> list[str]:
    linear = f"; linear model {period.objective_kw:,.2f} kW, bound {period.bound_kw:,.2f} kW"
    details = {"loss": f"{period.ac_loss_kw:,.2f} kW in AC{linear if period.bound_kw else ''}"}
    details |= narrative.settings_words(plan, period) | {"why": period.message}
    width = max(7, *map(len, details))
    lines = [
        line
        for name, text in details.items()
        for line in wrapped(text, f"  {name.lower():{width}} ")
    ]
    return [f"{narrative.period_span(plan, period)}: {narrative.status_words(period)}", *lines]
