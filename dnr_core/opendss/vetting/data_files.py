"""The data files that a script names. We read them, so that the engine never opens a file."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dnr_core.errors import InputError
from dnr_core.opendss.syntax import Parameter, parameters, quoted
from dnr_core.opendss.vetting.vocabulary import entries, position

Point = tuple[float, float]

_CELL = re.compile(r"""'[^']*'|"[^"]*"|[^\s,]+""")
_GROUPED = re.compile(r"""(?<=[;,\t])"?-?\d{1,3}(?:[ \xa0\u202f]\d{3})+(?![\d ])""")
_FILE_WORDS = "file sngfile dblfile"
_BINARY_TYPES = {"sngfile": "<f4", "dblfile": "<f8"}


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
        if kind in _BINARY_TYPES:
            values = np.fromfile(path, dtype=_BINARY_TYPES[kind]).tolist()
            return [[repr(value) for value in values[start::width]] for start in range(width)]
        rows = _rows(self.read_text(path))
        rows = [row for row in rows if len(row) >= width and _is_number(row[width - 1])]
        if not rows:
            raise InputError(f"{path.name} does not have {width} column(s) of numbers")
        return [[row[at] if _is_number(row[at]) else "0" for row in rows] for at in range(width)]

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


def read_coordinates(text: str) -> dict[str, Point]:
    """Rows of a bus and two numbers. Titles, headers and comments are passed over."""
    rows = [row for row in _rows(text) if len(row) >= 3 and all(map(_is_number, row[1:3]))]
    return {row[0].lower().split(".")[0]: (float(row[1]), float(row[2])) for row in rows}


def _rows(text: str) -> list[list[str]]:
    rows = []
    for line in text.replace("\N{MINUS SIGN}", "-").splitlines():
        line = re.split(r"!|//", line, maxsplit=1)[0]
        if len(re.findall("[;,\t]", line)) > 1:  # then a space within a number groups thousands
            line = _GROUPED.sub(lambda number: "".join(number[0].split()), line)
        if ";" in line:  # spreadsheets that separate by semicolons write decimal commas
            line = line.replace(",", ".").replace(";", ",")
        rows.append([cell.strip(" \t\"'") for cell in _CELL.findall(line)])
    return rows


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
