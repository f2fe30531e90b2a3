"""Matching a profile's columns to the loads and DERs that they name, at about their size."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.devices import Der, Load
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile, Scale
from dnr_core.scenarios.by_home import solar_shapes
from dnr_core.wording import listed

ROUNDING_SHARE = 1e-3  # of a DER's rating: passing it by less than this is not worth a note
MOST_PER_UNIT = 1.25  # of a shape that is taken for one in per unit
# Peaks over nominal load. Nominal is often the sum of transformer ratings, and a day may be light;
# but these leave out a slip of a thousand, an hour's energy for a minute's, or a whole substation.
_PLAUSIBLE = {"element": (0.02, 5.0), "feeder": (0.05, 2.0)}
_MOST_TIMES_NOMINAL = 10


class MatchedColumns:
    """Each load and DER takes its own column."""

    def __init__(self, feeder: Feeder, scale: Scale, options: Options) -> None:
        self._feeder, self._options, self._highest_share = feeder, options, scale.highest_share
        elements: list[Load | Der] = [*feeder.loads, *feeder.ders]
        self._scale = {each.id: each.profile_scale for each in elements}
        self._size_kw = {each.id: each.kw for each in elements}
        self._matches: dict[tuple[str, ...], dict[str, str]] = {}
        self._nominal_kw = np.array([load.kw for load in feeder.loads])
        self._nominal_kvar = np.array([load.kvar for load in feeder.loads])

    @classmethod
    def measure(cls, feeder: Feeder, days: Sequence[Profile], options: Options) -> Scale:
        matched, highest = cls(feeder, Scale(), options), 0.0
        for day in days if options.solar_share else ():
            given_kw = matched._given_kw(day, [])
            shares = (given_kw[der.id].max() / der.kw for der in feeder.ders if der.id in given_kw)
            highest = max((highest, *shares))
        return Scale(highest_share=highest)

    def powers(self, profile: Profile, notes: list[str]) -> tuple[Floats, Floats, Floats]:
        """The loads' kW and kvar and the DERs' kW, each [element, step]."""
        given_kw = self._given_kw(profile, notes)
        return *self._loads(profile, given_kw, notes), self._der_kw(profile, given_kw, notes)

    def _given_kw(self, profile: Profile, notes: list[str]) -> dict[str, Floats]:
        columns = {**profile.load_kw, **profile.solar_kw}
        ids = list(self._scale)
        if (names := tuple(columns)) not in self._matches:
            self._matches = {names: match_ids(ids, names)}
        column_of = self._matches[names]
        used = set(column_of.values())
        strays = [name for name in columns if name not in used]
        needed = [load.id for load in self._feeder.loads if not load.constant]
        covers_loads = bool(needed) and all(element in column_of for element in needed)
        if ids and len(strays) > len(used) and not covers_loads:
            raise InputError(
                f"{len(strays):,} of its {len(columns):,} columns ({listed(strays[:3])}, ...) name "
                f"no load or DER of this feeder, whose ids are like {listed(ids[:3])}. Is it for "
                "another feeder? If each column is a home, choose --layout home",
                profile.name,
            )
        if strays:
            notes.append(f"Columns that name no load or DER are not used: {listed(strays)}.")
        if profile.per_unit:
            notes.append("Columns in per unit are multiples of nominal load and of rated output.")
        return {
            id_: columns[name] * (self._size_kw if name in profile.per_unit else self._scale)[id_]
            for id_, name in column_of.items()
        }

    def _loads(
        self, profile: Profile, given_kw: Mapping[str, Floats], notes: list[str]
    ) -> tuple[Floats, Floats]:
        """kW as given, and kvar at the nominal power factor (nominal kvar where kW is 0)."""
        shape = self._shape_of_other_loads(profile, given_kw, notes)
        load_kw = np.empty((len(self._feeder.loads), len(profile.times)))
        for row, load in enumerate(self._feeder.loads):
            if load.id in given_kw:
                load_kw[row] = given_kw[load.id]
            else:
                load_kw[row] = load.kw if load.constant else load.kw * shape
        has_kw = self._nominal_kw != 0
        kvar_per_kw = self._nominal_kvar / np.where(has_kw, self._nominal_kw, 1)
        load_kvar = load_kw * kvar_per_kw[:, None]
        load_kvar[~has_kw] = self._nominal_kvar[~has_kw, None]
        if self._options.peak_load_share != 1:
            notes.append("The peak load share is not applied: the profile gives each load's kW.")
        return load_kw, load_kvar

    def _der_kw(self, profile: Profile, given_kw: Mapping[str, Floats], notes: list[str]) -> Floats:
        ders = self._feeder.ders
        rated_kw = np.array([der.kw for der in ders])[:, None]
        given = np.array([der.id in given_kw for der in ders], dtype=bool)
        der_kw = np.zeros((len(ders), len(profile.times)))
        for row in np.flatnonzero(given):
            der_kw[row] = _checked_output(given_kw[ders[row].id], ders[row].id, profile, notes)
        if self._options.solar_share and der_kw.any():
            # The ratings are resized for that share, and the outputs must move with them.
            der_kw /= self._highest_share or (der_kw / rated_kw).max()
        above = (der_kw > rated_kw * (1 + ROUNDING_SHARE)).any(axis=1)
        if above.any():
            names = listed(ders[row].id for row in np.flatnonzero(above))
            notes.append(f"Output above the DER's rating is used as given: {names}.")
        if not given.all():
            shapes = list(der_kw[given] / rated_kw[given])
            shapes = shapes or list(solar_shapes(profile.solar_kw).values())
            fate = "follow the mean shape of the profile's solar" if shapes else "produce nothing"
            lacking = listed(ders[row].id for row in np.flatnonzero(~given))
            notes.append(f"DERs with no column {fate}: {lacking}.")
            der_kw[~given] = rated_kw[~given] * (np.mean(shapes, axis=0) if shapes else 0)
        return der_kw

    def _shape_of_other_loads(
        self, profile: Profile, given_kw: Mapping[str, Floats], notes: list[str]
    ) -> Floats:
        """The multiple of nominal for loads that have no column."""
        varying = [load for load in self._feeder.loads if not load.constant]
        lacking = [load.id for load in varying if load.id not in given_kw]
        others = [load for load in varying if load.id in given_kw and load.kw > 0]
        if lacking:
            fate = "follow the other loads' shape" if others else "stay at nominal all day"
            notes.append(f"Loads with no column {fate}: {listed(lacking)}.")
        if not (lacking and others):
            return np.ones(len(profile.times))
        total_kw = np.sum([given_kw[load.id] for load in others], axis=0)
        return total_kw / sum(load.kw for load in others)


def _checked_output(given_kw: Floats, der: str, profile: Profile, notes: list[str]) -> Floats:
    if -given_kw.min() > max(given_kw.max(), 1.0):
        cause = "a DER's output must be positive, and this column is mostly negative"
        raise InputError(cause, profile.name, f"column {der!r}")
    if given_kw.min() < 0:
        notes.append(f"Output below zero is used as given, as a draw: {der}.")
    return given_kw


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


def _by_unique(names: Sequence[str], spelling: Callable[[str], str]) -> dict[str, str]:
    counts = Counter(map(spelling, names))
    return {spelling(name): name for name in names if counts[spelling(name)] == 1}


def _bare(name: str) -> str:
    """Its words and numbers, so that "Load 701 kW" is "load-701", but "1-23" is not "12-3"."""
    return " ".join(re.findall(r"\d+|[^\W\d_]+", name.casefold())).removesuffix(" kw")


def check_size(feeder: Feeder, days: Sequence[Profile]) -> None:
    """Ask about days whose peak is far from nominal load, unless the user has vouched for them."""
    first = days[0]
    if first.kind == "home" or (first.is_size_checked and not first.per_unit):
        return
    columns = {**first.load_kw, **first.solar_kw}
    if (
        highest := max((columns[name].max() for name in first.per_unit), default=0)
    ) > _MOST_TIMES_NOMINAL:
        cause = f"it is read as per unit, but reaches {highest:,.0f}"
        raise ChoiceNeeded(cause, first.name, "unit", ("kW", "W", "MW", "kWh", "Wh", "MWh"))
    if first.per_unit:
        return
    nominal_kw, names = feeder.load_kw, list(first.load_kw)
    if first.kind == "element":
        loads = {load.id: load.kw / load.profile_scale for load in feeder.loads if load.kw > 0}
        column_of = match_ids(list(loads), names)
        nominal_kw, names = sum(loads[id_] for id_ in column_of), list(column_of.values())
    totals_kw = (
        np.sum([day.load_kw.get(name, 0 * day.step_minutes) for name in names], 0) for day in days
    )
    peak_kw = max(np.abs(total_kw).max() for total_kw in totals_kw) if names else 0
    least, most = _PLAUSIBLE[first.kind]
    if not (peak_kw and nominal_kw > 0) or least <= peak_kw / nominal_kw <= most:
        return
    cause = f"its load peaks at {peak_kw:,.1f} kW on a feeder of {nominal_kw:,.0f} kW nominal load"
    if first.kind == "feeder":
        cause += ". It can be used as measured (feeder), or only for its shape (home)"
        raise ChoiceNeeded(cause, first.name, "layout", ("feeder", "home"))
    cause += ". Its unit may be another, or it may be per unit of nominal (pu)"
    raise ChoiceNeeded(cause, first.name, "unit", ("pu", "kW", "W", "MW", "kWh", "Wh", "MWh"))
