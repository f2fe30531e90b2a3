"""Giving each load and DER the column or meter that is named after it, at about its size."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.devices import Der, Load
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile, Scale
from dnr_core.scenarios.by_home import Powers, note_held_loads, solar_shapes, steady_kw
from dnr_core.scenarios.matching import Matches, match_ids, match_names
from dnr_core.wording import counted, listed

ROUNDING_SHARE = 1e-3  # of a DER's rating: passing it by less than this is not worth a note
MOST_PER_UNIT = 1.25  # of a shape that is taken for one in per unit
# Peaks over nominal load. Nominal is often the sum of transformer ratings, and a day may be light;
# but these leave out a slip of a thousand, an hour's energy for a minute's, or a whole substation.
_PLAUSIBLE = {"element": (0.02, 5.0), "feeder": (0.05, 2.0)}
_MOST_TIMES_NOMINAL = 10
_MOST_LISTED = 25
Series = dict[str, Floats]


class MatchedColumns:
    """Each load and DER takes its own column."""

    def __init__(self, feeder: Feeder, scale: Scale, options: Options) -> None:
        self._feeder, self._options, self._highest_share = feeder, options, scale.highest_share
        elements: list[Load | Der] = [*feeder.loads, *feeder.ders]
        self._elements = {each.id: each for each in elements}
        self._solar = [der for der in feeder.ders if der.kind == "solar"]
        self._matches: dict[tuple[str, ...], Matches] = {}

    @classmethod
    def measure(cls, feeder: Feeder, days: Sequence[Profile], options: Options) -> Scale:
        """The highest output of any array, over its rating, if they are to be resized."""
        matched, highest = cls(feeder, Scale(), options), 0.0
        for day in days if options.solar_share else ():
            kw = matched._given(day, [])[0]
            shares = (kw[der.id].max() / der.kw for der in matched._solar if der.id in kw)
            highest = max((highest, *shares))
        return Scale(highest_share=highest)

    def powers(self, profile: Profile, notes: list[str]) -> Powers:
        """The loads' kW and kvar and the DERs' kW, each [element, step]."""
        kw, kvar, made_kw = self._given(profile, notes)
        load_kw, load_kvar = self._loads(profile, kw, kvar, notes)
        for row, load in enumerate(self._feeder.loads if made_kw else ()):
            load_kw[row] -= made_kw.get(load.id, 0)
        return load_kw, load_kvar, self._der_kw(profile, kw, notes)

    def _matched(self, profile: Profile, notes: list[str]) -> Matches:
        feeder, names = self._feeder, tuple({**profile.load_kw, **profile.solar_kw})
        if names not in self._matches and profile.keeps_old_placing:
            column_of = match_ids([*self._elements], names)
            self._matches = {names: {name: (id_,) for id_, name in column_of.items()}}
        elif names not in self._matches:
            self._matches = {names: match_names(feeder, names)}
        matches = self._matches[names]
        ids = {id_ for each in matches.values() for id_ in each}
        strays = [name for name in names if name not in matches]
        needed = {load.id for load in feeder.loads if not load.constant}
        covers_loads = len(needed & ids) > len(needed) / 2 and (len(ids) > 1 or needed <= ids)
        if self._elements and len(strays) > len(matches) and not covers_loads:
            raise InputError(
                f"{len(strays):,} of its {len(names):,} columns or meters ({listed(strays[:3])}, "
                f"...) name no load or DER of this feeder, whose ids are like "
                f"{listed([*self._elements][:3])}. Is it for another feeder? If they are meters, "
                "give their loads with --meter-map. If they are any homes, choose --layout home",
                profile.name,
            )
        reached = (
            f"{sum(each.id in ids for each in elements):,} of {counted(len(elements), noun)}"
            for elements, noun in ((feeder.loads, "load"), (feeder.ders, "DER"))
            if elements
        )
        notes.append(
            f"Matched by name: {len(matches):,} of the profile's {len(names):,} series, to "
            f"{' and '.join(reached) or 'nothing'}."
        )
        if strays:
            lost = listed(strays, _MOST_LISTED)
            notes.append(f"Columns that name no load or DER are not used: {lost}.")
        if shared := [name for name, each in matches.items() if len(each) > 1]:
            notes.append(f"Shared out at their bus by nominal kW: {listed(shared)}.")
        return matches

    def _given(self, profile: Profile, notes: list[str]) -> tuple[Series, Series, Series]:
        """By id: the kW, the kvar, and the solar that is netted off a load."""
        kw: Series = {}
        kvar: Series = {}
        behind: Series = {}  # the solar behind a load's meter
        if profile.per_unit:
            notes.append("Columns in per unit are multiples of nominal load and of rated output.")
        for name, ids in self._matched(profile, notes).items():
            used, made = profile.load_kw.get(name), profile.solar_kw.get(name)
            for id_, share in zip(ids, self._shares(ids), strict=True):
                each = self._elements[id_]
                factor = each.kw if name in profile.per_unit else share * each.profile_scale
                if used is None or made is None:
                    kw[id_] = _times(factor, profile.solar_kw[name] if used is None else used)
                elif isinstance(each, Der):  # a meter's two directions; the larger is the output
                    kw[id_] = factor * (made - used) * (1 if made.sum() >= used.sum() else -1)
                else:
                    kw[id_], behind[id_] = factor * used, share * made
                if name in profile.load_kvar:
                    kvar[id_] = _times(factor, profile.load_kvar[name])
        return kw, kvar, self._without_arrays(behind, kw, notes) if behind else {}

    def _shares(self, ids: Sequence[str]) -> Sequence[float]:
        if len(ids) == 1:
            return [1.0]
        sizes = [abs(each.kw) / each.profile_scale for each in map(self._elements.__getitem__, ids)]
        return [size / sum(sizes) if any(sizes) else 1 / len(ids) for size in sizes]

    def _without_arrays(self, behind: Series, kw: Series, notes: list[str]) -> Series:
        """A meter's solar goes into `kw` for the PV at its bus. What has none is given back."""
        arrays = defaultdict(list)
        for der in self._solar:
            if der.id not in kw:
                arrays[der.bus].append(der.id)
        netted = {}
        for load, made in behind.items():
            ids = arrays[self._elements[load].bus]
            for id_, share in zip(ids, self._shares(ids), strict=True):
                kw[id_] = kw.get(id_, 0) + share * self._elements[id_].profile_scale * made
            if not ids:
                netted[load] = made
        if netted:
            notes.append(
                f"With no PV of its own in the feeder, solar is netted off its load: "
                f"{listed(netted)}."
            )
        return netted

    def _loads(
        self, profile: Profile, kw: Series, kvar: Series, notes: list[str]
    ) -> tuple[Floats, Floats]:
        """Without measured kvar, a load keeps its power factor (its kvar, if its kW is 0)."""
        loads, shape = self._feeder.loads, self._shape_of_other_loads(profile, kw, notes)
        load_kw, load_kvar = np.empty((2, len(loads), len(profile.times)))
        for row, load in enumerate(loads):
            if load.id in kw:
                load_kw[row] = kw[load.id]
            else:
                load_kw[row] = load.kw if load.constant else load.kw * shape
            if load.id in kvar:
                load_kvar[row] = kvar[load.id]
            else:
                load_kvar[row] = load_kw[row] * (load.kvar / load.kw) if load.kw else load.kvar
        note_held_loads([load for load in loads if load.id not in kw], notes)
        if count := sum(load.id in kvar for load in loads):
            notes.append(
                f"The profile gives the kvar of {counted(count, 'load')}, so a change of their "
                "nominal kvar has no effect."
            )
        if self._options.peak_load_share != 1:
            notes.append("The peak load share is not applied: the profile gives each load's kW.")
        growth = [self._options.load_factor if load.kw >= 0 else 1 for load in loads]
        return load_kw * np.c_[growth], load_kvar * np.c_[growth]

    def _der_kw(self, profile: Profile, kw: Series, notes: list[str]) -> Floats:
        ders = self._feeder.ders
        rated_kw = np.array([der.kw for der in ders])[:, None]
        given = np.array([der.id in kw for der in ders], dtype=bool)
        is_solar = np.array([der.kind == "solar" for der in ders], dtype=bool)
        sunlit, lacking = given & is_solar, ~given & is_solar
        der_kw = np.zeros((len(ders), len(profile.times)))
        der_kw[~given] = steady_kw([der for der in ders if der.id not in kw], notes)
        for row in np.flatnonzero(given):
            der_kw[row] = kw[ders[row].id]
        generators = (der.id for der in ders if der.id in kw and der.kind != "storage")
        _check_outputs({id_: kw[id_] for id_ in generators}, profile, notes)
        if self._options.solar_share and der_kw[sunlit].any():
            # The ratings are resized for that share, and the outputs must move with them.
            der_kw[sunlit] /= self._highest_share or (der_kw / rated_kw)[sunlit].max()
        above = given & (der_kw > rated_kw * (1 + ROUNDING_SHARE)).any(axis=1)
        if above.any():
            names = listed(ders[row].id for row in np.flatnonzero(above))
            notes.append(f"Output above the DER's rating is used as given: {names}.")
        if lacking.any():
            shapes = list(der_kw[sunlit] / rated_kw[sunlit]) or self._other_solar(profile)
            fate = "follow the mean shape of the profile's solar"
            fate = fate if shapes else "produce nothing, whatever their size, as it has no solar"
            names = listed(ders[row].id for row in np.flatnonzero(lacking))
            notes.append(f"PVs with no column in the profile {fate}: {names}.")
            der_kw[lacking] = rated_kw[lacking] * (np.mean(shapes, axis=0) if shapes else 0)
        return der_kw

    def _other_solar(self, profile: Profile) -> list[Floats]:
        """The shapes of the profile's solar, without the output of other kinds of generator."""
        others = {der.id for der in self._feeder.ders if der.kind != "solar"}
        matches = self._matched(profile, [])
        solar = {
            n: kw for n, kw in profile.solar_kw.items() if others.isdisjoint(matches.get(n, ()))
        }
        return list(solar_shapes(solar).values())

    def _shape_of_other_loads(self, profile: Profile, kw: Series, notes: list[str]) -> Floats:
        """The multiple of nominal for loads that have no column."""
        varying = [load for load in self._feeder.loads if not load.constant]
        lacking = [load.id for load in varying if load.id not in kw]
        others = [load for load in varying if load.id in kw and load.kw > 0]
        if lacking:
            fate = "follow the other loads' shape" if others else "stay at nominal all day"
            notes.append(f"Loads with no column {fate}: {listed(lacking, _MOST_LISTED)}.")
        if not (lacking and others):
            return np.ones(len(profile.times))
        return np.sum([kw[load.id] for load in others], axis=0) / sum(load.kw for load in others)


def _times(factor: float, series: Floats) -> Floats:
    """Most factors are 1, and a year has many series."""
    return series if factor == 1 else factor * series


def _check_outputs(outputs_kw: Mapping[str, Floats], profile: Profile, notes: list[str]) -> None:
    for der, kw in outputs_kw.items():
        if -kw.min() > max(kw.max(), 1.0):
            cause = "a DER's output must be positive, and this column is mostly negative"
            raise InputError(cause, profile.name, f"column {der!r}")
    if drawing := [der for der, kw in outputs_kw.items() if kw.min() < 0]:
        notes.append(f"Output below zero is used as given, as a draw: {listed(drawing)}.")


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
    loads = {load.id: load.kw / load.profile_scale for load in feeder.loads if load.kw > 0}
    nominal_kw, names = sum(loads.values()), list(first.load_kw)
    if first.kind == "element":
        matches = match_names(feeder, names)
        names = [name for name, ids in matches.items() if ids[0] in loads]
        nominal_kw = sum(loads.get(id_, 0) for name in names for id_ in matches[name])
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
