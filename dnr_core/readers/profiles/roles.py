"""Which of a home's columns hold its use, its solar, and its flow to and from the grid."""

import re
from collections.abc import Sequence

from dnr_core.errors import InputError
from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.choices import Choices
from dnr_core.readers.profiles.names import Role
from dnr_core.readers.profiles.table import Table
from dnr_core.wording import listed

_ASKED: tuple[Role, ...] = ("load", "solar", "grid")
_MEANING = {"load": "the energy used", "solar": "the solar output", "grid": "the grid's flow"}
_DATAPORT: dict[str, Role] = {
    "use": "load", "grid": "grid", "gen": "solar", "solar": "solar", "solar 2": "solar",
    "battery 1": "battery",
}  # fmt: skip


def dataport_roles(table: Table, columns: Sequence[int], choices: Choices) -> dict[int, Role]:
    """Pecan Street's whole-home columns. The others are circuits, already counted in those."""
    by_name = {names.words(names.split_bracketed_unit(table.headings[c])[0]): c for c in columns}
    if "solar" in by_name:
        by_name.pop("gen", None)
    roles = {by_name[name]: role for name, role in _DATAPORT.items() if name in by_name}
    return _with_answers(roles, table, columns, choices) if roles else {}


def assign_roles(table: Table, columns: Sequence[int], choices: Choices) -> dict[int, Role]:
    """Asks where the headings leave a role open."""
    headings = table.headings
    roles = {column: role for column in columns if (role := names.role_of(headings[column]))}
    roles = _with_answers(roles, table, columns, choices)
    for role in dict.fromkeys(roles.values()):
        if role != "battery" and not choices.answers.get(f"{role}_column"):
            rivals = [column for column in roles if roles[column] == role]
            for column in set(rivals) - set(_choose_among(rivals, role, table, choices)):
                del roles[column]
    unknown = [
        column
        for column in columns
        if column not in roles
        and not names.measures_something_else(headings[column])
        and names.role_of(headings[column]) is None
        and table.cells(column)
    ]
    if not {"load", "grid", "import"} & set(roles.values()):
        _ask_about(unknown, set(roles.values()), table, choices)
    if not set(roles.values()) - {"battery"}:
        shown = listed(headings[column] for column in columns)
        raise InputError(f"none of its columns ({shown}) holds load or solar", table.file)
    return roles


def _ask_about(unknown: Sequence[int], found: set[Role], table: Table, choices: Choices) -> None:
    if found - {"battery"}:
        unknown = [column for column in unknown if names.unit_of(table.headings[column])]
    for role in _ASKED:
        if unknown and role not in found and not choices.answers.get(f"{role}_column"):
            options = [table.headings[column] for column in unknown]
            cause = f"the headings do not say which column, if any, holds {_MEANING[role]}"
            cause += " (choose none if it is solar or grid flow)" if role == "load" else ""
            raise choices.question(cause, f"{role}_column", [*options, "none"])


def _with_answers(
    roles: dict[int, Role], table: Table, columns: Sequence[int], choices: Choices
) -> dict[int, Role]:
    by_heading = {table.headings[column]: column for column in columns}
    for role in _ASKED:
        option = f"{role}_column"
        answer = choices.answers.get(option, "").strip()
        if not answer:
            continue
        replaced = ("grid", "import", "export") if role == "grid" else (role,)
        roles = {column: old for column, old in roles.items() if old not in replaced}
        for part in [answer] if answer in by_heading else answer.split("+"):
            heading = Choices(choices.file, {option: part}).ask("", option, [*by_heading, "none"])
            if heading in by_heading:
                roles[by_heading[heading]] = role
    return roles


def _choose_among(rivals: list[int], role: Role, table: Table, choices: Choices) -> list[int]:
    """Of columns with one role: the total, or else all of the numbered parts."""
    headings = table.headings
    rivals = [column for column in rivals if table.cells(column)] or rivals
    best = max(_preference(headings[column]) for column in rivals)
    rivals = [column for column in rivals if _preference(headings[column]) == best]
    numbered = [column for column in rivals if re.search(r"\d", headings[column])]
    whole = [column for column in rivals if column not in numbered]
    if len(whole) == 1 and (len(numbered) != 1 or names.says(headings[whole[0]], "total")):
        return whole
    parts = [headings[column] for column in rivals]
    if len(set(parts)) < len(parts):
        raise InputError("two columns have this heading", table.file, f"column {parts[0]!r}")
    if len({names.words(re.sub(r"\d", "", part)) for part in parts}) == 1:
        return rivals
    if role not in _ASKED:
        cause = f"several columns ({listed(parts)}) hold the {role}; keep one, or add them up"
        raise InputError(cause, table.file)
    cause = f"several columns may hold {_MEANING[role]}"
    raise choices.question(cause, f"{role}_column", [*parts, " + ".join(parts)])


def _preference(heading: str) -> int:
    """Of two accounts of one flow, mean power is surer than energy, which may be a running total.

    But a utility's "Demand (kW)" is a peak, not a mean.
    """
    unit = names.unit_of(heading)
    if unit and names.UNITS[unit].is_energy:
        return 1
    return 2 if unit and not names.says(heading, "demand|max|maximum|min|minimum") else 0
