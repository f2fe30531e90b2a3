"""The files that a model may read, found as Windows would find them."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath

from dnr_core.errors import InputError

_DRIVE = re.compile(r"[A-Za-z]:|//")


@dataclass(frozen=True)
class ModelFiles:
    """What the user gave, under `root`. A confined model can read these files and no others."""

    root: Path
    given: tuple[Path, ...]
    confined: bool
    read_text: Callable[[Path], str] = Path.read_text

    def label(self, path: Path) -> str:
        """The name to show, which tells nothing of where an upload is kept."""
        return path.relative_to(self.root).as_posix() if self.holds(path) else path.name

    def holds(self, path: Path) -> bool:
        return path.is_relative_to(self.root)

    def find(self, name: str, folder: Path, reading: Sequence[Path] = ()) -> Path | None:
        """The file that a script in `folder` means, or None. `reading` are the scripts now open."""
        spellings = (name, name + ".dss")
        for spelling in spellings:
            if found := self._at(join(folder, spelling), spelling):
                return found
        # Files chosen one by one lose their folders, and paths from another computer lead nowhere.
        for spelling in spellings:
            namesakes = self._by_name.get(_posix(spelling).name.lower(), [])
            others = [path for path in namesakes if path not in reading]
            if len(others) == 1:
                return others[0]
        self.check_inside(name, folder)
        return None

    def check_inside(self, name: str, folder: Path) -> None:
        if self.confined and not self.holds(join(folder, name)):
            raise InputError(
                f"{name!r} reaches outside the model's own files, which is not allowed. If the "
                "model needs it, give one zip of a folder that holds all of its files"
            )

    def _at(self, path: Path, name: str) -> Path | None:
        if self.confined:
            return path if path in self._exact else self._by_path.get(str(path).lower())
        return None if on_another_computer(name) and os.name != "nt" else _in_any_case(path)

    @cached_property
    def _exact(self) -> frozenset[Path]:
        return frozenset(self.given)

    @cached_property
    def _by_path(self) -> dict[str, Path]:
        return {str(path).lower(): path for path in self.given}

    @cached_property
    def _by_name(self) -> dict[str, list[Path]]:
        by_name: dict[str, list[Path]] = {}
        for path in self.given:
            by_name.setdefault(path.name.lower(), []).append(path)
        return by_name


def join(folder: Path, name: str) -> Path:
    return Path(os.path.normpath(folder / _posix(name)))


def on_another_computer(name: str) -> bool:
    """Whether the path starts with a Windows drive or a network share."""
    return bool(_DRIVE.match(name.replace("\\", "/")))


def _posix(name: str) -> PurePosixPath:
    return PurePosixPath(name.strip().replace("\\", "/"))


def _in_any_case(path: Path) -> Path | None:
    found = Path(path.anchor)
    try:
        for part in path.parts[1:]:
            if not (found / part).exists():
                part = next(each.name for each in found.iterdir() if _same(each.name, part))
            found /= part
        return found if found.is_file() else None
    except (StopIteration, OSError, ValueError):
        return None


def _same(first: str, second: str) -> bool:
    return first.casefold() == second.casefold()
