"""The files of a model, from what the user gave: files, a folder or an archive."""

import os
from collections.abc import Sequence
from pathlib import Path

from dnr_core.errors import InputError
from dnr_core.opendss.vetting.files import ModelFiles
from dnr_core.readers.archive import MAX_MEMBERS, is_archive, unpack
from dnr_core.readers.text import read_text


def gather(paths: Sequence[Path], scratch: Path, confined: bool) -> ModelFiles:
    """List files and folders, and unpack archives into `scratch`. An archive is always confined."""
    paths = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links stay as they are)
    for path in paths:
        if not path.exists():
            raise InputError("there is no such file", path.name)
    archives = [path for path in paths if _is_archive(path)]
    if archives and len(paths) > 1:
        raise InputError("give one archive, or loose files, but not both", archives[0].name)
    if archives:
        return ModelFiles(scratch, tuple(unpack(archives[0], scratch)), True, read_text)
    root = Path(os.path.commonpath([path if path.is_dir() else path.parent for path in paths]))
    given = [file for path in paths for file in (_walk(path) if path.is_dir() else [path])]
    if confined:
        given = [path for path in given if path.resolve().is_relative_to(root.resolve())]
    return ModelFiles(root, tuple(dict.fromkeys(given)), confined, read_text)


def _is_archive(path: Path) -> bool:
    if not path.is_file() or path.suffix.lower() == ".dss":
        return False
    with path.open("rb") as stream:
        return path.suffix.lower() == ".zip" or is_archive(stream)


def _walk(folder: Path) -> list[Path]:
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [Path(parent, name) for name in names if not name.startswith("._")]
        if len(found) > MAX_MEMBERS:
            raise InputError(f"the folder holds more than {MAX_MEMBERS:,} files", folder.name)
    return sorted(path for path in found if path.is_file())
