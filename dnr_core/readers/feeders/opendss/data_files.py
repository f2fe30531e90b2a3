"""The data files that a script names. We read them, so that the engine never opens a file."""

import math
import re
from pathlib import Path

import numpy as np

from dnr_core.errors import InputError
from dnr_core.readers.text import MAX_TEXT_BYTES, check_file, read_text

Point = tuple[float, float]

_BINARY_TYPES = {"sngfile": "<f4", "dblfile": "<f8"}


def read_coordinates(path: Path) -> dict[str, Point]:
    """Rows of a bus and two numbers. Titles, headers and comments are passed over."""
    rows = [row for row in _rows(path) if len(row) >= 3 and all(map(_is_number, row[1:3]))]
    return {row[0].lower().split(".")[0]: (float(row[1]), float(row[2])) for row in rows}


def read_columns(path: Path, kind: str, width: int = 1) -> list[list[str]]:
    """The first `width` columns of numbers. `kind` is the word that named the file."""
    if kind in _BINARY_TYPES:
        check_file(path, MAX_TEXT_BYTES)
        values = np.fromfile(path, dtype=_BINARY_TYPES[kind]).tolist()
        return [[repr(value) for value in values[start::width]] for start in range(width)]
    rows = [row for row in _rows(path) if len(row) >= width and _is_number(row[width - 1])]
    if not rows:
        raise InputError(f"{path.name} does not have {width} column(s) of numbers")
    return [[row[at] if _is_number(row[at]) else "0" for row in rows] for at in range(width)]


def _rows(path: Path) -> list[list[str]]:
    rows = []
    for line in read_text(path).split("\n"):
        line = re.split(r"!|//", line, maxsplit=1)[0].strip()
        # Spreadsheets that separate by semicolons write decimal commas.
        cells = line.replace(",", ".").split(";") if ";" in line else re.split(r"[\s,]+", line)
        rows.append([cell.strip(" \t\"'") for cell in cells])
    return rows


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
