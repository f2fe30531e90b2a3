"""Names and containers for exported files."""

import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from dnr_core.errors import InputError

LONGEST_STEM = 60
MEDIA_TYPES = {
    "csv": "text/csv",
    "dss": "text/plain",
    "html": "text/html",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "zip": "application/zip",
}


class ExportFile(NamedTuple):
    name: str
    media_type: str
    content: bytes
    notes: tuple[str, ...] = ()  # what the file cannot hold, which its user must be told


def export_file(stem: str, ending: str, content: bytes) -> ExportFile:
    return ExportFile(f"{stem}.{ending}", MEDIA_TYPES[ending], content)


def safe_stem(name: str, fallback: str) -> str:
    """Letters, digits and hyphens only: no path, no flag and no device on any system."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    stem = "-".join(re.findall(r"[a-z0-9]+", plain.lower()))[:LONGEST_STEM].rstrip("-")
    return (
        f"{fallback}-{stem}"
        if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem)
        else stem or fallback
    )


def distinct_stems(names: Iterable[str], fallback: str) -> list[str]:
    """Where two names give one stem, every stem starts with its number."""
    stems = [safe_stem(name, fallback) for name in names]
    if len(set(stems)) == len(stems):
        return stems
    return [f"{number}-{stem}" for number, stem in enumerate(stems, start=1)]


def zip_bytes(files: Mapping[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def target_of(file: ExportFile, output: Path | str, place: str = "") -> Path:
    """Where to write it: into a folder, or to a file with the right ending.

    The ending keeps a slip from writing a report over the plan, or a zip as a script.
    """
    path = Path(output)
    if is_folder(output):
        return path / file.name
    if path.suffix.lower() != (ending := Path(file.name).suffix):
        raise InputError(f"this export is a {ending} file, so name it so", place or path.name)
    return path


def is_folder(output: Path | str) -> bool:
    """It is one, or is named like one."""
    return Path(output).is_dir() or not Path(output).suffix or str(output).endswith(("/", "\\"))


def one_ascii_line(text: str) -> str:
    """For a comment in a file whose reader is not known to take any other encoding."""
    return " ".join(text.split()).encode("unicode_escape").decode().replace("\\\\", "\\")
