"""Load shapes and temperature shapes, as the script defines them.

Their files are read only when their values are needed, and the engine never gets them: it has each
shape empty, or with only its peak if it is in actual kW, since that sets its loads' size.
"""

import operator
import re
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.opendss.syntax import Parameter, is_yes, one_word, quoted
from dnr_core.opendss.vetting.files import (
    BINARY_TYPES,
    DataFiles,
    data_rows,
    file_source,
    is_number,
)

MAX_SHAPE_BYTES = 10**9  # of all the files that are read
_SECONDS = {"interval": 3600, "minterval": 60, "sinterval": 1}
_ARRAYS = {"mult": "kw", "pmult": "kw", "temp": "kw", "qmult": "kvar", "hour": "hours"}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_SEPARATORS = re.compile(r"[\s,|]+")


@dataclass(frozen=True)
class _Array:
    """One array of a shape, with the place that gives it. `read` returns its values."""

    read: Callable[[], Floats]
    file: str
    line: int
    origin: str = ""
    normalized_to: float | None = None  # 0 is its own peak


@dataclass
class ShapeDefinition:
    """`interval_s` is 0 where the shape has its own `hours`."""

    name: str
    file: str
    line: int
    count: int | None = None
    interval_s: float = 3600.0
    actual: bool = False
    holds: bool = False  # between two points it keeps the earlier one
    arrays: dict[str, _Array] = field(default_factory=dict)
    stated: dict[str, Parameter] = field(default_factory=dict)

    def values(self, key: str, whole: bool = True) -> Floats | None:
        """Its "kw", "kvar" or "hours". If `whole`, one with fewer than `npts` is refused."""
        if (array := self.arrays.get(key)) is None:
            return None
        try:
            values = array.read()[: self.count]
            if whole and len(values) < (self.count or 1):
                raise InputError(
                    f"{self.name} is too short: it has {len(values):,} values{array.origin}, and "
                    f"needs {self.count or 1:,}"
                )
        except InputError as error:
            if error.file:
                raise
            raise InputError(error.cause, array.file, f"line {array.line}") from None
        if array.normalized_to is not None:
            return values / (array.normalized_to or np.abs(values).max(initial=0) or 1)
        return values


class ShapeBook:
    """Every shape so far. `place` is the file and the line that is being vetted."""

    def __init__(self, data: DataFiles) -> None:
        self.data, self.place, self.bytes_read = data, ("", 0), 0
        self.definitions: dict[str, ShapeDefinition] = {}

    def edit(self, kind: str, name: str, words: list[Parameter], command: str) -> list[str]:
        """Returns what the engine needs to know of it."""
        names = [f"{kind}.{name}"]
        if command == "batchedit":
            try:
                pattern = re.compile(name)
            except re.error:
                raise InputError(f"{name!r:.40} is not a pattern of names") from None
            own = (each.partition(".") for each in self.definitions)
            names = [f"{k}.{each}" for k, _, each in own if k == kind and pattern.search(each)]
        return [text for each in names for text in self._edit_one(each, words)]

    def _edit_one(self, name: str, words: list[Parameter]) -> list[str]:
        shape = self.definitions.get(name) or ShapeDefinition(name, *self.place)
        was_actual = shape.actual
        for word in words:
            if word.name != "like":
                self._set(shape, word)
            elif other := self.definitions.get(f"{name.partition('.')[0]}.{word.value.lower()}"):
                shape = replace(
                    other, name=name, arrays=copy(other.arrays), stated=copy(other.stated)
                )
        self.definitions[name] = shape
        if not shape.actual:
            return [f"edit {one_word(name)} useactual=no"] * was_actual
        kw, kvar = shape.values("kw", whole=False), shape.values("kvar", whole=False)
        at = int(np.abs(kw).argmax()) if kw is not None and len(kw) else 0
        peak_kw, peak_kvar = (
            float(x[at]) if x is not None and at < len(x) else 0 for x in (kw, kvar)
        )
        arrays = f"npts=1 mult=({peak_kw})" + (f" qmult=({peak_kvar})" if peak_kvar else "")
        peaks = (word for key, word in shape.stated.items() if key in ("pmax", "qmax"))
        stated = "".join(f" {word.name}={quoted(word.value, word.opener)}" for word in peaks)
        return [f"edit {one_word(name)} {arrays} useactual=yes{stated}"]

    def _set(self, shape: ShapeDefinition, word: Parameter) -> None:
        shape.stated[word.name] = word
        if word.name == "npts":
            shape.count = max(round(_number(word)), 0) or None
        elif word.name in _SECONDS:
            shape.interval_s = max(_number(word), 0) * _SECONDS[word.name]
        elif word.name == "useactual":
            shape.actual = is_yes(word.value)
        elif word.name == "interpolation":
            shape.holds = word.value[:1].lower() == "e"
        elif word.name == "action" and word.value[:1].lower() == "n":
            shape.actual = False
            for key, base in (("kw", "pbase"), ("kvar", "qbase")):
                if key in shape.arrays:
                    to = _number(shape.stated[base]) if base in shape.stated else 0.0
                    shape.arrays[key] = replace(shape.arrays[key], normalized_to=max(to, 0))
        elif word.name in _ARRAYS:
            shape.interval_s *= word.name != "hour"
            if source := file_source(word):
                kind, file, column = source
                array = self._from_file(file, kind, column - 1, column)
            else:
                array = _Array(partial(_written_out, word.value), *self.place)
            shape.arrays[_ARRAYS[word.name]] = array
        elif word.name.endswith("file") and word.value:
            keys = ["hours"] * (not shape.interval_s) + ["kw"] + ["kvar"] * ("pq" in word.name)
            for at, key in enumerate(keys):
                shape.arrays[key] = self._from_file(word.value, word.name, at, len(keys))

    def _from_file(self, name: str, kind: str, column: int, width: int) -> _Array:
        path = self.data.find(name)  # from the folder that the script is in now

        def read() -> Floats:
            if path is None:
                raise InputError(f"the file {name!r} is missing; give it together with the master")
            if kind in BINARY_TYPES:
                self._count(path)
                values = np.fromfile(path, dtype=BINARY_TYPES[kind])[column::width].astype(float)
            elif (table := self._table(path)) is not None and column < table.shape[1]:
                values = table[:, column].copy()
            else:
                values = _column(self.data.read_text(path), column, path.name)
            if not np.isfinite(values).all():
                raise InputError(f"{path.name} has a value that is not a number")
            return values

        return _Array(read, *self.place, f" in {Path(name.replace(chr(92), '/')).name}")

    def _count(self, path: Path) -> None:
        self.bytes_read += path.stat().st_size
        if self.bytes_read > MAX_SHAPE_BYTES:
            raise InputError(f"the shapes read more than the limit of {MAX_SHAPE_BYTES / 1e9:g} GB")

    @cached_property
    def _table(self) -> Callable[[Path], Floats | None]:
        """A plain table of numbers, read at once. Many shapes may each take one column of it."""

        @lru_cache(maxsize=2)
        def table(path: Path) -> Floats | None:
            self._count(path)
            lines = self.data.read_text(path).strip().split("\n")
            if not any(map(is_number, _SEPARATORS.split(lines[0]))):
                del lines[0]
            with suppress(ValueError, IndexError):
                if "," in lines[0]:
                    return np.loadtxt(lines, delimiter=",", ndmin=2)
                return np.array(lines, dtype=float)[:, None]
            return None

        return table


def _column(text: str, column: int, file: str) -> Floats:
    """Headings above the numbers are passed over; a hole among them would shift all that follow."""
    values: list[float] = []
    for number, row in enumerate(data_rows(text, keep_empty=True), start=1):
        if column < len(row) and is_number(row[column]):
            values.append(float(row[column]))
        elif any(row) and (values or (len(row) > column and any(map(is_number, row)))):
            raise InputError(
                f"column {column + 1} of this shape has no number", file, f"line {number}"
            )
    return np.array(values)


def _written_out(text: str) -> Floats:
    words = _SEPARATORS.split(text.strip(" \t,")) if text.strip() else []
    if wrong := next((word for word in words if not is_number(word)), None):
        raise InputError(f"this shape has a value that is not a number: {wrong!r:.30}")
    return np.array(words, dtype=float)


def _number(word: Parameter) -> float:
    """It may be a sum in reverse Polish, as in `(1 60 /)`."""
    stack: list[float] = []
    with suppress(ValueError, IndexError, ZeroDivisionError):
        for each in _SEPARATORS.split(word.value.strip()):
            if each in _OPERATORS:
                stack.append(_OPERATORS[each](stack.pop(-2), stack.pop()))
            else:
                stack.append(1 / stack.pop() if each.lower() == "inv" else float(each))
        if np.isfinite(stack[-1]):
            return stack[-1]
    raise InputError(f"{word.name} is not a number: {word.value!r:.30}")
