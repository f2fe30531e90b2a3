"""A table of text cells, whatever kind of file it came from.

Cells move between Arrow and NumPy by their buffers, because Arrow's own converters import pandas.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Floats, Ints

SAMPLE_ROWS = 600
NOT_TOTALS = "download interval data, not daily or billing totals"
Columns = dict[int, pa.Array]


def values(array: pa.Array, dtype: DTypeLike) -> NDArray:
    """A view of a numeric array; what it holds at the nulls is undefined."""
    if len(array) == 0:
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array) + array.offset)[array.offset :]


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


def floats(texts: pa.Array) -> Floats:
    """Plain numbers, with NaN for the nulls. Raises `ArrowInvalid` on any other text."""
    numbers = pc.cast(texts, pa.float64())
    is_null = values(pc.cast(pc.is_null(numbers), pa.uint8()), np.bool_)
    return np.where(is_null, np.nan, values(numbers, np.float64))


def distinct(texts: pa.Array) -> tuple[list[str], Ints]:
    """The different texts, trimmed and with "" for null, and each cell's place among them."""
    encoded = pc.dictionary_encode(texts, null_encoding="encode")
    found = [(text or "").strip() for text in encoded.dictionary.to_pylist()]
    return found, values(encoded.indices, np.int32)


def contain(texts: pa.Array, part: str) -> Bools:
    different, place = distinct(texts)
    return np.array([part in text for text in different])[place]


def kept(array: pa.Array, keep: Bools) -> pa.Array:
    if keep.all():
        return array
    bits = pa.py_buffer(np.packbits(keep, bitorder="little"))
    return array.filter(pa.Array.from_buffers(pa.bool_(), len(keep), [None, bits]))
