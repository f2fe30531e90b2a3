"""Dealing a profile's homes to a feeder's loads and DERs."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile
from dnr_core.wording import counted, listed

HOMES_PER_LOAD = 25
# An array that stays below this share of the best one is off; its noise is no solar shape.
LEAST_SOLAR_SHARE = 0.01


@dataclass(frozen=True)
class DealtHomes:
    """Arrays are [element, step]. What is assumed on the way is added to `notes`."""

    feeder: Feeder
    profile: Profile
    options: Options
    notes: list[str]

    def loads(self) -> tuple[Floats, Floats]:
        """kW and kvar, at each load's nominal power factor."""
        loads = self.feeder.loads
        nominal_kw = np.array([load.kw for load in loads])
        varies = np.array([not load.constant for load in loads], dtype=bool)
        factor = np.ones((len(loads), len(self.profile.times)))
        if varies.any():
            ids = [load.id for load in loads if not load.constant]
            factor[varies] = self.options.peak_load_share * self._shapes(ids, nominal_kw[varies])
        nominal_kvar = np.array([load.kvar for load in loads])
        return nominal_kw[:, None] * factor, nominal_kvar[:, None] * factor

    def der_kw(self) -> Floats:
        """Each DER follows one solar home, and reaches its rating at that home's peak."""
        ders, today_kw = self.feeder.ders, self.profile.solar_kw
        reference_kw = (
            self._reference.solar_kw if solar_shapes(self._reference.solar_kw) else today_kw
        )
        homes = list(solar_shapes(reference_kw))
        if not (ders and homes and today_kw):
            if ders:
                self.notes.append("The profile has no solar, so the DERs produce nothing.")
            return np.zeros((len(ders), len(self.profile.times)))
        self.notes.append(
            f"Each DER follows one solar home (of {len(homes):,}), scaled to peak at its rating"
            f"{self._when}."
        )
        # A day sunnier than the reference keeps its shape, rather than being cut off flat.
        shapes = {
            name: np.maximum(kw, 0) / max(kw.max(), reference_kw[name].max())
            for name, kw in today_kw.items()
            if name in homes
        }
        drawn = draw_homes([der.id for der in ders], homes, 1, self.options.seed)
        shares = drawn @ self._today(homes, shapes or solar_shapes(today_kw))
        return np.array([der.kw for der in ders])[:, None] * shares

    @property
    def _reference(self) -> Profile:
        return self.profile.reference or self.profile

    @property
    def _when(self) -> str:
        return f" on {self._reference.day}" if self.profile.reference else ""

    def _shapes(self, ids: Sequence[str], nominal_kw: Floats) -> Floats:
        """Multiples of nominal load, such that the loads' total peaks at their nominal total."""
        share = f"{self.options.peak_load_share * 100:g} % of nominal"
        if not (self.profile.load_kw and self._reference.load_kw):
            self.notes.append(f"The profile has no load, so the loads stay at {share} all day.")
            return np.ones((len(ids), len(self.profile.times)))
        homes = {name: kw for name, kw in self._reference.load_kw.items() if kw.mean() > 0}
        if not homes:
            cause = f"no energy is used on {self._reference.day}; choose another day"
            raise InputError(cause, self.profile.name)
        self.notes.append(
            f"Each load follows {HOMES_PER_LOAD} draws from {counted(len(homes), 'home')} (seed "
            f"{self.options.seed}), scaled so that their total peaks at {share}{self._when}."
        )
        drawn = draw_homes(ids, list(homes), HOMES_PER_LOAD, self.options.seed)
        reference_kw = np.array(list(homes.values()))
        drawn /= (drawn @ reference_kw.mean(axis=1))[:, None]
        # A load with no positive kW has no share of the peak, so it follows the total.
        consumes = nominal_kw > 0
        total = np.average(drawn, axis=0, weights=nominal_kw * consumes if consumes.any() else None)
        drawn[~consumes] = total
        return drawn @ self._today(list(homes), self.profile.load_kw) / (total @ reference_kw).max()

    def _today(self, homes: Sequence[str], series: Mapping[str, Floats]) -> Floats:
        """These homes of the reference day, [home, step]; the mean stands in for absent ones."""
        if absent := [name for name in homes if name not in series]:
            self.notes.append(f"Homes absent on this day follow the mean: {listed(absent)}.")
        mean = sum(series.values(), np.zeros(len(self.profile.times))) / max(len(series), 1)
        return np.array([series.get(name, mean) for name in homes])


def solar_shapes(solar_kw: Mapping[str, Floats]) -> dict[str, Floats]:
    """The working arrays' outputs, as shares of their own peaks."""
    least_kw = LEAST_SOLAR_SHARE * max((kw.max() for kw in solar_kw.values()), default=0)
    return {
        name: np.maximum(kw, 0) / kw.max()
        for name, kw in solar_kw.items()
        if kw.max() > max(least_kw, 0)
    }


def draw_homes(elements: Sequence[str], homes: Sequence[str], draws: int, seed: int) -> Floats:
    """How often each element draws each home, [element, home].

    A draw goes to the home with the highest hash of seed, element, draw and home (rendezvous
    hashing). So no element's homes depend on the other elements, and a home that is absent on
    another day changes only the draws that it had won.
    """
    element_keys, home_keys = _keys(elements, f"{seed} element"), _keys(homes, f"{seed} home")
    counts = np.zeros((len(elements), len(homes)))
    for _ in range(draws):
        element_keys = _scrambled(element_keys)
        winners = _scrambled(element_keys[:, None] ^ home_keys).argmax(axis=1)
        counts[np.arange(len(elements)), winners] += 1
    return counts


def _keys(names: Sequence[str], salt: str) -> NDArray[np.uint64]:
    digests = (hashlib.blake2b(f"{salt} {name}".encode(), digest_size=8) for name in names)
    return np.array([int(digest.hexdigest(), 16) for digest in digests], dtype=np.uint64)


def _scrambled(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of the SplitMix64 generator."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))
