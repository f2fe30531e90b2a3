"""The arithmetic that case files use: numbers, names, matrices, indexing and a few functions.

Every value is a two-dimensional array, as in MATLAB. Anything else raises `ValueError`.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dnr_core.model.arrays import Floats, Ints

MAX_CELLS = 10_000_000

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)"
    r"|(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)|(?P<sign>\.[*/^]|\S))",
    re.ASCII,
)
_FUNCTIONS = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_CONSTANTS = {"pi": np.pi, "inf": np.inf, "Inf": np.inf, "NaN": np.nan, "true": 1, "false": 0}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class _Token(NamedTuple):
    kind: str
    text: str
    spaced: bool


class Expression:
    """A recursive-descent reader of one expression, which evaluates as it goes."""

    def __init__(self, text: str, variables: Mapping[str, Floats]) -> None:
        self._tokens = [
            _Token(kind := str(match.lastgroup), match[kind], match[0][0].isspace())
            for match in _TOKEN.finditer(text.rstrip())
        ] + [_Token("end", "", True)] * 2
        self._at = 0
        self._variables = variables
        self._in_brackets = False
        self._axis_length: int | None = None

    def value(self) -> Floats:
        with np.errstate(all="ignore"):
            result = self._range()
        self._expect("")
        return result

    def cells(self, matrix: Floats) -> tuple[Ints, ...]:
        """The index into `matrix` that a text such as `(:, [PD QD])` names."""
        self._expect("(")
        index = self._subscripts(matrix)
        self._expect("")
        return index

    def _range(self) -> Floats:
        start = self._sum()
        if not self._take(":"):
            return start
        stop = self._sum()
        if start.size != 1 or stop.size != 1 or not abs(stop - start).item() < MAX_CELLS:
            raise ValueError("this range is not a usable pair of numbers")
        return np.arange(start.item(), stop.item() + 0.5).reshape(1, -1)

    def _sum(self) -> Floats:
        result = self._product()
        while not self._starts_element() and (sign := self._take("+", "-")):
            result = _apply(sign, result, self._product())
        return result

    def _product(self) -> Floats:
        result = self._signed()
        while sign := self._take("*", "/", ".*", "./"):
            result = _apply(sign, result, self._signed())
        return result

    def _signed(self, exponent: bool = False) -> Floats:
        if sign := self._take("+", "-"):
            return self._signed(exponent) * (-1 if sign == "-" else 1)
        result = self._atom()
        while not exponent and (sign := self._take("^", ".^")):
            result = _apply(sign, result, self._signed(exponent=True))
        return result

    def _atom(self) -> Floats:
        token = self._tokens[self._at]
        self._at += 1
        if token.kind == "number":
            return _scalar(float(token.text.lower().replace("d", "e")))
        if token.kind == "name":
            return self._named(token.text)
        if token.text == "(":
            return self._parenthesized()
        if token.text == "[":
            return self._matrix()
        raise ValueError(f"{token.text!r} was not expected" if token.text else "it ends too soon")

    def _named(self, name: str) -> Floats:
        follower = self._tokens[self._at]
        called = not (self._in_brackets and follower.spaced) and self._take("(")
        if name in self._variables:
            matrix = self._variables[name]
            return matrix[self._subscripts(matrix)] if called else matrix.copy()
        if called and name in _FUNCTIONS:
            return _FUNCTIONS[name](self._parenthesized())
        if not called and name in _CONSTANTS:
            return _scalar(_CONSTANTS[name])
        if name == "end" and self._axis_length is not None:
            return _scalar(self._axis_length)
        raise ValueError(f"{name!r} is not known")

    def _parenthesized(self) -> Floats:
        outer, self._in_brackets = self._in_brackets, False
        result = self._range()
        self._expect(")")
        self._in_brackets = outer
        return result

    def _matrix(self) -> Floats:
        outer, self._in_brackets = self._in_brackets, True
        rows: list[list[Floats]] = [[]]
        size = 0
        while not self._take("]"):
            if self._take(";"):
                rows.append([])
            elif not self._take(","):
                rows[-1].append(self._range())
                size += rows[-1][-1].size
                _check_size(size)
        self._in_brackets = outer
        filled = [row for row in rows if row]
        return np.block(filled) if filled else np.zeros((0, 0))

    def _subscripts(self, matrix: Floats) -> tuple[Ints, ...]:
        outer = self._in_brackets, self._axis_length
        self._in_brackets = False
        rows = self._subscript(matrix.shape[0])
        self._expect(",")
        columns = self._subscript(matrix.shape[1])
        self._expect(")")
        self._in_brackets, self._axis_length = outer
        _check_size(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def _subscript(self, length: int) -> Ints:
        if self._take(":"):
            return np.arange(length)
        self._axis_length = length
        numbers = self._range().ravel()
        if not np.all((numbers >= 1) & (numbers <= length) & (numbers % 1 == 0)):
            raise ValueError(f"an index is not a whole number from 1 to {length}")
        return numbers.astype(int) - 1

    def _starts_element(self) -> bool:
        """Inside brackets, `1 -2` is two elements, but `1 - 2` and `1-2` are one."""
        sign, operand = self._tokens[self._at : self._at + 2]
        return self._in_brackets and sign.spaced and not operand.spaced

    def _take(self, *texts: str) -> str:
        text = self._tokens[self._at].text
        if text not in texts:
            return ""
        self._at += 1
        return text

    def _expect(self, text: str) -> None:
        found = self._tokens[self._at].text
        if found != text:
            raise ValueError(f"{found!r} was not expected" if found else f"{text!r} is missing")
        self._take(text)


def _apply(sign: str, left: Floats, right: Floats) -> Floats:
    by_element = {
        "*": left.size == 1 or right.size == 1,
        "/": right.size == 1,
        "^": left.size == right.size == 1,
    }
    if not by_element.get(sign, True):
        raise ValueError(f"{sign!r} between matrices is not supported")
    _check_size(int(np.prod(np.broadcast_shapes(left.shape, right.shape))))
    return _OPERATIONS[sign[-1]](left, right)


def _scalar(number: float) -> Floats:
    return np.array([[number]], dtype=float)


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise ValueError(f"it makes more than {MAX_CELLS:,} numbers")
