"""Numbers, ids and flags as people and spreadsheets spell them. Faults raise `ValueError`."""

import json
import math
import re
from collections.abc import Iterable
from datetime import date, time, timedelta
from typing import Any

from dnr_core.readers.feeders.tables.grids import UncomputedFormula
from dnr_core.readers.profiles.numbers import is_number, read_number

_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "x", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "faux", "falso"), False),
}
_FORMULA_ERROR = re.compile(r"#(?!N/A).*|Err:\d+")


def is_nothing(cell: Any) -> bool:
    """A word that stands for an empty cell, such as `n/a`; a formula's error is not one."""
    number = read_number(cell) if isinstance(cell, str) else None
    return number is not None and math.isnan(number[0]) and not _FORMULA_ERROR.fullmatch(cell)


def is_failed_number(cell: Any) -> bool:
    """What a calculation leaves when it has no result, unlike a person's `n/a` or dash."""
    return str(cell).lower().lstrip("+-") in ("nan", "#n/a")


def is_ambiguous(text: str) -> bool:
    return is_number(text) and read_number(text, ".") != read_number(text, ",")


def evident_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that numbers such as `0,25` and `1,234,567` prove."""
    proven = (
        re.findall("[.,]", text) for text in texts if is_number(text) and not is_ambiguous(text)
    )
    other = {".": ",", ",": "."}
    return {m[-1] if m.count(m[-1]) == 1 else other[m[-1]] for m in proven if m}


def as_number(cell: Any, decimal_mark: str) -> float:
    _check_usable(cell)
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    value, unit = read_number(str(cell), decimal_mark) or (math.nan, None)
    if unit or math.isnan(value):
        raise ValueError(f"{cell!r:.40} is not a plain number")
    return value


def as_list(cell: Any, decimal_mark: str) -> Any:
    """As in JSON, `[[1, 0], [2, 0]]`; or plain numbers with spaces or semicolons between them."""
    if not isinstance(cell, str):
        return [as_number(cell, decimal_mark)]
    if not cell.startswith(("[", "(")):
        return [as_number(part, decimal_mark) for part in re.split(r"\s*;\s*|,?\s+", cell)]
    try:
        return json.loads(cell.translate(str.maketrans("();", "[],")))
    except (ValueError, RecursionError):
        raise ValueError(f"{cell!r:.40} is not a list such as [1, 2] or [[1, 0], [2, 0]]") from None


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
