"""A result's figures by name, for the command, the report, the workbook and Compare alike."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from dnr_core.controls.kinds import CONTROLS, SWITCH
from dnr_core.model.plan import Plan
from dnr_core.model.results import ReplaySummary
from dnr_core.verdict.findings import Totals, all_evidence, unrated_branches
from dnr_core.wording import counted, sentence

if TYPE_CHECKING:
    from dnr_core.opendss.check import ModelFigures, ThreePhaseCheck

TOOLS = ("DNR Planner", "OpenDSS")
CHECK_HEADINGS = tuple(f"{case}: {tool}" for case in ("Plan", "As it is") for tool in TOOLS)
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
    if summary.source_kwh is not None:
        found[f"Supplied by the source, {evidence.unit}"] = Quantity(summary.source_kwh, ",.2f")
    found |= _limit_quantities(evidence, summary)
    if evidence.feeder.unbalance_limit_percent and not evidence.nominal:
        found["Minutes over the limit on unbalance"] = _minutes(summary.unbalance_minutes)
    found |= {name: Quantity(0 if baseline else count) for name, count in _ordered(evidence)}
    if not evidence.nominal:
        found["Local tap steps"] = Quantity(summary.local_tap_changes)
        if any(bank.control for bank in evidence.feeder.capacitors):
            found["Local capacitor operations"] = Quantity(summary.local_capacitor_operations)
    return found


def comparison(evidence: Totals) -> list[tuple[str, Quantity, Quantity]]:
    """Each figure's name, then its value for the plan and for the feeder as it is."""
    theirs = quantities(evidence, baseline=True)
    return [(name, ours, theirs[name]) for name, ours in quantities(evidence).items()]


def check_tables(plan: Plan, check: "ThreePhaseCheck") -> list[tuple[str, list[tuple[str, ...]]]]:
    """For each set of days, rows of a name and its values under `CHECK_HEADINGS`."""
    tables, evidence = [], all_evidence(plan)[0]
    for each, kind in ((check.unseen, "unseen day"), (check, "planning day")):
        if each:
            sides = [each.equivalent, each.three_phase]
            sides += [each.baseline_equivalent, each.baseline_three_phase]
            columns = [_limit_quantities(evidence, side) for side in sides]
            rows = [(name, *(str(column[name]) for column in columns)) for name in columns[0]]
            tables.append(("" if evidence.nominal else counted(each.day_count, kind), rows))
    return tables


def _ordered(evidence: Totals) -> Iterator[tuple[str, int]]:
    """The plan's operations. A kind of device that it never moves is left out, but for switches."""
    if not evidence.operations:
        return
    once, daily = map(dict, evidence.operations)
    for when, moves in [("to set up", once), ("a day", daily)][: 1 if evidence.nominal else 2]:
        for each in CONTROLS:
            if once[each.count_field] or daily[each.count_field] or each is SWITCH:
                yield f"{sentence(each.operation)}s {when}", moves[each.count_field]


def _limit_quantities(evidence: Totals, day: "ReplaySummary | ModelFigures") -> dict[str, Quantity]:
    found = {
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
    return found


def _minutes(time: float) -> Quantity:
    return Quantity(round(time, 2))
