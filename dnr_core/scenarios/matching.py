"""Which loads and DERs a profile's columns or meters are named after."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from dnr_core.model.devices import Der, Load
from dnr_core.model.feeder import Feeder

Matches = dict[str, tuple[str, ...]]  # for each name, the ids that share its power
Words = tuple[str, ...]

_BUS_WORDS = {"bus", "node"}
_DER_WORDS = {"pv", "pvsystem", "solar", "der", "gen", "sgen", "generator", "wind", "storage"}
_KIND_WORDS = {"load", *_BUS_WORDS, *_DER_WORDS}
_QUANTITY_WORDS = {"kw", "kwh", "mw", "mwh", "p", "power", "energy", "usage", "load"}
_LEAST_BARE_NUMBERS = 3


def match_names(feeder: Feeder, names: Sequence[str], *, if_sure: bool = False) -> Matches:
    """By id, or else by what is left of an id or a bus without its prefix: "Bus 7" is "load-7".

    A name that stands for a bus gets all the loads there that no other name has. With `if_sure`,
    a number under a prefix such as "House" matches only among several that are no mere count,
    and a count such as "Load 1", "Load 2" only if all of it does.
    """
    elements: list[Load | Der] = [*feeder.loads, *feeder.ders]
    column_of = match_ids([each.id for each in elements], names)
    matches: Matches = {name: (id_,) for id_, name in column_of.items()}
    if len(matches) == len(names):
        return matches
    groups: dict[str, list[str]] = {"kind": [], "load": [], "other": []}
    for name in (name for name in names if name not in matches):
        kinds = _KIND_WORDS.intersection(_prefix(_words(name)))
        groups["load" if kinds == {"load"} else "kind" if kinds else "other"].append(name)
    for group, own in groups.items():
        found = _match_loosely(feeder, own, matches)
        is_count = any(_core(_words(name)) in (("0",), ("1",)) for name in own)
        is_chance = {
            "load": is_count and len(found) < len(own),
            "other": is_count or len(found) < _LEAST_BARE_NUMBERS,
        }
        if not (if_sure and is_chance.get(group)):
            matches |= found
    return matches


def name_the_elements(feeder: Feeder, names: Sequence[str]) -> bool:
    """Whether most of these meters are loads and DERs of the feeder, or most loads are meters."""
    matches = match_names(feeder, names, if_sure=True)
    ids = {id_ for ids in matches.values() for id_ in ids}
    most_loads = len(matches) > 1 and len(ids) > len(feeder.loads) / 2
    return len(matches) > len(names) / 2 or most_loads


def match_ids(ids: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    """Each id's column: by exact name, or else by a looser spelling that only the two share."""
    column_of: dict[str, str] = {}
    spellings: tuple[Callable[[str], str], ...] = (str, str.casefold, _bare)
    for spelling in spellings:
        used = set(column_of.values())
        free_columns = _by_unique([name for name in columns if name not in used], spelling)
        free_ids = _by_unique([name for name in ids if name not in column_of], spelling)
        column_of |= {free_ids[key]: free_columns[key] for key in free_ids if key in free_columns}
    return column_of


def _match_loosely(feeder: Feeder, names: Sequence[str], earlier: Matches) -> Matches:
    """Two names for one element are both left out."""
    taken = {id_ for ids in earlier.values() for id_ in ids}
    loads, ders = (
        _Index(feeder, [each for each in elements if each.id not in taken])
        for elements in (feeder.loads, feeder.ders)
    )
    found = {}
    for name in names:
        words = _words(name)
        found[name] = (loads if _DER_WORDS.isdisjoint(_prefix(words)) else ders).find(words)
    counts = Counter(id_ for ids in found.values() for id_ in ids)
    return {name: ids for name, ids in found.items() if {counts[id_] for id_ in ids} == {1}}


class _Index:
    """Elements by the words of their ids and of their buses, with and without a prefix."""

    def __init__(self, feeder: Feeder, elements: Sequence[Load | Der]) -> None:
        # A meter on a service transformer is often named after the bus of its primary.
        primary = {w.bus: t.windings[0].bus for t in feeder.transformers for w in t.windings[1:]}
        is_service = {bus.id for bus in feeder.buses if bus.kv < 1}
        self._places: list[dict[Words, dict[str, list[str]]]] = []
        for place_of in (
            lambda each: each.id,
            lambda each: each.bus,
            lambda each: primary.get(each.bus, "") if each.bus in is_service else "",
        ):
            index: dict[Words, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
            for each in elements:
                words = _words(place := place_of(each))
                for key in {words, _core(words)} - {()}:
                    index[key][place].append(each.id)
            self._places.append(index)

    def find(self, words: Words) -> tuple[str, ...]:
        by_id, *by_bus = self._places
        prefix = _prefix(words)
        order = [by_id, *by_bus] if _BUS_WORDS.isdisjoint(prefix) else [*by_bus, by_id]
        # A name without a number loses only a word for its kind, as in "Load.mill".
        last = len(prefix) if prefix != words else len(_KIND_WORDS.intersection(words[:1]))
        for index in order:
            for start in range(last + 1):
                if len(places := index.get(words[start:], {})) == 1:
                    return tuple(*places.values())
        return ()


def _words(name: str) -> Words:
    """Without leading zeros, and without closing words such as "kWh"."""
    words = [word.lstrip("0") or "0" for word in _bare(name).split()]
    while len(words) > 1 and words[-1] in _QUANTITY_WORDS:
        words.pop()
    return tuple(words)


def _prefix(words: Words) -> Words:
    return words[: next((n for n, word in enumerate(words) if word.isdecimal()), len(words))]


def _core(words: Words) -> Words:
    return words[len(_prefix(words)) :]


def _by_unique(names: Sequence[str], spelling: Callable[[str], str]) -> dict[str, str]:
    counts = Counter(map(spelling, names))
    return {spelling(name): name for name in names if counts[spelling(name)] == 1}


def _bare(name: str) -> str:
    """Its words and numbers, so that "Load 701 kW" is "load-701", but "1-23" is not "12-3"."""
    return " ".join(re.findall(r"\d+|[^\W\d_]+", name.casefold())).removesuffix(" kw")
