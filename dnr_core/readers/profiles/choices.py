"""What a user can settle when a profile reads in more than one way."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, get_args

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.feeder import Feeder
from dnr_core.readers.profiles.names import UNITS, Role

ROLES: tuple[Role, ...] = get_args(Role)
LAYOUTS = ("home", "element", "feeder")
PROFILE_CHOICES = {
    "columns": 'what the columns hold, as in "A=load:kW, B=solar:Wh:cumulative, C*=ignore"; the '
    f"roles are {', '.join(ROLES)}",
    "layout": "whether the profile's columns belong to homes, name the feeder's loads and DERs, "
    "or measure the whole feeder: home, element or feeder",
    "unit": "the unit of profile columns that state none: kW, W, MW, kWh, Wh or MWh; or pu, for "
    "multiples of nominal load and of rated output",
    "load_column": "the profile's column of energy used; several joined by +, or none",
    "solar_column": "the profile's column of solar output; several joined by +, or none",
    "grid_column": "the profile's column of net flow from the grid; several joined by +, or none",
    "readings": "whether energy columns hold each interval's energy or a meter's running total: "
    "interval or cumulative",
    "date_order": "how to read a date such as 03/04/2024: day-first, month-first or year-first",
    "decimal_mark": "how to read a number such as 1,234 in the profile: point or comma",
    "stamps": "which end of its interval a time stamp marks: start or end",
    "time_zone": "the feeder's time zone, for a profile stamped in UTC: a name such as "
    "America/Chicago, or an offset such as UTC-05:00",
    "start_date": "for own-shapes: the date of the shapes' first day, such as 2017-01-01",
    "table": "the file in an archive, or the sheet in a workbook, that holds the profile; or two "
    "joined by +, if one holds the load and one the solar",
}
NAMING_OPTIONS = ("columns", "load_column", "solar_column", "grid_column")
COLUMN_OPTIONS = (*NAMING_OPTIONS, "layout", "unit", "readings")
# A heading may hold commas and equals signs, so each entry is found by its end.
_ENTRY = re.compile(
    rf"\s*(.+?)\s*=\s*({'|'.join(ROLES)})(?:[: ]+({'|'.join(UNITS)}))?"
    r"(?:[: ]+(cumulative|interval))?\s*(?:[,;]|$)",
    re.IGNORECASE,
)


class Reading(NamedTuple):
    """How to read one column. `readings` is "cumulative", "interval" or empty."""

    role: Role
    unit: str | None = None
    readings: str = ""

    def __str__(self) -> str:
        return self.role if self.role == "ignore" else ":".join(filter(None, self))


@dataclass(frozen=True)
class Choices:
    """The user's answers for one file, and the feeder and each meter's load, if they are given.

    Answers that were `recalled` from another file do not vouch for this one's size.
    """

    file: str
    answers: Mapping[str, str]
    feeder: Feeder | None = None
    meter_map: Mapping[str, str] = field(default_factory=dict)
    recalled: bool = False

    @cached_property
    def element_roles(self) -> dict[str, Role]:
        """The role of each id in the feeder. Any DER's output goes by the name of solar."""
        loads, ders = (self.feeder.loads, self.feeder.ders) if self.feeder else ((), ())
        roles: dict[str, Role] = {load.id: "load" for load in loads}
        return roles | dict.fromkeys((der.id for der in ders), "solar")

    def given(self, option: str, values: Collection[str]) -> str | None:
        """The answer as `values` spells it, if there is one."""
        answer = self.answers.get(option)
        if not answer:
            return None
        for value in values:
            if value.casefold() == answer.strip().casefold():
                return value
        raise self.question(f"{answer!r} is not one of the choices", option, values)

    def gives(self, options: Collection[str]) -> bool:
        return any(self.answers.get(option) for option in options)

    def columns(self) -> dict[str, Reading]:
        """The `columns` answer, by name or pattern."""
        text, found, place = self.answers.get("columns", "").strip(), {}, 0
        units = {unit.lower(): unit for unit in UNITS}
        while place < len(text):
            if not (entry := _ENTRY.match(text, place)):
                raise InputError(
                    f"{text[place:].strip()!r:.80} is not like NAME=load:kW. The roles are "
                    f"{', '.join(ROLES)}, and the units {', '.join(UNITS)}",
                    place="--columns",
                )
            role, unit, readings = ((part or "").lower() for part in entry.groups()[1:])
            found[entry[1]] = Reading(ROLES[ROLES.index(role)], units.get(unit), readings)
            place = entry.end()
        return found

    def question(self, cause: str, option: str, values: Collection[str]) -> InputError:
        return ChoiceNeeded(cause, self.file, option, list(values))


def as_answers(choices: Mapping[str, Any] | None) -> dict[str, str]:
    """As the command has them. In Python, `columns` may map each name to text like "load kW"."""
    answers = {option: answer for option, answer in (choices or {}).items() if answer}
    if isinstance(columns := answers.get("columns"), Mapping):
        answers["columns"] = columns_text(columns)
    return answers


def columns_text(readings: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={reading}" for name, reading in readings.items())


def as_flag(option: str) -> str:
    """The command's flag for an option."""
    return "--" + option.replace("_", "-")
