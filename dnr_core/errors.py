"""The errors that a user can mend."""

from collections.abc import Sequence
from typing import Any, Self

from pydantic import ValidationError


class InputError(ValueError):
    """Bad input, told in one message: the file, the place in it, and the cause."""

    def __init__(self, cause: str, file: str = "", place: str = "") -> None:
        super().__init__(cause, file, place)
        self.cause, self.file, self.place = cause, file, place

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)

    @classmethod
    def from_validation(cls, error: ValidationError, data: Any = None, file: str = "") -> Self:
        """The first fault that pydantic found; `data` lets the place name an element's id."""
        fault = error.errors()[0]
        inner = fault.get("ctx", {}).get("error")
        if isinstance(inner, InputError):
            return cls(inner.cause, file, inner.place or _place(fault["loc"], data))
        cause = str(inner) if isinstance(inner, ValueError) else fault["msg"]
        if fault["type"] == "missing":
            cause = "this field is missing"
        elif fault["type"] == "extra_forbidden":
            cause = "no such field is known; check its spelling"
        elif isinstance(fault["input"], str | int | float):
            cause += f" (found {fault['input']!r:.60})"
        return cls(cause[0].lower() + cause[1:], file, _place(fault["loc"], data))


class ChoiceNeeded(InputError):
    """A file that reads in more than one way. The page asks; the command names the flag.

    `option` is the reader's keyword that settles it, and `choices` are its possible values. For
    "columns", the one choice is a suggested answer. `advice` and `shown` are for the command.
    """

    def __init__(
        self,
        cause: str,
        file: str,
        option: str,
        choices: Sequence[str],
        advice: str = "",
        shown: str = "",
    ) -> None:
        super().__init__(cause, file)
        self.option, self.choices = option, tuple(choices)
        self._answers = (shown or ", ".join(self.choices)) + advice
        self.args = (cause, file, option, self.choices, advice, shown)

    def __str__(self) -> str:
        flag = "--" + self.option.replace("_", "-")
        return f"{super().__str__()}. Choose with {flag}: {self._answers}"


def _place(location: Sequence[int | str], data: Any) -> str:
    parts: list[str] = []
    for key in location:
        try:
            data = data[key]
        except (KeyError, IndexError, TypeError):
            data = None
        if isinstance(key, str):
            parts.append(key)
        elif isinstance(data, dict) and "id" in data:
            parts.append(f"entry {key + 1} ({data['id']!r})")
        else:
            parts.append(f"entry {key + 1}")
    return ", ".join(parts)
