"""A plan as a person reads it in a terminal."""

from dnr_core.cli.text import bullets, table, wrapped
from dnr_core.exports import narrative
from dnr_core.model.plan import Period, Plan
from dnr_core.model.profile import Profile
from dnr_core.wording import listed

MOST_LISTED = 12


def plan_lines(plan: Plan, profile: Profile | None) -> list[str]:
    lines = [narrative.title(plan), "", *wrapped(" ".join(narrative.verdict(plan)))]
    lines += ["", *table([("", "Plan", "As it is"), *narrative.comparison(plan)])]
    for period in plan.periods:
        lines += ["", *_period_lines(plan, period)]
    steps = [
        f"{narrative.step_time(plan, step)} {step.action} {step.switch}".lstrip()
        + (f" (warning: {step.warning})" if step.warning else "")
        for step in plan.switching
    ]
    lines += ["", "Switching order", *(f"  {step}" for step in steps)] if steps else []
    return lines + bullets("Notes", narrative.notes(plan, profile))


def _period_lines(plan: Plan, period: Period) -> list[str]:
    details = {
        "loss": f"{period.ac_loss_kw:,.2f} kW in AC; linear model {period.objective_kw:,.2f} kW, "
        f"bound {period.bound_kw:,.2f} kW",
        "open": narrative.open_switches(plan, period),
        "taps": ", ".join(f"{name} {tap:+d}" for name, tap in period.taps.items()),
        "curves": listed(
            (
                f"{listed(ders)}: {narrative.curve_words(curve)}"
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
