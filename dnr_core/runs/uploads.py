"""Files from a browser: saved as they stream in, then read in a worker."""

import re
import secrets
import shutil
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Literal, get_args

from pydantic import Field

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.record import Record
from dnr_core.progress import OnProgress, Progress
from dnr_core.readers.archive import MAX_MEMBERS, safe_name
from dnr_core.readers.profiles import open_draft
from dnr_core.readers.profiles.choices import COLUMN_OPTIONS
from dnr_core.runs.claims import Claim
from dnr_core.runs.disk import (
    DAY_S,
    DiskError,
    mark_used,
    new_folder,
    read_record,
    remove,
    trim,
    write_document,
)
from dnr_core.runs.recent import Recent
from dnr_core.workers.jobs import Context, Job, JobCancelled, JobFailed
from dnr_core.workers.slots import Slots

if TYPE_CHECKING:
    from dnr_core.readers.profiles.source import Preview, ProfileDraft, ProfileSource

MAX_UPLOAD_BYTES = 2 * 10**9
MAX_UPLOAD_FILES = MAX_MEMBERS
_KEPT_S, _KEPT_BYTES = 30 * DAY_S, 20 * 10**9
_MEMORY, _REMEMBERED_S, _REMEMBERED_BYTES = "column-answers", 730 * DAY_S, 10**8
# The questions whose answers cannot all be listed, and what else may be typed.
OPEN_QUESTIONS = {
    "time_zone": "Or another, such as Europe/Oslo",
    "table": "Or load and solar, joined by +",
    "columns": "",
}
_READ_LIMIT_S = 3600
_ID = re.compile(r"u[0-9a-f]{16}")
UploadKind = Literal["feeder", "profile", "run"]


class Upload(Record):
    format: Literal[1] = 1
    id: str
    kind: UploadKind
    name: str
    state: Literal["reading", "question", "failed", "ready"] = "reading"
    progress: Progress = Progress(0.0, "Waiting to be read")
    message: str = ""
    option: str = ""
    choices: tuple[str, ...] = ()
    answers: dict[str, str] = Field(default_factory=dict)
    result_id: str | None = None
    review: bool = False  # the user wants to see a profile's columns, though nothing is unclear

    @property
    def asks_about_columns(self) -> bool:
        return (self.kind, self.state) == ("profile", "question") and self.option in COLUMN_OPTIONS


class _ColumnAnswers(Record):
    format: Literal[1] = 1
    answers: dict[str, str]


@dataclass(frozen=True)
class UploadFolder:
    path: Path

    @property
    def record(self) -> Path:
        return self.path / "upload.json"

    @property
    def feeder(self) -> Path:
        """The one that a profile was uploaded for: its ids help to tell what the columns are."""
        return self.path / "feeder.json.gz"

    @property
    def files_dir(self) -> Path:
        return self.path / "files"

    @property
    def cache_dir(self) -> Path:
        return self.path / "cache"

    def files(self) -> list[Path]:
        return sorted(path for path in self.files_dir.rglob("*") if path.is_file())

    @property
    def recalled(self) -> Path:
        """The answers taken over from an earlier file with the same headings, if any were."""
        return self.path / "recalled.json"

    def draft(self, upload: Upload, on_progress: OnProgress | None = None) -> "ProfileDraft":
        if not (files := self.files()):
            raise InputError("it is no longer kept here; upload it again", upload.name)
        feeder = read_record(self.feeder, Feeder) if self.feeder.exists() else None
        draft = open_draft(files, upload.answers, self.cache_dir, on_progress, feeder)
        if self.recalled.exists() and upload.answers.keys().isdisjoint(COLUMN_OPTIONS):
            return draft.recalling(read_record(self.recalled, _ColumnAnswers).answers)
        return draft

    def memory(self, draft: "ProfileDraft") -> Path:
        """Where the answers about all files with these headings are kept."""
        return self.path.parent.parent / _MEMORY / f"{draft.headings_key}.json"

    def open_profile(
        self, upload: Upload, on_progress: OnProgress | None = None
    ) -> "ProfileSource":
        """The first time, this also recalls, or remembers, how such columns are mapped.

        What is recalled only fills in what the file itself leaves open.
        """
        draft = self.draft(upload, on_progress)
        if upload.state != "reading":
            return draft.source(on_progress)
        memory = self.memory(draft)
        own = {key: value for key, value in upload.answers.items() if key in COLUMN_OPTIONS}
        if not (own or upload.review or self.recalled.exists()):
            with suppress(InputError):  # there is none, or it is damaged
                if answers := draft.left_open(read_record(memory, _ColumnAnswers).answers):
                    write_document(self.recalled, _ColumnAnswers(answers=answers))
                    mark_used(memory)
                    draft = draft.recalling(answers)
        if upload.review:
            raise ChoiceNeeded("check how its columns are read", upload.name, "columns", ())
        source = draft.source(on_progress)
        if own:
            memory.parent.mkdir(exist_ok=True)
            write_document(memory, _ColumnAnswers(answers=own))
        return source


Reader = Callable[[tuple[Upload, UploadFolder, Path], Context], str]


class Uploads:
    """`read` runs in a worker and returns the id under which the content can be had."""

    def __init__(self, data_dir: Path, slots: Slots, read: Reader) -> None:
        self._data_dir, self._slots, self._read = data_dir, slots, read
        self._dir = data_dir / "uploads"
        self._drafts: Recent[ProfileDraft] = Recent(2)
        self._unsaved: dict[str, Upload] = {}  # being read here, or the disk was full

    def add(self, kind: str, files: Sequence[tuple[str, IO[bytes]]], feeder: Feeder | None) -> str:
        """Save these named streams and start reading them."""
        _check_selection(kind, len(files))
        self.clean_up()
        names = [safe_name(name, "the upload") for name, _ in files]
        if not all(name.parts for name in names) or len(set(names)) < len(names):
            raise InputError("each uploaded file needs a name of its own")
        name = names[0].name if len(names) == 1 else f"{len(names)} files"
        upload = Upload.checked({"id": _new_id(), "kind": kind, "name": name})
        with new_folder(self._dir / upload.id) as path:
            folder = UploadFolder(path)
            for relative, (_, stream) in zip(names, files, strict=True):
                target = folder.files_dir.joinpath(*relative.parts)
                target.parent.mkdir(parents=True, exist_ok=True)
                with target.open("wb") as out:
                    shutil.copyfileobj(stream, out, 2**20)
            if feeder:
                write_document(folder.feeder, feeder.without_shapes())
            write_document(folder.record, upload)
        return self.get(upload.id).id

    def folder(self, upload_id: str) -> UploadFolder:
        if not (is_upload_id(upload_id) and (path := self._dir / upload_id).is_dir()):
            raise InputError("That upload is no longer kept here; upload the file again.")
        mark_used(path)
        return UploadFolder(path)

    def get(self, upload_id: str) -> Upload:
        folder = self.folder(upload_id)
        if upload := self._unsaved.get(upload_id):
            return upload
        upload = read_record(folder.record, Upload)
        if upload.state == "reading" and (claim := Claim.attempt(folder.path / "claim")):
            threading.Thread(target=self._work, args=(folder, claim), daemon=True).start()
        return upload

    def answer(self, upload_id: str, option: str, value: str) -> None:
        upload = self.get(upload_id)
        is_possible = value in upload.choices or option in OPEN_QUESTIONS
        if upload.state != "question" or option != upload.option or not is_possible:
            raise InputError("that is not an answer to the question about it", upload.name)
        self._read_again(upload, {**upload.answers, option: value})

    def preview(self, upload_id: str, answers: Mapping[str, str] | None = None) -> "Preview":
        """A profile's columns and a day of it: as they are suggested, or with these answers."""
        upload = self._asking_about_columns(upload_id)
        key = (upload_id, *sorted(upload.answers.items()))
        return self._drafts.get(key, lambda: self.folder(upload_id).draft(upload)).preview(answers)

    def map_columns(self, upload_id: str, answers: Mapping[str, str]) -> None:
        """These take the place of all earlier answers about the columns."""
        upload = self._asking_about_columns(upload_id)
        others = {key: value for key, value in upload.answers.items() if key not in COLUMN_OPTIONS}
        self._read_again(upload, {**others, **answers})

    def review_columns(self, upload_id: str) -> str:
        """The id of a copy whose columns can be mapped anew. Runs may still refer to this one."""
        return self._copy(upload_id, review=True)

    def forget_columns(self, upload_id: str) -> str:
        """Forget how such headings were mapped. The id is of a copy that is read without that."""
        folder = self.folder(upload_id)
        remove(folder.memory(folder.draft(self.get(upload_id))))
        return self._copy(upload_id, review=False)

    def is_recalled(self, upload_id: str) -> bool:
        """Whether its columns are read as those of an earlier file were mapped."""
        has_own = not self.get(upload_id).answers.keys().isdisjoint(COLUMN_OPTIONS)
        return self.folder(upload_id).recalled.exists() and not has_own

    def clean_up(self) -> None:
        trim(self._dir, _KEPT_S, _KEPT_BYTES)
        trim(self._data_dir / _MEMORY, _REMEMBERED_S, _REMEMBERED_BYTES)

    def _copy(self, upload_id: str, review: bool) -> str:
        upload, old = self.get(upload_id), self.folder(upload_id)
        answers = {k: v for k, v in upload.answers.items() if review or k not in COLUMN_OPTIONS}
        copy = Upload(
            id=_new_id(), kind="profile", name=upload.name, answers=answers, review=review
        )
        with new_folder(self._dir / copy.id) as path:
            folder = UploadFolder(path)
            shutil.copytree(old.files_dir, folder.files_dir)
            for kept in filter(Path.exists, (old.feeder, old.recalled) if review else [old.feeder]):
                shutil.copy(kept, path)
            write_document(folder.record, copy)
        return self.get(copy.id).id

    def _asking_about_columns(self, upload_id: str) -> Upload:
        if not (upload := self.get(upload_id)).asks_about_columns:
            raise InputError("there is no open question about its columns", upload.name)
        return upload

    def _read_again(self, upload: Upload, answers: dict[str, str]) -> None:
        answered = Upload(id=upload.id, kind=upload.kind, name=upload.name, answers=answers)
        write_document(self.folder(upload.id).record, answered)
        self.get(upload.id)

    def _work(self, folder: UploadFolder, claim: Claim) -> None:
        try:
            with suppress(InputError, JobCancelled):
                upload = read_record(folder.record, Upload)
                if upload.state == "reading":  # else someone finished just before our claim
                    self._finish(self._outcome(upload, folder), folder)
        finally:
            claim.release()

    def _outcome(self, upload: Upload, folder: UploadFolder) -> Upload:
        def show(progress: Progress) -> None:
            self._unsaved[upload.id] = upload.model_copy(update={"progress": progress})

        job = Job(self._read, (upload, folder, self._data_dir), _READ_LIMIT_S)
        try:
            result_id = self._slots.run(job, on_progress=show)
        except ChoiceNeeded as question:
            text = InputError.__str__(question)  # without the command's flag
            return upload.changed(
                state="question", message=text, option=question.option, choices=question.choices
            )
        except JobCancelled:
            raise
        except InputError as error:
            return upload.changed(state="failed", message=str(error))
        except JobFailed as error:
            return upload.changed(state="failed", message=f"{upload.name}: {error}")
        return upload.changed(state="ready", result_id=result_id, progress=Progress(1.0, "Read"))

    def _finish(self, upload: Upload, folder: UploadFolder) -> None:
        try:
            write_document(folder.record, upload)
            self._unsaved.pop(upload.id, None)
        except DiskError as error:
            self._unsaved[upload.id] = upload = upload.changed(state="failed", message=str(error))
        if upload.state == "failed" or (upload.state == "ready" and upload.kind != "profile"):
            shutil.rmtree(folder.files_dir, ignore_errors=True)
            shutil.rmtree(folder.cache_dir, ignore_errors=True)


def _new_id() -> str:
    return f"u{secrets.token_hex(8)}"


def is_upload_id(text: object) -> bool:
    return isinstance(text, str) and _ID.fullmatch(text) is not None


def _check_selection(kind: str, count: int) -> None:
    if kind not in get_args(UploadKind):
        raise InputError("only a feeder, a profile or a saved run can be uploaded")
    if count == 0:
        raise InputError("no file was sent")
    if count > 1 and kind == "run":
        raise InputError(f"choose one file for a {kind}, not {count}")
