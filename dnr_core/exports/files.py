"""Names and containers for exported files."""

import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Mapping
from typing import NamedTuple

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
