"""Numbers, ids and flags as people and spreadsheets spell them. Faults raise `ValueError`."""

import re
from collections.abc import Iterable
from datetime import date, time, timedelta
from typing import Any

from dnr_core.readers.feeders.tables.grids import UncomputedFormula

_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "x", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "faux", "falso"), False),
}
_NOTHING = {"na", "n/a", "#n/a", "nan", "none", "null", "-", "–", "—"}
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN_SIGNS = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})


def is_nothing(cell: Any) -> bool:
    """A word that stands for an empty cell, where a number or a state is optional."""
    return isinstance(cell, str) and cell.lower() in _NOTHING


def possible_marks(text: str) -> set[str]:
    """The decimal marks under which this text is a number: both for `12` and for `1,234`."""
    plain = text.translate(_PLAIN_SIGNS)
    return {mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(plain)}


def evident_marks(texts: Iterable[str]) -> set[str]:
    return {marks.pop() for marks in map(possible_marks, texts) if len(marks) == 1}


def is_ambiguous(text: str) -> bool:
    return len(possible_marks(text)) == 2 and ("," in text or "." in text)


def as_number(cell: Any, decimal_mark: str) -> float:
    _check_usable(cell)
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    marks = possible_marks(str(cell))
    if not marks:
        raise ValueError(f"{cell!r:.40} is not a number")
    mark = decimal_mark if decimal_mark in marks else marks.pop()
    digits = re.sub(rf"[^-+\deE{mark}]", "", cell.translate(_PLAIN_SIGNS))
    return float(digits.replace(",", "."))


def as_text(cell: Any) -> str:
    _check_usable(cell)
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def as_flag(cell: Any) -> bool:
    flag = _FLAGS.get(as_text(cell).lower())
    if flag is None:
        raise ValueError(f"{cell!r:.40} is neither true nor false")
    return flag


def _check_usable(cell: Any) -> None:
    if isinstance(cell, UncomputedFormula):
        raise ValueError("this formula has no result yet; open the file in Excel and save it")
    if isinstance(cell, date | time | timedelta):
        raise ValueError(
            f"the spreadsheet has made this a date or time ({cell}); format the column as text "
            "and type it again"
        )
