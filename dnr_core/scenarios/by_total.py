"""Spreading one measurement, taken at the feeder's head, over its loads."""

from collections.abc import Sequence

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile, Scale
from dnr_core.scenarios.by_home import DealtHomes

# Solar that peaks within these shares of the DERs' total rating is theirs; else it is only a shape.
_OWN_SOLAR = (0.1, 1.25)


class SpreadTotal(DealtHomes):
    """Load i draws nominal_i * (total - constant loads) / (the other loads' nominal total)."""

    @staticmethod
    def measure(feeder: Feeder, days: Sequence[Profile], options: Options) -> Scale:
        scale = DealtHomes.measure(feeder.model_copy(update={"loads": ()}), days, options)
        return scale.changed(mean_kw={})

    def powers(self, profile: Profile, notes: list[str]) -> tuple[Floats, Floats, Floats]:
        total = sum(profile.load_kw.values(), np.zeros(len(profile.times)))
        is_per_unit = not profile.per_unit.isdisjoint(profile.load_kw)
        varying_kw, constant_kw = (
            self._nominal_kw @ each for each in (self._varies, ~self._varies)
        )
        factor = np.ones((len(self._varies), len(total)))
        if is_per_unit:
            factor[self._varies] = total
            notes.append("Every load is its nominal size times the profile.")
        elif profile.load_kw and varying_kw > 0:
            factor[self._varies] = (total - constant_kw) / varying_kw
            notes.append(
                "The measured total is spread over the loads in proportion to their nominal kW. "
                "Any loss in it counts as load."
            )
        else:
            notes.append("There is no measured load to spread, so the loads stay at nominal.")
        if self._options.peak_load_share != 1:
            notes.append("The peak load share is not applied: the profile gives the load itself.")
        load_kw, load_kvar = (
            each[:, None] * factor for each in (self._nominal_kw, self._nominal_kvar)
        )
        return load_kw, load_kvar, self._output_kw(profile, is_per_unit, notes)

    def _output_kw(self, profile: Profile, is_per_unit: bool, notes: list[str]) -> Floats:
        peaks = self._scale.solar_peak_kw
        whole = len(peaks) if is_per_unit else self._rated_kw.sum()
        is_own = _OWN_SOLAR[0] * whole < sum(peaks.values()) <= _OWN_SOLAR[1] * whole
        if not (is_own and profile.solar_kw) or self._options.solar_share:
            return self._der_kw(profile, notes)
        notes.append("The profile's solar is spread over the DERs in proportion to their ratings.")
        return np.outer(self._rated_kw, sum(profile.solar_kw.values()) / whole)
