"""Whether a table's columns are a feeder's loads and DERs, many homes, or one meter's flows."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from dnr_core.model.profile import Kind
from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.catalog import Catalog
from dnr_core.readers.profiles.choices import NAMING_OPTIONS, Choices
from dnr_core.readers.profiles.names import PER_UNIT, USE_ROLES
from dnr_core.readers.profiles.roles import (
    Candidate,
    read_as_one_meter,
    stated_role,
    suggested_role,
)
from dnr_core.scenarios.by_element import match_ids

_LEAST_UNNAMED_ELEMENTS = 4  # "L1, L2, L3" are more likely phases
_OUT_OF_SCALE = 500  # times the usual column's peak
_FEEDER_UNITS = ("MW", "MWh")
_HEAD_WORDS = "feeder|fdr|substation"


def arrange(
    columns: Sequence[Candidate], catalog: Catalog, layout: str | None, choices: Choices
) -> Kind:
    """Give each column that has no role yet a role or a doubt, and each its home."""
    ids = {names.split_bracketed_unit(each.name)[0]: each for each in columns}
    matched = {
        ids[name]: id_ for id_, name in match_ids(list(choices.element_roles), list(ids)).items()
    }
    has_flags = choices.gives(NAMING_OPTIONS[1:])
    has_homes = catalog.has_home_column and len(catalog.homes) > 1
    may_be_elements = layout is None and not (has_flags or has_homes)
    if (layout == "element" and not has_flags) or (
        may_be_elements and _are_elements(columns, matched, choices)
    ):
        _read_as_elements(columns, matched, choices, is_chosen=layout == "element")
        return "element"

    for each in columns:
        if each.role is None:
            _read_heading(each, catalog.is_solar_file)
    live = [each for each in columns if each.role != "ignore"]
    if not (has_flags or has_homes or layout == "feeder"):
        _deal_into_homes(live, is_chosen=layout == "home", has_feeder=bool(choices.element_roles))
    homes = defaultdict(list)
    for each in live:
        homes[each.home].append(each)
    has_use = any(each.role in USE_ROLES for each in live)
    is_complete = has_use or all(choices.answers.get(option) for option in NAMING_OPTIONS[1:])
    for own in homes.values():
        read_as_one_meter(own, rest_is_unused=has_flags and is_complete)
    is_one = len(homes) == 1 and len(catalog.homes) == 1
    if layout == "feeder" or (layout is None and is_one and _measures_the_feeder(live, catalog)):
        if not {"solar", "import"} & (roles := {each.role for each in live}) and "export" in roles:
            for each in live:  # beside an export, "load" is what was delivered
                each.role = "import" if each.role == "load" else each.role
        return "feeder"
    return "home"


def _set_aside(column: Candidate) -> bool:
    label = "" if column.name == column.column.heading else column.column.label
    why = names.why_not_power(column.column.heading) or (label and names.why_not_power(label))
    if not column.column.heading and not column.evidence.counts_rows:
        why = "it has no heading"
    if why:
        column.ignore(why)
    return bool(why)


def _read_heading(column: Candidate, is_solar_file: bool) -> None:
    if _set_aside(column):
        return
    if " #" in column.name:
        column.question("two columns have this heading")
    column.role, evidence = stated_role(column.column), column.evidence
    is_id = evidence.counts_rows or (evidence.never_changes and evidence.peak >= 1000)
    if column.role is None and is_id and not column.column.stated_unit:
        column.ignore("it counts the rows" if evidence.counts_rows else "it never changes")
    if column.role is None and column.column.first_day is None:
        column.ignore("it is always zero")
    if is_solar_file and column.role is None and evidence.is_like_solar:
        column.role, column.why = "solar", "it is in the solar file, and zero at night"


def _common_family(columns: Sequence[Candidate]) -> list[Candidate]:
    """The largest set of numbered columns that are named alike, but for solar."""
    numbered = [each for each in columns if any(map(str.isdigit, each.owner))]
    numbered = [each for each in numbered if stated_role(each.column) != "solar"] or numbered
    families = Counter(each.family for each in numbered)
    common = max(families, key=families.__getitem__, default=None)
    return [each for each in numbered if each.family == common]


def _with_their_kin(family: Sequence[Candidate], columns: Sequence[Candidate]) -> list[Candidate]:
    """And those whose headings say that they are someone's load or solar."""
    unnumbered = (each for each in columns if not any(map(str.isdigit, each.owner)))
    members, first_words = set(family), Counter(names.family(each.name) for each in unnumbered)

    def is_kin(each: Candidate) -> bool:
        role = stated_role(each.column) if each.owner else None
        is_alike = any(map(str.isdigit, each.owner)) or first_words[names.family(each.name)] > max(
            len(family), 1
        )
        return role in ("load", "solar") and (is_alike or (role == "solar" and each.evidence.rests))

    return [each for each in columns if each in members or is_kin(each)]


def _are_elements(
    columns: Sequence[Candidate], matched: dict[Candidate, str], choices: Choices
) -> bool:
    live = [
        each
        for each in columns
        if each in matched or (each.role != "ignore" and not names.why_not_power(each.name))
    ]
    if choices.element_roles:
        loads = {id_ for id_, role in choices.element_roles.items() if role == "load"}
        sure = [each for each, id_ in matched.items() if each.owner or each.name.startswith(id_)]
        is_whole = len(sure) == len(live) or (len(sure) > 1 and loads <= {*matched.values()})
        return bool(sure) and (is_whole or len(sure) > len(live) / 2)
    alike = _with_their_kin(_common_family(live), live)
    for each in alike:
        is_homes = names.is_like_a_home(each.name) or each.column.is_energy_stated
        if is_homes or names.unit_of(names.split_bracketed_unit(each.name)[0]):
            return False
        if names.says(each.name, "consum\\w*|usage|produc\\w*|generation|use"):
            return False
    if any(stated_role(each.column) not in (None, "load", "solar") for each in live):
        return False
    is_named = any(stated_role(each.column) for each in alike)
    return len(alike) > len(live) / 2 and (is_named or len(alike) >= _LEAST_UNNAMED_ELEMENTS)


def _read_as_elements(
    columns: Sequence[Candidate], matched: dict[Candidate, str], choices: Choices, is_chosen: bool
) -> None:
    family = _common_family(list(matched) or columns)
    kin = {each.family for each in family[:1]}
    alike = [each for each in columns if each.owner and each.family in kin]
    trusted = set(_with_their_kin(_common_family(alike), columns))
    guessed = []
    for each in columns:
        each.home = names.split_bracketed_unit(each.name)[0]
        if each.role is not None:
            continue
        if each in matched:
            each.role, each.why = choices.element_roles[matched[each]], "it is an id in the feeder"
        elif each in trusted or not _set_aside(each):
            if each.evidence.counts_rows and each not in trusted:
                each.ignore("it counts the rows")
            elif matched and each not in trusted:
                each.ignore("it names no load or DER of the feeder")
            else:
                each.role = "solar" if stated_role(each.column) == "solar" else "load"
                guessed.append(each)
    for each in columns:
        if " #" in each.name and each.counts and each not in matched:
            each.question("two columns have this heading", "ignore")
        elif " #" in each.name and not each.is_answered:
            each.question("two columns have this heading")
    if not (is_chosen or matched):
        _doubt_the_odd(guessed, trusted)


def _deal_into_homes(columns: Sequence[Candidate], is_chosen: bool, has_feeder: bool) -> None:
    """If the columns belong to several homes, give each its home, and by default the load."""
    table = _with_their_kin(_common_family(columns), columns)
    users = [each for each in table if each.role != "solar"] or table
    owners = {each.owner for each in users}
    is_numbered = all(
        stated_role(each.column) and any(map(str.isdigit, each.owner)) for each in users
    )
    is_pair = len({each.family for each in users}) == 1 or (is_chosen and is_numbered)
    is_alike = len(owners) > 2 or (len(owners) == 2 and is_pair)
    if not (is_alike and len(table) > len(columns) / 2):
        answered = [each for each in columns if each.is_answered and each.role == "load"]
        answered = [each for each in answered if each.unit not in _FEEDER_UNITS]  # else phases
        is_plain = all(each.owner and each.role in (None, "solar") for each in columns)
        has_one_unit = len({each.column.stated_unit for each in columns}) == 1
        is_listed = len(answered) > 1 and all(each.role in ("load", "solar") for each in columns)
        if not (is_listed or (is_chosen and len(columns) > 2 and is_plain and has_one_unit)):
            return
        table = list(columns)
    if not is_chosen and all(names.says(each.name, _HEAD_WORDS) for each in users):
        for each in (each for each in users if not each.is_answered):
            why = "each may measure another feeder; those given as load are added up"
            each.question(why, "load" if each is users[0] else "ignore")
        return
    solar = (each for each in columns if each.role == "solar" and each.evidence.rests)
    members = {*table, *solar, *(each for each in columns if each.is_answered)}
    shared = Counter(each.owner for each in columns)
    for each in columns:
        has_more = each.owner and shared[each.owner] > 1 and not each.owner.isdecimal()
        each.home = each.owner if has_more else names.split_bracketed_unit(each.name)[0]
    unnamed = [each for each in columns if each.role is None and shared[each.owner] <= 1]
    for each in unnamed:
        each.role, each.why = "load", "it is one of a column for each home"
    _doubt_the_odd(columns, members)
    if not is_chosen and not all(names.is_like_a_home(each.name) for each in users):
        other = "another feeder" if has_feeder else "a feeder"
        for each in table:
            if not each.is_answered:
                why = f"each may be a home, or name a load or DER of {other}"
                each.question(why, option="layout")


def _doubt_the_odd(columns: Sequence[Candidate], trusted: set[Candidate]) -> None:
    """In a table of similar columns, those that are unlike the others in name or in values."""
    loads = [each for each in columns if each.role == "load"]
    usual_peak = np.median([each.evidence.peak for each in loads] or [0])
    for each in columns:
        evidence, is_bare = each.evidence, not each.column.stated_unit
        if each not in trusted:
            each.question("it is not named like the others", suggested_role(each, True))
        elif each.role != "load" or (
            stated_role(each.column) and not names.is_like_a_home(each.name)
        ):
            continue
        elif evidence.is_seen_dark:
            each.question("it is zero at night, as solar is", "solar")
        elif is_bare and evidence.peak > _OUT_OF_SCALE * usual_peak > 0:
            each.question("it is far larger than the others", "ignore")


def _measures_the_feeder(columns: Sequence[Candidate], catalog: Catalog) -> bool:
    """No home draws megawatts; and one shape in per unit is meant for all loads."""
    return (
        any(
            each.unit in (*_FEEDER_UNITS, PER_UNIT) or names.says(each.name, _HEAD_WORDS)
            for each in columns
            if each.role in USE_ROLES
        )
        and not catalog.standard
    )
