"""Choosing the days to plan on and the days to test on, of those that a file holds."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from dnr_core.errors import InputError
from dnr_core.wording import counted, listed

DAY_KINDS = {"all": range(7), "weekdays": range(5), "weekends": range(5, 7)}
MAX_DAYS = 366
LEAST_DAYS_TO_HOLD_BACK = 14
_EXAMPLE = "2018-06-01..2018-06-28"

# Text such as "A..B", "A..", "..B", "A" or "all", or several joined by commas; or the dates.
DayRange = str | date | Iterable[date] | None


class ChosenDays(NamedTuple):
    planning: tuple[date, ...]
    test: tuple[date, ...]
    notes: tuple[str, ...]


def choose_days(
    available: Sequence[date],
    days: DayRange = None,
    test_days: DayRange = None,
    only: str = "all",
    file: str = "",
    most: int = MAX_DAYS,
) -> ChosenDays:
    """`days` left out, or "all", means every available day that is not a test day."""
    if only not in DAY_KINDS:
        raise InputError(f"{only!r} is not one of {', '.join(DAY_KINDS)}", place="--only")
    notes: list[str] = []
    test: list[date] = []
    if test_days is not None:
        test = _within(available, test_days, only, "test", file, notes)
    if days is None or (isinstance(days, str) and days.strip().lower() == "all"):
        days = sorted(set(available) - set(test))
        if not days:
            raise InputError("every day is a test day, so none is left to plan on", file)
    planning = _within(available, days, only, "planning", file, notes)
    if not planning:
        raise InputError("no day is chosen to plan on", file)
    for use, chosen in (("planning", planning), ("test", test)):
        if len(chosen) > most:
            limit = "a year" if most == MAX_DAYS else "the limit"
            cause = f"{len(chosen):,} {use} days are more than {limit}; choose at most {most:,}"
            raise InputError(f"{cause}, as in {chosen[0]}..{chosen[most - 1]}", file)
    if both := sorted(set(planning) & set(test)):
        raise InputError(
            f"the planning days and the test days overlap ({_spans(both)}). A test is fair only "
            "on days that the plan has not seen, so choose ranges that share no day",
            file,
        )
    return ChosenDays(tuple(planning), tuple(test), tuple(notes))


def as_day(day: object, place: str) -> date | None:
    """A date, from one or from text such as "2018-06-14"."""
    if isinstance(day, date):
        return date(day.year, day.month, day.day)  # a datetime is a date too
    try:
        return None if day is None else date.fromisoformat(str(day).strip())
    except ValueError:
        raise InputError(f"{day!r} is not a date such as 2018-06-14", place=place) from None


def held_back(days: Sequence[date]) -> tuple[tuple[date, ...], tuple[date, ...]]:
    """Planning days and test days: of two weeks or more, the last quarter is for the test."""
    count = len(days) - (len(days) // 4 if len(days) >= LEAST_DAYS_TO_HOLD_BACK else 0)
    return tuple(days[:count]), tuple(days[count:])


def _within(
    available: Sequence[date], days: DayRange, only: str, use: str, file: str, notes: list[str]
) -> list[date]:
    start, end, readable = available[0], available[-1], set(available)
    held = f"only {start}" if start == end else f"days from {start} to {end}"
    wanted: set[date] = set()
    for first, last in _ranges(days, start, end, "--test-days" if use == "test" else "--days"):
        low, high = max(first, start), min(last, end)
        inside = [low + timedelta(shift) for shift in range((high - low).days + 1)]
        if readable.isdisjoint(inside):
            asked = f"on {first}" if first == last else f"from {first} to {last}"
            raise InputError(f"it has no whole day of readings {asked}; it holds {held}", file)
        if (low, high) != (first, last):
            notes.append(f"The {use} days {first} to {last} are cut short: the file holds {held}.")
        wanted.update(inside)
    of_kind = sorted(day for day in wanted if day.weekday() in DAY_KINDS[only])
    chosen = [day for day in of_kind if day in readable]
    if wanted and not chosen:
        raise InputError(f"the {use} days ({_spans(sorted(wanted))}) hold no {only}", file)
    if lacking := [day for day in of_kind if day not in readable]:
        count = counted(len(lacking), f"{use} day")
        notes.append(f"Left out, for missing or unreadable readings: {count} ({_spans(lacking)}).")
    return chosen


def _ranges(days: DayRange, start: date, end: date, flag: str) -> list[tuple[date, date]]:
    if not isinstance(days, str):
        dates = [days] if isinstance(days, date) else days or ()
        plain = (date(day.year, day.month, day.day) for day in dates)  # a datetime is a date too
        return [(day, day) for day in plain]
    ranges = []
    for part in (part.strip() for part in days.split(",")):
        before, dots, after = (".." if part.lower() == "all" else part).partition("..")
        try:
            first = date.fromisoformat(before.strip()) if before or not dots else None
            last = date.fromisoformat(after.strip()) if after else None if dots else first
        except ValueError:
            cause = f"{part!r} is not a day or a range of days such as {_EXAMPLE}"
            raise InputError(cause, place=flag) from None
        if first and last and last < first:
            cause = f"{part} ends before it starts; did you mean {last}..{first}?"
            raise InputError(cause, place=flag)
        ranges.append((first or min(start, last or start), last or max(end, first or end)))
    return ranges


def _spans(days: Sequence[date]) -> str:
    """Sorted days, with each unbroken run as "first to last"."""
    known, one = set(days), timedelta(1)
    firsts = (day for day in days if day - one not in known)
    lasts = (day for day in days if day + one not in known)
    return listed(a if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True))
