"""The names, figures and facts of a plan in words. What they amount to is in `verdict`."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING, NamedTuple

from dnr_core.model.curve import UNITY_POWER_FACTOR, AnyCurve, Curve, VoltVarCurve
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options, Prices
from dnr_core.model.plan import Period, Plan, SwitchingStep
from dnr_core.model.profile import Profile
from dnr_core.model.results import DayResult, ReplaySummary
from dnr_core.verdict.money import Totals, planning_evidence
from dnr_core.version import VERSION
from dnr_core.wording import counted

if TYPE_CHECKING:
    from dnr_core.opendss.check import ModelFigures, ThreePhaseCheck

Fact = tuple[str, str]
TOOLS = ("DNR Planner", "OpenDSS")


def is_nominal(plan: Plan) -> bool:
    """Planned with no profile: one step of an hour, so that its kWh read as kW."""
    return plan.profile_name is None


def is_optimized(plan: Plan) -> bool:
    """False for settings that were given and only replayed."""
    return any(period.samples for period in plan.periods)


def energy_unit(plan: Plan) -> str:
    return "kW" if is_nominal(plan) else "kWh"


def title(plan: Plan) -> str:
    return f"{plan.feeder.name or 'Feeder'}, {day_words(plan)}"


def day_words(plan: Plan) -> str:
    return "at nominal load" if is_nominal(plan) else days_words(plan.planning_days)


def days_words(days: Sequence[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days from {min(days)} to {max(days)}"


def number(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def minutes(amount: float) -> str:
    return f"{number(amount)} minute{'' if amount == 1 else 's'}"


def money(plan: Plan, amount: str) -> str:
    """A symbol goes before the amount, and a code after it: $120, 120 EUR."""
    currency = (plan.options.prices or Prices()).currency.strip()
    return f"{amount} {currency}" if currency.isalpha() else currency + amount


def price_words(plan: Plan, prices: Prices) -> str:
    each = {
        "a kWh of loss": prices.energy_per_kwh,
        "a switch operation": prices.switch_operation,
        "a tap step": prices.tap_step,
        "a capacitor operation": prices.capacitor_operation,
    }
    return ", ".join(f"{money(plan, _price(price))} for {what}" for what, price in each.items())


def _price(price: float) -> str:
    return f"{price:,.2f}".removesuffix(".00") if round(price, 2) == price else f"{price:g}"


def breaches(plan: Plan, summary: ReplaySummary) -> str:
    """The limits that are broken, as a clause; empty if all hold."""
    found = (
        ("voltages are out of limits", summary.violation_minutes),
        ("lines are overloaded", summary.overload_minutes),
        ("unbalance is over its limit", summary.unbalance_minutes),
    )
    return " and ".join(
        what if is_nominal(plan) else f"{what} for {minutes(time)}" for what, time in found if time
    )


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
    """A proof names its model, which is not the AC one that gives the verdict."""
    if period.status == "infeasible":
        proof = "proven in the linear model" if period.infeasibility_proven else "not proven"
        return f"infeasible, {proof}"
    proof = f"gap {period.gap:.2%}" if period.bound_kw else "no bound"
    return "optimal in the linear model" if period.status == "optimal" else f"feasible, {proof}"


def limit_words(period: Period) -> str:
    return "not met" if period.status == "infeasible" or period.violation_minutes else "met"


def evidence_words(plan: Plan, evidence: Totals) -> str:
    if is_nominal(plan):
        return "At nominal load"
    return f"{'Unseen' if evidence.unseen else 'Planning'}: {days_words(evidence.days)}"


def calendar(plan: Plan) -> list[tuple[DayResult, str]]:
    """Each day in order, and whether it is a planning day or an unseen one."""
    days = [(each, "planning") for each in plan.days]
    days += [(each, "unseen") for each in (plan.unseen.days if plan.unseen else ())]
    return sorted(days, key=lambda pair: pair[0].day)


def ders_by_curve(period: Period) -> dict[AnyCurve, list[str]]:
    """Those left in their own mode are not among them."""
    ders = defaultdict(list)
    for der, curve in period.curves.items():
        ders[UNITY_POWER_FACTOR if curve.idle else curve].append(der)
    return ders


def comparison(plan: Plan, evidence: Totals | None = None) -> list[tuple[str, str, str]]:
    """Each figure's name, then its value for the plan and for the feeder as it is.

    They are totals of the planning days, unless `evidence` is about others.
    """
    evidence = evidence or planning_evidence(plan)
    ours, theirs = (_figures(plan, each) for each in (evidence.replay, evidence.baseline))
    return [(name, ours[name], theirs.get(name, "0")) for name in ours]


def unrated_branches(plan: Plan) -> tuple[int, int]:
    """How many lines and transformers have no rating, and how many there are."""
    rated = [bool(line.rating_a or line.rating_kva) for line in plan.feeder.lines]
    rated += [bool(each.rating_a) for each in plan.feeder.transformers]
    return rated.count(False), len(rated)


def limit_figures(plan: Plan, day: "ReplaySummary | ModelFigures") -> dict[str, str]:
    figures = {
        f"Loss, {energy_unit(plan)}": f"{day.loss_kwh:,.2f}",
        "Lowest voltage, pu": f"{day.v_min_pu:.4f}",
        "Highest voltage, pu": f"{day.v_max_pu:.4f}",
        "Buses out of limits": f"{len(day.buses_out_of_limits):,}",
    }
    unrated, branches = unrated_branches(plan)
    if unrated < branches:
        figures["Overloaded lines"] = f"{len(day.overloaded_lines):,}"
    if not is_nominal(plan):
        figures["Minutes out of voltage limits"] = number(day.violation_minutes)
    if unrated < branches and not is_nominal(plan):
        figures["Minutes overloaded"] = number(day.overload_minutes)
    return figures


def check_tables(plan: Plan, check: "ThreePhaseCheck") -> list[tuple[str, list[tuple[str, ...]]]]:
    """For each set of days, rows of a name and its value in `TOOLS`: the plan's, then as it is."""
    tables = []
    for each, kind in ((check.unseen, "unseen day"), (check, "planning day")):
        if each:
            sides = [each.equivalent, each.three_phase]
            sides += [each.baseline_equivalent, each.baseline_three_phase]
            columns = [limit_figures(plan, side) for side in sides]
            rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
            tables.append(("" if is_nominal(plan) else counted(each.day_count, kind), rows))
    return tables


def notes(plan: Plan, profile: Profile | None) -> list[str]:
    return list(
        dict.fromkeys((*plan.notes, *(profile.notes if profile else ()), *plan.feeder.notes))
    )


class Origin(NamedTuple):
    """Where a plan came from, for the report and the workbook."""

    run_id: str = ""
    made: datetime | None = None
    input_files: tuple[str, ...] = ()


def origin_facts(plan: Plan, origin: Origin) -> list[Fact]:
    model = plan.feeder.opendss.master if plan.feeder.opendss else None
    files = dict.fromkeys(filter(None, (*origin.input_files, model, plan.profile_name)))
    facts = {
        "Run": origin.run_id,
        "Planned": f"{origin.made:%Y-%m-%d %H:%M %Z}".strip() if origin.made else "",
        "Written": f"{date.today()}, by DNR Planner {VERSION}",
        "Input files": ", ".join(files),
    }
    return [(name, text) for name, text in facts.items() if text]


def feeder_facts(feeder: Feeder) -> list[Fact]:
    open_count = sum(line.switch == "open" for line in feeder.switches)
    remote = sum(each.control == "remote" for each in feeder.regulators)
    regulated = {each.transformer for each in feeder.regulators}
    transformers = sum(each.id not in regulated for each in feeder.transformers)
    return [
        ("Model", feeder.model),
        ("Buses", f"{len(feeder.buses):,}, fed by {counted(len(feeder.sources), 'source')}"),
        ("Lines", f"{len(feeder.lines):,}"),
        *([("Transformers", f"{transformers:,}")] if transformers else ()),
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
    facts += [("Method", options.method if is_optimized(plan) else "given settings, replayed")]
    facts += [("Periods", str(len(plan.periods)))]
    if not is_nominal(plan):
        facts += [("Samples a quarter hour", str(options.samples))] * (options.method == "paper")
        facts += [("Seed", str(options.seed))]
    free = {
        "switches": not options.hold_switches,
        "remote taps": not options.hold_taps,
        "inverter curves": not options.hold_curves,
        "set points": options.plan_set_points,
        "capacitors": options.plan_capacitors,
    }
    if is_optimized(plan):
        facts += [("May change", ", ".join(name for name in free if free[name]) or "nothing")]
    told = {"method", "periods", "boundaries", "samples", "seed", "voltage_limits_pu"}
    told |= {"hold_switches", "hold_taps", "hold_curves", "plan_set_points", "plan_capacitors"}
    told |= {"prices", "auto_margin"}  # the verdict's details have these
    for name, value in options:
        if name not in told and value != Options.model_fields[name].default:
            facts.append(_option_fact(name, value))
    return facts


def _option_fact(name: str, value: object) -> Fact:
    stem, _, last = name.rpartition("_")
    unit = {"pu": " pu", "kwh": " kWh", "s": " s", "minutes": " minutes"}.get(last, "")
    if isinstance(value, Curve | VoltVarCurve):
        value = value.describe()
    elif isinstance(value, tuple):
        value = f"{len(value):,} given"
    text = "yes" if value is True else f"{value:g}" if isinstance(value, float) else str(value)
    return (stem if unit else name).replace("_", " ").capitalize(), text + unit


def _figures(plan: Plan, summary: ReplaySummary) -> dict[str, str]:
    feeder, unit = plan.feeder, energy_unit(plan)
    figures = {f"Load served, {unit}": f"{summary.served_kwh:,.2f}"}
    if summary.source_kwh is not None:
        figures[f"Supplied by the source, {unit}"] = f"{summary.source_kwh:,.2f}"
    figures |= limit_figures(plan, summary)
    if feeder.unbalance_limit_percent and not is_nominal(plan):
        figures["Minutes over the limit on unbalance"] = number(summary.unbalance_minutes)
    counts = {"Switch operations to set up": summary.setup_switch_operations}
    if setup := summary.setup_moves:
        counts["Tap steps to set up"] = setup.tap_steps
        counts["Curves to set up"] = setup.curve_changes
        if any(period.set_points for period in plan.periods):
            counts["Set points to set up"] = setup.set_point_changes
        if any(period.capacitors for period in plan.periods):
            counts["Capacitor operations to set up"] = setup.capacitor_operations
    if not is_nominal(plan):
        counts |= {
            "Switch operations, scheduled": summary.switch_operations,
            "Remote tap steps, scheduled": summary.tap_changes,
            "Curve changes, scheduled": summary.curve_changes,
            "Local tap steps": summary.local_tap_changes,
        }
        if any(bank.control for bank in feeder.capacitors):
            counts["Local capacitor operations"] = summary.local_capacitor_operations
    return figures | {name: f"{count:,}" for name, count in counts.items()}
