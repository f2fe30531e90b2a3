"""Finding a bus, a switch or any other element by part of its name."""

from collections.abc import Iterable, Iterator
from itertools import islice

from dnr_core.model.feeder import Feeder

MOST_MATCHES = 40


def matches(feeder: Feeder, text: str) -> list[dict[str, str]]:
    """Menu options, the closest first. A value is `kind:id`."""
    words = text.casefold().split()
    found: Iterable[tuple[str, str, str]] = _elements(feeder)
    if words:
        found = sorted(
            (each for each in found if all(word in _key(*each) for word in words)),
            key=lambda each: (each[2].casefold() not in words, len(each[2])),
        )
    # The menu filters once more, by whole words: `search` lets all of these through.
    return [
        {"value": f"{kind}:{name}", "label": f"{title} {name}", "search": text}
        for kind, title, name in islice(found, MOST_MATCHES)
    ]


def _key(_kind: str, title: str, name: str) -> str:
    return f"{title} {name}".casefold()


def _elements(feeder: Feeder) -> Iterator[tuple[str, str, str]]:
    yield from (("line", "Switch", line.id) for line in feeder.switches)
    yield from (("regulator", "Regulator", each.id) for each in feeder.regulators)
    yield from (("der", "PV", der.id) for der in feeder.ders)
    yield from (("capacitor", "Capacitor", each.id) for each in feeder.capacitors)
    yield from (("bus", "Bus", bus.id) for bus in feeder.buses)
    yield from (("line", "Line", line.id) for line in feeder.lines if not line.switch)
    regulated = {each.transformer for each in feeder.regulators}
    transformers = (each for each in feeder.transformers if each.id not in regulated)
    yield from (("transformer", "Transformer", each.id) for each in transformers)
