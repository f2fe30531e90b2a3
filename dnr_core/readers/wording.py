"""Small pieces of the sentences in notes and messages."""

from collections.abc import Iterable

MOST_NAMES = 12


def listed(names: Iterable[str]) -> str:
    """Names with commas between; a long list is cut, and says by how many."""
    every = list(names)
    shown = ", ".join(every[:MOST_NAMES])
    return shown if len(every) <= MOST_NAMES else f"{shown} and {len(every) - MOST_NAMES:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
