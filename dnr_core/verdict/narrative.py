"""The names, figures and facts of a plan in words. What they amount to is in `verdict`."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, datetime, time
from typing import NamedTuple

from dnr_core.controls.kinds import CURVE, SWITCH
from dnr_core.controls.settings import device_settings
from dnr_core.model.curve import UNITY_POWER_FACTOR, AnyCurve, Curve, VoltVarCurve
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import CASE_OPTIONS, Options
from dnr_core.model.plan import Period, Plan
from dnr_core.model.profile import Profile
from dnr_core.verdict.findings import Totals
from dnr_core.wording import counted, listed

Fact = tuple[str, str]
MOST_LISTED = 12


def is_nominal(plan: Plan) -> bool:
    """Planned with no profile: one step of an hour, so that its kWh read as kW."""
    return plan.profile_name is None


def is_optimized(plan: Plan) -> bool:
    """False for settings that were given and only replayed."""
    return any(period.samples for period in plan.periods)


def search_failed(plan: Plan) -> bool:
    """The search found no settings that keep the limits."""
    return plan.status == "infeasible" and is_optimized(plan)


def capacity_words(plan: Plan) -> str:
    """What its `hosting_kw` measures."""
    buses = plan.options.hosting_buses
    return f"the capacity at {buses[0]}" if len(buses) == 1 else "the median hosting capacity"


def maker_words(plan: Plan) -> str:
    """The release and the solver that made it."""
    return f"Made by DNR Planner {plan.version}" + f", with {plan.solver}" * bool(plan.solver) + "."


def title(plan: Plan) -> str:
    return f"{plan.feeder.name or 'Feeder'}, {day_words(plan)}"


def day_words(plan: Plan) -> str:
    return "at nominal load" if is_nominal(plan) else days_words(plan.planning_days)


def days_words(days: Sequence[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days from {min(days)} to {max(days)}"


def period_span(plan: Plan, period: Period) -> str:
    return "Nominal load" if is_nominal(plan) else "-".join(clock_times(period))


def clock_times(period: Period) -> tuple[str, str]:
    end = f"{period.end:%H:%M}"
    return f"{period.start:%H:%M}", "24:00" if end == "00:00" else end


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
    """Of the limits that a setting might mend."""
    return "not met" if period.status == "infeasible" or period.violation_minutes else "met"


def evidence_words(evidence: Totals) -> str:
    if evidence.nominal:
        return "At nominal load"
    kind = "Unseen: " if evidence.unseen else "Planning: " if evidence.operations else ""
    return kind + days_words(evidence.days)


def settings_words(plan: Plan, period: Period) -> dict[str, str]:
    """A period's settings, by kind of control. Every period of a plan has the same kinds.

    Curves are only counted: the orders give each in full.
    """
    told = defaultdict(list)
    for each in device_settings(plan.feeder, period, plan.periods):
        if each.control not in (SWITCH, CURVE):
            told[each.control.label].append(f"{each.device.id} {each.words}")
    found = {"Open": open_switches(plan, period) or "none"} if plan.feeder.switches else {}
    found |= {label: ", ".join(words) for label, words in told.items()}
    return found | ({"Curves": curve_words(period)} if plan.feeder.ders else {})


def curve_words(period: Period) -> str:
    """Such as "4 on volt-var"."""
    modes = Counter(curve.mode for curve in period.curves.values() if not curve.idle)
    return ", ".join(f"{count:,} on {mode}" for mode, count in modes.items()) or "none"


def ders_by_curve(period: Period) -> dict[AnyCurve, list[str]]:
    """Those left in their own mode are not among them."""
    ders = defaultdict(list)
    for der, curve in period.curves.items():
        ders[UNITY_POWER_FACTOR if curve.idle else curve].append(der)
    return ders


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
        "Input files": ", ".join(files),
    }
    return [(name, text) for name, text in facts.items() if text]


def feeder_facts(feeder: Feeder) -> list[Fact]:
    open_count = sum(line.switch == "open" for line in feeder.switches)
    remote = sum(each.control == "remote" for each in feeder.regulators)
    service = feeder.service_voltage_limits_pu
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
        *([("Service voltage limits", "{:g} to {:g} pu".format(*service))] if service else ()),
    ]


def study_facts(plan: Plan) -> list[Fact]:
    """The main choices, and every other option that is not at its default."""
    options = plan.options
    facts = [("Profile", plan.profile_name or "none: nominal load, with DERs at zero")]
    facts += [("Method", options.method if is_optimized(plan) else "replayed, not optimized")]
    facts += [("Solver", plan.solver)] * bool(plan.solver)
    facts += [("Made by", f"DNR Planner {plan.version}")]
    facts += [("Tolerance of the limits", f"{plan.tolerance_pu:g} pu, or that share of a rating")]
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
        "transformer taps": options.plan_transformer_taps,
    }
    if is_optimized(plan):
        facts += [("May change", ", ".join(name for name in free if free[name]) or "nothing")]
    told = {"method", "periods", "boundaries", "samples", "seed", "voltage_limits_pu"}
    told |= {"hold_switches", "hold_taps", "hold_curves", "plan_set_points", "plan_capacitors"}
    told |= {"plan_transformer_taps", "prices", "auto_margin"}  # the details have the last two
    told |= _without_effect(plan)
    for name, value in options:
        if name not in told and value != Options.model_fields[name].default:
            facts.append(option_fact(name, value))
    return facts


def _without_effect(plan: Plan) -> set[str]:
    """Options that played no part in it. The plan's own `solver` tells which one ran."""
    options, idle = plan.options, {"optimizer", "solver"}
    if not is_optimized(plan):
        return set(Options.model_fields) - set(CASE_OPTIONS)
    if options.hold_curves or options.fixed_curve or not plan.feeder.ders:
        idle |= {"curves", "depth", "share_curves"}
    if options.objective != "hosting":
        idle |= {"hosting_buses", "hosting_kind", "hosting_criteria"}
    return idle | ({"boundary_grid_minutes"} if not options.best_boundaries else set())


def option_fact(name: str, value: object) -> Fact:
    """An option's name and value in words, with the unit that its name ends in."""
    stem, _, last = name.rpartition("_")
    unit = {"pu": " pu", "kwh": " kWh", "s": " s", "minutes": " minutes"}.get(last, "")
    text = value_words(value) + unit * (value is not None)
    return (stem if unit else name).replace("_", " ").capitalize(), text


def value_words(value: object) -> str:
    """Of an option, or of an element's field."""
    match value:
        case None:
            return "-"
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.8g}"
        case time():
            return f"{value:%H:%M}"
        case Curve() | VoltVarCurve():
            return value.describe()
        case tuple():
            return listed(map(value_words, value), MOST_LISTED)
    return str(value)
