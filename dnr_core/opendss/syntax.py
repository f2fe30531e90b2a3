"""The words of an OpenDSS script: reading them, and writing them so that they stay words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dnr_core.errors import InputError

_CLOSERS = {"(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}
# As in the engine, brackets do not nest, and one that is left open runs to the end of the line.
_WORD = r"""\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|"[^"]*"?|'[^']*'?|(?:[^\s,=!/]|/(?!/))+"""
_PARAMETER = re.compile(rf"[\s,]*(?:({_WORD})(?:\s*(=)\s*({_WORD})?)?|(=))")
_BARE = re.compile(r"""(?![(\[{"'])(?:[^\s,=!/]|/(?!/))+""")
_LETTER = r"""[^\x00-\x20.,=!|()\[\]{}"']"""
FOREIGN_NAME = re.compile(rf"(?<!{_LETTER}){_LETTER}*[^\x00-\x7f]{_LETTER}*")  # or part of one
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\x85\u2028\u2029]")
_VARIABLE = re.compile(r"""(?:^|[\s,=()\[\]{}"'])@""")


class Parameter(NamedTuple):
    """`name=value`, or a value alone with an empty name. `opener` is its quote or bracket."""

    name: str
    value: str
    opener: str = ""


def script_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each numbered line that is not blank or a comment."""
    in_block_comment = False
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip().lstrip("\ufeff")
        if in_block_comment or line.startswith("/*"):
            in_block_comment = "*/" not in line
        elif line and not line.startswith(("!", "//")):
            yield number, "~ " + line[1:] if line.startswith("~") else line


def parameters(line: str) -> list[Parameter]:
    """A line's parameters, up to its comment."""
    found, position = [], 0
    while match := _PARAMETER.match(line, position):
        first, equals, second, stray = match.groups()
        if stray:
            found.append(Parameter("=", ""))
        elif equals:
            found.append(Parameter(_unquoted(first)[0].lower(), *_unquoted(second or "")))
        else:
            found.append(Parameter("", *_unquoted(first)))
        position = match.end()
    return found


def quoted(value: str, opener: str = "") -> str:
    """A property's value. In an array, `file=x` and its abbreviations would read a file."""
    if any(map(str.isalpha, value.rpartition("=")[0])):
        raise InputError(f"{value!r:.60} is not a plain value")
    return one_word(value, opener)


def one_word(value: str, opener: str = "") -> str:
    """The text as one word that names no variable and can start no other command."""
    if _CONTROL_CHARACTER.search(value) or _VARIABLE.search(value):
        raise InputError(f"{value!r:.60} is not a plain value or a defined variable")
    if not opener and _BARE.fullmatch(value):
        return value
    for candidate in (opener or '"', *_CLOSERS):
        if _CLOSERS[candidate] not in value:
            return candidate + value + _CLOSERS[candidate]
    raise InputError(f"{value!r:.60} has too many kinds of quote to be written")


def _unquoted(word: str) -> tuple[str, str]:
    if word[:1] in _CLOSERS:
        return word[1:].removesuffix(_CLOSERS[word[0]]), word[0]
    return word, ""


def is_yes(value: str) -> bool:
    return value.lower().startswith(("y", "t"))
