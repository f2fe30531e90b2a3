"""A table of text cells, whatever kind of file it came from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from dnr_core.errors import InputError

SAMPLE_ROWS = 600
NOT_TOTALS = "download interval data, not daily or billing totals"
Columns = dict[int, pa.Array]


class NotATable(InputError):
    """It holds no readings by time. Beside others in an archive or workbook, it is passed over."""


class Block(NamedTuple):
    columns: list[pa.Array]
    first_line: int


@dataclass(frozen=True)
class ProfileTable:
    """`read` gives the chosen columns of all rows, once; `sample` holds the first rows."""

    name: str
    file: str  # for messages: the file, and the member or sheet in it
    headings: list[str]
    sample: list[list[str]]
    read: Callable[[Sequence[int]], Iterator[Block]]
    separator: str = ","
    above: Sequence[Sequence[str]] = ()  # the rows of titles and headings, as they stand
    notes: tuple[str, ...] = ()

    def name_of(self, column: int) -> str:
        return self.headings[column] or f"column {column + 1}"

    def cells(self, column: int) -> list[str]:
        """The sample's filled cells in a column."""
        return [row[column] for row in self.sample if row[column]]
