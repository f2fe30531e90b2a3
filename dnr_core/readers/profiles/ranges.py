"""A source of days, and choosing among them the days to plan on and the days to test on."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING, NamedTuple

from dnr_core.errors import InputError
from dnr_core.model.days import Days
from dnr_core.model.profile import Profile
from dnr_core.wording import counted, listed

if TYPE_CHECKING:
    from dnr_core.readers.profiles.days import ColumnReport

KEPT_BYTES = 64 * 2**20  # of days as read; the scenarios made of them are kept too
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


class DaySource(ABC):
    """Made by `open_profile`.

    `days` are those that can be read, in order. `notes` are about all of them; a day's add its own.
    """

    name: str
    days: tuple[date, ...]
    notes: tuple[str, ...]

    @property
    @abstractmethod
    def peak_load_day(self) -> date: ...

    @property
    @abstractmethod
    def peak_export_day(self) -> date | None:
        """The day on which solar exceeds load by most; None if it never does."""

    @abstractmethod
    def read_day(self, day: date | None = None) -> Profile:
        """That day, or the default one."""

    @abstractmethod
    def read_days(self, days: Iterable[date], notes: Sequence[str] = ()) -> Days[Profile]:
        """These days, each read when it is asked for. They no longer need this source."""

    @property
    def default_day(self) -> date:
        return self.peak_load_day

    @property
    def held(self) -> str:
        """Its days, in words."""
        return _held(self.days)

    def read_range(
        self, days: DayRange = None, test_days: DayRange = None, only: str = "all"
    ) -> tuple[Days[Profile], Days[Profile]]:
        """The days to plan on and the days to test on, from text such as "2018-06-01..2018-06-28".

        `days` left out means all but the test days. `only` may be "weekdays" or "weekends".
        """
        chosen = choose_days(self.days, days, test_days, only, self.name)
        return self.read_days(chosen.planning, chosen.notes), self.read_days(chosen.test)

    def columns(self, day: date | None = None) -> "list[ColumnReport]":
        """Every column, the ignored ones too, with its total on that day or the default one."""
        return []

    def __repr__(self) -> str:
        return f"<{self.name}: {len(self.days)} days from {self.days[0]} to {self.days[-1]}>"

    def _why_this_day(self) -> tuple[str, ...]:
        if len(self.days) == 1:
            return ()
        export = f"; the peak-export day is {self.peak_export_day}" if self.peak_export_day else ""
        return (f"Of {len(self.days):,} {self.held}, this is the peak-load day{export}.",)


def _held(days: Sequence[date]) -> str:
    return f"only {days[0]}" if len(days) == 1 else f"days from {days[0]} to {days[-1]}"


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
    held = _held(available)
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
