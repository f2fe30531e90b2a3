"""Dealing a profile's homes to a feeder's loads and DERs, or spreading its head's measurement."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.devices import Der, Load
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile, Scale
from dnr_core.wording import counted, listed

HOMES_PER_LOAD = 25
NO_SOLAR = (
    "The profile has no solar, so the PVs produce nothing, and adding or resizing one changes no "
    "energy. Give a file of solar with it to see their effect."
)
# An array that stays below this share of the best one is off; its noise is no solar shape.
LEAST_SOLAR_SHARE = 0.01
# Solar that peaks within these shares of the DERs' total rating is theirs; else it is only a shape.
_OWN_SOLAR = (0.1, 1.25)
Powers = tuple[Floats, Floats, Floats]


class DealtHomes:
    """Each load follows a mix of homes, and each PV one solar home."""

    def __init__(self, feeder: Feeder, scale: Scale, options: Options) -> None:
        self._feeder, self._scale, self._options = feeder, scale, options
        self._nominal_kw = np.array([load.kw for load in feeder.loads])
        self._nominal_kvar = np.array([load.kvar for load in feeder.loads])
        self._varies = np.array([not load.constant for load in feeder.loads], dtype=bool)
        self._growth = np.where(self._nominal_kw >= 0, options.load_factor, 1)[:, None]
        self._is_solar = np.array([der.kind == "solar" for der in feeder.ders], dtype=bool)
        self._der_ids = [der.id for der in feeder.ders if der.kind == "solar"]
        self._rated_kw = np.array([der.kw for der in feeder.ders])[self._is_solar]
        self._solar_drawn = self._draw_arrays(list(scale.solar_peak_kw))
        self._homes = list(scale.mean_kw)
        if self._homes and self._varies.any():
            self._weights = _load_weights(feeder, scale.mean_kw, options.dealing)[0] / scale.peak

    @staticmethod
    def measure(feeder: Feeder, days: Sequence[Profile], options: Options) -> Scale:
        """Each home's mean use and highest solar output, and the peak of the loads' total."""
        daily_kw: dict[str, list[float]] = defaultdict(list)
        peaks_kw: dict[str, float] = {}
        for day in days:
            for name, kw in day.load_kw.items():
                daily_kw[name].append(kw.mean())
            for name, kw in day.solar_kw.items():
                peaks_kw[name] = max(kw.max(), peaks_kw.get(name, 0))
        mean_kw = {name: float(np.mean(kw)) for name, kw in daily_kw.items() if np.mean(kw) > 0}
        peak = 1.0
        if daily_kw and not all(load.constant for load in feeder.loads):
            if not mean_kw:
                when = days[0].day if len(days) == 1 else "the planning days"
                raise InputError(f"no energy is used on {when}; choose another day", days[0].name)
            total = _load_weights(feeder, mean_kw, options.dealing)[1]
            peak = max((total @ _rows(list(mean_kw), day.load_kw, day, [])).max() for day in days)
        return Scale(mean_kw=mean_kw, peak=peak, solar_peak_kw=_working(peaks_kw))

    def powers(self, profile: Profile, notes: list[str]) -> Powers:
        """The loads' kW and kvar and the DERs' kW, each [element, step]."""
        load_kw, load_kvar = self._loads(profile, notes)
        note_held_loads(self._feeder.loads, notes)
        der_kw = steady_kw(self._feeder.ders, notes) * np.ones(len(profile.times))
        der_kw[self._is_solar] = self._solar_kw(profile, notes)
        return load_kw * self._growth, load_kvar * self._growth, der_kw

    def _loads(self, profile: Profile, notes: list[str]) -> tuple[Floats, Floats]:
        """Homes without kvar of their own take each load's nominal power factor."""
        factor, share = (
            np.ones((len(self._varies), len(profile.times))),
            self._options.peak_load_share,
        )
        if self._varies.any():
            factor[self._varies] = share * self._shapes(profile, notes)
        load_kw, load_kvar = (
            self._nominal_kw[:, None] * factor,
            self._nominal_kvar[:, None] * factor,
        )
        metered = [row for row, home in enumerate(self._homes) if home in profile.load_kvar]
        if metered and self._varies.any():
            kw, kvar = (
                share * self._weights[:, metered] @ [series[self._homes[row]] for row in metered]
                for series in (profile.load_kw, profile.load_kvar)
            )
            rows = self._varies & (self._nominal_kw > 0)
            own = rows[self._varies]
            load_kvar[rows] += self._nominal_kw[rows, None] * kvar[own]
            load_kvar[rows] -= self._nominal_kvar[rows, None] * kw[own]
            notes.append(
                f"The measured kvar of {counted(len(metered), 'home')} is dealt out with their kW, "
                "in place of the loads' nominal power factor."
            )
        return load_kw, load_kvar

    def _shapes(self, profile: Profile, notes: list[str]) -> Floats | float:
        share = f"{self._options.peak_load_share * 100:g} % of nominal"
        if not (profile.load_kw and self._homes):
            notes.append(f"The profile has no load, so the loads stay at {share} all day.")
            return 1.0
        notes.append(
            f"Each load follows {HOMES_PER_LOAD} draws from {counted(len(self._homes), 'home')} "
            f"(seed {self._options.dealing}), scaled so that their total peaks at "
            f"{share}{self._when(profile)}."
        )
        return self._weights @ _rows(self._homes, profile.load_kw, profile, notes)

    def _solar_kw(self, profile: Profile, notes: list[str]) -> Floats:
        """Each PV follows one solar home, and reaches its rating at that home's peak."""
        peaks_kw, drawn, today_kw = self._scale.solar_peak_kw, self._solar_drawn, profile.solar_kw
        if not peaks_kw:
            peaks_kw = _working({name: kw.max() for name, kw in today_kw.items()})
            drawn = self._draw_arrays(list(peaks_kw))
        if not (self._der_ids and peaks_kw and today_kw):
            if self._der_ids:
                notes.append(NO_SOLAR)
            return np.zeros((len(self._der_ids), len(profile.times)))
        notes.append(
            f"Each PV follows one solar home (of {len(peaks_kw):,}), scaled to peak at its rating"
            f"{self._when(profile)}."
        )
        # A day sunnier than those that set the scale keeps its shape, and is not cut off flat.
        shapes = {
            name: np.maximum(kw, 0) / max(kw.max(), peaks_kw[name])
            for name, kw in today_kw.items()
            if name in peaks_kw
        }
        shares = drawn @ _rows(list(peaks_kw), shapes or solar_shapes(today_kw), profile, notes)
        return self._rated_kw[:, None] * shares

    def _draw_arrays(self, homes: Sequence[str]) -> Floats:
        return draw_homes(self._der_ids, homes, 1 if homes else 0, self._options.dealing)

    def _when(self, profile: Profile) -> str:
        if self._scale.day is None:
            return " on the planning days"
        return "" if self._scale.day == profile.day else f" on {self._scale.day}"


def steady_kw(ders: Sequence[Der], notes: list[str]) -> Floats:
    """[DER, 1]: with no readings of its own, a generator keeps its output and storage is idle."""
    generators = [der for der in ders if der.kind not in ("solar", "storage")]
    if generators:
        names = listed(f"{der.id} ({der.snapshot_kw:,.0f} kW)" for der in generators)
        notes.append(f"Generators with no column of their own keep their output all day: {names}.")
    if storage := [der.id for der in ders if der.kind == "storage"]:
        notes.append(f"Storage with no column of its own stands idle: {listed(storage)}.")
    kw = [0.0 if der.kind in ("solar", "storage") else der.snapshot_kw for der in ders]
    return np.reshape(kw, (-1, 1))


def note_held_loads(loads: Sequence[Load], notes: list[str]) -> None:
    """Of loads with no readings of their own, tell of those that generate."""
    if held := [load.id for load in loads if load.constant and load.kw < 0]:
        notes.append(
            f"Loads of negative kW keep their output all day: {listed(held)}. If one is solar, "
            "make it a PV, or give it a column."
        )


def _load_weights(feeder: Feeder, mean_kw: Mapping[str, float], seed: int) -> tuple[Floats, Floats]:
    """Multiples of nominal load for a kW of each home: [varying load, home], and for their total.

    Each load's multiple has a mean of 1.
    """
    loads = [load for load in feeder.loads if not load.constant]
    drawn = draw_homes([load.id for load in loads], list(mean_kw), HOMES_PER_LOAD, seed)
    drawn /= (drawn @ np.array(list(mean_kw.values())))[:, None]
    # A load with no positive kW has no share of the peak, so it follows the total.
    nominal_kw = np.array([load.kw for load in loads])
    consumes = nominal_kw > 0
    total = np.average(drawn, axis=0, weights=nominal_kw * consumes if consumes.any() else None)
    drawn[~consumes] = total
    return drawn, total


def _rows(
    homes: Sequence[str], series: Mapping[str, Floats], day: Profile, notes: list[str]
) -> Floats:
    """These homes on this day, [home, step]; the mean stands in for absent ones."""
    if absent := [name for name in homes if name not in series]:
        notes.append(f"Homes absent on this day follow the mean: {listed(absent)}.")
    mean = sum(series.values(), np.zeros(len(day.times))) / max(len(series), 1)
    return np.array([series.get(name, mean) for name in homes])


def _working(peaks_kw: Mapping[str, float]) -> dict[str, float]:
    least_kw = max(LEAST_SOLAR_SHARE * max(peaks_kw.values(), default=0), 0)
    return {name: kw for name, kw in peaks_kw.items() if kw > least_kw}


def solar_shapes(solar_kw: Mapping[str, Floats]) -> dict[str, Floats]:
    """The working arrays' outputs, as shares of their own peaks."""
    peaks_kw = _working({name: kw.max() for name, kw in solar_kw.items()})
    return {name: np.maximum(solar_kw[name], 0) / peak_kw for name, peak_kw in peaks_kw.items()}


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


class SpreadTotal(DealtHomes):
    """Load i draws nominal_i * (total - steady elements) / (the other loads' nominal total).

    The totals are those of the feeder before its edits, on which the measurement was taken. So an
    edit adds to what was measured, or takes from it.
    """

    @staticmethod
    def measure(feeder: Feeder, days: Sequence[Profile], options: Options) -> Scale:
        """Only the solar needs a scale."""
        scale = DealtHomes.measure(feeder.model_copy(update={"loads": ()}), days, options)
        return scale.changed(mean_kw={})

    def _loads(self, profile: Profile, notes: list[str]) -> tuple[Floats, Floats]:
        total, varies = sum(profile.load_kw.values(), np.zeros(len(profile.times))), self._varies
        edits = np.array([load.profile_scale for load in self._feeder.loads])
        kw, kvar = self._nominal_kw / edits, self._nominal_kvar / edits
        factor = np.ones((len(varies), len(total)))
        is_measured = False
        if not profile.per_unit.isdisjoint(profile.load_kw):
            factor[varies] = total
            notes.append("Every load is its nominal size times the profile.")
        elif is_measured := bool(profile.load_kw and kw @ varies > 0):
            ders = self._feeder.ders
            made_kw = steady_kw(ders, [])[:, 0] @ [1 / der.profile_scale for der in ders]
            factor[varies] = (total + made_kw - kw @ ~varies) / (kw @ varies)
            notes.append(
                "The measured total is spread over the loads in proportion to their nominal kW. "
                "Any loss in it counts as load."
            )
            if (edits != 1).any():
                notes.append("It is spread as before the edits, which then scale each load.")
        else:
            notes.append("There is no measured load to spread, so the loads stay at nominal.")
        if self._options.peak_load_share != 1:
            notes.append("The peak load share is not applied: the profile gives the load itself.")
        load_kvar = self._nominal_kvar[:, None] * factor
        if is_measured and profile.load_kvar.keys() == profile.load_kw.keys():
            banks_kvar = self._feeder.measured_totals.capacitor_kvar
            drawn = sum(profile.load_kvar.values()) + banks_kvar - kvar @ ~varies
            weights = kvar if kvar @ varies > 0 else kw
            load_kvar[varies] = np.outer((edits * weights)[varies], drawn / (weights @ varies))
            notes.append(
                f"The measured kvar, plus {banks_kvar:,.0f} kvar from the capacitors as they stand "
                "today, is spread over the loads; their nominal kvar gives only their shares."
            )
        return self._nominal_kw[:, None] * factor, load_kvar

    def _solar_kw(self, profile: Profile, notes: list[str]) -> Floats:
        peaks = self._scale.solar_peak_kw
        is_per_unit = not profile.per_unit.isdisjoint(profile.load_kw)
        whole = len(peaks) if is_per_unit else self._feeder.measured_totals.solar_kw
        is_own = _OWN_SOLAR[0] * whole < sum(peaks.values()) <= _OWN_SOLAR[1] * whole
        if not (is_own and profile.solar_kw) or self._options.solar_share:
            return super()._solar_kw(profile, notes)
        notes.append("The profile's solar is spread over the PVs in proportion to their ratings.")
        if not (is_per_unit or np.isclose(whole, self._rated_kw.sum())):
            notes.append(f"It was measured on {whole:,.0f} kW of PV, and is scaled to the edits.")
        return np.outer(self._rated_kw, sum(profile.solar_kw.values()) / whole)
