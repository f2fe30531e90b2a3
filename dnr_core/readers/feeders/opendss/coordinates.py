"""Where the buses are: from the files that the script names, or else from one beside it."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from dnr_core.errors import InputError
from dnr_core.opendss.vetting.files import ModelFiles, Point, read_coordinates
from dnr_core.opendss.vetting.scripts import Script
from dnr_core.readers.text import detect_encoding
from dnr_core.wording import counted, listed

MIN_PLACED_SHARE = 0.1
MAX_FILE_BYTES = 50 * 10**6
HEAD_BYTES = 8192
_LATITUDE_FIRST = re.compile(r"lat[a-z]*[\W_]*(lon|lng)", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(r"(?<![a-z])([km]w|[km]var?|pu|volt|load|angle)", re.IGNORECASE)
_SUFFIXES = ("", ".csv", ".dat", ".txt", ".dss", ".xy", ".tsv")


def place_buses(buses: list[dict[str, Any]], script: Script, files: ModelFiles) -> list[str]:
    """Give each bus its x and y. Returns the notes."""
    names = [bus["id"] for bus in buses if "." not in bus["id"]]
    points, notes = script.coordinates, []
    if points.keys().isdisjoint(names) and (found := _beside(files, set(names), script.files)):
        path, points = found
        notes.append(f"The buses are placed by {files.label(path)}, which came with the model.")
    for bus in buses:
        bus["x"], bus["y"] = points.get(bus["id"], (None, None))
    unplaced = [name for name in names if name not in points]
    if (notes or script.places_buses) and unplaced:
        count = counted(len(unplaced), "bus")
        notes.append(f"No coordinates were found for {count}: {listed(unplaced)}.")
    return notes


def _beside(
    files: ModelFiles, buses: set[str], scripts: Collection[Path]
) -> tuple[Path, dict[str, Point]] | None:
    """The given file that places the most buses. Most of its rows must be a bus and two numbers."""
    best, most = None, MIN_PLACED_SHARE * len(buses)
    for path in files.given:
        if path in scripts or path.suffix.lower() not in _SUFFIXES:
            continue
        with suppress(InputError, OSError):
            with path.open("rb") as stream:
                start = stream.read(HEAD_BYTES)
            head = start.decode(detect_encoding(start), errors="replace")
            if buses.isdisjoint(read_coordinates(head)) or path.stat().st_size > MAX_FILE_BYTES:
                continue
            title = path.name + " " + head.strip().partition("\n")[0]
            if _OTHER_QUANTITY.search(title):
                continue
            points = read_coordinates(files.read_text(path), bool(_LATITUDE_FIRST.search(title)))
            placed = buses & points.keys()
            # A table of anything else by bus tends to repeat its values.
            if len(placed) > most and 2 * len({points[bus] for bus in placed}) > len(placed):
                best, most = (path, points), len(placed)
    return best
