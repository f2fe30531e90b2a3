"""Files from a browser: saved as they stream in, then read in a worker."""

import re
import secrets
import shutil
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal, get_args

from pydantic import Field

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.record import Record
from dnr_core.progress import Progress
from dnr_core.readers.archive import MAX_MEMBERS, safe_name
from dnr_core.runs.claims import Claim
from dnr_core.runs.disk import (
    DAY_S,
    DiskError,
    mark_used,
    new_folder,
    read_record,
    trim,
    write_document,
)
from dnr_core.workers.jobs import Context, Job, JobCancelled, JobFailed
from dnr_core.workers.slots import Slots

MAX_UPLOAD_BYTES = 2 * 10**9
MAX_UPLOAD_FILES = MAX_MEMBERS
_KEPT_S, _KEPT_BYTES = 30 * DAY_S, 20 * 10**9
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


Reader = Callable[[tuple[Upload, UploadFolder, Path], Context], str]


class Uploads:
    """`read` runs in a worker and returns the id under which the content can be had."""

    def __init__(self, data_dir: Path, slots: Slots, read: Reader) -> None:
        self._data_dir, self._slots, self._read = data_dir, slots, read
        self._dir = data_dir / "uploads"
        self._unsaved: dict[str, Upload] = {}  # being read here, or the disk was full

    def add(self, kind: str, files: Sequence[tuple[str, IO[bytes]]], feeder: Feeder | None) -> str:
        """Save these named streams and start reading them."""
        _check_selection(kind, len(files))
        self.clean_up()
        names = [safe_name(name, "the upload") for name, _ in files]
        if not all(name.parts for name in names) or len(set(names)) < len(names):
            raise InputError("each uploaded file needs a name of its own")
        name = names[0].name if len(names) == 1 else f"{len(names)} files"
        upload = Upload.checked({"id": f"u{secrets.token_hex(8)}", "kind": kind, "name": name})
        with new_folder(self._dir / upload.id) as path:
            folder = UploadFolder(path)
            for relative, (_, stream) in zip(names, files, strict=True):
                target = folder.files_dir.joinpath(*relative.parts)
                target.parent.mkdir(parents=True, exist_ok=True)
                with target.open("wb") as out:
                    shutil.copyfileobj(stream, out, 2**20)
            if feeder:
                write_document(folder.feeder, feeder)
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
        if upload.state != "question" or option != upload.option or value not in upload.choices:
            raise InputError("that is not an answer to the question about it", upload.name)
        answered = Upload(
            id=upload.id,
            kind=upload.kind,
            name=upload.name,
            answers={**upload.answers, option: value},
        )
        write_document(self.folder(upload_id).record, answered)
        self.get(upload_id)

    def clean_up(self) -> None:
        trim(self._dir, _KEPT_S, _KEPT_BYTES)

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


def is_upload_id(text: object) -> bool:
    return isinstance(text, str) and _ID.fullmatch(text) is not None


def _check_selection(kind: str, count: int) -> None:
    if kind not in get_args(UploadKind):
        raise InputError("only a feeder, a profile or a saved run can be uploaded")
    if count == 0:
        raise InputError("no file was sent")
    if count > 1 and kind != "feeder":
        raise InputError(f"choose one file for a {kind}, not {count}")
