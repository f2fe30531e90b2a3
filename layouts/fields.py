"""How each kind of value is typed, and read back.

Numbers are typed as text: a browser's number box reports a typing error as an empty box.
"""

import re
from collections.abc import Callable, Mapping
from datetime import datetime, time
from decimal import Decimal
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.curve import AnyCurve, Curve, VoltVarCurve
from layouts.wording import clock


def read(kind: str, typed: Any, label: str = "") -> Any:
    """None for an empty box."""
    if kind in ("flag", "ticks"):
        return bool(typed) if kind == "flag" else typed or []
    if not (text := "" if typed is None else str(typed).strip()):
        return None
    reader, expected = _READERS[kind]
    try:
        return reader(text)
    except ValueError:
        raise InputError(f"type {expected}, not “{text:.40}”", place=label) from None


def written(kind: str, value: Any) -> Any:
    """What its box shows, which `read` gives back exactly."""
    return "" if value is None else _WRITERS.get(kind, str)(value)


def _decimal(text: str) -> Decimal:
    """A decimal comma is taken, but for the likes of `1,200`, which read in two ways."""
    ambiguous = re.fullmatch(r"[1-9]\d{0,2},\d{3}", text)
    if ambiguous or not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)", text):
        raise ValueError(text)
    return Decimal(text.replace(",", "."))


def _number(text: str) -> float:
    return float(_decimal(text.removesuffix("pu").strip()))


def _share(text: str) -> float:
    return float(_decimal(text.removesuffix("%").strip()) / 100)


def _parts(text: str, separators: str = r"[,;\s]+") -> list[str]:
    return [part.strip() for part in re.split(separators, text) if part.strip()]


def _times(text: str) -> list[time]:
    parts = _parts(text)
    if not all(re.fullmatch(r"\d\d?(:\d\d){0,2}", part) for part in parts):
        raise ValueError(text)
    return [time(*map(int, part.split(":"))) for part in parts]  # type: ignore[arg-type]


def _curve(text: str) -> AnyCurve:
    parts = _parts(text.replace("%", " "))
    if len(parts) == 3:
        p1, p2, depth = map(_share, parts)
        return Curve(p1=p1, p2=p2, depth=depth)
    v1, v2, v3, v4 = (float(_decimal(part)) for part in parts[:4])
    injected, absorbed = map(_share, parts[4:])
    return VoltVarCurve(v1=v1, v2=v2, v3=v3, v4=v4, q1=injected, q4=0.0 - abs(absorbed))


def _curve_text(curve: AnyCurve) -> str:
    if isinstance(curve, Curve):
        return ", ".join(_number_text(share, 100) for share in (curve.p1, curve.p2, curve.depth))
    voltages = map(_number_text, (curve.v1, curve.v2, curve.v3, curve.v4))
    return ", ".join([*voltages, _number_text(curve.q1, 100), _number_text(abs(curve.q4), 100)])


def _number_text(value: float, scale: int = 1) -> str:
    return f"{(Decimal(repr(float(value))) * scale).normalize():f}"


_READERS: Mapping[str, tuple[Callable[[str], Any], str]] = {
    "whole": (int, "a whole number"),
    "number": (_number, "a number such as 1.025 or 1200"),
    "percent": (_share, "a percentage"),
    "times": (_times, "clock times such as 08:00, 16:30"),
    "moments": (
        lambda text: [datetime.fromisoformat(part) for part in _parts(text, "[,;]")],
        "dates with times such as 2018-06-14 12:05",
    ),
    "curve": (
        _curve,
        "a start from 40 to 80, an end 10 or more above it, and a depth, all to 100; or a volt-var "
        "curve within IEEE 1547's ranges, such as 0.92, 0.98, 1.02, 1.08, 44, 44",
    ),
    "names": (lambda text: _parts(text, "[,;]"), "names"),
    "text": (str, "a name"),
    "choice": (str, "a choice"),
}
_WRITERS: Mapping[str, Callable[[Any], Any]] = {
    "number": _number_text,
    "percent": lambda share: _number_text(share, 100),
    "times": lambda times: ", ".join(clock(datetime.combine(datetime.min, at)) for at in times),
    "moments": lambda moments: ", ".join(map(str, moments)),
    "curve": _curve_text,
    "flag": lambda on: ["on"] if on else [],
    "ticks": list,
    "names": ", ".join,
}
