"""The feeders and profiles that a page refers to by id: bundled, uploaded, edited or restored."""

import hashlib
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import IO, Any, Literal

from pydantic import field_validator

from dnr_core import bundled
from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile
from dnr_core.model.record import Record
from dnr_core.readers.packed_days import PackedDays
from dnr_core.readers.profiles import open_profile
from dnr_core.readers.profiles.own_shapes import OwnShapesSource
from dnr_core.readers.profiles.ranges import DaySource, choose_days
from dnr_core.readers.profiles.stored import profile_to_json
from dnr_core.runs.bundle import import_run
from dnr_core.runs.day_store import KeptDays, keep_days, read_days
from dnr_core.runs.disk import (
    DAY_S,
    mark_used,
    new_folder,
    read_record,
    saving,
    trim,
    write_document,
)
from dnr_core.runs.folder import read_profile_document
from dnr_core.runs.recent import Recent
from dnr_core.runs.uploads import Upload, UploadFolder, Uploads, is_upload_id
from dnr_core.workers.jobs import Context
from dnr_core.workers.slots import Slots

OWN_PREFIX = "own-"  # before a feeder's id, for the profile of its own shapes
_KEPT_S, _KEPT_BYTES = 90 * DAY_S, 2 * 10**9


class RunInputs(Record):
    """With no profile, the plan is for nominal load; with no day, for the profile's default.

    `days`, such as "2018-06-01..2018-06-28", takes the place of `day`: one schedule serves all.
    """

    feeder_id: str
    profile_id: str | None = None
    day: date | None = None
    days: str | None = None
    test_days: str | None = None
    only: Literal["all", "weekdays", "weekends"] = "all"
    options: Options = Options()

    @field_validator("days", "test_days", mode="before")
    @classmethod
    def _as_text(cls, days: Any) -> Any:
        return (",".join(map(str, days)) if isinstance(days, list | tuple) else days) or None


@dataclass(frozen=True)
class ProfileDays:
    name: str
    days: tuple[date, ...]
    default_day: date
    peak_load_day: date | None
    peak_export_day: date | None
    notes: tuple[str, ...]


def content_id(content: Feeder | Profile) -> str:
    if isinstance(content, Profile):
        # A day has one id, whichever release stored it.
        prefix, text = "d", json.dumps(profile_to_json(replace(content, keeps_old_placing=True)))
    else:
        prefix, text = "f", content.model_dump_json()
    return prefix + hashlib.sha256(text.encode()).hexdigest()[:24]


class Inputs:
    def __init__(self, data_dir: Path, slots: Slots) -> None:
        self._dir = data_dir / "inputs"
        self.uploads = Uploads(data_dir, slots, _read_upload)
        self._feeders: Recent[Feeder] = Recent(16)
        self._sources: Recent[DaySource | KeptDays] = Recent(4)
        self._profiles: Recent[Profile] = Recent(8)
        self._content_ids: Recent[str] = Recent(1000)

    def feeder(self, feeder_id: str) -> Feeder:
        from dnr_core.readers.feeders import read_feeder

        if isinstance(feeder_id, str) and feeder_id in bundled.FEEDERS:
            return self._feeders.get(feeder_id, lambda: read_feeder(bundled.FEEDERS[feeder_id][1]))
        path = self._kept(feeder_id, "f", "feeder")
        return self._feeders.get(feeder_id, lambda: read_record(path, Feeder))

    def add_feeder(self, feeder: Feeder) -> str:
        feeder_id = _keep(feeder, self._dir)
        self._feeders.get(feeder_id, lambda: feeder)
        return feeder_id

    def add_day(self, profile: Profile) -> str:
        """A saved run's day, for new plans."""
        return _keep(replace(profile, keeps_old_placing=False), self._dir)

    def add_days(self, days: PackedDays) -> str:
        """A saved run's days, for new plans."""
        if days and days[0].keeps_old_placing:
            days = PackedDays.of(replace(day, keeps_old_placing=False) for day in days)
        kept_id = "s" + hashlib.sha256(b"".join(days.packed.values())).hexdigest()[:24]
        if not (path := self._dir / kept_id).is_dir():
            with new_folder(path) as folder:
                keep_days(days, folder, self._dir.parent)
        return kept_id

    def profile_days(self, profile_id: str) -> ProfileDays:
        if source := self._source(profile_id):
            return ProfileDays(
                name=source.name,
                days=source.days,
                default_day=source.default_day,
                peak_load_day=source.peak_load_day,
                peak_export_day=source.peak_export_day,
                notes=source.notes,
            )
        only = self.profile(profile_id)
        return ProfileDays(only.name, (only.day,), only.day, None, None, only.notes)

    def profile(self, profile_id: str, day: date | None = None) -> Profile:
        if source := self._source(profile_id):
            chosen = day or source.default_day
            return self._profiles.get((profile_id, chosen), lambda: source.read_day(chosen))
        path = self._kept(profile_id, "d", "profile")
        profile = self._profiles.get(profile_id, lambda: read_profile_document(path))
        if day not in (None, profile.day):
            raise InputError(f"only {profile.day} was kept with the run, not {day}", profile.name)
        return profile

    def profiles(self, inputs: RunInputs) -> tuple[Sequence[Profile], Sequence[Profile]]:
        """The days to plan on, and the days to test on. With no profile, both are empty."""
        if not inputs.profile_id:
            return [], []
        if not (inputs.days or inputs.test_days):
            return [self.profile(inputs.profile_id, inputs.day)], []
        source = self._source(inputs.profile_id)
        if source and not isinstance(source, KeptDays):
            return source.read_range(inputs.days or inputs.day, inputs.test_days, inputs.only)
        planning, test = self.chosen_days(inputs)
        if isinstance(source, KeptDays):
            return source.packed.picked(planning), source.packed.picked(test)
        return [self.profile(inputs.profile_id, planning[0])], []

    def chosen_days(self, inputs: RunInputs) -> tuple[tuple[date, ...], tuple[date, ...]]:
        """The dates of `profiles`, without reading them."""
        if not inputs.profile_id:
            return (), ()
        held = self.profile_days(inputs.profile_id)
        if not (inputs.days or inputs.test_days):
            return (inputs.day or held.default_day,), ()
        days = inputs.days or inputs.day
        return choose_days(held.days, days, inputs.test_days, inputs.only, held.name)[:2]

    def feeder_content(self, feeder_id: str | None) -> str | None:
        """The id that its content would have, or None if there is no such feeder."""
        with suppress(InputError):
            feeder = self.feeder(feeder_id or "")
            return self._content_ids.get(feeder_id, lambda: content_id(feeder))
        return None

    def day_content(self, profile_id: str | None, day: date | None) -> str | None:
        with suppress(InputError):
            profile = self.profile(profile_id or "", day)
            return self._content_ids.get((profile_id, profile.day), lambda: content_id(profile))
        return None

    def add_upload(
        self, kind: str, files: Sequence[tuple[str, IO[bytes]]], feeder_id: str | None = None
    ) -> str:
        feeder = self.feeder(feeder_id) if feeder_id and kind == "profile" else None
        return self.uploads.add(kind, files, feeder)

    def upload(self, upload_id: str) -> Upload:
        return self.uploads.get(upload_id)

    def answer(self, upload_id: str, option: str, value: str) -> None:
        self.uploads.answer(upload_id, option, value)

    def clean_up(self) -> None:
        trim(self._dir, _KEPT_S, _KEPT_BYTES)
        self.uploads.clean_up()

    def _source(self, profile_id: str) -> DaySource | KeptDays | None:
        """The file of many days behind this id, if it is not a single kept day."""
        if isinstance(profile_id, str) and profile_id in bundled.PROFILES:
            path = bundled.PROFILES[profile_id][1]
            return self._sources.get(profile_id, lambda: open_profile(path))
        if isinstance(profile_id, str) and profile_id.startswith(OWN_PREFIX):
            feeder = self.feeder(profile_id.removeprefix(OWN_PREFIX))
            return self._sources.get(profile_id, lambda: OwnShapesSource(feeder, None))
        if isinstance(profile_id, str) and profile_id.startswith("s"):
            kept = self._kept(profile_id, "s", "profile", suffix="")
            return self._sources.get(profile_id, lambda: KeptDays(read_days(kept)))
        if not is_upload_id(profile_id):
            return None
        upload, folder = self.upload(profile_id), self.uploads.folder(profile_id)
        if (upload.kind, upload.state) != ("profile", "ready"):
            raise InputError("it has not been read as a profile", upload.name)
        return self._sources.get(profile_id, lambda: folder.open_profile(upload))

    def _kept(self, kept_id: str, prefix: str, what: str, suffix: str = ".json.gz") -> Path:
        valid = isinstance(kept_id, str) and re.fullmatch(prefix + "[0-9a-f]{24}", kept_id)
        if not (valid and (path := self._dir / f"{kept_id}{suffix}").exists()):
            raise InputError(f"That {what} is no longer kept here; choose or upload it again.")
        mark_used(path)
        return path


def _keep(content: Feeder | Profile, folder: Path) -> str:
    kept_id = content_id(content)
    with saving():
        folder.mkdir(parents=True, exist_ok=True)
    document = profile_to_json(content) if isinstance(content, Profile) else content
    write_document(folder / f"{kept_id}.json.gz", document)
    return kept_id


def _read_upload(work: tuple[Upload, UploadFolder, Path], context: Context) -> str:
    from dnr_core.readers.feeders import read_feeder

    upload, folder, data_dir = work
    with saving():
        if upload.kind == "run":
            return import_run(folder.files()[0], data_dir / "runs")
        if upload.kind == "feeder":
            feeder = read_feeder(folder.files(), choices=upload.answers, confined=True)
            return _keep(feeder, data_dir / "inputs")
        folder.open_profile(upload, context.on_progress).read_day()
        return upload.id
