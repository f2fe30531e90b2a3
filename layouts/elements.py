"""The kinds of element that can be selected on the map or in a table, and what each is called."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from dnr_core.model.branches import Regulator
from dnr_core.model.feeder import Feeder

# By the kind in `ids.SELECTED`: the feeder's list of them.
LISTS = {
    "regulator": "regulators",
    "der": "ders",
    "capacitor": "capacitors",
    "bus": "buses",
    "line": "lines",
    "transformer": "transformers",
    "load": "loads",
}
MOST_MATCHES = 40
# By `Der.kind`. Each has its symbol in assets/symbols.
GENERATORS = {"solar": "PV", "wind": "Wind", "hydro": "Hydro", "biomass": "Biomass"}
GENERATORS |= {"storage": "Storage", "generator": "Generator"}
WORKED = {"remote": "Remote", "set-once": "Set once, by a crew", "fixed": "Fixed"}


def title(kind: str, element: Any) -> str:
    """Such as "Switch tie" or "PV roof"."""
    noun = "Switch" if getattr(element, "switch", None) else kind.capitalize()
    return f"{GENERATORS[element.kind] if kind == 'der' else noun} {element.id}"


def can_be_worked(element: Any) -> bool:
    """A switch, a regulator, a capacitor or an inverter."""
    return hasattr(element, "worked") and bool(
        getattr(element, "switch", getattr(element, "inverter", True))
    )


def plain_transformers(feeder: Feeder) -> list[Any]:
    """Those that no regulator stands for."""
    regulated = {each.transformer for each in feeder.regulators}
    return [each for each in feeder.transformers if each.id not in regulated]


def banks(feeder: Feeder) -> list[list[Regulator]]:
    """The regulator units that stand together."""
    units: dict[str, list[Regulator]] = {}
    for unit in feeder.regulators:
        units.setdefault(unit.bank or unit.id, []).append(unit)
    return list(units.values())


def matches(feeder: Feeder, text: str) -> list[dict[str, str]]:
    """Menu options for the elements with these words in their title, the closest first."""
    words = text.casefold().split()
    found: Any = ((kind, each.id, title(kind, each)) for kind, each in _drawn(feeder))
    if words:
        found = sorted(
            (each for each in found if all(word in each[2].casefold() for word in words)),
            key=lambda each: (each[1].casefold() not in words, len(each[1])),
        )
    # The menu filters once more, by whole words: `search` lets all of these through.
    return [
        {"value": f"{kind}:{name}", "label": label, "search": text}
        for kind, name, label in islice(found, MOST_MATCHES)
    ]


def _drawn(feeder: Feeder) -> Iterator[tuple[str, Any]]:
    yield from (("line", line) for line in feeder.switches)
    for kind in ("regulator", "der", "capacitor", "bus"):
        yield from ((kind, each) for each in getattr(feeder, LISTS[kind]))
    yield from (("line", line) for line in feeder.lines if not line.switch)
    yield from (("transformer", each) for each in plain_transformers(feeder))
