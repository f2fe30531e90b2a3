"""A result's figures by name, for the command, the report, the workbook and Compare alike."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from dnr_core.controls.kinds import CONTROLS, SWITCH
from dnr_core.model.plan import Plan
from dnr_core.model.results import ReplaySummary
from dnr_core.verdict.findings import Totals, all_evidence, unrated_branches
from dnr_core.wording import counted, number, sentence

if TYPE_CHECKING:
    from dnr_core.check import ModelFigures, ThreePhaseCheck

    Side = ReplaySummary | ModelFigures

TOOLS = ("DNR Planner", "OpenDSS")
_COUNT = ",.8g"


class Quantity(NamedTuple):
    value: float
    form: str = _COUNT

    def __str__(self) -> str:
        return format(self.value, self.form)


def quantities(evidence: Totals, baseline: bool = False) -> dict[str, Quantity]:
    """Those of the plan, or of the feeder as it is."""
    summary = evidence.baseline if baseline else evidence.replay
    found = {f"Load served, {evidence.unit}": Quantity(summary.served_kwh, ",.2f")}
    found |= _limit_quantities(evidence, summary, (evidence.replay, evidence.baseline))
    unbalanced = evidence.feeder.unbalance_limit_percent or evidence.replay.unbalance_minutes
    if unbalanced and not evidence.nominal:
        found["Minutes over the limit on unbalance"] = _minutes(summary.unbalance_minutes)
    if round(max(evidence.replay.curtailed_kwh, evidence.baseline.curtailed_kwh), 2):
        found[f"Curtailed PV, {evidence.unit}"] = Quantity(summary.curtailed_kwh, ",.2f")
    if summary.peak_kw is not None and not evidence.nominal:
        found["Peak, kW"] = Quantity(summary.peak_kw, ",.1f")
    found |= {name: Quantity(0 if baseline else count) for name, count in _ordered(evidence)}
    if not evidence.nominal:
        found["Local tap steps"] = Quantity(summary.local_tap_changes)
        if any(bank.control for bank in evidence.feeder.capacitors):
            found["Local capacitor operations"] = Quantity(summary.local_capacitor_operations)
    return found


def comparison(evidence: Totals, heading: str = "Figure") -> list[tuple[str, ...]]:
    """A heading, then each figure's name and its value for the plan and for the feeder as it is."""
    sides = {"Plan": quantities(evidence)} if evidence.operations else {}
    sides["As it is"] = quantities(evidence, baseline=True)
    rows = [(name, *(str(each[name]) for each in sides.values())) for name in sides["As it is"]]
    return [(heading, *sides), *rows]


def equipment_tables(evidence: Totals) -> dict[str, list[tuple[str, ...]]]:
    """By title, with a heading: what is most loaded, and how much each local control moves."""
    summary, tables = evidence.replay, dict[str, list[tuple[str, ...]]]()
    for title, service in (
        ("Most loaded lines and transformers", False),
        ("Most loaded service equipment", True),
    ):
        rows = [
            (each.branch, f"{100 * each.share:,.1f} %", f"{each.time:%Y-%m-%d %H:%M}")
            for each in summary.most_loaded
            if each.service == service
        ]
        rows.insert(0, ("Branch", "Of its rating", "When"))
        tables[title] = [row[:2] if evidence.nominal else row for row in rows]
    moves: list[tuple[str, ...]] = [("Device", "In all", "A day", "As it is, a day")]
    for field, noun in (("local_tap_steps", "Regulator"), ("local_capacitor_moves", "Capacitor")):
        today = getattr(evidence.baseline, field)
        for name, count in getattr(summary, field).items() if evidence.days else ():
            daily = (number(round(n / evidence.day_count, 1)) for n in (count, today.get(name, 0)))
            moves.append((f"{noun} {name}", f"{count:,}", *daily))
    tables["Moves of local controls"] = [row if evidence.operations else row[:3] for row in moves]
    return {title: rows for title, rows in tables.items() if len(rows) > 1}


def check_tables(plan: Plan, check: "ThreePhaseCheck") -> list[tuple[str, list[tuple[str, ...]]]]:
    """For each set of days, rows of a name and its values under `check_headings`."""
    tables, evidence = [], all_evidence(plan)[0]
    for each, kind in ((check.unseen, "unseen day"), (check, "planning day")):
        if each:
            sides = [each.equivalent, each.three_phase]
            sides += [each.baseline_equivalent, each.baseline_three_phase]
            columns = [_limit_quantities(evidence, side, sides) for side in sides]
            rows = [
                (name, *(str(column.get(name, "-")) for column in columns)) for name in columns[0]
            ]
            tables.append(("" if evidence.nominal else counted(each.day_count, kind), rows))
    return tables


def check_headings(plan: Plan) -> list[str]:
    """The plan and the feeder as it is, each in both tools."""
    tools = TOOLS[0], plan.feeder.checking_tool
    return [f"{case}: {tool}" for case in ("Plan", "As it is") for tool in tools]


def _ordered(evidence: Totals) -> Iterator[tuple[str, int]]:
    """The plan's operations. A kind of device that it never moves is left out, but for switches."""
    if not evidence.operations:
        return
    once, daily = map(dict, evidence.operations)
    for when, moves in [("to set up", once), ("a day", daily)][: 1 if evidence.nominal else 2]:
        for each in CONTROLS:
            if once[each.count_field] or daily[each.count_field] or each is SWITCH:
                yield f"{sentence(each.operation)}s {when}", moves[each.count_field]


def _limit_quantities(
    evidence: Totals, day: "Side", beside: "Sequence[Side]"
) -> dict[str, Quantity]:
    """What a check measures too. A rare figure is listed if any of the sides `beside` has some."""
    found = {}
    if day.source_kwh is not None:
        found[f"Supplied by the source, {evidence.unit}"] = Quantity(day.source_kwh, ",.2f")
    found |= {
        f"Loss, {evidence.unit}": Quantity(day.loss_kwh, ",.2f"),
        "Lowest voltage, pu": Quantity(day.v_min_pu, ".4f"),
        "Highest voltage, pu": Quantity(day.v_max_pu, ".4f"),
        "Buses out of limits": Quantity(len(day.buses_out_of_limits)),
    }
    unrated, branches = unrated_branches(evidence.feeder)
    if unrated < branches:
        found["Overloaded lines"] = Quantity(len(day.overloaded_lines))
    if not evidence.nominal:
        found["Minutes out of voltage limits"] = _minutes(day.violation_minutes)
    if unrated < branches and not evidence.nominal:
        found["Minutes overloaded"] = _minutes(day.overload_minutes)
    if any(each.service_overload_minutes for each in beside) and not evidence.nominal:
        found["Minutes with service equipment overloaded"] = _minutes(day.service_overload_minutes)
    if any(each.unserved_kwh for each in beside):
        found[f"Load without supply, {evidence.unit}"] = Quantity(day.unserved_kwh, ",.2f")
    return found


def _minutes(time: float) -> Quantity:
    return Quantity(round(time, 2))


def check_tolerance(plan: Plan, check: "ThreePhaseCheck") -> str:
    """How the minutes of those tables were counted."""
    if check.format < 3:
        return "An earlier release saved this check. Our flow then counted the least excess too."
    own = f" The plan's own figures count from {plan.tolerance_pu:f} pu."
    both = f"Both count a limit as broken from {check.tolerance_pu:g} pu beyond it."
    return both + own * (plan.tolerance_pu != check.tolerance_pu)
