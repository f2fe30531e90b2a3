"""Published tables in which the format, and not the heading, says what each column is."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.names import Role


class Standard(NamedTuple):
    """Some heading says `mark`. Columns that are not in `roles` never count."""

    mark: str
    roles: Mapping[str, Role]
    unit: str
    others: str
    is_utc: bool = False


STANDARDS = {
    "Pecan Street": Standard(
        "^data ?id$|local ?(minute|15 min|hour)",
        {"use": "load", "grid": "grid", "gen": "solar", "solar": "solar", "solar 2": "solar",
         "battery 1": "battery"},
        "kW",
        "the whole home's columns include it",
    ),
    "PVGIS": Standard("^h sun$", {"p": "solar"}, "W", "it is not the array's output", is_utc=True),
    "PVWatts": Standard(
        "^ac system output", {"ac system output": "solar"}, "W", "it is not the AC output"
    ),
}  # fmt: skip


def standard_of(headings: Sequence[str]) -> str:
    for name, standard in STANDARDS.items():
        is_marked = any(names.says(heading, standard.mark) for heading in headings)
        if is_marked and standard_roles(name, headings):
            return name
    return ""


def standard_roles(standard: str, headings: Sequence[str]) -> dict[str, Role]:
    plain = {names.words(names.split_bracketed_unit(each)[0]): each for each in headings}
    if "solar" in plain:
        plain.pop("gen", None)  # Pecan Street's older name for it
    return {plain[name]: role for name, role in STANDARDS[standard].roles.items() if name in plain}
