"""Readings as people and spreadsheets write them, read a column at a time."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dnr_core.model.arrays import Floats, Ints
from dnr_core.readers.profiles import cells
from dnr_core.readers.profiles.choices import Choices
from dnr_core.readers.profiles.names import UNITS

_MARKS = {"point": ".", "comma": ","}
_MISSING = re.compile(
    r"|[-–—?.*]+|[-+]?(nan|inf|infinity|∞)|n[/.]?a\.?|null|none|nil|missing|no data|\\n|#.*|err:\d+"
)
# A historian's state, such as "I/O Timeout" or "[-11059] No Good Data".
_STATE = re.compile(r"(\[-?\d+\])?\D+")
_MOST_ODD_TEXTS = 50
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_NUMBER = re.compile(
    r"(?P<before>[-+(]?) ?(?P<digits>[.,]?\d[\d.,' ]*?)(?P<exponent>e[-+]?\d+)?"
    r"(?P<after>[-)]?) ?(?P<unit>[km]?wh?)?"
)
_EITHER_WAY = r"[1-9]\d{0,2}[.,]\d{3}"  # a thousand and more, or one and a bit
_PROOFS = {
    ".": r"\.(\d{1,2}|\d{4,})(\D*$|[eE])|(^|[^\d,.])(0?|\d{4,})\.\d|,\d{3}\.\d|\d,\d{3},\d",
    ",": r",(\d{1,2}|\d{4,})(\D*$|[eE])|(^|[^\d,.])(0?|\d{4,}),\d|\.\d{3},\d|\d\.\d{3}\.\d",
}


class OddCells(NamedTuple):
    """Cells with one text that is no number. With no `cause`, it is a word for a missing one."""

    text: str
    cause: str
    rows: Ints


def read_number(text: str, decimal_mark: str = ".") -> tuple[float, str | None] | None:
    """The value (NaN if the cell marks a missing one) and any unit typed beside it."""
    if decimal_mark == "." and _PLAIN.fullmatch(text):
        return float(text), None
    text = unicodedata.normalize("NFKC", text).lower().strip("=\"' \t")
    text = text.replace("\N{MINUS SIGN}", "-").replace("’", "'")
    if _MISSING.fullmatch(text):
        return math.nan, None
    match = _NUMBER.fullmatch(text.replace("\N{EN DASH}", "-"))
    if not match or (match["before"] == "(") != (match["after"] == ")"):
        return None
    digits = _with_decimal_point(match["digits"].strip(), match["exponent"], decimal_mark)
    if digits is None:
        return None
    sign = -1 if match["before"] == "-" or match["after"] else 1
    unit = next((name for name in UNITS if name.lower() == match["unit"]), None)
    return sign * float(digits + (match["exponent"] or "")), unit


def is_number(text: str) -> bool:
    number = read_number(text)
    return number is not None and not math.isnan(number[0])


def as_whole(text: str) -> str:
    """A spreadsheet may save 6 as "6.0" or "6E+00", and 2024 as "2,024". Other text stays."""
    numbers = (read_number(text, mark) for mark in (",." if "," in text else ".,"))
    return next((str(int(each[0])) for each in numbers if each and each[0].is_integer()), text)


def typed_unit(texts: Iterable[str]) -> str | None:
    """The unit typed beside the numbers, as in "0.4 kWh"."""
    typed = (read_number(text) for text in texts if text[-1] in "WwHh")
    return next((number[1] for number in typed if number and number[1]), None)


class NumberReader:
    """Reads columns of readings, with one decimal mark for the whole table."""

    def __init__(self, separator: str, choices: Choices, notes: list[str]) -> None:
        self._separator, self._choices, self._notes = separator, choices, notes
        self._mark = _MARKS.get(choices.given("decimal_mark", list(_MARKS)) or "")

    def settle_mark(self, arrays: Iterable[pa.Array]) -> None:
        """Find the decimal mark, from the first rows in which it matters."""
        if self._mark:
            return
        columns = list(arrays)
        self._mark = next(
            (mark for column in columns for mark in _PROOFS if _any(column, _PROOFS[mark])), None
        )
        if not self._mark:
            self._mark = self._mark_without_proof(columns)
        if self._mark == ",":
            self._notes.append("Numbers are read with a decimal comma.")

    def read(self, texts: pa.Array, unit: str | None) -> tuple[Floats, list[OddCells]]:
        """Values in `unit`, with NaN for the missing ones and for those that are no numbers."""
        odd: list[OddCells] = []
        try:
            numbers = cells.floats(self._as_plain(texts))
        except pa.ArrowInvalid:
            different, place = cells.distinct(texts)
            numbers = np.full(len(different), np.nan)
            for index, text in enumerate(different):
                try:
                    numbers[index] = self._value(text, unit)
                except ValueError as error:
                    cause = "" if _STATE.fullmatch(text) else str(error)
                    if sum(bool(each.cause) == bool(cause) for each in odd) < _MOST_ODD_TEXTS:
                        odd.append(OddCells(text[:40], cause, np.flatnonzero(place == index)))
            numbers = numbers[place]
        return np.where(np.isfinite(numbers), numbers, np.nan), odd

    def _as_plain(self, texts: pa.Array) -> pa.Array:
        if self._mark != ",":
            return texts
        # A point may group thousands here: spoil it, so that its column is read cell by cell.
        return pc.replace_substring(pc.replace_substring(texts, ".", "'"), ",", ".")

    def _value(self, text: str, unit: str | None) -> float:
        number = read_number(text, self._mark or ".")
        if number is None:
            raise ValueError(f"{text!r:.60} is not a number; mend it or leave the cell empty")
        value, typed = number
        if typed is None:
            return value
        if not unit or UNITS[typed].is_energy != UNITS[unit].is_energy:
            raise ValueError(f"{text!r:.60} does not fit a column in {unit or 'no stated unit'}")
        return value * (UNITS[typed].in_kilo / UNITS[unit].in_kilo)

    def _mark_without_proof(self, columns: Sequence[pa.Array]) -> str | None:
        for column in columns:
            doubtful = column.filter(pc.match_substring_regex(column, _EITHER_WAY))
            if len(doubtful) == 0:
                continue
            example = doubtful[0].as_py().strip()
            mark, other = (",", ".") if "," in example else (".", ",")
            # Beside whole numbers such as 542, the mark in 1,226 can only group thousands.
            is_grouping = len(doubtful) > 2 and _any(column, r"^\D*[1-9]\d\d\D*$")
            is_decimal = mark == "." and self._separator == ","
            if is_decimal and not is_grouping:
                return mark
            if is_grouping and not is_decimal:
                self._notes.append(f"In numbers such as {example}, the mark groups thousands.")
                return other
            cause = f"in numbers such as {example}, the {mark!r} may mark decimals or thousands"
            raise self._choices.question(cause, "decimal_mark", list(_MARKS))
        return None


def _any(texts: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())


def _with_decimal_point(digits: str, exponent: str | None, decimal_mark: str) -> str | None:
    if re.fullmatch(_EITHER_WAY, digits) and not exponent:
        return digits.replace("," if decimal_mark == "." else ".", "").replace(",", ".")
    if re.fullmatch(r"\d*[.,]?\d*", digits):
        return digits.replace(",", ".")
    grouped = re.fullmatch(r"(\d{1,3}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?", digits)
    return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}" if grouped else None
