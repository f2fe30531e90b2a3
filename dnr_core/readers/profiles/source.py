"""A profile file that has been read through once, and now gives any of its days at once."""

import hashlib
import json
import shutil
import tempfile
import time
import weakref
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

from pydantic import ValidationError

from dnr_core.errors import InputError
from dnr_core.model.days import Days
from dnr_core.model.profile import Profile
from dnr_core.progress import OnProgress, Progress
from dnr_core.readers.archive import reporting_damage
from dnr_core.readers.profiles.catalog import Catalog, Survey
from dnr_core.readers.profiles.choices import Choices
from dnr_core.readers.profiles.containers import tables_in
from dnr_core.readers.profiles.conventions import settle_conventions
from dnr_core.readers.profiles.days import read_stored_day, survey_days
from dnr_core.readers.profiles.ranges import DayRange, choose_days
from dnr_core.readers.profiles.scan import scan
from dnr_core.readers.profiles.store import DAY_S, Store, packed_runs
from dnr_core.readers.text import check_file
from dnr_core.version import VERSION

MAX_FILE_BYTES = 8 * 10**9
MAX_ROWS = 400_000_000
_ROWS_TO_JUDGE_BY = 2_000_000
_SCAN_SHARE = 0.85  # of the progress bar; the survey of the days takes the rest
_KEPT_BYTES = 64 * 2**20  # of days as read; the scenarios made of them are kept too
_DRAFT_PREFIX = "dnr-profile-"
_ROWS, _CATALOG = "rows.bin", "catalog.json"


class ProfileSource:
    """Made by `open_profile`."""

    def __init__(self, name: str, folder: Path, catalog: Catalog) -> None:
        self.name = name
        self._folder, self._catalog = folder, catalog

    @property
    def days(self) -> tuple[date, ...]:
        """The days that can be read, in order."""
        return self.survey().days

    @property
    def peak_load_day(self) -> date:
        return self.survey().peak_load_day

    @property
    def peak_export_day(self) -> date | None:
        """When solar exceeds load by most; None if it never does."""
        return self.survey().peak_export_day

    @property
    def default_day(self) -> date:
        return self.peak_load_day

    @property
    def notes(self) -> tuple[str, ...]:
        """About the whole file. A day's `Profile.notes` add those about that day."""
        return self._catalog.notes + self.survey().notes

    def read_day(self, day: date | None = None) -> Profile:
        """That day, or the default one."""
        try:
            profile = read_stored_day(self._catalog, self._rows, day or self.default_day, self.name)
        except InputError as error:
            if day is None or day in self._catalog.extents:
                raise
            first, last = self.days[0], self.days[-1]
            held = f"only {first}" if first == last else f"days from {first} to {last}"
            raise InputError(f"{error.cause}; it holds {held}", self.name) from None
        except OSError:
            raise self._lost() from None
        return profile if day else replace(profile, notes=profile.notes + self._why_this_day())

    def read_days(self, days: Iterable[date], notes: Sequence[str] = ()) -> Days[Profile]:
        """These days, each read when it is asked for. They no longer need this source."""
        days = tuple(days)
        for day in set(days) - set(self.days):
            self.read_day(day)  # tells why it cannot be read, unless it is only incomplete
        near = {day + timedelta(shift) for day in days for shift in (-1, 0, 1)}
        extents = {day: each for day, each in self._catalog.extents.items() if day in near}
        try:
            store = packed_runs(self._rows, [run for each in extents.values() for run in each])
        except OSError:
            raise self._lost() from None
        catalog = self._catalog.model_copy(
            update={"extents": extents, "notes": (*self._catalog.notes, *notes), "survey": None}
        )
        return Days(days, partial(_read_nth, catalog, store, days, self.name), _KEPT_BYTES)

    def read_range(
        self, days: DayRange = None, test_days: DayRange = None, only: str = "all"
    ) -> tuple[Days[Profile], Days[Profile]]:
        """The days to plan on and the days to test on, from text such as "2018-06-01..2018-06-28".

        `days` left out means all but the test days. `only` may be "weekdays" or "weekends".
        """
        chosen = choose_days(self.days, days, test_days, only, self.name)
        return self.read_days(chosen.planning, chosen.notes), self.read_days(chosen.test)

    def survey(self, on_progress: OnProgress | None = None) -> Survey:
        def on_day(share: float) -> None:
            if on_progress:
                on_progress(Progress(_SCAN_SHARE + (1 - _SCAN_SHARE) * share, "Checking each day"))

        survey = self._catalog.survey
        if survey is None:
            survey = survey_days(self._catalog, self._rows, self.name, on_day)
            self._catalog = self._catalog.changed(survey=survey)
        return survey

    def _why_this_day(self) -> tuple[str, ...]:
        if len(self.days) == 1:
            return self.survey().notes
        export = f"; the peak-export day is {self.peak_export_day}" if self.peak_export_day else ""
        choice = (
            f"Of {len(self.days):,} days from {self.days[0]} to {self.days[-1]}, this is the "
            f"peak-load day{export}."
        )
        return (*self.survey().notes, choice)

    def _lost(self) -> InputError:
        (self._folder / _CATALOG).unlink(missing_ok=True)
        return InputError("its working copy is lost or damaged; load the file again", self.name)

    @property
    def _rows(self) -> Path:
        return self._folder / _ROWS


def _read_nth(
    catalog: Catalog, store: Store, days: Sequence[date], file: str, index: int
) -> Profile:
    return read_stored_day(catalog, store, days[index], file)


def scanned_source(path: Path, choices: Choices, on_progress: OnProgress | None) -> ProfileSource:
    """A source whose working copy goes when it does."""
    check_file(path, MAX_FILE_BYTES)
    folder, catalog = _scan_into_folder(path, None, choices, on_progress)
    source = ProfileSource(path.name, folder, catalog)
    weakref.finalize(source, shutil.rmtree, folder, ignore_errors=True)
    return source


def cached_source(
    path: Path, choices: Choices, cache_dir: Path, on_progress: OnProgress | None
) -> ProfileSource:
    """A source whose working copy stays in `cache_dir`, where it appears whole or not at all."""
    check_file(path, MAX_FILE_BYTES)
    folder = cache_dir / _cache_key(path, choices)
    if catalog := _stored_catalog(folder):
        return ProfileSource(path.name, folder, catalog)
    _remove_old_drafts(cache_dir)
    draft, catalog = _scan_into_folder(path, cache_dir, choices, on_progress)
    try:
        survey = ProfileSource(path.name, draft, catalog).survey(on_progress)
        (draft / _CATALOG).write_text(catalog.changed(survey=survey).model_dump_json(), "utf-8")
        if not _stored_catalog(folder):
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)
    except OSError as error:
        if not _stored_catalog(folder):  # else another process has just done the same
            raise _no_room(path, error) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return ProfileSource(path.name, folder, catalog.changed(survey=survey))


def _scan_into_folder(
    path: Path, parent: Path | None, choices: Choices, on_progress: OnProgress | None
) -> tuple[Path, Catalog]:
    def on_rows(count: int) -> None:
        share = stream.tell() / path.stat().st_size
        # Judged from the part read so far, so that the refusal comes early.
        if count > _ROWS_TO_JUDGE_BY and count > share * MAX_ROWS:
            raise InputError(f"it unpacks to more than the limit of {MAX_ROWS:,} rows", path.name)
        if on_progress:
            on_progress(Progress(_SCAN_SHARE * share, f"Read {count:,} rows"))

    folder = None
    try:
        if parent:
            parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=_DRAFT_PREFIX, dir=parent))
        with (
            path.open("rb") as stream,
            (folder / _ROWS).open("wb") as out,
            reporting_damage(path.name),
        ):
            catalog = scan(tables_in(stream, path.name), out, choices, on_rows)
        return folder, settle_conventions(catalog, folder / _ROWS, choices)
    except BaseException as error:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError):
            raise _no_room(path, error) from None
        raise


def _remove_old_drafts(cache_dir: Path) -> None:
    """Those that a killed process left behind."""
    for draft in cache_dir.glob(f"{_DRAFT_PREFIX}*"):
        with suppress(OSError):
            if draft.stat().st_mtime < time.time() - DAY_S:
                shutil.rmtree(draft)


def _no_room(path: Path, error: OSError) -> InputError:
    cause = f"it could not be read into a working copy ({error.strerror or error})"
    return InputError(cause, path.name)


def _stored_catalog(folder: Path) -> Catalog | None:
    try:
        catalog = Catalog.model_validate_json((folder / _CATALOG).read_bytes())
        stored_bytes = sum(size for day in catalog.extents.values() for _, size, _ in day)
        return catalog if (folder / _ROWS).stat().st_size == stored_bytes else None
    except (OSError, ValidationError):
        return None


def _cache_key(path: Path, choices: Choices) -> str:
    """Changes with the file, the answers, and the release that reads it."""
    status = path.stat()
    answers = sorted((option, answer) for option, answer in choices.answers.items() if answer)
    identity = [str(path.resolve()), status.st_size, status.st_mtime_ns, answers, VERSION]
    identity.append(sorted(choices.doubtful_ids))
    with path.open("rb") as stream:
        return hashlib.sha256(json.dumps(identity).encode() + stream.read(2**20)).hexdigest()[:32]
