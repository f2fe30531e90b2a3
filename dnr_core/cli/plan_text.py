"""A plan as a person reads it in a terminal."""

from collections.abc import Sequence

from dnr_core.cli.text import bullets, table, wrapped
from dnr_core.model.plan import Period, Plan
from dnr_core.model.profile import Profile
from dnr_core.model.results import Violation
from dnr_core.verdict import narrative
from dnr_core.verdict.headline import verdict
from dnr_core.verdict.money import Totals, planning_evidence
from dnr_core.wording import counted, listed

MOST_LISTED = 12
MOST_VIOLATIONS = 8
_KINDS = {
    "low": "low voltage",
    "high": "high voltage",
    "overload": "overload",
    "unbalance": "unbalance",
}


def plan_lines(plan: Plan, profile: Profile | None) -> list[str]:
    told = verdict(plan)
    lines = [narrative.title(plan), "", *wrapped(f"{told.title}. {told.sentence}")]
    lines += [line for warning in told.warnings for line in wrapped(warning, "! ")]
    lines += wrapped(" ".join(told.scope))
    for evidence in [told.evidence, *([planning_evidence(plan)] if told.evidence.unseen else [])]:
        lines += ["", *_figure_lines(plan, evidence)]
    for period in plan.periods:
        lines += ["", *_period_lines(plan, period)]
    steps = [
        f"{narrative.step_time(plan, step)} {step.action} {step.switch}".lstrip()
        + (f" (warning: {step.warning})" if step.warning else "")
        for step in plan.switching
    ]
    lines += ["", "Switching order", *(f"  {step}" for step in steps)] if steps else []
    lines += bullets("Details", told.details)
    return lines + bullets("Notes", narrative.notes(plan, profile))


def violation_lines(violations: Sequence[Violation], timed: bool) -> list[str]:
    """The worst few, after an empty line; nothing if there are none."""
    if not violations:
        return []
    rows = [("Violation", "Place", "Phase", "Worst", "Limit", "When", "Minutes")]
    for each in violations[:MOST_VIOLATIONS]:
        form = "{:.4f} pu" if each.kind in ("low", "high") else "{:.1%}"
        figures = form.format(each.worst), form.format(each.limit)
        when = f"{each.time:%Y-%m-%d %H:%M}", narrative.number(each.minutes)
        rows.append((_KINDS[each.kind], each.place, each.phase or "-", *figures, *when))
    more = ["(There are more; --json lists them.)"] * (len(violations) > MOST_VIOLATIONS)
    return ["", *table([row if timed else row[:-2] for row in rows], left=(0, 1, 2)), *more]


def _figure_lines(plan: Plan, evidence: Totals) -> list[str]:
    days = counted(len(evidence.days), "unseen day" if evidence.unseen else "planning day")
    heading = days if len(evidence.days) > 1 or plan.unseen else ""
    figures = table([(heading, "Plan", "As it is"), *narrative.comparison(plan, evidence)])
    return figures + violation_lines(evidence.replay.violations, not narrative.is_nominal(plan))


def _period_lines(plan: Plan, period: Period) -> list[str]:
    linear = f"; linear model {period.objective_kw:,.2f} kW, bound {period.bound_kw:,.2f} kW"
    details = {
        "loss": f"{period.ac_loss_kw:,.2f} kW in AC{linear if period.bound_kw else ''}",
        "open": narrative.open_switches(plan, period),
        "taps": ", ".join(f"{name} {tap:+d}" for name, tap in period.taps.items()),
        "targets": ", ".join(f"{name} {pu:.4f} pu" for name, pu in period.set_points.items()),
        "banks": ", ".join(
            f"{name} {counted(steps, 'step')} on" if steps else f"{name} off"
            for name, steps in period.capacitors.items()
        ),
        "curves": listed(
            (
                f"{listed(ders)}: {curve.describe()}"
                for curve, ders in narrative.ders_by_curve(period).items()
            ),
            MOST_LISTED,
            separator="; ",
        ),
        "why": period.message,
    }
    lines = [f"{narrative.period_span(plan, period)}: {narrative.status_words(period)}"]
    for name, text in details.items():
        lines += wrapped(text, f"  {name:8}")
    return lines
