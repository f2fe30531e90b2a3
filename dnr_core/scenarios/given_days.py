"""Days as a Python caller gives them, with the checks that a range of a file gets."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from dnr_core.errors import InputError
from dnr_core.model.profile import Profile
from dnr_core.wording import listed

GivenDays = Profile | Sequence[Profile] | None


def checked_days(
    planning: GivenDays, test: GivenDays = None
) -> tuple[Sequence[Profile], Sequence[Profile]]:
    planning, test = _as_days(planning, "profile"), _as_days(test, "test_days")
    if test and not planning:
        raise InputError("there are test days, but no days to plan on")
    counts = Counter((*dates_of(planning), *dates_of(test)))
    if repeated := [day for day, count in counts.items() if count > 1]:
        raise InputError(
            f"a day may be given only once, and either to plan on or to test on: {listed(repeated)}"
        )
    return planning, test


def dates_of(days: Sequence[Profile]) -> tuple[date, ...]:
    """Without reading days that are read lazily."""
    return getattr(days, "dates", None) or tuple(each.day for each in days)


def _as_days(days: GivenDays, argument: str) -> Sequence[Profile]:
    if days is None or isinstance(days, Profile):
        return [days] if days else []
    if (
        isinstance(days, str)
        or not isinstance(days, Sequence)
        or not all(isinstance(each, Profile) for each in days[:1])
    ):
        raise InputError(
            "give what `read_profile` returns, or one of the two values that `read_days` returns; "
            "both take a file or a DataFrame",
            place=argument,
        )
    return days
