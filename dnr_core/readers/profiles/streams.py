"""Whose readings each stored row holds, and of which columns.

A column of the file is several of ours if its rows are labelled ("Delivered", "Received"), or if
it is headed anew further down.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Ints
from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.store import Column

MAX_LABELLED_COLUMNS = 50_000
_MOST_TEXTS = 4
_SOLAR_TITLE = r"solar|pv|photovolta\w*|production|generation|yield"  # but not "Generated on"


class Head(NamedTuple):
    """What stands above some rows: a title such as "Export", a unit, and each value's heading."""

    title: str
    unit: str
    headings: tuple[str, ...]


@dataclass
class Seen:
    """What the cells of one column have shown so far."""

    is_filled: bool = False
    first_date: int | None = None
    fault: tuple[str, str] | None = None
    texts: tuple[str, ...] = ()

    def add_text(self, text: str) -> None:
        self.texts = tuple(dict.fromkeys((*self.texts, text)))[:_MOST_TEXTS]


class Streams:
    def __init__(self, file: str) -> None:
        self._file = file
        self.homes: dict[str, int] = {}
        self.streams: dict[tuple[int, int], int] = {}
        self._sets: dict[tuple[Head, tuple[str, ...]], int] = {}
        self.seen: list[list[Seen]] = []  # [set, value]

    def code(self, home: str, head: Head, labels: tuple[str, ...]) -> tuple[int, int]:
        """The stream of such rows, and their set of columns."""
        home = re.sub(r"^(\d+)[.,]0+$", r"\1", home)  # a spreadsheet's 101.0
        column_set = self._sets.setdefault((head, labels), len(self._sets))
        if column_set == len(self.seen):
            self.seen.append([Seen() for _ in head.headings])
            if column_set and len(self.seen) * len(head.headings) > MAX_LABELLED_COLUMNS:
                cause = f"its labels make more than the limit of {MAX_LABELLED_COLUMNS:,} columns"
                raise InputError(cause, self._file)
        key = (self.homes.setdefault(home, len(self.homes)), column_set)
        return self.streams.setdefault(key, len(self.streams)), column_set

    def see(self, value: int, numbers: Floats, column_set: Ints, dates: Ints) -> None:
        if all(each[value].first_date is not None for each in self.seen):
            return
        is_read = ~np.isnan(numbers)
        for each in np.unique(column_set[is_read]):
            self.seen[each][value].is_filled = True
        rows = np.flatnonzero(is_read & (numbers != 0))
        for each, first in zip(*np.unique(column_set[rows], return_index=True), strict=True):
            if self.seen[each][value].first_date is None:
                self.seen[each][value].first_date = int(dates[rows[first]])

    def columns(
        self, units: Sequence[str | None], days: Mapping[int, date]
    ) -> tuple[list[Column], list[list[int]]]:
        """All the columns, and for each set those that its values belong to.

        `units` holds each value's unit as it is typed beside the numbers.
        """
        parts = [(head.title, head.unit, *labels) for head, labels in self._sets]
        varies = [len(set(part)) > 1 for part in zip(*parts, strict=True)]
        columns: list[Column] = []
        places: dict[str, int] = {}
        sets = []
        for (head, labels), seen in zip(self._sets, self.seen, strict=True):
            marks = zip((head.title, head.unit, *labels), varies, strict=True)
            label = " ".join(mark for mark, differs in marks if differs and mark)
            told = label or " ".join(each for each in labels if not names.why_not_power(each))
            own = [each for each in head.headings if not names.why_not_power(each)]
            is_unnamed = len(own) == 1 and not (told or names.role_of(own[0]))
            told = head.title if is_unnamed and names.says(head.title, _SOLAR_TITLE) else told
            repeats: Counter[str] = Counter()
            indexes = []
            for value, heading in enumerate(head.headings):
                is_labelled = heading in own or not own
                name = heading or "unnamed column"
                if label and is_labelled:
                    name = f"{label}: {name}" if len(own) > 1 else label
                elif label and names.reactive_unit_of(heading):
                    name = f"{label}: {name}"
                repeats[name] += 1
                name += f" #{repeats[name]}" if repeats[name] > 1 else ""
                stated = (*filter(names.is_only_unit, labels), heading, told)
                unit = next(filter(None, map(names.unit_of, stated)), units[value])
                unit = unit or head.unit or None
                if places.setdefault(name, len(columns)) == len(columns):
                    about = told if is_labelled else ""
                    columns.append(
                        Column(name=name, heading=heading, label=about, stated_unit=unit)
                    )
                indexes.append(places[name])
                columns[places[name]] = _with(columns[places[name]], seen[value], days)
            sets.append(indexes)
        return columns, sets


def _with(column: Column, seen: Seen, days: Mapping[int, date]) -> Column:
    first_day = None if seen.first_date is None else days[seen.first_date]
    return column.model_copy(
        update={
            "is_filled": column.is_filled or seen.is_filled,
            "first_day": column.first_day or first_day,
            "fault": column.fault or seen.fault,
            "texts": column.texts or seen.texts,
        }
    )
