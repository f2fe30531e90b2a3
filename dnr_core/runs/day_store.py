"""Each packed day of a profile is on the disk once, however many runs use it.

A run's file is a hard link to the store's, so its folder is complete by itself, and the file system
counts who still needs a day. Where there are no hard links, a run gets a copy.
"""

import hashlib
import os
from contextlib import suppress
from datetime import date
from pathlib import Path

from dnr_core.errors import InputError
from dnr_core.model.profile import Profile
from dnr_core.readers.packed_days import PackedDays
from dnr_core.runs.disk import replacing, saving

STORE = "days"
_SUFFIX = ".day"


class KeptDays:
    """The days of a run whose file is gone, offered as that file's were."""

    peak_load_day = peak_export_day = None
    notes = ("These are only the days that were kept with a run.",)

    def __init__(self, packed: PackedDays) -> None:
        self.packed, self.days = packed, packed.dates
        self.name, self.default_day = packed[0].name, packed.dates[0]

    def read_day(self, day: date) -> Profile:
        if day not in self.days:
            raise InputError(f"{day} is not among the days kept with the run", self.name)
        return self.packed.on(day)


def day_name(day: date) -> str:
    return f"{day}{_SUFFIX}"


def keep_days(days: PackedDays, folder: Path, data_dir: Path) -> None:
    for day, packed in days.packed.items():
        keep_shared(packed, folder / day_name(day), data_dir)


def keep_shared(content: bytes, own: Path, data_dir: Path) -> None:
    """Give `own` this content, as a link to the store's file where that can be done."""
    shared = data_dir / STORE / hashlib.sha256(content).hexdigest()[:32]
    with saving():
        shared.parent.mkdir(exist_ok=True)
    with suppress(OSError):
        if shared.read_bytes() != content:
            shared.write_bytes(content)  # in place, which mends every run that links to it
        os.link(shared, own)
        return
    with replacing(own) as file:
        file.write(content)
    with suppress(OSError):
        os.link(own, shared)


def read_days(folder: Path, days: tuple[date, ...] | None = None) -> PackedDays:
    """These days of a folder, or all that it has."""
    if days is None:
        days = tuple(sorted(date.fromisoformat(path.stem) for path in folder.glob(f"*{_SUFFIX}")))
    packed = {}
    for day in days:
        try:
            packed[day] = (folder / day_name(day)).read_bytes()
        except OSError:
            raise InputError("it is missing", day_name(day)) from None
    return PackedDays(packed, f"This saved run is damaged: {{}}{_SUFFIX}")


def drop_unused_days(data_dir: Path) -> None:
    for path in (data_dir / STORE).glob("*"):
        with suppress(OSError):
            if path.stat().st_nlink == 1:
                path.unlink()
