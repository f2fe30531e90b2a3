"""What a user can settle when a profile reads in more than one way."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from dnr_core.errors import ChoiceNeeded, InputError

PROFILE_CHOICES = {
    "layout": "whether the profile's columns belong to homes or name the feeder's loads and "
    "DERs: home or element",
    "unit": "the unit of profile columns that state none: kW, W, MW, kWh, Wh or MWh",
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
    "table": "the file in an archive, or the sheet in a workbook, that holds the profile",
}


@dataclass(frozen=True)
class Choices:
    """The user's answers for one file, and the feeder's ids that read like a meter's headings."""

    file: str
    answers: Mapping[str, str]
    doubtful_ids: frozenset[str] = frozenset()

    def given(self, option: str, values: Collection[str]) -> str | None:
        """The answer as `values` spells it, if there is one."""
        answer = self.answers.get(option)
        if not answer:
            return None
        for value in values:
            if value.casefold() == answer.strip().casefold():
                return value
        raise self.question(f"{answer!r} is not one of the choices", option, values)

    def ask(self, cause: str, option: str, values: Collection[str]) -> str:
        """The answer, or else the question as an error."""
        answer = self.given(option, values)
        if answer is None:
            raise self.question(cause, option, values)
        return answer

    def question(self, cause: str, option: str, values: Collection[str]) -> InputError:
        return ChoiceNeeded(cause, self.file, option, list(values))
