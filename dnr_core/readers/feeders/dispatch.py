"""Finding which kind of feeder some files hold, and handing them to its reader."""

import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.feeder import Feeder
from dnr_core.readers.archive import unpack
from dnr_core.readers.feeders.file_kinds import FileKind, holds_feeder, kind_of, table_name
from dnr_core.readers.feeders.native import read_native
from dnr_core.readers.feeders.spelling import code_page_notes
from dnr_core.readers.json_document import parse_json
from dnr_core.readers.text import MAX_TEXT_BYTES, check_file, read_text

FEEDER_CHOICES = {
    "master": "the file to start from, when a folder or an archive has several",
    "switches": "MATPOWER and pandapower: the lines that can be switched: all, none, or their ids",
    "feeder_decimal_mark": "how to read a number such as 1,234 in feeder tables: point or comma",
}
MAX_FILES = 20_000

Choices = Mapping[str, str]


def read_feeder(
    path: Path | str | Sequence[Path | str] | Mapping[str, Any],
    *,
    choices: Choices | None = None,
    confined: bool = False,
) -> Feeder:
    """A feeder from a file, a folder, an archive or several files, with its import `notes`.

    A pandapower net is read as its JSON file would be.
    `choices` takes the keys of `FEEDER_CHOICES`. With `confined`, as for an upload, nothing but
    the given files is read.
    """
    if isinstance(path, Mapping):
        return _read_net(path, choices or {})
    paths = [Path(path)] if isinstance(path, Path | str) else [Path(each) for each in path]
    if not paths:
        raise InputError("no feeder file was given")
    try:
        return _read(paths, choices or {}, confined)
    except InputError as error:
        if error.file:
            raise
        raise InputError(error.cause, _label(paths), error.place) from None
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror})", _label(paths)) from None


def is_feeder(path: Path) -> bool:
    """Whether this path looks like a feeder rather than a profile."""
    return path.is_dir() or holds_feeder(path)


def _read_net(net: Mapping[str, Any], choices: Choices) -> Feeder:
    if not any(kind.__name__ == "pandapowerNet" for kind in type(net).__mro__):
        raise InputError("give the path of a feeder, or a pandapower net")
    from pandapower import to_json

    from dnr_core.readers.feeders.pandapower.controllers import curves_of
    from dnr_core.readers.feeders.pandapower.network import read_pandapower

    document = parse_json(to_json(net))
    return read_pandapower(document, "pandapower net", choices.get("switches"), curves_of(net))


def _label(paths: list[Path]) -> str:
    return paths[0].resolve().name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def _read(paths: list[Path], choices: Choices, confined: bool) -> Feeder:
    if len(paths) > 1 or paths[0].is_dir():
        return _read_several(paths, _label(paths), choices, confined)
    path = paths[0]
    check_file(path, MAX_TEXT_BYTES)
    kind = kind_of(path)
    if kind is FileKind.ARCHIVE:
        with tempfile.TemporaryDirectory(prefix="dnr-") as scratch:
            folder = Path(scratch, re.split(r"\.(?:tar\b.*|\w+)$", path.name)[0].strip(". ") or "_")
            folder.mkdir()
            unpack(path, folder)
            return _read_several([folder], path.name, choices, confined=True)
    if kind is FileKind.OPENDSS:
        return _read_opendss(paths, choices, confined)
    if kind is FileKind.TABLE:
        beside = [] if confined else sorted(filter(Path.is_file, path.parent.iterdir()))
        return _read_tables(beside or paths, path.resolve().parent.name, choices)
    return _read_self_contained(path, kind, choices)


def _read_several(paths: list[Path], label: str, choices: Choices, confined: bool) -> Feeder:
    files = _files_in(paths)
    master = choices.get("master", "")
    candidates = {name: file for name, file in files.items() if _may_be_feeder(file)}
    if master in candidates:
        return _read_member(candidates[master], choices)
    if any(file.suffix.lower() == ".dss" for file in files.values()):
        return _read_opendss(paths, choices, confined)
    if any(table_name(file) == "buses" for file in files.values()):
        name = paths[0].resolve().name if len(paths) == 1 else "CSV tables"
        return _read_tables(list(files.values()), name, choices)
    if len(candidates) > 1:
        cause = "there is more than one feeder file here"
        raise ChoiceNeeded(cause, label, "master", sorted(candidates))
    if candidates:
        return _read_member(candidates.popitem()[1], choices)
    raise InputError(
        "no feeder was found here: no .dss, .json, .m or .xlsx file, and no table named buses.csv"
    )


def _may_be_feeder(file: Path) -> bool:
    return file.suffix.lower() in (".json", ".m", ".xlsx", ".xlsm") and file.name[:2] != "~$"


def _files_in(paths: list[Path]) -> dict[str, Path]:
    """Each file by its name below the folder that was given. Links are not followed."""
    files = {}
    for path in paths:
        if not path.exists():
            raise InputError("there is no such file", str(path))
        if path.is_file():
            files[path.name] = path
        for folder, _, names in os.walk(path):
            found = (Path(folder, name) for name in names if not name.startswith("."))
            files.update({f.relative_to(path).as_posix(): f for f in found if not f.is_symlink()})
            if len(files) > MAX_FILES:
                raise InputError(f"it holds more than {MAX_FILES:,} files; name the feeder's own")
    return files


def _read_member(file: Path, choices: Choices) -> Feeder:
    try:
        check_file(file, MAX_TEXT_BYTES)
        return _read_self_contained(file, kind_of(file), choices)
    except ChoiceNeeded:
        raise
    except InputError as error:
        raise InputError(error.cause, error.file or file.name, error.place) from None


def _read_self_contained(path: Path, kind: FileKind, choices: Choices) -> Feeder:
    switches = choices.get("switches")
    if kind is FileKind.MATPOWER:
        from dnr_core.readers.feeders.matpower.case import read_matpower

        return read_matpower(read_text(path), path.stem, switches)
    if kind is FileKind.JSON:
        document = parse_json(read_text(path))
        if isinstance(document, dict) and {"_object", "bus"} & document.keys():
            from dnr_core.readers.feeders.pandapower.network import read_pandapower

            return read_pandapower(document, path.stem, switches)
        _refuse_switches(choices)
        feeder = read_native(document, path.stem)
        return feeder.model_copy(update={"notes": (*feeder.notes, *code_page_notes([path]))})
    if kind is FileKind.WORKBOOK:
        from dnr_core.readers.feeders.tables.sheets import read_workbook

        _refuse_switches(choices)
        return read_workbook(path, choices.get("feeder_decimal_mark"))
    raise InputError(
        "this is not a feeder in a known format. Give an OpenDSS model (.dss, its folder or a "
        "zip), a MATPOWER case (.m), pandapower or native JSON, a workbook (.xlsx), or CSV tables "
        "named buses.csv, lines.csv and so on"
    )


def _read_tables(files: list[Path], name: str, choices: Choices) -> Feeder:
    from dnr_core.readers.feeders.tables.sheets import read_csv_tables

    _refuse_switches(choices)
    return read_csv_tables(files, name, choices.get("feeder_decimal_mark"))


def _read_opendss(paths: list[Path], choices: Choices, confined: bool) -> Feeder:
    from dnr_core.readers.feeders.opendss import read_opendss

    _refuse_switches(choices)
    return read_opendss(paths, master=choices.get("master"), confined=confined)


def _refuse_switches(choices: Choices) -> None:
    if choices.get("switches"):
        raise InputError(
            "this format names its own switches; the `switches` choice is for MATPOWER and "
            "pandapower"
        )
