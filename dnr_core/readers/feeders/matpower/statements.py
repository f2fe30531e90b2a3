"""Cutting MATLAB text into statements."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from dnr_core.errors import InputError

# A quote that follows a value is a transpose, not the start of a string.
_STRING = r"""(?<![\w)\]}.'])'(?:[^']|'')*'|"[^"]*\""""
_STRING_OR_COMMENT = re.compile(rf"{_STRING}|([%#]|\.\.\.)")
_STRING_OR_MARK = re.compile(rf"{_STRING}|([][(){{}};,])")
_BRACKET = re.compile(r"[][(){}]")


@dataclass(frozen=True)
class CaseStatement:
    """`lines` has the number and code of each line; only brackets carry one over several."""

    lines: tuple[tuple[int, str], ...]

    @property
    def number(self) -> int:
        return self.lines[0][0]

    @property
    def text(self) -> str:
        return ";".join(code for _, code in self.lines).strip()


def split_statements(text: str) -> Iterator[CaseStatement]:
    lines: list[tuple[int, str]] = []
    depth = 0
    for number, code in _code_lines(text):
        start = 0
        marks = () if depth and not _BRACKET.search(code) else _STRING_OR_MARK.finditer(code)
        for match in marks:
            mark = match[1] or "string"
            depth += (mark in "([{") - (mark in ")]}")
            if depth < 0:
                raise InputError(f"{mark!r} closes nothing", place=f"line {number}")
            if mark in ";," and not depth:
                yield CaseStatement((*lines, (number, code[start : match.start()])))
                lines, start = [], match.end()
        lines.append((number, code[start:]))
        if not depth:
            yield CaseStatement(tuple(lines))
            lines = []
    if lines:
        raise InputError(
            "this bracket is never closed; the file may be cut short", place=f"line {lines[0][0]}"
        )


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Without comments, and with each line that ends in `...` joined to the next."""
    comment_depth, carried, first = 0, "", 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        if line.strip() == "%{" or comment_depth:
            comment_depth += (line.strip() == "%{") - (line.strip() == "%}")
            continue
        first = first if carried else number
        cut = _first_comment(line)
        carried += line[: cut.start() if cut else None] + " "
        if not cut or cut[1] != "...":
            yield first, carried
            carried = ""
    yield first, carried


def _first_comment(line: str) -> re.Match[str] | None:
    if "%" not in line and "#" not in line and "..." not in line:
        return None
    return next((match for match in _STRING_OR_COMMENT.finditer(line) if match[1]), None)
