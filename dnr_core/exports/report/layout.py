"""Any report, from its verdict and its sections. The template escapes every value."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from dnr_core.verdict import Breaches, Verdict
from dnr_core.version import VERSION
from dnr_core.wording import number

Part = Any
"""A `str` is a paragraph, a tuple of them a list of points, and a list of rows a table with its
heading first. A `Chart`, `Heading` or `Halves` is what it says. An empty part is left out."""

_NAMES = {"Place", "Bus", "Device", "Order", "Open", "Tap"}
_FIGURE = re.compile(r"[-+−]?\W?\d[\d,.]*( ?(%|[a-zA-Z]{2,3}))?")


class Heading(NamedTuple):
    """Within a section."""

    text: str


class Halves(NamedTuple):
    """Two columns. Each block is a sequence of parts."""

    blocks: Sequence[Sequence[Part]]


def document(
    kind: str,
    title: str,
    verdict: Verdict,
    sections: Mapping[str, Sequence[Part]],
    *,
    about: str = "",
    facts: Sequence[tuple[str, str]] = (),
    sign: bool = False,
) -> bytes:
    """`kind` is such as "Operating plan". A section with no name follows the verdict directly.

    `about` and `facts` stand under the title, and with `sign` it ends in a block for signatures.
    """
    facts = [*facts, ("Written", f"{date.today()}, by DNR Planner {VERSION}")]
    shown = {name: parts for name, parts in sections.items() if any(parts)}
    page = _templates().get_template("report.html")
    told = {"kind": kind, "title": title, "about": about, "facts": facts, "sign": sign}
    return page.render(verdict=verdict, sections=shown, **told).encode()


def _numeric_columns(rows: Sequence[Sequence[object]]) -> list[bool]:
    """They are set to the right. Names are not, though they may look like numbers."""
    columns = list(zip(*rows[1:], strict=True)) or [()] * len(rows[0])
    figures = [[_FIGURE.fullmatch(str(cell)) for cell in column if cell] for column in columns]
    named = [at == 0 or name in _NAMES for at, name in enumerate(rows[0])]
    return [
        not named[at] and 2 * sum(map(bool, each)) > len(each) for at, each in enumerate(figures)
    ]


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"number": number, "breaches": Breaches.of}
    environment.globals |= {"numeric": _numeric_columns, "class_of": lambda x: type(x).__name__}
    return environment
