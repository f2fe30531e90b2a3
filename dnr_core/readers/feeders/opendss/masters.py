"""The files of a model, and which of them is its master."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.opendss.syntax import parameters, script_lines
from dnr_core.opendss.vetting.files import ModelFiles
from dnr_core.readers.text import read_text

_NEW_CIRCUIT = re.compile(r"""n\w*\s+(o\w*\s*=\s*)?["'(\[{]?circuit\.""", re.IGNORECASE)
_INCLUDE = re.compile(r"(red\w*|com\w*)[\s(\[\"']", re.IGNORECASE)


def gather(paths: Sequence[Path], confined: bool) -> ModelFiles:
    """List files and folders. A lone archive has been unpacked before it comes here."""
    paths = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links stay as they are)
    if archive := next((path for path in paths if path.suffix.lower() == ".zip"), None):
        raise InputError("give one archive, or loose files, but not both", archive.name)
    root = Path(os.path.commonpath([path if path.is_dir() else path.parent for path in paths]))
    given = [file for path in paths for file in (_walk(path) if path.is_dir() else [path])]
    if confined:
        given = [path for path in given if path.resolve().is_relative_to(root.resolve())]
    return ModelFiles(root, tuple(dict.fromkeys(given)), confined, read_text)


def _walk(folder: Path) -> list[Path]:
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [Path(parent, name) for name in names if not name.startswith("._")]
    return sorted(path for path in found if path.is_file())


@dataclass
class _Outline:
    makes_circuit: bool = False
    clears: bool = False
    redirects: list[Path] = field(default_factory=list)
    compiles: list[Path] = field(default_factory=list)


def find_master(files: ModelFiles, chosen: str | None, title: str) -> Path:
    """The chosen file, or the only one that builds a whole circuit. `title` names the model."""
    scripts = [path for path in files.given if path.suffix.lower() == ".dss"] or list(files.given)
    if chosen is not None:
        wanted = chosen.replace("\\", "/").lower()
        exact = [path for path in files.given if files.label(path).lower() == wanted]
        matches = exact or [path for path in scripts if wanted in _short_names(path)]
        if len(matches) == 1:
            return matches[0]
    elif len(scripts) == 1:
        return scripts[0]
    candidates = _candidates({path: _outline(path, files) for path in scripts})
    if not candidates:
        raise InputError("no .dss file here defines a circuit (`New Circuit`)", title)
    if chosen is None and len(candidates) == 1:
        return candidates[0]
    cause = "several files could be the master"
    if chosen is not None:
        cause = f"{chosen!r} does not name one file of the model"
    raise ChoiceNeeded(cause, title, "master", [files.label(path) for path in candidates])


def _short_names(path: Path) -> tuple[str, str]:
    return path.name.lower(), path.stem.lower()


def _candidates(outlines: dict[Path, _Outline]) -> list[Path]:
    """The files that lead to a circuit, less those that are only a part of another."""
    leading = {path for path, outline in outlines.items() if outline.makes_circuit}
    while more := {
        path
        for path, outline in outlines.items()
        if path not in leading and leading.intersection(outline.redirects + outline.compiles)
    }:
        leading |= more
    parts = {part for outline in outlines.values() for part in outline.redirects}
    whole = [path for path in leading if path not in parts or outlines[path].clears]
    return sorted(whole or leading, key=lambda path: (bool(outlines[path].compiles), path))


def _outline(path: Path, files: ModelFiles) -> _Outline:
    outline = _Outline()
    # A fault in a file that turns out to be used is reported when it is vetted.
    with suppress(InputError):
        for _, line in script_lines(read_text(path)):
            outline.makes_circuit |= bool(_NEW_CIRCUIT.match(line))
            outline.clears |= line.lower().startswith("clear")
            if _INCLUDE.match(line) and len(words := parameters(line)) > 1:
                included = outline.compiles if line[0] in "cC" else outline.redirects
                with suppress(InputError):
                    found = files.find(words[1].value, path.parent, [path])
                    included += [found] if found else []
    return outline
