"""Write the statements that define, edit and switch circuit elements, from the allow-list."""

from collections.abc import Iterator

from dnr_core.errors import InputError
from dnr_core.opendss.syntax import Parameter, one_word, quoted
from dnr_core.opendss.vetting.files import DataFiles, file_source
from dnr_core.opendss.vetting.properties import PROPERTIES
from dnr_core.opendss.vetting.shapes import ShapeBook
from dnr_core.opendss.vetting.vocabulary import (
    DATA_FILE,
    DROPPED_CLASSES,
    HARMLESS,
    NOTED,
    REFUSED,
    entries,
    position,
)

# These drive a time series, which we play ourselves.
_TIME_SERIES = {"loadshape", "tshape", "priceshape", "spectrum"}
_CURVE_ARRAYS = {"xycurve": ("xarray", "yarray"), "growthshape": ("year", "mult")}


class ElementWriter:
    """Every statement names its element, so none depends on which one the engine has active."""

    def __init__(self, data: DataFiles, remarks: list[str]) -> None:
        self.data, self.remarks = data, remarks
        self.defined: set[str] = set()
        self.allow_duplicates = False
        self.kind = self.name = ""
        self.shapes = ShapeBook(data)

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
        if not (self.kind in PROPERTIES or self.kind in DROPPED_CLASSES or self.kind == "circuit"):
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
            return self._shape_statements(command, spelled)
        written = [text for mark, word in spelled for text in self._property(mark, word)]
        if not written and command != "new":
            return []
        return [" ".join([command, self._element(), *written])]

    def _property(self, mark: str, word: Parameter) -> list[str]:
        if mark == REFUSED and word.value.strip().lower() not in ("", "none"):
            raise InputError(f"{word.name} loads a library, which is not allowed")
        if mark == DATA_FILE and word.value:
            columns = self.data.columns(word.value, word.name, width=2)
            arrays = zip(_CURVE_ARRAYS[self.kind], columns, strict=True)
            return [f"{name}=({' '.join(column)})" for name, column in arrays]
        if word.name == "points":  # this way to give a curve crashes the engine
            numbers = self.data.numbers(word)
            return [f"xarray=({' '.join(numbers[::2])})", f"yarray=({' '.join(numbers[1::2])})"]
        handed_on = mark in ("", HARMLESS, NOTED)
        return [f"{word.name}={self.data.value(word)}"] if handed_on else []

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

    def _shape_statements(self, command: str, words: list[tuple[str, Parameter]]) -> list[str]:
        for mark, word in words:
            if source := (word.name, word.value) if mark == DATA_FILE else file_source(word):
                self.data.find(source[1])  # refuses a path that reaches outside
        written = [f"new {self._element()}"] if command == "new" else []
        if self.kind in ("loadshape", "tshape"):
            written += self.shapes.edit(self.kind, self.name, [word for _, word in words], command)
        return written
