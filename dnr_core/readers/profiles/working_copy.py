"""Files read through once, into a folder: their rows by date, and a catalog of each table."""

import hashlib
import json
import shutil
import tempfile
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from dnr_core.errors import InputError
from dnr_core.progress import OnProgress, Progress
from dnr_core.readers.archive import reporting_damage
from dnr_core.readers.profiles.choices import NAMING_OPTIONS, Choices
from dnr_core.readers.profiles.containers import Found, tables_in, tables_in_frame
from dnr_core.readers.profiles.names import is_id_heading
from dnr_core.readers.profiles.scan import scan
from dnr_core.readers.profiles.store import DAY_S, Catalog
from dnr_core.readers.text import check_file
from dnr_core.version import VERSION

MAX_FILE_BYTES = 8 * 10**9
MAX_ROWS = 400_000_000
SCAN_SHARE = 0.85  # of the progress bar; the survey of the days takes the rest
_ROWS_TO_JUDGE_BY = 2_000_000
_DRAFT_PREFIX = "dnr-profile-"
_ROWS, _CATALOGS = "rows.bin", "catalogs.json"
_CATALOG_LIST = TypeAdapter(list[Catalog])


class Input(NamedTuple):
    name: str
    content: Path | Any  # or a pandas DataFrame
    is_solar: bool


class WorkingCopy:
    """In `cache_dir` it stays, and appears whole or not at all. Else it goes when this does."""

    def __init__(
        self,
        inputs: Sequence[Input],
        choices: Choices,
        cache_dir: Path | None,
        on_progress: OnProgress | None,
    ) -> None:
        self._file = choices.file
        paths = [each.content for each in inputs if isinstance(each.content, Path)]
        for path in paths:
            check_file(path, MAX_FILE_BYTES)
        if cache_dir is None or len(paths) < len(inputs):
            self.folder, self.catalogs = _scan_into_folder(inputs, None, choices, on_progress)
            weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
            return
        self.folder = cache_dir / _cache_key(inputs, choices)
        catalogs = self._stored()
        # These answers change what is stored of some tables only, so the others are not read again.
        wishes = [choices.answers.get("layout") == "element", choices.gives(NAMING_OPTIONS)]
        if any(wishes) and (not catalogs or any(each.standard for each in catalogs)):
            self.folder = cache_dir / digest(self.folder.name, wishes)
            catalogs = self._stored()
        if not catalogs:
            _remove_old_drafts(cache_dir)
            draft, catalogs = _scan_into_folder(inputs, cache_dir, choices, on_progress)
            try:
                (draft / _CATALOGS).write_bytes(_CATALOG_LIST.dump_json(catalogs))
                if not self._stored():
                    shutil.rmtree(self.folder, ignore_errors=True)
                    draft.rename(self.folder)
            except OSError as error:
                if not self._stored():  # else another process has just done the same
                    raise _no_room(choices.file, error) from None
            finally:
                shutil.rmtree(draft, ignore_errors=True)
        self.catalogs = catalogs

    @property
    def rows(self) -> Path:
        return self.folder / _ROWS

    def lost(self) -> InputError:
        (self.folder / _CATALOGS).unlink(missing_ok=True)
        return InputError("its working copy is lost or damaged; load the file again", self._file)

    def _stored(self) -> list[Catalog]:
        with suppress(OSError, ValidationError):
            catalogs = _CATALOG_LIST.validate_json((self.folder / _CATALOGS).read_bytes())
            runs = (run for each in catalogs for day in each.extents.values() for run in day)
            if self.rows.stat().st_size == sum(size for _, size, _ in runs):
                return catalogs
        return []


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def _scan_into_folder(
    inputs: Sequence[Input], parent: Path | None, choices: Choices, on_progress: OnProgress | None
) -> tuple[Path, list[Catalog]]:
    sizes = [
        each.content.stat().st_size if isinstance(each.content, Path) else 1 for each in inputs
    ]
    row_count, done_bytes, streams = 0, 0, []

    def tables(given: Input) -> Found:
        if not isinstance(given.content, Path):
            yield from tables_in_frame(given.content, given.name)
            return
        with given.content.open("rb") as stream:
            streams.append(stream)
            yield from tables_in(stream, given.name)
            streams.clear()

    def files() -> Iterator[tuple[Found, bool]]:
        nonlocal done_bytes
        for given, size in zip(inputs, sizes, strict=True):
            yield tables(given), given.is_solar
            done_bytes += size

    def on_rows(count: int) -> None:
        nonlocal row_count
        row_count += count
        share = (done_bytes + (streams[0].tell() if streams else 1)) / sum(sizes)
        # Judged from the part read so far, so that the refusal comes early.
        if row_count > _ROWS_TO_JUDGE_BY and row_count > share * MAX_ROWS:
            raise InputError(
                f"it unpacks to more than the limit of {MAX_ROWS:,} rows", choices.file
            )
        if on_progress:
            on_progress(Progress(SCAN_SHARE * share, f"Read {row_count:,} rows"))

    folder = None
    try:
        if parent:
            parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=_DRAFT_PREFIX, dir=parent))
        with (folder / _ROWS).open("wb") as out, reporting_damage(choices.file):
            return folder, _with_own_names(scan(files(), out, choices, on_rows))
    except BaseException as error:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError):
            raise _no_room(choices.file, error) from None
        raise


def _with_own_names(catalogs: list[Catalog]) -> list[Catalog]:
    """Where two tables share a heading, the later one's goes by its file's name too."""
    taken: set[str] = set()
    for index, catalog in enumerate(catalogs):
        columns = [
            each.changed(name=f"{each.name} in {catalog.file}") if each.name in taken else each
            for each in catalog.columns
        ]
        taken |= {each.name for each in columns}
        catalogs[index] = catalog.changed(columns=columns)
    return catalogs


def _remove_old_drafts(cache_dir: Path) -> None:
    """Those that a killed process left behind."""
    for draft in cache_dir.glob(f"{_DRAFT_PREFIX}*"):
        with suppress(OSError):
            if draft.stat().st_mtime < time.time() - DAY_S:
                shutil.rmtree(draft)


def _no_room(file: str, error: OSError) -> InputError:
    return InputError(f"it could not be read into a working copy ({error.strerror or error})", file)


def _cache_key(inputs: Sequence[Input], choices: Choices) -> str:
    """Changes with the files, the release that reads them, and the answers that bear on a scan."""
    files = []
    for _, path, is_solar in inputs:
        with path.open("rb") as stream:
            start = hashlib.sha256(stream.read(2**20)).hexdigest()
        status = path.stat()
        files.append([str(path.resolve()), status.st_size, status.st_mtime_ns, start, is_solar])
    answers = [choices.answers.get(option) for option in ("table", "decimal_mark", "date_order")]
    return digest(files, VERSION, answers, [*filter(is_id_heading, choices.element_roles)])
