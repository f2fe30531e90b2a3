"""Zip and tar archives, read without trusting their names or sizes."""

import bz2
import gzip
import lzma
import re
import shutil
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any

from dnr_core.errors import InputError
from dnr_core.readers.text import check_file

MAX_UNPACKED_BYTES = 2 * 10**9
MAX_MEMBERS = 20_000

_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, lzma.LZMAError)
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)

Member = tuple[PurePosixPath, IO[bytes]]


def unpack(path: Path, folder: Path) -> list[Path]:
    """Write an archive's files under `folder`, and list them. A refusal leaves none behind."""
    check_file(path, MAX_UNPACKED_BYTES)
    written: list[Path] = []
    try:
        with path.open("rb") as archive, reporting_damage(path.name):
            for name, content in members(archive, path.name, MAX_UNPACKED_BYTES):
                written.append(_place(folder, name, path.name))
                _write(content, written[-1], path.name)
    except InputError:
        for target in written:
            with suppress(OSError):
                target.unlink()
        raise
    return list(dict.fromkeys(written))


def is_archive(stream: IO[bytes]) -> bool:
    """Whether this seekable stream holds a zip, or a tar with any compression."""
    try:
        return _is_zip(stream) or _is_tar(stream)
    except (*_DAMAGE, EOFError, OSError):
        return False
    finally:
        stream.seek(0)


def members(archive: IO[bytes], file: str, max_bytes: int) -> Iterator[Member]:
    """Each file's name and content, which can be read until the next one is asked for."""
    if not is_archive(archive):
        raise InputError("this is not a zip or tar archive, or it is damaged", file)
    read = _zip_members if _is_zip(archive) else _tar_members
    for name, content in read(archive, file, max_bytes):
        if not _is_litter(name):
            yield name, content


@contextmanager
def reporting_damage(file: str) -> Iterator[None]:
    """Turn a decompressor's failure into a message."""
    try:
        yield
    except (*_DAMAGE, EOFError) as error:
        cause = f"the file is damaged or incomplete ({error}); download or pack it again"
        raise InputError(cause, file) from None


def _is_zip(stream: IO[bytes]) -> bool:
    start = stream.read(4)
    stream.seek(0)
    return start in (b"PK\x03\x04", b"PK\x05\x06")


def _is_tar(stream: IO[bytes]) -> bool:
    """By its first header alone: tarfile would try each decompressor on the whole of a file."""
    start = stream.read(tarfile.BLOCKSIZE)
    for mark, opened in _COMPRESSIONS.items():
        if start.startswith(mark):
            stream.seek(0)
            with opened(stream) as inner:
                start = inner.read(tarfile.BLOCKSIZE)
            break
    return bool(tarfile.TarInfo.frombuf(start, "utf-8", "replace"))


def _zip_members(archive: IO[bytes], file: str, max_bytes: int) -> Iterator[Member]:
    with zipfile.ZipFile(archive) as opened:
        entries = opened.infolist()
        # zipfile never returns more than an entry declares, so the declared sizes bind.
        _check_totals(len(entries), sum(entry.file_size for entry in entries), max_bytes, file)
        for entry in entries:
            name = safe_name(entry.filename, file)
            if stat.S_ISLNK(entry.external_attr >> 16):
                raise InputError("links are not allowed in an archive", file, entry.filename)
            if entry.flag_bits & 1:
                raise InputError("it needs a password; unpack it first", file, entry.filename)
            if entry.filename.endswith(("/", "\\")):
                continue
            try:
                content = opened.open(entry)
            except NotImplementedError:
                cause = "its kind of compression is not supported; unpack it first"
                raise InputError(cause, file, entry.filename) from None
            with content:
                yield name, content


def _tar_members(archive: IO[bytes], file: str, max_bytes: int) -> Iterator[Member]:
    total_bytes = 0
    with tarfile.open(fileobj=archive, mode="r:*") as opened:
        for count, entry in enumerate(opened, start=1):
            total_bytes += entry.size
            _check_totals(count, total_bytes, max_bytes, file)
            name = safe_name(entry.name, file)
            if not (entry.isfile() or entry.isdir()):
                cause = "links and devices are not allowed in an archive"
                raise InputError(cause, file, entry.name)
            if content := opened.extractfile(entry):
                yield name, content


def _check_totals(count: int, total_bytes: int, max_bytes: int, file: str) -> None:
    if count > MAX_MEMBERS:
        raise InputError(f"the archive holds more than {MAX_MEMBERS:,} files", file)
    if total_bytes > max_bytes:
        raise InputError(f"it unpacks to more than the limit of {max_bytes / 1e9:g} GB", file)


def safe_name(stored: str, file: str) -> PurePosixPath:
    """The relative path that a stored name stands for, unless it could leave its folder."""
    name = PurePosixPath(stored.replace("\\", "/"))
    # Windows reads a colon as a drive or a stream, and ".. " as "..".
    if name.is_absolute() or any(":" in part or not part.strip(". ") for part in name.parts):
        raise InputError("this name reaches outside the archive's folder", file, stored)
    if any(_DEVICE_NAME.fullmatch(part) for part in name.parts):
        raise InputError("this name is a device on Windows; rename the file", file, stored)
    return name


def _is_litter(name: PurePosixPath) -> bool:
    """What macOS and Windows add to the folders that they pack."""
    return (
        "__MACOSX" in name.parts
        or name.name.startswith("._")
        or name.name in (".DS_Store", "Thumbs.db", "desktop.ini")
    )


def _place(folder: Path, name: PurePosixPath, file: str) -> Path:
    target = folder.joinpath(*name.parts)
    if not target.resolve().is_relative_to(folder.resolve()):
        raise InputError("this name reaches outside the archive's folder", file, str(name))
    return target


def _write(content: IO[bytes], target: Path, file: str) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with reporting_damage(file), target.open("wb") as out:
            shutil.copyfileobj(content, out)
    except OSError as error:
        raise InputError(f"it cannot be unpacked ({error.strerror})", file, target.name) from None
