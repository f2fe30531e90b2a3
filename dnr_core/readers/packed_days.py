"""Days of a profile as compact bytes, for saved runs and plan files. Numbers come back exactly.

A packed day is a zlib stream: a line of JSON, then the day's distinct values as little-endian
doubles, then each reading's index among them. Meters give few distinct values, so this takes
about one byte for each reading.
"""

import json
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, overload

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.profile import Profile
from dnr_core.readers.profiles.stored import SERIES, profile_from_json, profile_to_json

PACKED_FORMAT = 2  # format 1 has no kvar
_MOST_BYTES = 10**9
_GARBLED = (
    zlib.error, ValueError, LookupError, TypeError, OverflowError, RecursionError, StopIteration,
)  # fmt: skip


def pack_day(profile: Profile) -> bytes:
    series = [kw for group in SERIES for kw in getattr(profile, group).values()]
    levels, indexes = np.unique(np.array(series, dtype="<f8").ravel(), return_inverse=True)
    header = {
        "format": PACKED_FORMAT,
        "profile": profile_to_json(replace(profile, load_kw={}, solar_kw={}, load_kvar={})),
        "levels": len(levels),
        **{group: list(getattr(profile, group)) for group in SERIES},
    }
    # All the lowest bytes, then all the next: the high ones repeat, and so compress.
    planes = indexes.astype("<u4").view(np.uint8).reshape(-1, 4).T
    body = levels.tobytes() + planes.tobytes()
    return zlib.compress(json.dumps(header).encode() + b"\n" + body, level=3)


def unpack_day(packed: bytes, file: str = "") -> Profile:
    try:
        stream = zlib.decompressobj()
        line, _, body = stream.decompress(packed, _MOST_BYTES).partition(b"\n")
        header = json.loads(line)
        if not stream.eof or header["format"] not in (1, PACKED_FORMAT):
            raise ValueError
        empty = profile_from_json(header["profile"], file)
        levels = np.frombuffer(body, "<f8", header["levels"])
        planes = np.frombuffer(body[levels.nbytes :], np.uint8).reshape(4, -1)
        values = levels[planes.T.copy().view("<u4")].reshape(-1, len(empty.times))
        rows = iter(values)
        groups: dict[str, Any] = {
            group: {str(name): next(rows) for name in header.get(group, ())} for group in SERIES
        }
        if not np.isfinite(levels).all() or next(rows, None) is not None:
            raise ValueError
        return replace(empty, **groups)
    except InputError:
        raise
    except _GARBLED:
        raise InputError("it is cut short or garbled", file) from None


@dataclass(frozen=True, eq=False)
class PackedDays(Sequence[Profile]):
    """Days that stay packed until one is asked for, so that a year fits in a job for a worker."""

    packed: Mapping[date, bytes] = field(default_factory=dict)
    origin: str = "the profile for {}"  # names a day that turns out to be damaged

    @classmethod
    def of(cls, profiles: Iterable[Profile]) -> "PackedDays":
        if isinstance(profiles, PackedDays):
            return profiles
        return cls({profile.day: pack_day(profile) for profile in profiles})

    @property
    def dates(self) -> tuple[date, ...]:
        return tuple(self.packed)

    def on(self, day: date) -> Profile:
        return unpack_day(self.packed[day], self.origin.format(day))

    def picked(self, days: Iterable[date]) -> "PackedDays":
        return replace(self, packed={day: self.packed[day] for day in days})

    def __or__(self, other: "PackedDays") -> "PackedDays":
        return replace(self, packed={**self.packed, **other.packed})

    def __len__(self) -> int:
        return len(self.packed)

    def __iter__(self) -> Iterator[Profile]:
        return map(self.on, self.packed)

    @overload
    def __getitem__(self, index: int) -> Profile: ...
    @overload
    def __getitem__(self, index: slice) -> "PackedDays": ...
    def __getitem__(self, index: int | slice) -> "Profile | PackedDays":
        if isinstance(index, slice):
            return self.picked(self.dates[index])
        return self.on(self.dates[index])
