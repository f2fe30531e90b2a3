"""A profile that has been read through and understood, and now gives any of its days at once."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

from dnr_core.errors import InputError
from dnr_core.model.days import Days
from dnr_core.model.profile import Profile
from dnr_core.readers.profiles.catalog import Catalog, Settled
from dnr_core.readers.profiles.days import read_stored_day
from dnr_core.readers.profiles.joined import solar_day_for
from dnr_core.readers.profiles.ranges import DayRange, choose_days
from dnr_core.readers.profiles.report import ColumnReport, column_reports
from dnr_core.readers.profiles.store import Store, packed_runs
from dnr_core.readers.profiles.working_copy import WorkingCopy

_KEPT_BYTES = 64 * 2**20  # of days as read; the scenarios made of them are kept too


class ProfileSource:
    """Made by `open_profile`.

    `days` are those that can be read, in order. On `peak_export_day` solar exceeds load by most;
    it is None if that never happens. `notes` are about the whole file; a day's add its own.
    """

    def __init__(self, name: str, copy: WorkingCopy, settled: Settled) -> None:
        self._copy, self._catalogs, self._solar_days = copy, settled.catalogs, settled.solar_days
        survey = self._survey = settled.survey
        self.name, self.days = name, survey.days
        self.default_day = self.peak_load_day = survey.peak_load_day
        self.peak_export_day = survey.peak_export_day
        self.notes = (*(note for each in self._catalogs for note in each.notes), *survey.notes)

    def read_day(self, day: date | None = None) -> Profile:
        """That day, or the default one."""
        chosen = day or self.default_day
        try:
            profile = read_stored_day(
                self._catalogs, self._copy.rows, chosen, self.name, self._solar_days
            )
        except InputError as error:
            if day is None or day in self._catalogs[0].extents:
                raise
            first, last = self.days[0], self.days[-1]
            held = f"only {first}" if first == last else f"days from {first} to {last}"
            raise InputError(f"{error.cause}; it holds {held}", self.name) from None
        except OSError:
            raise self._copy.lost() from None
        return profile if day else replace(profile, notes=profile.notes + self._why_this_day())

    def read_days(self, days: Iterable[date], notes: Sequence[str] = ()) -> Days[Profile]:
        """These days, each read when it is asked for. They no longer need this source."""
        days = tuple(days)
        for day in set(days) - set(self.days):
            self.read_day(day)  # tells why it cannot be read, unless it is only incomplete
        catalogs = []
        for catalog, own in zip(self._catalogs, self._days_in_each(days), strict=False):
            near = {day + timedelta(shift) for day in own if day for shift in (-1, 0, 1)}
            extents = {day: runs for day, runs in catalog.extents.items() if day in near}
            changes = {"extents": extents, "notes": (*catalog.notes, *notes)}
            catalogs.append(catalog.model_copy(update=changes))
        runs = [run for each in catalogs for day in each.extents.values() for run in day]
        try:
            store = packed_runs(self._copy.rows, runs)
        except OSError:
            raise self._copy.lost() from None
        read = partial(_read_nth, catalogs, store, days, self.name, self._solar_days)
        return Days(days, read, _KEPT_BYTES)

    def read_range(
        self, days: DayRange = None, test_days: DayRange = None, only: str = "all"
    ) -> tuple[Days[Profile], Days[Profile]]:
        """The days to plan on and the days to test on, from text such as "2018-06-01..2018-06-28".

        `days` left out means all but the test days. `only` may be "weekdays" or "weekends".
        """
        chosen = choose_days(self.days, days, test_days, only, self.name)
        return self.read_days(chosen.planning, chosen.notes), self.read_days(chosen.test)

    def columns(self, day: date | None = None) -> list[ColumnReport]:
        """Every column, the ignored ones too, with its total on that day or the default one."""
        days = self._days_in_each([day or self.default_day])
        pairs = zip(self._catalogs, days, strict=False)
        return [row for each, (on,) in pairs for row in column_reports(each, self._copy.rows, on)]

    def __repr__(self) -> str:
        return f"<{self.name}: {len(self.days)} days from {self.days[0]} to {self.days[-1]}>"

    def _days_in_each(self, days: Sequence[date]) -> list[Sequence[date | None]]:
        """In the table of load, and in that of solar."""
        return [days, [solar_day_for(day, self._solar_days) for day in days]]

    def _why_this_day(self) -> tuple[str, ...]:
        if len(self.days) == 1:
            return self._survey.notes
        export = f"; the peak-export day is {self.peak_export_day}" if self.peak_export_day else ""
        choice = (
            f"Of {len(self.days):,} days from {self.days[0]} to {self.days[-1]}, this is the "
            f"peak-load day{export}."
        )
        return (*self._survey.notes, choice)


def _read_nth(
    catalogs: Sequence[Catalog],
    store: Store,
    days: Sequence[date],
    file: str,
    solar_days: Sequence[date],
    index: int,
) -> Profile:
    return read_stored_day(catalogs, store, days[index], file, solar_days)
