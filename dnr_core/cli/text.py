"""Plain-text tables and paragraphs."""

import re
import textwrap
from collections.abc import Iterable, Sequence

WIDTH = 100


def table(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> list[str]:
    """Columns are set to the right, but for those in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if number in left else cell.rjust(width)
            for number, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def facts(title: str, pairs: Iterable[tuple[str, object]]) -> list[str]:
    return [title, "", *table([(name, str(value)) for name, value in pairs], left=(0, 1))]


def bullets(title: str, sentences: Iterable[str]) -> list[str]:
    """A titled list after an empty line; nothing if there is nothing to list."""
    lines = [line for sentence in dict.fromkeys(sentences) for line in wrapped(sentence, "- ")]
    return ["", title, *lines] if lines else []


def wrapped(text: str, lead: str = "") -> list[str]:
    """A figure stays on one line with its unit."""
    text = re.sub(r"(?<=\d) (?=(%|pu|kWh?|kvar|V)(?!\w))", "\0", text)
    lines = textwrap.wrap(
        text, WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )
    return [line.replace("\0", " ") for line in lines]
