"""The feeder while it is being written, as plain data: its elements, their links, and notes."""

from collections import defaultdict
from typing import Any

from dnr_core.readers.feeders.opendss.network import Network
from dnr_core.wording import listed

Element = dict[str, Any]
UNFED = "Left out, as no source reaches them"
_FAMILIES = {"transformers": "lines", "ders": "loads"}  # these share their ids with those


class ImportDraft:
    def __init__(self, network: Network) -> None:
        self.network, self.circuit = network, network.circuit
        self.engine = network.circuit.engine
        self.lists: dict[str, list[Element]] = defaultdict(list)
        self.links: dict[str, dict[str, Any]] = defaultdict(dict)
        self.copied: dict[str, Element] = {}  # by the engine's `class.name`
        self.followers: dict[str, Element] = {}  # how each load and DER follows its shapes, by id
        self.cut_off: dict[str, set[int]] = defaultdict(set)  # loads' nodes that no wire feeds
        self.island_kv: dict[str, float] = {}  # the buses that have only such nodes
        self._taken: dict[str, set[str]] = defaultdict(set)
        self._named: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, kind: str, name: str, fields: Element, with_class: bool = False) -> str:
        """Returns its id: the element's name, with its class only where that tells two apart."""
        taken = self._taken[_FAMILIES.get(kind, kind)]
        id_ = name if with_class or name.partition(".")[2] in taken else name.partition(".")[2]
        while id_ in taken:
            id_ += "'"
        taken.add(id_)
        self.lists[kind].append({"id": id_, **fields})
        self.copied.setdefault(name, self.lists[kind][-1])
        return id_

    def branch_id(self, name: str) -> str | None:
        """Of the line or transformer that this element became."""
        id_ = self.copied.get(name, {}).get("id")
        return id_ if name in self.links["lines"].get(id_ or "", ()) else None

    def note(self, text: str, name: str) -> None:
        """Each text makes one note, with all the names that it was given."""
        self._named[text][name] = None

    def notes(self) -> list[str]:
        return [f"{text}: {listed(names)}." for text, names in self._named.items()]


def short(value: float) -> float:
    """Without the digits that are only the noise of arithmetic."""
    return float(f"{value:.8g}") + 0.0


def clipped(value: float, low: float, high: float) -> float:
    return short(min(max(value, low), high))
