"""A plan in words and figures, the same for the terminal, the workbook and the report."""

from collections import defaultdict
from typing import TYPE_CHECKING

from dnr_core.model.curve import Curve
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import Period, Plan, SwitchingStep
from dnr_core.model.profile import Profile
from dnr_core.model.results import ReplaySummary
from dnr_core.wording import counted

if TYPE_CHECKING:
    from dnr_core.opendss.check import DayFigures

Fact = tuple[str, str]
SAME_LOSS_SHARE = 5e-4


def is_nominal(plan: Plan) -> bool:
    """Planned with no profile: one step of an hour, so that its kWh read as kW."""
    return plan.profile_name is None


def energy_unit(plan: Plan) -> str:
    return "kW" if is_nominal(plan) else "kWh"


def title(plan: Plan) -> str:
    return f"{plan.feeder.name or 'Feeder'}, {day_words(plan)}"


def day_words(plan: Plan) -> str:
    return "at nominal load" if is_nominal(plan) else f"{plan.periods[0].start:%Y-%m-%d}"


def period_span(plan: Plan, period: Period) -> str:
    return "Nominal load" if is_nominal(plan) else "-".join(clock_times(period))


def clock_times(period: Period) -> tuple[str, str]:
    end = f"{period.end:%H:%M}"
    return f"{period.start:%H:%M}", "24:00" if end == "00:00" else end


def step_time(plan: Plan, step: SwitchingStep) -> str:
    return "" if is_nominal(plan) else f"{step.time:%H:%M}"


def open_switches(plan: Plan, period: Period) -> str:
    """In the feeder's order, so that row numbers rise."""
    opened = set(period.open_switches)
    return ", ".join(line.id for line in plan.feeder.lines if line.id in opened)


def status_words(period: Period) -> str:
    if period.status == "infeasible":
        return "infeasible, proven" if period.infeasibility_proven else "infeasible, not proven"
    proof = f"gap {period.gap:.2%}" if period.bound_kw else "no bound"
    return "optimal" if period.status == "optimal" else f"feasible, {proof}"


def curve_words(curve: Curve) -> str:
    if not curve.depth:
        return "unity power factor"
    return f"p1 {curve.p1:.3f}, p2 {curve.p2:.3f}, depth {curve.depth:.3f}"


def ders_by_curve(period: Period) -> dict[Curve, list[str]]:
    ders = defaultdict(list)
    for der, curve in period.curves.items():
        ders[curve].append(der)
    return ders


def verdict(plan: Plan) -> list[str]:
    """What matters most, whether or not it flatters the plan."""
    sentences = [_loss_sentence(plan), _limits_sentence(plan)]
    if failed := sum(period.status == "infeasible" for period in plan.periods):
        sentences.append(
            f"No settings within the limits were found for {counted(failed, 'period')}; "
            "the closest are given."
        )
    if warned := sum(bool(step.warning) for step in plan.switching):
        sentences.append(f"The switching order has a warning at {counted(warned, 'step')}.")
    if plan.stopped:
        why = "was cancelled" if plan.stopped == "cancelled" else "reached its time limit"
        sentences.append(f"The search {why}, and this is the best plan that it had found.")
    return sentences


def comparison(plan: Plan) -> list[tuple[str, str, str]]:
    """Each figure's name, then its value for the plan and for the feeder as it is."""
    ours, theirs = (_figures(plan, summary) for summary in (plan.replay, plan.baseline))
    return [(name, ours[name], theirs[name]) for name in ours]


def limit_figures(plan: Plan, day: "ReplaySummary | DayFigures") -> dict[str, str]:
    figures = {
        f"Loss, {energy_unit(plan)}": f"{day.loss_kwh:,.2f}",
        "Lowest voltage, pu": f"{day.v_min_pu:.4f}",
        "Highest voltage, pu": f"{day.v_max_pu:.4f}",
        "Buses out of limits": f"{len(day.buses_out_of_limits):,}",
        "Overloaded lines": f"{len(day.overloaded_lines):,}",
    }
    if not is_nominal(plan):
        figures["Minutes out of voltage limits"] = f"{day.violation_minutes:,.4g}"
        figures["Minutes overloaded"] = f"{day.overload_minutes:,.4g}"
    return figures


def notes(plan: Plan, profile: Profile | None) -> list[str]:
    return list(
        dict.fromkeys((*plan.notes, *(profile.notes if profile else ()), *plan.feeder.notes))
    )


def feeder_facts(feeder: Feeder) -> list[Fact]:
    open_count = sum(line.switch == "open" for line in feeder.switches)
    remote = sum(each.control == "remote" for each in feeder.regulators)
    return [
        ("Buses", f"{len(feeder.buses):,}, fed by {counted(len(feeder.sources), 'source')}"),
        ("Lines", f"{len(feeder.lines):,}"),
        ("Switches", f"{len(feeder.switches) - open_count:,} closed, {open_count:,} open"),
        ("Regulators", f"{remote} remote, {len(feeder.regulators) - remote} local"),
        ("Loads", f"{len(feeder.loads):,}, {feeder.load_kw:,.1f} kW nominal"),
        ("DERs", f"{len(feeder.ders):,}, {sum(der.kw for der in feeder.ders):,.1f} kW rated"),
        ("Capacitors", f"{len(feeder.capacitors):,}"),
        ("Voltage limits", "{:g} to {:g} pu".format(*feeder.voltage_limits_pu)),
    ]


def study_facts(plan: Plan) -> list[Fact]:
    """The main choices, and every other option that is not at its default."""
    options = plan.options
    facts = [("Profile", plan.profile_name or "none: nominal load, with DERs at zero")]
    facts += [("Method", options.method), ("Periods", str(len(plan.periods)))]
    if not is_nominal(plan):
        facts += [("Samples a quarter hour", str(options.samples)), ("Seed", str(options.seed))]
    told = {"method", "periods", "boundaries", "samples", "seed", "voltage_limits_pu"}
    for name, value in options:
        if name not in told and value != Options.model_fields[name].default:
            facts.append(_option_fact(name, value))
    return facts


def _option_fact(name: str, value: object) -> Fact:
    stem, _, last = name.rpartition("_")
    unit = {"pu": " pu", "kwh": " kWh", "s": " s", "minutes": " minutes"}.get(last, "")
    if isinstance(value, Curve):
        value = curve_words(value)
    elif isinstance(value, tuple):
        value = f"{len(value):,} given"
    text = "yes" if value is True else f"{value:g}" if isinstance(value, float) else str(value)
    return (stem if unit else name).replace("_", " ").capitalize(), text + unit


def _loss_sentence(plan: Plan) -> str:
    ours, theirs = plan.replay.loss_kwh, plan.baseline.loss_kwh
    lost = f"The plan loses {ours:,.2f} {energy_unit(plan)}"
    if abs(ours - theirs) <= SAME_LOSS_SHARE * theirs:
        return f"{lost}, the same as the feeder as it is."
    share = f"{abs(ours / theirs - 1):.1%} " if theirs else ""
    return f"{lost}, {share}{'less' if ours < theirs else 'more'} than the feeder as it is."


def _limits_sentence(plan: Plan) -> str:
    nominal = is_nominal(plan)

    def breaches(summary: ReplaySummary) -> str:
        found = []
        if summary.violation_minutes:
            buses = counted(len(summary.buses_out_of_limits), "bus")
            extent = f"at {buses}" if nominal else f"for {_minutes(summary.violation_minutes)}"
            found.append(f"voltages are out of limits {extent}")
        if summary.overload_minutes:
            extent = "" if nominal else f" for {_minutes(summary.overload_minutes)}"
            found.append(f"lines are overloaded{extent}")
        return " and ".join(found)

    held = "every limit holds" + ("" if nominal else " all day")
    ours, theirs = breaches(plan.replay), breaches(plan.baseline)
    if not ours and not theirs:
        return f"With or without it, {held}."
    return f"With it, {ours or held}; without it, {theirs or held}."


def _minutes(minutes: float) -> str:
    return counted(minutes, "minute") if minutes >= 1 else counted(60 * minutes, "second")


def _figures(plan: Plan, summary: ReplaySummary) -> dict[str, str]:
    counts = {"Switch operations to set up": summary.setup_switch_operations}
    if not is_nominal(plan):
        counts |= {
            "Switch operations in the day": summary.switch_operations,
            "Remote tap steps": summary.tap_changes,
            "Local tap steps": summary.local_tap_changes,
            "Curve changes": summary.curve_changes,
        }
    return {
        f"Load served, {energy_unit(plan)}": f"{summary.served_kwh:,.2f}",
        **limit_figures(plan, summary),
        **{name: f"{count:,}" for name, count in counts.items()},
    }
