"""Matching a profile's columns to the loads and DERs that they name."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile
from dnr_core.scenarios.by_home import solar_shapes
from dnr_core.wording import listed

ROUNDING_SHARE = 1e-3  # of a DER's rating: passing it by less than this is not worth a note


class MatchedColumns:
    """Arrays are [element, step]. What is assumed on the way is added to `notes`."""

    def __init__(
        self, feeder: Feeder, profile: Profile, options: Options, notes: list[str]
    ) -> None:
        self.feeder, self.profile, self.options, self.notes = feeder, profile, options, notes
        columns = {**profile.load_kw, **profile.solar_kw}
        scale = {load.id: load.profile_scale for load in feeder.loads}
        scale |= {der.id: der.profile_scale for der in feeder.ders}
        ids = list(scale)
        column_of = _match(ids, list(columns))
        self.given_kw = {id_: columns[name] * scale[id_] for id_, name in column_of.items()}
        used = set(column_of.values())
        strays = [name for name in columns if name not in used]
        needed = [load.id for load in feeder.loads if not load.constant]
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

    def loads(self) -> tuple[Floats, Floats]:
        """kW as given, and kvar at the nominal power factor (nominal kvar where kW is 0)."""
        loads = self.feeder.loads
        shape = self._shape_of_other_loads()
        load_kw = np.empty((len(loads), len(self.profile.times)))
        load_kvar = np.empty_like(load_kw)
        for row, load in enumerate(loads):
            factor = 1.0 if load.constant else shape
            load_kw[row] = self.given_kw.get(load.id, load.kw * factor)
            load_kvar[row] = load_kw[row] * (load.kvar / load.kw) if load.kw else load.kvar
        if self.options.peak_load_share != 1:
            self.notes.append(
                "The peak load share is not applied: the profile gives each load's kW."
            )
        return load_kw, load_kvar

    def der_kw(self) -> Floats:
        """kW as given."""
        ders = self.feeder.ders
        rated_kw = np.array([der.kw for der in ders])[:, None]
        given = np.array([der.id in self.given_kw for der in ders], dtype=bool)
        der_kw = np.zeros((len(ders), len(self.profile.times)))
        for row in np.flatnonzero(given):
            der_kw[row] = self._output_kw(ders[row].id)
        if self.options.solar_share and der_kw.any():
            # The ratings are resized for that share, and the outputs must move with them.
            der_kw /= self._highest_share() or (der_kw / rated_kw).max()
        above = (der_kw > rated_kw * (1 + ROUNDING_SHARE)).any(axis=1)
        if above.any():
            names = listed(ders[row].id for row in np.flatnonzero(above))
            self.notes.append(f"Output above the DER's rating is used as given: {names}.")
        if not given.all():
            lacking = [ders[row].id for row in np.flatnonzero(~given)]
            shape = self._shape_of_other_ders(der_kw[given] / rated_kw[given], lacking)
            der_kw[~given] = rated_kw[~given] * shape
        return der_kw

    def _highest_share(self) -> float:
        """The highest output on the reference day, over its DER's rating."""
        day = self.profile.reference or self.profile
        given_kw = MatchedColumns(self.feeder, day, self.options, []).given_kw
        shares = (given_kw[der.id].max() / der.kw for der in self.feeder.ders if der.id in given_kw)
        return max((0.0, *shares))

    def _output_kw(self, der: str) -> Floats:
        given_kw = self.given_kw[der]
        if -given_kw.min() > max(given_kw.max(), 1.0):
            cause = "a DER's output must be positive, and this column is mostly negative"
            raise InputError(cause, self.profile.name, f"column {der!r}")
        if given_kw.min() < 0:
            self.notes.append(f"Output below zero is used as given, as a draw: {der}.")
        return given_kw

    def _shape_of_other_loads(self) -> Floats:
        """The multiple of nominal for loads that have no column."""
        varying = [load for load in self.feeder.loads if not load.constant]
        lacking = [load.id for load in varying if load.id not in self.given_kw]
        others = [load for load in varying if load.id in self.given_kw and load.kw > 0]
        if lacking:
            fate = "follow the other loads' shape" if others else "stay at nominal all day"
            self.notes.append(f"Loads with no column {fate}: {listed(lacking)}.")
        if not others:
            return np.ones(len(self.profile.times))
        total_kw = np.sum([self.given_kw[load.id] for load in others], axis=0)
        return total_kw / sum(load.kw for load in others)

    def _shape_of_other_ders(self, shares: Floats, lacking: Sequence[str]) -> Floats:
        """The share of rating for DERs that have no column."""
        shapes = list(shares) or list(solar_shapes(self.profile.solar_kw).values())
        fate = "follow the mean shape of the profile's solar" if shapes else "produce nothing"
        self.notes.append(f"DERs with no column {fate}: {listed(lacking)}.")
        return np.mean(shapes, axis=0) if shapes else np.zeros(len(self.profile.times))


def _match(ids: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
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
