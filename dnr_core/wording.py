"""Small helpers for notes and messages."""

from collections.abc import Iterable


def counted(count: float, noun: str) -> str:
    """`1 bus`, `2 buses`, `1,200 loads`."""
    ending = "" if count == 1 else "es" if noun.endswith(("s", "ch", "x")) else "s"
    return f"{count:,.0f} {noun}{ending}"


def listed(names: Iterable[object], most: int = 6, separator: str = ", ") -> str:
    """The first few names, and a count of the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return separator.join(texts[:most]) + rest
