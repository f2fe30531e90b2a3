"""The base of everything that is read from or written to a file, and lists of elements."""

from collections.abc import Iterable
from typing import Any, Literal, Protocol, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from dnr_core.errors import InputError

Worked = Literal["remote", "set-once", "fixed"]


class Record(BaseModel):
    """Immutable, with no unknown field and no NaN."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        populate_by_name=True,
        serialize_by_alias=True,
        coerce_numbers_to_str=True,
    )

    @classmethod
    def checked(cls, data: Any, file: str = "") -> Self:
        """Build from plain data, or raise an `InputError` that names the place."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError.from_validation(error, data, file) from None

    def changed(self, **fields: Any) -> Self:
        """A copy with some fields replaced, checked like any other input."""
        return self.checked({**dict(self), **fields})


class Workable:
    """A device that a plan may set, unless it is `locked`."""

    @property
    def worked(self: Any) -> Worked:
        """Whether it may change between periods, keeps one setting all day, or stays as it is."""
        return "fixed" if self.locked else "set-once" if self.set_once else "remote"


class Named(Protocol):
    @property
    def id(self) -> str: ...


Element = TypeVar("Element", bound=Named)


def find(elements: Iterable[Element], element_id: str, kind: str) -> Element:
    for element in elements:
        if element.id == element_id:
            return element
    raise InputError(f"the feeder has no {kind} named {element_id!r}")


def replaced(elements: Iterable[Element], changed: Iterable[Element]) -> tuple[Element, ...]:
    by_id = {element.id: element for element in changed}
    return tuple(by_id.get(element.id, element) for element in elements)
