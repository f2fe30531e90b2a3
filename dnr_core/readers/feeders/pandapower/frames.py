"""The tables inside a pandapower JSON file."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from dnr_core.errors import InputError
from dnr_core.pandapower.links import Place, table_rows, tables_of

LARGEST = 1e15  # beyond any quantity; the square of it can still be worked with


class NetRow:
    """One element. Empty cells read as absent."""

    def __init__(self, table: str, index: Any, cells: Mapping[str, Any]) -> None:
        self.table, self.index = table, _key(index)
        self._cells = {name: cell for name, cell in cells.items() if cell is not None}

    @property
    def place(self) -> str:
        return f"{self.table} {self.index}".strip()

    @property
    def at(self) -> Place:
        if not self.index.lstrip("-").isdecimal():
            raise InputError("its index is not a whole number", place=self.place)
        return Place(self.table, int(self.index))

    def __contains__(self, column: str) -> bool:
        return column in self._cells

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def get(self, column: str, default: Any = None) -> Any:
        return self._cells.get(column, default)

    def number(self, column: str, default: float | None = None) -> float:
        cell = self._cells.get(column, default)
        if isinstance(cell, int | float) and abs(cell) < LARGEST:
            return float(cell)
        cause = "is missing" if cell is None else f"is not a usable number (found {cell!r:.40})"
        raise InputError(f"{column} {cause}", place=self.place)

    def positive(self, column: str, default: float | None = None) -> float:
        if (number := self.number(column, default)) <= 0:
            raise InputError(f"{column} must be above 0 (found {number:g})", place=self.place)
        return number

    def key(self, column: str) -> str:
        """A cell that holds another table's index."""
        return _key(self.number(column))


class Frames:
    def __init__(self, document: dict[str, Any]) -> None:
        try:
            self._net = net = tables_of(document)
        except json.JSONDecodeError:
            raise InputError("the network inside it is not valid JSON") from None
        self._rows: dict[str, list[NetRow]] = {}
        options = _plain(net.get("user_pf_options"))
        self.options = list(options) if isinstance(options, dict) else []
        self.settings = NetRow("net", "", {key: _plain(net.get(key)) for key in ("name", "f_hz")})

    def tables(self) -> set[str]:
        wrapped = {name: each for name, each in self._net.items() if isinstance(each, dict)}
        return {name for name, each in wrapped.items() if "DataFrame" in str(each.get("_class"))}

    def rows(self, table: str) -> list[NetRow]:
        try:
            if table not in self._rows:
                self._rows[table] = [
                    NetRow(table, *each) for each in table_rows(self._net.get(table))
                ]
            return self._rows[table]
        except (KeyError, TypeError, AttributeError, ValueError):
            raise InputError(
                "this table is not laid out as pandapower writes it", place=table
            ) from None


def _plain(value: Any) -> Any:
    return value.get("_object", value) if isinstance(value, dict) else value


def _key(index: Any) -> str:
    return f"{index:.15g}" if isinstance(index, float) else str(index)
