"""Giving each column of kvar or kvarh to the load, home or feeder whose active power it is beside.

This comes after all else is mapped. A reactive column that is unclear is left out with its reason,
since the nominal power factor can stand in for it.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.names import UNITS, USE_ROLES
from dnr_core.readers.profiles.rules import Candidate

_QUANTITY_WORDS = (
    r"[km]?(w|var) ?h?|p|q|(re)?active|real|power|energy|usage|consumption|demand|value|lagging"
)
_PART = r"\b(l ?[123]|phase|[abc])$"


def pair_reactive(reactive: Sequence[Candidate], active: Sequence[Candidate]) -> None:
    """Set the role, unit and home of each of `reactive`."""
    uses = [each for each in active if each.role in (*USE_ROLES, "export")]
    by_stem = defaultdict(list)
    for each in uses:
        by_stem[_stem(each.name)].append(each)
    is_one_meter = bool(uses) and not any(each.home for each in uses)
    sound = [each for each in reactive if each.role != "ignore" and _is_sound(each)]
    partners = {
        each: same[0] for each in sound if len(same := by_stem.get(_stem(each.name), [])) == 1
    }
    if is_one_meter:
        partners = _one_account(partners, uses)
        owners = {"", *(each.owner for each in uses)}
        stems = {each: _stem(each.name) for each in sound}
        whole = [each for each in sound if names.owner(stems[each]) in owners]
        whole = [each for each in whole if names.role_of(stems[each]) in (None, *USE_ROLES)]
        chosen = [each for each in sound if each.is_answered]
        if chosen or (not partners and len(whole) == 1 and not re.search(_PART, stems[whole[0]])):
            main = min(uses, key=lambda each: each.role == "export")
            partners = {each: partners.get(each, main) for each in chosen or whole}
    for each in sound:
        if each in partners:
            _attach(each, partners[each])
        else:
            each.ignore("it is not clear whose reactive power it is")


def _stem(name: str) -> str:
    """What the two columns of one flow share: "load 7" of "Load_7 kW" and of "Load_7 Q (kvar)"."""
    return " ".join(re.sub(rf"\b({_QUANTITY_WORDS})\b", "", names.words(name)).split())


def _is_sound(column: Candidate) -> bool:
    if column.is_answered:
        return True
    if fault := column.column.fault:
        column.ignore(f"it cannot be read at {fault[1]}")
    elif why := names.why_not_power(_stem(column.name) or "power"):
        column.ignore(why)
    return column.role != "ignore"


def _one_account(
    partners: dict[Candidate, Candidate], uses: Sequence[Candidate]
) -> dict[Candidate, Candidate]:
    """Those of the load, or else those of the grid; and only if every part has its own."""
    for roles in (("load",), ("grid", "net-export", "import", "export")):
        own = {each: use for each, use in partners.items() if use.role in roles}
        parts = {each for each in uses if each.role in roles and each.role != "export"}
        if parts and parts <= {*own.values()} and len({*own.values()}) == len(own):
            return own
    return {}


def _attach(column: Candidate, partner: Candidate) -> None:
    if not column.is_answered:
        column.role = "reactive-export" if partner.role in ("export", "net-export") else "reactive"
        column.why = f"it goes with {partner.name!r}"
    unit = UNITS[column.unit or partner.unit or "kW"]._replace(is_reactive=True)
    column.unit = next(name for name, each in UNITS.items() if each == unit)
    column.home = partner.home
    if not unit.is_energy:
        column.readings = ""
    elif not column.readings:
        is_register = column.shows.is_register or partner.readings == "cumulative"
        column.readings = "cumulative" if is_register else ""
    if partner.unit == names.PER_UNIT:
        column.ignore("its load is in per unit")
