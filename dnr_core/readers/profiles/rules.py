"""The rules that give a column its role, or put that role in doubt.

A column gets a role only from its heading or label, or from being the only reading there is. Its
values can put that role in doubt, and can suggest one, but never settle one.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.names import USE_ROLES, Role, says
from dnr_core.readers.profiles.store import Column
from dnr_core.readers.profiles.value_patterns import ValuePattern

_OUT_OF_SCALE = 500  # times the usual column's peak


@dataclass(eq=False)
class Candidate:
    """A column while it is mapped. With a `doubt`, its role and unit are only suggestions."""

    column: Column
    shows: ValuePattern
    is_in_solar_file: bool
    role: Role | None = None
    unit: str | None = None
    readings: str = ""
    home: str = ""
    why: str = ""
    is_answered: bool = False
    doubt: str = ""  # the option that would settle it
    meter: Sequence["Candidate"] = ()  # all the columns of its meter
    usual_peak: float = 0.0  # in a set of similar columns
    set_has_unit: bool = False

    def __post_init__(self) -> None:
        column = self.column
        self.name, self.is_bare = column.name, not column.stated_unit
        self.bare_name = names.split_bracketed_unit(self.name)[0]
        self.label = column.label if self.name != column.heading else ""
        self.owner = names.owner(column.label if self.name != column.heading else self.name)
        self.family = names.family(self.owner) or names.family(self.name)
        self.is_numbered = any(map(str.isdigit, self.owner))
        # A label such as "Surplus generation" outranks a heading such as "Usage".
        self.stated_role = names.role_of(column.heading)
        if self.stated_role in (None, "load"):
            self.stated_role = names.role_of(column.label) or self.stated_role
        if self.stated_role == "solar" and names.says_load(self.name) and self.shows.runs_all_day:
            self.stated_role = "load"
        self.reactive_unit = names.reactive_unit_of(self.name)

    @property
    def counts(self) -> bool:
        return self.role not in (None, "ignore")

    @property
    def others(self) -> set[Role | None]:
        """The roles of its meter's other columns."""
        return {each.role for each in self.meter if each is not self}

    def ignore(self, why: str) -> None:
        self.role, self.why = "ignore", why

    def question(self, why: str, suggested: Role | None = None, option: str = "columns") -> None:
        self.role = suggested or self.role
        if not (self.doubt or (self.is_answered and option == "columns")):
            self.doubt, self.why = option, why

    def suggested_role(self, has_use: bool) -> Role:
        """From its values alone. `has_use` if another column holds the energy used."""
        if self.shows.never_changes or says(self.name, names.OTHER_SOURCES):
            return "ignore"
        if self.shows.is_like_solar:
            return "solar"
        return "ignore" if has_use else "grid" if self.shows.has_both_signs else "load"

    def set_aside(self) -> bool:
        """Ignore it, if its heading or label shows that it is no flow of active power."""
        why = names.why_not_power(self.column.heading)
        why = why or (self.label and names.why_not_power(self.label))
        if not self.column.heading and not self.shows.counts_rows:
            why = "it has no heading"
        if why:
            self.ignore(why)
        return bool(why)


class Rule(NamedTuple):
    """A column that `fits` gets this role; or if the rule `asks`, that is only suggested."""

    role: Role
    why: str
    fits: Callable[[Candidate], object]
    asks: bool = False


def _is_named_like_the_export(column: Candidate) -> bool:
    own = set(names.words(column.name).split())
    exports = (each for each in column.meter if each.role == "export")
    return len(own) > 1 and any(own < set(names.words(each.name).split()) for each in exports)


def _draws_alone(column: Candidate) -> bool:
    is_alone = column.others <= {"ignore"} and not says(column.name, names.OTHER_SOURCES)
    return is_alone and bool(column.unit and column.shows.peak) and not column.shows.is_like_solar


def _is_beside_anothers_meter(column: Candidate) -> bool:
    whole = (each for each in column.meter if each.role in USE_ROLES and each.role != "load")
    return bool(column.owner) and any(each.owner != column.owner for each in whole)


_RUNS_AT_NIGHT, _ONLY = "it is not zero at night, as solar is", "it is the only reading"
# In each list, the first rule that fits decides.
RULES: dict[str, tuple[Rule, ...]] = {
    "unnamed": (
        Rule("ignore", "it counts the rows", lambda c: c.is_bare and c.shows.counts_rows),
        Rule("ignore", "it never changes",
             lambda c: c.is_bare and c.shows.never_changes and c.shows.peak >= 1000),
        Rule("ignore", "it is always zero", lambda c: c.column.first_day is None),
        Rule("solar", "it is in the solar file, and zero at night",
             lambda c: c.is_in_solar_file and c.shows.is_like_solar),
    ),
    "unnamed, of one meter": (
        Rule("import", "it is named like the export beside it", _is_named_like_the_export),
        Rule("grid", f"{_ONLY}, and not zero at night",
             lambda c: _draws_alone(c) and c.shows.has_both_signs),
        Rule("load", f"{_ONLY}, and not zero at night", _draws_alone),
    ),
    "named, of one meter": (
        Rule("grid", "it runs both ways", lambda c: c.role == "import" and c.shows.has_both_signs),
        Rule("net-export", "it runs both ways",
             lambda c: c.role == "export" and c.shows.has_both_signs),
        Rule("ignore", _RUNS_AT_NIGHT, lambda c: c.role == "solar" and c.shows.peak
             and not c.shows.rests
             and (c.shows.never_changes or c.shows.runs_all_day
                  or not says(c.name, r"solar|pv|photovolta\w*")), asks=True),
        Rule("ignore", _RUNS_AT_NIGHT, lambda c: c.role == "export" and not c.shows.rests
             and c.others <= {None, "ignore"}, asks=True),
        Rule("solar", "it is zero at night, as an inverter's output is",
             lambda c: c.role in ("load", "grid", "import") and c.shows.is_seen_dark
             and c.others.isdisjoint(("solar", "export", c.role)), asks=True),
        Rule("ignore", "it may be only a part of the use",
             lambda c: c.role == "load" and _is_beside_anothers_meter(c), asks=True),
    ),
    "of a set": (
        Rule("ignore", "it states no unit, as others of its set do",
             lambda c: c.counts and c.is_bare and c.set_has_unit, asks=True),
    ),
    "load, of a set": (
        Rule("solar", "it is zero at night, as solar is",
             lambda c: c.shows.is_seen_dark, asks=True),
        Rule("ignore", "it is far larger than the others",
             lambda c: c.is_bare and c.shows.peak > _OUT_OF_SCALE * c.usual_peak > 0, asks=True),
    ),
}  # fmt: skip


def apply_rules(kind: str, columns: Iterable[Candidate]) -> None:
    """Put each of these columns through one list of `RULES`."""
    for column in columns:
        rule = next((rule for rule in RULES[kind] if rule.fits(column)), None)
        if rule and rule.asks:
            column.question(rule.why, rule.role)
        elif rule:
            column.role, column.why = rule.role, rule.why
