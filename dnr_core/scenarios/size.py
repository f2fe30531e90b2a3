"""A profile that gives the loads' own kW must be about as large as the feeder."""

from collections.abc import Sequence

import numpy as np

from dnr_core.errors import ChoiceNeeded
from dnr_core.model.feeder import Feeder
from dnr_core.model.profile import Profile
from dnr_core.scenarios.by_element import match_ids

MOST_PER_UNIT = 1.25  # of a shape that is taken for one in per unit
# Peaks over nominal load. Nominal is often the sum of transformer ratings, and a day may be light;
# but these leave out a slip of a thousand, an hour's energy for a minute's, or a whole substation.
_PLAUSIBLE = {"element": (0.02, 5.0), "feeder": (0.05, 2.0)}
_MOST_TIMES_NOMINAL = 10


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
