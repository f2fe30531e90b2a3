"""Which of one meter's columns hold its use, its solar, and its flow to and from the grid.

A column gets a role only from its heading or label, or from being the only reading there is. Its
values can put that role in doubt, and can suggest one, but never settle one.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.catalog import Column
from dnr_core.readers.profiles.names import PER_UNIT, UNITS, USE_ROLES, Role
from dnr_core.readers.profiles.value_patterns import ValuePattern

_SAME_FLOW = 0.1  # two accounts of one flow agree to this share


@dataclass(eq=False)
class Candidate:
    """A column while it is mapped. With a `doubt`, its role and unit are only suggestions."""

    column: Column
    evidence: ValuePattern
    role: Role | None = None
    unit: str | None = None
    readings: str = ""
    home: str = ""
    why: str = ""
    is_answered: bool = False
    doubt: str = ""  # the option that would settle it

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def counts(self) -> bool:
        return self.role not in (None, "ignore")

    @property
    def owner(self) -> str:
        is_labelled = self.name != self.column.heading
        return names.owner(self.column.label if is_labelled else self.name)

    @property
    def family(self) -> str:
        return names.family(self.owner) or names.family(self.name)

    def ignore(self, why: str) -> None:
        self.role, self.why = "ignore", why

    def question(self, why: str, suggested: Role | None = None, option: str = "columns") -> None:
        self.role = suggested or self.role
        if not (self.doubt or (self.is_answered and option == "columns")):
            self.doubt, self.why = option, why


def stated_role(column: Column) -> Role | None:
    """A label such as "Surplus generation" outranks a heading such as "Usage"."""
    of_heading = names.role_of(column.heading)
    return (
        of_heading
        if of_heading not in (None, "load")
        else (names.role_of(column.label) or of_heading)
    )


def suggested_role(column: Candidate, has_use: bool) -> Role:
    evidence = column.evidence
    if evidence.never_changes or names.says(column.name, names.OTHER_SOURCES):
        return "ignore"
    if evidence.is_like_solar:
        return "solar"
    return "ignore" if has_use else "grid" if evidence.has_both_signs else "load"


def read_as_one_meter(columns: Sequence[Candidate], rest_is_unused: bool) -> None:
    """Give each of these a role, or a doubt."""
    for each in columns:
        if each.role is None and each.unit != PER_UNIT:
            _infer(each, columns)
        if each.counts and not each.is_answered:
            _check(each, columns)
    for role in {each.role for each in columns} - {None, "ignore", "battery"}:
        rivals = [each for each in columns if each.role == role and not each.is_answered]
        if len(rivals) > 1:
            _choose_among(rivals)
    known = [each for each in columns if each.counts]
    for each in columns:
        if each.role is not None:
            continue
        roles = {other.role for other in columns}
        # Columns in one unit, of which nothing else is known, are likely parts, such as phases.
        unit = each.column.stated_unit
        uses = (other for other in columns if other.role in USE_ROLES)
        has_use = any(not (other.doubt and unit and other.unit == unit) for other in uses)
        # Where the readings state their units, a column that states none is not one of them.
        is_apart = not unit and all(other.column.stated_unit for other in known)
        may_be_solar = each.evidence.is_like_solar and "solar" not in roles
        if rest_is_unused or (is_apart and known and has_use and not may_be_solar):
            each.ignore("the heading does not say what it measures")
        else:
            each.question(
                "the heading does not say what it measures", suggested_role(each, has_use)
            )
    parts = [each for each in columns if each.doubt and each.role == "load"]
    if len(parts) > 2 and len(whole := _parts_or_whole(parts)) == 1:
        for each in set(parts) - set(whole):
            each.role, each.why = "ignore", f"it may be a part of {whole[0].name!r}"
    for each, other in itertools.permutations([each for each in columns if each.counts][:20], 2):
        if (
            each.doubt
            and each.role == other.role
            and each.unit != other.unit
            and _agree(each, other)
        ):
            each.role, each.why = "ignore", f"it may be another account of {other.name!r}"


def _infer(column: Candidate, columns: Sequence[Candidate]) -> None:
    own = set(names.words(column.name).split())
    exports = (each for each in columns if each.role == "export")
    if any(own < set(names.words(each.name).split()) and len(own) > 1 for each in exports):
        column.role, column.why = "import", "it is named like the export beside it"
        return
    rest = [each for each in columns if each.role != "ignore"]
    is_alone = len(rest) == 1 and not names.says(column.name, names.OTHER_SOURCES)
    evidence = column.evidence
    draws_at_night = evidence.peak > 0 and not evidence.is_like_solar
    if is_alone and column.unit and draws_at_night:
        column.role = "grid" if evidence.has_both_signs else "load"
        column.why = "it is the only reading, and not zero at night"


def _check(column: Candidate, columns: Sequence[Candidate]) -> None:
    evidence, others = column.evidence, [each.role for each in columns if each is not column]
    is_alone, has_parts = set(others) <= {None, "ignore"}, column.role in others
    has_sun = "solar" in others or "export" in others or column.role == "net-export"
    if column.role in ("import", "export") and evidence.has_both_signs:
        column.role = "grid" if column.role == "import" else "net-export"
        column.why = "it runs both ways"
    elif column.role == "solar" and evidence.peak and not evidence.rests:
        if evidence.never_changes or not names.says(column.name, "solar|pv|photovolta\\w*"):
            column.question("it is not zero at night, as solar is", "ignore")
    elif column.role == "export" and is_alone and not evidence.rests:
        column.question("it is not zero at night, as solar is", "ignore")
    elif column.role in USE_ROLES and evidence.is_seen_dark and not has_sun and not has_parts:
        column.question("it is zero at night, as an inverter's output is", "solar")
    elif column.role == "load" and column.owner:
        whole = (each for each in columns if each.role in USE_ROLES and each.role != "load")
        if any(each.owner != column.owner for each in whole):
            column.question("it may be only a part of the use", "ignore")


def _choose_among(rivals: list[Candidate]) -> None:
    """Of columns with one role: parts add up, and of several accounts of one flow one counts."""
    chosen = _parts_or_whole(rivals) or _surest_account(rivals)
    for each in rivals:
        if not chosen:
            each.question(f"several columns may hold the {each.role}")
        elif each not in chosen:
            each.ignore(f"{' + '.join(other.name for other in chosen)} holds that flow")


def _parts_or_whole(rivals: list[Candidate]) -> list[Candidate]:
    if len({each.unit for each in rivals}) > 1 or any(" #" in each.name for each in rivals):
        return []
    flows = np.abs([each.evidence.flow for each in rivals])
    if ((flows > 0).sum(axis=0) > 1).sum() <= 0.05 * flows.any(axis=0).sum():
        return rivals  # they take turns, as tariffs do
    numbered = [each for each in rivals if re.search(r"\b\d\b", names.words(each.name))]
    is_alike = len({re.sub(r" ?\d", "", names.words(each.name)) for each in rivals}) == 1
    for each, flow in zip(rivals, flows, strict=True):
        is_sum = np.abs(2 * flow - flows.sum(axis=0)).sum() <= 0.01 * flow.sum()
        is_twin = len(rivals) == 2 and (is_alike or all(other.owner for other in rivals))
        if is_sum and not is_twin:
            return [each]
    is_whole_list = len(numbered) >= len(rivals) - (len(rivals) == 2 and rivals[0].role == "solar")
    return rivals if is_alike and is_whole_list else []


def _surest_account(rivals: list[Candidate]) -> list[Candidate]:
    """Mean power is surer than energy, which may be a running total, and both than "demand"."""

    def rank(each: Candidate) -> int:
        unit = each.column.stated_unit
        if unit and UNITS[unit].is_energy:
            return 1
        return 2 if unit and not names.says(each.name, "demand") else 0

    best, *others = sorted(rivals, key=rank, reverse=True)
    for each in others:
        is_same_flow = each.owner == best.owner or not (each.owner and best.owner)
        if not (is_same_flow and (_agree(each, best) if rank(each) else rank(best))):
            return []
    return [best]


def _agree(one: Candidate, other: Candidate) -> bool:
    """Whether the two have the same mean power, and are high and low together."""
    units = (UNITS[each.unit or "kW"] for each in (one, other))
    one_kw, other_kw = (
        each.evidence.mean_power(unit.is_energy) * unit.in_kilo
        for each, unit in zip((one, other), units, strict=True)
    )
    apart = np.abs(one.evidence.share_by_hour - other.evidence.share_by_hour).sum()
    return bool(abs(one_kw - other_kw) <= _SAME_FLOW * other_kw and apart < 2 * _SAME_FLOW)
