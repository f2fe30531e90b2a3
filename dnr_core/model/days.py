"""Many days of something large, each made when it is asked for."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Any, Generic, TypeVar, overload

import numpy as np

KEPT_BYTES = 300 * 2**20
Day = TypeVar("Day")


class Days(Sequence[Day], Generic[Day]):
    """`make(index)` gives the day at `dates[index]`, and must be picklable.

    The days first made are kept, up to `kept_bytes`, and so is the latest. Searches go through the
    days in order again and again, so dropping the oldest would drop each just before its next use.
    """

    def __init__(
        self, dates: Iterable[date], make: Callable[[int], Day], kept_bytes: int = KEPT_BYTES
    ) -> None:
        self.dates = tuple(dates)
        self._make, self._kept_bytes = make, kept_bytes
        self._kept: dict[int, Day] = {}
        self._room_bytes = kept_bytes
        self._latest: dict[int, Day] = {}

    def __len__(self) -> int:
        return len(self.dates)

    @overload
    def __getitem__(self, index: int) -> Day: ...
    @overload
    def __getitem__(self, index: slice) -> "Days[Day]": ...
    def __getitem__(self, index: int | slice) -> "Day | Days[Day]":
        if isinstance(index, slice):
            return self.picked(range(len(self))[index])
        index = range(len(self))[index]
        day = self._kept.get(index) or self._latest.get(index)
        if day is None:
            day = self._make(index)
            if (size := _array_bytes(vars(day))) <= self._room_bytes:
                self._room_bytes -= size
                self._kept[index] = day
            else:
                self._latest = {index: day}
        return day

    def picked(self, indices: Iterable[int]) -> "Days[Day]":
        """Some of these days, which share their memory."""
        indices = tuple(indices)
        return Days((self.dates[index] for index in indices), _Picked(self, indices), 0)

    def __reduce__(self) -> tuple[Any, ...]:
        return Days, (self.dates, self._make, self._kept_bytes)

    def __repr__(self) -> str:
        span = f" from {self.dates[0]} to {self.dates[-1]}" if self.dates else ""
        return f"<{len(self)} days{span}>"


class _Picked(Generic[Day]):
    def __init__(self, days: Days[Day], indices: Sequence[int]) -> None:
        self._days, self._indices = days, indices

    def __call__(self, index: int) -> Day:
        return self._days[self._indices[index]]


def _array_bytes(value: object) -> int:
    if isinstance(value, dict):
        return sum(map(_array_bytes, value.values()))
    return value.nbytes if isinstance(value, np.ndarray) else 0
