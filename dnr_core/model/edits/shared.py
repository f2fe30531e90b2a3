"""What all edits have in common: finding an element, replacing it, and noting the change."""

from collections.abc import Iterable
from itertools import count
from typing import Any, Protocol, TypeVar

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder

EDIT_PREFIX = "Edited: "


class Named(Protocol):
    @property
    def id(self) -> str: ...


Element = TypeVar("Element", bound=Named)


def edits_made(feeder: Feeder) -> tuple[str, ...]:
    notes = feeder.notes
    return tuple(note.removeprefix(EDIT_PREFIX) for note in notes if note.startswith(EDIT_PREFIX))


def edited(feeder: Feeder, note: str, **fields: Any) -> Feeder:
    """Only a change of lines can cut a bus off, so only that pays for a check of the whole."""
    fields["notes"] = (*feeder.notes, EDIT_PREFIX + note)
    return feeder.changed(**fields) if "lines" in fields else feeder.model_copy(update=fields)


def find(elements: Iterable[Element], element_id: str, kind: str) -> Element:
    for element in elements:
        if element.id == element_id:
            return element
    raise InputError(f"the feeder has no {kind} named {element_id!r}")


def replaced(elements: Iterable[Element], changed: Iterable[Element]) -> tuple[Element, ...]:
    by_id = {element.id: element for element in changed}
    return tuple(by_id.get(element.id, element) for element in elements)


def free_id(wanted: str, taken: Iterable[Named]) -> str:
    ids = {element.id for element in taken}
    names = (f"{wanted}-{number}" if number > 1 else wanted for number in count(1))
    return next(name for name in names if name not in ids)
