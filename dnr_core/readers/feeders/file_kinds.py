"""What a file is, by its content where that tells and else by its name."""

import re
import zipfile
from enum import Enum, auto
from pathlib import Path, PurePath

from dnr_core.errors import InputError
from dnr_core.readers.archive import MAX_UNPACKED_BYTES, is_archive, members, reporting_damage
from dnr_core.readers.feeders.tables.layout import TABLES
from dnr_core.readers.text import detect_encoding

HEAD_BYTES = 2**16
LARGEST_FEEDER_ARCHIVE_BYTES = 100 * 10**6


class FileKind(Enum):
    ARCHIVE = auto()
    JSON = auto()
    MATPOWER = auto()
    OPENDSS = auto()
    TABLE = auto()
    WORKBOOK = auto()
    UNKNOWN = auto()


_BY_SUFFIX = {".json": FileKind.JSON, ".m": FileKind.MATPOWER, ".dss": FileKind.OPENDSS}
_BY_CONTENT = {
    r"\A\s*\{": FileKind.JSON,
    r"(?m)^[ \t]*(function\s+mpc\b|mpc\.(version|baseMVA|bus)\s*=)": FileKind.MATPOWER,
    r"(?im)^[ \t]*new\s+\"?(object\s*=\s*)?circuit\.": FileKind.OPENDSS,
}
_SAVE_AGAIN = {
    ".mat": "binary MATLAB files are not read; write the case as .m with MATPOWER's savecase",
    ".p": "pickles are not read, since they can run code; save it with pandapower's to_json",
    ".xls": "old Excel files are not read; save it as .xlsx",
    ".ods": "OpenDocument sheets are not read; save it as .xlsx",
}


def kind_of(path: Path) -> FileKind:
    suffix = path.suffix.lower()
    if suffix in _SAVE_AGAIN:
        raise InputError(_SAVE_AGAIN[suffix], path.name)
    with path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
        stream.seek(0)
        if suffix in (".xlsx", ".xlsm"):
            return FileKind.WORKBOOK
        if suffix in (".zip", ".tar", ".tgz") or is_archive(stream):
            return FileKind.ARCHIVE
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    text = head.decode(detect_encoding(head), errors="replace").lstrip("\ufeff")
    by_name = FileKind.TABLE if table_name(path) == "buses" else FileKind.UNKNOWN
    return next((kind for mark, kind in _BY_CONTENT.items() if re.search(mark, text)), by_name)


def table_name(path: PurePath) -> str | None:
    """The native list that a CSV file holds: `lines.csv`, or `North - Lines.csv` from a sheet."""
    return table_titled(path.stem) if path.suffix.lower() in (".csv", ".tsv", ".txt") else None


def table_titled(title: str) -> str | None:
    words = re.findall(r"[a-z]+", title.lower())
    last = words[-1] if words else ""
    return next((table for table in TABLES if table in (last, f"{last}s", f"{last}es")), None)


def holds_feeder(path: Path) -> bool:
    """Where the file cannot be opened at all, its name decides whose reader will say so."""
    try:
        kind = kind_of(path)
        if kind is FileKind.WORKBOOK:
            return "buses" in map(table_titled, _sheet_titles(path))
        if kind is FileKind.ARCHIVE:
            return path.stat().st_size < LARGEST_FEEDER_ARCHIVE_BYTES and _packs_feeder(path)
    except (InputError, OSError, KeyError, zipfile.BadZipFile):
        return path.suffix.lower() in (*_BY_SUFFIX, ".mat", ".p")
    return kind is not FileKind.UNKNOWN


def _sheet_titles(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as package, package.open("xl/workbook.xml") as index:
        text = index.read(10 * HEAD_BYTES).decode(errors="replace")
    return re.findall(r'<(?:\w+:)?sheet\s[^>]*?\bname="([^"]*)"', text)


def _packs_feeder(path: Path) -> bool:
    with path.open("rb") as stream, reporting_damage(path.name):
        names = [name for name, _ in members(stream, path.name, MAX_UNPACKED_BYTES)]
    suffixes = {name.suffix.lower() for name in names}
    if ".dss" in suffixes or "buses" in map(table_name, names):
        return True
    # A profile's archive may carry a JSON file of metadata beside its table.
    return bool(suffixes & _BY_SUFFIX.keys()) and not suffixes & {".csv", ".gz", ".parquet"}
