"""Write the statements that define, edit and switch circuit elements, from the allow-list."""

import re
from collections.abc import Callable, Iterator
from itertools import zip_longest
from pathlib import Path

from dnr_core.errors import InputError
from dnr_core.readers.feeders.opendss.data_files import read_columns
from dnr_core.readers.feeders.opendss.properties import PROPERTIES
from dnr_core.readers.feeders.opendss.syntax import Parameter, one_word, parameters, quoted
from dnr_core.readers.feeders.opendss.vocabulary import (
    DATA_FILE,
    DROPPED_CLASSES,
    REFUSED,
    entries,
    is_class,
    position,
)

# These drive a time series, which the user's profile replaces.
_TIME_SERIES = {"loadshape", "tshape", "priceshape", "spectrum"}
_CURVE_ARRAYS = {"xycurve": ("xarray", "yarray"), "growthshape": ("year", "mult")}
_FILE_WORDS = "file sngfile dblfile"


class ElementWriter:
    """Every statement names its element, so none depends on which one the engine has active."""

    def __init__(self, find: Callable[[str], Path | None], remarks: list[str]) -> None:
        self.find, self.remarks = find, remarks
        self.defined: set[str] = set()
        self.allow_duplicates = False
        self.kind = self.name = ""
        self.shapes: dict[str, dict[str, Parameter]] = {}

    def define(self, command: str, words: list[Parameter]) -> list[str]:
        self._activate(words)
        if self.kind == "circuit":
            circuit, self.kind, self.name = self._element(), "vsource", "source"
            if command != "new":
                return []
            self.defined.add("vsource.source")
            return [f"new {circuit}", *self.more(words[1:])]
        if command == "new":
            command = self._claim_name()
        return [] if command == "select" else self._statement(command, words[1:])

    def more(self, words: list[Parameter]) -> list[str]:
        if not self.name:
            raise InputError("this line continues an element, but none comes before it")
        return self._statement("edit", words)

    def assign(self, words: list[Parameter]) -> list[str]:
        """`class.name.property=value`, in which the class and the name may be left out."""
        element, _, name = words[0].name.rpartition(".")
        if element:
            self._activate([Parameter("", element)])
        return self.more([words[0]._replace(name=name), *words[1:]])

    def operate(self, command: str, words: list[Parameter]) -> list[str]:
        self._activate(words)
        if self.kind in DROPPED_CLASSES or self.kind == "circuit":
            return []
        # The engine takes the terminal and the conductor in this order, whatever their names.
        numbers = [quoted(word.value, word.opener) for word in words[1:3]]
        return [" ".join([command, self._element(), *numbers])]

    def _activate(self, words: list[Parameter]) -> None:
        if not words or not "object".startswith(words[0].name):
            raise InputError("an element, as in Line.name, must follow the command")
        kind, dot, name = words[0].value.strip().lower().partition(".")
        self.kind, self.name = (kind, name) if dot else (self.kind, kind)
        if not (is_class(self.kind) or self.kind == "circuit"):
            raise InputError(f"elements of the class {self.kind!r:.40} cannot be imported")
        if not self.name:
            raise InputError(f"this {self.kind} has no name")

    def _element(self) -> str:
        return one_word(f"{self.kind}.{self.name}")

    def _claim_name(self) -> str:
        """OpenDSS takes a second definition as an edit, unless duplicates are allowed."""
        element = f"{self.kind}.{self.name}"
        if element not in self.defined:
            self.defined.add(element)
            return "new"
        if self.allow_duplicates:
            self.name += f"_{len(self.defined)}"
            return self._claim_name()
        if self.kind not in DROPPED_CLASSES:
            self.remarks.append(f"{element} is defined twice; the second edits the first.")
        return "edit"

    def _statement(self, command: str, words: list[Parameter]) -> list[str]:
        if self.kind in DROPPED_CLASSES:
            return []
        spelled = list(self._spelled_out(words))
        if self.kind in _TIME_SERIES:
            written = self._shape_properties(spelled)
        else:
            written = [text for mark, word in spelled for text in self._property(mark, word)]
        if not written and command != "new":
            return []
        return [" ".join([command, self._element(), *written])]

    def _property(self, mark: str, word: Parameter) -> list[str]:
        if mark == REFUSED and word.value.strip().lower() not in ("", "none"):
            raise InputError(f"{word.name} loads a library, which is not allowed")
        if mark == DATA_FILE and word.value:
            columns = read_columns(self._needed(word.value), word.name, width=2)
            arrays = zip(_CURVE_ARRAYS[self.kind], columns, strict=True)
            return [f"{name}=({' '.join(column)})" for name, column in arrays]
        return [] if mark else [f"{word.name}={self._value(word)}"]

    def _spelled_out(self, words: list[Parameter]) -> Iterator[tuple[str, Parameter]]:
        table = PROPERTIES[self.kind]
        at: int | None = -1
        for word in words:
            at = position(table, word.name) if word.name or at is None else at + 1
            if at is None or at >= len(entries(table)):
                wrong = word.name or word.value
                raise InputError(f"{self.kind}.{self.name} has no property {wrong!r:.40}")
            mark, name = entries(table)[at]
            yield mark, word._replace(name=name)

    def _value(self, word: Parameter) -> str:
        if source := _file_source(word):
            return "(" + " ".join(self._column(*source)) + ")"
        return quoted(word.value, word.opener)

    def _column(self, kind: str, name: str, column: int) -> list[str]:
        return read_columns(self._needed(name), kind, column)[-1]

    def _needed(self, name: str) -> Path:
        if path := self.find(name):
            return path
        raise InputError(f"the file {name!r} is missing; give it together with the master")

    def _shape_properties(self, words: list[tuple[str, Parameter]]) -> list[str]:
        """Only a load shape in actual kW matters: its peak sets the size of its loads."""
        shape = self.shapes.setdefault(self.name, {}) if self.kind == "loadshape" else {}
        for mark, word in words:
            source = (word.name, word.value, 1) if mark == DATA_FILE else _file_source(word)
            if source:
                self.find(source[1])  # refuses a path that reaches outside
            if word.name == "like":
                shape |= self.shapes.get(word.value.lower(), {})
            shape[word.name] = word
        if not is_yes(shape.get("useactual", Parameter("", "")).value):
            return []
        kw, kvar = self._peak(shape)
        return ["npts=1", f"mult=({kw})", *[f"qmult=({kvar})"] * bool(kvar), "useactual=yes"]

    def _peak(self, shape: dict[str, Parameter]) -> tuple[float, float]:
        timed = "interval" in shape and not shape["interval"].value.strip("0.")
        series: dict[str, list[str]] = {}
        for name, word in shape.items():
            if name in ("mult", "pmult", "qmult"):
                series[name.lstrip("p")] = re.findall(r"[^\s,()\[\]{}\"']+", self._value(word))
            elif name.endswith("file"):
                arrays = ["hour"] * timed + ["mult"] + ["qmult"] * (name == "pqcsvfile")
                columns = read_columns(self._needed(word.value), name, len(arrays))
                series |= dict(zip(arrays, columns, strict=True))
        try:
            pairs = zip_longest(series.get("mult", []), series.get("qmult", []), fillvalue="0")
            points = [(float(kw), float(kvar)) for kw, kvar in pairs]
        except ValueError:
            raise InputError(f"loadshape.{self.name} has a value that is not a number") from None
        return max(points, key=lambda point: abs(point[0]), default=(0.0, 0.0))


def is_yes(value: str) -> bool:
    return value.lower().startswith(("y", "t"))


def _file_source(word: Parameter) -> tuple[str, str, int] | None:
    """(kind, file name, column) of an array that is given as `(file=name, column=2)`."""
    inner = parameters(word.value) if "=" in word.value else []
    at = position(_FILE_WORDS, inner[0].name) if inner else None
    if at is None:
        return None
    columns = [each.value for each in inner[1:] if each.name and "column".startswith(each.name)]
    column = int(columns[0]) if columns and columns[0].isdecimal() else 1
    return entries(_FILE_WORDS)[at][1], inner[0].value, max(column, 1)
