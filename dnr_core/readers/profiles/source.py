"""A file between its reading and its use, and then as the source of any of its days.

In a draft, the columns can still be mapped in any way, at once.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, partial

from pydantic import ValidationError

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.days import Days
from dnr_core.model.profile import Kind, Profile
from dnr_core.progress import OnProgress, Progress
from dnr_core.readers.profiles.choices import COLUMN_OPTIONS, Choices
from dnr_core.readers.profiles.days import (
    ColumnReport,
    column_reports,
    load_then_solar,
    read_stored_day,
    solar_day_for,
    survey_days,
)
from dnr_core.readers.profiles.mapping import (
    Mapped,
    check_names,
    map_columns,
    question,
    recalled_answers,
)
from dnr_core.readers.profiles.ranges import KEPT_BYTES, DaySource
from dnr_core.readers.profiles.readings import settle_clock
from dnr_core.readers.profiles.store import Catalog, Settled, Store, packed_runs, row_count
from dnr_core.readers.profiles.value_patterns import ValuePattern, gather_evidence
from dnr_core.readers.profiles.working_copy import SCAN_SHARE, WorkingCopy, digest
from dnr_core.scenarios.by_element import check_size


@dataclass(frozen=True)
class Preview:
    """A mapping as it stands, with suggestions for the columns in `doubts`, on one day."""

    kind: Kind
    columns: list[ColumnReport]
    doubts: frozenset[str]
    day: Profile | None
    problem: str  # why there is no day, or why it does not fit the feeder


class ProfileSource(DaySource):
    """A file that has been read through and understood, and gives any of its days at once."""

    def __init__(self, name: str, copy: WorkingCopy, settled: Settled) -> None:
        self._copy, self._catalogs, self._solar_days = copy, settled.catalogs, settled.solar_days
        survey = self._survey = settled.survey
        self.name, self.days = name, survey.days
        self.notes = (*(note for each in self._catalogs for note in each.notes), *survey.notes)

    @property
    def peak_load_day(self) -> date:
        return self._survey.peak_load_day

    @property
    def peak_export_day(self) -> date | None:
        return self._survey.peak_export_day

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
            raise InputError(f"{error.cause}; it holds {self.held}", self.name) from None
        except OSError:
            raise self._copy.lost() from None
        notes = (*profile.notes, *self._survey.notes, *self._why_this_day())
        return profile if day else replace(profile, notes=notes)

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
        return Days(days, read, KEPT_BYTES)

    def columns(self, day: date | None = None) -> list[ColumnReport]:
        """Every column, the ignored ones too, with its total on that day or the default one."""
        days = self._days_in_each([day or self.default_day])
        pairs = zip(self._catalogs, days, strict=False)
        return [row for each, (on,) in pairs for row in column_reports(each, self._copy.rows, on)]

    def _days_in_each(self, days: Sequence[date]) -> list[Sequence[date | None]]:
        """In the table of load, and in that of solar."""
        return [days, [solar_day_for(day, self._solar_days) for day in days]]


def _read_nth(
    catalogs: Sequence[Catalog],
    store: Store,
    days: Sequence[date],
    file: str,
    solar_days: Sequence[date],
    index: int,
) -> Profile:
    return read_stored_day(catalogs, store, days[index], file, solar_days)


class ProfileDraft:
    def __init__(self, copy: WorkingCopy, choices: Choices) -> None:
        self._copy, self._choices, self._feeder = copy, choices, choices.feeder

    @property
    def headings_key(self) -> str:
        """The same for all files with these headings."""
        tables = ({*part.unread, *(c.name for c in part.columns)} for part in self._copy.catalogs)
        return digest([sorted(names) for names in tables])

    def recalling(self, answers: Mapping[str, str]) -> "ProfileDraft":
        """With the answers that were given about the columns of another such file."""
        answers = {**self._choices.answers, **answers}
        return ProfileDraft(self._copy, replace(self._choices, answers=answers, recalled=True))

    def left_open(self, earlier: Mapping[str, str]) -> dict[str, str]:
        """The answers about another such file that this one neither settles nor contradicts."""
        try:
            then = self._mapped(self.recalling(earlier)._choices)
        except InputError:
            return {}
        return recalled_answers(self._mapped(self._choices), then, self._evidence)

    def source(self, on_progress: OnProgress | None = None) -> ProfileSource:
        """Raises `ChoiceNeeded` for anything that is in doubt."""
        choices = self._choices
        buses = [each.bus for each in self._feeder.loads] if self._feeder else []
        known = (choices.element_roles, buses, choices.meter_map, choices.recalled)
        key = digest(sorted(choices.answers.items()), known)
        kept = self._copy.folder / f"{key}.json"
        settled = None
        with suppress(OSError, ValidationError):
            settled = Settled.model_validate_json(kept.read_bytes())
        if settled is None:
            settled = self._settled(on_progress)
            with suppress(OSError):  # it only spares the next reader this work
                kept.write_text(settled.model_dump_json(), "utf-8")
        source = ProfileSource(choices.file, self._copy, settled)
        if self._feeder and not settled.catalogs[0].is_size_checked:
            check_size(self._feeder, [source.read_day()])
        return source

    def preview(self, answers: Mapping[str, str] | None = None) -> Preview:
        """`answers` take the place of those about the columns."""
        choices, store = self._choices, self._copy.rows
        if answers is not None:
            others = {k: v for k, v in choices.answers.items() if k not in COLUMN_OPTIONS}
            choices = replace(choices, answers={**others, **answers}, recalled=False)
        parts = self._mapped(choices)
        catalogs = [part.catalog for part in parts]
        for index, catalog in enumerate(catalogs):
            with suppress(ChoiceNeeded):  # the time zone is asked afterwards
                catalogs[index] = settle_clock(catalog, store, choices)
        days = {
            each.file: max(each.extents, key=lambda day: row_count(each.extents[day]))
            for each in catalogs
        }
        day, problem, kind = None, "", catalogs[0].kind
        try:
            used = load_then_solar(catalogs, choices.file)
            _check_cells(used)
            kind, first = used[0].kind, days[used[0].file]
            solar_days = tuple(used[-1].extents) if len(used) > 1 else ()
            day = read_stored_day(used, store, first, choices.file, solar_days)
            if self._feeder:
                check_size(self._feeder, [replace(day, is_size_checked=False)])
        except InputError as error:
            problem = ": ".join(filter(None, (error.place, error.cause)))
        columns = [row for each in catalogs for row in column_reports(each, store, days[each.file])]
        doubts = frozenset(name for part in parts for name in part.doubts)
        return Preview(kind, columns, doubts, day, problem)

    @cached_property
    def _evidence(self) -> list[list[ValuePattern]]:
        try:
            return [gather_evidence(each, self._copy.rows) for each in self._copy.catalogs]
        except OSError:
            raise self._copy.lost() from None

    def _mapped(self, choices: Choices) -> list[Mapped]:
        check_names(self._copy.catalogs, choices)
        pairs = zip(self._copy.catalogs, self._evidence, strict=True)
        return [map_columns(catalog, evidence, choices) for catalog, evidence in pairs]

    def _settled(self, on_progress: OnProgress | None) -> Settled:
        def on_day(share: float) -> None:
            if on_progress:
                on_progress(Progress(SCAN_SHARE + (1 - SCAN_SHARE) * share, "Checking each day"))

        choices, store = self._choices, self._copy.rows
        parts = self._mapped(choices)
        if asked := question(parts, choices):
            raise asked
        used = load_then_solar([part.catalog for part in parts], choices.file)
        _check_cells(used)
        used = [settle_clock(catalog, store, choices) for catalog in used]
        solar_days = survey_days(used[1:], store, used[1].file).days if used[1:] else ()
        survey = survey_days(used, store, choices.file, solar_days, on_day)
        return Settled(catalogs=used, survey=survey, solar_days=solar_days)


def _check_cells(catalogs: list[Catalog]) -> None:
    for catalog in catalogs:
        for index in catalog.counted:
            if fault := catalog.columns[index].fault:
                raise InputError(fault[0], catalog.file, fault[1])
