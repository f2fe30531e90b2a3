"""Turn a model's scripts into one flat script that can only describe a circuit.

No line of the user's is handed on. Each is parsed and written again with its command, class and
properties spelled out from the allow-list, and with values that can name no file.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dnr_core.errors import InputError
from dnr_core.opendss.syntax import Parameter, is_yes, parameters, quoted, script_lines
from dnr_core.opendss.vetting.elements import ElementWriter
from dnr_core.opendss.vetting.files import (
    DataFiles,
    ModelFiles,
    Point,
    join,
    on_another_computer,
    read_coordinates,
)
from dnr_core.opendss.vetting.shapes import ShapeDefinition
from dnr_core.opendss.vetting.vocabulary import (
    COMMANDS,
    DROPPED,
    OPTIONS,
    REFUSED,
    UNHEEDED,
    entries,
    position,
)

MAX_SCRIPT_CHARACTERS = 200 * 10**6
MAX_FILES_READ = 20_000
MAX_DEPTH = 32

_WRITING_COMMANDS = ("export", "save", "dump", "alignfile", "fileedit")


class Statement(NamedTuple):
    text: str
    file: str
    line: int


@dataclass
class Script:
    """`skipped` and `unheeded` are the commands dropped; only the second can change a flow."""

    statements: list[Statement] = field(default_factory=list)
    coordinates: dict[str, Point] = field(default_factory=dict)
    places_buses: bool = False
    skipped: set[str] = field(default_factory=set)
    unheeded: set[str] = field(default_factory=set)
    files: set[Path] = field(default_factory=set)
    remarks: list[str] = field(default_factory=list)
    shapes: dict[str, ShapeDefinition] = field(default_factory=dict)  # by `class.name`


def vet_files(master: Path, files: ModelFiles) -> Script:
    vetter = _Vetter(files, master.parent)
    vetter.read_file(master)
    vetter.script.shapes = vetter.elements.shapes.definitions
    if vetter.cleared_at:
        del vetter.script.statements[vetter.cleared_at :]
    return vetter.script


def vet_text(text: str, title: str) -> Script:
    """Vet a script that may name no file at all."""
    nowhere = Path("model").absolute()
    vetter = _Vetter(ModelFiles(nowhere, (), confined=True), nowhere)
    vetter.read_lines(text, title)
    return vetter.script


class _Vetter:
    def __init__(self, files: ModelFiles, folder: Path) -> None:
        self.files, self.folder = files, folder
        self.script = Script()
        self.reading: list[Path] = []
        self.variables: dict[str, Parameter] = {}
        self.data = DataFiles(self._find, self._count, files.read_text)
        self.elements = ElementWriter(self.data, self.script.remarks)
        self.files_read = self.characters = 0
        self.cleared_at: int | None = None

    def read_file(self, path: Path) -> None:
        if path in self.reading or len(self.reading) > MAX_DEPTH:
            raise InputError(f"{path.name} leads back to itself, or is nested too deeply")
        self.files_read += 1
        self.script.files.add(path)
        self.reading.append(path)
        self.folder = path.parent
        self.read_lines(self.files.read_text(path), self.files.label(path))
        self.reading.pop()

    def read_lines(self, text: str, file: str) -> None:
        self._count(len(text))
        for number, line in script_lines(text):
            self.elements.shapes.place = file, number
            try:
                words = [self._expanded(word) for word in parameters(line)]
                written = self._rewrite(words) if words else []
                self._count(max(0, sum(map(len, written)) - len(line)))
            except InputError as error:
                if error.file:
                    raise
                raise InputError(error.cause, file, f"line {number}") from None
            self.script.statements += [Statement(each, file, number) for each in written]

    def _count(self, characters: int) -> None:
        self.characters += characters
        if self.characters > MAX_SCRIPT_CHARACTERS or self.files_read > MAX_FILES_READ:
            raise InputError(
                f"the model reads more than the limit of {MAX_SCRIPT_CHARACTERS // 10**6} MB "
                f"or {MAX_FILES_READ:,} files"
            )

    def _expanded(self, word: Parameter) -> Parameter:
        if not word.value.startswith("@"):
            return word
        name, dot, rest = word.value.partition(".")
        known = self.variables.get(name.lower())
        if known is None:
            return word
        self._count(len(known.value))
        return Parameter(word.name, known.value + dot + rest, known.opener or word.opener)

    def _rewrite(self, words: list[Parameter]) -> list[str]:
        if words[0].name:
            return self.elements.assign(words)
        at = position(COMMANDS, words[0].value)
        if at is None:
            raise InputError(f"{words[0].value!r:.60} is not an OpenDSS command")
        mark, command = entries(COMMANDS)[at]
        if mark == REFUSED:
            raise InputError(
                f"the command {command!r} is not allowed, as it runs a program or rebuilds the "
                "circuit. Remove it, or save the finished circuit from OpenDSS and import that"
            )
        if mark == UNHEEDED:
            if command != "reset" or not words[1:] or words[1].value[:1].lower() in "cf":
                self.script.unheeded.add(command)
            return []
        if mark == DROPPED:
            self._skip(command, words[1:] if command in _WRITING_COMMANDS else ())
            return []
        return self._command(command, words[1:])

    def _command(self, command: str, words: list[Parameter]) -> list[str]:
        if command == "new" and self.cleared_at is not None:
            self._clear(self.cleared_at)
        match command:
            case "new" | "edit" | "batchedit" | "select":
                return self.elements.define(command, words)
            case "more" | "m" | "~":
                return self.elements.more(words)
            case "open" | "close" | "enable" | "disable":
                return self.elements.operate(command, words)
            case "set":
                return self._options(words)
            case "solve" | "solveall":
                return [*self._options(words), "solve"]
            case "setkvbase":
                return [" ".join([command, *map(_base_word, words)])]
            case "clear" | "clearall":
                self.cleared_at = len(self.script.statements)
            case "redirect" | "compile":
                self._include(_first(words), stay=command == "compile")
            case "buscoords" | "latlongcoords":
                self._coordinates(_first(words), latitude_first=command == "latlongcoords")
            case "setbusxy":
                self._place(words)
            case "cd":
                self._change_folder(_first(words))
            case "var":
                self.variables |= {word.name: word for word in words if word.name}
            case _:
                return [command]
        return []

    def _skip(self, word: str, places: Sequence[Parameter] = ()) -> None:
        for place in places:
            if not on_another_computer(place.value):
                self.files.check_inside(place.value, self.folder)
        self.script.skipped.add(word)

    def _options(self, words: list[Parameter]) -> list[str]:
        written = []
        for word in words:
            at = position(OPTIONS, word.name)
            mark, option = (DROPPED, word.name) if at is None else entries(OPTIONS)[at]
            if option == "datapath":
                self._change_folder(word.value)
            elif option == "cktmodel" and word.value.lower().startswith("p"):
                raise InputError("this is a one-phase copy of a model; import the original")
            elif option == "controlmode":  # its timed modes belong to a time series
                written.append(f"set {option}={'off' if word.value[:1] in 'oO' else 'static'}")
            elif not mark:
                written.append(f"set {option}={quoted(word.value, word.opener)}")
                if option == "allowduplicates":
                    self.elements.allow_duplicates = is_yes(word.value)
            elif option == "mode" and word.value[:1] in "sS":  # a snapshot, as ours is
                self.script.unheeded -= {e for e in self.script.unheeded if "set mode=" in e}
            elif at is None or mark == UNHEEDED:
                self.script.unheeded.add(f"set {option}={word.value}"[:40])
        return written

    def _clear(self, at: int) -> None:
        """Put off until something new is defined, as a script may clear its circuit as it ends."""
        statements, self.cleared_at = self.script.statements, None
        if self.elements.defined:
            self.script.remarks[:] = ["The script builds several circuits; the last one was read."]
            self.script.unheeded.clear()
        # This one option outlives its circuit.
        statements[:at] = [each for each in statements[:at] if "set defaultbasefreq" in each.text]
        self.elements = ElementWriter(self.data, self.script.remarks)

    def _find(self, name: str) -> Path | None:
        found = self.files.find(name, self.folder, self.reading)
        if found is None and self.reading:
            return self.files.find(name, self.reading[-1].parent, self.reading)
        return found

    def _include(self, name: str, stay: bool) -> None:
        path, folder = self.data.needed(name), self.folder
        if not str(path).lower().startswith(str(join(folder, name)).lower()):
            self.script.remarks.append(f"{self.files.label(path)} was read in place of {name!r}.")
        self.read_file(path)
        self.folder = path.parent if stay else folder

    def _change_folder(self, name: str) -> None:
        if on_another_computer(name) and (self.files.confined or not Path(name).is_dir()):
            self._skip("cd")
            return
        self.files.check_inside(name, self.folder)
        self.folder = join(self.folder, name)

    def _coordinates(self, name: str, latitude_first: bool) -> None:
        path = self._find(name)
        if path is None:
            self.script.remarks.append(f"The coordinates file {name!r} is missing.")
            return
        self._count(path.stat().st_size)
        self.script.places_buses = True
        self.script.coordinates |= read_coordinates(self.files.read_text(path), latitude_first)

    def _place(self, words: list[Parameter]) -> None:
        named = {
            (word.name or name)[0]: word.value for word, name in zip(words, "bxy", strict=False)
        }
        try:
            self.script.coordinates[named["b"].lower()] = (float(named["x"]), float(named["y"]))
        except (KeyError, ValueError):
            self._skip("setbusxy")


def _first(words: list[Parameter]) -> str:
    if not words or not words[0].value.strip():
        raise InputError("a file or folder name must follow the command")
    return words[0].value


def _base_word(word: Parameter) -> str:
    if word.name not in ("", "bus", "kvll", "kvln"):
        raise InputError(f"setkvbase has no parameter {word.name!r}")
    return (word.name and word.name + "=") + quoted(word.value, word.opener)
