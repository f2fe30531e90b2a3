"""The files that a model may read, found as Windows would find them, and the data in them.

We read each one ourselves, so that the engine never opens a file.
"""

import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath

import numpy as np

from dnr_core.errors import InputError
from dnr_core.opendss.syntax import Parameter, parameters, quoted
from dnr_core.opendss.vetting.vocabulary import entries, position

_DRIVE = re.compile(r"[A-Za-z]:|//")
Point = tuple[float, float]

_CELL = re.compile(r"""'[^']*'|"[^"]*"|[^\s,]+""")
_GROUPED = re.compile(r"""(?<=[;,\t])"?-?\d{1,3}(?:[ \xa0\u202f]\d{3})+(?![\d ])""")
HEADING_ROWS = 5
_WORD = re.compile(r"[a-z]+")
_X_HEADING = r"(bus|pos|coord)?x(coord\w*|pos\w*)?|lon|long|lng|longitude|east(ing)?"
_Y_HEADING = r"(bus|pos|coord)?y(coord\w*|pos\w*)?|lat|latitude|north(ing)?"
_BUS_HEADINGS = (r"bus\w*", r"node\w*", "name", "id")
_FILE_WORDS = "file sngfile dblfile"
BINARY_TYPES = {"sngfile": "<f4", "dblfile": "<f8"}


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


@dataclass(frozen=True)
class DataFiles:
    """`find` gives the file that a name means; `count` adds bytes to the model's limited total."""

    find: Callable[[str], Path | None]
    count: Callable[[int], None]
    read_text: Callable[[Path], str]

    def needed(self, name: str) -> Path:
        if path := self.find(name):
            return path
        raise InputError(f"the file {name!r} is missing; give it together with the master")

    def columns(self, name: str, kind: str, width: int) -> list[list[str]]:
        """The first `width` columns of numbers. `kind` is the word that named the file."""
        path = self.needed(name)
        self.count(path.stat().st_size)
        if kind in BINARY_TYPES:
            values = np.fromfile(path, dtype=BINARY_TYPES[kind]).tolist()
            return [[repr(value) for value in values[start::width]] for start in range(width)]
        rows = data_rows(self.read_text(path))
        rows = [row for row in rows if len(row) >= width and is_number(row[width - 1])]
        if not rows:
            raise InputError(f"{path.name} does not have {width} column(s) of numbers")
        return [[row[at] if is_number(row[at]) else "0" for row in rows] for at in range(width)]

    def value(self, word: Parameter) -> str:
        """A property's value, with the numbers of any file that it names written out."""
        if source := file_source(word):
            kind, name, column = source
            return f"({' '.join(self.columns(name, kind, column)[-1])})"
        return quoted(word.value, word.opener)

    def numbers(self, word: Parameter) -> list[str]:
        return re.findall(r"[^\s,|()\[\]{}\"'=@]+", self.value(word))


def file_source(word: Parameter) -> tuple[str, str, int] | None:
    """(kind, file name, column) of an array that is given as `(file=name, column=2)`."""
    inner = parameters(word.value) if "=" in word.value else []
    at = position(_FILE_WORDS, inner[0].name) if inner else None
    if at is None:
        return None
    columns = [each.value for each in inner[1:] if each.name and "column".startswith(each.name)]
    if columns and not re.fullmatch(r"[1-9][0-9]{0,3}", columns[0]):
        raise InputError(f"{columns[0]!r:.20} is not a column's number")
    return entries(_FILE_WORDS)[at][1], inner[0].value, int(columns[0]) if columns else 1


def read_coordinates(text: str, latitude_first: bool = False) -> dict[str, Point]:
    """Rows of a bus and two numbers, in the order of their heading if there is one."""
    # A heading such as `Bus name` is one cell where commas part the cells.
    text = re.sub(r"(?m)^[^\d\n]*[,;\t][^\d\n]*$", lambda line: line[0].replace(" ", "_"), text)
    rows = [row for row in data_rows(text) if len(row) >= 3]
    order = (0, 2, 1) if latitude_first else (0, 1, 2)
    if headed := next(filter(None, map(_headed_columns, rows[:HEADING_ROWS])), None):
        order = headed
    elif rows and all(is_number(row[0]) for row in rows[1:]) and not is_number(rows[-1][2]):
        order = (2, order[1] - 1, order[2] - 1)  # the bus comes last
    picked = ([row[at] for at in order] for row in rows if len(row) > max(order))
    return {
        bus.lower().split(".")[0]: (float(x), float(y))
        for bus, x, y in picked
        if is_number(x) and is_number(y)
    }


def _headed_columns(row: list[str]) -> tuple[int, int, int] | None:
    """The places of the bus, of x and of y, if this row names the last two."""

    def first(pattern: str, *taken: int | None) -> int | None:
        words = ((at, word) for at, cell in enumerate(row) for word in _WORD.findall(cell.lower()))
        return next((at for at, w in words if at not in taken and re.fullmatch(pattern, w)), None)

    x, y = first(_X_HEADING), first(_Y_HEADING)
    buses = (first(pattern, x, y) for pattern in _BUS_HEADINGS)
    bus = next((at for at in buses if at is not None), None)
    if x is None or y is None or x == y or any(map(is_number, row)):
        return None
    return (min({0, 1, 2} - {x, y}) if bus is None else bus), x, y


def data_rows(text: str, keep_empty: bool = False) -> list[list[str]]:
    """The cells of each line. An empty cell between commas is dropped, unless it is kept."""
    rows = []
    for line in text.replace("\N{MINUS SIGN}", "-").splitlines():
        line = re.split(r"!|//", line, maxsplit=1)[0]
        if len(re.findall("[;,\t]", line)) > 1:  # then a space within a number groups thousands
            line = _GROUPED.sub(lambda number: "".join(number[0].split()), line)
        if ";" in line:  # spreadsheets that separate by semicolons write decimal commas
            line = line.replace(",", ".").replace(";", ",")
        line = re.sub(r"(^|,)(?= *,)", r'\1""', line) if keep_empty else line
        rows.append([cell.strip(" \t\"'") for cell in _CELL.findall(line)])
    return rows


def is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
