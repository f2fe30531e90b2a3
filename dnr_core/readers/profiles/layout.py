"""What a table's columns are: by element or by home, and each one's role and unit."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from dnr_core.errors import InputError
from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.choices import Choices
from dnr_core.readers.profiles.names import Role
from dnr_core.readers.profiles.numbers import read_number
from dnr_core.readers.profiles.roles import assign_roles, dataport_roles
from dnr_core.readers.profiles.table import NotATable, Table
from dnr_core.readers.profiles.time_columns import TimeColumns, find_time_columns
from dnr_core.wording import listed

_PROBED_CELLS = 20


class ValueColumn(NamedTuple):
    column: int
    name: str
    role: Role
    unit: str


@dataclass(frozen=True)
class Layout:
    """`"wide"` has a column for each home. With `channel`, a cell names each row's role."""

    kind: Literal["element", "home", "wide"]
    time: TimeColumns
    values: list[ValueColumn]
    home: int | None = None
    channel: int | None = None
    units: int | None = None
    is_dataport: bool = False


def find_layout(table: Table, choices: Choices, notes: list[str]) -> Layout:
    time = find_time_columns(table)
    others = [column for column in range(len(table.headings)) if column not in time.every]
    chosen = choices.given("layout", ("home", "element"))
    if chosen is None and _names_the_feeder(table, others, choices):
        chosen = "element"
    home = None if chosen == "element" else _home_column(table, others, time)
    others = [column for column in others if column != home]
    is_dataport = chosen != "element" and _is_dataport(table, home, time)
    if is_dataport and (roles := dataport_roles(table, others, choices)):
        values = _with_units(table, roles, choices, choices.given("unit", names.UNITS) or "kW")
        return Layout("home", time, values, home, is_dataport=True)

    numeric = [column for column in others if _holds_numbers(table, column)]
    if not any(table.cells(column) or names.role_of(table.headings[column]) for column in numeric):
        raise NotATable("it has times, but no column of readings", table.file)
    channel = _channel_column(table, others, numeric) if chosen != "element" else None
    if home is None and channel is None:
        kind = _kind(table, numeric, chosen, choices)
        if kind != "home":
            values = _own_columns(table, numeric, kind, choices)
            _note_unused(table, set(others) - {value.column for value in values}, notes)
            return Layout(kind, time, values)

    units = _units_column(table, others)
    unit = None if units is None else _unit_in(table, units)
    if channel is None:
        values = _with_units(table, assign_roles(table, numeric, choices), choices, unit)
        read = (f"{value.name!r} as {value.role} in {value.unit}" for value in values)
        notes.append(f"Read {listed(read)}.")
    else:
        values = _with_units(table, {_measured(table, numeric)[0]: "load"}, choices, unit)
        labels = table.headings[channel]
        notes.append(f"Read {values[0].name!r} in {values[0].unit}; {labels!r} gives its role.")
    _note_unused(table, set(numeric) - {value.column for value in values}, notes)
    return Layout("home", time, values, home, channel, units)


def _names_the_feeder(table: Table, columns: Sequence[int], choices: Choices) -> bool:
    if not choices.doubtful_ids:
        return False
    ids = (names.split_bracketed_unit(table.headings[column])[0] for column in columns)
    doubtful = set(filter(names.is_doubtful_id, ids))
    return bool(doubtful) and doubtful <= choices.doubtful_ids


def _is_dataport(table: Table, home: int | None, time: TimeColumns) -> bool:
    return names.says(table.headings[time.parts[0].column], "local ?(minute|15 min|hour)") or (
        home is not None and names.says(table.headings[home], "data ?id")
    )


def _home_column(table: Table, columns: Sequence[int], time: TimeColumns) -> int | None:
    """The column that tells homes apart; the one that tells most, if several do."""
    times = [tuple(row[part.column] for part in time.parts) for row in table.sample]
    times_repeat = len(set(times)) < 0.6 * len(times)

    def tells_homes(column: int) -> bool:
        heading, texts = table.headings[column], table.cells(column)
        if names.says(heading, "^data ?id$"):
            return True
        if not names.is_id_heading(heading) or len(texts) < 0.9 * len(times):
            return False
        if any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", text) for text in texts):
            return False
        # "Home" over whole numbers may be watts, and "id" may number the rows.
        runs = sum(1 for _ in itertools.groupby(texts))
        beside = (table.headings[other] for other in columns if other != column)
        is_sorted = runs <= max(len(texts) / 20, 1) and any(map(names.is_meter_heading, beside))
        return times_repeat or is_sorted

    found = [column for column in columns if tells_homes(column)]
    return max(found, key=lambda column: len(set(table.cells(column))), default=None)


def _holds_numbers(table: Table, column: int) -> bool:
    heading, texts = table.headings[column], table.cells(column)[:_PROBED_CELLS]
    if re.fullmatch(
        r"|unnamed \d+|index( level \d+)?|row|no|id|notes?|comments?", names.words(heading)
    ):
        return False
    return sum(read_number(text) is not None for text in texts) >= len(texts) / 2


def _measured(table: Table, columns: Sequence[int]) -> list[int]:
    filled = (column for column in columns if table.cells(column))
    return [c for c in filled if not names.measures_something_else(table.headings[c])]


def _channel_column(table: Table, columns: Sequence[int], numeric: Sequence[int]) -> int | None:
    """A column of labels such as "Delivered" and "Received", beside a single one of readings."""
    measured = _measured(table, numeric)
    if len(measured) != 1 or names.role_of(table.headings[measured[0]]) not in (None, "load"):
        return None
    for column in columns:
        labels = set(table.cells(column))
        if 0 < len(labels) <= 4 and all(
            names.role_of(label) and names.is_meter_heading(label) for label in labels
        ):
            return column
    return None


def _units_column(table: Table, columns: Sequence[int]) -> int | None:
    for column in columns:
        if any(map(names.is_only_unit, table.cells(column)[:_PROBED_CELLS])):
            return column
    return None


def _unit_in(table: Table, column: int) -> str | None:
    return names.unit_of(next(filter(names.is_only_unit, table.cells(column))))


def _kind(
    table: Table, columns: Sequence[int], chosen: str | None, choices: Choices
) -> Literal["element", "home", "wide"]:
    headings = [table.headings[column] for column in columns]
    meters = [heading for heading in headings if names.is_meter_heading(heading)]
    ids = [h for h in headings if h not in meters and not names.measures_something_else(h)]
    if any(choices.answers.get(f"{role}_column") for role in ("load", "solar", "grid")):
        return "home"
    if chosen is None and not (meters or ids):
        raise NotATable(f"none of its columns ({listed(headings)}) is power or energy", table.file)
    if chosen is None:
        chosen = _evident_layout(meters, ids) or choices.ask(
            f"its columns ({listed(headings)}) may be homes' readings, or may each name one of "
            "a feeder's loads and DERs",
            "layout",
            ("home", "element"),
        )
    return "element" if chosen == "element" else "home" if meters else "wide"


def _evident_layout(meters: Sequence[str], ids: Sequence[str]) -> str | None:
    units = [names.unit_of(heading) for heading in (*meters, *ids)]
    has_energy = any(unit and names.UNITS[unit].is_energy for unit in units)
    if meters and (not ids or has_energy or names.unit_of(meters[0])) and len(meters) >= len(ids):
        return "home"
    if meters and any(map(names.unit_of, meters)) and not any(map(names.unit_of, ids)):
        return "home"
    like_homes = ids and all(map(names.is_like_a_home, ids))
    return None if has_energy or like_homes or len(meters) >= max(len(ids), 1) else "element"


def _own_columns(
    table: Table, columns: Sequence[int], kind: str, choices: Choices
) -> list[ValueColumn]:
    """Columns that each stand for an element or a home."""
    default = choices.given("unit", names.UNITS) or ("kW" if kind == "element" else None)
    values: dict[str, ValueColumn] = {}
    for column in columns:
        name, unit = names.split_bracketed_unit(table.headings[column])
        if kind == "wide" and names.measures_something_else(name):
            continue
        if name in values:
            raise InputError("two columns have this heading", table.file, f"column {name!r}")
        unit = unit or _typed_unit(table, column) or default or _unit(table, column, choices, None)
        role: Role = "solar" if names.role_of(name) == "solar" else "load"
        values[name] = ValueColumn(column, name, role, unit)
    return list(values.values())


def _with_units(
    table: Table, roles: dict[int, Role], choices: Choices, default: str | None
) -> list[ValueColumn]:
    return [
        ValueColumn(column, table.headings[column], role, _unit(table, column, choices, default))
        for column, role in roles.items()
    ]


def _unit(table: Table, column: int, choices: Choices, default: str | None) -> str:
    heading = table.headings[column]
    stated = names.unit_of(heading) or _typed_unit(table, column) or default
    return stated or choices.ask(f"the column {heading!r} states no unit", "unit", names.UNITS)


def _typed_unit(table: Table, column: int) -> str | None:
    """The unit typed beside the numbers, as in "0.4 kWh"."""
    typed = (read_number(text) for text in table.cells(column) if text[-1] in "WwHh")
    return next((number[1] for number in typed if number and number[1]), None)


def _note_unused(table: Table, columns: set[int], notes: list[str]) -> None:
    unused = [table.headings[c] or f"column {c + 1}" for c in sorted(columns) if table.cells(c)]
    if unused:
        notes.append(f"Columns not used: {listed(unused)}.")
