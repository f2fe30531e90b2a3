"""The workbook: the verdict and every table of a plan, under headings that people can read."""

from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any

from dnr_core.exports import settings
from dnr_core.exports.tables import Table, workbook_bytes
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.verdict import narrative
from dnr_core.verdict.findings import all_evidence
from dnr_core.verdict.headline import verdict
from dnr_core.verdict.narrative import Origin
from dnr_core.verdict.orders import handed_on, inverter_rules
from dnr_core.verdict.tables import check_headings, check_tables, comparison
from dnr_core.version import VERSION

if TYPE_CHECKING:
    from dnr_core.check import ThreePhaseCheck

# Any other heading is its column's name in the CSV files, with a capital.
_HEADINGS = {
    "id": "Name",
    "changed": "Differs from before",
    "state": "Switch state",
    "tap": "Tap position",
    "p1": "Starts absorbing at (share of rated kW)",
    "p2": "Absorbs most from (share of rated kW)",
    "depth": "Most absorbed (share of rated kvar)",
    "p1_kw": "Starts absorbing at (kW)",
    "p2_kw": "Absorbs most from (kW)",
    "absorbed_kvar": "Most absorbed (kvar)",
    "v1": "Injects most below (pu)",
    "v2": "Starts injecting at (pu)",
    "v3": "Starts absorbing at (pu)",
    "v4": "Absorbs most above (pu)",
    "q1": "Most injected (share of kVA)",
    "q4": "Most absorbed (share of kVA, negative)",
    "set_point_pu": "Set point (pu)",
    "steps_on": "Capacitor steps on",
    "no_vars_below": "No vars below (share of rated kW)",
    "full_vars_from": "All vars from (share of rated kW)",
    "volt_watt": "Volt-watt stays on (pu and share of output)",
    "unbalance_minutes": "Unbalanced (min)",
    "service_overload_minutes": "Service equipment overloaded (min)",
    "unserved_kwh": "Without supply (kWh)",
    "source_kwh": "From the source (kWh)",
    "peak_kw": "Peak (kW)",
    "from": "From bus",
    "to": "To bus",
    "ac_loss_kw": "Mean loss (kW)",
    "objective_kw": "Loss in the linear model (kW)",
    "bound_kw": "Lower bound in the linear model (kW)",
    "loss_kwh": "Loss (kWh)",
    "violation_minutes": "Out of voltage limits (min)",
    "overload_minutes": "Overloaded (min)",
    "v_min_pu": "Lowest voltage (pu)",
    "v_max_pu": "Highest voltage (pu)",
    "days": "Kind of day",
    "worst": "Worst value",
    "minutes": "Duration (min)",
}
_ALWAYS_SHOWN = {"period", "device", "id", "changed"}


def plan_workbook(
    plan: Plan, profile: Profile | None, check: "ThreePhaseCheck | None", origin: Origin
) -> bytes:
    tables = [settings.periods_table(plan), _used_columns(settings.settings_table(plan))]
    tables.append(settings.switching_table(plan))
    tables += [t for t in [settings.violations_table(plan)] if t.rows]
    tables += [t for t in [settings.calendar_table(plan)] if len(t.rows) > 1]
    plain = [replace(table, header=list(map(_heading, table.header))) for table in tables]
    checked = [_check_table(plan, check)] if check else []
    parts = {part.title: part.rows for part in handed_on(plan)}
    worded = [Table(title.lower(), rows[0], rows[1:]) for title, rows in parts.items()]
    return workbook_bytes([_summary_table(plan, profile, check, origin), *worded, *plain, *checked])


def _heading(name: str) -> str:
    if name.startswith("baseline_"):
        return f"As it is: {_heading(name.removeprefix('baseline_'))}"
    return _HEADINGS.get(name, name.replace("_", " ").capitalize())


def _used_columns(table: Table) -> Table:
    used = [
        at
        for at, name in enumerate(table.header)
        if name in _ALWAYS_SHOWN or any(row[at] is not None for row in table.rows)
    ]
    rows = [[row[at] for at in used] for row in table.rows]
    return Table(table.title, [table.header[at] for at in used], rows)


def _summary_table(
    plan: Plan, profile: Profile | None, check: "ThreePhaseCheck | None", origin: Origin
) -> Table:
    found = verdict(plan, check)
    rows: list[list[Any]] = [[text] for text in (found.title, *found.sentences, *found.details)]
    for evidence in all_evidence(plan):
        heading, *figures = comparison(evidence, narrative.evidence_words(evidence))
        rows += [[], list(heading), *([name, *map(_number, pair)] for name, *pair in figures)]
    rows += [[], *map(list, found.money.rows())] if found.money else []
    rows += [[], *([rule] for rule in inverter_rules(plan))]
    written = "Written", f"{date.today()}, by DNR Planner {VERSION}"
    facts = [*narrative.origin_facts(plan, origin), written, *narrative.study_facts(plan)]
    rows += [
        [],
        *([f"{name}: {text}"] for name, text in facts + narrative.feeder_facts(plan.feeder)),
    ]
    rows += [[], *([note] for note in narrative.notes(plan, profile))]
    return Table(
        "summary", [narrative.title(plan), "", ""], [[*row, None, None, None][:3] for row in rows]
    )


def _check_table(plan: Plan, check: "ThreePhaseCheck") -> Table:
    rows = [
        [days, name, *map(_number, values)]
        for days, figures in check_tables(plan, check)
        for name, *values in figures
    ]
    return Table(
        f"{plan.feeder.checking_tool} check", ["Days", "Figure", *check_headings(plan)], rows
    )


def _number(text: str) -> float:
    return float(text.replace(",", ""))
