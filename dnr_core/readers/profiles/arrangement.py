"""Whether a table's columns are a feeder's loads and DERs, many homes, or one meter's flows."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from dnr_core.model.profile import Kind
from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.choices import NAMING_OPTIONS, Choices
from dnr_core.readers.profiles.meter_map import meter_key
from dnr_core.readers.profiles.names import PER_UNIT, UNITS, USE_ROLES
from dnr_core.readers.profiles.rules import Candidate, apply_rules
from dnr_core.readers.profiles.store import Catalog
from dnr_core.scenarios.matching import match_names, name_the_elements

_LEAST_UNNAMED_ELEMENTS = 4  # "L1, L2, L3" are more likely phases
_SAME_FLOW = 0.1  # two accounts of one flow agree to this share
_FEEDER_UNITS = ("MW", "MWh")
_HEAD_WORDS = "feeder|fdr|substation"


def arrange(
    columns: Sequence[Candidate], catalog: Catalog, layout: str | None, choices: Choices
) -> Kind:
    """Give each column that has no role yet a role or a doubt, and each its home.

    By element, no column gets a home if it is the rows that name the loads.
    """
    layout = layout or ("element" if choices.meter_map else None)
    matched = _matched(columns, choices, if_sure=layout != "element")
    has_flags = choices.gives(NAMING_OPTIONS[1:])
    has_homes = catalog.has_home_column and len(catalog.homes) > 1
    by_rows = not matched and _rows_name_elements(columns, catalog, layout, choices)
    may_be_elements = layout is None and not (has_homes or by_rows)
    if not has_flags and (
        (layout == "element" and not by_rows)
        or (may_be_elements and _are_elements(columns, matched, choices))
    ):
        _read_as_elements(columns, matched, choices, is_chosen=layout == "element")
        return "element"

    for each in columns:
        if each.role is None and not each.set_aside():
            if " #" in each.name:
                each.question("two columns have this heading")
            each.role = each.stated_role
    apply_rules("unnamed", (each for each in columns if each.role is None))
    live = [each for each in columns if each.role != "ignore"]
    if by_rows and len(live) == 1 and live[0].role in (None, "load"):  # each meter's own power
        live[0].role, live[0].is_answered = "load", True
    if not (has_flags or has_homes or by_rows or layout == "feeder"):
        _deal_into_homes(live, is_chosen=layout == "home", has_feeder=bool(choices.element_roles))
    homes = defaultdict(list)
    for each in live:
        homes[each.home].append(each)
    has_use = any(each.role in USE_ROLES for each in live)
    is_complete = has_use or all(choices.answers.get(option) for option in NAMING_OPTIONS[1:])
    for own in homes.values():
        _read_as_one_meter(own, rest_is_unused=has_flags and is_complete)
    if by_rows:
        return "element"
    is_one = len(homes) == 1 and len(catalog.homes) == 1
    if layout == "feeder" or (layout is None and is_one and _measures_the_feeder(live)):
        if not {"solar", "import"} & (roles := {each.role for each in live}) and "export" in roles:
            for each in live:  # beside an export, "load" is what was delivered
                each.role = "import" if each.role == "load" else each.role
        return "feeder"
    return "home"


def _matched(columns: Sequence[Candidate], choices: Choices, if_sure: bool) -> dict[Candidate, str]:
    """The id that each column stands for, or its first if it stands for a bus."""
    by_name = {each.bare_name: each for each in columns}
    loads = {name: choices.meter_map.get(meter_key(name), name) for name in by_name}
    if not choices.feeder:
        return {by_name[name]: load for name, load in loads.items() if load != name}
    ids = match_names(choices.feeder, list(dict.fromkeys(loads.values())), if_sure=if_sure)
    return {
        by_name[name]: ids[load][0]
        for name, load in loads.items()
        if load in ids and (names.why_not_power(ids[load][0]) or not names.why_not_power(name))
    }


def _rows_name_elements(
    columns: Sequence[Candidate], catalog: Catalog, layout: str | None, choices: Choices
) -> bool:
    """Whether the meters of a long table, or its files, are the feeder's loads and DERs."""
    is_one_reading = sum(not names.why_not_power(each.name) for each in columns) == 1
    if layout not in (None, "element") or not (len(catalog.homes) > 1 or is_one_reading):
        return False
    if layout and (catalog.has_home_column or (choices.meter_map and len(catalog.homes) > 1)):
        return True
    has_names = catalog.has_home_column or len(catalog.homes) > 1
    return bool(has_names and choices.feeder and name_the_elements(choices.feeder, catalog.homes))


def _common_family(columns: Sequence[Candidate]) -> list[Candidate]:
    """The largest set of numbered columns that are named alike, but for solar."""
    numbered = [each for each in columns if each.is_numbered]
    numbered = [each for each in numbered if each.stated_role != "solar"] or numbered
    families = Counter(each.family for each in numbered)
    common = max(families, key=families.__getitem__, default=None)
    return [each for each in numbered if each.family == common]


def _with_their_kin(family: Sequence[Candidate], columns: Sequence[Candidate]) -> list[Candidate]:
    """And those whose headings say that they are someone's load or solar."""
    unnumbered = (each for each in columns if not each.is_numbered)
    members, first_words = set(family), Counter(names.family(each.name) for each in unnumbered)

    def is_kin(each: Candidate) -> bool:
        role = each.stated_role if each.owner else None
        is_alike = each.is_numbered or first_words[names.family(each.name)] > max(len(family), 1)
        return role in ("load", "solar") and (is_alike or (role == "solar" and each.shows.rests))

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
        if is_homes or names.unit_of(each.bare_name):
            return False
        if names.says(each.name, "consum\\w*|usage|produc\\w*|generation|use"):
            return False
    if any(each.stated_role not in (None, "load", "solar") for each in live):
        return False
    is_named = any(each.stated_role for each in alike)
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
        each.home = each.bare_name
        if each.role is not None:
            continue
        if each in matched:
            each.role = choices.element_roles.get(matched[each], "load")
            each.why = f"it stands for {matched[each]} of the feeder"
        elif each in trusted or not each.set_aside():
            if each.shows.counts_rows and each not in trusted:
                each.ignore("it counts the rows")
            elif matched and each not in trusted:
                each.ignore("it names no load or DER of the feeder")
            else:
                each.role = "solar" if each.stated_role == "solar" else "load"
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
    is_numbered = all(each.stated_role and each.is_numbered for each in users)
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
    solar = (each for each in columns if each.role == "solar" and each.shows.rests)
    members = {*table, *solar, *(each for each in columns if each.is_answered)}
    shared = Counter(each.owner for each in columns)
    for each in columns:
        has_more = each.owner and shared[each.owner] > 1 and not each.owner.isdecimal()
        each.home = each.owner if has_more else each.bare_name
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
    usual_peak = float(np.median([each.shows.peak for each in loads] or [0]))
    # Only a unit in the name itself: "F7.MW" beside "F7.X" is no set of like readings.
    has_unit = any(each.counts and names.unit_of(each.bare_name) for each in columns)
    for each in columns:
        each.usual_peak, each.set_has_unit = usual_peak, has_unit
        apply_rules("of a set", [each])
        if each not in trusted:
            each.question("it is not named like the others", each.suggested_role(has_use=True))
        elif each.role == "load" and (not each.stated_role or names.is_like_a_home(each.name)):
            apply_rules("load, of a set", [each])


def _measures_the_feeder(columns: Sequence[Candidate]) -> bool:
    """No home draws megawatts; and one shape in per unit is meant for all loads."""
    return any(
        each.unit in (*_FEEDER_UNITS, PER_UNIT) or names.says(each.name, _HEAD_WORDS)
        for each in columns
        if each.role in USE_ROLES
    )


def _read_as_one_meter(columns: Sequence[Candidate], rest_is_unused: bool) -> None:
    """Give each of these a role, or a doubt."""
    for each in columns:
        each.meter = columns
        if each.role is None and each.unit != PER_UNIT:
            apply_rules("unnamed, of one meter", [each])
        if each.counts and not each.is_answered:
            apply_rules("named, of one meter", [each])
    for role in {each.role for each in columns} - {None, "ignore", "battery"}:
        rivals = [each for each in columns if each.role == role and not each.is_answered]
        if len(rivals) > 1:
            _choose_among(rivals)
    known = [each for each in columns if each.counts]
    for each in columns:
        if each.role is not None:
            continue
        # Columns in one unit, of which nothing else is known, are likely parts, such as phases.
        unit = each.column.stated_unit
        uses = (other for other in columns if other.role in USE_ROLES)
        has_use = any(not (other.doubt and unit and other.unit == unit) for other in uses)
        # Where the readings state their units, a column that states none is not one of them.
        is_apart = not unit and all(other.column.stated_unit for other in known)
        may_be_solar = each.shows.is_like_solar and "solar" not in each.others
        why = "the heading does not say what it measures"
        if rest_is_unused or (is_apart and known and has_use and not may_be_solar):
            each.ignore(why)
        else:
            each.question(why, each.suggested_role(has_use))
    parts = [each for each in columns if each.doubt and each.role == "load"]
    if len(parts) > 2 and len(whole := _parts_or_whole(parts)) == 1:
        for each in set(parts) - set(whole):
            each.role, each.why = "ignore", f"it may be a part of {whole[0].name!r}"
    for each, other in itertools.permutations([each for each in columns if each.counts][:20], 2):
        is_rival = each.doubt and each.role == other.role and each.unit != other.unit
        if is_rival and _agree(each, other):
            each.role, each.why = "ignore", f"it may be another account of {other.name!r}"


def _choose_among(rivals: list[Candidate]) -> None:
    """Of columns with one role: parts add up, and of several accounts of one flow one counts."""
    chosen = _parts_or_whole(rivals) or _surest_account(rivals)
    for each in rivals:
        if not chosen:
            each.question(f"several columns may hold the {each.role}")
        elif each not in chosen:
            each.ignore(f"{' + '.join(other.name for other in chosen)} holds that flow")


def _parts_or_whole(rivals: list[Candidate]) -> list[Candidate]:
    if len({each.unit for each in rivals}) > 1 or any(" #" in each.name for each in rivals):
        return []
    flows = np.abs([each.shows.flow for each in rivals])
    if ((flows > 0).sum(axis=0) > 1).sum() <= 0.05 * flows.any(axis=0).sum():
        return rivals  # they take turns, as tariffs do
    numbered = [each for each in rivals if re.search(r"\b\d\b", names.words(each.name))]
    is_alike = len({re.sub(r" ?\d", "", names.words(each.name)) for each in rivals}) == 1
    for each, flow in zip(rivals, flows, strict=True):
        is_sum = np.abs(2 * flow - flows.sum(axis=0)).sum() <= 0.01 * flow.sum()
        is_twin = len(rivals) == 2 and (is_alike or all(other.owner for other in rivals))
        if is_sum and not is_twin:
            return [each]
    is_whole_list = len(numbered) >= len(rivals) - (len(rivals) == 2 and rivals[0].role == "solar")
    return rivals if is_alike and is_whole_list else []


def _surest_account(rivals: list[Candidate]) -> list[Candidate]:
    """Mean power is surer than energy, which may be a running total, and both than "demand"."""

    def rank(each: Candidate) -> int:
        unit = each.column.stated_unit
        if unit and UNITS[unit].is_energy:
            return 1
        return 2 if unit and not names.says(each.name, "demand") else 0

    best, *others = sorted(rivals, key=rank, reverse=True)
    for each in others:
        is_same_flow = each.owner == best.owner or not (each.owner and best.owner)
        if not (is_same_flow and (_agree(each, best) if rank(each) else rank(best))):
            return []
    return [best]


def _agree(one: Candidate, other: Candidate) -> bool:
    """Whether the two have the same mean power, and are high and low together."""
    units = (UNITS[each.unit or "kW"] for each in (one, other))
    one_kw, other_kw = (
        each.shows.mean_power(unit.is_energy) * unit.in_kilo
        for each, unit in zip((one, other), units, strict=True)
    )
    apart = np.abs(one.shows.share_by_hour - other.shows.share_by_hour).sum()
    return bool(abs(one_kw - other_kw) <= _SAME_FLOW * other_kw and apart < 2 * _SAME_FLOW)
