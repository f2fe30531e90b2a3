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
from dnr_core.readers.profiles.meter_map import meter_key
from dnr_core.readers.profiles.names import (
    ACTIVE_UNITS,
    PER_UNIT,
    REACTIVE_ROLES,
    STANDARDS,
    UNITS,
    USE_ROLES,
    Role,
    standard_roles,
)
from dnr_core.readers.profiles.reactive import pair_reactive
from dnr_core.readers.profiles.rules import Candidate
from dnr_core.readers.profiles.store import Catalog, Column
from dnr_core.readers.profiles.value_patterns import ValuePattern
from dnr_core.scenarios.by_element import MOST_PER_UNIT
from dnr_core.scenarios.matching import match_names
from dnr_core.wording import counted, listed

_FLAGGED: tuple[Role, ...] = ("load", "solar", "grid")
_REPLACED = {"grid": ("grid", "net-export", "import", "export")}
RECALLED = "Read as you mapped an earlier file with the same headings:"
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
    layout, unit = choices.given("layout", LAYOUTS), choices.given("unit", ACTIVE_UNITS)
    standard = STANDARDS.get(catalog.standard)
    for each in columns:
        each.unit = unit if unit == PER_UNIT else each.column.stated_unit or unit
        each.unit = each.reactive_unit or each.unit
        each.readings = choices.given("readings", _READINGS) or ""
        if not (each.column.is_filled or each.column.fault):
            each.ignore("it is empty")
    _apply_answers(columns, choices)
    every, reactive = columns, [each for each in columns if _is_reactive(each)]
    columns = [each for each in every if not _is_reactive(each)]
    for each in columns:  # called active by the user, who must then name an active unit too
        each.unit = each.unit if each.unit in ACTIVE_UNITS else None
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
    used = [each for each in columns if each.counts]
    is_vouched_for = bool(unit) or any(each.is_answered and each.unit for each in used)
    is_vouched_for = layout == "feeder" if kind == "feeder" else is_vouched_for
    is_vouched_for &= not choices.recalled
    by_rows = kind == "element" and not any(each.home for each in columns)
    _settle_units(used, kind == "element" and bool(layout or not by_rows), is_vouched_for)
    _settle_registers(used)
    pair_reactive(reactive, columns)

    changes: dict[str, object] = {"kind": kind, "is_size_checked": is_vouched_for}
    changes["may_be_matched"] = kind == "home" and not (layout or standard)
    if (kind == "element" and not by_rows) or any(each.home for each in used):
        changes |= {"homes": catalog.homes[:1], "streams": [(0, s) for _, s in catalog.streams]}
    mapped = [_mapped(each) for each in every]
    notes = [*catalog.notes, *_notes(mapped, is_standard=bool(standard))]
    if kind == "element":
        meters = catalog.homes if by_rows else [each.home for each in columns]
        changes["meter_loads"] = loads = _meter_loads(meters, choices, notes)
        if by_rows:
            changes["outputs"] = _outputs([loads.get(each, each) for each in meters], choices)
    if choices.recalled:
        notes.append(f"{RECALLED} {listed(choices.columns(), 12) or 'its columns'}.")
    doubts = {each.name: each.doubt for each in columns if each.doubt}
    return Mapped(catalog.changed(columns=mapped, notes=notes, **changes), doubts)


def _is_reactive(column: Candidate) -> bool:
    """Its unit decides, unless the user has given it a role of active power."""
    if column.is_answered and column.role != "ignore":
        return column.role in REACTIVE_ROLES
    return bool(column.reactive_unit)


def _meter_loads(meters: Sequence[str], choices: Choices, notes: list[str]) -> dict[str, str]:
    keys = {meter: meter_key(meter) for meter in meters}
    loads = {m: choices.meter_map[key] for m, key in keys.items() if key in choices.meter_map}
    if choices.meter_map and not loads:
        cause = f"the meter map has none of its meters, which are like {listed(meters[:3])}"
        raise InputError(cause, choices.file)
    if choices.meter_map:
        notes.append(
            f"The meter map gives {len(loads):,} of {counted(len(keys), 'meter')} to "
            f"{counted(len(set(loads.values())), 'load')}."
        )
        sides = {
            "Meters that the map lacks": [meter for meter in meters if meter not in loads],
            "Meters of the map with no readings": sorted({*choices.meter_map} - {*keys.values()}),
        }
        notes += [f"{side}: {listed(each, 25)}." for side, each in sides.items() if each]
    return loads


def _outputs(series: Sequence[str], choices: Choices) -> set[str]:
    """Those that are named after a DER."""
    ids = match_names(choices.feeder, list(dict.fromkeys(series))) if choices.feeder else {}
    roles = {name: choices.element_roles[each[0]] for name, each in ids.items()}
    return {name for name in series if roles.get(name, names.role_of(name)) == "solar"}


def recalled_answers(
    own: Sequence[Mapped], earlier: Sequence[Mapped], evidence: Sequence[Sequence[ValuePattern]]
) -> dict[str, str]:
    """Of how an `earlier` mapping would read this file, what its `own` evidence leaves open."""
    readings, kinds = {}, set()
    for part, other, patterns in zip(own, earlier, evidence, strict=True):
        is_matched = part.catalog.kind == "element" and "layout" not in part.doubts.values()
        if part.doubts and part.catalog.kind == "home":
            kinds.add(other.catalog.kind)
        for now, then, shows in zip(
            part.catalog.columns, other.catalog.columns, patterns, strict=True
        ):
            stated = now.role if is_matched else Candidate(now, shows, False).stated_role
            is_open = now.name in part.doubts or not (stated or now.role in REACTIVE_ROLES)
            if is_open and then.name not in other.doubts and _may_be(then, shows, stated, now):
                reading = reading_of(then)
                if now.name in part.doubts or reading != reading_of(now):
                    readings[now.name] = reading
    answers = {"columns": columns_text(readings), "layout": kinds.pop() if len(kinds) == 1 else ""}
    return {option: answer for option, answer in answers.items() if answer and readings}


def _may_be(then: Column, shows: ValuePattern, stated: Role | None, now: Column) -> bool:
    """Whether nothing in a column speaks against reading it so."""
    if then.role == "ignore":
        return True
    is_dark = shows.is_seen_dark and now.role == "solar"
    return not (
        (now.stated_unit and then.unit != now.stated_unit)
        or (stated and stated != then.role and now.role in (stated, "ignore"))
        or (then.role in USE_ROLES and is_dark)
        or (then.role == "solar" and shows.runs_all_day)
        or (then.is_cumulative and not (shows.never_falls or shows.stands_high))
        or (not then.is_cumulative and shows.is_register)
    )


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
    values = {"unit": ACTIVE_UNITS, "readings": _READINGS, "layout": LAYOUTS[:2]}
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
            if pattern != name and each.reactive_unit and reading.role in _FLAGGED:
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


def _settle_units(used: Sequence[Candidate], is_by_element: bool, is_vouched_for: bool) -> None:
    if is_by_element:  # kW is this layout's own unit
        peak = max((each.shows.peak for each in used), default=0)
        is_shape = 0 < peak <= MOST_PER_UNIT and not is_vouched_for
        for each in used:
            if is_shape and not each.column.stated_unit and each.unit in (None, "kW"):
                each.unit = PER_UNIT
                each.question("values from 0 to 1 may be per unit, pu", option="unit")
            each.unit = each.unit or "kW"
    bare = [each for each in used if not each.unit]
    stated = next((each.unit for each in used if each.unit), None)
    is_large = bare and np.median([each.shows.peak for each in bare]) > _MOST_HOME_KW
    for each in bare:
        each.unit = "kWh" if each.shows.only_rises else stated or ("W" if is_large else "kW")
        if each.role != "battery":
            each.question("no unit is stated", option="unit")


def _settle_registers(used: Sequence[Candidate]) -> None:
    """The energy columns that hold a meter's running total."""
    energy = [each for each in used if UNITS[each.unit or "kW"].is_energy]
    rising = [each for each in energy if each.shows.only_rises]
    is_evident = any(
        each.shows.is_register or names.says(each.name, _REGISTER_WORDS) for each in rising
    )
    for each in used:
        if each not in energy:
            each.readings = ""
            if each.shows.is_register and not (each.column.stated_unit or each.home):
                each.question("it only rises, as a meter's running total does")
        elif _may_be_net_register(each):
            if not (each.readings or (each.role != "load" and each.shows.stands_high)):
                why = (
                    "it may be a net meter's running total, and too large for an interval's energy"
                )
                each.question(why, option="readings")
            each.readings = "cumulative"
            each.role = each.role if each.role == "net-export" else "grid"
        elif each.readings == "cumulative" and not each.is_answered:
            each.readings = each.readings if not rising or each.shows.never_falls else ""
        elif not each.readings and rising and each.shows.never_falls:
            each.readings = "cumulative"
            if each in rising and not is_evident:
                why = "values that only rise may be a meter's running total"
                each.question(why, option="readings")


def _may_be_net_register(column: Candidate) -> bool:
    """A total that falls while the site exports."""
    shows = column.shows
    if column.role not in USE_ROLES or shows.never_falls or column.readings == "interval":
        return False
    is_net = column.role in ("grid", "net-export") and not shows.has_both_signs
    return shows.stands_high or (
        is_net and bool(column.readings or names.says(column.name, _REGISTER_WORDS))
    )


def _mapped(each: Candidate) -> Column:
    return each.column.model_copy(
        update={
            "role": each.role or "ignore",
            "unit": each.unit if each.counts else each.reactive_unit or each.column.stated_unit,
            "is_cumulative": each.readings == "cumulative"
            if each.counts
            else each.shows.is_register and each.column.is_energy_stated,
            "home": each.home,
            "why": each.why,
        }
    )


def _notes(columns: Sequence[Column], is_standard: bool) -> list[str]:
    used = [each for each in columns if each.role != "ignore"]
    lists = {
        "Read": [
            f"{each.name!r} as {each.role} in {each.unit}"
            for each in used
            if not (is_standard or each.home)
        ],
        "Read as a meter's running total:": [each.name for each in used if each.is_cumulative],
        "Columns not used:": [
            f"{each.name} ({each.why})"
            for each in columns
            if each.role == "ignore" and each.is_filled and not is_standard
        ],
        "Cells with these words are read as missing:": list(
            dict.fromkeys(repr(text) for each in used for text in each.texts)
        ),
    }
    return [f"{start} {listed(items)}." for start, items in lists.items() if items]
