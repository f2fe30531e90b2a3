"""Files that survive a crash, and messages for when the disk lets us down."""

import errno
import gzip
import json
import os
import secrets
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, TypeVar

from dnr_core.errors import InputError
from dnr_core.model.record import Record

R = TypeVar("R", bound=Record)
MAX_DOCUMENT_BYTES = 10**9
DAY_S = 86_400
_SCRATCH_PREFIX = ".scratch-"


class DiskError(InputError):
    """Something could not be saved."""


@contextmanager
def saving() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, getattr(errno, "EDQUOT", None)):
            cause = "the disk is full; free some space or delete old runs, then try again"
        else:
            cause = f"the data directory cannot be written ({error.strerror or error})"
        raise DiskError(f"Could not save: {cause}.") from None


def scratch_beside(path: Path) -> Path:
    return path.with_name(_SCRATCH_PREFIX + secrets.token_hex(8))


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file whole or not at all."""
    scratch = scratch_beside(path)
    try:
        with saving():
            with scratch.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            move(scratch, path)
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Fill a folder that appears at `path` whole or not at all."""
    scratch = scratch_beside(path)
    try:
        with saving():
            scratch.mkdir(parents=True)
            yield scratch
            move(scratch, path)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def move(source: Path, target: Path) -> None:
    # Windows refuses for as long as someone is reading the target.
    for _ in range(20):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.05)
    source.replace(target)


def remove(path: Path) -> None:
    """A folder vanishes in one step, so that nobody sees half of it."""
    with saving(), suppress(FileNotFoundError):
        if path.is_dir():
            move(path, scratch := scratch_beside(path))
            shutil.rmtree(scratch, ignore_errors=True)
        else:
            path.unlink()


def write_document(path: Path, document: Record | dict[str, Any]) -> None:
    """As JSON, compressed if the name ends in `.gz`."""
    text = document.model_dump_json() if isinstance(document, Record) else json.dumps(document)
    content = text.encode()
    with replacing(path) as file:
        file.write(gzip.compress(content, 3, mtime=0) if path.suffix == ".gz" else content)


def read_document(path: Path) -> Any:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            content = bytearray()
            while chunk := file.read(2**20):
                content += chunk
                if len(content) > MAX_DOCUMENT_BYTES:
                    raise InputError("it is far larger than any that we write", path.name)
        return json.loads(content)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("it is missing", path.name) from None
    except (OSError, EOFError, zlib.error, ValueError, RecursionError):
        raise InputError("it is cut short or garbled", path.name) from None


def fault_of(path: Path) -> str:
    """What is wrong with a compressed file, by its checksum; nothing if it is whole."""
    try:
        found = path.stat()
        return _fault_of(path, found.st_ino, found.st_size, found.st_mtime_ns)
    except FileNotFoundError:
        return "it is missing"
    except OSError as error:
        return f"it cannot be read ({error.strerror})"


@lru_cache(100_000)
def _fault_of(path: Path, *_version: int) -> str:
    stream, rest = zlib.decompressobj(wbits=zlib.MAX_WBITS | 32), path.read_bytes()
    with suppress(zlib.error):
        while not stream.eof and (stream.decompress(rest, 2**24) or stream.unconsumed_tail):
            rest = stream.unconsumed_tail
    return "" if stream.eof and not stream.unused_data else "it is cut short or garbled"


def read_record(path: Path, kind: type[R]) -> R:
    return kind.checked(read_document(path), path.name)


def mark_used(path: Path) -> None:
    with suppress(OSError):
        os.utime(path)


def trim(folder: Path, max_age_s: float, max_bytes: float) -> None:
    """Remove what has gone unused too long, then the least recently used until the rest fits."""
    entries = []
    for path in folder.glob("*"):
        with suppress(OSError):
            files = list(path.rglob("*")) if path.is_dir() else [path]
            size = sum(file.stat().st_size for file in files)
            entries.append((time.time() - path.stat().st_mtime, size, path))
    total_bytes = 0
    for age_s, size, path in sorted(entries):
        total_bytes += size
        # Whatever was used in the last minutes may be open on somebody's page.
        if age_s > max_age_s or (total_bytes > max_bytes and age_s > 600):
            with suppress(DiskError):
                remove(path)


def remove_leftovers(folder: Path) -> None:
    """What a crash left half written."""
    for path in (*folder.glob(f"{_SCRATCH_PREFIX}*"), *folder.glob(f"*/{_SCRATCH_PREFIX}*")):
        with suppress(OSError, DiskError):
            if time.time() - path.stat().st_mtime > DAY_S:
                remove(path)
