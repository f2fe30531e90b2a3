"""Each column's role and unit. A column counts only if both are known; else there is a question."""

import re
import shlex
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.profile import Kind
from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.arrangement import arrange
from dnr_core.readers.profiles.choices import LAYOUTS, ROLES, Choices, Reading, columns_text
from dnr_core.readers.profiles.names import PER_UNIT, STANDARDS, UNITS, Role, standard_roles
from dnr_core.readers.profiles.rules import Candidate
from dnr_core.readers.profiles.store import Catalog, Column
from dnr_core.readers.profiles.value_patterns import ValuePattern
from dnr_core.scenarios.by_element import MOST_PER_UNIT
from dnr_core.wording import listed

_FLAGGED: tuple[Role, ...] = ("load", "solar", "grid")
_REPLACED = {"grid": ("grid", "net-export", "import", "export")}
_READINGS = ("interval", "cumulative")
_REGISTER_WORDS = "total|cumulative|register|reading|index|lifetime|counter|today|daily|z\\w+stand"
_MOST_HOME_KW = 50  # a home's column that peaks above this is more likely in watts


class Mapped(NamedTuple):
    """`doubts` names the option that settles each; the catalog holds only suggestions for them."""

    catalog: Catalog
    doubts: dict[str, str]


def map_columns(catalog: Catalog, evidence: Sequence[ValuePattern], choices: Choices) -> Mapped:
    pairs = zip(catalog.columns, evidence, strict=True)
    columns = [Candidate(*pair, catalog.is_solar_file) for pair in pairs]
    layout, unit = choices.given("layout", LAYOUTS), choices.given("unit", UNITS)
    standard = STANDARDS.get(catalog.standard)
    for each in columns:
        each.unit = unit if unit == PER_UNIT else each.column.stated_unit or unit
        each.readings = choices.given("readings", _READINGS) or ""
        if not (each.column.is_filled or each.column.fault):
            each.ignore("it is empty")
    _apply_answers(columns, choices)
    kind: Kind = "feeder" if layout == "feeder" else "home"
    if standard:
        roles = standard_roles(catalog.standard, [each.name for each in columns])
        for each in columns:
            each.unit = each.unit or (standard.unit if each.name in roles or each.counts else None)
            if each.role is None:
                each.role = roles.get(each.name, "ignore")
                each.why = "" if each.counts else standard.others
    else:
        kind = arrange(columns, catalog, layout, choices)
    _drop_replaced(columns, choices)
    if not any(each.counts and each.role != "battery" for each in columns):
        for each in columns:
            may_count = each.column.stated_unit and not each.is_answered
            each.question(each.why, each.suggested_role(has_use=False) if may_count else None)
    counted = [each for each in columns if each.counts]
    is_vouched_for = bool(unit) or any(each.is_answered and each.unit for each in counted)
    is_vouched_for = layout == "feeder" if kind == "feeder" else is_vouched_for
    is_vouched_for &= not choices.recalled
    _settle_units(counted, kind, is_vouched_for)
    _settle_registers(counted)

    changes: dict[str, object] = {"kind": kind, "is_size_checked": is_vouched_for}
    if kind == "element" or any(each.home for each in counted):
        changes |= {"homes": catalog.homes[:1], "streams": [(0, s) for _, s in catalog.streams]}
    mapped = [_mapped(each) for each in columns]
    notes = (*catalog.notes, *_notes(mapped, is_standard=bool(standard)))
    doubts = {each.name: each.doubt for each in columns if each.doubt}
    return Mapped(catalog.changed(columns=mapped, notes=notes, **changes), doubts)


def check_names(catalogs: Sequence[Catalog], choices: Choices) -> None:
    """An answer about a column that is not there is more likely a slip than a wish."""
    known = dict.fromkeys(column.name for catalog in catalogs for column in catalog.columns)
    for pattern in choices.columns():
        if not _named(pattern, known):
            cause = f"no column of readings is called {pattern!r}; it has {listed(known, 12)}"
            raise InputError(cause, choices.file, "--columns")
    for role in _FLAGGED:
        for name in _flagged(role, known, choices):
            Choices(choices.file, {f"{role}_column": name}).given(
                f"{role}_column", [*known, "none"]
            )


def question(parts: Sequence[Mapped], choices: Choices) -> ChoiceNeeded | None:
    """One question about all that is in doubt, under the simplest flag that settles it."""
    doubts = {name: option for part in parts for name, option in part.doubts.items()}
    open_ = [each for part in parts for each in part.catalog.columns if each.name in part.doubts]
    if not open_:
        return None
    reasons: dict[str, list[str]] = {}
    for each in open_:
        reasons.setdefault(each.why, []).append(repr(each.name))
    parts_of_cause = (f"{listed(which, 4)} ({why})" for why, which in reasons.items())
    cause = f"it is not clear how to read {listed(parts_of_cause, separator=', or ')}"
    values = {"unit": tuple(UNITS), "readings": _READINGS, "layout": LAYOUTS[:2]}
    if len(options := set(doubts.values())) == 1 and (option := options.pop()) in values:
        lacks_unit = option == "layout" and not all(each.stated_unit for each in open_)
        also = ". Homes also need --unit" if lacks_unit and not choices.answers.get("unit") else ""
        return ChoiceNeeded(cause, choices.file, option, values[option], also)
    readings = {name: str(reading) for name, reading in choices.columns().items()}
    readings |= {each.name: str(reading_of(each)) for each in open_}
    text = columns_text(readings)
    advice = (
        f". That is only a guess from the values, so check it first. The roles are "
        f"{', '.join(ROLES)}, and the units {', '.join(UNITS)}"
    )
    shown = shlex.quote(text) if len(text) < 600 else "'*=load:kW, NAME=solar:kW, ...'"
    return ChoiceNeeded(cause, choices.file, "columns", [text], advice, shown)


def reading_of(column: Column) -> Reading:
    readings = _READINGS[column.is_cumulative] if column.is_energy else ""
    return Reading(column.role, column.unit, readings)


def _named(pattern: str, known: Collection[str]) -> list[str]:
    if pattern in known:
        return [pattern]
    regex = re.compile(".*".join(map(re.escape, pattern.split("*"))), re.IGNORECASE)
    spellings = ((name, names.split_bracketed_unit(name)[0]) for name in known)
    return [both[0] for both in spellings if any(map(regex.fullmatch, both))]


def _flagged(role: Role, known: Collection[str], choices: Choices) -> list[str]:
    answer = choices.answers.get(f"{role}_column", "").strip()
    return [answer] if answer in known else list(filter(None, map(str.strip, answer.split("+"))))


def _apply_answers(columns: Sequence[Candidate], choices: Choices) -> None:
    """A name outranks a pattern, and a pattern leaves alone what is plainly no reading."""
    by_name = {each.name: each for each in columns}
    answers = {
        name: Reading(role) for role in _FLAGGED for name in _flagged(role, by_name, choices)
    }
    answers |= choices.columns()
    for pattern in sorted(
        answers, key=lambda each: (each in by_name, each != "*", "*" not in each)
    ):
        reading = answers[pattern]
        for name in _named(pattern, by_name):
            each = by_name[name]
            if pattern == "*" != name and (each.role == "ignore" or names.why_not_power(name)):
                continue
            each.role, each.why, each.is_answered = reading.role, "as you chose", True
            each.unit, each.readings = reading.unit or each.unit, reading.readings or each.readings


def _drop_replaced(columns: Sequence[Candidate], choices: Choices) -> None:
    """A flag such as --load-column names all the columns of its role."""
    for role in _FLAGGED:
        for each in columns if choices.answers.get(f"{role}_column") else ():
            if each.role in _REPLACED.get(role, (role,)) and not each.is_answered:
                each.doubt = ""
                each.ignore(f"--{role}-column does not name it")


def _settle_units(counted: Sequence[Candidate], kind: Kind, is_vouched_for: bool) -> None:
    if kind == "element":  # kW is this layout's own unit
        peak = max((each.shows.peak for each in counted), default=0)
        is_shape = 0 < peak <= MOST_PER_UNIT and not is_vouched_for
        for each in counted:
            if is_shape and not each.column.stated_unit and each.unit in (None, "kW"):
                each.unit = PER_UNIT
                each.question("values from 0 to 1 may be per unit, pu", option="unit")
            each.unit = each.unit or "kW"
    bare = [each for each in counted if not each.unit]
    stated = next((each.unit for each in counted if each.unit), None)
    is_large = bare and np.median([each.shows.peak for each in bare]) > _MOST_HOME_KW
    for each in bare:
        each.unit = "kWh" if each.shows.only_rises else stated or ("W" if is_large else "kW")
        if each.role != "battery":
            each.question("no unit is stated", option="unit")


def _settle_registers(counted: Sequence[Candidate]) -> None:
    """The energy columns that hold a meter's running total."""
    energy = [each for each in counted if UNITS[each.unit or "kW"].is_energy]
    rising = [each for each in energy if each.shows.only_rises]
    is_evident = any(
        each.shows.is_register or names.says(each.name, _REGISTER_WORDS) for each in rising
    )
    for each in counted:
        if each not in energy:
            each.readings = ""
            if each.shows.is_register and not (each.column.stated_unit or each.home):
                each.question("it only rises, as a meter's running total does")
        elif each.readings == "cumulative" and not each.is_answered:
            each.readings = each.readings if not rising or each.shows.never_falls else ""
        elif not each.readings and rising and each.shows.never_falls:
            each.readings = "cumulative"
            if each in rising and not is_evident:
                why = "values that only rise may be a meter's running total"
                each.question(why, option="readings")


def _mapped(each: Candidate) -> Column:
    return each.column.model_copy(
        update={
            "role": each.role or "ignore",
            "unit": each.unit if each.counts else each.column.stated_unit,
            "is_cumulative": each.readings == "cumulative"
            if each.counts
            else each.shows.is_register and each.column.is_energy_stated,
            "home": each.home,
            "why": each.why,
        }
    )


def _notes(columns: Sequence[Column], is_standard: bool) -> list[str]:
    counted = [each for each in columns if each.role != "ignore"]
    lists = {
        "Read": [
            f"{each.name!r} as {each.role} in {each.unit}"
            for each in counted
            if not (is_standard or each.home)
        ],
        "Read as a meter's running total:": [each.name for each in counted if each.is_cumulative],
        "Columns not used:": [
            f"{each.name} ({each.why})"
            for each in columns
            if each.role == "ignore" and each.is_filled and not is_standard
        ],
        "Cells with these words are read as missing:": list(
            dict.fromkeys(repr(text) for each in counted for text in each.texts)
        ),
    }
    return [f"{start} {listed(items)}." for start, items in lists.items() if items]
