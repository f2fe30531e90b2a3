"""A plan as a person reads it in a terminal."""

from collections.abc import Sequence

from dnr_core.cli.text import bullets, table, wrapped
from dnr_core.model.plan import Period, Plan
from dnr_core.model.profile import Profile
from dnr_core.model.results import Violation
from dnr_core.verdict import narrative
from dnr_core.verdict.findings import Totals, all_evidence
from dnr_core.verdict.headline import verdict
from dnr_core.verdict.limits import violation_rows
from dnr_core.verdict.tables import comparison

MOST_VIOLATIONS = 8


def plan_lines(plan: Plan, profile: Profile | None) -> list[str]:
    told = verdict(plan)
    lines = [narrative.title(plan), "", *wrapped(f"{told.title}. {told.sentence}")]
    lines += [line for warning in told.warnings for line in wrapped(warning, "! ")]
    lines += wrapped(" ".join(told.scope))
    for evidence in all_evidence(plan):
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
    more = ["(There are more; --json lists them.)"] * (len(violations) > MOST_VIOLATIONS)
    return ["", *table(violation_rows(violations[:MOST_VIOLATIONS], timed), left=(0, 1, 2)), *more]


def _figure_lines(plan: Plan, evidence: Totals) -> list[str]:
    heading = evidence.counted_days if evidence.day_count > 1 or plan.unseen else ""
    rows = [tuple(map(str, row)) for row in comparison(evidence)]
    figures = table([(heading, "Plan", "As it is"), *rows])
    return figures + violation_lines(evidence.replay.violations, not evidence.nominal)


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
